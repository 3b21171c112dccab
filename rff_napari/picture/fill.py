"""The frontal picture, with the fill and the background that the settings ask for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.settings import Settings
from ..render.depth import Canvas
from ..render.warp import Scene
from .compose import compose
from .plain import plain_fill
from .warp_field import WarpField


@dataclass(frozen=True, eq=False)
class Picture:
    """The (H, W, 3) uint8 frontal `image`, and the (H, W) bool pixels that were `replaced`."""

    image: np.ndarray
    replaced: np.ndarray
    scene: Scene
    canvas: Canvas
    depth: np.ndarray

    @cached_property
    def occluded(self) -> np.ndarray:
        """(H, W) bool: the face's pixels that the camera could not see."""
        hidden = self.scene.warp(self.canvas, np.nan_to_num(self.depth)).hidden
        return np.isfinite(self.depth) & hidden

    @cached_property
    def measured(self) -> np.ndarray:
        """(H, W) bool: the face's pixels that come from their own place in the photo."""
        return np.isfinite(self.depth) & ~self.occluded & ~self.replaced


def paint(scene: Scene, canvas: Canvas, depth: np.ndarray, settings: Settings) -> Picture:
    """The frontal image on `canvas`, whose depth map is `depth`."""
    warp_field = WarpField.over(scene, canvas)
    if settings.fill_mode == "auto":
        image, replaced = compose(warp_field, canvas, depth, settings)
    else:
        image, replaced = plain_fill(warp_field, canvas, depth, settings.fill_mode)
    if settings.background_colour is not None:
        image[~np.isfinite(depth)] = settings.background_colour
    return Picture(image, replaced, scene, canvas, depth)
