"""First guesses: a pose to start from, a depth for points without one, a face from few points."""

from dataclasses import replace

import numpy as np

from ..core.errors import RffError
from ..core.geometry import Pose, align
from ..core.landmarks import FIVE_POINTS, LANDMARK_COUNT, Landmarks, require_spread
from ..core.settings import Settings
from ..facemodel.model import PointModel
from .joint import JointFit


def rigid_pose(landmarks: Landmarks, model: PointModel, settings: Settings) -> Pose:
    """The pose of the neutral face from x and y, and from z where it is known."""
    used = ~landmarks.hidden
    if used[17:].sum() > 20:
        used[:17] = False  # the jaw may follow the outline
    face, seen = model.neutral[used], landmarks.points[used, :2]
    affine = np.linalg.lstsq(face - face.mean(axis=0), seen - seen.mean(axis=0))[0].T
    u, scales, vt = np.linalg.svd(affine, full_matrices=False)
    if not scales[0] > 1e-6:
        raise RffError("the landmarks do not determine a pose; they are too unlike a face")
    rotation = np.vstack([u @ vt, np.cross(*(u @ vt))])
    turned = Pose(float(scales.mean()), rotation, np.zeros(3))
    gaps = landmarks.points - turned.apply(model.neutral)
    known = ~landmarks.hidden & landmarks.has_depth
    shift = [*np.median(gaps[used, :2], axis=0), np.median(gaps[known, 2]) if known.any() else 0]
    unpinned = replace(landmarks, pinned=np.zeros(LANDMARK_COUNT, bool))
    start = replace(turned, translation=np.array(shift))
    return JointFit(unpinned, model.rigid(), settings, start).run(0.2).final.pose


def rough_pose(landmarks: Landmarks, model: PointModel, settings: Settings) -> Pose:
    """The pose of the neutral face, in closed form if all points are there with their depth."""
    if landmarks.has_depth.all() and not landmarks.hidden.any():
        return align(model.neutral, landmarks.points)
    return rigid_pose(landmarks, model, settings)


def quick_start(landmarks: Landmarks, model: PointModel, settings: Settings) -> JointFit:
    """A joint fit that starts without Algorithm 2, for the frames of a clip."""
    return JointFit(landmarks, model, settings, rough_pose(landmarks, model, settings))


def with_depth(
    landmarks: Landmarks, model: PointModel, settings: Settings, pose: Pose | None = None
) -> Landmarks:
    """The landmarks with each missing z taken from the neutral face, in its `pose` if known."""
    if landmarks.has_depth.all():
        return landmarks
    depth = (pose or rigid_pose(landmarks, model, settings)).apply(model.neutral)[:, 2]
    points = landmarks.points.copy()
    points[:, 2] = np.where(landmarks.has_depth, points[:, 2], depth)
    return replace(landmarks, points=points)


def from_five_points(clicked: np.ndarray, model: PointModel) -> Landmarks:
    """All 68 points from the (5, 2) outer eye corners, nose tip and mouth corners."""
    require_spread(clicked)
    points = np.tile([0.0, 0.0, np.nan], (LANDMARK_COUNT, 1))
    points[FIVE_POINTS, :2] = clicked
    given = np.isin(np.arange(LANDMARK_COUNT), FIVE_POINTS)
    marks, settings = Landmarks(points, pinned=given, hidden=~given), Settings()
    start = rigid_pose(marks, model, settings)
    if start.rotation[2, 2] < 0:  # the sides were clicked the other way round
        points[FIVE_POINTS, :2] = clicked[[1, 0, 2, 4, 3]]
        start = rigid_pose(marks, model, settings)
    step = JointFit(marks, model, settings, start).run().final
    placed = step.pose.apply(model.points(step.coefficients))
    placed[given, :2] = points[given, :2]
    return Landmarks(placed, pinned=given)


def from_box(corners: np.ndarray, model: PointModel) -> Landmarks:
    """A frontal neutral face that fills the box with these (n, 2) corners."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    face_low, face_high = model.neutral[:, :2].min(axis=0), model.neutral[:, :2].max(axis=0)
    scale = float(np.mean((high - low) / (face_high - face_low)))
    shift = (low + high) / 2 - scale * (face_low + face_high) / 2
    return Landmarks(scale * model.neutral + [*shift, 0])
