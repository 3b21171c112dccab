"""One texture from several views of a head, by two-band blending.

Each point takes its detail from the views that show it largest, and its shading from a broad mean
of all that show it, so that no seam shows where the light or the exposure differs. Weights and
shadings are computed for V views on the coarse G × G chart of `texture`.
"""

import cv2
import numpy as np

from ..graphics.fields import LOG_OFFSET, blur, image_gradients, masked_blur, push_pull_fill, ramp
from ..person.fitting import PosedView
from .chart import Chart, texture_size
from .texture import (
    GRID_SIZE,
    GRID_SPACING,
    fill_unseen,
    surface_visibility,
    unwrap_photo,
    unwrap_surface,
)

SHADING_SIGMA = 7.0  # mm; what is broader counts as shading, and not as detail
FEATHER_SIGMA = 18.0  # mm over which one view's shading gives way to the next one's
RESOLUTION_EXPONENT = 6  # of a view's resolution, in the weight of its detail
MAX_RESOLUTION = 3  # area in the photo for each area of the chart
FIRST_VIEW_WEIGHT = 3.0  # how much more the first view counts, so that one view gives both eyes
SEEN_VISIBILITY = (0.05, 0.4)  # from which a point counts as seen, and is not mirrored
MAX_LOG_GAIN = 1.5  # by which a view is brought to the mean shading


def joint_texture(views: list[PosedView], chart: Chart, faces: np.ndarray) -> np.ndarray:
    """Blend the views into a (size, size, 3) uint8 texture, in the exposure of the first.

    Greyscale views are used only if none has colour.
    """
    colour_views = [view for view in views if np.ptp(view.scene.skin_tone) != 0]
    if colour_views:
        views = colour_views
    per_view = [_measure_view(view, chart, faces) for view in views]
    visibility, resolution, log_colours = map(np.array, zip(*per_view, strict=True))
    view_weights = np.array([view.weight for view in views], np.float32)[:, None, None]
    view_weights[0] *= FIRST_VIEW_WEIGHT

    shadings = [
        masked_blur(values, weights, SHADING_SIGMA / GRID_SPACING)
        for values, weights in zip(log_colours, visibility, strict=True)
    ]
    feathering = np.array([blur(weights, FEATHER_SIGMA / GRID_SPACING) for weights in visibility])
    shading_weights = view_weights * visibility * resolution * feathering**3
    seen = ramp(visibility.max(axis=0), *SEEN_VISIBILITY)
    mean_shading = blur(push_pull_fill(_mean_shading(shadings, shading_weights), seen), 1)

    detail_weights = _detail_weights(view_weights, visibility, resolution)
    size = texture_size(max(view.scene.pose.scale for view in views))
    colours = np.zeros((size, size, 3), np.float32)
    for view, weights, shading in zip(views, detail_weights, shadings, strict=True):
        log_gain = (mean_shading - shading).clip(-MAX_LOG_GAIN, MAX_LOG_GAIN)
        gain = cv2.resize(weights[..., None] * np.exp(log_gain), (size, size))
        view_colours = unwrap_photo(chart, view.scene, view.vertices, size)
        colours += gain * (view_colours + np.float32(LOG_OFFSET))
    colours = (colours - LOG_OFFSET).clip(0)
    coarse_colours = cv2.resize(colours, (GRID_SIZE, GRID_SIZE), interpolation=cv2.INTER_AREA)
    return fill_unseen(colours, coarse_colours, seen, np.ones_like(coarse_colours))


def _measure_view(
    view: PosedView, chart: Chart, faces: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a view's (G, G) visibility and resolution, and its (G, G, 3) log colours.

    The resolution is a cell's area in the photo's plane, divided by its area on the chart.
    """
    points, normals, on_mesh = unwrap_surface(chart, view.vertices, faces)
    visibility, positions, _ = surface_visibility(view.scene, points, normals)
    dx, dy = image_gradients(positions, GRID_SPACING)
    area = np.abs(dx[..., 0] * dy[..., 1] - dx[..., 1] * dy[..., 0]).clip(0, MAX_RESOLUTION)
    log_colours = np.log(view.scene.sample_photo(positions, GRID_SPACING) + np.float32(LOG_OFFSET))
    return visibility * on_mesh, masked_blur(area, visibility, 2), log_colours


def _mean_shading(shadings: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """Return the mean of the views' (G, G, 3) log shadings under (V, G, G) `weights`.

    Each view is first brought to the exposure of those before it, where they overlap.
    """
    total = np.zeros_like(weights[0])
    mean = np.zeros_like(shadings[0])
    for shading, weight in zip(shadings, weights, strict=True):
        overlap = np.minimum(weight, total)[..., None]
        exposure = ((mean - shading) * overlap).sum(axis=(0, 1)) / (overlap.sum() + 1e-6)
        total += weight
        mean += (weight / (total + 1e-20))[..., None] * (shading + exposure - mean)
    return mean


def _detail_weights(
    view_weights: np.ndarray, visibility: np.ndarray, resolution: np.ndarray
) -> np.ndarray:
    """Return (V, G, G) blend weights that favour the sharpest view, and sum to 1 where seen."""
    scores = view_weights * visibility**3 * resolution**RESOLUTION_EXPONENT + 1e-20 * visibility
    total = scores.sum(axis=0) + 1e-30
    weights = np.array([blur(score / total, 0.8) for score in scores])
    weights /= weights.sum(axis=0) + 1e-6
    return weights
