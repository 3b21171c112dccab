"""Reading photos and encoding images."""

import io
import re
import warnings
from os import PathLike
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError
from PIL.PngImagePlugin import PngInfo

from ..core.errors import RffError
from ..core.photo import to_rgb8
from . import deep_pixels, heif, icc, tiff
from .limits import reading

SUFFIXES = (
    ".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp", ".bmp", ".heic", ".heif", ".hif", ".avif",
)  # fmt: skip
MAX_PIXELS = 150_000_000
# The first bytes of each format, by Pillow's name. AVIF and HEIF start much like an mp4.
_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF....WEBP",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "AVIF": rb"....ftyp(avi[fs]|m[is]f1....(....){0,5}avi[fs])",
    "HEIF": rb"....ftyp(he[iv][cxms]|m[is]f1)",
}
_EXIF_ORIENTATION = 0x0112
_PNG_BIT_DEPTH_OFFSET = 24  # bytes from the start of the file


def format_of(path: Path) -> str | None:
    """Return Pillow's name for the image format that a file's first bytes indicate, or None."""
    with path.open("rb") as file:
        start = file.read(64)
    for image_format, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return image_format
    return None


def read_image(path: str | PathLike[str]) -> np.ndarray:
    """Read a photo as upright 8-bit sRGB.

    Parameters
    ----------
    path : str or os.PathLike
        A JPEG, PNG, TIFF, WebP, BMP, HEIC or AVIF file of at most 150 megapixels. Its content
        decides the format, whatever its suffix.

    Returns
    -------
    numpy.ndarray
        (H, W, 3) uint8 RGB, rotated and mirrored as the file's EXIF orientation says.

    Raises
    ------
    RffError
        If the file is missing, damaged, too large, less than 8 pixels high or wide, or in another
        format. The message names the file and the cause.

    Notes
    -----
    Grey and CMYK images become RGB, deeper pixels are reduced to 8 bits, and transparent pixels are
    composited over white. A colour profile is converted to sRGB, as are the wide-gamut and HDR tags
    of HEIC and AVIF. A damaged profile is ignored, with a warning in the log ``rff_napari``.

    Examples
    --------
    >>> import rff_napari as rff
    >>> result = rff.frontalize(rff.read_image("photo.jpg"))  # doctest: +SKIP
    """
    path = Path(path)
    with reading(path, "the image"), warnings.catch_warnings(action="ignore"):
        image_format = format_of(path)
        if image_format is None:
            raise RffError("it is no JPEG, PNG, TIFF, WebP, BMP, HEIC or AVIF image")
        try:
            if image_format == "TIFF":
                image = _read_tiff(path)
            else:
                image = _read_with_pillow(path, image_format)
        except UnidentifiedImageError:
            raise RffError(f"its {image_format} header is damaged or cut short") from None
        except Image.DecompressionBombError:
            raise RffError(
                f"it has more than the limit of {MAX_PIXELS // 10**6} megapixels"
            ) from None
        return to_rgb8(_to_srgb(image))


def require_pixels(count: int) -> None:
    """Raise an `RffError` if an image of `count` pixels exceeds `MAX_PIXELS`."""
    if count > MAX_PIXELS:
        raise RffError(f"it has {count // 10**6} megapixels; the limit is {MAX_PIXELS // 10**6}")


def _read_with_pillow(path: Path, image_format: str) -> Image.Image:
    """Read an image upright. Deep pixels that Pillow truncates are decoded a second time."""
    if image_format == "HEIF":
        from pillow_heif import register_heif_opener

        register_heif_opener()
    with path.open("rb") as file:
        image = Image.open(file, formats=[image_format])
        require_pixels(image.width * image.height)
        image.load()
    converted = None
    if image_format == "PNG":
        converted = _convert_deep_png(path, image)
    elif image_format in ("AVIF", "HEIF"):
        converted = heif.convert_to_srgb(path, image)
    if converted is not None:
        orientation = image.getexif().get(_EXIF_ORIENTATION)
        return _apply_orientation(Image.fromarray(converted), orientation)
    ImageOps.exif_transpose(image, in_place=True)
    return image


def _convert_deep_png(path: Path, image: Image.Image) -> np.ndarray | None:
    """Return a 16-bit PNG's pixels as uint8 sRGB, or None for a PNG of fewer bits.

    Pillow keeps only the high byte of each colour, which holds little of 10-bit data.
    """
    with path.open("rb") as file:
        file.seek(_PNG_BIT_DEPTH_OFFSET)
        if file.read(1) != bytes([16]):
            return None
    from imagecodecs import png_decode

    return deep_pixels.to_srgb(png_decode(path.read_bytes()), image.info.get("icc_profile"))


def _read_tiff(path: Path) -> Image.Image:
    """Read a TIFF's first page upright, with Pillow where that works and else with tifffile."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise RffError("it is damaged or cut short before its first picture")
        page = file.pages.first
        require_pixels(page.size // min(page.samplesperpixel, 4))
        if tiff.suits_pillow(page):
            return _read_with_pillow(path, "TIFF")
        return _apply_orientation(tiff.decode(page), page.tags.valueof("Orientation"))


def _apply_orientation(image: Image.Image, orientation: int | None) -> Image.Image:
    """Rotate or mirror `image` in place as an EXIF `orientation` says, and return it."""
    image.getexif()[_EXIF_ORIENTATION] = int(orientation or 1)
    ImageOps.exif_transpose(image, in_place=True)
    return image


def _to_srgb(image: Image.Image) -> np.ndarray:
    """Return an image of any of Pillow's modes as uint8 RGB or RGBA, with its profile applied."""
    profile = image.info.get("icc_profile")
    alpha = None
    if image.mode == "F" or image.mode.startswith("I"):
        image = Image.fromarray(deep_pixels.to_srgb(np.asarray(image), profile))
        profile = None
    if image.has_transparency_data:
        image = image.convert("RGBA")
        alpha = np.asarray(image.getchannel("A"))
    if image.mode not in ("L", "RGB", "CMYK"):
        image = image.convert("RGB")
    if profile and icc.needs_conversion(profile, stored := np.atleast_3d(np.asarray(image))):
        pixels = icc.to_srgb(stored, profile)
    else:
        pixels = np.asarray(image if image.mode == "RGB" else image.convert("RGB"))
    return pixels if alpha is None else np.dstack([pixels, alpha])


def encode_image(pixels: np.ndarray, suffix: str, notes: dict[str, str] | None = None) -> bytes:
    """Return uint8 `pixels` as the bytes of a file. `suffix` is "png" or "jpg".

    PNG stores `notes` as text chunks. JPEG composites alpha over white.
    """
    buffer = io.BytesIO()
    if suffix == "jpg":
        Image.fromarray(to_rgb8(pixels)).save(buffer, "JPEG", quality=95, subsampling=0)
    else:
        chunks = PngInfo()
        for key, text in (notes or {}).items():
            chunks.add_text(key, text)
        Image.fromarray(pixels).save(buffer, "PNG", pnginfo=chunks, compress_level=3)
    return buffer.getvalue()
