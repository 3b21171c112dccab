"""Converting any model to the package's unit, axes and winding, and checking that it is a face.

The unit is the power of ten that gives the mean shape a head's size. The axes are found from its
plane of symmetry, by trying quarter turns until the detector finds an upright face.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from ..core.errors import RffError
from ..core.geometry import Y_UP
from ..core.landmark_indices import CHIN, LEFT_EYE_OUTER_CORNER, NOSE_BRIDGE, RIGHT_EYE_OUTER_CORNER
from ..graphics.raster import rasterize, vertex_normals
from .calibration import calibrate
from .model import FaceModel
from .topology import hole_covers

MAX_VERTICES = 300_000
MAX_MODES = 1000
EYE_DISTANCE_RANGE = (60.0, 125.0)  # mm between the outer corners
STRONGEST_MODE_RANGE = (0.1, 25.0)  # mm, root mean square over the vertices
TYPICAL_WIDTH = 180.0  # mm; faces and whole heads lie well within a factor of three
MAX_ASYMMETRY = 0.03  # the mean distance of a mesh from its mirror image, relative to its extent
# mm, as a median, between published and detected landmarks. A list that is further off was made
# for another vertex order.
MAX_LANDMARK_DISTANCE = 12

MOUTH_CORNERS = [48, 54]
STILL_LANDMARKS = [27, 28, 36, 39, 42, 45]  # the nose's bridge and the eyes' corners


def normalise_model(model: FaceModel) -> FaceModel:
    """Convert a model from its source's unit and axes to one that is ready to be fitted."""
    check_arrays(model)
    width = float(np.median(np.ptp(model.mean, axis=0)))
    to_mm = 10.0 ** np.round(np.log10(TYPICAL_WIDTH / width))
    errors = []
    for rotation in _candidate_rotations(model):
        matrix = (to_mm * rotation.T).astype(np.float32)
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
            errors.append(error)
    if errors:
        raise errors[0]
    raise RffError("the mean shape is not a face: it has no plane of symmetry")


