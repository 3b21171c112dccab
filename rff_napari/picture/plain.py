"""The paper's warp through the depth map, and its fills."""

from dataclasses import replace

import numpy as np

from ..render.depth import Canvas, depth_map
from ..render.fields import resample
from ..render.warp import Warp
from .warp_field import WarpField

WHITE = 255


def _warp(warp_field: WarpField, canvas: Canvas, depth: np.ndarray) -> tuple[Warp, np.ndarray]:
    """The warp through `depth` and the surroundings' depth, and where it shows the head."""
    if warp_field.scene.is_borrowed:
        depth = np.where(np.isfinite(depth), depth, depth_map(warp_field.scene.mesh, canvas))
    head = np.isfinite(depth)
    depth = np.where(
        head, depth, resample(warp_field.around + warp_field.step, warp_field.grid, canvas)
    )
    return warp_field.scene.warp(canvas, depth), head


def plain_fill(
    warp_field: WarpField, canvas: Canvas, depth: np.ndarray, mode: str
) -> tuple[np.ndarray, np.ndarray]:
    """The (H, W, 3) image with a fill of this `mode`, and which of its pixels were replaced."""
    own, head = _warp(warp_field, canvas, depth)
    if mode in ("none", "mask"):
        replaced = own.hidden & head & (mode == "mask")
        return np.where(replaced[..., None], np.uint8(WHITE), own.colours), replaced
    opposite = own
    if canvas.x:
        mirrored = replace(canvas, x=-canvas.x)
        opposite, _ = _warp(warp_field, mirrored, depth_map(warp_field.scene.mesh, mirrored))
    if mode == "soft":
        replaced = own.hidden & ~opposite.hidden[:, ::-1]
    else:
        replaced = np.broadcast_to(canvas.axes()[0] * warp_field.scene.far_side > 0, head.shape)
    return np.where(replaced[..., None], opposite.colours[:, ::-1], own.colours), replaced
