"""The mirrored fill: which of the far side's pixels are taken from the near side.

The fill lies between two seams. The inner one runs over the face, where the confidence gets too
low. The outer one lies beyond the ear and the hair.

From an onset on, the fill is complete. Only in a clip that has a donor does it fade in, on the
cheek's rim and the neck, while the ear and hair come from that frame; see `far_side`.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..core.landmark_indices import LEFT_EYE
from ..graphics.fields import KERNEL_3X3, LOG_OFFSET, blur, ramp
from .eyes import far_eye_mirror_weight
from .regions import EAR_CENTRE_Y
from .symmetry import MirrorPairs, mismatch_mask

# The course of the fill, in degrees of yaw.
ONSET_YAW = (13.5, 24.0)  # at which it begins on the cheek, if the cheeks match and if they differ
CHEEK_YAW_SPAN = 3.5  # after the onset, over which it fades in on the cheek's rim
NECK_YAW_SPAN = 6.0  # after the onset, over which it fades in on the neck

# What delays the onset.
CHEEK_MISMATCH = (0.68, 1.0)  # the `_cheek_mismatch` at the two ends of `ONSET_YAW`
CHEEK_X = (20, 40)  # mm from the midline, where the compared part of the face begins
CHEEK_Y = (-70, -55)  # mm; it begins below the hairline

# The inner seam.
MATCHING_THRESHOLD = 0.53  # the confidence below which a cell is mirrored
MISMATCHING_THRESHOLD = 0.45  # the same at a wide turn, for one that differs from its mirror cell
SEAM_SOFTNESS = 0.12  # confidence on either side of the threshold
OFF_HEAD = (1, 0.7)  # values of `shows_head` over which a cell counts as off the head
BESIDE_HEAD_DISTANCE = (8, 2)  # mm outside the outline, within which backdrop is mirrored too
ABOVE_EYES = (8.0, 0.0)  # mm from their centres

# The outer seam.
DONOR_OVERLAP = 4.0  # mm beyond the outline at which it lies under a donor, so that no gap shows

# Hair.
SHORT_HAIR_WIDTH = 14.0  # mm beyond the skull that are mirrored above a bare ear
LONG_HAIR_WIDTH = 60.0  # mm beyond the head that are mirrored if hair covers the near ear
ABOVE_EAR_Y = (-27.0, -75.0)  # mm
EAR_PATCH_DISTANCE = -6  # mm outside the outline; the middle of the patch that is tested for hair
EAR_PATCH_HALF_WIDTH = (6, 2)  # mm
EAR_PATCH_HALF_HEIGHT = (25, 15)  # mm
NOT_SKIN_DIFFERENCE = (0.4, 0.8)  # log brightness against the face's
COVERED_EAR_FRACTION = (0.75, 0.95)  # of the patch that is not skin


@dataclass(frozen=True, eq=False)
class MirrorFill:
    """Where the far side is filled from the near side.

    Attributes
    ----------
    weight
        (G, G): the blend weight of each cell's mirror image, before the outer seam cuts it off.
    seam_distance
        (G, G): the signed distance in mm to the outer seam, positive inside.
    far_eye_weight
        The blend weight of the far eye as a whole.
    """

    weight: np.ndarray
    seam_distance: np.ndarray
    far_eye_weight: float


def mirrored_fill(pairs: MirrorPairs, *, cut_out: bool = False) -> MirrorFill | None:
    """Choose the cells that are mirrored, or return None if the warp shows the face well enough.

    A head that is `cut_out` has no surroundings to keep, and must fill its outline at any angle.
    It takes nothing from a donor, which may show backdrop in place of the far ear.
    """
    warp_field = pairs.warp_field
    scene = warp_field.scene
    yaw = abs(scene.pose.yaw)
    if not cut_out and yaw <= ONSET_YAW[0]:
        return None
    # Cheeks that differ, as under a hand or in side light, delay the onset.
    past_onset = yaw - float(np.interp(_cheek_mismatch(pairs), CHEEK_MISMATCH, ONSET_YAW))
    if not (cut_out or scene.in_clip or past_onset > 0):
        return None

    far_eye = far_eye_mirror_weight(warp_field, pairs.log_colours[..., 0], pairs.far_confidence)
    weight = _extend_beyond_head(pairs, _low_confidence_weight(pairs))
    has_donor = scene.donor and not cut_out
    if has_donor:
        weight = _without_fringe(pairs, weight)
    weight = _override_eye(pairs, weight, far_eye) * pairs.far_mask
    if not has_donor:
        return MirrorFill(weight, _hair_seam_distance(pairs), far_eye)
    on_cheek, on_neck = np.clip(
        past_onset / np.array([CHEEK_YAW_SPAN, NECK_YAW_SPAN]), 0, 1
    ).tolist()
    weight *= on_cheek + (on_neck - on_cheek) * warp_field.neck_mask
    return MirrorFill(weight, DONOR_OVERLAP - warp_field.outline_distance, on_cheek * far_eye)


def _cheek_mismatch(pairs: MirrorPairs) -> float:
    """Return the cheeks' fraction of mismatching detail plus their mean log difference."""
    x, y = pairs.warp_field.grid.axes()
    cheeks = np.outer(ramp(y, *CHEEK_Y), ramp(abs(x), *CHEEK_X))
    cheeks *= pairs.comparable * (1 - pairs.warp_field.neck_mask)
    mismatch = pairs.detail_mismatch + np.abs(pairs.log_difference[..., 1])
    return float(np.vdot(mismatch, cheeks) / (cheeks.sum() + 1))


