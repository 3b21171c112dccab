"""Telling a cut or a dissolve from a change in one face's look.

A hand, a mask or a nod changes a face so much that it no longer resembles itself. But from each
frame to the next, some of its detail stays, or is moved along. At a cut none does. In a dissolve
none stays over many frames, and the frames between are weighted means of the two ends.
"""

from __future__ import annotations

import cv2
import numpy as np

from ..core.photo import Photo
from ..detect.networks import Region
from ..render.fields import blur

SIZE = 96  # pixels of the crop that is compared
FACE_AXES = (27, 36)  # pixels; within this ellipse the crop shows the face and no backdrop
MOST_CORNERS = 60
BEST_PATCHES = (
    85  # the percentile of the patches' correlations that counts, since most may be hidden
)
CUT_MISMATCH = (0.05, 0.2)  # bounds on the mismatch from which two frames are of different shots
CUT_CONTRAST = 2.5  # within those, how many times that of the steps before and after it must be
PATCH = np.mgrid[-5:6, -5:6].reshape(2, -1).T.astype(np.float32)
DISSOLVE_SPANS = (2, 6, 16, 48)  # frames
BLEND_RESIDUAL = 0.3  # against the difference between the ends
BLEND_SHARES = (0.25, 0.75)  # of the later end in the middle frame


def grey_crop(pixels: np.ndarray, region: Region) -> np.ndarray:
    """(SIZE, SIZE) uint8."""
    return cv2.cvtColor(Photo(pixels).crop(region.to_photo(SIZE), SIZE), cv2.COLOR_RGB2GRAY)


def has_cut(crops: list[np.ndarray], first: int, last: int) -> bool:
    """Whether consecutive `grey_crop`s of one place change shot between two of their indices."""
    steps = {
        k: _mismatch(*crops[k : k + 2])
        for k in range(max(first - 1, 0), min(last + 1, len(crops) - 1))
    }
    for k in range(first, last):
        usual = max(steps.get(k - 1, 0), steps.get(k + 1, 0))
        if steps[k] > np.clip(CUT_CONTRAST * usual, *CUT_MISMATCH):
            return True
    for span in DISSOLVE_SPANS:
        half = span // 2
        for middle in range(first - half, last + half + 1, max(half // 2, 1)):
            if 0 < middle < len(crops) - 1:
                before, after = crops[max(middle - half, 0)], crops[: middle + half + 1][-1]
                if (
                    _is_blend(before, crops[middle], after)
                    and _mismatch(before, after) > CUT_MISMATCH[0]
                ):
                    return True
    return False


def _mismatch(before: np.ndarray, after: np.ndarray) -> float:
    """1 less the correlation of the face's patches with where optical flow finds them again."""
    face = cv2.ellipse(np.zeros_like(before), (SIZE // 2,) * 2, FACE_AXES, 0, 0, 360, 255, -1)
    images = [_detail(crop) for crop in (before, after)]
    corners = cv2.goodFeaturesToTrack(images[0], MOST_CORNERS, 0.01, 5, mask=face)
    if corners is None:
        return 1.0
    ends = cv2.calcOpticalFlowPyrLK(*images, corners, None, winSize=(11, 11), maxLevel=2)[0]
    patches = []
    for image, centres in zip(images, (corners, ends), strict=True):
        values = cv2.remap(image, centres + PATCH, None, cv2.INTER_LINEAR).astype(np.float32)
        values -= values.mean(axis=1, keepdims=True)
        patches.append(values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-3))
    return 1 - float(np.percentile((patches[0] * patches[1]).sum(axis=1), BEST_PATCHES))


def _detail(crop: np.ndarray) -> np.ndarray:
    level = cv2.log(crop + np.float32(15))
    return (128 + 500 * (blur(level, 0.6) - blur(level, 2))).clip(0, 255).astype(np.uint8)


def _is_blend(before: np.ndarray, middle: np.ndarray, after: np.ndarray) -> bool:
    change, part = ((crop - before.astype(float)).ravel() for crop in (after, middle))
    share = part @ change / (change @ change + 1)
    residual = np.linalg.norm(part - share * change) / (np.linalg.norm(change) + 1)
    return bool(BLEND_SHARES[0] < share < BLEND_SHARES[1] and residual < BLEND_RESIDUAL)
