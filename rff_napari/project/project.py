"""An open project: its entries and settings, each change of which is a revision of its history."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from ..core.errors import RffError
from ..core.settings import Settings
from .contents import Contents, ModelChoice, normal_path
from .history import MODEL, PATH, Change, Field, History, Revision
from .in_memory import Lent
from .mirror_flag import with_mirror_flag
from .preferences import current_user
from .projectfile import PATIENCE, ProjectFile
from .records import Entry, FaceRecord
from .recovery import Recovery
from .replay import REMOVED, SHOWN, Conflict, InputState
from .steps import step_name


def read_project(path: Path) -> Contents:
    """What a file holds, or what is intact of it. Nothing is written."""
    return Project.open(path, user="").contents()


class Project:
    """Changes are kept in memory until `autosave` or `save`, which also bring in those of others.

    `entries` and `conflicts` are derived from the `history`, and are changed through the methods
    only. `damage` says what could not be read when the project was opened.
    """

    def __init__(self, contents: Contents | None = None, user: str | None = None) -> None:
        self.user = current_user() if user is None else user
        self.history, self.recovery = History(), Recovery()
        self.file: ProjectFile | None = None
        self.entries: dict[Path, Entry] = {}
        self.conflicts: dict[Path, list[Conflict]] = {}
        self.in_memory: dict[Path, Lent] = {}  # the pixels of inputs that came without a file
        self.current: Path | None = None
        self.damage = ""
        self._settings, self._model = Settings(), ModelChoice()
        self._states: dict[Path | None, InputState] = {}
        self._working: set[Path] = set()
        self._arrived: set[Path] = set()
        self._shown_input: str | None = None
        self._clock = self.rated_since = 0
        if contents:
            self.settings, self.model = contents.settings, contents.model
            for entry in contents.entries.values():
                self.update(entry)
            self.current = contents.current if contents.current in self.entries else None

    @classmethod
    def open(cls, path: Path, user: str | None = None) -> Project:
        """The project in a file. What is intact of a damaged one becomes a project with no file."""
        project = cls(user=user)
        file = ProjectFile(normal_path(path), project.history)
        project.damage = project._take_in(file)
        project.file = None if project.damage else file
        project.current = project._last_shown()
        project._shown_input = next(iter(project.history.inputs_at(project.current)), None)
        project.take_arrived()
        return project

    def _last_shown(self) -> Path | None:
        """The input that this user looked at last; or else the one that anybody did."""
        visits = [r for r in self.history.revisions if Change(SHOWN, None, True) in r.changes]
        last = max(visits, key=lambda visit: (visit.user == self.user, visit.time), default=None)
        path = last and self.history.path_of(last.input)
        return path if path in self.entries else None

    def merge(self, path: Path) -> str:
        """Take in the revisions of another copy, which is only read. Returns its damage."""
        return self._take_in(ProjectFile(normal_path(path), self.history, self.path))

    def _take_in(self, file: ProjectFile) -> str:
        lost = file.salvage()
        self._refresh()
        self.apply_mirror_flags(self.entries)
        return lost and (
            f"{file.path} is damaged or cut short, and is left as it is. Not read: {lost}. "
            f"Inputs now: {len(self.entries)}, of which {len(self._working)} with edits"
        )

    @property
    def path(self) -> Path | None:
        """Its file, once it has one."""
        return self.file.path if self.file else None

    @property
    def holds_work(self) -> bool:
        """Whether anything was edited or approved."""
        return bool(self._working)

    @property
    def is_saved(self) -> bool:
        """Whether closing it would leave no work without a project file."""
        return not (self.file.lacks_work if self.file else self._working)

    def contents(self) -> Contents:
        """The project as it stands."""
        return Contents(self.entries, self.settings, self.model, self.current, self.damage)

    # From changes to revisions, and back.

    def _state(self, path: Path | None) -> InputState:
        if path not in self._states:
            self._states[path] = InputState(
                self.history.at(path), self.history.tracks, self.user, self.rated_since
            )
        return self._states[path]

    def _record(
        self,
        path: Path | None,
        action: str,
        changes: list[Change],
        target: str | None = None,
        input_id: str | None = None,
    ) -> None:
        """Add a revision. It comes after all that its author saw, whatever the clocks say."""
        if not (changes or target):
            return
        state = self._state(path)
        self._clock = max(time.time_ns() // 1000, self._clock + 1, self.rated_since)
        moment = state.time + 1 if action == "convert" else max(self._clock, state.time + 1)
        if input_id is None:
            input_id = [*self.history.inputs_at(path), uuid4().hex][0]
        revision = Revision(uuid4().hex, moment, self.user, input_id, action, (*changes,), target)
        self.history.add([revision])
        self.history.take_touched()
        if any(change.field.kind == "faces" for change in changes):
            del self._states[path]
        else:
            state.apply(revision)

    def _show(self, path: Path, entry: Entry | None) -> None:
        self._working.discard(path)
        self.conflicts.pop(path, None)
        if entry is None:
            self.entries.pop(path, None)
            return
        self.entries[path] = entry
        if entry.holds_work:
            self._working.add(path)
        if cases := self._state(path).conflicts:
            self.conflicts[path] = list(cases.values())

    def _replay(self, path: Path) -> None:
        old, new = self.entries.get(path), self._state(path).entry(path)
        if old and new and old.faces and old.has_work_of(new):
            new = replace(new, faces=old.faces)  # views tell by identity that nothing changed
        self._show(path, new)

    def _refresh(self) -> None:
        """Derive again whatever the revisions that came from a file concern."""
        touched = self.history.take_touched()
        if None in touched:
            self._outdate_ratings()
        for path in touched:
            self._states.pop(path, None)
        paths = [path for path in touched if path is not None]
        for path in sorted(paths, key=lambda path: (self._state(path).first_time, path)):
            self._replay(path)
            del self._states[path]
        self._arrived.update(paths)
        if None in touched:
            values = self._state(None).values
            chosen = {field.of: value for field, value in values.items() if field.kind == "setting"}
            self._settings, self._model = Settings(**chosen), values.get(MODEL, ModelChoice())
        if self.current not in self.entries and self._shown_input:  # someone else has moved it
            self.current = self.history.path_of(self._shown_input)

    def take_arrived(self) -> set[Path]:
        """The paths for which revisions came from a file since the last call."""
        arrived, self._arrived = self._arrived, set()
        return arrived

    # The settings and the list.

    @property
    def settings(self) -> Settings:
        """Each is stored on its own, and only when it is changed."""
        return self._settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        old, self._settings = asdict(self._settings), settings
        changed = {name: value for name, value in asdict(settings).items() if value != old[name]}
        self._store_settings(changed)

    def _store_settings(self, values: dict[str, Any]) -> None:
        wanted = {Field("setting", name): value for name, value in values.items()}
        self._record(None, "organize", self._state(None).differences(wanted))
        self._outdate_ratings()

    def _outdate_ratings(self) -> None:
        """They hold only for the settings and the model that they were made with."""
        if (since := self.history.last_refit()) != self.rated_since:
            self.rated_since = since
            self._states.clear()
            for path, entry in self.entries.items():
                self.entries[path] = replace(entry, quality=None, note="")

    @property
    def model(self) -> ModelChoice:
        """The built-in model is not fingerprinted, since it changes with the release."""
        return self._model

    @model.setter
    def model(self, choice: ModelChoice) -> None:
        self._model = choice if choice.path else ModelChoice()
        wanted = {MODEL: choice if choice.path else None}
        self._record(None, "organize", self._state(None).differences(wanted))
        self._outdate_ratings()

    def add(self, paths: Iterable[Path]) -> list[Path]:
        """Add inputs; those already there keep their edits. Returns the paths as they are known."""
        known = [normal_path(path) for path in paths]
        for path in known:
            self._list(path)
        return known

    def _list(self, path: Path) -> None:
        if path not in self.entries:
            changes = self._state(path).differences({PATH: path, REMOVED: None})
            self._record(path, "organize", changes)
            self._replay(path)

    def remove(self, path: Path) -> None:
        """Take an input off the list. It stays if it holds work, or when someone's arrives."""
        self._record(path, "organize", self._state(path).differences({REMOVED: True}))
        self._replay(path)

    def sort(self, key: Callable[[Entry], Any]) -> None:
        """Reorder the list in this window. A file has it in the order of adding."""
        self.entries = {entry.path: entry for entry in sorted(self.entries.values(), key=key)}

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
            for input_id in self.history.inputs_at(old):
                self._record(old, "organize", [Change(PATH, old, new)], input_id=input_id)
            for path in (old, new):
                self._states.pop(path, None)
                self._replay(path)
            self._list(new)
            self.update(replace(self.entries[new], note=""))
            if old in self.in_memory:
                self.in_memory[new] = self.in_memory.pop(old)
        self.sort(lambda entry: order[entry.path])
        self.current = self.current and moves.get(self.current, self.current)
        self.apply_mirror_flags(moves.values())

    def apply_mirror_flags(self, paths: Iterable[Path]) -> None:
        """Convert the points of version 1 for those of these videos that can be read now."""
        for path in [path for path in paths if self.entries[path].ignores_mirror_flag]:
            with suppress(RffError):
                self._store(with_mirror_flag(self.entries[path]), "convert")

    # The entries.

    def update(self, entry: Entry) -> None:
        """Store something that was computed. It is no step of undo."""
        self._list(entry.path)
        self._store(entry, "compute")

    def edit(self, entry: Entry) -> None:
        """Store a change by the user, as one step of undo."""
        before = self.entries[entry.path]
        same_choices = replace(entry, approved=before.approved, excluded=before.excluded)
        if not same_choices.has_work_of(before):  # it has no rating until it is fitted again
            entry = replace(entry, quality=None, note=entry.note if entry.quality is None else "")
        if not all(map(FaceRecord.has_track_of, entry.faces or (), before.faces or ())):
            entry = replace(entry, approved=False)
        self._store(entry, "edit")

    def _store(self, entry: Entry, action: str) -> None:
        path = entry.path
        self._record(path, action, self._state(path).changes_to(self.entries[path], entry))
        self._show(path, entry)

    def steps(self, path: Path) -> tuple[str, str]:
        """The names of what `undo` and `redo` would do; empty if there is nothing."""
        state = self._state(path)
        undo, redo = (
            next(reversed(own.values()), None) for own in (state.undoable, state.redoable)
        )
        return step_name(undo.changes) if undo else "", step_name(redo.changes) if redo else ""

    def undo(self, path: Path) -> bool:
        """Take back this user's last edit of an entry. What others did since then stays."""
        edit = next(reversed(self._state(path).undoable.values()), None)
        if edit:
            reverse = [Change(field, after, before) for field, before, after in edit.changes]
            self._repeat(path, "undo", reverse, edit.id)
        return edit is not None

    def redo(self, path: Path) -> bool:
        """Make the edit that was last taken back again, if there is one."""
        edit = next(reversed(self._state(path).redoable.values()), None)
        if edit:
            self._repeat(path, "redo", list(edit.changes), edit.id)
        return edit is not None

    def _repeat(self, path: Path, action: str, changes: list[Change], target: str) -> None:
        self._record(path, action, self._state(path).still_possible(changes), target)
        self._replay(path)

    def take_back(self, path: Path) -> None:
        """Restore this user's values that others have replaced in an entry, as a new edit."""
        self._record(path, "edit", self._state(path).changes_back())
        self._replay(path)

    def accept(self, path: Path) -> None:
        """Leave the values of the others, and give no more notice of them."""
        fields = {Field("accepted", case.by.id) for case in self.conflicts.get(path, ())}
        self._record(path, "organize", [Change(field, None, True) for field in sorted(fields)])
        self._replay(path)

    # Saving.

    def in_memory_to_keep(self) -> dict[Path, Lent]:
        """The arrays that a project file or an edit refers to, and that have no file yet."""
        needed = self.in_memory.keys() & (self.entries.keys() if self.file else self._working)
        return {path: self.in_memory[path] for path in needed if not path.exists()}

    def save(self, path: Path) -> None:
        """Make `path` the project's file. If it holds a project already, the two are merged."""
        path = normal_path(path)
        file = self.file if self.file and path == self.path else ProjectFile(path, self.history)
        if path.exists():
            file.read()
            self._refresh()
        self._store_settings(asdict(self.settings))  # a later release may have other defaults
        self._sync(file, PATIENCE, insist=True)

    def autosave(self, patience: float = PATIENCE) -> None:
        """Sync with the project's file. Without one, or if that fails, keep an autosave."""
        if self.file is None:
            self._store_current()
            self.recovery.keep(self.history, offered=self.holds_work)
            return
        try:
            self._sync(self.file, patience, insist=False)
        except RffError:
            if self.file.lacks_work:
                with suppress(RffError, OSError):
                    self.recovery.keep(self.history, offered=True)
            raise

    def _store_current(self) -> None:
        inputs = self.history.inputs_at(self.current) if self.current in self.entries else []
        if inputs and self._shown_input not in inputs:
            self._record(self.current, "compute", [Change(SHOWN, None, True)])
            self._shown_input = inputs[0]

    def _sync(self, file: ProjectFile, patience: float, *, insist: bool) -> None:
        self._store_current()
        try:
            file.sync(patience, insist=insist)
        finally:
            self._refresh()
        self.file = file
        self.recovery.point_to(file.path)
