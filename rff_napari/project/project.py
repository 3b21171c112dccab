"""An open project: its entries, their undo history, and keeping them in step with its file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..core.errors import RffError
from ..core.settings import Settings
from .lent import Lent
from .merge import ConflictError, Merger
from .projectfile import ProjectFile
from .records import Entry
from .recovery import Recovery
from .storage import VERSION, Contents, ModelChoice, normal_path

HISTORY = 500  # steps of undo for each entry
Step = tuple[Entry, Entry]  # before and after


@dataclass(frozen=True)
class Saved:
    """The inputs that took in what the file held, and the copy of a file that was replaced."""

    merged: list[Path] = field(default_factory=list)
    backup: Path | None = None


class Project:
    """Changes are kept in memory until `autosave` or `save` is called.

    `entries` is changed through the methods only, which note what has to be written.
    """

    def __init__(self, contents: Contents | None = None) -> None:
        contents = contents or Contents()
        self.entries: dict[Path, Entry] = dict(contents.entries)
        self.settings: Settings = contents.settings
        self.model: ModelChoice = contents.model
        self.current: Path | None = contents.current if contents.current in self.entries else None
        self.recovery = Recovery()
        self.lent: dict[Path, Lent] = {}  # the pixels of inputs that came without a file
        self._file: ProjectFile | None = None
        self._base: dict[Path, Entry | None] = {}  # of each changed entry, as the file had it
        self._head = self._current_head()
        self._working = {path for path, entry in self.entries.items() if entry.holds_work}
        self._past: dict[Path, list[Step]] = defaultdict(list)
        self._future: dict[Path, list[Step]] = defaultdict(list)

    @classmethod
    def open(cls, path: Path) -> Project:
        """The project in a file."""
        file = ProjectFile(normal_path(path))
        project = cls(file.refresh())
        project._file = file
        return project

    @property
    def path(self) -> Path | None:
        """Its file, once it has one."""
        return self._file.path if self._file else None

    @property
    def holds_work(self) -> bool:
        """Whether anything was edited or approved."""
        return bool(self._working)

    @property
    def is_saved(self) -> bool:
        """Whether closing it would leave no work without a project file."""
        if self._file is None:
            return not self._working
        pairs = ((self.entries.get(path), base) for path, base in self._base.items())
        return all(
            now.has_work_of(base) if now and base else not (now and now.holds_work)
            for now, base in pairs
        )

    def add(self, paths: Iterable[Path]) -> list[Path]:
        """Add inputs; those already there keep their edits. Returns the paths as they are known."""
        known = [normal_path(path) for path in paths]
        for path in known:
            if path not in self.entries:
                self.update(Entry(path))
        return known

    def update(self, entry: Entry) -> None:
        """Store something that was computed. It is no step of undo."""
        self._set(entry.path, entry)

    def remove(self, path: Path) -> None:
        """Take an input off the list."""
        self._set(path, None)

    def _set(self, path: Path, entry: Entry | None) -> None:
        self._base.setdefault(path, self.entries.get(path))
        if entry is None:
            self.entries.pop(path, None)
        else:
            self.entries[path] = entry
        (self._working.add if entry and entry.holds_work else self._working.discard)(path)

    def sort(self, key: Callable[[Entry], Any]) -> None:
        """Reorder the list. The file gets the order when it is next written whole."""
        self.entries = {entry.path: entry for entry in sorted(self.entries.values(), key=key)}

    def edit(self, entry: Entry) -> None:
        """Store a change by the user, as one step of undo."""
        before = self.entries[entry.path]
        if not replace(entry, approved=before.approved).has_work_of(before):
            entry = replace(entry, quality=None)  # until it is fitted again
        self._past[entry.path] = [*self._past[entry.path][-HISTORY:], (before, entry)]
        self._future[entry.path].clear()
        self.update(entry)

    def undo(self, path: Path) -> bool:
        """Take back the entry's last change, if there is one."""
        return self._travel(path, self._past[path], self._future[path])

    def redo(self, path: Path) -> bool:
        """Make the change last taken back again, if there is one."""
        return self._travel(path, self._future[path], self._past[path])

    def _travel(self, path: Path, source: list[Step], target: list[Step]) -> bool:
        """Only that step is reversed. What came in from another window since then stays."""
        if not source:
            return False
        (before, after), now = source.pop(), self.entries[path]
        if not now.has_work_of(after):
            before = Merger(prefer_ours=False).entry(after, before, now) or before
        target.append((now, before))
        self.update(before)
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
        self.move(moves)
        self.current = new

    def move(self, moves: dict[Path, Path]) -> None:
        """Give inputs other paths. They keep their places in the list and their histories."""
        order = {moves.get(path, path): place for place, path in enumerate(self.entries)}
        for old, new in moves.items():
            entry = replace(self.entries[old], path=new, note="")
            self.remove(old)
            self.update(entry)
            if old in self.lent:
                self.lent[new] = self.lent.pop(old)
            for steps in (self._past, self._future):
                steps[new] = [
                    (replace(a, path=new), replace(b, path=new)) for a, b in steps.pop(old, [])
                ]
        self.sort(lambda entry: order[entry.path])
        self.current = self.current and moves.get(self.current, self.current)

    def lent_to_keep(self) -> dict[Path, Lent]:
        """The arrays that a project file or an edit refers to, and that have no file yet."""
        needed = self.lent.keys() & (self.entries.keys() if self._file else self._working)
        return {path: self.lent[path] for path in needed if not path.exists()}

    def contents(self) -> Contents:
        """What would be written."""
        return Contents(self.entries, self.settings, self.model, self.current)

    def _current_head(self) -> tuple[Any, ...]:
        return self.settings, self.model, self.current

    def save(self, path: Path, keep_ours: bool | None = None) -> Saved:
        """Write to `path`, merged with whatever it holds.

        Raises `ConflictError` if both have changed a landmark, unless `keep_ours` says who wins.
        """
        path = normal_path(path)
        file = self._file if self._file and path == self.path else ProjectFile(path)
        return self._write(file, keep_ours, tidy=True)

    def autosave(self, keep_ours: bool | None = None) -> Saved:
        """Add the changes to the project's file; without one or if that fails, to the autosave."""
        if self._file is None:
            head = self._head != self._current_head()
            self.recovery.keep(self.contents(), self._base, head=head, offered=self.holds_work)
            self._head = self._current_head()
            self._base.clear()
            return Saved()
        try:
            return self._write(self._file, keep_ours, tidy=False)
        except RffError:
            with suppress(RffError, OSError):
                self.recovery.keep(self.contents(), self._base, head=True, offered=True)
            raise

    def _write(self, file: ProjectFile, keep_ours: bool | None, *, tidy: bool) -> Saved:
        with file.locked():
            exists, is_own = file.path.exists(), file is self._file
            if is_own and exists and not file.has_changed():
                merged, conflicts = {}, []
            else:
                merger = Merger(prefer_ours=bool(keep_ours))
                merged = self._merged(file.refresh().entries, merger, is_own) if exists else {}
                conflicts = merger.conflicts
            if conflicts and keep_ours is None:
                raise ConflictError(file.path, conflicts)
            is_replaced = exists and (not is_own or conflicts or file.version != VERSION)
            backup = file.back_up() if is_replaced else None
            for path, entry in merged.items():
                self._set(path, entry)
                if is_own:  # so that the next attempt is right even if this one fails
                    self._base[path] = file.contents.entries.get(path)
            if is_own and exists and not (tidy and file.is_worth_tidying):
                file.add(self.contents(), self._base, head=self._head != self._current_head())
            else:
                file.write(self.contents())
        self._file, self._head = file, self._current_head()
        self._base.clear()
        self.recovery.point_to(file.path)
        return Saved(list(merged), backup)

    def _merged(
        self, theirs: dict[Path, Entry], merger: Merger, is_own: bool
    ) -> dict[Path, Entry | None]:
        """The entries that change by taking in those of a file."""
        changed = {}
        for path in {**theirs, **self.entries}:
            ours = self.entries.get(path)
            base = self._base.get(path, ours) if is_own else None
            if (entry := merger.entry(base, ours, theirs.get(path))) is not ours:
                changed[path] = entry
        return changed
