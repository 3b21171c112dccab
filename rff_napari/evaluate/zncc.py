"""The paper's measure: zero-mean normalized cross-correlation of the mouth, and of the face."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.errors import RffError
from ..core.photo import Photo

# Landmark pairs whose distances match the scales. None is on the lips, which are under test.
SCALE_PAIRS = np.array([(36, 45), (39, 42), (27, 33), (0, 16), (27, 8)])
MOUTH_BOX = np.array([1.4, 2.0])  # multiples of the lips' width and height
MAX_SHIFT = 0.15  # of the outer eye distance
WORKING_EYE_DISTANCE = 100.0  # pixels at most; larger true views are reduced to this


def zncc(region: np.ndarray, window: np.ndarray) -> float:
    """The best ZNCC of `region` over all whole-pixel shifts within `window`; 0 if either is flat.

    Both are (H, W) grey or (H, W, 3) RGB. Equal sizes give the plain coefficient.
    """
    small, large = (_grey(np.asarray(image)) for image in (region, window))
    if not small.size or any(np.greater(small.shape, large.shape)):
        raise RffError(f"a region of {small.shape} pixels does not fit a window of {large.shape}")
    if not np.ptp(small) or not np.ptp(large):
        return 0.0
    centred = (large - large.mean(), small - small.mean())  # keeps float32 sums accurate
    return float(cv2.matchTemplate(*centred, cv2.TM_CCOEFF_NORMED).max())


def _grey(image: np.ndarray) -> np.ndarray:
    values = image.astype(np.float32)
    return values if values.ndim == 2 else cv2.cvtColor(values[..., :3], cv2.COLOR_RGB2GRAY)


@dataclass(frozen=True, eq=False)
class MouthMatch:
    """The `score`, and the mouth box's (4, 2) corners in the result and in the true view."""

    score: float
    box: np.ndarray
    true_box: np.ndarray


def match_mouths(
    image: Photo, points: np.ndarray, truth: Photo, true_points: np.ndarray
) -> MouthMatch:
    """Cut the mouth out of `image`, at the true view's scale and roll, and search that view."""
    lengths = [
        np.linalg.norm(np.diff(p[SCALE_PAIRS, :2], axis=1), axis=2) for p in (points, true_points)
    ]
    true_step = max(float(lengths[1][0, 0]) / WORKING_EYE_DISTANCE, 1.0)
    step = true_step * float(np.mean(lengths[0] / lengths[1]))
    lips = true_points[48:, :2] @ _level_axes(true_points)
    size = np.maximum(np.rint(np.ptp(lips, axis=0) * MOUTH_BOX / true_step), 8).astype(int)
    shift = round(MAX_SHIFT * float(lengths[1][0, 0]) / true_step)
    region, box = _cut(image, points, step, size)
    window, _ = _cut(truth, true_points, true_step, size + 2 * shift)
    return MouthMatch(zncc(region, window), box, _cut(truth, true_points, true_step, size)[1])


def match_faces(image: Photo, points: np.ndarray, truth: Photo, true_points: np.ndarray) -> float:
    """The ZNCC from the brows to the chin, after a similarity between the inner landmarks."""
    own, true = (p[:, 0] + 1j * p[:, 1] for p in (points, true_points))
    centred = true[17:] - true[17:].mean()
    turn = np.vdot(centred, own[17:]) / np.vdot(centred, centred)
    step = max(abs(true[45] - true[36]) / WORKING_EYE_DISTANCE, 1.0)
    low = true_points[:, :2].min(axis=0)
    corners = np.rint((true_points[:, :2] - low) / step).astype(np.int32)
    rows, columns = np.indices(corners.max(axis=0)[::-1] + 1)
    inside = cv2.fillConvexPoly(np.zeros(rows.shape, np.uint8), cv2.convexHull(corners), 1) > 0
    places = complex(*low) + step * (columns + 1j * rows)
    moved = turn * (places - true[17:].mean()) + own[17:].mean()
    a, b = (
        photo.sample(np.dstack([at.real, at.imag]).astype(np.float32), apart)[inside][None]
        for photo, at, apart in [(image, moved, step * abs(turn)), (truth, places, step)]
    )
    return zncc(a, b)


def _level_axes(points: np.ndarray) -> np.ndarray:
    """(2, 2) whose columns run along and across the line through the eyes."""
    dx, dy = points[42:48, :2].mean(axis=0) - points[36:42, :2].mean(axis=0)
    return np.array([[dx, -dy], [dy, dx]]) / np.hypot(dx, dy)


def _cut(
    photo: Photo, points: np.ndarray, step: float, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A level patch around the lips, and its corners."""
    grid = np.stack(np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in size)), axis=-1)
    where = step * grid @ _level_axes(points).T + points[48:, :2].mean(axis=0)
    return photo.sample(where.astype(np.float32), step), where[[0, 0, -1, -1], [0, -1, -1, 0]]
