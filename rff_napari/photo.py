"""A photo that can be sampled at any scale without aliasing."""

from __future__ import annotations

import cv2
import numpy as np

from .errors import RffError


def to_rgb8(image: np.ndarray) -> np.ndarray:
    """(H, W, 3) uint8 from grey, RGB or RGBA pixels of 8 to 16 bits, or floats.

    `to_8_bits` says which value is taken for white. Transparent pixels are laid over white.
    """
    image = np.asarray(image)
    if image.ndim == 2:
        image = image[..., None]
    if image.ndim != 3 or not 1 <= image.shape[2] <= 4 or image.dtype.kind not in "buif":
        raise RffError(f"expected grey, RGB or RGBA pixels, got {image.dtype} {image.shape}")
    if min(image.shape[:2]) < 8:
        raise RffError(f"an image of {image.shape[1]}×{image.shape[0]} pixels is too small")
    image = to_8_bits(image)
    if image.shape[2] in (2, 4):
        colour, alpha = image[..., :-1], image[..., -1:].astype(np.uint16)
        image = (255 - ((255 - colour) * alpha + 127) // 255).astype(np.uint8)
    if image.shape[2] == 1:
        image = np.repeat(image, 3, axis=2)
    return np.ascontiguousarray(image)


def to_8_bits(image: np.ndarray, bits: int | None = None) -> np.ndarray:
    """uint8 pixels of the same shape, from values that have this many `bits`.

    If that is not known, the largest value tells: values below 2 run to 1, and others are of 8
    bits, of as many from 10 to 14 as they need, or of 16. Alpha may have a range of its own.
    """
    if image.dtype == np.uint8 and bits in (None, 8):
        return image
    values = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0, copy=False)
    if bits:
        values *= 255 / (2**bits - 1)
    elif image.ndim == 3 and image.shape[2] in (2, 4) and image[..., -1].any():
        white = _white(image[..., :-1], values[..., :-1])
        opaque = _white(image[..., -1], values[..., -1])
        values *= 255 / np.array([white] * (image.shape[2] - 1) + [opaque], np.float32)
    else:
        values *= 255 / _white(image, values)
    return np.rint(values.clip(0, 255, out=values), out=values).astype(np.uint8)


def _white(image: np.ndarray, values: np.ndarray) -> int:
    top, is_words = int(values.max()), image.dtype.kind in "ui" and image.dtype.itemsize == 2
    if top < (256 if is_words else 512):  # computed values may overshoot a little
        return 1 if top < 2 else 255
    if top >= 1 << 24 and image.dtype.kind in "ui" and image.dtype.itemsize == 4:
        return int(np.iinfo(image.dtype).max)
    # A dark picture that was widened to 16 bits shows it by the levels that it leaves unused.
    if top >= 1 << 14 or any(not (values[::3, ::3] % step).any() for step in (256, 257)):
        return 65535
    return 2 ** max(top.bit_length(), 10) - 1


class Photo:
    """RGB pixels, with halved copies that are made when first needed."""

    def __init__(self, image: np.ndarray) -> None:
        self.pixels = to_rgb8(image)
        self.height, self.width = self.pixels.shape[:2]
        self._levels = {0: self.pixels}

    def reduced(self, step: float) -> tuple[np.ndarray, int]:
        """The copy to read when samples lie `step` pixels apart, and its reduction factor f.

        Photo coordinate x lies at (x + 0.5) / f - 0.5 in the copy.
        """
        level = 0
        while step / 2**level > 1.42 and min(self._levels[level].shape[:2]) >= 16:
            if level + 1 not in self._levels:
                fine = self._levels[level]
                rows, columns = fine.shape[0] // 2, fine.shape[1] // 2
                self._levels[level + 1] = cv2.resize(
                    fine[: 2 * rows, : 2 * columns], (columns, rows), interpolation=cv2.INTER_AREA
                )
            level += 1
        return self._levels[level], 2**level

    def crop(self, to_photo: np.ndarray, size: int, *, replicate: bool = True) -> np.ndarray:
        """A square whose pixel (x, y) shows the photo at the (2, 3) `to_photo @ (x, y, 1)`."""
        pixels, factor = self.reduced(float(np.hypot(*to_photo[:, 0])))
        matrix = to_photo / factor
        matrix[:, 2] += 0.5 / factor - 0.5
        return cv2.warpAffine(
            pixels,
            matrix,
            (size, size),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE if replicate else cv2.BORDER_CONSTANT,
        )

    def sample(self, where: np.ndarray, step: float) -> np.ndarray:
        """The colours at (H, W, 2) float32 positions that lie about `step` pixels apart."""
        pixels, factor = self.reduced(step)
        if factor > 1:
            where = cv2.addWeighted(where, 1 / factor, where, 0, 0.5 / factor - 0.5)
        return cv2.remap(pixels, where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
