"""Choosing the frames that lend their far side to the others; see `picture.far_side`."""

import numpy as np

from ..picture.far_side import DONOR_YAW
from .track import Track, runs

NO_DONOR = -1
MAX_DONOR_YAW = 24.0  # degrees; beyond it a frame's own far side is all mirrored, and so is steady
TURN_YAW = DONOR_YAW[0] - 4  # degrees from which a frame gets a donor; aligning it changes its yaw
DONOR_REACH = 0.4  # seconds before and after a turn; further off, light and backdrop may differ
SHOT_JUMP = 25.0  # mm by which the face moves or grows between two frames at a cut
FACE_RADIUS = 100.0  # mm, at which that growth is measured


def choose_donors(
    track: Track, rotations: np.ndarray, scales: np.ndarray, translations: np.ndarray
) -> np.ndarray:
    """Return the (T,) index of each frame's donor, or `NO_DONOR`, given the frames' poses.

    All frames of one turn to the side have one donor: the most frontal frame of that turn, or
    shortly before or after it in the same shot. A shot ends where the face jumps.
    """
    found = np.flatnonzero(track.found)
    moves = np.linalg.norm(np.diff(translations[found], axis=0), axis=1) / scales[found[1:]]
    growths = FACE_RADIUS * np.abs(np.diff(np.log(scales[found])))
    starts = found[1:][np.maximum(moves, growths) > SHOT_JUMP]
    yaws = np.abs(np.degrees(np.arctan2(rotations[:, 2, 0], rotations[:, 2, 2])))
    # A frame without the face ranks last, and one with a covered mouth next to last.
    frontalness = rotations[:, 2, 2] - 2 * ~track.found - track.mouth_covered
    donors = np.full(len(yaws), NO_DONOR)
    for shot in np.split(np.arange(len(yaws)), starts):
        times = track.times[shot]
        for start, end in runs(yaws[shot] > TURN_YAW):
            is_near = (times >= times[start] - DONOR_REACH) & (
                times <= times[end - 1] + DONOR_REACH
            )
            best = shot[is_near][frontalness[shot[is_near]].argmax()]
            if yaws[best] < MAX_DONOR_YAW:
                donors[shot[start:end]] = best
    return donors
