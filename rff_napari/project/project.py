"""An open project: its entries and settings, and the revisions that record each change to them."""

import gc
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from ..core.errors import RffError
from ..core.settings import Settings
from ..io.fingerprint import Fingerprint
from .contents import Contents, normal_path, resolved_folder
from .copies import diverged_copies
from .entries import Entries
from .history import History
from .in_memory import InMemoryPixels
from .mirror_flag import with_mirror_flag
from .preferences import current_user
from .projectfile import LOCK_TIMEOUT, Fault, ProjectFile
from .records import Entry, FaceRecord, ModelChoice
from .revisions import (
    CONTENT,
    MODEL,
    PATH,
    REMOVED,
    SHOWN,
    Change,
    Field,
    Revision,
    encode,
    mentioning,
)
from .steps import step_name
from .storage import SavedFile, Storage


class Project:
    """A project that can be edited, undone, saved and merged.

    Changes stay in memory until `autosave` or `save`, which also bring in those of other users.

    Attributes
    ----------
    entries
        The listed inputs by path, derived from the `history`.
    storage
        Where the history is kept.
    in_memory
        By path: the pixels of the inputs that came without a file.
    current
        The input that is shown.
    damage, restored
        What could not be read when the project was opened, and what the user's own copy made up
        for. Both are empty if the file was intact and complete.
    """

    def __init__(self, contents: Contents | None = None, user: str | None = None) -> None:
        self.user = current_user() if user is None else user
        self.history = History()
        self.storage = Storage(self.history, self.user)
        self.entries = Entries(self.history, self.user)
        self.in_memory: dict[Path, InMemoryPixels] = {}
        self.current: Path | None = None
        self.damage = ""
        self.restored = ""
        self._settings = Settings()
        self._model = ModelChoice()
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
    def open(cls, path: Path, user: str | None = None, *, may_be_missing: bool = False) -> Project:
        """Open a project file, together with the user's own copy of it. Nothing is written.

        The intact part of a damaged file that has no copy becomes a project without a file.
        """
        resolved_folder.cache_clear()
        project = cls(user=user)
        saved = project.storage.file_at(normal_path(path))
        with _collector_paused():
            project.restored = saved.load(may_be_missing=may_be_missing)
            project._take_in()
        if saved.is_lost:
            project.damage = project._describe_damage(saved.file)
        else:
            project.storage.use(saved)
        project.current = project._last_shown()
        project._shown_input = next(iter(project.history.inputs_at(project.current)), None)
        project._arrived.clear()
        return project

    def _last_shown(self) -> Path | None:
        """Return the input that this user viewed last, or else the last that anybody viewed."""
        visits = mentioning(SHOWN.kind, self.history.revisions)
        last = max(visits, key=lambda visit: (visit.user == self.user, visit.time), default=None)
        path = self.history.locations.path_of(last.input) if last else None
        return path if path in self.entries else None

    def merge(self, path: Path) -> str:
        """Add the revisions of another copy, which is only read. Describe its damage, if any."""
        file = ProjectFile(normal_path(path), self.history, beside=self.path)
        file.read()
        self._take_in()
        return self._describe_damage(file) if file.fault is Fault.DAMAGED else ""

    def _take_in(self) -> None:
        """Derive the entries of a file that has just been read for the first time."""
        self._refresh()
        self.apply_mirror_flags([entry.path for entry in self.entries.replayed()])

    def _describe_damage(self, file: ProjectFile) -> str:
        """Return the message about a damaged file, or raise it if nothing could be read."""
        if not file.id:
            raise RffError(
                f"cannot read the project {file.path}: it is damaged, cut short or no project"
            )
        with_work = sum(entry.holds_work for entry in self.entries.values())
        return (
            f"{file.path} is damaged or cut short, and is left as it is. Not read: {file.losses}. "
            f"Inputs now: {len(self.entries)}, of which {with_work} with edits"
        )

    @property
    def file(self) -> ProjectFile | None:
        """The project's file; None until it is saved, or if it was damaged and had no copy."""
        return self.storage.saved.file if self.storage.saved else None

    @property
    def path(self) -> Path | None:
        """The path of the project's file, or None while it has none."""
        return self.file.path if self.file else None

    @property
    def holds_work(self) -> bool:
        """Whether the user has edited, approved or excluded anything, or chosen another face."""
        if not self.entries.with_work and not self.entries.is_replayed:
            return any(entry.holds_work for entry in self.entries.values())
        return bool(self.entries.with_work)

    @property
    def is_saved(self) -> bool:
        """Whether all of the user's work is in the project's file."""
        return not (self.file.lacks_work if self.file else self.holds_work)

    @property
    def is_safe(self) -> bool:
        """Whether all of the user's work is on disk, if only in the state folder."""
        return self.is_saved or self.storage.has_all_work

    def contents(self) -> Contents:
        """Return the current state, without the history."""
        entries = dict(self.entries)
        return Contents(entries, self.settings, self.model, self.current, self.damage)

    # Recording revisions, and deriving entries from them.

    def record(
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
        state = self.entries.state(path)
        self._clock = max(time.time_ns() // 1000, self._clock + 1, self.entries.rated_since)
        timestamp = state.time + 1
        if action != "convert":  # a conversion directly follows what it converts
            timestamp = max(self._clock, timestamp)
        if input_id is None:
            known_ids = self.history.inputs_at(path)
            input_id = known_ids[0] if known_ids else uuid4().hex
        revision = Revision(
            uuid4().hex, timestamp, self.user, input_id, action, target, encode(changes)
        )
        self.history.add([revision])
        self.history.pop_changed_paths()  # `_refresh` is only for revisions that came from a file
        if revision.mentions("faces"):
            self.entries.forget_state(path)
        else:
            state.apply(revision)

    def _refresh(self) -> None:
        """Update the entries and settings that revisions read from a file have changed."""
        changed = self.history.pop_changed_paths()
        paths = [path for path in changed if path is not None]
        if len(paths) < len(changed):
            self.entries.clear_outdated_ratings()
            self.entries.forget_state(None)
            values = self.entries.state(None).values
            stored = {field.of: value for field, value in values.items() if field.kind == "setting"}
            self._settings = Settings(**stored)
            self._model = values.get(MODEL, ModelChoice())
        self.entries.refresh(paths)
        self._arrived.update(paths)
        if self.current not in self.entries and self._shown_input:  # someone else has moved it
            self.current = self.history.locations.path_of(self._shown_input)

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
        self.record(None, "organize", self.entries.state(None).differences(wanted))
        self.entries.clear_outdated_ratings()

    @property
    def model(self) -> ModelChoice:
        """The face model. The built-in one has no fingerprint, as it changes with the release."""
        return self._model

    @model.setter
    def model(self, choice: ModelChoice) -> None:
        self._model = choice if choice.path else ModelChoice()
        wanted = {MODEL: choice if choice.path else None}
        self.record(None, "organize", self.entries.state(None).differences(wanted))
        self.entries.clear_outdated_ratings()

    def add(self, paths: Iterable[Path]) -> list[Path]:
        """Add inputs, and return their canonical paths. Those already listed keep their edits."""
        known = [normal_path(path) for path in paths]
        for path in known:
            self._ensure_listed(path)
        return known

    def _ensure_listed(self, path: Path) -> None:
        """Add an input to the list unless it is there already."""
        if path not in self.entries:
            changes = self.entries.state(path).differences({PATH: path, REMOVED: None})
            self.record(path, "organize", changes)
            self.entries.replay(path)

    def remove(self, path: Path) -> None:
        """Take an input off the list. It stays if it holds work, and returns if work arrives."""
        self.record(path, "organize", self.entries.state(path).differences({REMOVED: True}))
        self.entries.replay(path)

    def set_fingerprint(self, path: Path, fingerprint: Fingerprint) -> None:
        """Record the content of those inputs at `path` that have none on record."""
        entry = self.entries[path]
        for input_id in self.history.inputs_at(path):
            if self.history.locations.digest_of(input_id) is None:
                change = Change(CONTENT, None, fingerprint)
                self.record(path, "compute", [change], input_id=input_id)
        self.entries.put(path, replace(entry, fingerprint=entry.fingerprint or fingerprint))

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
        if not all(
            map(FaceRecord.has_track_of, entry.faces or (), before.faces or (), strict=False)
        ):
            entry = replace(entry, approved=False)
        self._store(entry, "edit")

    def _store(self, entry: Entry, action: str) -> None:
        """Record the changes from the listed entry to `entry`, and list it instead."""
        path = entry.path
        if entry.fingerprint != self.entries[path].fingerprint:
            if entry.fingerprint:
                self.set_fingerprint(path, entry.fingerprint)
            entry = replace(entry, fingerprint=self.entries[path].fingerprint)
        self.record(path, action, self.entries.state(path).changes_to(self.entries[path], entry))
        self.entries.put(path, entry)

    def steps(self, path: Path) -> tuple[str, str]:
        """Return the labels of what `undo` and `redo` would do; each is empty if nothing."""
        state = self.entries.state(path)
        undo = _top(state.undoable)
        redo = _top(state.redoable)
        undo_label = step_name(undo.changes) if undo else ""
        redo_label = step_name(redo.changes) if redo else ""
        return undo_label, redo_label

    def undo(self, path: Path) -> bool:
        """Undo this user's last edit of an input, and return whether there was one.

        What other users have done since then stays.
        """
        edit = _top(self.entries.state(path).undoable)
        if edit:
            reverse = [Change(field, after, before) for field, before, after in edit.changes]
            self._record_undo_or_redo(path, "undo", reverse, edit.id)
        return edit is not None

    def redo(self, path: Path) -> bool:
        """Redo the edit of an input that was undone last, and return whether there was one."""
        edit = _top(self.entries.state(path).redoable)
        if edit:
            self._record_undo_or_redo(path, "redo", list(edit.changes), edit.id)
        return edit is not None

    def _record_undo_or_redo(
        self, path: Path, action: str, changes: list[Change], target: str
    ) -> None:
        """Record an undo or redo of the edit whose id is `target`."""
        self.record(path, action, self.entries.state(path).applicable_changes(changes), target)
        self.entries.replay(path)

    def take_back(self, path: Path) -> None:
        """Resolve an input's conflicts by restoring this user's values, as a new edit."""
        self.record(path, "edit", self.entries.state(path).restoring_changes())
        self.entries.replay(path)

    def accept(self, path: Path) -> None:
        """Resolve an input's conflicts by keeping the values of the other users."""
        fields = {
            Field("accepted", conflict.by.id) for conflict in self.entries.conflicts.get(path, ())
        }
        self.record(path, "organize", [Change(field, None, True) for field in sorted(fields)])
        self.entries.replay(path)

    def ignore_copy(self, revision_id: str) -> None:
        """Record that the user does not want the copy whose last change has this id merged."""
        self.record(None, "organize", [Change(Field("accepted", revision_id), None, True)])

    def diverged_copies(self) -> dict[Path, str]:
        """Return `copies.diverged_copies` without the ignored ones. Any thread may call this."""
        found = diverged_copies(self.path, self.history.ids) if self.path else {}
        answers = mentioning("accepted", self.history.revisions_at(None))
        ignored = {change.field.of for answer in answers for change in answer.changes}
        return {path: last for path, last in found.items() if last not in ignored}

    # Saving.

    def in_memory_to_keep(self) -> dict[Path, InMemoryPixels]:
        """Return the arrays that a project file or an edit refers to, but that are unwritten."""
        referenced = self.entries.keys() if self.file else self.entries.with_work
        needed = [path for path in self.in_memory if path in referenced]
        return {path: self.in_memory[path] for path in needed if not path.exists()}

    def save(self, path: Path) -> None:
        """Make `path` the project's file. If it holds a project already, the two are merged."""
        saved = self.storage.file_at(normal_path(path))
        if saved is not self.storage.saved and path.exists():
            saved.load_for_saving()
            self._refresh()
        self._store_settings(asdict(self.settings))  # a later release may have other defaults
        self._sync(saved, LOCK_TIMEOUT, force=True)

    def autosave(self, timeout: float = LOCK_TIMEOUT) -> None:
        """Sync with the project's file, or without one save to the state folder.

        `timeout` is how many seconds to wait for another writer.
        """
        if self.storage.saved:
            self._sync(self.storage.saved, timeout, force=False)
        else:
            self._store_current()
            self.storage.recovery.keep(self.history, offered=self.holds_work)

    def _store_current(self) -> None:
        """Record which input is shown, if that has changed."""
        inputs = self.history.inputs_at(self.current) if self.current in self.entries else []
        if inputs and self._shown_input not in inputs:
            self.record(self.current, "compute", [Change(SHOWN, None, True)])
            self._shown_input = inputs[0]

    def _sync(self, saved: SavedFile, timeout: float, *, force: bool) -> None:
        """Exchange revisions with a file, and on success make it the project's."""
        self._store_current()
        try:
            saved.sync(timeout, force=force)
        finally:
            self._refresh()
        self.storage.use(saved)


def _top(stack: dict[str, Revision]) -> Revision | None:
    """Return the edit on top of an undo or redo stack, or None if it is empty."""
    return next(reversed(stack.values()), None)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would scan a large history many times while it is read."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
