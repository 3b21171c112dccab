"""Telling a cut or a dissolve from a change in one face's appearance.

A hand, a mask or a nod changes a face so much that it no longer resembles itself. But from each
frame to the next, optical flow still finds some of its detail again. At a cut it finds none. In a
dissolve it finds none across many frames, and the frames between are weighted means of its ends.
"""

import cv2
import numpy as np

from ..core.photo import Photo
from ..detect.networks import Region
from ..graphics.fields import blur, patch_correlations

CROP_SIZE = 96  # pixels; the side of the crops that are compared
FACE_SEMI_AXES = (27, 36)  # pixels; within this ellipse the crop shows the face and no background
MAX_CORNERS = 60
# The (121, 2) pixel offsets of the 11×11 patch around a corner.
PATCH_OFFSETS = np.mgrid[-5:6, -5:6].reshape(2, -1).T.astype(np.float32)
CORRELATION_PERCENTILE = 85  # only the best patches count, since most may be occluded

# A step between frames is a cut if its mismatch is this many times that of the steps before and
# after it. That threshold is clipped to the range.
CUT_MISMATCH_RATIO = 2.5
CUT_THRESHOLD_RANGE = (0.05, 0.2)

DISSOLVE_LENGTHS = (2, 6, 16, 48)  # frames; the lengths that are tried
MAX_BLEND_RESIDUAL = 0.3  # relative to the difference between a dissolve's two ends
BLEND_WEIGHT_RANGE = (0.25, 0.75)  # of the later end, in a dissolve's middle frame


def grey_crop(pixels: np.ndarray, region: Region) -> np.ndarray:
    """Return a `region` of an RGB frame as a (CROP_SIZE, CROP_SIZE) uint8 grey image."""
    crop = Photo(pixels).crop(region.to_photo(CROP_SIZE), CROP_SIZE)
    return cv2.cvtColor(crop, cv2.COLOR_RGB2GRAY)


def has_shot_change(crops: list[np.ndarray], first: int, last: int) -> bool:
    """Return whether there is a cut or a dissolve between `crops[first]` and `crops[last]`.

    `crops` are the `grey_crop`s of one region in consecutive frames.
    """
    return _has_cut(crops, first, last) or _has_dissolve(crops, first, last)


def _has_cut(crops: list[np.ndarray], first: int, last: int) -> bool:
    """Return whether one step between frames matches much worse than its neighbours."""
    steps = range(max(first - 1, 0), min(last + 1, len(crops) - 1))
    mismatches = {k: _mismatch(crops[k], crops[k + 1]) for k in steps}
    for k in range(first, last):
        baseline = max(mismatches.get(k - 1, 0), mismatches.get(k + 1, 0))
        if mismatches[k] > np.clip(CUT_MISMATCH_RATIO * baseline, *CUT_THRESHOLD_RANGE):
            return True
    return False


def _has_dissolve(crops: list[np.ndarray], first: int, last: int) -> bool:
    """Return whether some frame is a blend of an earlier and a later one that do not match."""
    for length in DISSOLVE_LENGTHS:
        half = length // 2
        for middle in range(first - half, last + half + 1, max(half // 2, 1)):
            if not 0 < middle < len(crops) - 1:
                continue
            before = crops[max(middle - half, 0)]
            after = crops[min(middle + half, len(crops) - 1)]
            is_blend = _is_blend(before, crops[middle], after)
            if is_blend and _mismatch(before, after) > CUT_THRESHOLD_RANGE[0]:
                return True
    return False


def _mismatch(before: np.ndarray, after: np.ndarray) -> float:
    """Return 1 minus the correlation of the face's patches with their matches by optical flow."""
    centre = (CROP_SIZE // 2, CROP_SIZE // 2)
    face_mask = cv2.ellipse(np.zeros_like(before), centre, FACE_SEMI_AXES, 0, 0, 360, 255, -1)
    images = [_band_pass(crop) for crop in (before, after)]
    corners = cv2.goodFeaturesToTrack(
        images[0], MAX_CORNERS, qualityLevel=0.01, minDistance=5, mask=face_mask
    )
    if corners is None:
        return 1.0
    matches = cv2.calcOpticalFlowPyrLK(*images, corners, None, winSize=(11, 11), maxLevel=2)[0]
    correlations = patch_correlations(images[0], images[1], corners, matches, PATCH_OFFSETS)
    return 1 - float(np.percentile(correlations, CORRELATION_PERCENTILE))


def _band_pass(crop: np.ndarray) -> np.ndarray:
    """Return a difference of Gaussians of the log brightness, scaled to uint8 for optical flow."""
    log_grey = cv2.log(crop + np.float32(15))
    return (128 + 500 * (blur(log_grey, 0.6) - blur(log_grey, 2))).clip(0, 255).astype(np.uint8)


def _is_blend(before: np.ndarray, middle: np.ndarray, after: np.ndarray) -> bool:
    """Return whether least squares explains `middle` as a roughly even mix of the other two."""
    full_change = (after - before.astype(float)).ravel()
    partial_change = (middle - before.astype(float)).ravel()
    weight = partial_change @ full_change / (full_change @ full_change + 1)
    error = np.linalg.norm(partial_change - weight * full_change)
    residual = error / (np.linalg.norm(full_change) + 1)
    low, high = BLEND_WEIGHT_RANGE
    return bool(low < weight < high and residual < MAX_BLEND_RESIDUAL)
