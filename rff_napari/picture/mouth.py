"""The mouth crop that pretrained lip readers expect."""

from dataclasses import replace

import cv2
import numpy as np

from ..core.settings import Settings
from ..render.depth import Canvas, depth_map
from ..render.warp import Scene
from .fill import paint

SIZE = 96
EYE_DISTANCE = 74.2  # pixels between the outer eye corners of the mean face that they align to


def mouth_canvas(frontal_landmarks: np.ndarray, eye_distance: float) -> Canvas:
    """Centred on the mean of the lips' points. Both arguments are in mm."""
    x, y, _ = frontal_landmarks[48:].mean(axis=0).tolist()
    return Canvas(SIZE, SIZE * eye_distance / EYE_DISTANCE, x, y)


def mouth_crop(scene: Scene, canvas: Canvas, settings: Settings) -> np.ndarray:
    """(96, 96) uint8 grey. The photo goes on beyond the jaw, and nothing is left white."""
    fill = "soft" if settings.fill_mode == "mask" else settings.fill_mode
    whole = replace(settings, fill=fill, background="photo")
    margin = round(2 * abs(canvas.x) / canvas.mm_per_pixel)  # so that it holds its mirror image
    size = SIZE + 2 * min(margin, SIZE // 2)
    wider = replace(canvas, size=size, extent=size * canvas.mm_per_pixel)
    if fill == "auto":  # at this scale the sheet alone is fine enough
        depth = np.full((size, size), np.nan, np.float32)
    else:
        depth = depth_map(scene.mesh, wider)
    image = paint(scene, wider, depth, whole).image
    inner = slice((size - SIZE) // 2, (size + SIZE) // 2)
    return cv2.cvtColor(image[inner, inner], cv2.COLOR_RGB2GRAY)
