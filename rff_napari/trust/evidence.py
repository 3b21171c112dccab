"""What a picture says of the landmarks that were put on it."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..core.landmarks import LANDMARK_COUNT
from ..core.photo import Photo
from ..detect.cover import CoverMap
from ..detect.flip_check import FlipCheck
from ..detect.networks import Region
from ..render.fields import blur

PARTS = (np.r_[36:48], np.r_[27:36], np.r_[48:68])  # brows and jaw differ between conventions
FOREHEAD = 0.48  # of the way from the chin to the nose's bridge lies above that
SKETCH = 96  # pixels
LIPS = slice(48, 68)
EYES = (slice(36, 42), slice(42, 48))  # the person's right, then left
GUESSED = 0.5  # the chance of a cover, above which the detector does not see a point
STORED_WIDTHS = (6, 8)  # columns of a track's evidence, without and with the eyes


class Evidence(NamedTuple):
    """NaN is what was not looked at.

    With the detector's weights: its `presence` and `disagreement` (see `FlipCheck`), the `offset` in
    mm of the landmarks from its own, and the share of the lips that is `covered`. Without them: the
    picture's `likeness` to a sketch of the landmarks, and the `mouth_detail` against the eyes'.
    The shares of the person's right and left eye that are covered need the weights too.

    Tracks store these as columns, so new fields go last: a shorter row leaves them NaN.
    """

    presence: float = math.nan
    disagreement: float = math.nan
    offset: float = math.nan
    covered: float = math.nan
    likeness: float = math.nan
    mouth_detail: float = math.nan
    right_eye_covered: float = math.nan
    left_eye_covered: float = math.nan

    def with_cover(self, cover: CoverMap, points: np.ndarray) -> Evidence:
        """With the shares that the `cover` has of the lips and eyes among these 68 points."""
        lips, right, left = covered_shares(cover, points)
        return self._replace(covered=lips, right_eye_covered=right, left_eye_covered=left)


def with_forehead(points: np.ndarray) -> np.ndarray:
    """The 68 points and one more, which together span what the landmark network covers."""
    return np.vstack([points, points[27] + FOREHEAD * (points[27] - points[8])])


def from_flip_check(
    flip_check: FlipCheck, cover: CoverMap, points: np.ndarray, scale: float, pinned: np.ndarray
) -> Evidence:
    """For (68, 3) `points` at `scale` pixels per mm. Pins are meant to differ from the detector."""
    distances = np.hypot(*(points - flip_check.points[:LANDMARK_COUNT])[:, :2].T) / scale
    judged = ~pinned if pinned.mean() < 0.5 else np.ones(LANDMARK_COUNT, bool)
    for part in (LIPS, *EYES):  # behind a cover, the detector only guesses
        judged[part] &= cover.at(points[None, part, :2])[0] < GUESSED
    parts = [distances[part[judged[part]]] for part in PARTS if judged[part].mean() > 0.5]
    offset = max((float(np.median(part)) for part in parts), default=math.nan)
    return Evidence(flip_check.presence, flip_check.disagreement, offset).with_cover(cover, points)


def covered_shares(cover: CoverMap, points: np.ndarray) -> tuple[float, float, float]:
    """Of the lips, the right eye and the left eye among these 68 points."""
    chances = cover.at(points[None, :, :2])[0].tolist()
    lips, right, left = (chances[part] for part in (LIPS, *EYES))
    return sum(lips) / len(lips), sum(right) / len(right), sum(left) / len(left)


def from_pixels(photo: Photo, points: np.ndarray) -> Evidence:
    """Brows, eyes, nostrils and the lips' seam are dark lines, with smooth skin between them."""
    to_photo = Region.around(with_forehead(points), (36, 45)).to_photo(SKETCH)
    grey = np.log(photo.crop(to_photo, SKETCH).mean(axis=2, dtype=np.float32) + 10)
    places = np.linalg.solve(to_photo[:, :2], (points[:, :2] - to_photo[:, 2]).T).T
    fine = np.rint(16 * places).astype(np.int32)  # OpenCV draws at sixteenths with shift=4
    face, eyes, lips = (_hull(part) for part in (fine[17:], fine[17:48], fine[48:]))
    face = cv2.dilate(face.view(np.uint8), np.ones((3, 3))).view(bool)
    pairs = zip(_lines_and_edges(grey), _lines_and_edges(_sketch(fine)), strict=True)
    detail = np.abs(cv2.Laplacian(blur(grey, 0.7), -1)) + 1e-4
    return Evidence(
        likeness=float(np.mean([_correlation(a[face], b[face]) for a, b in pairs])),
        mouth_detail=float(np.median(detail[lips]) / np.median(detail[eyes])),
    )


def _sketch(fine: np.ndarray) -> np.ndarray:
    """In log brightness, as a photo is read."""
    ink = np.zeros((SKETCH, SKETCH), np.uint8)
    cv2.polylines(ink, [fine[17:22], fine[22:27]], False, 110, 2, shift=4)
    cv2.polylines(ink, [fine[31:36]], False, 200, 1, shift=4)
    cv2.polylines(ink, [fine[36:40], fine[42:46], fine[np.r_[60:68, 60]]], False, 255, 1, shift=4)
    cv2.fillPoly(ink, [fine[[37, 38, 40, 41]], fine[[43, 44, 46, 47]]], 255, shift=4)
    return ink * np.float32(-1 / 500)


def _lines_and_edges(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fine detail against the local contrast, and the log strength of level edges."""
    smooth = blur(grey, 0.8)
    lines, edges = smooth - blur(grey, 2), np.abs(cv2.Sobel(smooth, -1, 0, 1))
    return lines / (blur(np.abs(lines), 4) + 0.01), np.log(blur(edges, 1.5) + 0.04)


def _hull(fine: np.ndarray) -> np.ndarray:
    blank = np.zeros((SKETCH, SKETCH), np.uint8)
    return cv2.fillConvexPoly(blank, cv2.convexHull(fine), 1, shift=4).view(bool)


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-2))
