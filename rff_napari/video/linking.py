"""Linking the stretches of one face by where and when they end, whatever the face looks like."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import compress

import numpy as np

from ..detect.networks import Region
from ..io.movie import frame_period
from .cuts import DISSOLVE_SPANS, grey_crop, has_cut
from .tracklet import Tracklet, apart

LONGEST_GAP = 3.0  # seconds for which a face may be hidden in its place
SAME_PLACE = 0.3  # crop widths
SAME_SIZE = 1.4  # the largest ratio of the two crops' sides
CROSSING = 0.6  # crop widths within which another face could have taken the place
CROSSING_FRAMES = 6  # before and after the gap


def chained(
    tracklets: list[Tracklet], follows: Callable[[Tracklet, Tracklet], bool], longest_gap: int
) -> list[Tracklet]:
    """Each stretch is appended to one that it `follows`, of those that ended shortly before it."""
    chains: list[list[Tracklet]] = []
    ends: list[int] = []
    for tracklet in sorted(tracklets, key=lambda tracklet: tracklet.frames.min()):
        gaps = tracklet.frames.min() - np.array(ends, int)
        recent = sorted(np.flatnonzero((gaps > 0) & (gaps <= longest_gap)), key=gaps.__getitem__)
        index = next((k for k in recent if follows(chains[k][-1], tracklet)), len(chains))
        if index == len(chains):
            chains.append([])
            ends.append(0)
        chains[index].append(tracklet)
        ends[index] = tracklet.frames.max()
    tracklets.clear()  # so that each chain's parts are freed once it is joined
    return [Tracklet.joined(chains.pop(0)) for _ in ends]


def stayed_in_place(
    tracklets: list[Tracklet], times: np.ndarray, pixels_of: Callable[[int], np.ndarray]
) -> list[Tracklet]:
    """A face that is found again in its place, with no cut and nobody passing, is the same face."""
    everyone = list(tracklets)
    starts, stops = np.reshape([(s.frames.min(), s.frames.max()) for s in everyone], (-1, 2)).T

    @lru_cache(4 * DISSOLVE_SPANS[-1])  # a flickering face breaks off in every frame
    def crop(frame: int, x: float, y: float, side: float) -> np.ndarray:
        return grey_crop(pixels_of(frame), Region(x, y, side))

    def follows(old: Tracklet, new: Tracklet) -> bool:
        last, first = int(old.frames.max()), int(new.frames.min())
        before, after = old.place(int(old.frames.argmax())), new.place(int(new.frames.argmin()))
        ratio = before.side / after.side
        if apart(after, before) > SAME_PLACE or max(ratio, 1 / ratio) > SAME_SIZE:
            return False
        early, late = last - CROSSING_FRAMES, first + CROSSING_FRAMES
        for other in compress(everyone, (stops >= early) & (starts <= late)):
            around = (other.frames >= early) & (other.frames <= late)
            places = [other.place(row) for row in np.flatnonzero(around).tolist()]
            distances = [apart(place, before) for place in places]
            is_passing = places and min(distances) < CROSSING and max(distances) > SAME_PLACE
            if is_passing and other is not old and other is not new:
                return False
        reach = DISSOLVE_SPANS[-1] // 2
        frames = range(max(last - reach, 0), min(first + reach + 1, len(times)))
        step = 2 ** round(np.log2(before.side / 12))
        rounded = [step * round(value / step) for value in (before.x, before.y, before.side)]
        crops = [crop(frame, *rounded) for frame in frames]
        return not has_cut(crops, last - frames.start, first - frames.start)

    return chained(tracklets, follows, round(LONGEST_GAP / frame_period(times)))
