"""Bringing wide-gamut and HDR pixels to sRGB's colours and range."""

from __future__ import annotations

from functools import cache

import cv2
import numpy as np

# Transfer curves and primaries are numbered as in ITU-T H.273, in videos and stills alike.
_SRGB, _PQ, _HLG = 13, 16, 18
_BT709 = ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060))
_WIDE = {
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),  # BT.2020
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),  # Display P3
}
_D65 = (0.3127, 0.3290)
PAPER_WHITE, HLG_PEAK = 203.0, 1000.0  # cd/m², after ITU-R BT.2408
KNEE = 0.7  # the share of paper white above which HDR highlights are compressed


def needs_conversion(primaries: int, transfer: int) -> bool:
    """Whether pixels with these tags would look wrong if they were taken as they are."""
    return primaries in _WIDE or transfer in (_PQ, _HLG)


def to_standard(pixels: np.ndarray, primaries: int, transfer: int) -> np.ndarray:
    """uint8 RGB from uint16 RGB with these tags. No frame's result depends on its neighbours."""
    hdr = transfer in (_PQ, _HLG)
    light = _to_light(transfer)[pixels]
    if transfer == _HLG:  # the display's gamma of 1.2 acts on luminance
        luminance = cv2.transform(light, np.array([[0.2627, 0.6780, 0.0593]]))
        light *= (cv2.pow(luminance, 0.2) * (HLG_PEAK / PAPER_WHITE))[..., None]
    if primaries in _WIDE or (hdr and primaries != 1):
        source = _to_xyz(_WIDE.get(primaries, _WIDE[9]))
        light = cv2.transform(light, np.linalg.solve(_to_xyz(_BT709), source))
    if hdr:  # all three channels by one factor, which keeps the hue
        top = np.maximum(np.maximum(light[..., 0], light[..., 1]), light[..., 2]).clip(KNEE)
        light *= ((1 - (1 - KNEE) ** 2 / (top + 1 - 2 * KNEE)) / top)[..., None]
    levels = (light.clip(0, 1, out=light) * 65535 + 0.5).astype(np.uint16)
    return _from_light(transfer == _SRGB)[levels]


def _to_xyz(primaries: tuple[tuple[float, float], ...]) -> np.ndarray:
    x, y = np.array([*primaries, _D65]).T
    columns = np.array([x, y, 1 - x - y]) / y
    return columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3])


@cache
def _to_light(transfer: int) -> np.ndarray:
    """Linear light for each 16-bit level; 1 is paper white, or the peak of HLG's scene."""
    level = np.linspace(0, 1, 65536)
    if transfer == _PQ:  # ITU-R BT.2100, table 4
        root = level ** (1 / 78.84375)
        ratio = (root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)
        light = ratio ** (1 / 0.1593017578125) * 10000 / PAPER_WHITE
    elif transfer == _HLG:  # table 5
        bright = (np.exp((level - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(level <= 0.5, level**2 / 3, bright)
    elif transfer == _SRGB:
        light = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    else:
        light = level**2.4  # ITU-R BT.1886
    return light.astype(np.float32)


@cache
def _from_light(srgb: bool) -> np.ndarray:
    """The 8-bit level for each 16-bit step of light."""
    curve = _to_light(_SRGB if srgb else 1)
    levels = np.interp(np.linspace(0, 1, 65536), curve, np.linspace(0, 255, 65536))
    return np.rint(levels).astype(np.uint8)
