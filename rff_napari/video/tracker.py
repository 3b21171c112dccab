"""Finding and following everyone who matters in a run of frames."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..core.photo import Photo
from ..detect.networks import Region
from ..detect.search import MAX_LEVELS, search_faces
from .trail import Sighting, Stretch, Trail, sight

# Frames are kept from one search to the next, to follow a newcomer back to where they entered.
KEPT_BYTES, KEPT_FRAMES = 120 << 20, (4, 24)
WHILE_MISSING, THOROUGH_EVERY = 3, 12  # frames between searches; between those for small faces
QUICK_LEVELS = 2
SPARE_TRAILS, MINOR = 2, 0.3  # followed besides those asked for, unless of this share of their size


class Tracker:
    """Follows the faces that could be among the `wanted` most prominent ones."""

    def __init__(self, wanted: int, start: int = 0) -> None:
        self._wanted = wanted
        self._live: list[Trail] = []
        self._ended: list[Stretch] = []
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
        is_missing = len(self._live) < self._wanted
        due = self._frame - self._searched >= (WHILE_MISSING if is_missing else period)
        if has_lost or due:
            self._search(photo, thoroughly=has_lost or is_missing)

    def so_far(self) -> list[Stretch]:
        """Every stretch up to this frame."""
        return self._ended + [trail.finished() for trail in self._live]

    def finish(self) -> list[Stretch]:
        """Every stretch, after a last search."""
        if self._searched < self._frame:
            self._search(self._recent[-1][0], thoroughly=len(self._live) < self._wanted)
        return self.so_far()

    def _follow(self, photo: Photo) -> bool:
        """Whether a trail ended. Of two on one face, the one that it resembles goes on."""
        seen = [(t, sight(photo, t.last.region, t.last, self._frame)) for t in self._live]
        going = [(t, s) for t, s in seen if s and t.accepts(s, t.last)]
        live, taken = [], self._recent[-1][1]
        for trail, sighting in sorted(going, key=lambda pair: -pair[0].resemblance(pair[1])):
            if not any(map(sighting.region.holds_same_face, taken)):
                trail.add(self._frame, sighting)
                live.append(trail)
                taken.append(sighting.region)
        self._ended += [trail.finished() for trail in self._live if trail not in live]
        self._live = live
        for trail, other in seen:
            if other and trail not in live:
                self._begin(sight(photo, other.region, None, self._frame))
        return any(trail not in live for trail, _ in seen)

    def _search(self, photo: Photo, *, thoroughly: bool) -> None:
        is_due = self._frame - self._searched_thoroughly >= THOROUGH_EVERY
        share, self._searched = 1.0, self._frame  # only a larger face could change the numbers
        if thoroughly and is_due:
            share, self._searched_thoroughly = MINOR, self._frame
        levels = MAX_LEVELS if share == MINOR or self._side_to_beat() else QUICK_LEVELS
        known = self._recent[-1][1].copy()
        for face in search_faces(photo, levels, known, lambda: share * self._side_to_beat()):
            if face.region.side < MINOR * self._side_to_beat():
                break
            self._begin(sight(photo, face.region, None, self._frame))
        self._live.sort(key=lambda trail: -trail.last.region.side)
        most = self._wanted + SPARE_TRAILS
        self._ended += [trail.finished() for trail in self._live[most:]]
        del self._live[most:]

    def _side_to_beat(self) -> float:
        sides = sorted((trail.last.region.side for trail in self._live), reverse=True)
        return sides[self._wanted - 1] if len(sides) >= self._wanted else 0.0

    def _begin(self, first: Sighting | None) -> None:
        """Start a trail in this frame, and follow it back through the kept ones."""
        if first is None or any(map(first.region.holds_same_face, self._recent[-1][1])):
            return
        trail = Trail(self._frame, first)
        self._live.append(trail)
        self._recent[-1][1].append(first.region)
        for photo, taken in list(self._recent)[-2::-1]:
            if any(map(trail.first.region.holds_same_face, taken)):
                return
            earlier = sight(photo, trail.first.region, trail.first, trail.start - 1)
            if not earlier or not trail.accepts(earlier, trail.first):
                return
            trail.add(trail.start - 1, earlier)
            taken.append(earlier.region)
