"""Bringing any model into the package's unit, frame and winding, and checking that it is a face."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ..core.errors import RffError
from ..core.geometry import Y_UP
from ..render.raster import rasterize, vertex_normals
from .calibration import calibrate
from .model import FaceModel
from .topology import hole_covers

MAX_VERTICES, MAX_MODES = 300_000, 1000
EYE_DISTANCE = (60.0, 125.0)  # mm between the outer corners
STRONGEST_MODE = (0.1, 25.0)  # mm, root mean square over the vertices
TYPICAL_WIDTH = 180.0  # mm; faces and whole heads lie well within a factor of three


def normalise_model(model: FaceModel) -> FaceModel:
    """A finished model from one in a file's own unit and axes."""
    check_arrays(model)
    width = float(np.median(np.ptp(model.mean, axis=0)))
    to_mm = 10.0 ** np.round(np.log10(TYPICAL_WIDTH / width))
    problem = None
    for turn in _likely_turns(model):
        matrix = (to_mm * turn.T).astype(np.float32)
        upright = replace(
            model,
            mean=model.mean @ matrix,
            expression_mean=model.expression_mean @ matrix,
            modes=(model.modes.reshape(-1, 3) @ matrix).reshape(model.modes.shape),
        )
        _require_plausible_modes(upright)
        try:
            return finish_model(upright)
        except RffError as error:
            problem = problem or error
    raise problem or RffError("the mean shape is not a face: it has no plane of symmetry")


def _likely_turns(model: FaceModel) -> list[np.ndarray]:
    """Quarter turns that put the plane of symmetry at x = 0, the usual y-up frame's first."""
    from scipy.spatial import KDTree

    points = model.mean - (model.mean.min(axis=0) + model.mean.max(axis=0)) / 2
    tree, sample = KDTree(points), points[:: max(len(points) // 1000, 1)]
    mismatch = [tree.query(sample * (1 - 2 * axis))[0].mean() for axis in np.eye(3)]
    if min(mismatch) > 0.03 * np.ptp(points):
        return []
    across = np.eye(3)[np.argmin(mismatch)]
    turns = [
        np.array([side * across, down, np.cross(side * across, down)])
        for side, down in product((1, -1), np.vstack([np.eye(3), -np.eye(3)]))
        if not across @ down
    ]
    if "ibug" in model.anchors:
        marks = model.anchors["ibug"].pick(model.mean)
        right, down = marks[45] - marks[36], marks[8] - marks[27]
        return [max(turns, key=lambda turn: turn[0] @ right + turn[1] @ down)]
    return sorted(turns, key=lambda turn: -np.diag(turn) @ Y_UP)


def finish_model(model: FaceModel) -> FaceModel:
    """Wind, close, calibrate and centre a model that is upright and in mm."""
    middle = (model.mean.min(axis=0) + model.mean.max(axis=0)) / 2
    mean = (model.mean - middle).astype(np.float32)
    faces = _wound_outward(mean, np.ascontiguousarray(model.faces, np.int32))
    model = replace(
        model,
        mean=mean,
        expression_mean=model.expression_mean.astype(np.float32),
        modes=np.ascontiguousarray(model.modes, np.float32),
        faces=np.vstack([faces, hole_covers(mean, faces)]),
    )
    anchors, bias = calibrate(model)
    marks = anchors["mediapipe"].pick(mean)
    model = replace(model, anchors=model.anchors | anchors, detector_bias=bias)
    if "ibug" in model.anchors:
        gap = np.median(np.linalg.norm(model.anchors["ibug"].pick(mean) - marks, axis=1))
        if gap > 12:  # a published list for another vertex order
            del model.anchors["ibug"]
    # The origin lies on the midline, midway between the eyes and the mouth, at the eyes' depth.
    origin = [0, marks[[36, 45, 48, 54], 1].mean(), marks[[36, 45], 2].mean()]
    model = replace(model, mean=mean - np.array(origin, np.float32))
    require_plausible(model)
    return model


def _wound_outward(mean: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Flip the triangles if most of those seen from the front face away."""
    seen = rasterize((mean / np.abs(mean).max() + 1) * 50, faces, (101, 101)).face
    facing = vertex_normals(mean, faces)[faces[seen[seen >= 0]], 2]
    return np.ascontiguousarray(faces[:, ::-1]) if facing.sum() > 0 else faces


def require_model_size(vertices: int, modes: int) -> None:
    """Refuse a model beyond the stated limits."""
    if vertices > MAX_VERTICES or modes > MAX_MODES:
        raise RffError(
            f"it has {vertices} vertices and {modes} modes; "
            f"the limits are {MAX_VERTICES} and {MAX_MODES}"
        )


def check_arrays(model: FaceModel) -> None:
    """Refuse arrays that do not fit together. The compiled code trusts the indices."""
    count = len(model.mean)
    require_model_size(count, len(model.modes))
    shapes = {model.mean.shape, model.expression_mean.shape, model.modes.shape[1:]}
    if shapes != {(count, 3)} or not 0 <= model.identity_count <= len(model.modes):
        raise RffError("its mean and its modes have different numbers of vertices")
    if model.faces.ndim != 2 or model.faces.shape[1] != 3 or not len(model.faces):
        raise RffError("it has no triangles")
    for indices in [model.faces, *(anchors.vertices for anchors in model.anchors.values())]:
        if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= count:
            raise RffError(f"its triangles or landmarks name vertices beyond its {count}")
    numbers = (model.mean, model.expression_mean, model.modes, model.detector_bias)
    if not all(np.isfinite(array).all() for array in numbers):
        raise RffError("it holds NaN or infinite values")
    if not np.ptp(model.mean, axis=0).all():
        raise RffError("its mean shape is flat")


def mode_strengths(model: FaceModel) -> dict[str, np.ndarray]:
    """Each mode's root-mean-square displacement in mm, by kind."""
    strengths = np.sqrt(np.einsum("knd,knd->k", model.modes, model.modes) / len(model.mean))
    identity, expression = np.split(strengths, [model.identity_count])
    return {"identity": identity, "expression": expression}


def _require_plausible_modes(model: FaceModel) -> None:
    low, high = STRONGEST_MODE
    problems = [
        f"its strongest {kind} mode moves the face by {strengths.max():.3g} mm, where "
        f"{low:g} to {high:g} is plausible (are its deviations variances, or in another unit?)"
        for kind, strengths in mode_strengths(model).items()
        if strengths.size and not low <= strengths.max() <= high
    ]
    if problems:
        raise RffError("; ".join(problems))


def require_plausible(model: FaceModel) -> None:
    """Name what is off about a finished model's size or modes."""
    _require_plausible_modes(model)
    marks = model.anchors["mediapipe"].pick(model.mean)
    distance = np.linalg.norm(marks[45] - marks[36])
    if not EYE_DISTANCE[0] <= distance <= EYE_DISTANCE[1]:
        raise RffError(
            f"its outer eye corners are {distance:.0f} mm apart, where about 90 is usual "
            "(is its unit not a power of ten of the metre?)"
        )
