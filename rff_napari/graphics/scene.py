"""A head that is posed in a photo, and how its points project there.

A frontal point is rotated by the pose into the camera's frame. Its x and y there, in mm, are its
*position* in the photo's plane, which the pose's scale and translation take to the photo's pixels.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..core.geometry import Pose
from ..core.photo import Photo
from .canvas import Canvas, Mesh
from .raster import Raster, transform_points, vertex_normals

CAMERA_VIEW = Canvas(250, 350.0)  # a canvas in the photo's plane that holds a head at any angle
# Pairs of landmarks with bare skin midway between them: cheeks, forehead, chin and nose.
SKIN_LANDMARK_PAIRS = [[31, 2], [35, 14], [21, 22], [57, 8], [29, 30]]
SKIN_SAMPLE_SIZE = 3.0  # mm
CHIN_LANDMARK = 8
CHIN_DEPTH = 10.0  # mm; behind this, the jawline rises
JAW_SLOPE = 0.6  # mm by which the jawline rises toward the ear, for each mm of depth
NECK_BELOW_JAW = (-4.0, 10.0)  # mm below the jawline, over which face becomes neck


@dataclass(frozen=True, eq=False)
class Scene:
    """A photo and the head that was fitted to it.

    Attributes
    ----------
    photo
        The photo, or a clip's frame.
    mesh
        A coarse mesh of the whole head.
    pose
        The transform from the mesh into the photo.
    landmarks
        (68, 3) frontal mm.
    has_borrowed_parts
        Whether the head has parts that the face model, and so its depth map, lacks.
    in_clip
        Whether this is a clip's frame, whose picture must change smoothly with the pose.
    donor
        For a clip's frame: another frame, from which the far side's hair and ear are taken.
    """

    photo: Photo
    mesh: Mesh
    pose: Pose
    landmarks: np.ndarray
    has_borrowed_parts: bool = False
    in_clip: bool = False
    donor: Scene | None = None

    @cached_property
    def camera_raster(self) -> Raster:
        """The mesh as the camera sees it, rasterized on `CAMERA_VIEW`."""
        return CAMERA_VIEW.draw(Mesh(self.to_camera(self.mesh.vertices), self.mesh.faces))

    def to_camera(self, points: np.ndarray) -> np.ndarray:
        """Return (N, 3) frontal points in the camera's frame: their position and depth, in mm."""
        rotated = transform_points(points, self.pose.rotation, np.zeros(3))
        if self.pose.perspective:
            rotated[:, :2] /= 1 + self.pose.perspective * rotated[:, 2:]
        return rotated

    def sample_photo(self, positions: np.ndarray, spacing: float) -> np.ndarray:
        """Sample the photo's colours at (m, n, 2) `positions`, which lie about `spacing` mm apart.

        The spacing sets how much the photo is filtered against aliasing.
        """
        x, y, _ = self.pose.translation.tolist()
        scale = self.pose.scale
        to_pixels = np.array([[scale, 0, x], [0, scale, y]])
        pixels = cv2.transform(np.ascontiguousarray(positions), to_pixels)
        return self.photo.sample(pixels.astype(np.float32, copy=False), spacing * scale)

    def project(
        self, x: np.ndarray, y: np.ndarray, depth: np.ndarray, scale_depth: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the (m, n, 2) positions of frontal points; `x` and `y` broadcast to `depth`.

        If `scale_depth` is given, the perspective scales each point as if it lay at that depth.
        """
        rotation = self.pose.rotation.tolist()

        def rotated(axis: int, z: np.ndarray = depth) -> np.ndarray:
            a, b, c = rotation[axis]
            return c * z + a * x + b * y

        if not self.pose.perspective:
            return cv2.merge([rotated(0), rotated(1)])
        distance = rotated(2, depth if scale_depth is None else scale_depth)
        shrink = 1 / (1 + float(self.pose.perspective) * distance)
        return cv2.merge([rotated(0) * shrink, rotated(1) * shrink])

    def sample_camera_view(self, field: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Sample a `field` of any resolution that spans `CAMERA_VIEW` at (m, n, 2) `positions`."""
        pixels = positions * (len(field) / CAMERA_VIEW.extent) + (len(field) - 1) / 2
        return cv2.remap(field, pixels, None, cv2.INTER_LINEAR)

    @cached_property
    def silhouette(self) -> np.ndarray:
        """A float32 mask on `CAMERA_VIEW` that is 1 where the camera sees the mesh."""
        return np.isfinite(self.camera_raster.depth).astype(np.float32)

    def below_jaw(self, y: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """Return the mm by which frontal points lie below the jawline, negative above it."""
        chin_y = float(self.landmarks[CHIN_LANDMARK, 1])
        return y + JAW_SLOPE * np.maximum(depth - CHIN_DEPTH, 0) - chin_y

    @cached_property
    def normals(self) -> np.ndarray:
        """The (N, 3) frontal unit normals at the mesh's vertices."""
        return vertex_normals(self.mesh.vertices, self.mesh.faces)

    @cached_property
    def skin_tone(self) -> np.ndarray:
        """The median RGB colour of a few points of bare skin, as (3,) float32."""
        positions = self.landmarks[SKIN_LANDMARK_PAIRS].mean(axis=1) @ self.pose.rotation[:2].T
        colours = self.sample_photo(positions[None], SKIN_SAMPLE_SIZE)[0]
        return np.sort(colours, axis=0)[len(colours) // 2].astype(np.float32)

    @cached_property
    def turn_angle(self) -> float:
        """The angle in radians between the camera's axis and the face's, by yaw and pitch."""
        return math.acos(min(max(self.pose.rotation[2, 2], -1), 1))

    @cached_property
    def turn_direction(self) -> tuple[float, float]:
        """The frontal unit vector (x, y) toward the part of the face that is turned away."""
        direction = math.atan2(self.pose.rotation[2, 1], self.pose.rotation[2, 0])
        return math.cos(direction), math.sin(direction)

    def along_turn(self, canvas: Canvas) -> np.ndarray:
        """Return each pixel's coordinate along the `turn_direction`, as (H, W) mm."""
        x, y = canvas.axes()
        turn_x, turn_y = self.turn_direction
        return x * turn_x + y[:, None] * turn_y

    @property
    def far_side(self) -> int:
        """The sign of x on the side of the face that is turned away from the camera."""
        return 1 if self.pose.rotation[2, 0] > 0 else -1
