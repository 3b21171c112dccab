"""Probes: trial outliers, which the fit is given but the project never stores."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from ...core.landmarks import Landmarks, Point
from ...evaluate.outliers import displaced
from ...project.steps import landmarks_suffix


@dataclass(frozen=True)
class Probes:
    """The trial changes to one frame's landmarks. It is false if there are none.

    Attributes
    ----------
    moved
        The new (x, y) in pixels, by landmark index. Unlike with a pin, the fit is not told that
        the user placed these points, so it may reject them as outliers.
    toggled
        The landmarks that are hidden if they were saved as in use, and in use if saved as hidden.
    """

    moved: Mapping[int, Point] = field(default_factory=dict)
    toggled: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.moved or self.toggled)

    def without(self, indices: Iterable[int]) -> Probes:
        """Return a copy that has no probe on these landmarks."""
        removed = frozenset(indices)
        moved = {j: position for j, position in self.moved.items() if j not in removed}
        return Probes(moved, self.toggled - removed)

    def with_moved(self, points: Mapping[int, Point]) -> Probes:
        """Return a copy in which these landmarks are moved, and no longer toggled."""
        return Probes({**self.moved, **points}, self.toggled - points.keys())

    def applied_to(self, landmarks: Landmarks) -> Landmarks:
        """Return the landmarks with the probes applied, as the fit gets them."""
        landmarks = displaced(landmarks, dict(self.moved))
        hidden = landmarks.hidden.copy()
        hidden[list(self.toggled)] ^= True
        return replace(landmarks, hidden=hidden)


class ProbeHistory:
    """The undo history of one frame's probes. A `direction` is -1 for undo, and 1 for redo."""

    def __init__(self, frame: int = 0) -> None:
        self.frame = frame
        self._states = [Probes()]
        self._index = 0  # of the present state

    def add(self, probes: Probes) -> None:
        """Record a new state, if it differs, and discard the states that could be redone."""
        if probes != self._states[self._index]:
            self._index += 1
            self._states[self._index :] = [probes]

    def _can_step(self, direction: int) -> bool:
        return 0 <= self._index + direction < len(self._states)

    def step_name(self, direction: int) -> str:
        """Return the name of the change that `step` would undo or redo; empty if there is none."""
        if not self._can_step(direction):
            return ""
        first = min(self._index, self._index + direction)
        old, new = self._states[first : first + 2]
        if not new:
            return "clearing probes"
        moved = {j for j in {*old.moved, *new.moved} if old.moved.get(j) != new.moved.get(j)}
        return "probe" + landmarks_suffix(moved | (old.toggled ^ new.toggled))

    def step(self, direction: int) -> Probes | None:
        """Go to the previous or the next state and return it; None if there is none."""
        if not self._can_step(direction):
            return None
        self._index += direction
        return self._states[self._index]
