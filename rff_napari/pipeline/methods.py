"""The pose stage, which both methods share, and the shape stage, in which they differ."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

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


class Method(Protocol):
    """A shape stage, and how its steps give a posed mesh."""

    def fit_shape(
        self, job: Job, pose_stage: PoseStage, recent: Estimate | None, unpinned: Estimate | None
    ) -> Estimate:
        """Fit the shape, from scratch or from a `recent` fit of nearly the same landmarks.

        `unpinned` is the fit of the same job without its pins, if it has any.
        """

    def head_pose(self, pose_stage: PoseStage, step: Step) -> Pose:
        """Return the transform from the frontal face into the photo at a step of the shape fit."""

    def frontal_vertices(self, step: Step, vertices: np.ndarray) -> np.ndarray:
        """Return the (N, 3) frontal mesh, given the model's `vertices` at that step."""


class PaperMethod:
    """The paper's method: frontalize the landmarks, and fit the model to them by Algorithm 3."""

    def fit_shape(
        self, job: Job, pose_stage: PoseStage, recent: Estimate | None, unpinned: Estimate | None
    ) -> Estimate:
        """Run Algorithm 3 on Y = ρ R X + t."""
        points = job.model.at_landmarks(job.landmarks.scheme)
        to_front = pose_stage.estimate.final.pose
        landmarks = with_depth(job.landmarks, points, job.settings)
        warm_start = recent.final if recent else None
        return fit_deformable(landmarks, points, job.settings, warm_start, to_front)

    def head_pose(self, pose_stage: PoseStage, step: Step) -> Pose:
        """Return the inverse of Algorithm 2's pose, which the shape fit does not change."""
        return pose_stage.head_pose

    def frontal_vertices(self, step: Step, vertices: np.ndarray) -> np.ndarray:
        """Return the paper's Ṽ = σ Q V̂ + d, where V̂ is `vertices`."""
        return step.pose.apply(vertices).astype(np.float32)


class DefaultMethod:
    """The default method: fit pose and shape together in the camera's frame, with image terms."""

    def fit_shape(
        self, job: Job, pose_stage: PoseStage, recent: Estimate | None, unpinned: Estimate | None
    ) -> Estimate:
        """Run the joint fit that suits the job: a drag, pins, a frame, landmarks or a photo."""
        landmarks, model, settings = job.landmarks, job.model, job.settings
        if recent:
            return refit(landmarks, model, settings, recent)
        if unpinned:
            return follow_pins(landmarks, model, settings, unpinned)
        if job.start:
            return _fit_frame(job, *job.start)
        pose = pose_stage.head_pose
        if job.photo is None:
            return JointFit(landmarks, model.at_landmarks(landmarks.scheme), settings, pose).run()
        return fit_photo(job.photo, landmarks, model, whole_head(model), settings, pose)

    def head_pose(self, pose_stage: PoseStage, step: Step) -> Pose:
        """Return the joint fit's own pose."""
        return step.pose

    def frontal_vertices(self, step: Step, vertices: np.ndarray) -> np.ndarray:
        """Return the vertices as they are, since the joint fit leaves the model frontal."""
        return vertices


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
        shifts = pose.apply(points.neutral) - start.apply(points.neutral)
        landmarks = replace(landmarks, points=landmarks.points + shifts)
        pose_shifts = shifts[:, :2]
    joint = JointFit(landmarks, points, job.settings, pose, parameters)
    joint.image_terms = image_terms
    return replace(joint.run(FRAME_TOLERANCE), pose_shifts=pose_shifts)


_METHODS: dict[str, Method] = {"paper": PaperMethod(), "default": DefaultMethod()}


def method_of(job: Job) -> Method:
    """Return the method that the job's settings name."""
    return _METHODS[job.settings.method]
