"""What the two fits found, and all that follows from it without a frontal image."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT
from ..core.notes import note
from ..core.photo import BLANK
from ..core.settings import Settings
from ..core.threads import one_thread
from ..detect.networks import networks_are_available
from ..fit.blendshapes import BLENDSHAPE_LANDMARKS, NO_WEIGHTS, score_blendshapes
from ..fit.estimate import REJECTED, Estimate
from ..fit.face import Face
from ..fit.frontal_pass import FrontalPass, at_points, frontal_crop
from ..fit.measure_regression import MeasureRegression
from ..fit.measures import MEASURE_LANDMARKS, measure, resting_on
from ..picture.mouth import mouth_canvas, mouth_crop
from ..render.fields import ramp
from ..trust.evidence import Evidence
from ..trust.photo import Inspection, inspect
from ..trust.quality import QualityReport, assess
from .job import FrameInfo
from .methods import PoseStage


@dataclass(frozen=True, eq=False)
class Fit:
    """The two estimates, the face that follows from them, and its neutral eye distance in mm.

    If it `reads_pixels` and the detector's weights are at hand, the measures come from the picture.
    The face is in the model's mm, and `true_scale` times those are true mm, if the person's size is
    known.
    """

    pose_stage: PoseStage
    shape: Estimate
    face: Face
    eye_distance: float
    frame_info: FrameInfo | None = None
    reads_pixels: bool = False
    true_scale: float = 1.0

    @cached_property
    def true_pose(self) -> Pose:
        """Takes the face, in true mm, into the photo."""
        pose, factor = self.face.pose, self.true_scale
        return replace(pose, scale=pose.scale / factor, perspective=pose.perspective / factor)

    @property
    def rigid(self) -> Estimate:
        """The pose stage's result."""
        return self.pose_stage.estimate

    @cached_property
    def inspection(self) -> Inspection:
        """The fit, held against the picture when first asked for."""
        return inspect(self.face, self.shape.flip_check)

    @property
    def size(self) -> tuple[int, int] | None:
        """The picture's width and height, if there is one."""
        photo = self.face.scene.photo
        return self.frame_info.size if self.frame_info else (photo.width, photo.height)

    @cached_property
    def quality_report(self) -> QualityReport:
        """Without a picture, by the residual and the angles alone."""
        if self.frame_info is None:
            return self.inspection.quality_report
        face = self.face
        return self.frame_info.quality_report or assess(
            face.pose, face.residual, face.expected, None, Evidence()
        )

    @cached_property
    def accepted_landmarks(self) -> np.ndarray:
        """(68, 3) mm, frontal: the given landmarks, and the fit's own in place of outliers."""
        face, share = (
            self.face,
            ramp(self.shape.final.relative_weights, REJECTED, 2 * REJECTED)[:, None],
        )
        expected = face.pose.undo(np.c_[face.expected[:, :2], face.fitted[:, 2]])
        return expected + share * (face.frontal_landmarks - expected)

    @cached_property
    def _frontal_pass(self) -> FrontalPass | None:
        if self.face.scene.photo is BLANK or not (self._shows_face and networks_are_available()):
            return None
        with one_thread():
            return FrontalPass.over(self.face.scene)

    @cached_property
    def _regression(self) -> MeasureRegression | None:
        if not (self.reads_pixels and self._frontal_pass):
            return None
        with one_thread():
            return MeasureRegression.of(self.face, self.accepted_landmarks, self._frontal_pass)

    @property
    def _shows_face(self) -> bool:
        return not {"bridged", "no_face"} & set(self.quality_report.flags)

    @property
    def measured_from(self) -> str:
        """Either "pixels" or "landmarks"."""
        return "pixels" if self._regression else "landmarks"

    @cached_property
    def measures(self) -> dict[str, float]:
        """In mm. A pin decides where its point is."""
        given = self.face.given
        points = self._regression.points if self._regression else self.accepted_landmarks
        pinned = (given.pinned & ~given.hidden)[:, None] & [True, True, False]
        return measure(self.true_scale * np.where(pinned, self.face.frontal_landmarks, points))

    @property
    def change_from_rest(self) -> dict[str, float]:
        """Each measure less its value at rest; empty if the model does not know that."""
        person, is_paper = self.pose_stage.model.person, self.pose_stage.settings.method == "paper"
        if person is None:
            return {}
        if self.face.given.scheme != "mediapipe":
            note("these landmarks are not MediaPipe's, so each change from rest has an offset")
        rest = person.rest.get("paper" if is_paper else self.measured_from, {})
        return {
            name: value - self.true_scale * rest[name]
            for name, value in self.measures.items()
            if name in rest
        }

    @cached_property
    def blendshapes(self) -> dict[str, float]:
        """Empty without the picture, the face in it, or the detector's weights."""
        if self._frontal_pass:
            return score_blendshapes(self._frontal_pass.mesh)
        if self.face.scene.photo is not BLANK and not networks_are_available():
            note(NO_WEIGHTS)
        return {}

    @cached_property
    def blendshapes_unseen(self) -> dict[str, bool]:
        """Whether each is about a part that is covered, mirrored or outside the picture."""
        if not self._frontal_pass:
            return {}
        mirrored = at_points(self._frontal_pass.mirrored, self.face.scene.landmarks)
        return resting_on(BLENDSHAPE_LANDMARKS, self._unseen_points, mirrored)

    @cached_property
    def covered_points(self) -> np.ndarray:
        """(68,) bool: the landmarks of a covered mouth, and of each covered eye."""
        return self.quality_report.covered_points

    @cached_property
    def unseen(self) -> dict[str, bool]:
        """Whether each measure rests on a point that is guessed, and not seen in the picture."""
        face, points, mirrored = self.face, self._unseen_points, np.zeros(LANDMARK_COUNT)
        if self._regression:
            mirrored = self._regression.mirrored
        else:
            points = points | (self.shape.final.relative_weights < REJECTED)
            if self.reads_pixels:  # the detector had no more to go by than the picture has
                mirrored = at_points(frontal_crop(face.scene)[1], face.scene.landmarks)
        return resting_on(MEASURE_LANDMARKS, points, mirrored * ~face.given.pinned)

    @cached_property
    def _unseen_points(self) -> np.ndarray:
        face = self.face
        points = face.given.hidden | face.far_side | self.covered_points | (not self._shows_face)
        if self.size:
            places = face.landmarks[:, :2] + 0.5
            points |= ((places < 0) | (places > self.size)).any(axis=1)
        return points

    def mouth_crop(self, settings: Settings) -> np.ndarray:
        """(96, 96) uint8."""
        canvas = mouth_canvas(self.face.frontal_landmarks, self.eye_distance)
        with one_thread():
            return mouth_crop(self.face.scene, canvas, settings)
