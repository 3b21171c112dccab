"""Images of more than 8 bits per channel, whose colours are converted before reduction to 8."""

import numpy as np

from ..core.photo import to_8_bits
from . import icc

WHITE_16_BITS = 65535


def to_16_bits(pixels: np.ndarray, bits: int | None = None) -> np.ndarray:
    """Rescale pixels to the full range of uint16.

    Integers span `bits` bits, or by default their type's range. Floats span 0 to 1. A colour
    profile or tag refers to the full range, so nothing is guessed from the values.
    """
    if bits:
        white = 2**bits - 1
    elif pixels.dtype.kind in "ui":
        white = int(np.iinfo(pixels.dtype).max)
    else:
        white = 1
    if white == WHITE_16_BITS and pixels.dtype == np.uint16:
        return pixels
    values = np.nan_to_num(pixels.astype(np.float32), copy=False).clip(0, white)
    return np.rint(values * (WHITE_16_BITS / white)).astype(np.uint16)


def to_srgb(pixels: np.ndarray, profile: bytes | None) -> np.ndarray:
    """Convert deep grey or RGB pixels, with or without alpha, to uint8 sRGB by an ICC `profile`."""
    channels = np.atleast_3d(pixels)
    colour_count = 3 if channels.shape[2] >= 3 else 1
    if not (profile and icc.needs_conversion(profile, channels[..., :colour_count])):
        return to_8_bits(pixels)
    channels = to_16_bits(channels)
    return with_alpha(
        icc.to_srgb(channels[..., :colour_count], profile), channels[..., colour_count:]
    )


def with_alpha(colours: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Append uint16 `alpha` to uint8 `colours`. It is (H, W, 1), or (H, W, 0) if there is none."""
    return np.dstack([colours, to_8_bits(alpha, 16)])
