"""The default's shape stage: the joint fit, given all that a photo shows."""

from dataclasses import replace

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.flip_check import FlipCheck
from ..detect.redetect import redetect
from ..facemodel.model import FaceModel, WholeHead
from ..render.depth import Mesh
from ..render.warp import Scene
from .estimate import Estimate
from .image_terms import compute_image_terms
from .joint import JointFit

BRIDGE = 27  # of the nose: it lies on the midline, and is seldom edited
SAME_POINTS = 2.0  # mm: landmarks whose median lies further from the detector's are not its own


def redetect_if_mediapipe(
    photo: Photo, marks: Landmarks, model: FaceModel, pose: Pose
) -> FlipCheck | None:
    """MediaPipe's opinion, if the landmarks may be its own and its weights are at hand."""
    unedited = ~marks.hidden & ~marks.pinned
    if marks.scheme != "mediapipe" or model.at_all_points is None or not unedited.any():
        return None
    origin = marks.points[BRIDGE + np.roll(unedited, -BRIDGE).argmax() - LANDMARK_COUNT, :2]
    return redetect(photo, pose.apply(model.at_all_points.neutral), origin)


def dense_points(flip_check: FlipCheck | None, marks: Landmarks, pose: Pose) -> np.ndarray | None:
    """(D, 3) in the photo, if the landmarks agree with the `flip_check`."""
    if flip_check is None:
        return None
    measured, unedited = flip_check.points, ~marks.hidden & ~marks.pinned
    gaps = marks.points - measured[:LANDMARK_COUNT]
    distances = np.hypot(*gaps[:, :2].T) / pose.scale
    if np.median(distances[unedited]) > SAME_POINTS:
        return None
    # The network answers each crop a little differently. The dense points add their detail only,
    # and otherwise go along with the landmarks.
    terms = np.c_[(measured - measured.mean(axis=0)) / pose.scale, np.ones(len(measured))]
    alike, dense = unedited & (distances < 3 * SAME_POINTS), measured[LANDMARK_COUNT:].copy()
    for axis, gap in enumerate(gaps.T):
        known = np.flatnonzero(alike & np.isfinite(gap))
        normal = terms[known].T @ terms[known] + np.diag([100, 100, 100, 1e-9])
        shift = terms[LANDMARK_COUNT:] @ np.linalg.solve(normal, gap[known] @ terms[known])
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
    flip_check = redetect_if_mediapipe(photo, marks, model, pose)
    dense = dense_points(flip_check, marks, pose)
    joint = JointFit(marks, model.fitted_at(marks.scheme, dense), settings, pose, dense=dense)
    estimate = joint.run(tolerance=0.5)
    for is_last in (False, True):  # the clues are read again once the mesh has come nearer
        mesh = Mesh(head.model.vertices(joint.coefficients), head.model.faces)
        fitted = joint.model.points(joint.coefficients)[:LANDMARK_COUNT]
        joint.image_terms = compute_image_terms(
            Scene(photo, mesh, joint.pose, fitted), head, ear=is_last
        )
        estimate = joint.run(tolerance=0.5, iterations=2)
    return replace(estimate, flip_check=flip_check)


def refit(marks: Landmarks, model: FaceModel, settings: Settings, recent: Estimate) -> Estimate:
    """A few steps on from a `recent` fit of the same photo, with its dense points and clues."""
    points = model.fitted_at(marks.scheme, recent.dense)
    joint = JointFit(
        marks, points, settings, recent.final.pose, recent.final.parameters, recent.dense
    )
    joint.image_terms = recent.image_terms
    return replace(joint.run(tolerance=0.2, iterations=2), flip_check=recent.flip_check)
