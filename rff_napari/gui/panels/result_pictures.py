"""The pixels of the results' tiles."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from napari.utils.colormaps import ensure_colormap

from ...core.photo import Photo
from ...fit.face import Face
from ...pipeline.result import Frontalization
from ...render.depth import Canvas
from ...render.raster import vertex_normals
from ..canvas.drawing import shade
from ..canvas.result_layers import DEPTH_COLOURS, DEPTH_RANGE

MARKS = {
    "Tint filled": "filled",
    "Tint hidden": "hidden",
    "Landmarks": "landmarks",
}
TINTS = {"filled": (0, 60, 255), "hidden": (255, 0, 255)}
HEAD_CENTRE = (0, -5, 55)  # mm
HEAD_SIDE = 290  # mm
TRUTH_SIZE = 384  # pixels


class DepthColours(NamedTuple):
    """The (256, 4) uint8 `table` from the nearer of the `limits` to the further."""

    table: np.ndarray
    limits: tuple[float, float]

    @property
    def key(self) -> object:
        """Equal for equal colours."""
        return self.table.tobytes(), self.limits

    def applied_to(self, depth: np.ndarray) -> np.ndarray:
        """(H, W, 4), transparent outside the face."""
        levels = np.interp(np.nan_to_num(depth), self.limits, (0, 255)).astype(np.uint8)
        return self.table[levels] * np.isfinite(depth)[..., None]


def depth_colours(layer: Any) -> DepthColours:
    """Those of the depth layer, which are the user's to change."""
    colormap, gamma, (near, far) = ensure_colormap(DEPTH_COLOURS), 1.0, DEPTH_RANGE
    if layer is not None:
        colormap, gamma, (near, far) = layer.colormap, layer.gamma, layer.contrast_limits
    table = 255 * colormap.map(np.linspace(0, 1, 256) ** gamma)
    return DepthColours(table.astype(np.uint8), (near, far))


def marked(result: Frontalization, mark: str | None) -> np.ndarray:
    """The frontal image, tinted where it is not the photo's own, or where the face was hidden."""
    if mark not in TINTS:
        return result.image
    mask = result.occluded if mark == "hidden" else np.isfinite(result.depth) & ~result.measured
    image = result.image.copy()
    image[mask, :3] = 0.55 * image[mask, :3] + 0.45 * np.array(TINTS[mark])
    return image


def shaded_head(face: Face, side: int) -> np.ndarray:
    """(side, side, 4): the mesh, turned as in the photo."""
    mesh, turn = face.mesh, face.pose.rotation
    canvas = Canvas(max(side, 8), HEAD_SIDE, *(turn @ HEAD_CENTRE)[:2].tolist())
    raster = canvas.draw(mesh, turn)
    facing = -vertex_normals(mesh.vertices, mesh.faces) @ turn[2].astype(np.float32)
    grey = (255 * raster.interpolate(shade(facing)[:, None])).astype(np.uint8)
    return np.dstack([grey, grey, grey, np.uint8(255) * (raster.face >= 0)])


def true_window(points: np.ndarray) -> tuple[np.ndarray, float]:
    """The corner and side of the part of a true frontal photo that is shown, by its landmarks."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    side = 1.6 * float((high - low).max())
    return (low + high - side) / 2 - (0, 0.06 * side), side


def true_crop(photo: Photo, points: np.ndarray) -> np.ndarray:
    """That part."""
    corner, side = true_window(points)
    return photo.crop(np.c_[np.eye(2) * side / TRUTH_SIZE, corner], TRUTH_SIZE)
