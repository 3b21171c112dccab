"""The pose stage, which both methods share, and the shape stage, in which they differ."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import Landmarks, require_spread
from ..core.settings import Settings
from ..core.stopwatch import stage
from ..core.threads import one_thread
from ..facemodel.head import whole_head
from ..facemodel.model import FaceModel
from ..fit.em import fit_deformable, fit_rigid
from ..fit.estimate import Estimate, Step
from ..fit.initialization import with_depth
from ..fit.joint import JointFit
from ..fit.photo_fit import fit_photo
from ..fit.refit import follow_pins, refit
from ..fit.skin_alignment import align_to_skin
from .job import Job

FRAME_TOLERANCE = 0.3  # mm; a clip's frame starts near its result, and its points are smoothed


@dataclass(frozen=True, eq=False)
class PoseStage:
    """The rigid fit (Algorithm 2), which is run when it is first needed.

    The default method never needs it for a clip's frames.

    Attributes
    ----------
    landmarks : Landmarks
    model : FaceModel
    settings : Settings
    warm_start : Step or None
        The result for nearly the same landmarks, from which a few iterations are enough.
    precomputed : Estimate or None
        A result to use in place of running the fit.
    """

    landmarks: Landmarks
    model: FaceModel
    settings: Settings
    warm_start: Step | None = None
    precomputed: Estimate | None = None

    @cached_property
    def estimate(self) -> Estimate:
        """The fit. Its poses (ρ, R, t) map the photo's landmarks onto the frontal face."""
        if self.precomputed:
            return self.precomputed
        landmarks = self.landmarks
        points = self.model.as_detected(landmarks.scheme)
        require_spread(landmarks.points[~landmarks.hidden])
        # If most landmarks have a depth, the pose hardly changes, so the few pins that lack one can
        # take it from the previous pose.
        previous_pose = None
        if self.warm_start and landmarks.has_depth.mean() > 0.5:
            previous_pose = self.warm_start.pose.inverse()
        with one_thread(), stage("pose"):
            landmarks = with_depth(landmarks, points, self.settings, previous_pose)
            return fit_rigid(landmarks, points, self.settings, self.warm_start)

    @property
    def latest_step(self) -> Step | None:
        """The result if anything has needed it yet, and else the warm start."""
        return self.estimate.final if "estimate" in vars(self) else self.warm_start

    @property
    def head_pose(self) -> Pose:
        """The transform (ρ′, R′, t′) from the frontal face into the photo."""
        return self.estimate.final.pose.inverse()


def fit_shape(
    job: Job,
    pose_stage: PoseStage,
    recent: Estimate | None = None,
    unpinned: Estimate | None = None,
) -> Estimate:
    """Fit the shape, from scratch or from a `recent` fit of nearly the same landmarks.

    The paper's method runs Algorithm 3 on the frontalized landmarks, Y = ρ R X + t. The default
    fits pose and shape together in the camera's frame, in the way that suits the job: a drag, pins,
    a frame, landmarks or a photo. `unpinned` is the fit of the same job without its pins.
    """
    landmarks, model, settings = job.landmarks, job.model, job.settings
    points = model.at_landmarks(landmarks.scheme)
    if settings.method == "paper":
        to_front = pose_stage.estimate.final.pose
        landmarks = with_depth(landmarks, points, settings)
        warm_start = recent.final if recent else None
        return fit_deformable(landmarks, points, settings, warm_start, to_front)
    if recent:
        return refit(landmarks, model, settings, recent)
    if unpinned:
        return follow_pins(landmarks, model, settings, unpinned)
    if job.start:
        return _fit_frame(job, *job.start)
    if job.photo is None:
        return JointFit(landmarks, points, settings, pose_stage.head_pose).run()
    return fit_photo(job.photo, landmarks, model, whole_head(model), settings, pose_stage.head_pose)


def _fit_frame(job: Job, start: Pose, parameters: np.ndarray) -> Estimate:
    """Fit a clip's frame from its start, aligned to the person's skin or else smoothed."""
    landmarks = job.landmarks
    points = job.model.at_landmarks(landmarks.scheme)
    aligned = None
    if job.skin and job.photo:
        aligned = align_to_skin(job.photo, job.skin, start, parameters[: len(job.model.modes)])
    pose, image_terms = aligned or (job.smoothed_pose or start, None)
    pose_shifts = None
    # Unless the head turns, the landmarks differ from that pose only by noise, so they follow it.
    if job.skin and not (aligned and job.skin.spans_turn):
        pose_shifts = pose.apply(points.neutral) - start.apply(points.neutral)
    joint = JointFit(landmarks.corrected_by(pose_shifts), points, job.settings, pose, parameters)
    joint.image_terms = image_terms
    return replace(joint.run(FRAME_TOLERANCE), pose_shifts=pose_shifts)
