"""The frontal picture, with the fill and the background that the settings ask for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.settings import Settings
from ..graphics.canvas import Canvas
from ..graphics.scene import Scene
from ..graphics.warp import warp_photo
from .compose import compose
from .far_side import blend_donor
from .plain import plain_fill
from .warp_field import WarpField


@dataclass(frozen=True, eq=False)
class Picture:
    """A frontal image, and what it was painted from.

    Attributes
    ----------
    image
        (H, W, 3) uint8.
    replaced
        (H, W) bool: the pixels that are filled, or not sampled where `depth` projects them.
    scene, canvas
        The photo with its fitted head, and the frontal area that the image shows.
    depth
        (H, W) float32 mm, NaN outside the face.
    """

    image: np.ndarray
    replaced: np.ndarray
    scene: Scene
    canvas: Canvas
    depth: np.ndarray

    @cached_property
    def occluded(self) -> np.ndarray:
        """An (H, W) bool mask of the face's pixels that the camera could not see."""
        hidden = warp_photo(self.scene, self.canvas, np.nan_to_num(self.depth)).hidden
        return np.isfinite(self.depth) & hidden

    @cached_property
    def measured(self) -> np.ndarray:
        """An (H, W) bool mask of the face's pixels that show their own point of the photo."""
        return np.isfinite(self.depth) & ~self.occluded & ~self.replaced


def paint(
    scene: Scene, canvas: Canvas, depth: np.ndarray, settings: Settings, *, with_hair: bool = True
) -> Picture:
    """Paint the frontal picture on `canvas`, whose (H, W) depth map is `depth`.

    `with_hair` may be switched off for a canvas that holds neither hair nor ears, to save time.
    """
    warp_field = WarpField.from_scene(scene, canvas)
    if settings.fill_mode == "auto":
        image, replaced = compose(warp_field, canvas, depth, settings)
        if with_hair and settings.background_mode == "photo":
            blend_donor(image, replaced, warp_field, canvas, settings)
    else:
        image, replaced = plain_fill(warp_field, canvas, depth, settings.fill_mode)
    if settings.background_colour is not None:
        image[~np.isfinite(depth)] = settings.background_colour
    return Picture(image, replaced, scene, canvas, depth)
