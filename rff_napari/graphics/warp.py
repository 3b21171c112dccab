"""The backward warp from the frontal view into the photo, and the test for self-occlusion."""

from dataclasses import dataclass

import cv2
import numpy as np

from .canvas import Canvas
from .scene import CAMERA_VIEW, Scene

OCCLUSION_TOLERANCE = 2.0  # mm behind the nearest surface, from which a point is occluded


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


def warp_photo(scene: Scene, canvas: Canvas, depth: np.ndarray) -> Warp:
    """Warp the photo onto `canvas` through its (H, W) `depth` map, which must be finite.

    Every pixel is projected by the paper's B = ρ′R′A + t′, and gets a depth test in the photo.
    """
    pose = scene.pose
    x, y = canvas.axes()
    positions = scene.project(x, y[:, None], depth)
    view_pixels = positions / CAMERA_VIEW.mm_per_pixel + (CAMERA_VIEW.size - 1) / 2

    # The farthest of four neighbours, so that a steep surface does not occlude itself.
    farthest = cv2.dilate(scene.camera_raster.depth, np.ones((2, 2)), anchor=(0, 0))
    surface = cv2.remap(
        farthest, np.floor(view_pixels), None, cv2.INTER_NEAREST, borderValue=np.inf
    )
    a, b, c = pose.rotation[2].tolist()
    depth_gap = np.maximum(a * x + b * y[:, None] + c * depth - surface, 0)

    first = (-0.5 - pose.translation[:2]) / pose.scale
    last = first + np.array([scene.photo.width, scene.photo.height]) / pose.scale
    depth_gap[cv2.inRange(positions, first, last) == 0] = np.inf
    return Warp(scene.sample_photo(positions, canvas.mm_per_pixel), depth_gap, view_pixels)
