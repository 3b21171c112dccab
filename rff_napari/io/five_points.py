"""Reading a face detector's five points: the eyes' centres, the nose's tip, the mouth's corners."""

from typing import Any

import numpy as np

from ..core.landmarks import FIVE_POINTS, LANDMARK_COUNT

COUNT = len(FIVE_POINTS)
_KEYS = ("left_eye", "right_eye", "nose", "mouth_left", "mouth_right")  # MTCNN's and RetinaFace's


def from_json(data: Any) -> list[list[Any]]:
    """Return the five points of each face that names them, at any depth of parsed JSON."""
    if not isinstance(data, dict):
        items = data if isinstance(data, list) else []
        return [face for item in items if isinstance(item, dict) for face in from_json(item)]
    if all(key in data for key in _KEYS):
        return [[data[key] for key in _KEYS]]
    return [face for value in data.values() for face in from_json(value)]


def among_landmarks(sets: np.ndarray) -> np.ndarray:
    """Return (n, 68, 2) sets, NaN but for the (n, 5, 2 or 3) `sets` at the indices `FIVE_POINTS`.

    The eyes' centres take the places of their outer corners.
    """
    points = np.full((len(sets), LANDMARK_COUNT, 2), np.nan)
    points[:, FIVE_POINTS] = sets[..., :2]
    return points
