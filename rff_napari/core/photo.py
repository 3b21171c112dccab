"""A photo that can be sampled at any scale without aliasing."""

from __future__ import annotations

import cv2
import numpy as np

from .errors import RffError

MAX_STEP = 1.42  # pixels between samples, beyond which a halved copy is read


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
        self._copies: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _factor(self, step: float) -> int:
        """By how much to reduce the photo when samples lie `step` pixels apart."""
        factor = 1
        while step / factor > MAX_STEP and min(self.height, self.width) // factor >= 16:
            factor *= 2
        return factor

    def _reduced(
        self, factor: int, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A reduced copy of at least the part between two (x, y) in its pixels, and its corner.

        Only that part is made, which for a face in a large frame is a small one.
        """
        if factor == 1:
            return self.pixels, np.zeros(2, int)
        size = np.array([self.width, self.height]) // factor
        low = np.fmax(np.fmin(np.floor(low), size - 1), 0).astype(int)
        high = np.fmin(np.fmax(np.ceil(high) + 2, low + 1), size).astype(int)
        if factor in self._copies:
            pixels, corner = self._copies[factor]
            end = corner + pixels.shape[1::-1]
            if (corner <= low).all() and (high <= end).all():
                return pixels, corner
            spare = (high - low) // 6  # what had to grow once may well do so again
            low = np.maximum(np.minimum(low - spare, corner), 0)
            high = np.minimum(np.maximum(high + spare, end), size)
        fine, corner = self._reduced(factor // 2, 2 * low, 2 * high - 2)
        (left, top), (right, bottom) = 2 * low - corner, 2 * high - corner
        part = fine[top:bottom, left:right]
        made = self._copies[factor] = (
            cv2.resize(part, high - low, interpolation=cv2.INTER_AREA),
            low,
        )
        return made

    def crop(self, to_photo: np.ndarray, size: int, *, replicate: bool = True) -> np.ndarray:
        """A square whose pixel (x, y) shows the photo at the (2, 3) `to_photo @ (x, y, 1)`."""
        factor = self._factor(float(np.hypot(*to_photo[:, 0])))
        matrix, pixels = to_photo / factor, self.pixels
        if factor > 1:
            matrix[:, 2] += 0.5 / factor - 0.5
            corners = matrix @ [[0, size, 0, size], [0, 0, size, size], [1, 1, 1, 1]]
            pixels = self._cut(factor, corners.min(axis=1), corners.max(axis=1), matrix[:, 2])
        return cv2.warpAffine(
            pixels,
            matrix,
            (size, size),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE if replicate else cv2.BORDER_CONSTANT,
        )

    def sample(self, where: np.ndarray, step: float) -> np.ndarray:
        """The colours at (H, W, 2) float32 positions that lie about `step` pixels apart."""
        factor, pixels = self._factor(step), self.pixels
        if factor > 1:
            where = cv2.addWeighted(where, 1 / factor, where, 0, 0.5 / factor - 0.5)
            low, high = np.transpose([cv2.minMaxLoc(axis)[:2] for axis in cv2.split(where)])
            pixels = self._cut(factor, low, high, where)
        return cv2.remap(pixels, where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    def _cut(
        self, factor: int, low: np.ndarray, high: np.ndarray, places: np.ndarray
    ) -> np.ndarray:
        """The reduced part for `places`, which are moved into it.

        Its corner depends on nothing that was read before, so that rounding does not either.
        """
        pixels, corner = self._reduced(factor, low - 1, high)
        start = np.fmax(np.fmin(np.floor(low - 1), corner + pixels.shape[1::-1] - 1), 0).astype(int)
        for axis in range(2):  # several times faster than broadcasting over so short an axis
            places[..., axis] -= int(start[axis])
        return pixels[start[1] - corner[1] :, start[0] - corner[0] :]


BLANK = Photo(np.zeros((8, 8, 3), np.uint8))  # stands in where there are landmarks alone
