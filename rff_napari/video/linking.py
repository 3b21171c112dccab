"""Linking the tracklets of one face by position and time, whatever the face looks like.

What is not linked here can still be joined by its appearance, after any gap; see `grouping`.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import compress

import numpy as np

from ..detect.networks import Region
from ..io.movie import frame_period
from .cuts import DISSOLVE_LENGTHS, grey_crop, has_shot_change
from .tracklet import Tracklet, relative_distance

MAX_GAP_SECONDS = 3.0  # for which a face may be hidden in its position
MAX_SHIFT = 0.3  # crop widths that it may have moved meanwhile
MAX_SIDE_RATIO = 1.4  # of its crops before and after the gap
CROSSING_DISTANCE = 0.6  # crop widths within which another face could have taken its position
CROSSING_MARGIN = 6  # frames before and after the gap in which such a face is looked for
GRID_STEPS_PER_SIDE = 12  # crops snap to about so fine a grid, so that cached ones can be reused


def link_tracklets(
    tracklets: list[Tracklet], continues: Callable[[Tracklet, Tracklet], bool], max_gap_frames: int
) -> list[Tracklet]:
    """Chain the tracklets, and return each chain as one tracklet. This empties the given list.

    A tracklet is appended to the chain that ended last, among those that ended at most
    `max_gap_frames` before it and for which `continues(chain's last tracklet, tracklet)` holds.
    """
    chains: list[list[Tracklet]] = []
    last_frames: list[int] = []
    for tracklet in sorted(tracklets, key=lambda tracklet: tracklet.frames.min()):
        gaps = tracklet.frames.min() - np.array(last_frames, int)
        candidates = np.flatnonzero((gaps > 0) & (gaps <= max_gap_frames))
        for index in sorted(candidates, key=gaps.__getitem__):
            if continues(chains[index][-1], tracklet):
                chains[index].append(tracklet)
                last_frames[index] = tracklet.frames.max()
                break
        else:
            chains.append([tracklet])
            last_frames.append(tracklet.frames.max())
    tracklets.clear()  # so that each chain's parts are freed once it is concatenated
    return [Tracklet.concatenate(chains.pop(0)) for _ in last_frames]


def link_by_position(
    tracklets: list[Tracklet], times: np.ndarray, read_frame: Callable[[int], np.ndarray]
) -> list[Tracklet]:
    """Link each face that is found again in its position, with no shot change and nobody passing.

    `read_frame` returns the RGB pixels of a frame by its index. This empties the given list.
    """
    all_tracklets = list(tracklets)
    spans = [(tracklet.frames.min(), tracklet.frames.max()) for tracklet in all_tracklets]
    first_frames, last_frames = np.reshape(spans, (-1, 2)).T

    # Under a flickering light a tracklet ends in every frame, so the checks share many crops.
    @lru_cache(4 * DISSOLVE_LENGTHS[-1])
    def crop(frame: int, x: float, y: float, side: float) -> np.ndarray:
        return grey_crop(read_frame(frame), Region(x, y, side))

    def shot_changes(region: Region, gap_start: int, gap_end: int) -> bool:
        margin = DISSOLVE_LENGTHS[-1] // 2
        frames = range(max(gap_start - margin, 0), min(gap_end + margin + 1, len(times)))
        step = 2 ** round(np.log2(region.side / GRID_STEPS_PER_SIDE))
        snapped = [step * round(value / step) for value in (region.x, region.y, region.side)]
        crops = [crop(frame, *snapped) for frame in frames]
        return has_shot_change(crops, gap_start - frames.start, gap_end - frames.start)

    def continues(earlier: Tracklet, later: Tracklet) -> bool:
        before = earlier.region(int(earlier.frames.argmax()))
        after = later.region(int(later.frames.argmin()))
        ratio = before.side / after.side
        if relative_distance(after, before) > MAX_SHIFT or max(ratio, 1 / ratio) > MAX_SIDE_RATIO:
            return False
        gap_start = int(earlier.frames.max())
        gap_end = int(later.frames.min())
        first = gap_start - CROSSING_MARGIN
        last = gap_end + CROSSING_MARGIN
        for other in compress(all_tracklets, (last_frames >= first) & (first_frames <= last)):
            passes = (_passes(other, region, first, last) for region in (before, after))
            if other is not earlier and other is not later and any(passes):
                return False
        return not shot_changes(before, gap_start, gap_end)

    return link_tracklets(tracklets, continues, round(MAX_GAP_SECONDS / frame_period(times)))


def _passes(tracklet: Tracklet, region: Region, first: int, last: int) -> bool:
    """Return whether a face comes near `region`, but does not stay in it, between two frames."""
    rows = np.flatnonzero((tracklet.frames >= first) & (tracklet.frames <= last)).tolist()
    if not rows:
        return False
    distances = [relative_distance(tracklet.region(row), region) for row in rows]
    return min(distances) < CROSSING_DISTANCE and max(distances) > MAX_SHIFT
