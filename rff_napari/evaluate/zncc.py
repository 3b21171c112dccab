"""The paper's score: zero-mean normalized cross-correlation (ZNCC), of the mouth or the face."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..core.errors import RffError
from ..core.photo import Photo

# Landmark pairs whose distances give the scale between two faces; the outer eye corners come first.
# None is on the lips, which are what is being scored.
SCALE_PAIRS = np.array([(36, 45), (39, 42), (27, 33), (0, 16), (27, 8)])
MOUTH_BOX = np.array([1.4, 2.0])  # multiples of the lips' width and height
MIN_BOX_SIDE = 8  # pixels
MAX_SHIFT = 0.15  # of the outer eye distance; how far the mouth is searched for
WORKING_EYE_DISTANCE = 100.0  # pixels at most; larger true views are reduced to this


def zncc(region: np.ndarray, window: np.ndarray) -> float:
    """Return the best zero-mean normalized cross-correlation (ZNCC) of a region within a window.

    The region is compared with the window at every whole-pixel shift at which it fits. For images
    of equal size, the result is their plain correlation coefficient. It does not depend on either
    image's brightness or contrast.

    Parameters
    ----------
    region : numpy.ndarray
        (h, w) grey or (h, w, 3) RGB pixels to search for. RGB is converted to grey.
    window : numpy.ndarray
        (H, W) grey or (H, W, 3) RGB pixels to search in, at least as high and as wide as `region`.

    Returns
    -------
    float
        The highest correlation, from -1 to 1, where 1 is a perfect match. It is 0 if either image
        is constant.

    Raises
    ------
    RffError
        If `region` is empty or does not fit in `window`.

    Examples
    --------
    >>> window = np.random.default_rng(0).uniform(0, 255, (30, 40))
    >>> round(zncc(0.5 * window[5:20, 10:30] + 40, window), 3)
    1.0
    """
    small = _to_grey(np.asarray(region))
    large = _to_grey(np.asarray(window))
    if not small.size or any(np.greater(small.shape, large.shape)):
        raise RffError(f"a region of {small.shape} pixels does not fit a window of {large.shape}")
    if not np.ptp(small) or not np.ptp(large):
        return 0.0
    centred = (large - large.mean(), small - small.mean())  # keeps float32 sums accurate
    return float(cv2.matchTemplate(*centred, cv2.TM_CCOEFF_NORMED).max())


def _to_grey(image: np.ndarray) -> np.ndarray:
    values = image.astype(np.float32)
    return values if values.ndim == 2 else cv2.cvtColor(values[..., :3], cv2.COLOR_RGB2GRAY)


@dataclass(frozen=True, eq=False)
class MouthMatch:
    """The mouth's ZNCC, and the (4, 2) corners of its box in the result and in the true view."""

    score: float
    box: np.ndarray
    true_box: np.ndarray


def match_mouths(
    image: Photo, points: np.ndarray, truth: Photo, true_points: np.ndarray
) -> MouthMatch:
    """Crop the mouth from `image`, and search for it around the mouth of the true view.

    Both crops are brought to the same scale and roll first. `points` and `true_points` are the
    (68, 2 or 3) landmarks of the two images, in pixels.
    """
    lengths = _scale_lengths(points)
    true_lengths = _scale_lengths(true_points)
    true_eye_distance = float(true_lengths[0, 0])
    # A step is the side of a crop's pixel, in the pixels of the image that it is taken from.
    true_step = max(true_eye_distance / WORKING_EYE_DISTANCE, 1.0)
    step = true_step * float(np.mean(lengths / true_lengths))
    lips = true_points[48:, :2] @ _eye_line_axes(true_points)
    size = np.rint(np.ptp(lips, axis=0) * MOUTH_BOX / true_step)
    size = np.maximum(size, MIN_BOX_SIDE).astype(int)
    shift = round(MAX_SHIFT * true_eye_distance / true_step)
    region, box = _mouth_patch(image, points, step, size)
    window, _ = _mouth_patch(truth, true_points, true_step, size + 2 * shift)
    _, true_box = _mouth_patch(truth, true_points, true_step, size)
    return MouthMatch(zncc(region, window), box, true_box)


def match_faces(image: Photo, points: np.ndarray, truth: Photo, true_points: np.ndarray) -> float:
    """Return the ZNCC of two faces within the convex hull of the true landmarks, brows to chin.

    The faces are aligned by a 2D similarity transform between their landmarks without the jaw.
    The arguments are those of `match_mouths`.
    """
    # With points as complex numbers x + iy, a rotation and scaling is one complex factor.
    source = true_points[:, 0] + 1j * true_points[:, 1]
    target = points[:, 0] + 1j * points[:, 1]
    centred = source[17:] - source[17:].mean()
    similarity = np.vdot(centred, target[17:]) / np.vdot(centred, centred)

    step = max(abs(source[45] - source[36]) / WORKING_EYE_DISTANCE, 1.0)
    origin = true_points[:, :2].min(axis=0)
    on_grid = np.rint((true_points[:, :2] - origin) / step).astype(np.int32)
    rows, columns = np.indices(on_grid.max(axis=0)[::-1] + 1)
    inside = cv2.fillConvexPoly(np.zeros(rows.shape, np.uint8), cv2.convexHull(on_grid), 1) > 0

    def sample_face(photo: Photo, positions: np.ndarray, spacing: float) -> np.ndarray:
        xy = np.dstack([positions.real, positions.imag]).astype(np.float32)
        return photo.sample(xy, spacing)[inside][None]

    in_truth = complex(*origin) + step * (columns + 1j * rows)
    in_image = similarity * (in_truth - source[17:].mean()) + target[17:].mean()
    face = sample_face(image, in_image, step * abs(similarity))
    true_face = sample_face(truth, in_truth, step)
    return zncc(face, true_face)


def _scale_lengths(points: np.ndarray) -> np.ndarray:
    """Return the (5, 1) distances in the image between the landmarks of `SCALE_PAIRS`."""
    return np.linalg.norm(np.diff(points[SCALE_PAIRS, :2], axis=1), axis=2)


def _eye_line_axes(points: np.ndarray) -> np.ndarray:
    """Return a (2, 2) rotation whose columns run along and across the line through the eyes."""
    dx, dy = points[42:48, :2].mean(axis=0) - points[36:42, :2].mean(axis=0)
    return np.array([[dx, -dy], [dy, dx]]) / np.hypot(dx, dy)


def _mouth_patch(
    photo: Photo, points: np.ndarray, step: float, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sample a patch centred on the lips and parallel to the eye line; return it and its corners.

    `size` is its (width, height) in samples, which lie `step` pixels apart. The corners are (4, 2).
    """
    grid = np.stack(np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in size)), axis=-1)
    positions = step * grid @ _eye_line_axes(points).T + points[48:, :2].mean(axis=0)
    corners = positions[[0, 0, -1, -1], [0, -1, -1, 0]]
    return photo.sample(positions.astype(np.float32), step), corners
