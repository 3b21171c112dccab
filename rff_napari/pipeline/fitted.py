"""What the two fits found, and all that follows from it without a frontal image."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT, MEDIAPIPE_SCHEMES, OLDER_SCHEME
from ..core.notes import note
from ..core.photo import BLANK
from ..core.settings import Settings
from ..core.threads import one_thread
from ..detect.networks import networks_are_available
from ..fit.estimate import OUTLIER_WEIGHT, Estimate
from ..fit.face import Face
from ..graphics.fields import ramp
from ..measure.blendshapes import BLENDSHAPE_LANDMARKS, NO_BLENDSHAPES_NOTE, score_blendshapes
from ..measure.frontal_pass import FrontalPass, frontal_crop, sample_at_points
from ..measure.measures import MEASURE_LANDMARKS, flag_unseen, measure
from ..measure.regression import MeasureRegression
from ..picture.mouth import mouth_canvas, mouth_crop
from ..trust.evidence import Evidence
from ..trust.photo import Inspection, inspect
from ..trust.pins import pin_surprise
from ..trust.quality import MAX_PIN_SURPRISE, QualityReport, after_pins, assess
from ..trust.uncertainty import photo_uncertainty, uncertainty_after_pins
from .job import FrameInfo
from .methods import PoseStage

# The pixels' refinement of a point fades out from this shift on, over so many times its own length.
FADE_START = 2.0  # mm
FADE_LENGTH = 2.5


@dataclass(frozen=True, eq=False)
class Fit:
    """One face's pose and shape. Its quality report and measures are computed when first needed.

    Attributes
    ----------
    pose_stage : PoseStage
        The rigid fit, with the model and the settings.
    shape : Estimate
        The shape fit.
    face : Face
        The posed mesh that follows from both, in the model's mm.
    eye_distance : float
        That face's eye distance without its expression, in the model's mm.
    frame_info : FrameInfo or None
        If it is given, the quality report and the picture's size come from it, not from the photo.
    reads_pixels : bool
        Whether the measures come from the picture, provided the detector's weights are available.
    true_scale : float
        The true mm per mm of the model. It is 1 unless the person's size is known.
    unpinned : Fit or None
        The fit of the same landmarks without their pins. It is None if there are no pins, and in a
        preview.
    """

    pose_stage: PoseStage
    shape: Estimate
    face: Face
    eye_distance: float
    frame_info: FrameInfo | None = None
    reads_pixels: bool = False
    true_scale: float = 1.0
    unpinned: Fit | None = None

    @cached_property
    def true_pose(self) -> Pose:
        """The transform from the frontal face in true mm into the photo."""
        pose = self.face.pose
        return replace(
            pose, scale=pose.scale / self.true_scale, perspective=pose.perspective / self.true_scale
        )

    @property
    def rigid(self) -> Estimate:
        """The rigid fit (Algorithm 2)."""
        return self.pose_stage.estimate

    @cached_property
    def inspection(self) -> Inspection:
        """The outcome of checking the fit against the photo."""
        return inspect(self.face, self.shape.flip_check)

    @property
    def size(self) -> tuple[int, int] | None:
        """The photo's or frame's width and height in pixels, or None if they are not known."""
        if self.frame_info:
            return self.frame_info.size
        photo = self.face.scene.photo
        return photo.width, photo.height

    @cached_property
    def quality_report(self) -> QualityReport:
        """How far to trust the fit. Without a picture, only the residual and the angles count."""
        face = self.face
        if self.frame_info is None:
            report = self.inspection.quality_report
        elif self.frame_info.quality_report is not None:
            return self.frame_info.quality_report
        else:
            report = assess(face.pose, face.residual, face.expected, None, Evidence())
        if self.unpinned is None:
            return report
        model = self.pose_stage.model.at_landmarks(face.given.scheme)
        before = self.unpinned
        surprise = pin_surprise(face.given, model, before.face.pose)
        if surprise.max() > MAX_PIN_SURPRISE:  # only then are the expected errors worth their time
            errors = before.landmark_uncertainty / before.true_scale
            surprise = np.minimum(
                surprise, pin_surprise(face.given, model, before.face.pose, errors)
            )
        return after_pins(self.unpinned.quality_report, report, face.given, surprise)

    @cached_property
    def landmark_uncertainty(self) -> np.ndarray:
        """The (68,) expected error of each landmark in the photo's plane, in true mm."""
        if self.unpinned:
            before = self.unpinned.landmark_uncertainty / self.unpinned.true_scale
            has_bad_pins = bool(self.quality_report.bad_pins)
            after = uncertainty_after_pins(before, self.face.given, has_bad_pins=has_bad_pins)
            return self.true_scale * after
        with one_thread():
            return self.true_scale * photo_uncertainty(self.face)

    @cached_property
    def accepted_landmarks(self) -> np.ndarray:
        """The (68, 3) frontal landmarks in mm, with the fit's prediction in place of outliers."""
        face = self.face
        if before := self.unpinned:  # no point becomes an outlier by following a pin
            replacement = before.accepted_landmarks - before.face.frontal_landmarks
            return face.frontal_landmarks + (1 - face.given.pin_strength[:, None]) * replacement
        inlier_weight = ramp(self.shape.final.relative_weights, OUTLIER_WEIGHT, 2 * OUTLIER_WEIGHT)[
            :, None
        ]
        expected = face.pose.undo(np.c_[face.expected[:, :2], face.fitted[:, 2]])
        return expected + inlier_weight * (face.frontal_landmarks - expected)

    @cached_property
    def _frontal_pass(self) -> FrontalPass | None:
        """The network pass over the frontalized face, if there is a face to see and a network."""
        if self.face.scene.photo is BLANK or not (self._shows_face and networks_are_available()):
            return None
        with one_thread():
            return FrontalPass.from_scene(self.face.scene)

    @cached_property
    def _regression(self) -> MeasureRegression | None:
        """The measures' regression, or None if they come from the landmarks."""
        if self.unpinned:  # to the regression, a correction would look like an expression
            return self.unpinned._regression
        if not (self.reads_pixels and self._frontal_pass):
            return None
        with one_thread():
            return MeasureRegression.from_face(
                self.face, self.accepted_landmarks, self._frontal_pass
            )

    @property
    def _shows_face(self) -> bool:
        """Whether the picture shows a face at the landmarks."""
        return {"bridged", "no_face"}.isdisjoint(self.quality_report.flags)

    @property
    def measured_from(self) -> str:
        """What the measures are read from: "pixels" or "landmarks"."""
        return "pixels" if self._regression else "landmarks"

    @cached_property
    def measures(self) -> dict[str, float]:
        """The measures by name, in true mm.

        Pins add their shifts to the points that were measured without them. What the pixels said of
        a point fades out only as it is moved far, so the measures follow a pin without a jump.
        """
        if self._regression is None:
            return measure(self.true_scale * self.accepted_landmarks)
        points = self._regression.points
        if self.unpinned:
            refinement = points - self.unpinned.accepted_landmarks
            fade_length = FADE_LENGTH * np.hypot(*refinement[:, :2].T) + 1e-6
            faded = np.clip((self.face.given.shifted_mm - FADE_START) / fade_length, 0, 1)
            refinement[:, :2] *= 1 - faded[:, None]
            points = self.accepted_landmarks + refinement
        return measure(self.true_scale * points)

    @property
    def change_from_rest(self) -> dict[str, float]:
        """Each measure minus its value at rest, in true mm; empty if the model lacks that value."""
        person = self.pose_stage.model.person
        if person is None:
            return {}
        if self.face.given.scheme not in MEDIAPIPE_SCHEMES:
            note("these landmarks are not MediaPipe's, so each change from rest has an offset")
        is_paper = self.pose_stage.settings.method == "paper"
        way = "paper" if is_paper else self.measured_from
        is_head_older = f"older {way}" in person.rest
        scene = self.face.scene
        if is_head_older and not (is_paper or scene.in_clip or scene.photo is BLANK):
            way = "pixels"  # which for such a head means only that it was fitted with image terms
        if is_head_older != (self.face.given.scheme == OLDER_SCHEME):
            note(
                f"the {'head' if is_head_older else 'face'} alone was measured with MediaPipe's "
                "older network, so each change from rest has an offset"
            )
        rest = person.rest.get(f"older {way}" if is_head_older else way, {})
        return {
            name: value - self.true_scale * rest[name]
            for name, value in self.measures.items()
            if name in rest
        }

    @cached_property
    def blendshapes(self) -> dict[str, float]:
        """The scores by name; empty without a picture, a face in it, or the detector's weights."""
        if self._frontal_pass:
            return score_blendshapes(self._frontal_pass.mesh)
        is_older = self.face.given.scheme == OLDER_SCHEME  # that network has its own notice
        if self.face.scene.photo is not BLANK and not (networks_are_available() or is_older):
            note(NO_BLENDSHAPES_NOTE)
        return {}

    @cached_property
    def blendshapes_unseen(self) -> dict[str, bool]:
        """For each score, whether its part is covered, mirrored or outside the picture."""
        if not self._frontal_pass:
            return {}
        mirrored = sample_at_points(self._frontal_pass.mirrored, self.face.scene.landmarks)
        return flag_unseen(BLENDSHAPE_LANDMARKS, self._unseen_points, mirrored)

    @cached_property
    def covered_points(self) -> np.ndarray:
        """A (68,) bool mask of the landmarks of a covered mouth, and of each covered eye."""
        return self.quality_report.covered_points

    @cached_property
    def unseen(self) -> dict[str, bool]:
        """For each measure, whether it depends on a point that is guessed rather than seen."""
        face = self.face
        unseen_points = self._unseen_points
        mirrored = np.zeros(LANDMARK_COUNT)
        if self._regression:
            mirrored = self._regression.mirrored
        else:
            is_outlier = (self.unpinned or self).shape.final.relative_weights < OUTLIER_WEIGHT
            unseen_points = unseen_points | (is_outlier & (face.given.pin_strength < 1))
            if self.reads_pixels:  # the detector cannot have seen what the crop has to mirror
                _, mirrored_pixels = frontal_crop(face.scene)
                mirrored = sample_at_points(mirrored_pixels, face.scene.landmarks)
        return flag_unseen(
            MEASURE_LANDMARKS, unseen_points, mirrored * (1 - face.given.pin_strength)
        )

    @cached_property
    def _unseen_points(self) -> np.ndarray:
        """A (68,) bool mask of the landmarks that are hidden, occluded, covered or off the picture.

        If the picture shows no face, it holds them all.
        """
        face = self.face
        unseen = face.given.hidden | face.far_side | self.covered_points
        if not self._shows_face:
            unseen[:] = True
        return unseen | self.outside_picture

    @property
    def outside_picture(self) -> np.ndarray:
        """A (68,) bool mask of the landmarks beyond the picture's border, if its size is known."""
        if not self.size:
            return np.zeros(LANDMARK_COUNT, bool)
        from_corner = self.face.landmarks[:, :2] + 0.5
        return ((from_corner < 0) | (from_corner > self.size)).any(axis=1)

    def mouth_crop(self, settings: Settings) -> np.ndarray:
        """Render the (96, 96) uint8 grey crop of the frontalized mouth."""
        canvas = mouth_canvas(self.face.frontal_landmarks, self.eye_distance)
        with one_thread():
            return mouth_crop(self.face.scene, canvas, settings)
