"""A user's corrections to the landmarks of one face in one frame."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.landmarks import LANDMARK_COUNT, Landmarks, Point, require_spread
from ..core.pins import with_pins

PIN_DECIMALS = 3  # pins are rounded to a thousandth of a pixel


@dataclass(frozen=True)
class Edits:
    """The pinned and hidden landmarks of one frame, by landmark index.

    Attributes
    ----------
    pins
        The position that the user gave each pinned landmark.
    hidden
        The landmarks that the fits must ignore.
    reach
        In a clip, for how many frames before and after this one a pin is carried; see `keyframes`.
    ends
        In a clip, the pins that are not interpolated towards the next pin of their landmark.
    shared
        For each pin that its neighbours follow, the position that they follow; see `core.pins`.
    """

    pins: Mapping[int, Point] = field(default_factory=dict)
    hidden: frozenset[int] = frozenset()
    reach: Mapping[int, int] = field(default_factory=dict)
    ends: frozenset[int] = frozenset()
    shared: Mapping[int, Point] = field(default_factory=dict)

    @classmethod
    def of(cls, landmarks: Landmarks) -> Edits:
        """Return the pins and the hidden points that these landmarks have."""
        pinned = np.flatnonzero(landmarks.pinned).tolist()
        edits = cls().pin({j: tuple(landmarks.points[j, :2]) for j in pinned})
        edits = edits.hide(np.flatnonzero(landmarks.hidden))
        return replace(edits, shared=cls().pin(landmarks.shared).pins)

    def __bool__(self) -> bool:
        return bool(self.pins or self.hidden)

    def pin(self, points: Mapping[int, Point]) -> Edits:
        """Return the edits with these landmarks pinned and no longer hidden. No other moves."""
        rounded = {
            int(j): (round(float(x), PIN_DECIMALS), round(float(y), PIN_DECIMALS))
            for j, (x, y) in points.items()
        }
        return replace(self, pins={**self.pins, **rounded}, hidden=self.hidden - rounded.keys())

    def pull(self, points: Mapping[int, Point]) -> Edits:
        """Return the edits with these landmarks pinned, and their neighbours following."""
        pinned = self.pin(points)
        return replace(pinned, shared={**self.shared, **{int(j): pinned.pins[j] for j in points}})

    def hide(self, indices: Iterable[int]) -> Edits:
        """Return the edits with these landmarks hidden, or shown again if all were hidden."""
        chosen = frozenset(map(int, indices))
        if chosen <= self.hidden:
            return replace(self, hidden=self.hidden - chosen)
        return replace(self, hidden=self.hidden | chosen)

    def carried(self, indices: Iterable[int], frames: int) -> Edits:
        """Return the edits with the pins of these landmarks held for `frames` before and after."""
        reach = {**self.reach, **dict.fromkeys(self.pins.keys() & set(indices), frames)}
        return replace(self, reach={j: count for j, count in reach.items() if count})

    def reset(self, indices: Iterable[int]) -> Edits:
        """Return the edits without any that concern these landmarks."""
        chosen = frozenset(indices)
        pins = {j: position for j, position in self.pins.items() if j not in chosen}
        reach = {j: count for j, count in self.reach.items() if j in pins}
        shared = {j: position for j, position in self.shared.items() if j in pins}
        return Edits(pins, self.hidden - chosen, reach, self.ends - chosen, shared)

    def on_top_of(self, earlier: Edits) -> Edits:
        """Return these edits together with `earlier` ones. Only a pin replaces an earlier pin."""
        kept = earlier.reset(self.pins)
        return Edits(
            {**kept.pins, **self.pins},
            kept.hidden | (self.hidden - kept.pins.keys()),
            {**kept.reach, **self.reach},
            kept.ends | self.ends,
            {**kept.shared, **self.shared},
        )

    def applied_to(self, landmarks: Landmarks) -> Landmarks:
        """Return `landmarks` with the pins and their followers in place, and the hidden flagged."""
        if not self:
            return landmarks
        hidden = np.isin(np.arange(LANDMARK_COUNT), list(self.hidden))
        edited = with_pins(
            Landmarks(landmarks.points, landmarks.scheme, hidden=hidden), self.pins, self.shared
        )
        require_spread(edited.points[~hidden])
        return edited
