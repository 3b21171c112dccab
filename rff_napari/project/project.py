"""An open project: its entries and settings, and the revisions that record each change to them."""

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
from .in_memory import InMemoryPixels
from .mirror_flag import with_mirror_flag
from .preferences import current_user
from .projectfile import LOCK_TIMEOUT, ProjectFile
from .records import Entry, FaceRecord
from .recovery import Recovery
from .replay import REMOVED, SHOWN, Conflict, InputState
from .steps import step_name


def read_project(path: Path) -> Contents:
    """Return the contents of a project file, or its intact part. Nothing is written."""
    return Project.open(path, user="").contents()


class Project:
    """A project that can be edited, undone, saved and merged.

    Changes stay in memory until `autosave` or `save`, which also bring in those of other users.
    `entries` and `conflicts` are derived from the `history`; change them only through the methods.

    Attributes
    ----------
    entries, conflicts
        By path: each listed input, and this user's values in it that were replaced.
    file
        The project's file; None until it is saved, or if it was damaged.
    in_memory
        By path: the pixels of the inputs that came without a file.
    current
        The input that is shown.
    damage
        What could not be read when the project was opened; empty if the file was intact.
    rated_since
        When the model or a fit setting last changed, in microseconds since 1970. Earlier ratings
        are ignored.
    """

    def __init__(self, contents: Contents | None = None, user: str | None = None) -> None:
        self.user = current_user() if user is None else user
        self.history = History()
        self.recovery = Recovery()
        self.file: ProjectFile | None = None
        self.entries: dict[Path, Entry] = {}
        self.conflicts: dict[Path, list[Conflict]] = {}
        self.in_memory: dict[Path, InMemoryPixels] = {}
        self.current: Path | None = None
        self.damage = ""
        self.rated_since = 0
        self._settings = Settings()
        self._model = ModelChoice()
        self._states: dict[Path | None, InputState] = {}  # a cache; None is the project itself
        self._paths_with_work: set[Path] = set()
        self._arrived: set[Path] = set()  # see `pop_incoming_paths`
        self._shown_input: str | None = None  # the id of the input last recorded as shown
        self._clock = 0  # microseconds since 1970; it never runs backwards
        if contents:
            self.settings = contents.settings
            self.model = contents.model
            for entry in contents.entries.values():
                self.update(entry)
            self.current = contents.current if contents.current in self.entries else None

    @classmethod
    def open(cls, path: Path, user: str | None = None) -> Project:
        """Open a project file. The intact part of a damaged one becomes a project with no file."""
        project = cls(user=user)
        file = ProjectFile(normal_path(path), project.history)
        project.damage = project._merge_file(file)
        project.file = None if project.damage else file
        project.current = project._last_shown()
        project._shown_input = next(iter(project.history.inputs_at(project.current)), None)
        project.pop_incoming_paths()
        return project

    def _last_shown(self) -> Path | None:
        """Return the input that this user viewed last, or else the last that anybody viewed."""
        visits = [r for r in self.history.revisions if Change(SHOWN, None, True) in r.changes]
        last = max(visits, key=lambda visit: (visit.user == self.user, visit.time), default=None)
        if last is None:
            return None
        path = self.history.path_of(last.input)
        return path if path in self.entries else None

    def merge(self, path: Path) -> str:
        """Add the revisions of another copy, which is only read. Describe its damage, if any."""
        return self._merge_file(ProjectFile(normal_path(path), self.history, self.path))

    def _merge_file(self, file: ProjectFile) -> str:
        """Add the revisions in a file. Return a message about its damage; empty if it is intact."""
        lost = file.salvage()
        self._refresh()
        self.apply_mirror_flags(self.entries)
        if not lost:
            return ""
        return (
            f"{file.path} is damaged or cut short, and is left as it is. Not read: {lost}. "
            f"Inputs now: {len(self.entries)}, of which {len(self._paths_with_work)} with edits"
        )

    @property
    def path(self) -> Path | None:
        """The path of the project's file, or None while it has none."""
        return self.file.path if self.file else None

    @property
    def holds_work(self) -> bool:
        """Whether the user has edited, approved or excluded anything, or chosen another face."""
        return bool(self._paths_with_work)

    @property
    def is_saved(self) -> bool:
        """Whether all of the user's work is in the project's file."""
        if self.file:
            return not self.file.lacks_work
        return not self._paths_with_work

    def contents(self) -> Contents:
        """Return the current state, without the history."""
        return Contents(self.entries, self.settings, self.model, self.current, self.damage)

    # Recording revisions, and deriving entries from them.

    def _state(self, path: Path | None) -> InputState:
        """Return the replayed state of an input, or for None that of the project itself."""
        if path not in self._states:
            self._states[path] = InputState(
                self.history.revisions_at(path), self.history.tracks, self.user, self.rated_since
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
        """Add a revision to the input at `path`, or for None to the project itself.

        Its time is later than that of every revision of the input, even if the clock is slow.
        """
        if not (changes or target):
            return
        state = self._state(path)
        self._clock = max(time.time_ns() // 1000, self._clock + 1, self.rated_since)
        timestamp = state.time + 1
        if action != "convert":  # a conversion directly follows what it converts
            timestamp = max(self._clock, timestamp)
        if input_id is None:
            known_ids = self.history.inputs_at(path)
            input_id = known_ids[0] if known_ids else uuid4().hex
        revision = Revision(
            uuid4().hex, timestamp, self.user, input_id, action, tuple(changes), target
        )
        self.history.add([revision])
        self.history.pop_changed_paths()  # `_refresh` is only for revisions that came from a file
        if any(change.field.kind == "faces" for change in changes):
            del self._states[path]
        else:
            state.apply(revision)

    def _set_entry(self, path: Path, entry: Entry | None) -> None:
        """Put an entry and its conflicts in the list, or with None take it off."""
        self._paths_with_work.discard(path)
        self.conflicts.pop(path, None)
        if entry is None:
            self.entries.pop(path, None)
            return
        self.entries[path] = entry
        if entry.holds_work:
            self._paths_with_work.add(path)
        if conflicts := self._state(path).conflicts:
            self.conflicts[path] = list(conflicts.values())

    def _replay(self, path: Path) -> None:
        """Derive an input's entry from its revisions again."""
        old = self.entries.get(path)
        new = self._state(path).entry(path)
        if old and new and old.faces and old.has_work_of(new):
            new = replace(new, faces=old.faces)  # widgets detect changes by object identity
        self._set_entry(path, new)

    def _refresh(self) -> None:
        """Update the entries and settings that revisions read from a file have changed."""
        changed = self.history.pop_changed_paths()
        if None in changed:
            self._clear_outdated_ratings()
        for path in changed:
            self._states.pop(path, None)
        paths = [path for path in changed if path is not None]
        for path in sorted(paths, key=lambda path: (self._state(path).first_time, path)):
            self._replay(path)
            del self._states[path]
        self._arrived.update(paths)
        if None in changed:
            values = self._state(None).values
            stored = {field.of: value for field, value in values.items() if field.kind == "setting"}
            self._settings = Settings(**stored)
            self._model = values.get(MODEL, ModelChoice())
        if self.current not in self.entries and self._shown_input:  # someone else has moved it
            self.current = self.history.path_of(self._shown_input)

    def pop_incoming_paths(self) -> set[Path]:
        """Return the paths for which revisions were read from a file since the last call."""
        arrived = self._arrived
        self._arrived = set()
        return arrived

    # The settings and the list.

    @property
    def settings(self) -> Settings:
        """The settings. Assigning them records each one that changed as a field of its own."""
        return self._settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        old = asdict(self._settings)
        self._settings = settings
        changed = {name: value for name, value in asdict(settings).items() if value != old[name]}
        self._store_settings(changed)

    def _store_settings(self, values: dict[str, Any]) -> None:
        """Record those of these settings, by name, that differ from the stored ones."""
        wanted = {Field("setting", name): value for name, value in values.items()}
        self._record(None, "organize", self._state(None).differences(wanted))
        self._clear_outdated_ratings()

    def _clear_outdated_ratings(self) -> None:
        """Clear all ratings if the model or a fit setting has changed since they were made."""
        if (since := self.history.last_fit_change_time()) != self.rated_since:
            self.rated_since = since
            self._states.clear()
            for path, entry in self.entries.items():
                self.entries[path] = replace(entry, quality=None, note="", uncertainty=None)

    @property
    def model(self) -> ModelChoice:
        """The face model. The built-in one has no fingerprint, as it changes with the release."""
        return self._model

    @model.setter
    def model(self, choice: ModelChoice) -> None:
        self._model = choice if choice.path else ModelChoice()
        wanted = {MODEL: choice if choice.path else None}
        self._record(None, "organize", self._state(None).differences(wanted))
        self._clear_outdated_ratings()

    def add(self, paths: Iterable[Path]) -> list[Path]:
        """Add inputs, and return their canonical paths. Those already listed keep their edits."""
        known = [normal_path(path) for path in paths]
        for path in known:
            self._ensure_listed(path)
        return known

    def _ensure_listed(self, path: Path) -> None:
        """Add an input to the list unless it is there already."""
        if path not in self.entries:
            changes = self._state(path).differences({PATH: path, REMOVED: None})
            self._record(path, "organize", changes)
            self._replay(path)

    def remove(self, path: Path) -> None:
        """Take an input off the list. It stays if it holds work, and returns if work arrives."""
        self._record(path, "organize", self._state(path).differences({REMOVED: True}))
        self._replay(path)

    def sort(self, key: Callable[[Entry], Any]) -> None:
        """Reorder the list in this window only. The file keeps the order of adding."""
        self.entries = {entry.path: entry for entry in sorted(self.entries.values(), key=key)}

    def relocate(self, old: Path, new: Path) -> None:
        """Give a moved input its new path, along with other missing inputs that moved with it."""
        new = normal_path(new)
        if new != old and new in self.entries and self.entries[new].holds_work:
            raise RffError(f"{new.name} is in the project already, with edits of its own")
        moves = {old: new}
        for path in self.entries:
            if path != old and not path.exists() and path.is_relative_to(old.parent):
                candidate = new.parent / path.relative_to(old.parent)
                if candidate.exists() and candidate not in self.entries and candidate != new:
                    moves[path] = candidate
        self.move(moves)
        self.current = new

    def move(self, moves: dict[Path, Path]) -> None:
        """Change paths from the keys to the values of `moves`, keeping list order and history."""
        order = {moves.get(path, path): index for index, path in enumerate(self.entries)}
        for old, new in moves.items():
            for input_id in self.history.inputs_at(old):
                self._record(old, "organize", [Change(PATH, old, new)], input_id=input_id)
            for path in (old, new):
                self._states.pop(path, None)
                self._replay(path)
            self._ensure_listed(new)
            self.update(replace(self.entries[new], note=""))
            if old in self.in_memory:
                self.in_memory[new] = self.in_memory.pop(old)
        self.sort(lambda entry: order[entry.path])
        if self.current in moves:
            self.current = moves[self.current]
        self.apply_mirror_flags(moves.values())

    def apply_mirror_flags(self, paths: Iterable[Path]) -> None:
        """Convert the version 1 points of these videos, where readable; see `mirror_flag`."""
        for path in [path for path in paths if self.entries[path].ignores_mirror_flag]:
            with suppress(RffError):
                self._store(with_mirror_flag(self.entries[path]), "convert")

    # The entries.

    def update(self, entry: Entry) -> None:
        """Store a computed result, such as detections or a rating. It cannot be undone."""
        self._ensure_listed(entry.path)
        self._store(entry, "compute")

    def edit(self, entry: Entry) -> None:
        """Store a change by the user as one undo step.

        Changing the faces or their edits clears the rating, and a new track withdraws the approval.
        """
        before = self.entries[entry.path]
        same_choices = replace(entry, approved=before.approved, excluded=before.excluded)
        if not same_choices.has_work_of(before):  # it has no rating until it is fitted again
            note = entry.note if entry.quality is None else ""
            entry = replace(entry, quality=None, note=note, uncertainty=None)
        if not all(map(FaceRecord.has_track_of, entry.faces or (), before.faces or ())):
            entry = replace(entry, approved=False)
        self._store(entry, "edit")

    def _store(self, entry: Entry, action: str) -> None:
        """Record the changes from the listed entry to `entry`, and list it instead."""
        path = entry.path
        self._record(path, action, self._state(path).changes_to(self.entries[path], entry))
        self._set_entry(path, entry)

    def steps(self, path: Path) -> tuple[str, str]:
        """Return the labels of what `undo` and `redo` would do; each is empty if nothing."""
        state = self._state(path)
        undo = _top(state.undoable)
        redo = _top(state.redoable)
        undo_label = step_name(undo.changes) if undo else ""
        redo_label = step_name(redo.changes) if redo else ""
        return undo_label, redo_label

    def undo(self, path: Path) -> bool:
        """Undo this user's last edit of an input, and return whether there was one.

        What other users have done since then stays.
        """
        edit = _top(self._state(path).undoable)
        if edit:
            reverse = [Change(field, after, before) for field, before, after in edit.changes]
            self._record_undo_or_redo(path, "undo", reverse, edit.id)
        return edit is not None

    def redo(self, path: Path) -> bool:
        """Redo the edit of an input that was undone last, and return whether there was one."""
        edit = _top(self._state(path).redoable)
        if edit:
            self._record_undo_or_redo(path, "redo", list(edit.changes), edit.id)
        return edit is not None

    def _record_undo_or_redo(
        self, path: Path, action: str, changes: list[Change], target: str
    ) -> None:
        """Record an undo or redo of the edit whose id is `target`."""
        self._record(path, action, self._state(path).applicable_changes(changes), target)
        self._replay(path)

    def take_back(self, path: Path) -> None:
        """Resolve an input's conflicts by restoring this user's values, as a new edit."""
        self._record(path, "edit", self._state(path).restoring_changes())
        self._replay(path)

    def accept(self, path: Path) -> None:
        """Resolve an input's conflicts by keeping the values of the other users."""
        fields = {Field("accepted", conflict.by.id) for conflict in self.conflicts.get(path, ())}
        self._record(path, "organize", [Change(field, None, True) for field in sorted(fields)])
        self._replay(path)

    # Saving.

    def in_memory_to_keep(self) -> dict[Path, InMemoryPixels]:
        """Return the arrays that a project file or an edit refers to, but that are unwritten."""
        referenced = self.entries.keys() if self.file else self._paths_with_work
        needed = self.in_memory.keys() & referenced
        return {path: self.in_memory[path] for path in needed if not path.exists()}

    def save(self, path: Path) -> None:
        """Make `path` the project's file. If it holds a project already, the two are merged."""
        path = normal_path(path)
        file = self.file if self.file and path == self.path else ProjectFile(path, self.history)
        if path.exists():
            file.read()
            self._refresh()
        self._store_settings(asdict(self.settings))  # a later release may have other defaults
        self._sync(file, LOCK_TIMEOUT, force=True)

    def autosave(self, timeout: float = LOCK_TIMEOUT) -> None:
        """Sync with the project's file. Without one, or if that fails, save to the state folder.

        `timeout` is how many seconds to wait for another writer.
        """
        if self.file is None:
            self._store_current()
            self.recovery.keep(self.history, offered=self.holds_work)
            return
        try:
            self._sync(self.file, timeout, force=False)
        except RffError:
            if self.file.lacks_work:
                with suppress(RffError, OSError):
                    self.recovery.keep(self.history, offered=True)
            raise

    def _store_current(self) -> None:
        """Record which input is shown, if that has changed."""
        inputs = self.history.inputs_at(self.current) if self.current in self.entries else []
        if inputs and self._shown_input not in inputs:
            self._record(self.current, "compute", [Change(SHOWN, None, True)])
            self._shown_input = inputs[0]

    def _sync(self, file: ProjectFile, timeout: float, *, force: bool) -> None:
        """Exchange revisions with `file`, and on success make it the project's file."""
        self._store_current()
        try:
            file.sync(timeout, force=force)
        finally:
            self._refresh()
        self.file = file
        self.recovery.point_to(file.path)


def _top(stack: dict[str, Revision]) -> Revision | None:
    """Return the edit on top of an undo or redo stack, or None if it is empty."""
    return next(reversed(stack.values()), None)
