"""Smooth fields over an image."""

from typing import Any

import cv2
import numpy as np

from ..core.compiling import fast_kernel, kernel
from .depth import Canvas

NEIGHBOURS = np.ones((3, 3), np.uint8)


def ramp(values: Any, low: float, high: float) -> Any:
    """0 up to `low`, 1 from `high`, and a smooth step between."""
    if isinstance(values, np.ndarray) and values.dtype == np.float32:
        out = values.copy()
        _ramp(out.reshape(-1), float(low), float(high))
        return out
    t = np.minimum(np.maximum((values - low) / (high - low), 0), 1)
    return t * t * (3 - 2 * t)


@kernel
def _ramp(values: np.ndarray, low: float, high: float) -> None:
    start, scale = np.float32(low), np.float32(1 / (high - low))
    for i in range(len(values)):
        t = min(max((values[i] - start) * scale, np.float32(0)), np.float32(1))
        values[i] = t * t * (np.float32(3) - t - t)


def mix(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    """(H, W, C) float32 that go from `first` to `second` as the (H, W) `share` goes from 0 to 1."""
    return first + cv2.merge([share] * first.shape[2]) * (second - first)


def blur(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur of float32 values; `sigma` is in pixels."""
    side = 2 * int(2.5 * sigma + 0.5) + 1
    return cv2.GaussianBlur(values, (side, side), sigma)


def masked_blur(values: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """The weighted mean of (H, W) or (H, W, 3) `values` under a Gaussian; `weights` is (H, W)."""
    total = blur(weights, sigma) + 1e-6
    if values.ndim == 3:
        weights, total = cv2.merge([weights] * 3), cv2.merge([total] * 3)
    return blur(values * weights, sigma) / total


def slopes(values: np.ndarray, spacing: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of float32 values along x and y, for pixels that lie `spacing` apart."""
    across, down = (
        cv2.Sobel(values, -1, dx, 1 - dx, ksize=1, scale=0.5 / spacing) for dx in (1, 0)
    )
    return across, down


def resample(field: np.ndarray, grid: Canvas, canvas: Canvas) -> np.ndarray:
    """A float32 `field` on the `grid`, interpolated at the pixels of another `canvas`."""
    scale, x, y = canvas.mm_per_pixel / grid.mm_per_pixel, *canvas.axes()
    left, top, _ = grid.to_pixels(np.array([[x[0], y[0], 0.0]]))[0]
    return cv2.warpAffine(
        field,
        np.array([[scale, 0, left], [0, scale, top]]),
        (canvas.size, canvas.size),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )


def spread(values: np.ndarray, known: np.ndarray, fade: float = 0.0) -> np.ndarray:
    """`values` where the (H, W) `known` is 1, continued smoothly to where it is 0 (push-pull).

    With `fade`, the continuation loses that share each time its distance doubles.
    """
    channels = cv2.split(values)
    levels = [cv2.merge([*(channel * known for channel in channels), known])]
    while min(levels[-1].shape[:2]) > 2:
        levels.append(cv2.pyrDown(levels[-1]))
    filled = np.zeros((1, 1, len(channels)), np.float32)
    for depth, level in reversed(list(enumerate(levels))):
        filled = np.atleast_3d(cv2.resize(filled, level.shape[1::-1]))
        _lay_over(filled, level, 2.0**depth if depth + 1 < len(levels) else 1e6, 1.0 - fade)
    return filled.reshape(values.shape)


@fast_kernel
def _lay_over(coarser: np.ndarray, level: np.ndarray, boost: float, kept: float) -> None:
    """Blend a level's weighted colours, whose last channel is the weight, into `coarser`."""
    for row in range(level.shape[0]):
        for column in range(level.shape[1]):
            weight = level[row, column, -1]
            own = min(weight * boost, 1.0)
            near, far = own / (weight + 1e-9), kept * (1 - own)
            for k in range(coarser.shape[2]):
                coarser[row, column, k] = (
                    level[row, column, k] * near + coarser[row, column, k] * far
                )
