"""An open project: its entries, their undo history, and saving."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..errors import RffError
from ..settings import Settings
from .records import Entry
from .recovery import Recovery
from .storage import Contents, ModelChoice, normal_path, read_project, write_project

HISTORY = 500  # steps of undo for each entry


class Project:
    """Changes are kept in memory until `autosave` or `save` is called."""

    def __init__(self, contents: Contents | None = None, path: Path | None = None) -> None:
        contents = contents or Contents()
        self.entries: dict[Path, Entry] = dict(contents.entries)
        self.settings: Settings = contents.settings
        self.model: ModelChoice = contents.model
        self.current: Path | None = contents.current if contents.current in self.entries else None
        self.path = path
        self.recovery = Recovery()
        self._past: dict[Path, list[Entry]] = defaultdict(list)
        self._future: dict[Path, list[Entry]] = defaultdict(list)
        self._changed: set[Path] = set()  # what the user changed since the file was last written
        self._removed: set[Path] = set()
        self._stamp = _stamp(path)

    @classmethod
    def open(cls, path: Path) -> Project:
        """The project in a file."""
        return cls(read_project(path), normal_path(path))

    @property
    def holds_work(self) -> bool:
        """Whether anything was edited or approved."""
        return any(entry.holds_work for entry in self.entries.values())

    def add(self, paths: Iterable[Path]) -> list[Path]:
        """Add inputs; those already there keep their edits. Returns the paths as they are known."""
        known = [normal_path(path) for path in paths]
        for path in known:
            self.entries.setdefault(path, Entry(path))
        return known

    def update(self, entry: Entry) -> None:
        """Store something that was computed. It is no step of undo."""
        self.entries[entry.path] = entry

    def edit(self, entry: Entry) -> None:
        """Store a change by the user, as one step of undo."""
        self._past[entry.path] = [*self._past[entry.path][-HISTORY:], self.entries[entry.path]]
        self._future[entry.path].clear()
        self._changed.add(entry.path)
        self.update(entry)

    def undo(self, path: Path) -> bool:
        """Take back the entry's last change, if there is one."""
        return self._travel(path, self._past[path], self._future[path])

    def redo(self, path: Path) -> bool:
        """Make the change last taken back again, if there is one."""
        return self._travel(path, self._future[path], self._past[path])

    def _travel(self, path: Path, source: list[Entry], target: list[Entry]) -> bool:
        if not source:
            return False
        target.append(self.entries[path])
        self._changed.add(path)
        self.update(source.pop())
        return True

    def relocate(self, old: Path, new: Path) -> None:
        """Point a moved input's edits at its new place, and those of inputs that moved with it."""
        new = normal_path(new)
        if new != old and new in self.entries and self.entries[new].holds_work:
            raise RffError(f"{new.name} is in the project already, with edits of its own")
        moves = {old: new}
        for path in self.entries:
            if path != old and not path.exists() and path.is_relative_to(old.parent):
                guess = new.parent / path.relative_to(old.parent)
                if guess.exists() and guess not in self.entries and guess != new:
                    moves[path] = guess
        self.entries = {
            moves.get(path, path): replace(entry, path=moves[path], note="")
            if path in moves
            else entry
            for path, entry in self.entries.items()
            if path != new or path == old
        }
        self._changed |= set(moves.values())
        self._removed |= moves.keys() - moves.values()
        self.current = new

    def contents(self) -> Contents:
        """What would be written."""
        return Contents(self.entries, self.settings, self.model, self.current)

    def save(self, path: Path) -> None:
        """Write to `path`. Whatever that file holds for inputs not changed here is kept."""
        path = normal_path(path)
        if path.exists() and (path != self.path or _stamp(path) != self._stamp):
            for other in read_project(path).entries.values():
                ours = self.entries.get(other.path)
                claimed = other.path in self._changed or (
                    path != self.path and ours and ours.holds_work
                )
                if other.path not in self._removed and (
                    not ours or (other.holds_work and not claimed)
                ):
                    self.update(other)
        write_project(path, self.contents())
        self.path, self._stamp = path, _stamp(path)
        self._changed.clear()
        self.recovery.point_to(path)

    def autosave(self) -> None:
        """Write to the project's file, or to the state folder if it has none or that fails."""
        if self.path is None:
            self.recovery.keep(self.contents() if self.holds_work else None)
            return
        try:
            self.save(self.path)
        except RffError:
            self.recovery.keep(self.contents())
            raise


def _stamp(path: Path | None) -> tuple[int, int] | None:
    if path is None or not path.exists():
        return None
    facts = path.stat()
    return facts.st_mtime_ns, facts.st_ino
