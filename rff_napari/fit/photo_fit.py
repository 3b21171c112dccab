"""The default method's shape stage for a photo: the joint fit with dense points and image terms."""

from dataclasses import replace

import numpy as np

from ..core.geometry import Pose
from ..core.landmark_indices import NOSE_BRIDGE
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.flip_check import FlipCheck
from ..detect.redetect import redetect
from ..facemodel.model import FaceModel, WholeHead
from ..graphics.canvas import Mesh
from ..graphics.scene import Scene
from .estimate import Estimate
from .image_terms import KINDS, image_terms
from .joint import JointFit

# Landmarks whose median distance from the detector's is larger did not come from it.
MAX_MEDIAN_DISTANCE = 2.0  # mm
MAX_INLIER_DISTANCE = 3 * MAX_MEDIAN_DISTANCE  # mm; a landmark further off moves no dense point
AFFINE_RIDGE = [100, 100, 100, 1e-9]  # the penalties on the three slopes, and on the constant
PHOTO_TOLERANCE = 0.5  # mm


def redetect_if_mediapipe(
    photo: Photo, landmarks: Landmarks, model: FaceModel, pose: Pose
) -> FlipCheck | None:
    """Run MediaPipe again where the neutral face lies in `pose`, and return its flip check.

    Returns None if the landmarks are not MediaPipe's or are all hidden, if the model has no dense
    points, or if the network's weights are not available.
    """
    in_use = ~landmarks.hidden
    if landmarks.scheme != "mediapipe" or model.at_all_points is None or not in_use.any():
        return None
    # The first landmark in use from the nose's bridge on, which lies on the midline.
    index = (NOSE_BRIDGE + np.roll(in_use, -NOSE_BRIDGE).argmax()) % LANDMARK_COUNT
    return redetect(photo, pose.apply(model.at_all_points.neutral), landmarks.points[index, :2])


def dense_points(
    flip_check: FlipCheck | None, landmarks: Landmarks, pose: Pose
) -> np.ndarray | None:
    """Return the flip check's (D, 3) dense points in pixels, moved onto the given landmarks.

    The network answers each crop a little differently, so the affine map from its new landmarks to
    the given ones is applied to the dense points, which then add only their detail. Their z is NaN
    if the landmarks have none. Returns None without a flip check, or if the landmarks disagree
    with it.
    """
    if flip_check is None:
        return None
    detected = flip_check.points
    in_use = ~landmarks.hidden
    differences = landmarks.points - detected[:LANDMARK_COUNT]
    distances = np.hypot(*differences[:, :2].T) / pose.scale
    if np.median(distances[in_use]) > MAX_MEDIAN_DISTANCE:
        return None
    design = np.c_[(detected - detected.mean(axis=0)) / pose.scale, np.ones(len(detected))]
    inliers = in_use & (distances < MAX_INLIER_DISTANCE)
    dense = detected[LANDMARK_COUNT:].copy()
    for axis, difference in enumerate(differences.T):
        known = np.flatnonzero(inliers & np.isfinite(difference))
        normal = design[known].T @ design[known] + np.diag(AFFINE_RIDGE)
        shift = design[LANDMARK_COUNT:] @ np.linalg.solve(normal, difference[known] @ design[known])
        dense[:, axis] += shift if known.size else np.nan
    return dense


def fit_photo(
    photo: Photo,
    landmarks: Landmarks,
    model: FaceModel,
    head: WholeHead,
    settings: Settings,
    pose: Pose,
) -> Estimate:
    """Fit pose and shape to a photo, starting from the neutral face in `pose`.

    It fits the points alone first. Then it computes the image terms twice, since they are more
    accurate once the mesh has come nearer, and only the second time with the ear term.
    """
    flip_check = redetect_if_mediapipe(photo, landmarks, model, pose)
    dense = dense_points(flip_check, landmarks, pose)
    points = model.fitted_at(landmarks.scheme, dense)
    joint = JointFit(landmarks, points, settings, pose, dense=dense)
    estimate = joint.run(PHOTO_TOLERANCE)
    for kinds in (("outline", "symmetry"), KINDS):
        mesh = Mesh(head.model.vertices(joint.coefficients), head.model.faces)
        scene = Scene(photo, mesh, joint.pose, points.points(joint.coefficients)[:LANDMARK_COUNT])
        joint.image_terms = image_terms(scene, head, kinds)
        estimate = joint.run(PHOTO_TOLERANCE, iterations=2)
    return replace(estimate, flip_check=flip_check)
