"""Syncing a history with one file, while other users write to that file or replace it.

A sync first reads the revisions that are new in the file, and then appends those that the file
lacks. Reading never changes a file. It is written as a whole only if it is missing, has a `Fault`,
or belongs to a colleague and cannot be changed in place.
"""

import os
import shutil
import sqlite3
import stat
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from itertools import islice
from pathlib import Path

from ..core.errors import RffError
from ..core.settings import stored_settings
from ..io.atomic import atomic_path, remove_abandoned
from ..io.limits import require_size
from . import database
from .contents import PATH_SAMPLE_SIZE, base_folder
from .database import DamagedError, Rows, StoredRows, journal_of
from .history import History
from .legacy import import_json_project
from .revisions import PROJECT, USER_ACTIONS, Revision
from .tracks import StoredTrack

MAX_PROJECT_BYTES = 2 * 2**30  # 2 GiB; a larger file is refused
LOCK_TIMEOUT = 20.0  # seconds that opening and saving by hand wait for another writer
PRIMARY_CODE_MASK = 0xFF  # the low byte of an extended SQLite error code is its primary code
# What the user is told for each SQLite error code. Any other code means that the file is damaged.
_SQLITE_CAUSES = {
    sqlite3.SQLITE_BUSY: "another program is holding it",
    sqlite3.SQLITE_FULL: "No space left on device",
    sqlite3.SQLITE_READONLY: "it or its folder is read-only",
    sqlite3.SQLITE_READONLY_DBMOVED: "another copy was just put in its place",
    sqlite3.SQLITE_CANTOPEN: "it or its folder is not accessible",
    sqlite3.SQLITE_IOERR: "the disk is full or failing",
}
# Closing a file drops all of the process's locks on it, so its threads must take turns.
_thread_locks: dict[Path, threading.RLock] = defaultdict(threading.RLock)

# A file's size, modification time and inode, which tell whether it changed; empty if it is missing.
Signature = tuple[int, ...]


class Fault(Enum):
    """Why a file cannot be appended to."""

    OLD = auto()  # it is of version 1 or 2
    INTERRUPTED = auto()  # a crash has left a journal, but every row could be read
    DAMAGED = auto()


