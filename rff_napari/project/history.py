"""A project's history: a set of revisions that only ever grows.

A revision gives new values to some fields of one input, or of the project. The latest value of a
field is the one in effect. So two copies of a project are merged by taking the union of their
revisions, in any order and any number of times.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from ..core.digest import digest
from ..core.settings import FIT_SETTINGS, Settings
from ..video.track import Track
from .contents import is_reachable

PROJECT = ""  # in place of an input's id, for the project's own fields
UNDOABLE = ("edit", "undo", "redo")
BY_USER = (*UNDOABLE, "organize")

_track_ids: WeakKeyDictionary[Track, str] = WeakKeyDictionary()


class Field(NamedTuple):
    """Something that has one value at a time. docs/project-file.md lists the kinds."""

    kind: str
    of: str = ""
    frame: int | None = None
    landmark: int | None = None

    @property
    def faces(self) -> list[str]:
        """The names of the faces that it refers to, each of the form `origin:track id`."""
        return self.of.split() if self.kind == "faces" or self.landmark is not None else []


PATH = Field("path")
MODEL = Field("model")


class Change(NamedTuple):
    """A field's value as its author saw it, and the new one. None means not set."""

    field: Field
    before: Any
    after: Any


@dataclass(frozen=True, slots=True)
class Revision:
    """One action on one `input`, at a `time` in microseconds since 1970.

    The `action` is "edit"; "undo" or "redo" of the edit whose id is `target`; "organize" for the
    list and the settings; "compute" for detections and ratings; or "convert" for what came from a
    project of version 1 or 2.
    """

    id: str
    time: int
    user: str
    input: str
    action: str
    changes: tuple[Change, ...]
    target: str | None = None

    @property
    def order(self) -> tuple[int, str]:
        """A sort key on which all copies of the project agree."""
        return self.time, self.id

    @property
    def track_ids(self) -> set[str]:
        """The tracks that its faces start from."""
        return {name.partition(":")[2] for change in self.changes for name in change.field.faces}


def track_id(track: Track) -> str:
    """Equal tracks have equal ids. It is stored, so its recipe is part of the file format."""
    if track not in _track_ids:
        _track_ids[track] = digest([track.scheme, track.points, track.times, track.evidence])
    return _track_ids[track]


class History:
    """`revisions` are in the order in which they became known here, and `tracks` by id.

    An input has an id of its own, so that edits follow it when it is moved. Windows that add the
    same file give it several ids; all inputs at one path count as one.
    """

    def __init__(self) -> None:
        self.revisions: list[Revision] = []
        self.tracks: dict[str, Track] = {}
        self._ids: set[str] = set()
        self._by_input: dict[str, list[Revision]] = defaultdict(list)
        self._paths: dict[str, Path] = {}
        self._all_paths: dict[str, list[tuple[tuple[int, str], Path]]] = defaultdict(list)
        self._inputs_at: dict[Path, list[str]] = defaultdict(list)
        self._touched: set[Path | None] = set()

    def add(self, revisions: Iterable[Revision]) -> None:
        """Take in those that are new."""
        for revision in revisions:
            if revision.id in self._ids:
                continue
            self._ids.add(revision.id)
            self.revisions.append(revision)
            self._by_input[revision.input].append(revision)
            if revision.input == PROJECT:
                self._touched.add(None)
            for change in revision.changes:
                if change.field == PATH:
                    self._place(revision, change.after)
            if path := self.path_of(revision.input):
                self._touched.add(path)

    def _place(self, revision: Revision, path: Path) -> None:
        """The latest path that exists here counts: a colleague may keep the photos elsewhere."""
        known = self._all_paths[revision.input]
        known.append((revision.order, path))
        if old := self._paths.get(revision.input):
            path = max(known, key=lambda place: (is_reachable(place[1]), place[0]))[1]
            self._inputs_at[old].remove(revision.input)
            self._touched.add(old)
        self._paths[revision.input] = path
        self._inputs_at[path].append(revision.input)

    def take_touched(self) -> set[Path | None]:
        """The paths that have new revisions since the last call; None stands for the project."""
        touched, self._touched = self._touched, set()
        return touched

    def path_of(self, input_id: str) -> Path | None:
        """Where an input is now."""
        return self._paths.get(input_id)

    def inputs_at(self, path: Path | None) -> list[str]:
        """The ids of the inputs at a path."""
        return [PROJECT] if path is None else list(self._inputs_at.get(path, ()))

    def at(self, path: Path | None) -> list[Revision]:
        """The revisions of a path, or of the project itself, earliest first."""
        found = (revision for own in self.inputs_at(path) for revision in self._by_input[own])
        return sorted(found, key=lambda revision: revision.order)

    def last_refit(self) -> int:
        """The time of the latest change of the model, or of a setting that alters a fit; or 0."""
        return max(
            (
                revision.time
                for revision in self._by_input[PROJECT]
                if revision.action == "organize" and any(map(_alters_fits, revision.changes))
            ),
            default=0,
        )


def _alters_fits(change: Change) -> bool:
    field, before, after = change
    if field == MODEL:  # a fingerprint that is filled in is no change
        is_filled_in = before and after and before.path == after.path and not before.fingerprint
        return not is_filled_in
    return field.of in FIT_SETTINGS and after != (
        getattr(Settings, field.of) if before is None else before
    )
