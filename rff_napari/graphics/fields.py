"""Operations on smooth fields over an image: soft thresholds, blurs, gradients and hole filling."""

from typing import Any

import cv2
import numpy as np

from ..core.compiling import fast_kernel
from .canvas import Canvas

KERNEL_3X3 = np.ones((3, 3), np.uint8)  # for dilation and erosion by one pixel
LOG_OFFSET = 8.0  # grey levels added before taking logarithms, so that dark noise stays small
BLUR_RADIUS = 2.5  # sigmas at which a Gaussian is cut off


def ramp(values: Any, low: float, high: float) -> Any:
    """Return the smoothstep of a number or an array: 0 up to `low`, and 1 from `high` on.

    If `low` is greater than `high`, the step falls: it is still 0 at `low` and 1 at `high`.
    """
    t = np.minimum(np.maximum((values - float(low)) / float(high - low), 0), 1)
    return t * t * (3 - 2 * t)


def lerp(first: np.ndarray, second: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Blend two (H, W, C) float32 fields: `first` where the (H, W) `weight` is 0, `second` at 1."""
    return first + cv2.merge([weight] * first.shape[2]) * (second - first)


def blur(values: np.ndarray, sigma: float) -> np.ndarray:
    """Return the Gaussian blur of float32 `values`; `sigma` is in pixels."""
    side = 2 * int(BLUR_RADIUS * sigma + 0.5) + 1
    return cv2.GaussianBlur(values, (side, side), sigma)


def masked_blur(values: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """Return the Gaussian mean of (H, W) or (H, W, 3) `values` under (H, W) `weights`.

    This is normalized convolution; `sigma` is in pixels.
    """
    total = blur(weights, sigma) + 1e-6
    if values.ndim == 3:
        weights = cv2.merge([weights] * 3)
        total = cv2.merge([total] * 3)
    return blur(values * weights, sigma) / total


def image_gradients(values: np.ndarray, spacing: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Return the central differences of float32 `values` along x and y, per unit of `spacing`.

    `spacing` is the distance between two pixels.
    """
    dx = cv2.Sobel(values, -1, 1, 0, ksize=1, scale=0.5 / spacing)
    dy = cv2.Sobel(values, -1, 0, 1, ksize=1, scale=0.5 / spacing)
    return dx, dy


def patch_correlations(
    first: np.ndarray,
    second: np.ndarray,
    centres: np.ndarray,
    matches: np.ndarray,
    offsets: np.ndarray,
) -> np.ndarray:
    """Return the (n,) correlations of patches in one grey image with their matches in another.

    `centres` and `matches` are (n, 1, 2) float32 pixels, and a patch lies at (m, 2) `offsets`.
    """
    patches = []
    for image, pixels in ((first, centres), (second, matches)):
        values = cv2.remap(image, pixels + offsets, None, cv2.INTER_LINEAR).astype(np.float32)
        values -= values.mean(axis=1, keepdims=True)
        patches.append(values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-3))
    return np.vecdot(*patches)


def resample(field: np.ndarray, grid: Canvas, canvas: Canvas) -> np.ndarray:
    """Interpolate a float32 `field` that lies on `grid` at the pixels of `canvas`."""
    scale = canvas.mm_per_pixel / grid.mm_per_pixel
    x, y = canvas.axes()
    left, top, _ = grid.to_pixels(np.array([[x[0], y[0], 0.0]]))[0]
    return cv2.warpAffine(
        field,
        np.array([[scale, 0, left], [0, scale, top]]),
        (canvas.size, canvas.size),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )


def push_pull_fill(values: np.ndarray, known: np.ndarray, fade: float = 0.0) -> np.ndarray:
    """Fill the holes of (H, W) or (H, W, C) float32 `values` smoothly, by push-pull interpolation.

    The (H, W) weight `known` is 1 where a value is kept, and 0 in a hole. With `fade`, the filled
    values shrink by that fraction each time their distance from the known ones doubles.
    """
    channels = cv2.split(values)
    pyramid = [cv2.merge([*(channel * known for channel in channels), known])]
    while min(pyramid[-1].shape[:2]) > 2:
        pyramid.append(cv2.pyrDown(pyramid[-1]))
    filled = np.zeros((1, 1, len(channels)), np.float32)
    for index, level in reversed(list(enumerate(pyramid))):
        filled = np.atleast_3d(cv2.resize(filled, level.shape[1::-1]))
        is_coarsest = index == len(pyramid) - 1  # has nothing under it, so any weight is opaque
        opacity_scale = 1e6 if is_coarsest else 2.0**index
        _blend_level(filled, level, opacity_scale, 1.0 - fade)
    return filled.reshape(values.shape)


@fast_kernel
def _blend_level(
    coarser: np.ndarray, level: np.ndarray, opacity_scale: float, coarser_gain: float
) -> None:
    """Blend a pyramid level over the upsampled `coarser` result, in place.

    The level's last channel is its weight, by which the other channels are premultiplied.
    """
    for row in range(level.shape[0]):
        for column in range(level.shape[1]):
            weight = level[row, column, -1]
            opacity = min(weight * opacity_scale, 1.0)
            level_factor = opacity / (weight + 1e-9)
            coarser_factor = coarser_gain * (1 - opacity)
            for k in range(coarser.shape[2]):
                coarser[row, column, k] = (
                    level[row, column, k] * level_factor + coarser[row, column, k] * coarser_factor
                )
