"""Smooth fields over an image."""

from typing import Any

import cv2
import numpy as np


def ramp(values: Any, low: float, high: float) -> Any:
    """0 up to `low`, 1 from `high`, and a smooth step between."""
    t = np.minimum(np.maximum((values - low) / (high - low), 0), 1)
    return t * t * (3 - 2 * t)


def blur(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur of float32 values; `sigma` is in pixels."""
    side = 2 * int(2.5 * sigma + 0.5) + 1
    return cv2.GaussianBlur(values, (side, side), sigma)


def spread(values: np.ndarray, known: np.ndarray, fade: float = 0.0) -> np.ndarray:
    """(H, W, 3) `values` where `known` is 1, continued smoothly to where it is 0 (push-pull).

    With `fade`, the continuation loses that share each time its distance doubles.
    """
    levels = [cv2.merge([values * known[..., None], known])]
    while min(levels[-1].shape[:2]) > 2:
        levels.append(cv2.pyrDown(levels[-1]))
    filled = np.zeros((1, 1, 3), np.float32)
    for depth, level in reversed(list(enumerate(levels))):
        weight = level[..., 3:]
        own = np.minimum(weight * (2.0**depth if filled.size > 3 else 1e6), 1)
        coarser = cv2.resize(filled, level.shape[1::-1]) * (1 - fade)
        filled = level[..., :3] * (own / (weight + 1e-9)) + coarser * (1 - own)
    return filled
