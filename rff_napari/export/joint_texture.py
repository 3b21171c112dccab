"""One texture from several views of a head.

Each point takes its detail from the views that show it largest, and its shade from a broad mean of
all that show it, so that no seam shows where the light or the exposure differs.
"""

from __future__ import annotations

import cv2
import numpy as np

from ..person.fitting import PosedView
from ..picture.symmetry import BLACK
from ..render.fields import blur, masked_blur, ramp, slopes, spread
from .chart import SPAN, Chart, texture_size
from .texture import GRID, completed, seen_share, surface_on

SHADE_WIDTH = 7.0  # mm; what is broader counts as shade, and not as detail
BLEND_WIDTH = 18.0  # mm over which one view's shade gives way to the next one's
SHARPNESS = 6  # the power of a view's resolution with which it gives the detail
FIRST_VIEW = 3.0  # how much more the first view counts, so that one view gives both eyes
SEEN = (0.05, 0.4)  # the share from which a point counts as seen, and is not mirrored


def joint_texture(views: list[PosedView], chart: Chart, faces: np.ndarray) -> np.ndarray:
    """(size, size, 3) uint8, in the exposure of the first view. Grey views are a last resort."""
    is_grey = [np.ptp(view.scene.skin_tone) == 0 for view in views]
    if not all(is_grey):
        views = [view for view, grey in zip(views, is_grey, strict=True) if not grey]
    seen, sizes, levels = map(
        np.array, zip(*(_on_grid(v, chart, faces) for v in views), strict=True)
    )
    weights = np.array([view.weight for view in views], np.float32)[:, None, None]
    weights[0] *= FIRST_VIEW
    cell = SPAN / GRID
    shades = [masked_blur(*pair, SHADE_WIDTH / cell) for pair in zip(levels, seen, strict=True)]

    broad = weights * seen * sizes * np.array([blur(s, BLEND_WIDTH / cell) for s in seen]) ** 3
    total, mean = np.zeros_like(seen[0]), np.zeros_like(levels[0])
    for shade, weight in zip(shades, broad, strict=True):
        shared = np.minimum(weight, total)[..., None]
        exposure = ((mean - shade) * shared).sum(axis=(0, 1)) / (shared.sum() + 1e-6)
        total += weight
        mean += (weight / (total + 1e-20))[..., None] * (shade + exposure - mean)
    known = ramp(seen.max(axis=0), *SEEN)
    mean = blur(spread(mean, known), 1)

    sharp = weights * seen**3 * sizes**SHARPNESS + 1e-20 * seen
    sharp = np.array([blur(part / (sharp.sum(axis=0) + 1e-30), 0.8) for part in sharp])
    sharp /= sharp.sum(axis=0) + 1e-6
    size = texture_size(max(view.scene.pose.scale for view in views))
    colours = np.zeros((size, size, 3), np.float32)
    for view, share, shade in zip(views, sharp, shades, strict=True):
        places = chart.unwrap(size, view.scene.seen(view.vertices)[:, :2])[0]
        gain = cv2.resize(share[..., None] * np.exp((mean - shade).clip(-1.5, 1.5)), (size, size))
        colours += gain * (view.scene.read(places, SPAN / size / 1.4) + np.float32(BLACK))
    colours = (colours - BLACK).clip(0)
    small = cv2.resize(colours, (GRID, GRID), interpolation=cv2.INTER_AREA)
    return completed(colours, small, known, np.ones_like(small))


def _on_grid(
    view: PosedView, chart: Chart, faces: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How surely each cell was seen, its area in the photo against the chart's, its log colour."""
    points, normals, drawn = surface_on(chart, view.vertices, faces)
    seen, places, _ = seen_share(view.scene, points, normals)
    across, down = slopes(places, SPAN / GRID)
    area = np.abs(across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0]).clip(0, 3)
    level = np.log(view.scene.read(places, SPAN / GRID) + np.float32(BLACK))
    return seen * drawn, masked_blur(area, seen, 2), level
