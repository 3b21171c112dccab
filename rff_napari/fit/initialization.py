"""Initial values: a pose to start from, a depth for landmarks without one, a face from few points.

`rigid_pose` needs no depth. It starts from the affine camera that minimizes

    Σ_j ‖(x_j - x̄) - A (Z_j - Z̄)‖²

x_j is a landmark's (x, y) in the photo, Z_j the neutral face's 3D landmark, x̄ and Z̄ are their
means, and A is 2×3. With the singular value decomposition A = U S Vᵀ, the rotation's first two rows
are U Vᵀ and the scale is the mean of S. A `JointFit` without modes then refines that pose.
"""

from dataclasses import replace

import numpy as np

from ..core.errors import RffError
from ..core.geometry import Pose, align
from ..core.landmark_indices import INNER_FACE, JAW, LEFT_EYE, RIGHT_EYE
from ..core.landmarks import FIVE_POINTS, LANDMARK_COUNT, Landmarks, require_spread
from ..core.settings import Settings
from ..facemodel.model import PointModel
from .estimate import Step
from .joint import JointFit

ENOUGH_INNER_POINTS = 20  # with more, the affine camera is fitted without the jaw
POSE_TOLERANCE = 0.2  # mm
FIVE_POINTS_MIRRORED = [1, 0, 2, 4, 3]  # swaps left and right


def rigid_pose(landmarks: Landmarks, model: PointModel, settings: Settings) -> Pose:
    """Fit the neutral face's pose robustly to x and y, and to z where it is known."""
    start = _affine_pose(landmarks, model)
    unpinned = Landmarks(landmarks.points, landmarks.scheme, hidden=landmarks.hidden)
    return JointFit(unpinned, model.rigid(), settings, start).run(POSE_TOLERANCE).final.pose


def _affine_pose(landmarks: Landmarks, model: PointModel) -> Pose:
    """Return the similarity nearest to the affine camera, with the median translation."""
    used = ~landmarks.hidden
    if used[INNER_FACE].sum() > ENOUGH_INNER_POINTS:
        used[JAW] = False  # a detector's jaw points may follow the silhouette
    source = model.neutral[used]
    target = landmarks.points[used, :2]
    affine = np.linalg.lstsq(source - source.mean(axis=0), target - target.mean(axis=0))[0].T
    u, scales, vt = np.linalg.svd(affine, full_matrices=False)
    if not scales[0] > 1e-6:
        raise RffError("the landmarks do not determine a pose; they are too unlike a face")
    rotation = np.vstack([u @ vt, np.cross(*(u @ vt))])
    at_origin = Pose(float(scales.mean()), rotation, np.zeros(3))
    residuals = landmarks.points - at_origin.apply(model.neutral)
    has_depth = ~landmarks.hidden & landmarks.has_depth
    x, y = np.median(residuals[used, :2], axis=0)
    z = np.median(residuals[has_depth, 2]) if has_depth.any() else 0
    return replace(at_origin, translation=np.array([x, y, z]))


def initial_pose(landmarks: Landmarks, model: PointModel, settings: Settings) -> Pose:
    """Return the neutral face's pose, in closed form if no landmark is hidden or lacks depth.

    The closed form is fast but not robust. Otherwise this is `rigid_pose`.
    """
    if landmarks.has_depth.all() and not landmarks.hidden.any():
        return align(model.neutral, landmarks.points)
    return rigid_pose(landmarks, model, settings)


def start_joint_fit(landmarks: Landmarks, model: PointModel, settings: Settings) -> JointFit:
    """Set up a joint fit from `initial_pose`, which spares a clip's frames Algorithm 2."""
    return JointFit(landmarks, model, settings, initial_pose(landmarks, model, settings))


def with_depth(
    landmarks: Landmarks, model: PointModel, settings: Settings, pose: Pose | None = None
) -> Landmarks:
    """Return the landmarks with each missing z taken from the posed neutral face.

    The `pose` is fitted if it is not given.
    """
    if landmarks.has_depth.all():
        return landmarks
    if pose is None:
        pose = rigid_pose(landmarks, model, settings)
    depth = pose.apply(model.neutral)[:, 2]
    points = landmarks.points.copy()
    points[:, 2] = np.where(landmarks.has_depth, points[:, 2], depth)
    return replace(landmarks, points=points)


def from_five_points(
    clicked: np.ndarray, model: PointModel, *, eye_centres: bool = False
) -> Landmarks:
    """Place all 68 landmarks by fitting the model to five, which come back pinned.

    `clicked` is (5, 2) pixels: the outer eye corners or else the `eye_centres`, the nose tip and
    the mouth corners. Either side of the face may come first.
    """
    require_spread(clicked)
    if eye_centres:  # a fit of the model with its centres for corners tells where the corners are
        centred = np.eye(LANDMARK_COUNT)
        for corner, eye in zip(FIVE_POINTS, (RIGHT_EYE, LEFT_EYE), strict=False):
            centred[corner] = centred[eye].mean(axis=0)
        neutral, mean, modes = (
            np.tensordot(centred, a, 1) for a in (model.neutral, model.mean, model.modes)
        )
        points, step = _fit_five_points(
            clicked, PointModel(neutral, mean, modes, model.identity_count)
        )
        clicked = points[FIVE_POINTS, :2]
        clicked[:2] = step.pose.apply(model.points(step.coefficients))[FIVE_POINTS[:2], :2]
    points, step = _fit_five_points(clicked, model)
    placed = step.pose.apply(model.points(step.coefficients))
    placed[FIVE_POINTS, :2] = points[FIVE_POINTS, :2]
    return Landmarks(placed, pinned=np.isin(np.arange(LANDMARK_COUNT), FIVE_POINTS))


def _fit_five_points(clicked: np.ndarray, model: PointModel) -> tuple[np.ndarray, Step]:
    """Return (68, 3) points with the five at their indices, and the model's fit to those."""
    points = np.tile([0.0, 0.0, np.nan], (LANDMARK_COUNT, 1))
    points[FIVE_POINTS, :2] = clicked
    given = np.isin(np.arange(LANDMARK_COUNT), FIVE_POINTS)
    landmarks = Landmarks(points, pinned=given, hidden=~given)
    settings = Settings()
    start = rigid_pose(landmarks, model, settings)
    if start.rotation[2, 2] < 0:  # the head faces away, so the sides came the other way round
        points[FIVE_POINTS, :2] = clicked[FIVE_POINTS_MIRRORED]  # `landmarks` shares this array
        start = rigid_pose(landmarks, model, settings)
    return points, JointFit(landmarks, model, settings, start).run().final


def from_box(corners: np.ndarray, model: PointModel) -> Landmarks:
    """Return the landmarks of a frontal neutral face that fills the box with (n, 2) `corners`."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    face_low, face_high = model.neutral[:, :2].min(axis=0), model.neutral[:, :2].max(axis=0)
    scale = float(np.mean((high - low) / (face_high - face_low)))
    shift = (low + high) / 2 - scale * (face_low + face_high) / 2
    return Landmarks(scale * model.neutral + [*shift, 0])
