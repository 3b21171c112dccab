"""MediaPipe's results as people save them. It defines no file format of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import from_face_mesh

# The fields of its results and protocol buffers, in lower case and without underscores.
_FIELDS = ("facelandmarks", "multifacelandmarks", "landmark", "landmarks")


def is_mediapipe(data: Any) -> bool:
    """Whether JSON holds points as objects with x and y, in lists or in MediaPipe's fields."""
    if isinstance(data, dict):
        name = _field(data)
        return is_mediapipe(data[name]) or name.lower() != "landmarks" if name else _is_point(data)
    return isinstance(data, list) and any(map(is_mediapipe, data))


def from_json(data: Any) -> np.ndarray:
    """(sets, points, 3) for each face of a result, or for the first face of each in a list."""
    sets = _sets(data)
    counts = {len(points) for points in sets if points}
    if len(counts) != 1:
        raise RffError("its faces differ in their number of points" if counts else "it has no face")
    absent = [[np.nan] * 3] * counts.pop()
    return np.array([points or absent for points in sets], float)


def _is_point(data: Any) -> bool:
    return isinstance(data, dict) and "x" in data and "y" in data


def _field(data: dict[str, Any]) -> str | None:
    return next((name for name in data if name.replace("_", "").lower() in _FIELDS), None)


def _sets(data: Any) -> list[list[list[Any]]]:
    if isinstance(data, dict):
        return _sets(data[name]) if (name := _field(data)) else []
    if not isinstance(data, list):
        return []
    if any(map(_is_point, data)):
        return [[[(point or {}).get(axis) for axis in "xyz"] for point in data]]
    return [(_sets(item) or [[]])[0] for item in data]


def is_normalised(meshes: np.ndarray) -> bool:
    """Whether the points are shares of the picture's width and height."""
    return bool(np.nanmax(np.abs(meshes[..., :2])) < 4)


def to_landmarks(meshes: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """(sets, 68, 2 or 3) pixels from (sets, 468 or 478, 2 or 3), for a picture of this size."""
    if is_normalised(meshes):
        meshes = meshes * [*size, size[0]][: meshes.shape[2]]
        meshes[..., :2] -= 0.5  # its pixel centres lie at halves
    return np.array([from_face_mesh(mesh) for mesh in meshes])
