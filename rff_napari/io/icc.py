"""Converting pixels with an ICC profile to sRGB."""

from __future__ import annotations

import io
from functools import lru_cache
from itertools import product

import numpy as np
from PIL import Image, ImageCms

from ..core.notes import note

SRGB_TOLERANCE = 1  # 8-bit levels; the common sRGB profiles differ from each other by this much
_MODES = {"GRAY": "L", "RGB": "RGB", "CMYK": "CMYK"}
_SPACES = {1: "GRAY", 3: "RGB", 4: "CMYK"}  # by the number of channels
_DAMAGE = (ImageCms.PyCMSError, OSError, TypeError, ValueError)


def space_to_convert(profile: bytes | None) -> str | None:
    """The profile's GRAY, RGB or CMYK; None if it is absent, damaged, or acts as sRGB does."""
    try:
        return _space_to_convert(profile) if profile else None
    except _DAMAGE:
        note("its colour profile is damaged, so its colours were taken as sRGB")
        return None


def changes(profile: bytes | None, pixels: np.ndarray) -> bool:
    """Whether the profile describes these (H, W, 1, 3 or 4) colours, and they are not sRGB."""
    space = space_to_convert(profile)
    if space == "GRAY" and pixels.shape[2] == 3:
        return not np.ptp(pixels, axis=2).any()
    return space == _SPACES[pixels.shape[2]]


def to_srgb(pixels: np.ndarray, profile: bytes) -> np.ndarray:
    """(H, W, 3) uint8 from uint8 or uint16 `pixels` that the profile `changes`."""
    space = _space_to_convert(profile) or "RGB"
    pixels = np.ascontiguousarray(pixels[..., 0] if space == "GRAY" else pixels)
    if pixels.dtype == np.uint8:
        return _convert_8_bits(pixels, profile, space)
    from imagecodecs import CMS, cms_profile, cms_transform  # Pillow has no 16-bit colours

    return cms_transform(
        pixels,
        profile,
        cms_profile("srgb"),
        colorspace=space.lower(),
        outcolorspace="rgb",
        outdtype=np.uint8,
        flags=CMS.FLAGS.NOOPTIMIZE,  # its tables are too coarse for a linear picture's shadows
    )


@lru_cache(8)
def _space_to_convert(profile: bytes) -> str | None:
    """Judged by what it does to test colours. A name such as "sRGB-elle-V2-g10" is no guide."""
    space = ImageCms.ImageCmsProfile(io.BytesIO(profile)).profile.xcolor_space.strip()
    if space not in _MODES:
        return None
    greys = np.arange(256, dtype=np.uint8)[None, :, None]
    if space == "CMYK":
        _convert_8_bits(greys.repeat(4, axis=2), profile, space)  # raises if it is damaged
        return space
    colours = greys
    if space == "RGB":
        grid = np.array([list(product(range(32, 256, 32), repeat=3))], np.uint8)
        colours = np.hstack([greys.repeat(3, axis=2), grid])
    change = _convert_8_bits(colours, profile, space) - colours.astype(int)
    return space if np.abs(change).max() > SRGB_TOLERANCE else None


def _convert_8_bits(pixels: np.ndarray, profile: bytes, space: str) -> np.ndarray:
    source, target = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
    image = Image.frombytes(_MODES[space], pixels.shape[1::-1], pixels.tobytes())
    return np.asarray(ImageCms.buildTransform(source, target, image.mode, "RGB").point(image))