def _candidate_rotations(model: FaceModel) -> list[np.ndarray]:
    """List the (3, 3) rotations by quarter turns that put the plane of symmetry at x = 0.

    The one for the usual y-up frame comes first. If the model has landmarks, only the rotation that
    makes them upright is listed. The list is empty if the mean shape has no plane of symmetry.
    """
    from scipy.spatial import KDTree

    points = model.mean - (model.mean.min(axis=0) + model.mean.max(axis=0)) / 2
    tree = KDTree(points)
    sample = points[:: max(len(points) // 1000, 1)]
    mismatch = [tree.query(sample * (1 - 2 * axis))[0].mean() for axis in np.eye(3)]
    if min(mismatch) > MAX_ASYMMETRY * np.ptp(points):
        return []
    symmetry_axis = np.eye(3)[np.argmin(mismatch)]
    rotations = [
        np.array([side * symmetry_axis, down, np.cross(side * symmetry_axis, down)])
        for side, down in product((1, -1), np.vstack([np.eye(3), -np.eye(3)]))
        if symmetry_axis @ down == 0
    ]
    if "ibug" in model.anchors:
        landmarks = model.anchors["ibug"].interpolate(model.mean)
        right = landmarks[LEFT_EYE_OUTER_CORNER] - landmarks[RIGHT_EYE_OUTER_CORNER]
        down = landmarks[CHIN] - landmarks[NOSE_BRIDGE]
        return [max(rotations, key=lambda rotation: rotation[0] @ right + rotation[1] @ down)]
    return sorted(rotations, key=lambda rotation: -np.diag(rotation) @ Y_UP)


def finish_model(model: FaceModel) -> FaceModel:
    """Make a model that is already upright and in mm ready to be fitted.

    This winds its triangles outward, covers the openings of the mouth and eyes, locates the
    landmarks and moves the origin. It raises `RffError` if the result is not a plausible face.
    """
    centre = (model.mean.min(axis=0) + model.mean.max(axis=0)) / 2
    mean = (model.mean - centre).astype(np.float32)
    faces = _wind_outward(mean, np.ascontiguousarray(model.faces, np.int32))
    model = replace(
        model,
        mean=mean,
        expression_mean=model.expression_mean.astype(np.float32),
        modes=np.ascontiguousarray(model.modes, np.float32),
        faces=np.vstack([faces, hole_covers(mean, faces)]),
    )
    anchors, bias = calibrate(model)
    landmarks = anchors["mediapipe"].interpolate(mean)
    model = replace(model, anchors=model.anchors | anchors, detector_bias=bias)
    if "ibug" in model.anchors:
        distance = np.median(
            np.linalg.norm(model.anchors["ibug"].interpolate(mean) - landmarks, axis=1)
        )
        if distance > MAX_LANDMARK_DISTANCE:
            del model.anchors["ibug"]
    # The origin lies on the midline, midway between the eyes and the mouth, at the eyes' depth.
    eye_corners = [RIGHT_EYE_OUTER_CORNER, LEFT_EYE_OUTER_CORNER]
    origin = [0, landmarks[eye_corners + MOUTH_CORNERS, 1].mean(), landmarks[eye_corners, 2].mean()]
    # A mean expression that moves the whole head, as face3d's does, would take it off the origin.
    shift = anchors["mediapipe"].interpolate(model.expression_mean)[STILL_LANDMARKS].mean(axis=0)
    model = replace(
        model,
        mean=mean - np.array(origin, np.float32),
        expression_mean=model.expression_mean - shift.astype(np.float32),
    )
    require_plausible(model)
    return model


def _wind_outward(mean: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return the triangles, flipped if most of those visible from the front face away."""
    visible = rasterize((mean / np.abs(mean).max() + 1) * 50, faces, (101, 101)).face
    facing = vertex_normals(mean, faces)[faces[visible[visible >= 0]], 2]
    return np.ascontiguousarray(faces[:, ::-1]) if facing.sum() > 0 else faces


def require_model_size(vertices: int, modes: int) -> None:
    """Raise `RffError` if a model has more vertices or modes than the limits allow."""
    if vertices > MAX_VERTICES or modes > MAX_MODES:
        raise RffError(
            f"it has {vertices} vertices and {modes} modes; "
            f"the limits are {MAX_VERTICES} and {MAX_MODES}"
        )


def check_arrays(model: FaceModel) -> None:
    """Raise `RffError` unless the model's arrays are consistent and finite.

    The compiled kernels do not check indices, so every model from a file must pass this.
    """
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
    """Return the RMS displacement in mm of each "identity" and each "expression" mode."""
    strengths = np.sqrt(np.einsum("knd,knd->k", model.modes, model.modes) / len(model.mean))
    identity, expression = np.split(strengths, [model.identity_count])
    return {"identity": identity, "expression": expression}


def _require_plausible_modes(model: FaceModel) -> None:
    """Raise `RffError` if the strongest mode of either kind moves the face too little or much."""
    low, high = STRONGEST_MODE_RANGE
    problems = [
        f"its strongest {kind} mode moves the face by {strengths.max():.3g} mm, where "
        f"{low:g} to {high:g} is plausible (are its deviations variances, or in another unit?)"
        for kind, strengths in mode_strengths(model).items()
        if strengths.size and not low <= strengths.max() <= high
    ]
    if problems:
        raise RffError("; ".join(problems))


def require_plausible(model: FaceModel) -> None:
    """Raise `RffError` if a finished model's size or modes are implausible for a face."""
    _require_plausible_modes(model)
    landmarks = model.anchors["mediapipe"].interpolate(model.mean)
    distance = np.linalg.norm(landmarks[LEFT_EYE_OUTER_CORNER] - landmarks[RIGHT_EYE_OUTER_CORNER])
    if not EYE_DISTANCE_RANGE[0] <= distance <= EYE_DISTANCE_RANGE[1]:
        raise RffError(
            f"its outer eye corners are {distance:.0f} mm apart, where about 90 is usual "
            "(is its unit not a power of ten of the metre?)"
        )
