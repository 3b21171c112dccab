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

PROJECT = ""  # in place of an input's id, for the fields of the project itself
EDIT_ACTIONS = ("edit", "undo", "redo")  # the actions that affect the undo stack
USER_ACTIONS = (*EDIT_ACTIONS, "organize")  # the actions that cannot be computed again

_track_ids: WeakKeyDictionary[Track, str] = WeakKeyDictionary()


class Field(NamedTuple):
    """The key of one stored value. docs/project-file.md lists the kinds.

    `of` says what the value belongs to, such as a face or a setting. `frame` and `landmark` are set
    only for the edits of a landmark.
    """

    kind: str
    of: str = ""
    frame: int | None = None
    landmark: int | None = None

    @property
    def faces(self) -> list[str]:
        """The names of the faces that the field refers to, each of the form `origin:track id`."""
        if self.kind == "faces" or self.landmark is not None:
            return self.of.split()
        return []


PATH = Field("path")
MODEL = Field("model")


def flag_value(is_set: bool) -> bool | None:
    """Return the stored value of a flag: True, or None because a false flag is left unset."""
    return True if is_set else None


class Change(NamedTuple):
    """A field's previous value as the author saw it, and its new value. None means not set."""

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
        """The ids of the tracks that the changes refer to."""
        return {name.partition(":")[2] for change in self.changes for name in change.field.faces}


def track_id(track: Track) -> str:
    """Return the digest of a track. It is stored, so how it is computed is part of the format."""
    if track not in _track_ids:
        _track_ids[track] = digest([track.scheme, track.points, track.times, track.evidence])
    return _track_ids[track]


class History:
    """All revisions and tracks of a project, indexed by input and by path.

    An input has an id, so that its edits follow it when it is moved. Windows that add the same file
    independently give it several ids; all inputs at one path count as one.

    Attributes
    ----------
    revisions
        The revisions in the order in which they were added here, which is not that of their times.
    tracks
        The tracks that revisions refer to, by `track_id`.
    """

    def __init__(self) -> None:
        self.revisions: list[Revision] = []
        self.tracks: dict[str, Track] = {}
        self._ids: set[str] = set()
        self._by_input: dict[str, list[Revision]] = defaultdict(list)
        self._paths: dict[str, Path] = {}
        self._all_paths: dict[str, list[tuple[tuple[int, str], Path]]] = defaultdict(list)
        self._inputs_at: dict[Path, list[str]] = defaultdict(list)
        self._changed_paths: set[Path | None] = set()

    def add(self, revisions: Iterable[Revision]) -> None:
        """Add revisions, skipping those that are already present."""
        for revision in revisions:
            if revision.id in self._ids:
                continue
            self._ids.add(revision.id)
            self.revisions.append(revision)
            self._by_input[revision.input].append(revision)
            if revision.input == PROJECT:
                self._changed_paths.add(None)
            for change in revision.changes:
                if change.field == PATH:
                    self._update_path(revision, change.after)
            if path := self.path_of(revision.input):
                self._changed_paths.add(path)

    def _update_path(self, revision: Revision, path: Path) -> None:
        """Record that `revision` puts its input at `path`.

        The latest path that exists on this machine is used, since a colleague may keep the photos
        elsewhere. If none exists, the latest is used.
        """
        candidates = self._all_paths[revision.input]
        candidates.append((revision.order, path))
        if old := self._paths.get(revision.input):
            _, _, path = max(
                ((is_reachable(candidate), order, candidate) for order, candidate in candidates),
                key=lambda ranked: ranked[:2],
            )
            self._inputs_at[old].remove(revision.input)
            self._changed_paths.add(old)
        self._paths[revision.input] = path
        self._inputs_at[path].append(revision.input)

    def pop_changed_paths(self) -> set[Path | None]:
        """Return the paths with new revisions since the last call; None stands for the project."""
        changed = self._changed_paths
        self._changed_paths = set()
        return changed

    def path_of(self, input_id: str) -> Path | None:
        """Return the current path of an input, or None if it has none."""
        return self._paths.get(input_id)

    def inputs_at(self, path: Path | None) -> list[str]:
        """Return the ids of the inputs at `path`, or `[PROJECT]` for None."""
        return [PROJECT] if path is None else list(self._inputs_at.get(path, ()))

    def revisions_at(self, path: Path | None) -> list[Revision]:
        """Return the revisions of the inputs at `path`, or for None the project's, oldest first."""
        found = (
            revision for input_id in self.inputs_at(path) for revision in self._by_input[input_id]
        )
        return sorted(found, key=lambda revision: revision.order)

    def last_fit_change_time(self) -> int:
        """Return when the model, or a setting that alters the fits, last changed; 0 if never."""
        return max(
            (
                revision.time
                for revision in self._by_input[PROJECT]
                if revision.action == "organize" and any(map(_alters_fits, revision.changes))
            ),
            default=0,
        )


def _alters_fits(change: Change) -> bool:
    """Return whether a change of the model or of a setting alters the results of fitting."""
    field, before, after = change
    if field == MODEL:  # filling in a missing fingerprint does not change the model
        is_filled_in = before and after and before.path == after.path and not before.fingerprint
        return not is_filled_in
    if field.of not in FIT_SETTINGS:
        return False
    if before is None:
        before = getattr(Settings, field.of)  # the default
    return after != before
