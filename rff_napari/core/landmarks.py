"""The 68-point iBUG scheme, and one face's points with what the user said about them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .errors import RffError

LANDMARK_COUNT = 68
MIN_POINTS = 5
MAX_COORDINATE = 1e7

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
_SPECIAL = {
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
NAMES = [
    _SPECIAL.get(index, f"{part} {place + 1}")
    for part, indices in PARTS.items()
    for place, index in enumerate(indices)
]
# For the window, where a point has one number only.
LABELS = [f"{j}: {_SPECIAL.get(j, part)}" for part, indices in PARTS.items() for j in indices]
MIRROR = np.r_[
    16:-1:-1, 26:16:-1, 27:31, 35:30:-1, 45:41:-1, 47, 46, 39:35:-1, 41, 40,
    54:47:-1, 59:54:-1, 64:59:-1, 67:64:-1,
]  # fmt: skip
FIVE_POINTS = [36, 45, 30, 48, 54]

# MediaPipe's mesh points for each iBUG point; a pair stands for its midpoint.
_FROM_MESH: list[Any] = [
    127, 234, 93, (132, 58), (58, 172), 136, 150, 176, 152,
    400, 379, 365, (288, 397), (361, 288), 323, 454, 356,
    70, 63, 105, 66, 107, 336, 296, 334, 293, 300,
    (168, 6), (197, 195), 5, 4, 75, 97, 2, 326, 305,
    33, 160, 158, 133, 153, 144, 362, 385, 387, 263, 373, 380,
    61, 39, 37, 0, 267, 269, 291, 321, 314, 17, 84, 91, 78, 82, 13, 312, 308, 317, 14, 87,
]  # fmt: skip
_MESH_PAIRS = np.array([np.broadcast_to(entry, 2) for entry in _FROM_MESH])

# Further points of that mesh, which fill the gaps between the 68: on the midline, and in pairs.
_MIDLINE = [9, 10, 19, 151, 200]
_RIGHT = [
    20, 21, 36, 44, 47, 50, 54, 67, 69, 92, 101, 102, 103, 104, 108, 117, 118, 120, 123, 126,
    131, 134, 138, 142, 143, 165, 187, 188, 194, 198, 202, 203, 205, 206, 207, 208, 211, 213,
    214, 216, 217, 220, 221, 227, 230, 232, 236, 239,
]  # fmt: skip
_LEFT = [
    250, 251, 266, 274, 277, 280, 284, 297, 299, 322, 330, 331, 332, 333, 337, 346, 347, 349,
    352, 355, 360, 363, 367, 371, 372, 391, 411, 412, 418, 420, 422, 423, 425, 426, 427, 428,
    431, 433, 434, 436, 437, 440, 441, 447, 450, 452, 456, 459,
]  # fmt: skip
_DENSE = np.r_[_MIDLINE, _RIGHT, _LEFT]
DENSE_MIRROR = np.array([list(_DENSE).index(point) for point in _MIDLINE + _LEFT + _RIGHT])
ALL_MIRROR = np.r_[MIRROR, LANDMARK_COUNT + DENSE_MIRROR]


def from_face_mesh(mesh: np.ndarray) -> np.ndarray:
    """The 68 points of MediaPipe's 468 or 478."""
    return mesh[_MESH_PAIRS].mean(axis=1)


def with_dense(mesh: np.ndarray) -> np.ndarray:
    """The 68 points of MediaPipe's 468 or 478, followed by the dense ones."""
    return np.vstack([from_face_mesh(mesh), mesh[_DENSE]])


def pupil_distance(points: np.ndarray) -> float:
    """Between the middles of the eyes of (68, 3) points."""
    return float(np.linalg.norm(points[42:48].mean(axis=0) - points[36:42].mean(axis=0)))


def eye_distance(points: np.ndarray) -> float:
    """The distance between the outer eye corners."""
    return float(np.linalg.norm(points[45] - points[36]))


def _none() -> np.ndarray:
    return np.zeros(LANDMARK_COUNT, bool)


@dataclass(frozen=True, eq=False)
class Landmarks:
    """What the fits are given.

    `points` is (68, 3) in photo pixels, with z NaN where the depth is unknown. The fits trust
    `pinned` points and ignore `hidden` ones. `scheme` names the convention that placed the
    points, "mediapipe" or "ibug", and so the model anchors that suit them.
    """

    points: np.ndarray
    scheme: str = "mediapipe"
    pinned: np.ndarray = field(default_factory=_none)
    hidden: np.ndarray = field(default_factory=_none)

    @classmethod
    def from_user(cls, points: Any, scheme: str) -> Landmarks:
        """Checked landmarks. Points without depth are taken to follow the iBUG convention."""
        checked = validate_points(points)
        return cls(checked, "ibug" if np.isnan(checked[0, 2]) else scheme)

    def equals(self, other: Landmarks) -> bool:
        """Whether a fit would see no difference."""
        same_flags = (self.pinned == other.pinned).all() and (self.hidden == other.hidden).all()
        same_points = np.array_equal(self.points, other.points, equal_nan=True)
        return bool(self.scheme == other.scheme and same_flags and same_points)

    @property
    def has_depth(self) -> np.ndarray:
        """(68,) bool: whose z is known."""
        return np.isfinite(self.points[:, 2])


def validate_points(points: Any) -> np.ndarray:
    """(68, 3) points from a user's (68, 2) or (68, 3), with z pointing away from the camera."""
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
    if array.shape[1] == 2 or np.ptp(array[:, 2]) < 0.02 * np.ptp(array[:, :2], axis=0).max():
        return np.c_[array[:, :2], np.full(LANDMARK_COUNT, np.nan)]
    if _is_left_handed(array):
        array[:, 2] *= -1
    return array


def require_spread(points: np.ndarray) -> None:
    """Refuse points that cannot fix a pose."""
    if len(points) < MIN_POINTS:
        raise RffError(f"only {len(points)} landmarks are in use; a fit needs {MIN_POINTS}")
    flat = points[:, :2] - points[:, :2].mean(axis=0)
    long, short = np.linalg.svd(flat, compute_uv=False) / np.sqrt(len(points))
    if long < 1e-9 or short < 0.01 * long:
        raise RffError("the landmarks are collinear or all in one place")
    if long < 1:
        raise RffError("the landmarks span about one pixel; give them in pixels, not from 0 to 1")


def _is_left_handed(points: np.ndarray) -> bool:
    """Whether the jaw's ends lie in front of the nose, judged by medians to withstand outliers."""

    def centre(indices: np.ndarray) -> np.ndarray:
        return np.sort(points[indices], axis=0)[len(indices) // 2]

    across = centre(np.r_[22:27, 42:48]) - centre(np.r_[17:22, 36:42])
    down = centre(np.r_[48:68]) - centre(np.r_[17:27, 36:48])
    back = (centre(np.r_[0:5]) + centre(np.r_[12:17])) / 2 - centre(np.r_[27:36])
    return bool(np.cross(across, down) @ back < 0)
