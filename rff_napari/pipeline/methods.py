"""The pose stage, which both methods share, and the shape stage, in which they differ."""

from __future__ import annotations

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
from ..fit.multiview import align_to_skin
from ..fit.photo_fit import fit_photo, refit
from .job import Job

FRAME_TOLERANCE = 0.3  # mm; a clip's frame starts near its result, and its points are smoothed


@dataclass(frozen=True, eq=False)
class PoseStage:
    """Algorithm 2, run when it is first needed: the default does without it in a clip's frames."""

    marks: Landmarks
    model: FaceModel
    settings: Settings
    warm: Step | None = None
    given: Estimate | None = None

    @cached_property
    def estimate(self) -> Estimate:
        """Its poses map the photo's landmarks onto the frontal face."""
        if self.given:
            return self.given
        marks, points = self.marks, self.model.as_detected(self.marks.scheme)
        require_spread(marks.points[~marks.hidden])
        # A few pins can take their depth from the pose of a moment ago, which the others hold.
        known = self.warm.pose.inverse() if self.warm and marks.has_depth.mean() > 0.5 else None
        with one_thread(), stage("pose"):
            marks = with_depth(marks, points, self.settings, known)
            return fit_rigid(marks, points, self.settings, self.warm)

    @property
    def head_pose(self) -> Pose:
        """Takes the frontal face into the photo."""
        return self.estimate.final.pose.inverse()


class Method(Protocol):
    """A way from the pose to a face in the photo."""

    def fit_shape(self, job: Job, pose: PoseStage, recent: Estimate | None = None) -> Estimate:
        """From scratch, or a few steps on from a `recent` fit of nearly the same landmarks."""

    def head_pose(self, pose: PoseStage, step: Step) -> Pose:
        """What puts the frontal face into the photo, at a step of the shape fit."""

    def frontal(self, step: Step, vertices: np.ndarray) -> np.ndarray:
        """The frontal face, from the model's (N, 3) vertices at that step."""


class Paper:
    """Algorithm 3: the landmarks are turned to the front, and the model is fitted to them there."""

    def fit_shape(self, job: Job, pose: PoseStage, recent: Estimate | None = None) -> Estimate:
        points = job.model.at_landmarks(job.landmarks.scheme)
        to_front, marks = pose.estimate.final.pose, with_depth(job.landmarks, points, job.settings)
        frontalized = replace(marks, points=to_front.apply(marks.points))
        return fit_deformable(frontalized, points, job.settings, recent.final if recent else None)

    def head_pose(self, pose: PoseStage, step: Step) -> Pose:
        return pose.head_pose

    def frontal(self, step: Step, vertices: np.ndarray) -> np.ndarray:
        return step.pose.apply(vertices).astype(np.float32)


class Default:
    """Pose and shape together in the camera's frame, with whatever else the photo shows."""

    def fit_shape(self, job: Job, pose: PoseStage, recent: Estimate | None = None) -> Estimate:
        marks, model, settings = job.landmarks, job.model, job.settings
        points = model.at_landmarks(marks.scheme)
        if recent:
            return refit(marks, model, settings, recent)
        if job.start and job.skin and job.photo:
            start, parameters = job.start
            aligned, image_terms = align_to_skin(
                job.photo, job.skin, start, parameters[: len(model.modes)]
            )
            joint = JointFit(marks, points, settings, aligned, parameters)
            joint.image_terms = image_terms
            return joint.run(FRAME_TOLERANCE)
        if job.start:
            return JointFit(marks, points, settings, *job.start).run(FRAME_TOLERANCE)
        if job.photo is None:
            return JointFit(marks, points, settings, pose.head_pose).run()
        return fit_photo(job.photo, marks, model, whole_head(model), settings, pose.head_pose)

    def head_pose(self, pose: PoseStage, step: Step) -> Pose:
        return step.pose

    def frontal(self, step: Step, vertices: np.ndarray) -> np.ndarray:
        return vertices


_METHODS: dict[str, Method] = {"paper": Paper(), "default": Default()}


def method_of(job: Job) -> Method:
    """The one that its settings name."""
    return _METHODS[job.settings.method]
