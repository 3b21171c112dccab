"""Joining two lines of work on one input, landmark by landmark.

Each value is taken from the side that changed it since the common `base`. Where both did, and
differently, that is a conflict.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ..core.errors import RffError
from ..core.landmarks import LABELS
from .edits import Edits
from .records import Entry, FaceRecord

T = TypeVar("T")


@dataclass(frozen=True)
class Conflict:
    """A landmark that both sides pinned or reset differently; None stands for all 68."""

    path: Path
    frame: int | None = None
    landmark: int | None = None

    def __str__(self) -> str:
        what = "the whole face" if self.landmark is None else LABELS[self.landmark]
        return f"{self.path.name}{f', frame {self.frame}' if self.frame else ''}: {what}"


class ConflictError(RffError):
    """Nothing was written, because the user has to choose."""

    def __init__(self, file: Path, conflicts: list[Conflict]) -> None:
        super().__init__(f"{file.name} has other corrections for {conflicts[0]}")
        self.file, self.conflicts = file, conflicts


@dataclass
class Merger:
    """Collects the `conflicts`, and settles them for our side or else for theirs."""

    prefer_ours: bool
    conflicts: list[Conflict] = field(default_factory=list)

    def entry(self, base: Entry | None, ours: Entry | None, theirs: Entry | None) -> Entry | None:
        """None is an input that a side does not have. Removing one never removes newer work."""
        if ours is None or theirs is None:
            left = ours or theirs
            return None if base and left and left.has_work_of(base) else left
        if theirs is base:
            return ours
        if ours is base:
            return theirs
        base = base or Entry(ours.path)
        rows = _matched(base, ours, theirs)
        merged = [(row, face) for row in rows if (face := self._face(ours.path, *row))]
        is_ours = ours.chosen != base.chosen
        wanted, side = (ours.face, 1) if is_ours else (theirs.face, 2)
        places = [k for k, (row, _) in enumerate(merged) if wanted and row[side] is wanted]
        searched = self._pick(*(e.faces is not None for e in (base, ours, theirs)))
        result = Entry(
            ours.path,
            tuple(face for _, face in merged) if merged or searched else None,
            places[0] if places else 0 if merged or searched else max(ours.chosen, theirs.chosen),
            self._pick(base.approved, ours.approved, theirs.approved),
        )
        same = [e for e in (ours, theirs) if e.has_work_of(replace(result, approved=e.approved))]
        rated = next((e for e in same if e.quality is not None or e.note), result)
        return replace(result, quality=rated.quality, note=rated.note)

    def _face(
        self,
        path: Path,
        base: FaceRecord | None,
        ours: FaceRecord | None,
        theirs: FaceRecord | None,
    ) -> FaceRecord | None:
        if ours is None or theirs is None:
            left = ours or theirs
            return None if base and left and left.equals(base) else left
        if ours.has_track_of(theirs) or (base and theirs.has_track_of(base)):
            start = ours
        elif base and ours.has_track_of(base):
            start = theirs
        elif ours.origin == theirs.origin == "given":
            self.conflicts.append(Conflict(path))
            start = ours if self.prefer_ours else theirs
        else:
            start = ours if ours.origin == "given" else theirs
        sides = [face.edits if face else {} for face in (base, ours, theirs)]
        edits = {
            frame: self._edits(Conflict(path, frame), *(s.get(frame, Edits()) for s in sides))
            for frame in sorted({*ours.edits, *theirs.edits})
        }
        return replace(start, edits={}).with_edits(edits)

    def _edits(self, where: Conflict, *sides: Edits) -> Edits:
        pins = self._each([side.pins for side in sides], where)
        reach = self._each([side.reach for side in sides])
        hidden, ends = (
            frozenset(self._each([dict.fromkeys(getattr(side, name), True) for side in sides]))
            for name in ("hidden", "ends")
        )
        return Edits(pins, hidden, {j: n for j, n in reach.items() if j in pins}, ends & set(pins))

    def _each(self, sides: list[Mapping[int, T]], where: Conflict | None = None) -> dict[int, T]:
        chosen = {}
        for j in sorted({*sides[1], *sides[2]}):
            base, ours, theirs = (side.get(j) for side in sides)
            if where and base != ours != theirs != base:
                self.conflicts.append(replace(where, landmark=j))
            if (value := self._pick(base, ours, theirs)) is not None:
                chosen[j] = value
        return chosen

    def _pick(self, base: T, ours: T, theirs: T) -> T:
        return ours if theirs == base or (ours != base and self.prefer_ours) else theirs


def _matched(base: Entry, ours: Entry, theirs: Entry) -> list[list[Any]]:
    """[base, ours, theirs] for each face. Theirs come first, so that stored numbers stay."""
    rows: list[list[Any]] = []
    for side, entry in ((2, theirs), (1, ours), (0, base)):
        for face in entry.faces or ():
            free = [row for row in rows if row[side] is None]
            same = [row for row in free if any(f and f.has_track_of(face) for f in row)]
            same = same or [row for row in free if any(f and f.overlaps(face) for f in row)]
            if not same:
                rows.append([None, None, None])
            (same[0] if same else rows[-1])[side] = face
    return rows
