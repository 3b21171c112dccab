"""Converting wide-gamut and HDR pixels to the colours and range of sRGB.

The pixels are linearized, converted to BT.709 primaries (those of sRGB), tone-mapped if they are
HDR, and encoded in 8 bits.
"""

from functools import cache

import cv2
import numpy as np

# Transfer curves and primaries are numbered as in ITU-T H.273, in videos and stills alike.
_TRANSFER_BT709 = 1
_TRANSFER_SRGB = 13
_TRANSFER_PQ = 16
_TRANSFER_HLG = 18
_HDR_TRANSFERS = (_TRANSFER_PQ, _TRANSFER_HLG)
_PRIMARIES_BT709 = 1
_PRIMARIES_BT2020 = 9
_PRIMARIES_DISPLAY_P3 = 12

# A gamut is the CIE (x, y) chromaticities of red, green and blue.
_BT709_GAMUT = ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060))
_WIDE_GAMUTS = {
    _PRIMARIES_BT2020: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    _PRIMARIES_DISPLAY_P3: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),
}
_D65 = (0.3127, 0.3290)  # the white point of all three
_BT2020_LUMINANCE = np.array([[0.2627, 0.6780, 0.0593]])  # the weights of red, green and blue

PAPER_WHITE = 203.0  # cd/m², after ITU-R BT.2408
HLG_PEAK = 1000.0  # cd/m², after ITU-R BT.2408
KNEE = 0.7  # the fraction of paper white above which HDR highlights are compressed


def needs_conversion(primaries: int, transfer: int) -> bool:
    """Return whether pixels with these colour tags would look wrong if they were shown as sRGB."""
    return primaries in _WIDE_GAMUTS or transfer in _HDR_TRANSFERS


def to_standard(pixels: np.ndarray, primaries: int, transfer: int) -> np.ndarray:
    """Convert (H, W, 3) uint16 with these colour tags to uint8 of standard gamut and range.

    The tone curve is fixed, so no frame's result depends on its neighbours.
    """
    is_hdr = transfer in _HDR_TRANSFERS
    light = _linearization_table(transfer)[pixels]
    if transfer == _TRANSFER_HLG:  # the display's gamma of 1.2 acts on luminance
        luminance = cv2.transform(light, _BT2020_LUMINANCE)
        light *= (cv2.pow(luminance, 0.2) * (HLG_PEAK / PAPER_WHITE))[..., None]
    if primaries in _WIDE_GAMUTS or (is_hdr and primaries != _PRIMARIES_BT709):
        source = _rgb_to_xyz(_WIDE_GAMUTS.get(primaries, _WIDE_GAMUTS[_PRIMARIES_BT2020]))
        light = cv2.transform(light, np.linalg.solve(_rgb_to_xyz(_BT709_GAMUT), source))
    if is_hdr:  # tone-map all three channels by one factor, which keeps the hue
        peak = np.maximum(np.maximum(light[..., 0], light[..., 1]), light[..., 2]).clip(KNEE)
        light *= ((1 - (1 - KNEE) ** 2 / (peak + 1 - 2 * KNEE)) / peak)[..., None]
    levels = (light.clip(0, 1, out=light) * 65535 + 0.5).astype(np.uint16)
    return _encoding_table(transfer == _TRANSFER_SRGB)[levels]


def _rgb_to_xyz(primaries: tuple[tuple[float, float], ...]) -> np.ndarray:
    """Return the (3, 3) matrix from linear RGB with these primaries to CIE XYZ."""
    x, y = np.array([*primaries, _D65]).T
    columns = np.array([x, y, 1 - x - y]) / y
    return columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3])


@cache
def _linearization_table(transfer: int) -> np.ndarray:
    """Return the linear light at each 16-bit level; 1 is paper white, or HLG's scene peak."""
    level = np.linspace(0, 1, 65536)
    if transfer == _TRANSFER_PQ:  # ITU-R BT.2100, table 4
        root = level ** (1 / 78.84375)
        ratio = (root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)
        light = ratio ** (1 / 0.1593017578125) * 10000 / PAPER_WHITE
    elif transfer == _TRANSFER_HLG:  # ITU-R BT.2100, table 5
        bright = (np.exp((level - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(level <= 0.5, level**2 / 3, bright)
    elif transfer == _TRANSFER_SRGB:
        light = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    else:
        light = level**2.4  # ITU-R BT.1886
    return light.astype(np.float32)


@cache
def _encoding_table(is_srgb: bool) -> np.ndarray:
    """Return the 8-bit level for each 16-bit step of linear light, by the sRGB or BT.1886 curve."""
    curve = _linearization_table(_TRANSFER_SRGB if is_srgb else _TRANSFER_BT709)
    levels = np.interp(np.linspace(0, 1, 65536), curve, np.linspace(0, 255, 65536))
    return np.rint(levels).astype(np.uint8)
