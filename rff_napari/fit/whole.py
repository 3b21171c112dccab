"""The default's shape stage: the joint fit, given all that a photo shows."""

from dataclasses import replace

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import COUNT, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.opinion import Opinion
from ..detect.revisit import revisit
from ..facemodel.model import FaceModel, WholeHead
from ..render.depth import Mesh
from ..render.warp import Scene
from .clues import read_clues
from .estimate import Estimate
from .joint import JointFit

BRIDGE = 27  # of the nose: it lies on the midline, and is seldom edited
SAME_POINTS = 2.0  # mm: landmarks whose median lies further from the detector's are not its own


def second_look(photo: Photo, marks: Landmarks, model: FaceModel, pose: Pose) -> Opinion | None:
    """MediaPipe's opinion, if the landmarks may be its own and its weights are at hand."""
    unedited = ~marks.hidden & ~marks.pinned
    if marks.scheme != "mediapipe" or model.at_all_points is None or not unedited.any():
        return None
    origin = marks.points[BRIDGE + np.roll(unedited, -BRIDGE).argmax() - COUNT, :2]
    return revisit(photo, pose.apply(model.at_all_points.neutral), origin)


def dense_points(opinion: Opinion | None, marks: Landmarks, pose: Pose) -> np.ndarray | None:
    """(D, 3) in the photo, if the landmarks agree with the `opinion`."""
    if opinion is None:
        return None
    measured, unedited = opinion.points, ~marks.hidden & ~marks.pinned
    gaps = marks.points - measured[:COUNT]
    distances = np.hypot(*gaps[:, :2].T) / pose.scale
    if np.median(distances[unedited]) > SAME_POINTS:
        return None
    # The network answers each crop a little differently. The dense points add their detail only,
    # and otherwise go along with the landmarks.
    terms = np.c_[(measured - measured.mean(axis=0)) / pose.scale, np.ones(len(measured))]
    alike, dense = unedited & (distances < 3 * SAME_POINTS), measured[COUNT:].copy()
    for axis, gap in enumerate(gaps.T):
        known = np.flatnonzero(alike & np.isfinite(gap))
        normal = terms[known].T @ terms[known] + np.diag([100, 100, 100, 1e-9])
        shift = terms[COUNT:] @ np.linalg.solve(normal, gap[known] @ terms[known])
        dense[:, axis] += shift if known.size else np.nan
    return dense


def fit_photo(
    photo: Photo,
    marks: Landmarks,
    model: FaceModel,
    head: WholeHead,
    settings: Settings,
    pose: Pose,
) -> Estimate:
    """Start from the `pose` of the neutral face."""
    opinion = second_look(photo, marks, model, pose)
    dense = dense_points(opinion, marks, pose)
    joint = JointFit(marks, model.fitted_at(marks.scheme, dense), settings, pose, dense=dense)
    estimate = joint.run(tolerance=0.5)
    for is_last in (False, True):  # the clues are read again once the mesh has come nearer
        mesh = Mesh(head.model.vertices(joint.coefficients), head.model.faces)
        fitted = joint.model.points(joint.coefficients)[:COUNT]
        joint.clues = read_clues(Scene(photo, mesh, joint.pose, fitted), head, ear=is_last)
        estimate = joint.run(tolerance=0.5, iterations=2)
    return replace(estimate, opinion=opinion)


def refit(marks: Landmarks, model: FaceModel, settings: Settings, recent: Estimate) -> Estimate:
    """A few steps on from a `recent` fit of the same photo, with its dense points and clues."""
    points = model.fitted_at(marks.scheme, recent.dense)
    joint = JointFit(marks, points, settings, recent.final.pose, recent.final.free, recent.dense)
    joint.clues = recent.clues
    return replace(joint.run(tolerance=0.2, iterations=2), opinion=recent.opinion)
