"""Finding and following the faces in a run of frames.

A person's number must not depend on who was asked for. So every face that could turn out the most
prominent is followed, and always in the same way; the smaller ones are merely added on request.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ..core.photo import Photo
from ..detect.networks import Region
from ..detect.search import MAX_LEVELS, search_faces
from .tracklet import Detection, Tracklet, TrackletBuilder, detect_near

# Frames are kept from one search to the next, to follow a newcomer back to where they entered.
KEPT_BYTES, KEPT_FRAMES = 120 << 20, (4, 24)
WHILE_MISSING = 3  # frames between searches while nobody is seen
THOROUGH_EVERY = 12  # frames between those of them that look for small faces too
QUICK_LEVELS = 2
RIVAL = 0.5  # the share of the largest face's side from which a face could become the first


class FrameTracker:
    """Follows `everyone`, or only those who could be the most prominent."""

    def __init__(self, *, everyone: bool, start: int = 0) -> None:
        self._everyone = everyone
        self._live: list[TrackletBuilder] = []
        self._ended: list[Tracklet] = []
        self._recent: deque[tuple[Photo, list[Region]]] = deque()
        self._frame, self._searched, self._searched_thoroughly = (
            start - 1,
            start - KEPT_FRAMES[1],
            start - THOROUGH_EVERY,
        )

    def advance(self, photo: Photo) -> None:
        """Take the next frame."""
        self._frame += 1
        period = int(np.clip(KEPT_BYTES // photo.pixels.nbytes, *KEPT_FRAMES))
        self._recent.append((photo, []))
        while len(self._recent) > period:
            self._recent.popleft()
        has_lost = self._follow(photo)
        if has_lost or self._frame - self._searched >= (period if self._live else WHILE_MISSING):
            self._search(photo)

    def so_far(self) -> list[Tracklet]:
        """Every stretch up to this frame."""
        return self._ended + [builder.finished() for builder in self._live]

    def finish(self) -> list[Tracklet]:
        """Every stretch, after a last search."""
        if self._searched < self._frame:
            self._search(self._recent[-1][0])
        return self.so_far()

    def _follow(self, photo: Photo) -> bool:
        """Whether a rival's trail ended. Of two on one face, the one that it resembles goes on."""
        least = self._rival_side()
        seen = [(t, detect_near(photo, t.last.region, t.last, self._frame)) for t in self._live]
        going = [(t, s) for t, s in seen if s and t.accepts(s, t.last)]
        live, taken = [], self._recent[-1][1]
        for builder, detection in sorted(going, key=lambda pair: -pair[0].resemblance(pair[1])):
            if not any(map(detection.region.holds_same_face, taken)):
                builder.add(self._frame, detection)
                live.append(builder)
                taken.append(detection.region)
        self._ended += [builder.finished() for builder in self._live if builder not in live]
        self._live = live
        for builder, other in seen:
            if other and builder not in live:
                self._begin(detect_near(photo, other.region, None, self._frame))
        return any(builder not in live and builder.last.region.side >= least for builder, _ in seen)

    def _search(self, photo: Photo) -> None:
        self._searched, levels = self._frame, QUICK_LEVELS
        if self._live or self._frame - self._searched_thoroughly >= THOROUGH_EVERY:
            self._searched_thoroughly, levels = self._frame, MAX_LEVELS
        least = (lambda: 0.0) if self._everyone else self._rival_side
        for face in search_faces(photo, levels, self._recent[-1][1].copy(), least):
            if face.region.side >= least():
                self._begin(detect_near(photo, face.region, None, self._frame))

    def _rival_side(self) -> float:
        return RIVAL * max((builder.last.region.side for builder in self._live), default=0.0)

    def _begin(self, first: Detection | None) -> None:
        """Start a trail in this frame, and follow it back through the kept ones."""
        if first is None or any(map(first.region.holds_same_face, self._recent[-1][1])):
            return
        builder = TrackletBuilder(self._frame, first)
        self._live.append(builder)
        self._recent[-1][1].append(first.region)
        for photo, taken in list(self._recent)[-2::-1]:
            if any(map(builder.first.region.holds_same_face, taken)):
                return
            earlier = detect_near(photo, builder.first.region, builder.first, builder.start - 1)
            if not earlier or not builder.accepts(earlier, builder.first):
                return
            builder.add(builder.start - 1, earlier)
            taken.append(earlier.region)
