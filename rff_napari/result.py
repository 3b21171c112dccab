"""What frontalizing one face returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .errors import RffError
from .fit.estimate import Estimate, Step
from .fit.face import Face
from .fit.measures import measure, resting_on
from .geometry import Pose
from .render.depth import Canvas
from .render.fill import Picture
from .render.mouth import mouth_canvas, mouth_crop
from .render.warp import Scene
from .settings import Settings
from .threads import one_thread
from .trust.evidence import Evidence
from .trust.photo import Inspection, inspect, own_shares
from .trust.verdict import Verdict, judge

NO_PICTURE = "landmarks alone give a mesh, a depth map, a fit and measures, but no picture"


@dataclass(frozen=True, eq=False)
class Known:
    """In place of a look at the photo: a clip's `verdict` on a frame, and its width and height."""

    verdict: Verdict | None = None
    size: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """The two estimates, the face that follows from them, and its neutral eye distance in mm.

    A clip's frame does without the pose stage, so that may be left to a function.
    """

    pose_stage: Estimate | Callable[[], Estimate]
    shape: Estimate
    face: Face
    eye_distance: float
    known: Known | None = None

    @cached_property
    def rigid(self) -> Estimate:
        """The pose stage's result."""
        with one_thread():
            return self.pose_stage() if callable(self.pose_stage) else self.pose_stage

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
    def unseen(self) -> dict[str, bool]:
        """Whether each measure rests on a point that is hidden, covered or outside the picture."""
        face, flags = self.face, set(self.verdict.flags)
        points = face.given.hidden | face.far_side | bool(flags & {"bridged", "no_face"})
        points[48:] |= "covered" in flags
        if self.size:
            places = face.landmarks[:, :2] + 0.5
            points |= ((places < 0) | (places > self.size)).any(axis=1)
        return resting_on(points)

    def mouth_crop(self, settings: Settings) -> np.ndarray:
        """(96, 96) uint8."""
        canvas = mouth_canvas(self.face.frontal_landmarks, self.eye_distance)
        with one_thread():
            return mouth_crop(self.face.scene, canvas, settings)


@dataclass(frozen=True, eq=False, repr=False)
class Frontalization:
    """One frontalized face. `depth` and the properties are public; the other fields are not.

    `depth` is (size, size) float32 in mm, growing away from the viewer, NaN outside the face.
    """

    fit: Fit
    canvas: Canvas
    depth: np.ndarray
    picture: Picture | None
    settings: Settings

    def __repr__(self) -> str:
        pose = self.pose
        return f"<Frontalization yaw={pose.yaw:.1f} pitch={pose.pitch:.1f} roll={pose.roll:.1f}>"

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
    def image(self) -> np.ndarray:
        """(size, size, 3) uint8 RGB; RGBA if the background is transparent."""
        if self.settings.background_mode != "transparent":
            return self.painted.image
        return np.dstack([self.painted.image, np.isfinite(self.depth) * np.uint8(255)])

    @cached_property
    def measured(self) -> np.ndarray:
        """(size, size) bool: face pixels that come from their own place in the photo."""
        return self.painted.measured & ~self._covered

    @cached_property
    def _covered(self) -> np.ndarray:
        marks = self.fit.face.frontal_landmarks
        return self.fit.inspection.covered(self.pose, marks, self.canvas, self.depth)

    @property
    def own_shares(self) -> tuple[float, float]:
        """How much of the mouth, and of the face, is `measured`; not public."""
        if self.picture is None:
            return 0.0, 0.0
        return own_shares(self.measured, self.fit.face.frontal_landmarks, self.canvas)

    @property
    def occluded(self) -> np.ndarray:
        """(size, size) bool: face pixels that the camera could not see."""
        return self.painted.occluded | (self._covered & np.isfinite(self.depth))

    @property
    def mm_per_pixel(self) -> float:
        """The scale of `image` and `depth`."""
        return self.canvas.mm_per_pixel

    @property
    def landmarks(self) -> np.ndarray:
        """(68, 3) x, y, z in the photo's pixels."""
        return self.fit.face.landmarks

    @property
    def frontal_landmarks(self) -> np.ndarray:
        """(68, 3): x and y in the pixels of `image`, z in mm as in `depth`."""
        return self.canvas.to_pixels(self.fit.face.frontal_landmarks)

    @property
    def pose(self) -> Pose:
        """Takes `vertices` into the photo."""
        return self.fit.face.pose

    @property
    def vertices(self) -> np.ndarray:
        """(N, 3) mm: the fitted mesh, frontal."""
        return self.fit.face.mesh.vertices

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
        return self.fit.verdict.quality

    @property
    def warnings(self) -> list[str]:
        """The reasons not to trust this result, if any."""
        return self.fit.verdict.warnings
