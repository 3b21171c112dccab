"""A pass of the landmark network over the frontalized face, where it is most accurate.

The crop that it sees is made for it alone, so it depends on none of the picture's settings.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..detect.networks import MESH_SIZE, networks
from ..fit.jacobian import rolled_camera_axes
from ..graphics.canvas import Canvas
from ..graphics.fields import blur, ramp
from ..graphics.scene import CAMERA_VIEW, Scene
from ..graphics.warp import warp_photo

CROP = Canvas(MESH_SIZE, 240.0, y=-6.0)  # the network's usual crop of a face of the model's size
WARP_GRID = Canvas(MESH_SIZE // 2, CROP.extent, y=CROP.y)  # the warp is smooth, so this is enough
MAX_DEPTH = 80  # mm
BACKDROP_LEVEL = 128

# Over each of these ranges, a pixel's visibility rises from 0 to 1.
VISIBLE_BEHIND = (8.0, 2.0)  # mm behind the surface that the camera saw
VISIBLE_INSET = (1.5, 4.5)  # mm inside the head's silhouette, which may be off by as much
VISIBLE_DENSITY = (0.12, 0.3)  # mm in the photo's plane per frontal mm

LINE_SURROUND = 7.0  # mm; the scale of the surround that a dark line is compared with
LINE_BANDWIDTHS = (2.5, 5.0)  # mm; mean shift runs once with each
DARKNESS_FLOOR = 1e-3  # squared log contrast; a fainter line hardly attracts a point


class FrontalPass(NamedTuple):
    """The network's input and output.

    Attributes
    ----------
    crop : (256, 256, 3) uint8 array
        The frontalized face, on `CROP`.
    mirrored : (128, 128) array
        The fraction of each pixel of `WARP_GRID` that was taken from the other side of the face.
    mesh : (478, 3) array
        The network's points in frontal mm.
    """

    crop: np.ndarray
    mirrored: np.ndarray
    mesh: np.ndarray

    @classmethod
    def from_scene(cls, scene: Scene) -> FrontalPass:
        """Frontalize the scene's face, and run the network on it once."""
        crop, mirrored = frontal_crop(scene)
        return cls(crop, mirrored, frontal_mesh(crop))


def frontal_crop(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Frontalize the face onto a plain backdrop. Returns a `FrontalPass`'s `crop` and `mirrored`.

    A pixel is mirrored only as far as the camera saw its mirror pixel better.
    """
    size = (MESH_SIZE, MESH_SIZE)
    depth = WARP_GRID.draw(scene.mesh).depth
    head = np.isfinite(depth).view(np.uint8)
    warp = warp_photo(scene, WARP_GRID, np.minimum(depth, MAX_DEPTH))
    positions = (
        warp.view_pixels - np.float32((CAMERA_VIEW.size - 1) / 2)
    ) * CAMERA_VIEW.mm_per_pixel
    colours = scene.sample_photo(cv2.resize(positions, size), CROP.mm_per_pixel)

    inset = cv2.distanceTransform(
        np.isfinite(scene.camera_raster.depth).view(np.uint8), cv2.DIST_L2, 3
    )
    inset = cv2.remap(inset, warp.view_pixels, None, cv2.INTER_LINEAR) * CAMERA_VIEW.mm_per_pixel
    photo_x = cv2.transform(positions, rolled_camera_axes(scene.pose)[:1, :2])
    density = np.gradient(blur(photo_x, 1), WARP_GRID.mm_per_pixel, axis=1)
    visibility = cv2.erode(ramp(warp.depth_gap, *VISIBLE_BEHIND), np.ones((3, 3)))
    visibility *= ramp(inset, *VISIBLE_INSET) * ramp(density, *VISIBLE_DENSITY)

    opposite = visibility[:, ::-1]
    mirrored = blur(np.maximum(opposite - visibility, 0) / (opposite + 0.01), 1)
    blend_weight = cv2.resize(mirrored, size)
    crop = cv2.blendLinear(colours, cv2.flip(colours, 1), 1 - blend_weight, blend_weight)
    backdrop = np.full_like(crop, BACKDROP_LEVEL)
    return cv2.copyTo(crop, cv2.resize(head, size), backdrop), mirrored


def sample_at_points(field: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Interpolate a field on `WARP_GRID` at (n, 3) frontal points in mm."""
    pixels = WARP_GRID.to_pixels(points)[None, :, :2].astype(np.float32)
    return cv2.remap(field, pixels, None, cv2.INTER_LINEAR)[0]


def dark_line_offsets(grey: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the mm from each of (n, 3) frontal points toward the dark line near it in a crop.

    Brows, lashes and the lips' seam are dark lines. The network follows them only part of the way,
    and this is one step of mean shift toward where they truly lie. The result is
    (n, len(`LINE_BANDWIDTHS`), 2).
    """
    mm_per_pixel = WARP_GRID.mm_per_pixel
    brightness = cv2.log(cv2.pyrDown(grey) + np.float32(15))
    darkness = np.square(np.maximum(blur(brightness, LINE_SURROUND / mm_per_pixel) - brightness, 0))
    offsets = []
    for bandwidth in LINE_BANDWIDTHS:
        log_density = cv2.log(blur(darkness, bandwidth / mm_per_pixel) + DARKNESS_FLOOR)
        slopes = cv2.merge(np.gradient(log_density, mm_per_pixel)[::-1])
        offsets.append(bandwidth**2 * sample_at_points(slopes, points))
    return np.stack(offsets, axis=1)


def frontal_mesh(crop: np.ndarray) -> np.ndarray:
    """Run the landmark network on a `frontal_crop`, and return its (478, 3) points in mm."""
    landmark_network = networks().landmarks
    outputs = landmark_network(np.multiply(crop, np.float32(1 / 255)))
    points = outputs[0].reshape(-1, 3).astype(float)
    points[:, :2] -= MESH_SIZE / 2
    return points * CROP.mm_per_pixel + [CROP.x, CROP.y, 0]