class ProjectFile:
    """One file that a `history` is synced with. For `beside`, see `base_folder`.

    Attributes
    ----------
    id
        The project's id, which is that of the file's first revision; empty until that is read.
    folder
        Where the file's relative paths start from. If it is not given, the first read finds it.
    fault, losses
        What was wrong when the file was last read; and if it was damaged, what is lost.
    was_replaced, was_gone
        Set when the file turns out to be another copy that lacks some revisions, or to have
        disappeared. Whoever reports that clears them.
    """

    def __init__(
        self, path: Path, history: History, folder: Path | None = None, beside: Path | None = None
    ) -> None:
        self.path = path
        self.id = ""
        self.folder = folder
        self.fault: Fault | None = None
        self.losses = ""
        self.was_replaced = False
        self.was_gone = False
        self._history = history
        self._beside = beside
        self._stored = StoredRows()
        self._checked = 0  # the history's first so many revisions are known to be in the file
        self._signature: Signature = ()  # when the file was last read or written

    def missing(self) -> list[Revision]:
        """Return the revisions that the file lacked when it was last read or written."""
        revisions = self._history.revisions
        stored = self._stored.revisions
        while self._checked < len(revisions) and revisions[self._checked].id in stored:
            self._checked += 1
        return [revision for revision in revisions[self._checked :] if revision.id not in stored]

    @property
    def lacks_work(self) -> bool:
        """Whether the file lacks any revision that cannot be computed again."""
        actions = USER_ACTIONS if self.fault is Fault.OLD else (*USER_ACTIONS, "convert")
        return any(revision.action in actions for revision in self.missing())

    def _set_stored(self, stored: StoredRows) -> None:
        """Replace the record of the file's rows, so that `missing` checks all revisions again."""
        self._stored = stored
        self._checked = 0

    @contextmanager
    def _access(self, verb: str) -> Iterator[None]:
        """Take this file's thread lock, and turn any failure into an `RffError` with its cause."""
        prefix = f"cannot {verb} the project {self.path}"
        with _thread_locks[self.path.resolve()]:
            try:
                yield
            except sqlite3.Error as error:
                raise RffError(f"{prefix}: {_cause(error) or 'it is damaged'}") from error
            except OSError as error:
                raise RffError(f"{prefix}: {error.strerror or error}") from error
            except RffError as error:
                if self._current_signature() != self._signature:
                    self._set_stored(StoredRows())
                cause = str(error).removeprefix(f"cannot write {self.path.resolve()}: ")
                raise RffError(f"{prefix}: {cause}") from error

    def _current_signature(self) -> Signature:
        """Return the signature that the file has now."""
        with suppress(OSError):
            status = self.path.stat()
            return status.st_size, status.st_mtime_ns, status.st_ino
        return ()

    # Reading.

    def read(self, timeout: float = LOCK_TIMEOUT) -> None:
        """Add the file's new revisions to the history, or what is intact of them; set `fault`.

        `timeout` is how many seconds to wait for a writer.
        """
        with self._access("read"):
            self._read(timeout)

    def skim(self) -> None:
        """Do as `read`, but verify nothing if the history has all of the file's revisions."""
        with self._access("read"):
            signature = self._current_signature()
            with (
                suppress(sqlite3.Error),
                database.transaction(self.path, LOCK_TIMEOUT, write=False) as connection,
            ):
                stored = database.fetch_ids(connection)
                if stored.revisions and stored.revisions <= self._history.ids:
                    self._set_stored(stored)
                    self._signature = signature
            self._read(LOCK_TIMEOUT)

    def _read(self, timeout: float) -> None:
        """Do the work of `read`. The caller must be inside `_access`."""
        signature = self._current_signature()
        if self.fault and signature == self._signature:
            return
        require_size(self.path.stat().st_size, MAX_PROJECT_BYTES)
        with self.path.open("rb") as file:
            is_database = file.read(len(database.MAGIC)) == database.MAGIC
        if not is_database:
            self._read_json()
        else:
            try:
                with database.transaction(self.path, timeout, write=False) as connection:
                    signature = self._current_signature()
                    known, rows = self._fetch(connection)
                self._add_rows(rows.verified(known), known)
            except (sqlite3.Error, DamagedError) as error:
                self._read_faulty(error)
        self._signature = signature

    def _fetch(self, connection: sqlite3.Connection) -> tuple[StoredRows, Rows]:
        """Return known rows and those that follow. None are known unless the file only grew."""
        if self._stored.is_prefix_of(connection):
            rows = database.fetch(connection, self._stored)
            if rows.revisions or self._current_signature() == self._signature:
                return self._stored, rows
        return StoredRows(), database.fetch(connection, StoredRows())

    def _read_faulty(self, error: Exception) -> None:
        """Read a database on which a plain read has failed with this error."""
        has_journal = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_READONLY_ROLLBACK
        if _cause(error) and not has_journal:
            raise error
        if has_journal and (rows := database.fetch_despite_journal(self.path)):
            self._add_rows(rows, StoredRows(), Fault.INTERRUPTED)
        else:
            self._add_rows(database.fetch_remains(self.path), StoredRows(), Fault.DAMAGED)
            self.losses = "all changes in its damaged part"

    def _add_rows(self, rows: Rows, known: StoredRows, fault: Fault | None = None) -> None:
        """Add intact rows, which follow the `known` ones, to the history."""
        if self.folder is None and rows.revisions:
            self.folder = base_folder(self.path, _sample_paths(rows), self._beside)
        revisions = [Revision._make((*row[:-1], self.folder)) for row in rows.revisions]
        _require_known_settings(revisions)
        self._history.tracks.stored |= {row[0]: StoredTrack._make(row[1:]) for row in rows.tracks}
        known.tracks.update(row[0] for row in rows.tracks)
        known.last = rows.last
        self._add_revisions(revisions, known, fault)

    def _read_json(self) -> None:
        """Import a project of version 1 or 2. Any other file that is no database is damaged."""
        try:
            revisions, self.folder, self.losses = import_json_project(
                self.path, self._history, self._beside
            )
        except DamagedError:
            revisions = []
            self.losses = "anything"
        self._add_revisions(revisions, StoredRows(), Fault.DAMAGED if self.losses else Fault.OLD)

    def _add_revisions(
        self, revisions: list[Revision], known: StoredRows, fault: Fault | None
    ) -> None:
        """Add revisions to the history and to `known`, and detect whether the file has lost any."""
        self._history.add(revisions)
        known.revisions.update([revision.id for revision in revisions])
        if known is not self._stored:  # the file was read from its start
            if revisions and not (fault is Fault.DAMAGED and self.id):
                self.id = revisions[0].id
            if fault is not Fault.DAMAGED and self.fault is not Fault.OLD:
                self.was_replaced |= not self._stored.revisions <= known.revisions
            self._set_stored(StoredRows() if fault is Fault.DAMAGED else known)
        self.fault = fault

    # Writing.

    def sync(
        self,
        timeout: float = LOCK_TIMEOUT,
        *,
        force: bool = False,
        before_replacing: Callable[[], None] = lambda: None,
    ) -> None:
        """Read the file's new revisions, and write those that it lacks.

        A file of an old version is converted only if there is work of a user to store, or with
        `force`. A missing folder is created only with `force`. `before_replacing` is called before
        a file with a fault is replaced, to copy it or to refuse by raising `RffError`.
        """
        with self._access("write"):
            if not self.path.exists():
                self._write_missing_file(force=force)
                return
            self._read(timeout)
            if self.fault is Fault.OLD and not (force or self.lacks_work):
                return
            if self.fault:
                self._require_writable()
                before_replacing()
                self._write_whole()
            elif self.missing():
                self._append(timeout)

    def _write_missing_file(self, *, force: bool) -> None:
        """Write a file that does not exist yet, or no longer does."""
        was_known = bool(self.id)
        self._set_stored(StoredRows())
        self._signature = ()
        if not (force or self.path.parent.exists()):
            raise RffError("its folder was moved or deleted")
        self._write_whole()
        self.was_gone = was_known

    def _require_writable(self) -> None:
        """Raise `RffError` if neither this user nor the file's owner may write it."""
        if not (os.access(self.path, os.W_OK) or self.path.stat().st_mode & stat.S_IWUSR):
            raise RffError("it is read-only")

    def _append(self, timeout: float) -> None:
        """Append the missing revisions, or replace a file that only its owner may write."""
        self._require_writable()
        can_write = os.access(self.path, os.W_OK)
        with database.transaction(self.path, timeout, write=can_write) as connection:
            known, rows = self._fetch(connection)
            self._add_rows(rows.verified(known), known)
            self._signature = self._current_signature()
            if not can_write:  # a colleague's file; the open transaction keeps their writes out
                self._write_whole()
                return
            tracks = self._history.tracks
            folder = self.folder or self.path.parent
            added = database.append(connection, self._stored, self.missing(), tracks, folder)
        self._stored.extend(added)
        self._signature = self._current_signature()

    def _write_whole(self) -> None:
        """Atomically replace the file, or the target of its link, by a new database."""
        target = self.path.resolve()
        self.folder = self.folder or target.parent
        history = self._history
        revisions = sorted(history.revisions, key=lambda revision: revision.id != self.id)
        with atomic_path(target) as partial:
            with database.create(partial) as connection:
                stored = database.append(
                    connection, StoredRows(), revisions, history.tracks, self.folder
                )
            _copy_permissions(target, partial)
            if self._current_signature() != self._signature:
                raise RffError("another program is writing it")
            if self.fault or not self._signature:  # a journal would be applied to the new file
                journal_of(target).unlink(missing_ok=True)
        self._set_stored(stored)
        self._signature = self._current_signature()
        self.id = revisions[0].id if revisions else ""
        self.fault = None
        remove_abandoned(target.parent)

    def copy_to(self, target: Path) -> None:
        """Copy the file as it was last read, with any journal that a crash has left."""
        with _thread_locks[self.path.resolve()], atomic_path(target) as partial:
            shutil.copyfile(self.path, partial)
            if self._current_signature() != self._signature:
                raise RffError("another program is writing it")
            if self.fault:
                with suppress(FileNotFoundError, PermissionError):
                    shutil.copyfile(journal_of(self.path), journal_of(target))


