"""Reading photos and encoding images."""

from __future__ import annotations

import io
import warnings
from os import PathLike
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError
from PIL.PngImagePlugin import PngInfo

from ..errors import RffError
from ..photo import to_rgb8
from .limits import reading

SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp", ".bmp", ".heic", ".heif")
MAX_PIXELS = 150_000_000
_FORMATS = ["JPEG", "PNG", "TIFF", "WEBP", "BMP", "GIF"]


def read_image(path: str | PathLike[str]) -> np.ndarray:
    """(H, W, 3) uint8 RGB, turned as the file's EXIF data says. The content decides the format."""
    path = Path(path)
    with reading(path, "the image"), warnings.catch_warnings(action="ignore"):
        with path.open("rb") as file:
            start = file.read(12)
        try:
            return to_rgb8(_read_with_pillow(path, is_heif=start[4:8] == b"ftyp"))
        except UnidentifiedImageError:
            if start[:2] in (b"II", b"MM"):
                return to_rgb8(_read_tiff(path))
            raise RffError("it is no JPEG, PNG, TIFF, WebP, BMP or HEIC image") from None
        except Image.DecompressionBombError:
            raise RffError(
                f"it has more than the limit of {MAX_PIXELS // 10**6} megapixels"
            ) from None


def require_pixels(count: int) -> None:
    """Refuse an image beyond the stated limit."""
    if count > MAX_PIXELS:
        raise RffError(f"it has {count // 10**6} megapixels; the limit is {MAX_PIXELS // 10**6}")


def _read_with_pillow(path: Path, *, is_heif: bool) -> np.ndarray:
    if is_heif:
        from pillow_heif import register_heif_opener

        register_heif_opener()
    with Image.open(path, formats=["HEIF"] if is_heif else _FORMATS) as image:
        require_pixels(image.width * image.height)
        ImageOps.exif_transpose(image, in_place=True)
        if image.mode in ("RGB", "F") or image.mode.startswith("I"):
            return np.asarray(image)
        return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))


def _read_tiff(path: Path) -> np.ndarray:
    """For the sample types that Pillow lacks, such as float RGB."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        require_pixels(page.size // min(page.samplesperpixel, 4))
        pixels = page.asarray()
        upright = Image.fromarray(
            to_rgb8(np.moveaxis(pixels, 0, -1) if page.axes[0] == "S" else pixels)
        )
        upright.getexif()[0x0112] = int(page.tags.valueof("Orientation", 1))
    return np.asarray(ImageOps.exif_transpose(upright))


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
