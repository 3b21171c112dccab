"""The mouth crop that pretrained lip readers expect."""

from dataclasses import replace

import cv2
import numpy as np

from ..core.settings import Settings
from ..graphics.canvas import Canvas
from ..graphics.scene import Scene
from ..render.depth import depth_map
from .fill import paint

SIZE = 96  # pixels
# The pixels between the outer eye corners of the mean face to which lip readers align their input.
EYE_DISTANCE_PIXELS = 74.2


def mouth_canvas(frontal_landmarks: np.ndarray, eye_distance: float) -> Canvas:
    """Return the crop's canvas, centred on the mean of the lips' landmarks.

    The (68, 3) landmarks and the distance between the outer eye corners are in mm.
    """
    x, y, _ = frontal_landmarks[48:].mean(axis=0).tolist()
    return Canvas(SIZE, SIZE * eye_distance / EYE_DISTANCE_PIXELS, x, y)


def mouth_crop(scene: Scene, canvas: Canvas, settings: Settings) -> np.ndarray:
    """Paint the (96, 96) uint8 grey crop on a `mouth_canvas`.

    Whatever the settings, the photo goes on beyond the jaw, and no pixel is masked white.
    """
    fill = "soft" if settings.fill_mode == "mask" else settings.fill_mode
    crop_settings = replace(settings, fill=fill, background="photo")
    # An off-centre crop is padded, so that the canvas holds its mirror image too.
    margin = round(2 * abs(canvas.x) / canvas.mm_per_pixel)
    size = SIZE + 2 * min(margin, SIZE // 2)
    padded = replace(canvas, size=size, extent=size * canvas.mm_per_pixel)
    if fill == "auto":  # at this scale the warp field alone is fine enough
        depth = np.full((size, size), np.nan, np.float32)
    else:
        depth = depth_map(scene.mesh, padded)
    image = paint(scene, padded, depth, crop_settings, with_hair=False).image
    inner = slice((size - SIZE) // 2, (size + SIZE) // 2)
    return cv2.cvtColor(image[inner, inner], cv2.COLOR_RGB2GRAY)
