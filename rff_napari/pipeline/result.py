"""What frontalizing one face returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.errors import RffError
from ..core.geometry import Pose
from ..core.settings import Settings
from ..fit.estimate import Step
from ..graphics.canvas import Canvas
from ..graphics.scene import Scene
from ..picture.fill import Picture
from ..render.face_mask import face_mask
from ..trust.photo import measured_fractions
from .fitted import Fit

NO_PICTURE = "landmarks alone give a mesh, a depth map, a fit and measures, but no picture"


@dataclass(frozen=True, eq=False, repr=False)
class Frontalization:
    """The result of frontalizing one face: its image, depth map, mesh, pose and measures.

    `frontalize` returns one for a photo, and indexing a clip's result gives one for a frame.

    x points right, y down and z away from the camera, and pixel centres lie at whole numbers.
    Landmarks follow the 68-point iBUG order, counted from 0. `size` is the setting of that name.

    A photo does not show how large a face is, so lengths are the mm of a face of about the model's
    size. They are true mm if `eye_distance` was given, as a setting or to `fit_model`.

    A result from landmarks alone has no picture, so `image`, `mouth`, `measured` and `occluded`
    raise `RffError`.
    """

    # The fields are not public, and are always in the model's mm.
    fit: Fit
    canvas: Canvas
    model_depth: np.ndarray
    picture: Picture | None
    settings: Settings

    def __repr__(self) -> str:
        pose = self.pose
        return f"<Frontalization yaw={pose.yaw:.1f} pitch={pose.pitch:.1f} roll={pose.roll:.1f}>"

    def _to_true_mm(self, lengths: np.ndarray) -> np.ndarray:
        return lengths if self.fit.true_scale == 1 else lengths * self.fit.true_scale

    @cached_property
    def depth(self) -> np.ndarray:
        """The frontal depth map: (size, size) float32, in mm.

        Depth grows away from the viewer, and is about 0 at the outer eye corners. It is NaN where
        the mesh does not cover the pixel. The mesh has a skull, ears and a neck; see `face_mask`.
        """
        return self._to_true_mm(self.model_depth)

    @cached_property
    def face_mask(self) -> np.ndarray:
        """A (size, size) bool mask of the face alone, from the forehead to the jaw line.

        It leaves out the skull, ears and neck, which `depth` covers too. It follows the fitted
        mesh, so hair or a hand in front of the face is inside it.
        """
        return face_mask(self.scene.landmarks, self.canvas, self.model_depth)

    @property
    def scene(self) -> Scene:
        """Not public. The photo, with the whole head posed in it."""
        return self.fit.face.scene

    @property
    def painted(self) -> Picture:
        """Not public. The `picture`; raises `RffError` if there is none."""
        if self.picture is None:
            raise RffError(NO_PICTURE)
        return self.picture

    @cached_property
    def mouth(self) -> np.ndarray:
        """The frontalized mouth as lip readers expect it: a (96, 96) uint8 grey crop."""
        if self.picture is None:
            raise RffError(NO_PICTURE)
        return self.fit.mouth_crop(self.settings)

    @property
    def measures(self) -> dict[str, float]:
        """The measures of expression by name, in mm. They are computed on first use.

        The names are `mouth_opening`, `mouth_width` and `lip_protrusion`, and `eye_opening`,
        `brow_height` and `mouth_corner_lift` with the prefixes `left_` and `right_`. Left and right
        are the person's. `unseen` says which values are guesses.
        """
        return dict(self.fit.measures)

    @property
    def unseen(self) -> dict[str, bool]:
        """For each name in `measures`, whether the measure depends on a point that was not seen.

        Such a point is hidden by the user, behind the head, covered, outside the picture, read
        mostly from mirrored pixels, or an outlier that the fit stands in for. In a bridged frame,
        every measure is unseen. An unseen measure still has a value, which is a guess.
        """
        return dict(self.fit.unseen)

    @property
    def change_from_rest(self) -> dict[str, float]:
        """Each of the `measures` minus its value on the person's resting face, in mm.

        It is empty unless the model is the person's own, from `fit_model`.
        """
        return self.fit.change_from_rest

    @property
    def blendshapes(self) -> dict[str, float]:
        """MediaPipe's 52 blend shape scores by name, from 0 to 1, read on the frontalized face.

        The names are those of Apple's ARKit, such as `jawOpen`, with `_neutral` in place of
        `tongueOut`. It is empty without a picture or the detector's weights, and if no face is seen
        at the landmarks.
        """
        return dict(self.fit.blendshapes)

    @property
    def blendshapes_unseen(self) -> dict[str, bool]:
        """For each name in `blendshapes`, whether its part of the face was not seen.

        Such a part is mirrored, covered, hidden by the user, behind the head or outside the
        picture.
        """
        return dict(self.fit.blendshapes_unseen)

    @property
    def image(self) -> np.ndarray:
        """The frontal image: (size, size, 3) uint8 RGB, or RGBA with a transparent background."""
        if self.settings.background_mode != "transparent":
            return self.painted.image
        return np.dstack([self.painted.image, np.isfinite(self.model_depth) * np.uint8(255)])

    @cached_property
    def measured(self) -> np.ndarray:
        """A (size, size) bool mask of the head's pixels that are the photo's own.

        They were read within 1 mm of the place that `depth` gives, or 3.5 mm between the lips.
        Pixels that are mirrored, filled in or part of a covered mouth are False.
        """
        return self.painted.measured & ~self._covered

    @cached_property
    def _covered(self) -> np.ndarray:
        """A (size, size) bool mask of the pixels at which something covers the face."""
        if "covered" not in self.fit.quality_report.flags:
            return np.zeros(self.model_depth.shape, bool)
        face = self.fit.face
        return self.fit.inspection.covered(
            face.pose, face.frontal_landmarks, self.canvas, self.model_depth
        )

    @property
    def measured_fractions(self) -> tuple[float, float]:
        """Not public. The fractions of the mouth and of the face that are `measured`."""
        if self.picture is None or "bridged" in self.fit.quality_report.flags:
            return 0.0, 0.0
        return measured_fractions(self.measured, self.fit.face.frontal_landmarks, self.canvas)

    @property
    def occluded(self) -> np.ndarray:
        """A (size, size) bool mask of the head's pixels that the camera could not see.

        A covered mouth is included. The `fill` setting decides what `image` shows where the head
        hides itself.
        """
        return self.painted.occluded | (self._covered & np.isfinite(self.model_depth))

    @property
    def mm_per_pixel(self) -> float:
        """The side of a pixel of `image` and `depth`, in mm."""
        return self.canvas.mm_per_pixel * self.fit.true_scale

    @property
    def landmarks(self) -> np.ndarray:
        """The landmarks in the photo: (68, 3) x, y and z, all in the photo's pixels.

        They are the detected or given points, after the pins have moved them. Where one had no z,
        or a pin moved it far, it has the fitted mesh's.
        """
        return self.fit.face.landmarks

    @property
    def landmark_uncertainty(self) -> np.ndarray:
        """Each landmark's expected error in the photo's plane: (68,), in mm.

        About two thirds of the detector's true errors lie within it. It is computed on first use,
        by running the detector on altered crops. Without a picture or the detector's weights it
        rests on the fit alone, and finds fewer errors.
        """
        return self.fit.landmark_uncertainty.copy()

    @property
    def frontal_landmarks(self) -> np.ndarray:
        """The landmarks on the frontal face: (68, 3), with x and y in the pixels of `image`.

        z is in mm, as in `depth`.
        """
        points = self.canvas.to_pixels(self.fit.face.frontal_landmarks)
        return points * [1, 1, self.fit.true_scale]

    @property
    def pose(self) -> Pose:
        """The head's pose, which takes `vertices` into the photo's pixels.

        `yaw`, `pitch` and `roll` are in degrees. Positive yaw turns the nose to the image's left,
        positive pitch looks up, and positive roll leans clockwise.

        A vertex v lands at `scale * rotation @ v + translation`. In a clip whose head turns, x and
        y are divided by 1 + `perspective` × z between the rotation and the scale; elsewhere
        `perspective` is 0.
        """
        return self.fit.true_pose

    @property
    def vertices(self) -> np.ndarray:
        """The vertices of the fitted mesh, facing the front: (N, 3), in mm.

        The origin lies on the midline between the eyes and the mouth.
        """
        return self._to_true_mm(self.fit.face.mesh.vertices)

    @property
    def faces(self) -> np.ndarray:
        """The mesh's triangles: (F, 3) indices into `vertices`."""
        return self.fit.face.mesh.faces

    @property
    def pose_weights(self) -> np.ndarray:
        """Each landmark's Student-t weight (w̄ in the paper) in the pose fit: (68,).

        A perfect landmark has μ + 1.5, where μ is `pose_trace[-1].mu`. An outlier has nearly 0, and
        a hidden landmark 0.
        """
        return self.fit.rigid.final.weights

    @property
    def shape_weights(self) -> np.ndarray:
        """Each landmark's Student-t weight (w̄ in the paper) in the shape fit: (68,).

        A perfect landmark has μ + 1.5, where μ is `shape_trace[-1].mu`. An outlier has nearly 0,
        and a hidden landmark 0.
        """
        return self.fit.shape.final.weights

    @property
    def pose_trace(self) -> list[Step]:
        """The iterations of the pose fit (the paper's Algorithm 2), from start to result."""
        return self.fit.rigid.trace

    @property
    def shape_trace(self) -> list[Step]:
        """The iterations of the shape fit, from its start to its result.

        With `method="paper"` this is the paper's Algorithm 3. The default method refines the pose
        here too.
        """
        return self.fit.shape.trace

    @property
    def quality(self) -> float:
        """How far the result can be trusted, from 1 (best) down to 0.

        It is below 0.5 exactly if there are `warnings`.
        """
        return self.fit.quality_report.quality

    @property
    def warnings(self) -> list[str]:
        """The reasons not to trust this result, in words. It is empty if there are none."""
        return self.fit.quality_report.warnings
