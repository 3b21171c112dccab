"""Converting pixels with an ICC profile to sRGB."""

import io
from functools import lru_cache
from itertools import product

import numpy as np
from PIL import Image, ImageCms

from ..core.notes import note

SRGB_TOLERANCE = 1  # 8-bit levels; the common sRGB profiles differ from each other by this much
_PILLOW_MODES = {"GRAY": "L", "RGB": "RGB", "CMYK": "CMYK"}
_SPACE_BY_CHANNELS = {1: "GRAY", 3: "RGB", 4: "CMYK"}
_DAMAGED_PROFILE_ERRORS = (ImageCms.PyCMSError, OSError, TypeError, ValueError)


def space_to_convert(profile: bytes | None) -> str | None:
    """Return the profile's colour space, "GRAY", "RGB" or "CMYK", if its pixels need conversion.

    Return None if the profile is absent, damaged, of another space, or equivalent to sRGB.
    """
    try:
        return _inspect_profile(profile) if profile else None
    except _DAMAGED_PROFILE_ERRORS:
        note("its colour profile is damaged, so its colours were taken as sRGB")
        return None


def needs_conversion(profile: bytes | None, pixels: np.ndarray) -> bool:
    """Return whether `profile` applies to these (H, W, 1, 3 or 4) pixels and differs from sRGB."""
    space = space_to_convert(profile)
    if space == "GRAY" and pixels.shape[2] == 3:
        # A grey profile still applies to grey pixels that were decoded as RGB.
        return not np.ptp(pixels, axis=2).any()
    return space == _SPACE_BY_CHANNELS[pixels.shape[2]]


def to_srgb(pixels: np.ndarray, profile: bytes) -> np.ndarray:
    """Convert uint8 or uint16 `pixels` to (H, W, 3) uint8 sRGB. Check `needs_conversion` first."""
    space = _inspect_profile(profile) or "RGB"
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
        flags=CMS.FLAGS.NOOPTIMIZE,  # optimized tables are too coarse for linear shadows
    )


@lru_cache(8)
def _inspect_profile(profile: bytes) -> str | None:
    """Do the work of `space_to_convert`, but raise if the profile is damaged.

    The profile is judged by what it does to test colours. Its name is no guide:
    "sRGB-elle-V2-g10", for one, is linear.
    """
    space = ImageCms.ImageCmsProfile(io.BytesIO(profile)).profile.xcolor_space.strip()
    if space not in _PILLOW_MODES:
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
    source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
    target = ImageCms.createProfile("sRGB")
    image = Image.frombytes(_PILLOW_MODES[space], pixels.shape[1::-1], pixels.tobytes())
    return np.asarray(ImageCms.buildTransform(source, target, image.mode, "RGB").point(image))
