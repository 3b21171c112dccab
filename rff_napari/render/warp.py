"""The backward warp from the frontal view into the photo, and the test for self-occlusion."""

from dataclasses import dataclass

import numpy as np

from ..core.compiling import kernel
from ..graphics.canvas import Canvas
from ..graphics.scene import CAMERA_VIEW, Scene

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
    """Warp the photo onto `canvas` through its (H, W) `depth` map, which must be finite."""
    x, y = canvas.axes()
    photo_bounds = np.array([scene.photo.width, scene.photo.height]) - 0.5
    rotation = np.ascontiguousarray(scene.pose.rotation)
    pose = float(scene.pose.scale), rotation, scene.pose.translation, scene.pose.perspective
    photo_pixels, view_pixels = np.empty((2, *depth.shape, 2), np.float32)
    depth_gaps = np.empty_like(depth)
    _project_and_test_depth(
        (x, y, depth),
        pose,
        scene.camera_raster.depth,
        CAMERA_VIEW.mm_per_pixel,
        photo_bounds,
        (photo_pixels, view_pixels, depth_gaps),
    )
    colours = scene.photo.sample(photo_pixels, scene.pose.scale * canvas.mm_per_pixel)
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
