"""A clip's pins as keyframes: what they imply for the frames between and around them.

A pin is an offset from the steady landmark, so that it moves with the face. The offset is
interpolated from one pin of a landmark to the next, unless the first of them `ends` a run, and is
held for the `reach` of a carried pin.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .edits import Edits, Point

Keys = Mapping[int, Edits]


def in_effect(keys: Keys, points: np.ndarray) -> dict[int, Edits]:
    """Each frame's own edits and the pins implied for it, given the (T, 68, 3) steady `points`."""
    implied: dict[int, dict[int, Point]] = defaultdict(dict)
    for j, frames in _pinned_frames(keys).items():
        base = points[:, j, :2].astype(float)
        offsets = np.array([keys[frame].pins[j] - base[frame] for frame in frames])
        reached = np.zeros(len(points), bool)
        for frame in frames:
            reach = keys[frame].reach.get(j, 0)
            reached[max(frame - reach, 0) : frame + reach + 1] = True
        each = np.arange(len(points))
        moves = offsets[np.searchsorted(np.add(frames[1:], frames[:-1]) / 2, each)]
        for (a, first), (b, second) in pairwise(zip(frames, offsets, strict=True)):
            if j not in keys[a].ends:
                reached[a:b], moves[a:b] = True, np.linspace(first, second, b - a, endpoint=False)
        places = (base + moves).round(3)[reached].tolist()
        for frame, (x, y) in zip(each[reached].tolist(), places, strict=True):
            implied[frame][j] = (x, y)
    none = Edits()
    return {
        frame: replace(own, pins={**implied[frame], **own.pins})
        for frame in sorted({*implied, *keys})
        for own in [keys.get(frame, none)]
    }


def released(keys: Keys, frame: int, indices: Iterable[int]) -> dict[int, Edits]:
    """The changed keys by which no other frame implies a pin of these landmarks in `frame`."""
    changed: dict[int, Edits] = {}
    pinned = _pinned_frames(keys)
    for j in pinned.keys() & set(indices):
        for key in pinned[j]:
            edits = changed.get(key, keys[key])
            if key != frame and edits.reach.get(j, 0) >= abs(key - frame):
                changed[key] = edits.carried([j], abs(key - frame) - 1)
        if pinned[j][0] < frame < pinned[j][-1] and frame not in pinned[j]:
            key = max(key for key in pinned[j] if key < frame)
            edits = changed.get(key, keys[key])
            changed[key] = replace(edits, ends=edits.ends | {j})
    return changed


def _pinned_frames(keys: Keys) -> dict[int, list[int]]:
    frames = defaultdict(list)
    for frame in sorted(keys):
        for j in keys[frame].pins:
            frames[j].append(frame)
    return frames
