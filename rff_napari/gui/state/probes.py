"""Trial changes to the landmarks, which the fit is shown and the project never is."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from ...core.landmarks import Landmarks
from ...evaluate.outliers import displaced
from ...project.edits import Point
from ...project.steps import of_points


@dataclass(frozen=True)
class Probes:
    """Points that are `moved` without a word to the fit, and points whose hiding is `toggled`."""

    moved: Mapping[int, Point] = field(default_factory=dict)
    toggled: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.moved or self.toggled)

    def without(self, indices: Iterable[int]) -> Probes:
        """These landmarks are as they are saved."""
        gone = frozenset(indices)
        moved = {j: place for j, place in self.moved.items() if j not in gone}
        return Probes(moved, self.toggled - gone)

    def with_moved(self, points: Mapping[int, Point]) -> Probes:
        """A point that is moved is in use."""
        return Probes({**self.moved, **points}, self.toggled - points.keys())

    def applied_to(self, marks: Landmarks) -> Landmarks:
        """What the fit is given."""
        marks = displaced(marks, dict(self.moved))
        hidden = marks.hidden.copy()
        hidden[list(self.toggled)] ^= True
        return replace(marks, hidden=hidden)


class ProbeHistory:
    """The states of one frame's probes, for undo and redo."""

    def __init__(self, frame: int = 0) -> None:
        self.frame, self._states, self._place = frame, [Probes()], 0

    def add(self, probes: Probes) -> None:
        """A new state, which ends what could be redone."""
        if probes != self._states[self._place]:
            self._place += 1
            self._states[self._place :] = [probes]

    def name(self, by: int) -> str:
        """Of the step between the present state and the one before or after it; or empty."""
        if not 0 <= self._place + by < len(self._states):
            return ""
        first = min(self._place, self._place + by)
        old, new = self._states[first : first + 2]
        moved = {j for j in {*old.moved, *new.moved} if old.moved.get(j) != new.moved.get(j)}
        return (
            "probe" + of_points(moved | (old.toggled ^ new.toggled)) if new else "clearing probes"
        )

    def step(self, by: int) -> Probes | None:
        """The state before or after the present one, if there is one."""
        if not 0 <= self._place + by < len(self._states):
            return None
        self._place += by
        return self._states[self._place]
