"""Reading MediaPipe's results as people save them; it defines no file format."""

from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import from_face_mesh

# The fields of its results and protocol buffers, in lower case and without underscores.
_LANDMARK_FIELDS = ("facelandmarks", "multifacelandmarks", "landmark", "landmarks")
_MAX_NORMALISED = 4  # normalised coordinates run from 0 to 1, or beyond for points off the image


def is_mediapipe(data: Any) -> bool:
    """Return whether parsed JSON holds points as objects with x and y, or MediaPipe's fields."""
    if isinstance(data, list):
        return any(map(is_mediapipe, data))
    if not isinstance(data, dict):
        return False
    name = _landmark_field(data)
    if name is None:
        return _is_point(data)
    # Other formats have a field "landmarks" too, so that name alone proves nothing.
    return is_mediapipe(data[name]) or name.lower() != "landmarks"


def from_json(data: Any) -> np.ndarray:
    """Return the (sets, points, 3) meshes in parsed JSON, with NaN for a set without a face.

    One result gives a set for each of its faces. A list of results gives the first face of each.
    """
    sets = _point_sets(data)
    counts = {len(points) for points in sets if points}
    if len(counts) != 1:
        raise RffError("its faces differ in their number of points" if counts else "it has no face")
    absent = [[np.nan] * 3] * counts.pop()
    return np.array([points if points else absent for points in sets], float)


def _is_point(data: Any) -> bool:
    return isinstance(data, dict) and "x" in data and "y" in data


def _landmark_field(data: dict[str, Any]) -> str | None:
    return next((name for name in data if name.replace("_", "").lower() in _LANDMARK_FIELDS), None)


def _point_sets(data: Any) -> list[list[list[Any]]]:
    """Return the sets of [x, y, z] points in `data`. A set without a face is an empty list."""
    if isinstance(data, dict):
        name = _landmark_field(data)
        return [] if name is None else _point_sets(data[name])
    if not isinstance(data, list):
        return []
    if any(map(_is_point, data)):
        return [[[(point or {}).get(axis) for axis in "xyz"] for point in data]]
    return [faces[0] if faces else [] for faces in map(_point_sets, data)]


def is_normalised(meshes: np.ndarray) -> bool:
    """Return whether the points are fractions of the image's width and height, not pixels."""
    return bool(np.nanmax(np.abs(meshes[..., :2])) < _MAX_NORMALISED)


def to_landmarks(meshes: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Convert (sets, 468 or 478, D) meshes to (sets, 68, D) landmarks in pixels; D is 2 or 3.

    `size` is the image's (width, height), by which normalised points are scaled.
    """
    if is_normalised(meshes):
        meshes = meshes * [*size, size[0]][: meshes.shape[2]]
        meshes[..., :2] -= 0.5  # MediaPipe's pixel centres lie at halves
    return np.array([from_face_mesh(mesh) for mesh in meshes])
