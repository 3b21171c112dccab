"""The mirrored fill: which of the far side's pixels are taken from the near side.

The fill lies between two seams. The inner one runs over the face, where confidence gets too low.
The outer one moves outward as the head turns, so that the far ear appears without a fade. That
is for clips: a photo has no neighbours to agree with, so it gets the whole ear or none of it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..render.fields import NEIGHBOURS, blur, ramp
from .eyes import far_eye_share
from .regions import CELL
from .symmetry import BLACK, MirrorPairs, differs

NOSE_HIDES = (8.0, 14.0)  # degrees of yaw over which the fill begins beside the nose
ONSET = (13.5, 24.0)  # degrees of yaw at which it begins on the cheek, for like and unlike cheeks
ON_THE_CHEEK = 3.5  # degrees after that, by which it covers the cheek's rim
OVER_THE_EAR = 8.5  # degrees more, over which the outer seam crosses the ear
OVER_SHORT_HAIR = 2.5  # degrees more, over which it crosses short hair
NECK_RATE = 30.0  # mm by which it then moves down the neck for each degree
UNLIKE_CHEEKS = (0.68, 1.0)  # the share of unlike detail plus the mean log difference
NOSTRIL_HIDDEN = (20.0, 30.0)  # degrees of yaw over which the far nostril is mirrored as a whole
NOSTRIL_MARGIN = 10.0  # mm, which takes in the shadow that the nose casts
HAIR_RATE = 2.5  # how much faster than the ear the seam crosses hair
EAR_WIDTH = 18.0  # mm
EAR_CLEARANCE = 5.0  # mm
EAR_HEIGHT = -20.0  # mm
EAR_REACH = (55.0, 20.0)  # mm above and below that
MIRROR_IF_ALIKE = 0.53  # the confidence below which a pixel is mirrored
MIRROR_IF_UNLIKE = 0.45
SEAM_WIDTH = 0.12  # in confidence
SHORT_HAIR = 14.0  # mm beyond the skull that are mirrored above a bare ear
ABOVE_THE_EAR = (-27.0, -75.0)  # mm of height
LONG_HAIR = 60.0  # mm beyond the head that are mirrored if hair covers the ear
STRONG_COLOUR = 1.2  # log difference between the channels
NOT_SKIN = (0.4, 0.8)  # log brightness against the face's


@dataclass(frozen=True, eq=False)
class MirrorFill:
    """(G, G) fields: each cell's mirrored `share`, and the mm that it lies `within` the outer seam.

    The surroundings make way for the ear by `push` mm. `far_eye` is the share of that eye.
    """

    share: np.ndarray
    within: np.ndarray
    push: np.ndarray
    far_eye: float


def mirrored_fill(sides: MirrorPairs, *, cut_out: bool = False) -> MirrorFill | None:
    """None if the sheet shows the face well enough.

    A head that is `cut_out` has no surroundings to keep, and must fill its outline at any angle.
    """
    warp_field, yaw = sides.warp_field, abs(sides.warp_field.scene.pose.yaw)
    if yaw <= NOSE_HIDES[0] and not cut_out:
        return None
    past_onset = yaw - float(np.interp(_unlike_cheeks(sides), UNLIKE_CHEEKS, ONSET))
    is_photo = not warp_field.scene.in_clip
    if is_photo and past_onset > 0 and _has_earring(sides):
        past_onset = yaw - ONSET[1]
    if cut_out or (is_photo and past_onset > 0):
        past_onset = max(past_onset, ON_THE_CHEEK + OVER_THE_EAR + OVER_SHORT_HAIR)
    # The further the turn, the likelier it is that a difference is an error of the mesh.
    if_unlike = SEAM_WIDTH + (MIRROR_IF_UNLIKE - SEAM_WIDTH) * warp_field.far_side_hidden
    limit = MIRROR_IF_ALIKE + (if_unlike - MIRROR_IF_ALIKE) * sides.unlike
    share = blur(ramp(sides.seen - limit, SEAM_WIDTH, -SEAM_WIDTH), 0.8)
    off_head = blur(cv2.dilate(ramp(warp_field.shows_head, 1, 0.7), NEIGHBOURS), 0.7)
    # Beyond the head, what differs only in shade is the backdrop, which keeps its own pixels.
    wanted = np.maximum(ramp(warp_field.outside, 8, 2), differs(sides.difference))
    share = np.maximum(share, off_head) * wanted
    far_eye = far_eye_share(warp_field, sides.level[..., 0], sides.seen)
    share += sides.eyes * (np.maximum(far_eye, ramp(sides.seen, SEAM_WIDTH, 0)) - share)
    begun = min(max(past_onset / ON_THE_CHEEK, 0), 1)
    share = np.maximum(begun * share, _nose_share(sides))
    past_cheek = max(past_onset - ON_THE_CHEEK, 0)
    reach = EAR_WIDTH * (past_cheek / OVER_THE_EAR - 1)
    down_the_neck = NECK_RATE * past_cheek - warp_field.below_jaw
    within = np.minimum(_within_outer_seam(sides, reach), down_the_neck)
    beside_ear = ramp(np.abs(warp_field.grid.axes()[1] - EAR_HEIGHT), *EAR_REACH)
    push = EAR_CLEARANCE * min(past_cheek / OVER_THE_EAR, 1) * np.outer(beside_ear, sides.far)
    return MirrorFill(share * sides.far, within, push, begun * far_eye)


def _nose_share(sides: MirrorPairs) -> np.ndarray:
    """(G, G): what the nose hides, and at a wider turn the far nostril as a whole."""
    warp_field, yaw = sides.warp_field, abs(sides.warp_field.scene.pose.yaw)
    nose = warp_field.region(slice(28, 36), 8) * (1 - sides.eyes) * float(ramp(yaw, *NOSE_HIDES))
    nostril = warp_field.region(slice(30, 36), NOSTRIL_MARGIN) * float(ramp(yaw, *NOSTRIL_HIDDEN))
    return np.maximum(nose * blur(ramp(warp_field.lag, 0.3, 1.5), 0.8), nostril)


def _unlike_cheeks(sides: MirrorPairs) -> float:
    """Where the cheeks differ, as under a hand or in side light, the fill is put off."""
    x, y = sides.warp_field.grid.axes()
    cheeks = np.outer(ramp(y, -70, -55), ramp(abs(x), 20, 40))
    cheeks *= sides.compared * (1 - sides.warp_field.neck)
    unlike = sides.unlike + np.abs(sides.difference[..., 1])
    return float(np.vdot(unlike, cheeks) / (cheeks.sum() + 1))


def _has_earring(sides: MirrorPairs) -> bool:
    """Whether the near ear shows a colour that is far stronger than skin and backdrop."""
    warp_field, y = sides.warp_field, sides.warp_field.grid.axes()[1][:, None]
    beside = (np.abs(y - EAR_HEIGHT) < EAR_REACH[0]) & (sides.far == 0)
    tint = np.ptp(sides.level - np.log(warp_field.scene.skin_tone + BLACK), axis=2)
    ear, backdrop = (tint[beside & (np.abs(warp_field.outside - mm) < 6)] for mm in (-4, 10))
    return bool(backdrop.size and ear.max(initial=0) - np.median(backdrop) > STRONG_COLOUR)


def _within_outer_seam(sides: MirrorPairs, reach: float) -> np.ndarray:
    """(G, G) mm, for a seam that has come `reach` mm beyond the outline.

    Hair that covers the near ear lies beside the head, and so on both sides. Hair that shows below
    a bare ear lies behind the head, like a ponytail, and is not doubled.
    """
    warp_field, y = sides.warp_field, sides.warp_field.grid.axes()[1][:, None]
    ear = (
        ramp(np.abs(warp_field.outside + 6), 6, 2) * ramp(np.abs(y + 10), 25, 15) * (1 - sides.far)
    )
    against_skin = np.abs(sides.level[..., 0] - math.log(warp_field.scene.skin_tone[0] + BLACK))
    covered = np.vdot(ramp(against_skin, *NOT_SKIN), ear) / (ear.sum() + 1)
    hair = np.maximum(
        LONG_HAIR * float(ramp(covered, 0.75, 0.95)), SHORT_HAIR * ramp(y, *ABOVE_THE_EAR)
    )
    hanging = blur(
        np.minimum.accumulate(warp_field.outside, axis=0), 3
    )  # hair does not follow the neck
    outside = warp_field.outside + np.minimum(hair / SHORT_HAIR, 1) * (hanging - warp_field.outside)
    so_far = max(reach, 0) * (HAIR_RATE - 1) + reach - outside
    on_own_head = 4 * CELL * (warp_field.shows_head - 0.6)
    return np.minimum(hair - outside, np.maximum(so_far, on_own_head))