def _cause(error: Exception) -> str | None:
    """Return what to tell the user of an SQLite error; None if the file is damaged."""
    code = getattr(error, "sqlite_errorcode", 0)
    return _SQLITE_CAUSES.get(code) or _SQLITE_CAUSES.get(code & PRIMARY_CODE_MASK)


def _sample_paths(rows: Rows) -> list[str]:
    """Return the first few relative paths of inputs, for `base_folder`."""
    paths = filter(None, (Revision(*row[:-1]).new_path for row in rows.revisions))
    return list(map(str, islice(paths, PATH_SAMPLE_SIZE)))


def _require_known_settings(revisions: list[Revision]) -> None:
    """Raise `RffError` if the revisions leave a setting, or a value of one, that is not known."""
    latest = {
        change.field.of: change.after
        for revision in sorted((r for r in revisions if r.input == PROJECT), key=lambda r: r.order)
        for change in revision.changes
        if change.field.kind == "setting"
    }
    stored_settings({name: value for name, value in latest.items() if value is not None})


def _copy_permissions(old: Path, new: Path) -> None:
    """Set the mode and group of the file `new`, which is about to replace `old`.

    A database is changed in place, so colleagues need the right to write the file itself. A file
    that this user may write keeps its mode and group. A new file, or a colleague's, becomes
    writable for those who may read it and may write its folder, since they could replace it anyway.
    """
    folder = new.parent.stat()
    status = (old if old.exists() else new).stat()
    mode = stat.S_IMODE(status.st_mode)
    group = status.st_gid
    keeps_mode = old.exists() and os.access(old, os.W_OK)
    if not keeps_mode and not folder.st_mode & stat.S_ISVTX:
        if folder.st_mode & stat.S_IWGRP and mode & stat.S_IRGRP:
            mode |= stat.S_IWGRP
            group = folder.st_gid
        if folder.st_mode & stat.S_IWOTH and mode & stat.S_IROTH:
            mode |= stat.S_IWOTH
    if hasattr(os, "chown"):
        try:
            os.chown(new, -1, group)
        except OSError:  # not a member of that group, or a drive without groups
            mode = stat.S_IMODE(status.st_mode)
        with suppress(OSError):
            new.chmod(mode)
