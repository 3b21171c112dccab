"""What a user says about the landmarks of one face in one frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.landmarks import LANDMARK_COUNT, Landmarks, require_spread

Point = tuple[float, float]


@dataclass(frozen=True)
class Edits:
    """Pins and hidden points. `reach` and `ends` concern the pins of a clip; see `keyframes`."""

    pins: Mapping[int, Point] = field(default_factory=dict)
    hidden: frozenset[int] = frozenset()
    reach: Mapping[int, int] = field(default_factory=dict)
    ends: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.pins or self.hidden)

    def pin(self, points: Mapping[int, Point]) -> Edits:
        """Pin these points, which shows them again if they were hidden."""
        rounded = {int(j): (round(float(x), 3), round(float(y), 3)) for j, (x, y) in points.items()}
        return replace(self, pins={**self.pins, **rounded}, hidden=self.hidden - rounded.keys())

    def hide(self, indices: Iterable[int]) -> Edits:
        """Hide these points, or show them again if all of them are hidden."""
        chosen = frozenset(map(int, indices))
        return replace(
            self, hidden=self.hidden - chosen if chosen <= self.hidden else self.hidden | chosen
        )

    def carried(self, indices: Iterable[int], frames: int) -> Edits:
        """Let the pins among these points hold for so many frames before and after."""
        reach = {**self.reach, **dict.fromkeys(self.pins.keys() & set(indices), frames)}
        return replace(self, reach={j: count for j, count in reach.items() if count})

    def reset(self, indices: Iterable[int]) -> Edits:
        """Forget what was said about these points."""
        chosen = frozenset(indices)
        pins = {j: place for j, place in self.pins.items() if j not in chosen}
        reach = {j: count for j, count in self.reach.items() if j in pins}
        return Edits(pins, self.hidden - chosen, reach, self.ends - chosen)

    def applied_to(self, marks: Landmarks) -> Landmarks:
        """A pin has no depth: a drag in the photo says nothing of z, so the fit estimates it."""
        if not self:
            return marks
        points, (pinned, hidden) = marks.points.copy(), np.zeros((2, LANDMARK_COUNT), bool)
        for index, (x, y) in self.pins.items():
            points[index], pinned[index] = (x, y, np.nan), True
        hidden[list(self.hidden)] = True
        require_spread(points[~hidden])
        return Landmarks(points, marks.scheme, pinned, hidden)
