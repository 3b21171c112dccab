"""The backward warp from the frontal view into the photo, and the test for self-occlusion.

A frontal point is rotated by the pose into the camera's frame. Its x and y there, in mm, are its
*position* in the photo's plane, which the pose's scale and translation take to the photo's pixels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..core.compiling import kernel
from ..core.geometry import Pose
from ..core.photo import Photo
from .depth import Canvas, Mesh
from .raster import Raster, transform_points, vertex_normals

CAMERA_VIEW = Canvas(250, 350.0)  # a canvas in the photo's plane that holds a head at any angle
OCCLUSION_TOLERANCE = 2.0  # mm behind the nearest surface, from which a point is occluded
# Pairs of landmarks with bare skin midway between them: cheeks, forehead, chin and nose.
SKIN_LANDMARK_PAIRS = [[31, 2], [35, 14], [21, 22], [57, 8], [29, 30]]
SKIN_SAMPLE_SIZE = 3.0  # mm
CHIN_LANDMARK = 8
CHIN_DEPTH = 10.0  # mm; behind this, the jawline rises
JAW_SLOPE = 0.6  # mm by which the jawline rises toward the ear, for each mm of depth
NECK_BELOW_JAW = (-4.0, 10.0)  # mm below the jawline, over which face becomes neck


@dataclass(frozen=True, eq=False)
class Warp:
    """The photo, warped onto a frontal canvas.

    Attributes
    ----------
    colours
        (H, W, 3) uint8.
    depth_gap
        (H, W): the mm by which each pixel's point lies behind the surface that the camera saw
        there. It is infinite beyond the photo's border.
    view_pixels
        (H, W, 2): the x and y of each pixel's point, in pixels of `CAMERA_VIEW`.
    """

    colours: np.ndarray
    depth_gap: np.ndarray
    view_pixels: np.ndarray

    @property
    def hidden(self) -> np.ndarray:
        """An (H, W) bool mask of the points that are occluded or outside the photo."""
        return self.depth_gap > OCCLUSION_TOLERANCE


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
        rotated = transform_points(points, np.ascontiguousarray(self.pose.rotation), np.zeros(3))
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

    def project(self, x: np.ndarray, y: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """Return the (m, n, 2) positions of frontal points; `x` and `y` broadcast to `depth`."""
        rotation = self.pose.rotation.tolist()

        def rotated(axis: int) -> np.ndarray:
            a, b, c = rotation[axis]
            return c * depth + a * x + b * y

        if not self.pose.perspective:
            return cv2.merge([rotated(0), rotated(1)])
        shrink = 1 / (1 + float(self.pose.perspective) * rotated(2))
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

    def warp(self, canvas: Canvas, depth: np.ndarray) -> Warp:
        """Warp the photo onto `canvas` through its (H, W) `depth` map, which must be finite."""
        x, y = canvas.axes()
        photo_bounds = np.array([self.photo.width, self.photo.height]) - 0.5
        rotation = np.ascontiguousarray(self.pose.rotation)
        pose = float(self.pose.scale), rotation, self.pose.translation, self.pose.perspective
        photo_pixels, view_pixels = np.empty((2, *depth.shape, 2), np.float32)
        depth_gaps = np.empty_like(depth)
        _project_and_test_depth(
            (x, y, depth),
            pose,
            self.camera_raster.depth,
            CAMERA_VIEW.mm_per_pixel,
            photo_bounds,
            (photo_pixels, view_pixels, depth_gaps),
        )
        colours = self.photo.sample(photo_pixels, self.pose.scale * canvas.mm_per_pixel)
        return Warp(colours, depth_gaps, view_pixels)


@kernel
def _project_and_test_depth(
    points: tuple[np.ndarray, np.ndarray, np.ndarray],
    pose: tuple[float, np.ndarray, np.ndarray, float],
    view_depth: np.ndarray,
    view_mm_per_pixel: float,
    photo_bounds: np.ndarray,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Apply the paper's B = ρ′R′A + t′ to every pixel, and test its depth in the camera's view.

    `out` receives each pixel's coordinates in the photo, those in `view_depth`, and the mm by which
    it lies behind that depth.
    """
    xs, ys, depth = points
    scale, r, translation, perspective = pose
    photo_pixels, view_pixels, depth_gaps = out
    height, width = depth.shape
    last = len(view_depth) - 1
    centre = last / 2
    pixels_per_mm = 1 / view_mm_per_pixel
    for row in range(height):
        for column in range(width):
            x, y, z = xs[column], ys[row], depth[row, column]
            u = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
            v = r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
            w = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
            if perspective:
                u = u / (1 + perspective * w)
                v = v / (1 + perspective * w)
            photo_x = scale * u + translation[0]
            photo_y = scale * v + translation[1]
            photo_pixels[row, column, 0] = photo_x
            photo_pixels[row, column, 1] = photo_y
            view_x = u * pixels_per_mm + centre
            view_y = v * pixels_per_mm + centre
            view_pixels[row, column, 0] = view_x
            view_pixels[row, column, 1] = view_y
            gap = 0.0
            if not (-0.5 <= photo_x <= photo_bounds[0] and -0.5 <= photo_y <= photo_bounds[1]):
                gap = np.inf
            elif 0 <= view_x < last and 0 <= view_y < last:
                i = np.uint32(view_y)  # unsigned indices are faster
                j = np.uint32(view_x)
                one = np.uint32(1)
                # The farthest of four neighbours, so that a steep surface does not occlude itself.
                surface = max(
                    max(view_depth[i, j], view_depth[i, j + one]),
                    max(view_depth[i + one, j], view_depth[i + one, j + one]),
                )
                gap = max(w - surface, 0.0)
            depth_gaps[row, column] = gap
