"""What the two fits found, and all that follows from it without a frontal image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.landmarks import COUNT
from ..core.settings import Settings
from ..core.threads import one_thread
from ..detect.networks import networks_are_at_hand
from ..fit.estimate import REJECTED, Estimate
from ..fit.face import Face
from ..fit.frontal_pass import at_points, frontal_crop
from ..fit.measures import measure, resting_on
from ..fit.readout import Readout
from ..picture.mouth import mouth_canvas, mouth_crop
from ..render.fields import ramp
from ..trust.evidence import Evidence
from ..trust.photo import Inspection, inspect
from ..trust.verdict import Verdict, judge
from .job import Known
from .methods import PoseStage


@dataclass(frozen=True, eq=False)
class Fit:
    """The two estimates, the face that follows from them, and its neutral eye distance in mm.

    If it `reads_pixels` and the detector's weights are at hand, the measures come from the picture.
    """

    pose_stage: PoseStage
    shape: Estimate
    face: Face
    eye_distance: float
    known: Known | None = None
    reads_pixels: bool = False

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
    def accepted_landmarks(self) -> np.ndarray:
        """(68, 3) mm, frontal: the given landmarks, and the fit's own in place of outliers."""
        face, share = self.face, ramp(self.shape.final.trust, REJECTED, 2 * REJECTED)[:, None]
        expected = face.pose.undo(np.c_[face.expected[:, :2], face.fitted[:, 2]])
        return expected + share * (face.frontal_landmarks - expected)

    @cached_property
    def _readout(self) -> Readout | None:
        if not (self.reads_pixels and self._shows_face and networks_are_at_hand()):
            return None
        with one_thread():
            return Readout.of(self.face, self.accepted_landmarks)

    @property
    def _shows_face(self) -> bool:
        return not {"bridged", "no_face"} & set(self.verdict.flags)

    @property
    def measured_from(self) -> str:
        """Either "pixels" or "landmarks"."""
        return "pixels" if self._readout else "landmarks"

    @cached_property
    def measures(self) -> dict[str, float]:
        """In mm. A pin decides where its point is."""
        given = self.face.given
        points = self._readout.points if self._readout else self.accepted_landmarks
        pinned = (given.pinned & ~given.hidden)[:, None] & [True, True, False]
        return measure(np.where(pinned, self.face.frontal_landmarks, points))

    @cached_property
    def covered_points(self) -> np.ndarray:
        """(68,) bool: the landmarks of a covered mouth, and of each covered eye."""
        return self.verdict.covered_points

    @cached_property
    def unseen(self) -> dict[str, bool]:
        """Whether each measure rests on a point that is guessed, and not seen in the picture."""
        face = self.face
        points, mirrored = face.given.hidden | face.far_side, np.zeros(COUNT)
        if self._readout:
            mirrored = self._readout.mirrored
        else:
            points |= self.shape.final.trust < REJECTED
            if self.reads_pixels:  # the detector had no more to go by than the picture has
                mirrored = at_points(frontal_crop(face.scene)[1], face.scene.landmarks)
        points |= not self._shows_face
        points |= self.covered_points
        if self.size:
            places = face.landmarks[:, :2] + 0.5
            points |= ((places < 0) | (places > self.size)).any(axis=1)
        return resting_on(points, mirrored * ~face.given.pinned)

    def mouth_crop(self, settings: Settings) -> np.ndarray:
        """(96, 96) uint8."""
        canvas = mouth_canvas(self.face.frontal_landmarks, self.eye_distance)
        with one_thread():
            return mouth_crop(self.face.scene, canvas, settings)
