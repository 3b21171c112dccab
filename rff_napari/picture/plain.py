"""The paper's warp through the depth map, with the fills "none", "mask", "soft" and "hard"."""

from dataclasses import replace

import numpy as np

from ..graphics.canvas import Canvas
from ..graphics.fields import resample
from ..graphics.warp import Warp, warp_photo
from ..render.depth import depth_map
from .warp_field import WarpField

WHITE = 255


def _warp_through_depth(
    warp_field: WarpField, canvas: Canvas, depth: np.ndarray
) -> tuple[Warp, np.ndarray]:
    """Return the warp through `depth` and the surroundings' depth, and a bool mask of the head."""
    scene = warp_field.scene
    if scene.has_borrowed_parts:
        depth = np.where(np.isfinite(depth), depth, depth_map(scene.mesh, canvas))
    head = np.isfinite(depth)
    surroundings_depth = warp_field.surroundings_depth + warp_field.depth_step
    depth = np.where(head, depth, resample(surroundings_depth, warp_field.grid, canvas))
    return warp_photo(scene, canvas, depth), head


def plain_fill(
    warp_field: WarpField, canvas: Canvas, depth: np.ndarray, mode: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (H, W, 3) uint8 image with the fill `mode`, and a mask of the replaced pixels.

    "none" leaves the occluded pixels as they are sampled, "mask" paints them white, "soft" mirrors
    them, and "hard" mirrors the whole far half.
    """
    scene = warp_field.scene
    direct, head = _warp_through_depth(warp_field, canvas, depth)
    if mode == "none":
        return direct.colours, np.zeros_like(head)
    if mode == "mask":
        replaced = direct.hidden & head
        return np.where(replaced[..., None], np.uint8(WHITE), direct.colours), replaced
    opposite = direct
    if canvas.x:  # the mirror points lie on another canvas
        opposite_canvas = replace(canvas, x=-canvas.x)
        opposite_depth = depth_map(scene.mesh, opposite_canvas)
        opposite, _ = _warp_through_depth(warp_field, opposite_canvas, opposite_depth)
    if mode == "soft":
        replaced = direct.hidden & ~opposite.hidden[:, ::-1]
    else:
        x, _ = canvas.axes()
        replaced = np.broadcast_to(x * scene.far_side > 0, head.shape)
    return np.where(replaced[..., None], opposite.colours[:, ::-1], direct.colours), replaced
