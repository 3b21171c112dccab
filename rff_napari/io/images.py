"""Reading photos and encoding images."""

from __future__ import annotations

import io
import re
import struct
import warnings
from os import PathLike
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError
from PIL.PngImagePlugin import PngInfo

from ..core.errors import RffError
from ..core.photo import to_rgb8
from . import colour, deep_pixels, icc, tiff
from .limits import reading

SUFFIXES = (
    ".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp", ".bmp", ".heic", ".heif", ".hif", ".avif",
)  # fmt: skip
MAX_PIXELS = 150_000_000
# How each of Pillow's formats starts. AVIF and HEIF share their box structure with mp4.
_STARTS = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF....WEBP",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "AVIF": rb"....ftyp(avi[fs]|m[is]f1....(....){0,5}avi[fs])",
    "HEIF": rb"....ftyp(he[iv][cxms]|m[is]f1)",
}
_ORIENTATION = 0x0112


def kind_of(path: Path) -> str | None:
    """The image format that a file starts like, if any."""
    with path.open("rb") as file:
        start = file.read(64)
    return next((kind for kind, sign in _STARTS.items() if re.match(sign, start, re.DOTALL)), None)


def read_image(path: str | PathLike[str]) -> np.ndarray:
    """(H, W, 3) uint8 sRGB, turned as the file's EXIF data says. The content decides the format."""
    path = Path(path)
    with reading(path, "the image"), warnings.catch_warnings(action="ignore"):
        kind = kind_of(path)
        if kind is None:
            raise RffError("it is no JPEG, PNG, TIFF, WebP, BMP, HEIC or AVIF image")
        try:
            image = _read_tiff(path) if kind == "TIFF" else _read_with_pillow(path, kind)
        except UnidentifiedImageError:
            raise RffError(f"its {kind} header is damaged or cut short") from None
        except Image.DecompressionBombError:
            raise RffError(
                f"it has more than the limit of {MAX_PIXELS // 10**6} megapixels"
            ) from None
        return to_rgb8(_in_srgb(image))


def require_pixels(count: int) -> None:
    """Refuse an image beyond the stated limit."""
    if count > MAX_PIXELS:
        raise RffError(f"it has {count // 10**6} megapixels; the limit is {MAX_PIXELS // 10**6}")


def _read_with_pillow(path: Path, kind: str) -> Image.Image:
    if kind == "HEIF":
        from pillow_heif import register_heif_opener

        register_heif_opener()
    with path.open("rb") as file:
        is_deep_png = kind == "PNG" and file.read(25)[24:] == b"\x10"
        image = Image.open(file, formats=[kind])
        require_pixels(image.width * image.height)
        image.load()
    if is_deep_png:  # Pillow keeps only the high byte of colours, where 10-bit data has little
        from imagecodecs import png_decode

        pixels = deep_pixels.to_srgb(png_decode(path.read_bytes()), image.info.get("icc_profile"))
        return _upright(Image.fromarray(pixels), image.getexif().get(_ORIENTATION))
    if kind in ("AVIF", "HEIF") and (converted := _converted_from_full_depth(path, image)):
        return converted
    ImageOps.exif_transpose(image, in_place=True)
    return image


def _read_tiff(path: Path) -> Image.Image:
    import tifffile

    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise RffError("it is damaged or cut short before its first picture")
        page = file.pages.first
        require_pixels(page.size // min(page.samplesperpixel, 4))
        if tiff.is_plain(page):
            return _read_with_pillow(path, "TIFF")
        return _upright(tiff.decode(page), page.tags.valueof("Orientation"))


def _upright(image: Image.Image, orientation: int | None) -> Image.Image:
    image.getexif()[_ORIENTATION] = int(orientation or 1)
    ImageOps.exif_transpose(image, in_place=True)
    return image


def _converted_from_full_depth(path: Path, image: Image.Image) -> Image.Image | None:
    """An AVIF or HEIF `image` upright and in sRGB; None if it needs no conversion of this kind."""
    profile, tags = image.info.get("icc_profile"), _colour_tags(path)
    if profile:
        if icc.space_to_convert(profile) is None or (deep := _deep_pixels(path, image)) is None:
            return None
        pixels = deep_pixels.to_srgb(deep, profile)
    elif tags and colour.needs_conversion(*tags):
        deep = _deep_pixels(path, image)
        if deep is None:
            mode = "RGBA" if image.has_transparency_data else "RGB"
            deep = deep_pixels.to_16_bits(np.asarray(image.convert(mode)))
        pixels = deep_pixels.with_alpha(colour.to_standard(deep[..., :3], *tags), deep[..., 3:])
    else:
        return None
    return _upright(Image.fromarray(pixels), image.getexif().get(_ORIENTATION))


def _deep_pixels(path: Path, image: Image.Image) -> np.ndarray | None:
    """uint16 RGB or RGBA of an AVIF or HEIF still that Pillow's `image` has cut to 8 bits."""
    if image.mode == "I;16":  # grey, which it has not cut
        return np.dstack([np.asarray(image)] * 3)
    if image.mode not in ("RGB", "RGBA"):
        return None
    if image.format == "HEIF":
        from pillow_heif import open_heif

        if image.info["bit_depth"] <= 8:
            return None
        return np.asarray(open_heif(path, convert_hdr_to_8bit=False))
    from imagecodecs import avif_decode

    content = path.read_bytes()
    depth = re.search(rb"pixi\0\0\0\0\x03([\x0a\x0c])", content[: 1 << 16])  # of three channels
    if not depth or getattr(image, "n_frames", 1) > 1:
        return None
    return deep_pixels.to_16_bits(avif_decode(content), depth[1][0])


def _colour_tags(path: Path) -> tuple[int, int] | None:
    """The primaries and transfer curve that an AVIF or HEIF file may name in place of a profile."""
    with path.open("rb") as file:
        box = re.search(rb"\0\0\0\x13colrnclx(....)", file.read(1 << 16), re.DOTALL)
    return struct.unpack(">HH", box[1]) if box else None


def _in_srgb(image: Image.Image) -> np.ndarray:
    """RGB or RGBA pixels."""
    profile, alpha = image.info.get("icc_profile"), None
    if image.mode == "F" or image.mode.startswith("I"):
        image = Image.fromarray(deep_pixels.to_srgb(np.asarray(image), profile))
        profile = None
    if image.has_transparency_data:
        image = image.convert("RGBA")
        alpha = np.asarray(image.getchannel("A"))
    if image.mode not in ("L", "RGB", "CMYK"):
        image = image.convert("RGB")
    if profile and icc.changes(profile, stored := np.atleast_3d(np.asarray(image))):
        pixels = icc.to_srgb(stored, profile)
    else:
        pixels = np.asarray(image if image.mode == "RGB" else image.convert("RGB"))
    return pixels if alpha is None else np.dstack([pixels, alpha])


def encode_image(pixels: np.ndarray, suffix: str, notes: dict[str, str] | None = None) -> bytes:
    """A "png" or "jpg" file. PNG keeps `notes` as text chunks; JPEG lays alpha over white."""
    buffer = io.BytesIO()
    if suffix == "jpg":
        Image.fromarray(to_rgb8(pixels)).save(buffer, "JPEG", quality=95, subsampling=0)
    else:
        chunks = PngInfo()
        for key, text in (notes or {}).items():
            chunks.add_text(key, text)
        Image.fromarray(pixels).save(buffer, "PNG", pnginfo=chunks, compress_level=3)
    return buffer.getvalue()
