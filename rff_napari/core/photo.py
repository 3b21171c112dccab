"""Converting images to 8-bit RGB, and sampling a photo at any scale without aliasing."""

import cv2
import numpy as np

from .errors import RffError

MAX_STEP = 1.42  # pixels between samples; beyond it, the next pyramid level is read
MIN_SIDE = 8  # pixels; no image or pyramid level is smaller


def to_rgb8(image: np.ndarray) -> np.ndarray:
    """Convert grey, RGB or RGBA pixels, of 8 to 16 bits or floats, to (H, W, 3) uint8.

    `to_8_bits` decides which value is white. Transparent pixels are composited over white.
    """
    image = np.asarray(image)
    if image.ndim == 2:
        image = image[..., None]
    if image.ndim != 3 or not 1 <= image.shape[2] <= 4 or image.dtype.kind not in "buif":
        raise RffError(f"expected grey, RGB or RGBA pixels, got {image.dtype} {image.shape}")
    if min(image.shape[:2]) < MIN_SIDE:
        raise RffError(f"an image of {image.shape[1]}×{image.shape[0]} pixels is too small")
    image = to_8_bits(image)
    if image.shape[2] in (2, 4):
        colour = image[..., :-1]
        alpha = image[..., -1:].astype(np.uint16)
        image = (255 - ((255 - colour) * alpha + 127) // 255).astype(np.uint8)
    if image.shape[2] == 1:
        image = np.repeat(image, 3, axis=2)
    return np.ascontiguousarray(image)


def to_8_bits(image: np.ndarray, bits: int | None = None) -> np.ndarray:
    """Rescale pixels with a depth of `bits` to uint8, keeping their shape.

    Without `bits`, the range is guessed from the largest value. If that is below 2, white is 1.
    Otherwise the depth is 8 bits, as many from 10 to 14 as the values need, or 16. The range of an
    alpha channel is guessed separately.
    """
    if image.dtype == np.uint8 and bits in (None, 8):
        return image
    values = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0, copy=False)
    if bits:
        values *= 255 / (2**bits - 1)
    elif image.ndim == 3 and image.shape[2] in (2, 4) and image[..., -1].any():
        white = _guess_white_level(image[..., :-1], values[..., :-1])
        opaque = _guess_white_level(image[..., -1], values[..., -1])
        values *= 255 / np.array([white] * (image.shape[2] - 1) + [opaque], np.float32)
    else:
        values *= 255 / _guess_white_level(image, values)
    return np.rint(values.clip(0, 255, out=values), out=values).astype(np.uint8)


def _guess_white_level(image: np.ndarray, values: np.ndarray) -> int:
    """Guess the value that stands for white in `image`. `values` is its finite float32 copy."""
    peak = int(values.max())
    is_integer = image.dtype.kind in "ui"
    is_16_bit = is_integer and image.dtype.itemsize == 2
    if peak < 2:
        return 1
    if peak < (256 if is_16_bit else 512):  # computed values may overshoot 255 a little
        return 255
    if peak >= 1 << 24 and is_integer and image.dtype.itemsize == 4:
        return int(np.iinfo(image.dtype).max)
    # A dark 8-bit image that was widened to 16 bits holds only multiples of 256 or of 257.
    if peak >= 1 << 14 or any(not (values[::3, ::3] % step).any() for step in (256, 257)):
        return 65535
    return 2 ** max(peak.bit_length(), 10) - 1


class Photo:
    """An RGB image with a lazily built image pyramid, for sampling without aliasing.

    `pixels` is the (H, W, 3) uint8 image at full size.
    """

    def __init__(self, image: np.ndarray) -> None:
        self.pixels = to_rgb8(image)
        self.height, self.width = self.pixels.shape[:2]
        self._levels = {1: self.pixels}  # by reduction factor

    def crop(self, to_photo: np.ndarray, size: int, *, replicate: bool = True) -> np.ndarray:
        """Return a (size, size, 3) crop whose pixel (x, y) shows `to_photo @ (x, y, 1)`.

        `to_photo` is a (2, 3) affine matrix. Beyond the photo, its border pixels are repeated, or
        with `replicate` off the crop is black.
        """
        factor = self._reduction_factor(float(np.hypot(*to_photo[:, 0])))
        matrix = to_photo / factor
        matrix[:, 2] += 0.5 / factor - 0.5
        return cv2.warpAffine(
            self._level(factor),
            matrix,
            (size, size),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE if replicate else cv2.BORDER_CONSTANT,
        )

    def sample(self, positions: np.ndarray, step: float) -> np.ndarray:
        """Return the (H, W, 3) colours at (H, W, 2) float32 (x, y) `positions`.

        `step` is about how many pixels apart neighbouring positions lie. It selects the level.
        """
        factor = self._reduction_factor(step)
        pixels = self._level(factor)
        positions = positions / factor + (0.5 / factor - 0.5)
        return cv2.remap(pixels, positions, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    def _reduction_factor(self, step: float) -> int:
        """Return the power of two by which to reduce the photo for samples `step` pixels apart."""
        factor = 1
        while step / factor > MAX_STEP and min(self.height, self.width) // factor >= 2 * MIN_SIDE:
            factor *= 2
        return factor

    def _level(self, factor: int) -> np.ndarray:
        """Return the photo reduced by a power of two. An odd last row or column is left out."""
        if factor not in self._levels:
            width, height = self.width // factor, self.height // factor
            finer = self._level(factor // 2)[: 2 * height, : 2 * width]
            self._levels[factor] = cv2.resize(finer, (width, height), interpolation=cv2.INTER_AREA)
        return self._levels[factor]


# A placeholder for when there are landmarks but no photo.
BLANK = Photo(np.zeros((MIN_SIDE, MIN_SIDE, 3), np.uint8))
