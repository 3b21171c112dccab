"""Converting the colours of HEIF and AVIF photos to sRGB, at the file's full bit depth.

Such a file describes its colours by an ICC profile or by "nclx" tags, which number the primaries
and the transfer curve. Pillow ignores the tags and reduces colours to 8 bits, which is too few for
HDR or linear light, so those files are decoded again.
"""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from . import colour, deep_pixels, icc


def convert_to_srgb(path: Path, image: Image.Image) -> np.ndarray | None:
    """Return the photo as uint8 sRGB, with alpha if it has any. `image` is what Pillow read.

    Return None if `image` will do: it is in sRGB already, or has a profile and only 8 bits.
    """
    if profile := image.info.get("icc_profile"):
        if icc.space_to_convert(profile) is None:
            return None
        deep = _decode_deep(path, image, _read_header(path, image))
        return None if deep is None else deep_pixels.to_srgb(deep, profile)
    header = _read_header(path, image)
    nclx = header.get("nclx_profile")
    if nclx is None:
        return None
    tags = nclx["color_primaries"], nclx["transfer_characteristics"]
    if not colour.needs_conversion(*tags):
        return None
    deep = _decode_deep(path, image, header)
    if deep is None:
        mode = "RGBA" if image.has_transparency_data else "RGB"
        deep = deep_pixels.to_16_bits(np.asarray(image.convert(mode)))
    return deep_pixels.with_alpha(colour.to_standard(deep[..., :3], *tags), deep[..., 3:])


def _read_header(path: Path, image: Image.Image) -> dict[Any, Any]:
    """Return pillow_heif's `info` on the primary image, with "bit_depth" and any "nclx_profile".

    Pillow's AVIF plugin gives neither. pillow_heif cannot decode AVIF, but it reads the header,
    which has the same structure. If it cannot, the result is empty and Pillow's pixels are used.
    """
    if image.format == "HEIF":
        return image.info
    from pillow_heif import open_heif

    try:
        return open_heif(path).info
    except ValueError, EOFError, SyntaxError, RuntimeError:  # its forms of libheif's errors
        return {}


def _decode_deep(path: Path, image: Image.Image, header: dict[Any, Any]) -> np.ndarray | None:
    """Return the photo as uint16 RGB or RGBA at its full depth.

    Return None for an 8-bit file, and for a grey or animated AVIF.
    """
    if image.mode == "I;16":  # deep grey, which Pillow has not reduced
        return np.dstack([np.asarray(image)] * 3)
    bits = header.get("bit_depth", 8)
    if image.mode not in ("RGB", "RGBA") or bits <= 8:
        return None
    if image.format == "HEIF":
        from pillow_heif import open_heif

        return np.asarray(open_heif(path, convert_hdr_to_8bit=False))
    if getattr(image, "n_frames", 1) > 1:
        return None
    from imagecodecs import avif_decode

    pixels = avif_decode(path.read_bytes())
    is_grey = np.atleast_3d(pixels).shape[2] < 3
    return None if is_grey else deep_pixels.to_16_bits(pixels, bits)
