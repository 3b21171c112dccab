"""The 68-point iBUG landmark scheme, its relation to MediaPipe's mesh, and checks of input."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .errors import RffError
from .landmark_indices import INNER_FACE
from .notes import note

Point = tuple[float, float]  # (x, y) in the photo's pixels

LANDMARK_COUNT = 68
MIN_POINTS = 5  # the fewest landmarks that a fit accepts
MAX_COORDINATE = 1e7  # pixels; anything larger lies far outside any photo
MIN_DEPTH_RANGE = 0.02  # of the face's size; flatter 3D points are treated as 2D
MAX_DEPTH_SPREAD = 2.5  # of the face's size; a profile has about 1, so more is another unit
MIN_ASPECT_RATIO = 0.01  # of the points' two principal axes; below it they count as collinear
MEDIAN_SPACING = 54.0  # mm between two landmarks inside the jaw, on an average frontal face
FULL_PIN_SHIFT = 5.0  # mm; a pin that is moved so far wholly replaces the detector's point

# A scheme says what placed a set of landmarks. Both of MediaPipe's networks follow one convention,
# but their results differ, so the older one's landmarks are marked wherever they are stored.
OLDER_SCHEME = "mediapipe-older"
MEDIAPIPE_SCHEMES = ("mediapipe", OLDER_SCHEME)
KNOWN_SCHEMES = (*MEDIAPIPE_SCHEMES, "ibug")

# Left and right are the subject's.
PARTS = {
    "jaw": range(17),
    "right brow": range(17, 22),
    "left brow": range(22, 27),
    "nose": range(27, 36),
    "right eye": range(36, 42),
    "left eye": range(42, 48),
    "outer lips": range(48, 60),
    "inner lips": range(60, 68),
}
_SPECIAL_NAMES = {
    8: "chin",
    27: "nose bridge",
    30: "nose tip",
    33: "nose base",
    36: "right eye, outer corner",
    39: "right eye, inner corner",
    42: "left eye, inner corner",
    45: "left eye, outer corner",
    48: "right mouth corner",
    51: "top of upper lip",
    54: "left mouth corner",
    57: "bottom of lower lip",
}
# A name for each landmark, such as "jaw 3", counted from 1 within its part.
NAMES = [
    _SPECIAL_NAMES.get(index, f"{part} {position + 1}")
    for part, indices in PARTS.items()
    for position, index in enumerate(indices)
]
# Labels for the window, such as "2: jaw", which show no number but the landmark's index.
LABELS = [f"{j}: {_SPECIAL_NAMES.get(j, part)}" for part, indices in PARTS.items() for j in indices]
# For each landmark, the index of its counterpart on the other side of the face.
MIRROR = np.r_[
    16:-1:-1, 26:16:-1, 27:31, 35:30:-1, 45:41:-1, 47, 46, 39:35:-1, 41, 40,
    54:47:-1, 59:54:-1, 64:59:-1, 67:64:-1,
]  # fmt: skip
FIVE_POINTS = [36, 45, 30, 48, 54]  # the outer eye corners, nose tip and mouth corners

# MediaPipe's mesh points for each iBUG point; a pair stands for its midpoint.
_MESH_INDICES: list[Any] = [
    127, 234, 93, (132, 58), (58, 172), 136, 150, 176, 152,
    400, 379, 365, (288, 397), (361, 288), 323, 454, 356,
    70, 63, 105, 66, 107, 336, 296, 334, 293, 300,
    (168, 6), (197, 195), 5, 4, 75, 97, 2, 326, 305,
    33, 160, 158, 133, 153, 144, 362, 385, 387, 263, 373, 380,
    61, 39, 37, 0, 267, 269, 291, 321, 314, 17, 84, 91, 78, 82, 13, 312, 308, 317, 14, 87,
]  # fmt: skip
_MESH_PAIRS = np.array([np.broadcast_to(entry, 2) for entry in _MESH_INDICES])

# The dense landmarks: further points of that mesh, which cover the skin between the 68. The right
# and the left list are in the same order, so that they form mirrored pairs.
_DENSE_MIDLINE = [9, 10, 19, 151, 200]
_DENSE_RIGHT = [
    20, 21, 36, 44, 47, 50, 54, 67, 69, 92, 101, 102, 103, 104, 108, 117, 118, 120, 123, 126,
    131, 134, 138, 142, 143, 165, 187, 188, 194, 198, 202, 203, 205, 206, 207, 208, 211, 213,
    214, 216, 217, 220, 221, 227, 230, 232, 236, 239,
]  # fmt: skip
_DENSE_LEFT = [
    250, 251, 266, 274, 277, 280, 284, 297, 299, 322, 330, 331, 332, 333, 337, 346, 347, 349,
    352, 355, 360, 363, 367, 371, 372, 391, 411, 412, 418, 420, 422, 423, 425, 426, 427, 428,
    431, 433, 434, 436, 437, 440, 441, 447, 450, 452, 456, 459,
]  # fmt: skip
_DENSE = np.r_[_DENSE_MIDLINE, _DENSE_RIGHT, _DENSE_LEFT]
# Like MIRROR, for the dense landmarks alone and for the 68 followed by the dense ones.
DENSE_MIRROR = np.array(
    [list(_DENSE).index(point) for point in _DENSE_MIDLINE + _DENSE_LEFT + _DENSE_RIGHT]
)
ALL_MIRROR = np.r_[MIRROR, LANDMARK_COUNT + DENSE_MIRROR]


def from_face_mesh(mesh: np.ndarray) -> np.ndarray:
    """Return the (68, D) landmarks of a MediaPipe mesh, which is (468, D) or (478, D)."""
    return mesh[_MESH_PAIRS].mean(axis=1)


def with_dense(mesh: np.ndarray) -> np.ndarray:
    """Return the 68 landmarks of a MediaPipe mesh, followed by the dense landmarks."""
    return np.vstack([from_face_mesh(mesh), mesh[_DENSE]])


def pupil_distance(points: np.ndarray) -> float:
    """Return the distance between the centres of the eyes, in the unit of the (68, 3) `points`."""
    return float(np.linalg.norm(points[42:48].mean(axis=0) - points[36:42].mean(axis=0)))


def eye_distance(points: np.ndarray) -> float:
    """Return the distance between the outer eye corners, in the unit of `points`."""
    return float(np.linalg.norm(points[45] - points[36]))


def photo_pixels_per_mm(points: np.ndarray) -> float:
    """Return the rough scale of (68, 2 or 3) landmarks from x and y alone, despite outliers."""
    inner = points[INNER_FACE, :2]
    spacing = np.median(np.linalg.norm(inner[:, None] - inner, axis=2))
    return max(float(spacing) / MEDIAN_SPACING, 1e-6)


def _all_false() -> np.ndarray:
    return np.zeros(LANDMARK_COUNT, bool)


@dataclass(frozen=True, eq=False)
class Landmarks:
    """One face's landmarks with the user's corrections, as the fits receive them.

    Attributes
    ----------
    points
        (68, 3) in photo pixels. z is NaN where the depth is unknown.
    scheme
        What placed the points, one of `KNOWN_SCHEMES`. It decides which points of the face model
        they correspond to.
    pinned
        (68,) bool: the points that the user corrected; see `pin_strength`.
    hidden
        (68,) bool: the points that the fits ignore.
    detected
        (68, 3): the points before any pin moved them. It is NaN for a pin whose earlier position is
        not known, and None if that holds for all pins.
    shared
        The positions that the other points have followed; see `pins.with_pins`.
    """

    points: np.ndarray
    scheme: str = "mediapipe"
    pinned: np.ndarray = field(default_factory=_all_false)
    hidden: np.ndarray = field(default_factory=_all_false)
    detected: np.ndarray | None = None
    shared: Mapping[int, Point] = field(default_factory=dict)

    @classmethod
    def from_user(cls, points: Any, scheme: str) -> Landmarks:
        """Validate a user's (68, 2) or (68, 3) points, and return them as landmarks.

        `scheme` applies to 3D points. Points without depth are taken to follow the iBUG convention.
        """
        checked = validate_points(points)
        return cls(checked, "ibug" if np.isnan(checked[0, 2]) else scheme)

    def equals(self, other: Landmarks) -> bool:
        """Return whether the points, flags and scheme are all the same. NaN equals NaN here."""
        same_flags = (self.pinned == other.pinned).all() and (self.hidden == other.hidden).all()
        same_points = np.array_equal(self.points, other.points, equal_nan=True)
        same_shifts = np.array_equal(self.shifts, other.shifts)
        return bool(self.scheme == other.scheme and same_flags and same_points and same_shifts)

    def without_pins(self) -> Landmarks:
        """Return the landmarks as they were before any pin, as far as that is known."""
        points = self.points
        if self.detected is not None:
            points = np.where(np.isnan(self.detected[:, :1]), points, self.detected)
        return Landmarks(points, self.scheme, hidden=self.hidden)

    def corrected_by(self, offsets: np.ndarray | None) -> Landmarks:
        """Return the landmarks with (68, 3) `offsets` added, which undo an error of the detector.

        A pin lies where its point truly is, so it stays, as far as its strength goes.
        """
        if offsets is None:
            return self
        offsets = (1 - self.pin_strength[:, None]) * offsets
        detected = None if self.detected is None else self.detected + offsets
        return replace(self, points=self.points + offsets, detected=detected)

    @cached_property
    def shifts(self) -> np.ndarray:
        """The (68, 2) pixels by which the pins are known to have moved each point."""
        return (self.points - self.without_pins().points)[:, :2]

    @cached_property
    def shifted_mm(self) -> np.ndarray:
        """The (68,) lengths of the `shifts` in mm; infinite for a pin of unknown origin."""
        if self.detected is None:
            return np.where(self.pinned, np.inf, 0)
        lengths = np.hypot(*self.shifts.T) / photo_pixels_per_mm(self.without_pins().points)
        return np.where(np.isnan(self.detected[:, 0]), np.inf, lengths)

    @cached_property
    def pin_strength(self) -> np.ndarray:
        """(68,) from 0 to 1: how far the fits treat each point as true, and not as detected.

        It rises smoothly with a pin's shift, so a pin that is not moved changes nothing.
        """
        fraction = np.minimum(self.shifted_mm / FULL_PIN_SHIFT, 1) * (self.pinned & ~self.hidden)
        return fraction**2 * (3 - 2 * fraction)

    @property
    def has_depth(self) -> np.ndarray:
        """(68,) bool: the points whose z is known."""
        return np.isfinite(self.points[:, 2])


def validate_points(points: Any) -> np.ndarray:
    """Check a user's (68, 2) or (68, 3) points, and return them as (68, 3) floats.

    z is NaN if the points are 2D, nearly flat or far too deep. It is negated if it points toward
    the camera.
    """
    try:
        array = np.array(points, float)
    except (TypeError, ValueError) as error:
        raise RffError("the landmarks are not a table of numbers") from error
    if array.shape not in ((LANDMARK_COUNT, 2), (LANDMARK_COUNT, 3)):
        raise RffError(f"expected 68 landmarks of 2 or 3 coordinates, got shape {array.shape}")
    bad = np.flatnonzero(~(np.abs(array) < MAX_COORDINATE).all(axis=1))
    if bad.size:
        raise RffError(f"landmark {bad[0]} is NaN, infinite or far outside any photo")
    require_spread(array)
    flat = np.c_[array[:, :2], np.full(LANDMARK_COUNT, np.nan)]
    ranges = np.ptp(array, axis=0)
    if array.shape[1] == 2 or ranges[2] < MIN_DEPTH_RANGE * ranges[:2].max():
        return flat
    spreads = np.subtract(*np.percentile(array, [90, 10], axis=0))  # without single outliers
    if spreads[2] > MAX_DEPTH_SPREAD * spreads[:2].max():
        note("the landmarks' z is not in the unit of their x and y, and was left out")
        return flat
    if _is_left_handed(array):
        array[:, 2] *= -1
    return array


def require_spread(points: np.ndarray) -> None:
    """Raise an `RffError` if the points are too few, collinear or too close to determine a pose."""
    if len(points) < MIN_POINTS:
        raise RffError(f"only {len(points)} landmarks are in use; a fit needs {MIN_POINTS}")
    centred = points[:, :2] - points[:, :2].mean(axis=0)
    # The standard deviations along the two principal axes, in pixels.
    major, minor = np.linalg.svd(centred, compute_uv=False) / np.sqrt(len(points))
    if major < 1e-9 or minor < MIN_ASPECT_RATIO * major:
        raise RffError("the landmarks are collinear or all in one place")
    if major < 1:
        raise RffError("the landmarks span about one pixel; give them in pixels, not from 0 to 1")


def _is_left_handed(points: np.ndarray) -> bool:
    """Return whether z points toward the camera, which puts the jaw's ends in front of the nose.

    The face's three axes are estimated from medians, to withstand outliers.
    """

    def median(indices: np.ndarray) -> np.ndarray:
        return np.sort(points[indices], axis=0)[len(indices) // 2]

    # Right eye to left eye; eyes to mouth; nose to the ends of the jaw.
    across = median(np.r_[22:27, 42:48]) - median(np.r_[17:22, 36:42])
    down = median(np.r_[48:68]) - median(np.r_[17:27, 36:48])
    back = (median(np.r_[0:5]) + median(np.r_[12:17])) / 2 - median(np.r_[27:36])
    return bool(np.cross(across, down) @ back < 0)
