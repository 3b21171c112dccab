"""The TIFFs that Pillow lacks or misreads: deep, floating-point and planar ones."""

from __future__ import annotations

from typing import Any

import numpy as np
from PIL import Image

from ..core.errors import RffError
from ..core.photo import to_8_bits
from . import icc
from .deep_pixels import to_16_bits

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _CMYK = 0, 1, 2, 5
_PREMULTIPLIED = 1
_ALPHAS = (_PREMULTIPLIED, 2)


def is_plain(page: Any) -> bool:
    """Whether Pillow reads a tifffile page rightly."""
    if np.max(page.bitspersample) > 8:
        return False
    if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _CMYK):
        return True
    return page.samplesperpixel == 1 or (page.planarconfig == 1 and not page.extrasamples)


def decode(page: Any) -> Image.Image:
    """A tifffile page as an 8-bit L, LA, RGB, RGBA or CMYK image, with its profile applied."""
    kind, extras = page.photometric, page.extrasamples
    if kind not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _CMYK):
        name = getattr(kind, "name", kind)
        raise RffError(f"TIFFs with deep {name} pixels are not read; save it as RGB")
    planes, _, height, width, samples = page.shaped
    pixels = np.moveaxis(page.asarray().reshape(page.shaped)[:, 0], 0, -1)
    pixels = pixels.reshape(height, width, samples * planes)
    count = 4 if kind == _CMYK else 3 if pixels.shape[2] >= 3 else 1
    bits = int(np.max(page.bitspersample))
    stated = bits if pixels.dtype.kind == "u" and bits not in (16, 32, 64) else None
    colour, alpha = pixels[..., :count], None
    if kind != _CMYK and pixels.shape[2] > count and extras and extras[0] in _ALPHAS:
        alpha = pixels[..., count : count + 1]
    profile = page.tags.valueof("InterColorProfile")
    has_profile = icc.changes(profile, colour)
    rescale = to_16_bits if has_profile else to_8_bits
    colour = rescale(colour, stated)
    white = np.iinfo(colour.dtype).max
    if kind == _WHITE_IS_ZERO:
        colour = white - colour
    if alpha is not None and extras[0] == _PREMULTIPLIED:
        straight = colour * (np.float32(white) / rescale(alpha, stated).clip(1))
        colour = np.rint(straight).clip(0, white).astype(colour.dtype)
    if has_profile:
        colour = icc.to_srgb(colour, profile)
    if colour.shape[2] == 4:
        return Image.frombytes("CMYK", (width, height), colour.tobytes())
    if alpha is not None:
        colour = np.dstack([colour, to_8_bits(alpha, stated)])
    return Image.fromarray(colour[..., 0] if colour.shape[2] == 1 else colour)
