"""Evidence: measurements of how well a set of landmarks agrees with the picture."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..core.landmark_indices import LIPS
from ..core.landmarks import LANDMARK_COUNT
from ..core.photo import Photo
from ..detect.cover import CoverMap
from ..detect.flip_check import FlipCheck
from ..detect.networks import LANDMARK_EYE_CORNERS, Region
from ..graphics.fields import blur

# The eyes, the nose and the lips. The brows and the jaw differ between landmark conventions.
COMPARED_PARTS = (np.r_[36:48], np.r_[27:36], np.r_[48:68])
FOREHEAD_FRACTION = 0.48  # above the nose's bridge, as a fraction of its distance from the chin
SKETCH_SIZE = 96  # pixels
SUBPIXEL_BITS = 4  # OpenCV draws at fixed-point coordinates with so many fractional bits
EYES = (slice(36, 42), slice(42, 48))  # the person's right, then left
COVERED_PROBABILITY = 0.5  # above this, the detector only guesses where a point is


class Evidence(NamedTuple):
    """The measurements for one face in one picture. What was not measured is NaN.

    `likeness` and `mouth_detail` are measured without the detector's weights, and the others with
    them. Tracks store the fields as columns, so new ones go last: a shorter row leaves them NaN.

    It is made in three places, which a new field must all fill: `from_flip_check` for a photo or
    given landmarks, `from_sketch` for those without the detector's weights, and `video.tracklet`
    while a clip is tracked.

    Attributes
    ----------
    presence, disagreement : As in `FlipCheck`, in log-odds and in mm.
    offset : The distance in mm of the landmarks from the detector's, in the worst part of the face.
    covered : The fraction of the lips that is covered.
    likeness : The correlation of the picture with a sketch of the landmarks.
    mouth_detail : The fine detail of the mouth relative to that of the eyes.
    right_eye_covered, left_eye_covered : The covered fractions of the person's eyes.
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
        """Return a copy with the covered fractions of the lips and eyes of these 68 points."""
        lips, right, left = covered_fractions(cover, points)
        return self._replace(covered=lips, right_eye_covered=right, left_eye_covered=left)


def with_forehead(points: np.ndarray) -> np.ndarray:
    """Append a forehead point to the 68, so that they span as much as the network's mesh."""
    return np.vstack([points, points[27] + FOREHEAD_FRACTION * (points[27] - points[8])])


def landmark_region(points: np.ndarray) -> Region:
    """Return the crop that the landmark network expects for a face with these 68 points."""
    return Region.around(with_forehead(points), LANDMARK_EYE_CORNERS)


def from_flip_check(
    flip_check: FlipCheck, cover: CoverMap, points: np.ndarray, scale: float, pinned: np.ndarray
) -> Evidence:
    """Compare (68, 3) `points`, at `scale` pixels per mm, with the detector's.

    Covered points are left out. So are those in the (68,) mask `pinned`, which are meant to differ
    from the detector's, unless they are half of all or more.
    """
    distances = np.hypot(*(points - flip_check.points[:LANDMARK_COUNT])[:, :2].T) / scale
    compared = ~pinned if pinned.mean() < 0.5 else np.ones(LANDMARK_COUNT, bool)
    for part in (LIPS, *EYES):  # behind a cover, the detector only guesses
        compared[part] &= cover.at(points[None, part, :2])[0] < COVERED_PROBABILITY
    parts = [
        distances[part[compared[part]]] for part in COMPARED_PARTS if compared[part].mean() > 0.5
    ]
    offset = max((float(np.median(part)) for part in parts), default=math.nan)
    return Evidence(flip_check.presence, flip_check.disagreement, offset).with_cover(cover, points)


def covered_fractions(cover: CoverMap, points: np.ndarray) -> tuple[float, float, float]:
    """Return the covered fractions of the lips, the right eye and the left eye of 68 points."""
    probabilities = cover.at(points[None, :, :2])[0].tolist()
    lips, right, left = (probabilities[part] for part in (LIPS, *EYES))
    return sum(lips) / len(lips), sum(right) / len(right), sum(left) / len(left)


def from_sketch(photo: Photo, points: np.ndarray) -> Evidence:
    """Compare 68 `points` with the picture, without any network.

    Brows, eyes, nostrils and the lips' seam are dark lines with smooth skin between them. So the
    picture should correlate with a sketch of those lines.
    """
    to_photo = landmark_region(points).to_photo(SKETCH_SIZE)
    grey = np.log(photo.crop(to_photo, SKETCH_SIZE).mean(axis=2, dtype=np.float32) + 10)
    positions = np.linalg.solve(to_photo[:, :2], (points[:, :2] - to_photo[:, 2]).T).T
    fixed_points = np.rint(2**SUBPIXEL_BITS * positions).astype(np.int32)
    face, eyes, lips = (
        _hull_mask(part) for part in (fixed_points[17:], fixed_points[17:48], fixed_points[48:])
    )
    face = cv2.dilate(face.view(np.uint8), np.ones((3, 3))).view(bool)
    pairs = zip(_lines_and_edges(grey), _lines_and_edges(_sketch(fixed_points)), strict=True)
    detail = np.abs(cv2.Laplacian(blur(grey, 0.7), -1)) + 1e-4
    return Evidence(
        likeness=float(np.mean([_correlation(a[face], b[face]) for a, b in pairs])),
        mouth_detail=float(np.median(detail[lips]) / np.median(detail[eyes])),
    )


def _sketch(fixed_points: np.ndarray) -> np.ndarray:
    """Draw the dark lines of a face from its 68 fixed-point positions, in log brightness."""
    darkness = np.zeros((SKETCH_SIZE, SKETCH_SIZE), np.uint8)
    brows = [fixed_points[17:22], fixed_points[22:27]]
    nostrils = [fixed_points[31:36]]
    upper_lids = [fixed_points[36:40], fixed_points[42:46]]
    lip_seam = [fixed_points[np.r_[60:68, 60]]]
    irises = [fixed_points[[37, 38, 40, 41]], fixed_points[[43, 44, 46, 47]]]
    cv2.polylines(darkness, brows, False, color=110, thickness=2, shift=SUBPIXEL_BITS)
    cv2.polylines(darkness, nostrils, False, color=200, shift=SUBPIXEL_BITS)
    cv2.polylines(darkness, upper_lids + lip_seam, False, color=255, shift=SUBPIXEL_BITS)
    cv2.fillPoly(darkness, irises, color=255, shift=SUBPIXEL_BITS)
    return darkness * np.float32(-1 / 500)


def _lines_and_edges(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the contrast-normalized fine detail, and the log strength of horizontal edges."""
    smoothed = blur(grey, 0.8)
    lines = smoothed - blur(grey, 2)
    edges = np.abs(cv2.Sobel(smoothed, -1, 0, 1))
    return lines / (blur(np.abs(lines), 4) + 0.01), np.log(blur(edges, 1.5) + 0.04)


def _hull_mask(fixed_points: np.ndarray) -> np.ndarray:
    blank = np.zeros((SKETCH_SIZE, SKETCH_SIZE), np.uint8)
    return cv2.fillConvexPoly(blank, cv2.convexHull(fixed_points), 1, shift=SUBPIXEL_BITS).view(
        bool
    )


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-2))
