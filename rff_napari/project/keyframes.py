"""A clip's pins as keyframes: the pins that they imply for the frames between and around them.

A pin is treated as an offset from the smoothed landmark, so that it moves with the face. The offset
is interpolated linearly from one pin of a landmark to the next, unless the first is in its frame's
`Edits.ends`. A carried pin's offset is also held for `Edits.reach` frames on both sides. The
offset that a pin's neighbours share is treated alike.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..core.landmarks import Point
from .edits import PIN_DECIMALS, Edits

Keyframes = Mapping[int, Edits]  # the edits that the user made, by frame


def in_effect(keyframes: Keyframes, points: np.ndarray) -> dict[int, Edits]:
    """Return the edits by frame, including the pins that the keyframes imply.

    `points` holds the (T, 68, 3) smoothed landmarks in pixels. Frames without edits are left out.
    """
    pins: dict[int, dict[int, Point]] = defaultdict(dict)
    shared: dict[int, dict[int, Point]] = defaultdict(dict)
    for landmark, frames in _pinned_frames(keyframes).items():
        trajectory = points[:, landmark, :2].astype(float)
        values, is_pinned = _pin_offsets(keyframes, landmark, frames, trajectory)
        positions = (np.tile(trajectory, 2) + values[:, :4]).round(PIN_DECIMALS).tolist()
        for frame in np.flatnonzero(is_pinned).tolist():
            x, y, shared_x, shared_y = positions[frame]
            pins[frame][landmark] = (x, y)
            if values[frame, 4] > 0:
                shared[frame][landmark] = (shared_x, shared_y)
    no_edits = Edits()
    result = {}
    for frame in sorted({*pins, *keyframes}):
        explicit = keyframes.get(frame, no_edits)
        result[frame] = replace(
            explicit,
            pins={**pins[frame], **explicit.pins},
            shared={**shared[frame], **explicit.shared},
        )
    return result


def _pin_offsets(
    keyframes: Keyframes, landmark: int, frames: list[int], trajectory: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a landmark's (T, 5) offsets, and the (T,) mask of the frames in which they apply.

    The columns are the pin's offset, the shared offset, and a weight that is 0 if there is none to
    share. The landmark is pinned in the sorted `frames`; `trajectory` is its (T, 2) position.
    """

    def offsets_at(key: int) -> np.ndarray:
        edits = keyframes[key]
        start = trajectory[key]
        shared = edits.shared.get(landmark, start)
        return np.r_[edits.pins[landmark] - start, shared - start, landmark in edits.shared]

    key_offsets = np.array([offsets_at(key) for key in frames])
    is_pinned = np.zeros(len(trajectory), bool)
    for key in frames:
        reach = keyframes[key].reach.get(landmark, 0)
        is_pinned[max(key - reach, 0) : key + reach + 1] = True
    # Where nothing is interpolated, a frame takes the offset of the nearest keyframe.
    midpoints = np.add(frames[1:], frames[:-1]) / 2
    offsets = key_offsets[np.searchsorted(midpoints, np.arange(len(trajectory)))]
    for (start, first), (stop, second) in pairwise(zip(frames, key_offsets, strict=True)):
        if landmark not in keyframes[start].ends:
            is_pinned[start:stop] = True
            offsets[start:stop] = np.linspace(first, second, stop - start, endpoint=False)
    return offsets, is_pinned


def released(keyframes: Keyframes, frame: int, indices: Iterable[int]) -> dict[int, Edits]:
    """Return the keyframes to replace so that none implies a pin of these landmarks in `frame`.

    A pin that is carried into `frame` gets a shorter reach, and an interpolation across `frame`
    is switched off.
    """
    changed: dict[int, Edits] = {}
    pinned_frames = _pinned_frames(keyframes)
    for landmark in pinned_frames.keys() & set(indices):
        keys = pinned_frames[landmark]
        for key in keys:
            edits = changed.get(key, keyframes[key])
            distance = abs(key - frame)
            if key != frame and edits.reach.get(landmark, 0) >= distance:
                changed[key] = edits.carried([landmark], distance - 1)
        if keys[0] < frame < keys[-1] and frame not in keys:
            previous = max(key for key in keys if key < frame)
            edits = changed.get(previous, keyframes[previous])
            changed[previous] = replace(edits, ends=edits.ends | {landmark})
    return changed


def _pinned_frames(keyframes: Keyframes) -> dict[int, list[int]]:
    """Map each pinned landmark to the sorted frames in which it has a pin."""
    frames = defaultdict(list)
    for frame in sorted(keyframes):
        for landmark in keyframes[frame].pins:
            frames[landmark].append(frame)
    return frames
