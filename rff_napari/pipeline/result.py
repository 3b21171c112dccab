"""What frontalizing one face returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.errors import RffError
from ..core.geometry import Pose
from ..core.settings import Settings
from ..fit.estimate import Step
from ..picture.fill import Picture
from ..render.depth import Canvas
from ..render.warp import Scene
from ..trust.photo import own_shares
from .fitted import Fit

NO_PICTURE = "landmarks alone give a mesh, a depth map, a fit and measures, but no picture"


@dataclass(frozen=True, eq=False, repr=False)
class Frontalization:
    """One frontalized face. Its properties are public, and in true mm if those are known.

    Its fields are not public, and in the model's mm.
    """

    fit: Fit
    canvas: Canvas
    model_depth: np.ndarray
    picture: Picture | None
    settings: Settings

    def __repr__(self) -> str:
        pose = self.pose
        return f"<Frontalization yaw={pose.yaw:.1f} pitch={pose.pitch:.1f} roll={pose.roll:.1f}>"

    def _true(self, lengths: np.ndarray) -> np.ndarray:
        return lengths if self.fit.true_scale == 1 else lengths * self.fit.true_scale

    @cached_property
    def depth(self) -> np.ndarray:
        """(size, size) float32 in mm, growing away from the viewer, NaN outside the face."""
        return self._true(self.model_depth)

    @property
    def scene(self) -> Scene:
        """The photo and the whole head in it; not public."""
        return self.fit.face.scene

    @property
    def painted(self) -> Picture:
        """The picture, which landmarks alone do not give; not public."""
        if self.picture is None:
            raise RffError(NO_PICTURE)
        return self.picture

    @cached_property
    def mouth(self) -> np.ndarray:
        """(96, 96) uint8: the grey crop that lip readers expect."""
        if self.picture is None:
            raise RffError(NO_PICTURE)
        return self.fit.mouth_crop(self.settings)

    @property
    def measures(self) -> dict[str, float]:
        """Of the expression, in mm."""
        return dict(self.fit.measures)

    @property
    def unseen(self) -> dict[str, bool]:
        """For each measure, whether it rests on a point that was not seen."""
        return dict(self.fit.unseen)

    @property
    def change_from_rest(self) -> dict[str, float]:
        """Each measure less its value at rest; empty unless the model is the person's own."""
        return self.fit.change_from_rest

    @property
    def blendshapes(self) -> dict[str, float]:
        """52 named scores from 0 to 1; empty without the picture or the detector's weights."""
        return dict(self.fit.blendshapes)

    @property
    def blendshapes_unseen(self) -> dict[str, bool]:
        """For each score, whether its part of the face was mirrored or covered."""
        return dict(self.fit.blendshapes_unseen)

    @property
    def image(self) -> np.ndarray:
        """(size, size, 3) uint8 RGB; RGBA if the background is transparent."""
        if self.settings.background_mode != "transparent":
            return self.painted.image
        return np.dstack([self.painted.image, np.isfinite(self.model_depth) * np.uint8(255)])

    @cached_property
    def measured(self) -> np.ndarray:
        """(size, size) bool: face pixels that come from their own place in the photo."""
        return self.painted.measured & ~self._covered

    @cached_property
    def _covered(self) -> np.ndarray:
        marks = self.fit.face.frontal_landmarks
        return self.fit.inspection.covered(self.fit.face.pose, marks, self.canvas, self.model_depth)

    @property
    def own_shares(self) -> tuple[float, float]:
        """How much of the mouth, and of the face, is `measured`; not public."""
        if self.picture is None:
            return 0.0, 0.0
        return own_shares(self.measured, self.fit.face.frontal_landmarks, self.canvas)

    @property
    def occluded(self) -> np.ndarray:
        """(size, size) bool: face pixels that the camera could not see."""
        return self.painted.occluded | (self._covered & np.isfinite(self.model_depth))

    @property
    def mm_per_pixel(self) -> float:
        """The scale of `image` and `depth`."""
        return self.canvas.mm_per_pixel * self.fit.true_scale

    @property
    def landmarks(self) -> np.ndarray:
        """(68, 3) x, y, z in the photo's pixels."""
        return self.fit.face.landmarks

    @property
    def frontal_landmarks(self) -> np.ndarray:
        """(68, 3): x and y in the pixels of `image`, z in mm as in `depth`."""
        points = self.canvas.to_pixels(self.fit.face.frontal_landmarks)
        return points * [1, 1, self.fit.true_scale]

    @property
    def pose(self) -> Pose:
        """Takes `vertices` into the photo."""
        return self.fit.true_pose

    @property
    def vertices(self) -> np.ndarray:
        """(N, 3) mm: the fitted mesh, frontal."""
        return self._true(self.fit.face.mesh.vertices)

    @property
    def faces(self) -> np.ndarray:
        """(F, 3): its triangles."""
        return self.fit.face.mesh.faces

    @property
    def pose_weights(self) -> np.ndarray:
        """(68,) w̄ of the pose fit."""
        return self.fit.rigid.final.weights

    @property
    def shape_weights(self) -> np.ndarray:
        """(68,) w̄ of the shape fit."""
        return self.fit.shape.final.weights

    @property
    def pose_trace(self) -> list[Step]:
        """The pose fit at each iteration."""
        return self.fit.rigid.trace

    @property
    def shape_trace(self) -> list[Step]:
        """The shape fit at each iteration."""
        return self.fit.shape.trace

    @property
    def quality(self) -> float:
        """From 1 down to 0, and below a half exactly if there are `warnings`."""
        return self.fit.quality_report.quality

    @property
    def warnings(self) -> list[str]:
        """The reasons not to trust this result, if any."""
        return self.fit.quality_report.warnings
