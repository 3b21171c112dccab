"""A project's list of entries, which is derived from its history."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .history import History
from .locations import replaced_by
from .records import Entry, Finding
from .replay import Conflict, InputState
from .revisions import REPLACES, Field, mentioning

MAX_REPLAYED_AT_ONCE = 500  # inputs; if more arrive together, each is replayed when it is needed


class Entries(Mapping[Path, Entry]):
    """The listed inputs by path, as `user` sees them. Only `Project` changes them.

    Attributes
    ----------
    conflicts, with_work
        Of the entries that have been replayed: the user's values that were replaced, by path, and
        the paths of those that hold work.
    changed
        By path: the entries' attribute of that name, where it is set.
    rated_since
        When the model or a fit setting last changed, in microseconds since 1970. Earlier ratings
        are ignored.
    """

    def __init__(self, history: History, user: str) -> None:
        self.conflicts: dict[Path, list[Conflict]] = {}
        self.with_work: set[Path] = set()
        self.changed: dict[Path, Finding] = {}
        self.rated_since = 0
        self._history = history
        self._user = user
        self._entries: dict[Path, Entry | None] = {}  # None until it is replayed
        self._states: dict[Path | None, InputState] = {}  # a cache; None is the project itself

    def __getitem__(self, path: Path) -> Entry:
        entry = self._entries[path] or self.replay(path)
        if entry is None:
            raise KeyError(path)
        return entry

    def __contains__(self, path: object) -> bool:
        return path in self._entries

    def __iter__(self) -> Iterator[Path]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def is_replayed(self) -> bool:
        """Whether every entry is at hand, as in any small project."""
        return all(self._entries.values())

    def replayed(self) -> list[Entry]:
        """Return the entries that are at hand."""
        return list(filter(None, self._entries.values()))

    def state(self, path: Path | None) -> InputState:
        """Return the replayed state of an input, or for None that of the project itself."""
        if path not in self._states:
            revisions = self._history.revisions_at(path)
            tracks = self._history.tracks
            self._states[path] = InputState(revisions, tracks, self._user, self.rated_since)
        return self._states[path]

    def forget_state(self, path: Path | None) -> None:
        """Have `state` replay this input's revisions again."""
        self._states.pop(path, None)

    def put(self, path: Path, entry: Entry | None) -> None:
        """Put an entry and its conflicts in the list, or with None take it off."""
        self.with_work.discard(path)
        self.conflicts.pop(path, None)
        if entry is None:
            self._entries.pop(path, None)
            self.changed.pop(path, None)
            return
        changed = self.changed.get(path)
        self._entries[path] = entry if entry.changed is changed else replace(entry, changed=changed)
        if entry.holds_work:
            self.with_work.add(path)
        if conflicts := self.state(path).conflicts:
            self.conflicts[path] = list(conflicts.values())

    def replay(self, path: Path) -> Entry | None:
        """Derive an input's entry from its revisions again, and return it if it is listed."""
        self._recall_replaced(path)
        old = self._entries.get(path)
        new = self.state(path).entry(path)
        if old and new and old.faces and old.has_work_of(new):
            new = replace(new, faces=old.faces)  # widgets detect changes by object identity
        if old and new and old.fingerprint != new.fingerprint:
            self.changed.pop(path, None)
        self.put(path, new)
        self.forget_state(path)  # most are never edited, and a state is large
        return self._entries.get(path)

    def _recall_replaced(self, path: Path) -> None:
        """List the input that a changed file has replaced, if the user must decide about it again.

        That is so if the decision was undone, or if edits to that input have arrived since.
        """
        history = self._history
        history.locations.recall(path, [])
        self.forget_state(path)
        if history.irregular.isdisjoint(history.inputs_at(path)):
            return
        for decision in mentioning(REPLACES, history.revisions_at(path))[-1:]:
            input_ids = replaced_by(decision)
            edits_seen = self.state(path).values.get(Field(REPLACES, " ".join(input_ids)), -1)
            if edits_seen < history.count_edits(input_ids):
                history.locations.recall(path, input_ids)
                self.forget_state(path)

    def refresh(self, paths: list[Path]) -> None:
        """Bring these paths up to date with the history. New ones are listed in order of adding."""
        history = self._history
        for path in sorted(paths, key=history.locations.added_time):
            inputs = history.inputs_at(path)
            can_wait = inputs and history.irregular.isdisjoint(inputs) and path not in self._entries
            if can_wait and len(paths) > MAX_REPLAYED_AT_ONCE:
                self._entries[path] = None
            else:
                self.replay(path)

    def clear_outdated_ratings(self) -> None:
        """Clear all ratings if the model or a fit setting has changed since they were made."""
        if (since := self._history.last_fit_change_time()) != self.rated_since:
            self.rated_since = since
            self._states.clear()
            for entry in self.replayed():
                self._entries[entry.path] = replace(entry, quality=None, note="", uncertainty=None)

    def sort(self, key: Callable[[Path], Any]) -> None:
        """Reorder the list in this window only. The file keeps the order of adding."""
        self._entries = {path: self._entries[path] for path in sorted(self._entries, key=key)}
