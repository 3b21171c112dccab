"""Pixels of more than 8 bits, whose colours are converted before they are cut to 8."""

from __future__ import annotations

import numpy as np

from ..core.photo import to_8_bits
from . import icc

WHITE = 65535


def to_16_bits(pixels: np.ndarray, bits: int | None = None) -> np.ndarray:
    """uint16 from whole numbers of this many `bits` or their type's range, or floats from 0 to 1.

    A colour profile or tag refers to the full range, so nothing is guessed from the values.
    """
    if bits:
        white = 2**bits - 1
    else:
        white = int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind in "ui" else 1
    if white == WHITE and pixels.dtype == np.uint16:
        return pixels
    values = np.nan_to_num(pixels.astype(np.float32), copy=False).clip(0, white)
    return np.rint(values * (WHITE / white)).astype(np.uint16)


def to_srgb(pixels: np.ndarray, profile: bytes | None) -> np.ndarray:
    """uint8 from deep grey or RGB pixels, each with or without alpha."""
    layers = np.atleast_3d(pixels)
    count = 3 if layers.shape[2] >= 3 else 1
    if not (profile and icc.changes(profile, layers[..., :count])):
        return to_8_bits(pixels)
    layers = to_16_bits(layers)
    return with_alpha(icc.to_srgb(layers[..., :count], profile), layers[..., count:])


def with_alpha(colours: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """uint8 `colours` followed by (H, W, 0 or 1) uint16 `alpha`."""
    return np.dstack([colours, to_8_bits(alpha, 16)])
