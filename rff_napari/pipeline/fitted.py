"""What the two fits found, and all that follows from it without a frontal image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.settings import Settings
from ..core.threads import one_thread
from ..fit.estimate import Estimate
from ..fit.face import Face
from ..fit.measures import measure, resting_on
from ..picture.mouth import mouth_canvas, mouth_crop
from ..trust.evidence import Evidence
from ..trust.photo import Inspection, inspect
from ..trust.verdict import Verdict, judge
from .job import Known
from .methods import PoseStage


@dataclass(frozen=True, eq=False)
class Fit:
    """The two estimates, the face that follows from them, and its neutral eye distance in mm."""

    pose_stage: PoseStage
    shape: Estimate
    face: Face
    eye_distance: float
    known: Known | None = None

    @property
    def rigid(self) -> Estimate:
        """The pose stage's result."""
        return self.pose_stage.estimate

    @cached_property
    def inspection(self) -> Inspection:
        """The fit, held against the picture when first asked for."""
        return inspect(self.face, self.shape.opinion)

    @property
    def size(self) -> tuple[int, int] | None:
        """The picture's width and height, if there is one."""
        photo = self.face.scene.photo
        return self.known.size if self.known else (photo.width, photo.height)

    @cached_property
    def verdict(self) -> Verdict:
        """Without a picture, by the residual and the angles alone."""
        if self.known is None:
            return self.inspection.verdict
        face = self.face
        return self.known.verdict or judge(
            face.pose, face.residual, face.expected, None, Evidence()
        )

    @cached_property
    def measures(self) -> dict[str, float]:
        """In mm."""
        return measure(self.face.frontal_landmarks)

    @cached_property
    def covered_points(self) -> np.ndarray:
        """(68,) bool: the landmarks of a covered mouth, and of each covered eye."""
        return self.verdict.covered_points

    @cached_property
    def unseen(self) -> dict[str, bool]:
        """Whether each measure rests on a point that is hidden, covered or outside the picture."""
        face, flags = self.face, set(self.verdict.flags)
        points = face.given.hidden | face.far_side | bool(flags & {"bridged", "no_face"})
        points |= self.covered_points
        if self.size:
            places = face.landmarks[:, :2] + 0.5
            points |= ((places < 0) | (places > self.size)).any(axis=1)
        return resting_on(points)

    def mouth_crop(self, settings: Settings) -> np.ndarray:
        """(96, 96) uint8."""
        canvas = mouth_canvas(self.face.frontal_landmarks, self.eye_distance)
        with one_thread():
            return mouth_crop(self.face.scene, canvas, settings)
