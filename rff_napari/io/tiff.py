"""Decoding TIFFs that Pillow cannot read or misreads: deep, floating-point and planar ones."""

from typing import Any

import numpy as np
from PIL import Image

from ..core.errors import RffError
from ..core.photo import to_8_bits
from . import icc
from .deep_pixels import to_16_bits

# Values of the tag PhotometricInterpretation.
_WHITE_IS_ZERO = 0
_BLACK_IS_ZERO = 1
_RGB = 2
_CMYK = 5
_DECODED_PHOTOMETRICS = (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _CMYK)
# Values of the tag ExtraSamples.
_PREMULTIPLIED_ALPHA = 1
_STRAIGHT_ALPHA = 2
_INTERLEAVED = 1  # a value of the tag PlanarConfiguration


def suits_pillow(page: Any) -> bool:
    """Return whether Pillow reads a tifffile page correctly."""
    if np.max(page.bitspersample) > 8:
        return False
    if page.photometric not in _DECODED_PHOTOMETRICS:
        return True
    is_plain_colour = page.planarconfig == _INTERLEAVED and not page.extrasamples
    return page.samplesperpixel == 1 or is_plain_colour


def decode(page: Any) -> Image.Image:
    """Decode a tifffile page to an 8-bit L, LA, RGB, RGBA or CMYK image, applying its profile."""
    if page.photometric not in _DECODED_PHOTOMETRICS:
        name = getattr(page.photometric, "name", page.photometric)
        raise RffError(f"TIFFs with deep {name} pixels are not read; save it as RGB")
    colour, alpha = _read_channels(page)
    # A depth such as 12 bits is trusted. A full word may hold fewer bits, so its range is guessed.
    stated_bits = int(np.max(page.bitspersample))
    bits = stated_bits if colour.dtype.kind == "u" and stated_bits not in (16, 32, 64) else None
    profile = page.tags.valueof("InterColorProfile")
    has_profile = icc.needs_conversion(profile, colour)
    rescale = to_16_bits if has_profile else to_8_bits
    colour = rescale(colour, bits)
    white = np.iinfo(colour.dtype).max
    if page.photometric == _WHITE_IS_ZERO:
        colour = white - colour
    if alpha is not None and page.extrasamples[0] == _PREMULTIPLIED_ALPHA:
        straight = colour * (np.float32(white) / rescale(alpha, bits).clip(1))
        colour = np.rint(straight).clip(0, white).astype(colour.dtype)
    if has_profile:
        colour = icc.to_srgb(colour, profile)
    if colour.shape[2] == 4:
        height, width = colour.shape[:2]
        return Image.frombytes("CMYK", (width, height), colour.tobytes())
    if alpha is not None:
        colour = np.dstack([colour, to_8_bits(alpha, bits)])
    return Image.fromarray(colour[..., 0] if colour.shape[2] == 1 else colour)


def _read_channels(page: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a page's (H, W, 1, 3 or 4) colours, and its (H, W, 1) alpha or None, as stored."""
    planes, _, height, width, samples = page.shaped
    stored = page.asarray()
    if not stored.size:
        raise RffError("it is damaged: its first page has no pixels")
    pixels = np.moveaxis(stored.reshape(page.shaped)[:, 0], 0, -1)
    pixels = pixels.reshape(height, width, samples * planes)
    if page.photometric == _CMYK:
        return pixels[..., :4], None
    count = 3 if pixels.shape[2] >= 3 else 1
    extras = page.extrasamples
    if pixels.shape[2] > count and extras and extras[0] in (_PREMULTIPLIED_ALPHA, _STRAIGHT_ALPHA):
        return pixels[..., :count], pixels[..., count : count + 1]
    return pixels[..., :count], None
