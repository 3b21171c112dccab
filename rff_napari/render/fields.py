"""Smooth fields over an image."""

from typing import Any

import cv2
import numpy as np

from ..core.compiling import fast_kernel


def ramp(values: Any, low: float, high: float) -> Any:
    """0 up to `low`, 1 from `high`, and a smooth step between."""
    t = np.minimum(np.maximum((values - low) / (high - low), 0), 1)
    return t * t * (3 - 2 * t)


def blur(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur of float32 values; `sigma` is in pixels."""
    side = 2 * int(2.5 * sigma + 0.5) + 1
    return cv2.GaussianBlur(values, (side, side), sigma)


def wide_median(values: np.ndarray, width: float) -> np.ndarray:
    """About the median of float32 values over so many pixels: a small one, on a reduced copy."""
    small = cv2.resize(values, None, fx=5 / width, fy=5 / width)
    return cv2.resize(cv2.medianBlur(small, 5), values.shape[1::-1])


def spread(values: np.ndarray, known: np.ndarray, fade: float = 0.0) -> np.ndarray:
    """(H, W, 3) `values` where `known` is 1, continued smoothly to where it is 0 (push-pull).

    With `fade`, the continuation loses that share each time its distance doubles.
    """
    levels = [cv2.merge([values * known[..., None], known])]
    while min(levels[-1].shape[:2]) > 2:
        levels.append(cv2.pyrDown(levels[-1]))
    filled = np.zeros((1, 1, 3), np.float32)
    for depth, level in reversed(list(enumerate(levels))):
        filled = cv2.resize(filled, level.shape[1::-1])
        _lay_over(filled, level, 2.0**depth if depth + 1 < len(levels) else 1e6, 1.0 - fade)
    return filled


@fast_kernel
def _lay_over(coarser: np.ndarray, level: np.ndarray, boost: float, kept: float) -> None:
    """Blend a level's weighted colours, whose fourth channel is the weight, into `coarser`."""
    for row in range(level.shape[0]):
        for column in range(level.shape[1]):
            weight = level[row, column, 3]
            own = min(weight * boost, 1.0)
            near, far = own / (weight + 1e-9), kept * (1 - own)
            for k in range(3):
                coarser[row, column, k] = (
                    level[row, column, k] * near + coarser[row, column, k] * far
                )
