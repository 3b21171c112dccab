"""Renders the images that the results dock shows in its tiles."""

from typing import Any, NamedTuple

import numpy as np
from napari.utils.colormaps import ensure_colormap

from ...core.photo import Photo
from ...fit.face import Face
from ...graphics.canvas import Canvas
from ...graphics.raster import vertex_normals
from ...pipeline.result import Frontalization
from ..canvas.drawing import shade
from ..canvas.result_layers import DEPTH_COLORMAP, DEPTH_RANGE

# The ways to mark the frontal image, by their label.
MARKS = {
    "Tint filled": "filled",
    "Tint hidden": "hidden",
    "Landmarks": "landmarks",
}
TINTS = {"filled": (0, 60, 255), "hidden": (255, 0, 255)}  # RGB
TINT_OPACITY = 0.45
HEAD_CENTRE = (0, -5, 55)  # mm, the point of the head at the centre of the mesh tile
HEAD_EXTENT = 290  # mm that the mesh tile spans
TRUTH_SIZE = 384  # pixels, the side of the crop of a true frontal photo
TRUTH_CROP_SCALE = 1.6  # that crop's side, as a multiple of the landmarks' extent
TRUTH_CROP_RAISE = 0.06  # how far it is moved up, as a fraction of its side


class DepthColours(NamedTuple):
    """A colour map for depth: a (256, 4) uint8 `table` that spans the (near, far) mm `limits`."""

    table: np.ndarray
    limits: tuple[float, float]

    @property
    def key(self) -> object:
        """A value that compares equal for equal colour maps."""
        return self.table.tobytes(), self.limits

    def applied_to(self, depth: np.ndarray) -> np.ndarray:
        """Colour an (H, W) depth map as (H, W, 4) uint8, transparent outside the face."""
        levels = np.interp(np.nan_to_num(depth), self.limits, (0, 255)).astype(np.uint8)
        return self.table[levels] * np.isfinite(depth)[..., None]


def depth_colours(layer: Any) -> DepthColours:
    """Return the colour map that the user has set on the depth layer, or the default for None."""
    if layer is None:
        colormap = ensure_colormap(DEPTH_COLORMAP)
        gamma = 1.0
        near, far = DEPTH_RANGE
    else:
        colormap = layer.colormap
        gamma = layer.gamma
        near, far = layer.contrast_limits
    table = 255 * colormap.map(np.linspace(0, 1, 256) ** gamma)
    return DepthColours(table.astype(np.uint8), (near, far))


def tinted_frontal(result: Frontalization, mark: str | None) -> np.ndarray:
    """Return the frontal image, tinted if `mark` is one of `TINTS`.

    "filled" tints face pixels that are not the photo's own, and "hidden" those that the camera
    could not see.
    """
    if mark not in TINTS:
        return result.image
    mask = result.occluded if mark == "hidden" else np.isfinite(result.depth) & ~result.measured
    image = result.image.copy()
    image[mask, :3] = (1 - TINT_OPACITY) * image[mask, :3] + TINT_OPACITY * np.array(TINTS[mark])
    return image


def shaded_head(face: Face, side: int) -> np.ndarray:
    """Render the mesh in grey, rotated as in the photo, as (side, side, 4) uint8."""
    mesh = face.mesh
    rotation = face.pose.rotation
    canvas = Canvas(max(side, 8), HEAD_EXTENT, *(rotation @ HEAD_CENTRE)[:2].tolist())
    raster = canvas.draw(mesh, rotation)
    facing = -vertex_normals(mesh.vertices, mesh.faces) @ rotation[2].astype(np.float32)
    grey = (255 * raster.interpolate(shade(facing)[:, None])).astype(np.uint8)
    return np.dstack([grey, grey, grey, np.uint8(255) * (raster.face >= 0)])


def truth_window(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the top left (x, y) and side of the square around a true frontal photo's landmarks."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    side = TRUTH_CROP_SCALE * float((high - low).max())
    return (low + high - side) / 2 - (0, TRUTH_CROP_RAISE * side), side


def truth_crop(photo: Photo, points: np.ndarray) -> np.ndarray:
    """Crop a true frontal photo to its `truth_window`, at `TRUTH_SIZE` pixels."""
    corner, side = truth_window(points)
    return photo.crop(np.c_[np.eye(2) * side / TRUTH_SIZE, corner], TRUTH_SIZE)