def _low_confidence_weight(pairs: MirrorPairs) -> np.ndarray:
    """Return the (G, G) blend weight of the cells that the camera saw too poorly.

    A cell that differs from its mirror cell, such as a mole, keeps its own pixels for longer.
    """
    # The further the turn, the likelier it is that a mismatch is an error of the mesh.
    hidden = pairs.warp_field.far_side_hidden
    if_mismatching = SEAM_SOFTNESS + (MISMATCHING_THRESHOLD - SEAM_SOFTNESS) * hidden
    threshold = MATCHING_THRESHOLD + (if_mismatching - MATCHING_THRESHOLD) * pairs.detail_mismatch
    return blur(ramp(pairs.far_confidence - threshold, SEAM_SOFTNESS, -SEAM_SOFTNESS), 0.8)


def _extend_beyond_head(pairs: MirrorPairs, weight: np.ndarray) -> np.ndarray:
    """Return `weight` with the cells added that do not show the head, but for the backdrop."""
    warp_field = pairs.warp_field
    off_head = blur(cv2.dilate(ramp(warp_field.shows_head, *OFF_HEAD), KERNEL_3X3), 0.7)
    # Beyond the head, what differs only in shade is the backdrop, which keeps its own pixels.
    at_head = ramp(warp_field.outline_distance, *BESIDE_HEAD_DISTANCE)
    not_backdrop = np.maximum(at_head, mismatch_mask(pairs.log_difference))
    return np.maximum(weight, off_head) * not_backdrop


def _without_fringe(pairs: MirrorPairs, weight: np.ndarray) -> np.ndarray:
    """Return `weight` without what only one brow has, while the far one is still in sight.

    The donor gives the hair around the brow, and a mirrored strand on it would float there.
    """
    warp_field = pairs.warp_field
    eye_y = float(warp_field.scene.landmarks[LEFT_EYE, 1].mean())
    above_eyes = ramp(warp_field.grid.axes()[1][:, None] - eye_y, *ABOVE_EYES)
    return weight * (1 - above_eyes * pairs.detail_mismatch * (1 - warp_field.far_side_hidden))


def _override_eye(pairs: MirrorPairs, weight: np.ndarray, far_eye_weight: float) -> np.ndarray:
    """Return `weight` with one value on the whole eye. Its unseen cells are always mirrored."""
    unseen = ramp(pairs.far_confidence, SEAM_SOFTNESS, 0)
    return weight + pairs.eye_mask * (np.maximum(far_eye_weight, unseen) - weight)


def _hair_seam_distance(pairs: MirrorPairs) -> np.ndarray:
    """Return the (G, G) signed distance in mm to where the mirrored hair ends, positive inside."""
    hair_width = _mirrored_hair_width(pairs)
    # Hair hangs straight down from the head's widest point, and does not follow the neck.
    distance = pairs.warp_field.outline_distance
    hanging_distance = blur(np.minimum.accumulate(distance, axis=0), 3)
    has_hair = np.minimum(hair_width / SHORT_HAIR_WIDTH, 1)
    return hair_width - distance - has_hair * (hanging_distance - distance)


def _mirrored_hair_width(pairs: MirrorPairs) -> np.ndarray:
    """Return the (G, 1) mm beyond the outline that are mirrored as hair in each row.

    Hair that covers the near ear lies beside the head, and so on both sides. Hair that shows below
    a bare ear lies behind the head, like a ponytail, and is not doubled.
    """
    warp_field = pairs.warp_field
    y = warp_field.grid.axes()[1][:, None]
    near_ear = (
        ramp(np.abs(warp_field.outline_distance - EAR_PATCH_DISTANCE), *EAR_PATCH_HALF_WIDTH)
        * ramp(np.abs(y - EAR_CENTRE_Y), *EAR_PATCH_HALF_HEIGHT)
        * (1 - pairs.far_mask)
    )
    log_skin = math.log(warp_field.scene.skin_tone[0] + LOG_OFFSET)
    not_skin = ramp(np.abs(pairs.log_colours[..., 0] - log_skin), *NOT_SKIN_DIFFERENCE)
    covered_fraction = np.vdot(not_skin, near_ear) / (near_ear.sum() + 1)
    long_hair = LONG_HAIR_WIDTH * float(ramp(covered_fraction, *COVERED_EAR_FRACTION))
    return np.maximum(long_hair, SHORT_HAIR_WIDTH * ramp(y, *ABOVE_EAR_Y))
