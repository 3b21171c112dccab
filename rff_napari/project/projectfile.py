"""Syncing a history with a project file, while other users write to that file or replace it.

A sync first reads the revisions that are new in the file, and then appends those that the file
lacks. The file is written as a whole only if it is missing, is still JSON, or belongs to a
colleague and cannot be changed in place. A damaged file is never written to.
"""

from __future__ import annotations

import filecmp
import glob
import os
import shutil
import sqlite3
import stat
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ..core.errors import RffError
from ..io.atomic import atomic_path, remove_abandoned
from ..io.limits import require_size
from . import database
from .contents import SUFFIX, base_folder
from .database import DamagedError, FetchedRows, StoredRows
from .history import USER_ACTIONS, History, Revision
from .legacy import Converter, read_json_project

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


class ProjectFile:
    """One file that a `history` is synced with. For `beside`, see `base_folder`.

    The attributes record events that the window reports to the user.

    Attributes
    ----------
    backup
        The copy that was made before an old file was converted, if any.
    was_replaced
        Whether the file was replaced by a copy that lacked some revisions.
    was_gone
        Whether the file had disappeared, and has been written again.
    """

    def __init__(self, path: Path, history: History, beside: Path | None = None) -> None:
        self.path = path
        self.backup: Path | None = None
        self.was_replaced = False
        self.was_gone = False
        self._history = history
        self._beside = beside
        self._folder: Path | None = None  # where the file's relative paths start from
        self._stored = StoredRows()
        self._checked = 0  # the history's first so many revisions are known to be in the file
        self._signature: Signature | None = None  # when the file was last read or written
        self._damaged_signature: Signature | None = None  # when it was last found to be damaged
        self._converter: Converter | None = None  # set while the file is JSON
        self._was_database = False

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
        actions = USER_ACTIONS if self._converter else (*USER_ACTIONS, "convert")
        return any(revision.action in actions for revision in self.missing())

    def salvage(self) -> str:
        """Read the file, or its intact part. Describe what is lost; empty if nothing is."""
        try:
            self.read()
        except DamagedError:
            with self._access("read"):
                lost = database.salvage(self.path, self._history, self._beside)
                if lost is None and self._is_database():
                    raise DamagedError("no row is intact") from None
                if lost:
                    return lost
                return self._read_json(accept_damage=True)
        return ""

    def read(self, timeout: float = LOCK_TIMEOUT) -> None:
        """Add the file's new revisions to the history, waiting up to `timeout` s for a writer."""
        with self._access("read"):
            self._read(timeout)

    def _read(self, timeout: float) -> None:
        """Do the work of `read`. The caller must be inside `_access`."""
        if self._is_database():
            with database.transaction(self.path, timeout, write=False) as connection:
                fetched = self._fetch(connection)
            self._add_fetched(*fetched)
        elif self._current_signature() != self._signature:
            self._read_json(accept_damage=False)

    def sync(self, timeout: float = LOCK_TIMEOUT, *, force: bool = False) -> None:
        """Read the file's new revisions, and write those that it lacks.

        A file of an old version is converted only if there is work of a user to store, or with
        `force`. A missing folder is created only with `force`.
        """
        with self._access("write"):
            if self._current_signature() == self._damaged_signature:
                raise DamagedError("it is damaged")
            if not self.path.exists():
                self._write_missing_file(force=force)
                return
            self._read(timeout)
            if self._converter:
                if force or self.lacks_work:
                    self._require_writable()
                    self.backup = self._back_up()
                    self._write_whole()
            elif self.missing():
                self._append(timeout)

    def _write_missing_file(self, *, force: bool) -> None:
        """Write a file that does not exist yet, or no longer does."""
        was_known = self._folder is not None
        self._forget()
        if not (force or self.path.parent.exists()):
            raise RffError("its folder was moved or deleted")
        self._write_whole()
        self.was_gone = was_known

    def _forget(self) -> None:
        """Discard what is known about the file's content, so that it is read in full next time."""
        self._set_stored(StoredRows())
        self._signature = None
        self._converter = None

    def _set_stored(self, stored: StoredRows) -> None:
        """Replace the record of the file's rows, so that `missing` checks all revisions again."""
        self._stored = stored
        self._checked = 0

    @contextmanager
    def _access(self, verb: str) -> Iterator[None]:
        """Take this file's thread lock, and turn any failure into an `RffError` with its cause."""
        prefix = f"cannot {verb} the project {self.path}"
        with _thread_locks[self.path.resolve()]:
            signature = self._current_signature()
            try:
                yield
            except (sqlite3.Error, DamagedError) as error:
                code = getattr(error, "sqlite_errorcode", 0)
                if code not in _SQLITE_CAUSES:
                    code &= PRIMARY_CODE_MASK
                if cause := _SQLITE_CAUSES.get(code):
                    raise RffError(f"{prefix}: {cause}") from error
                self._forget()
                self._damaged_signature = signature or None
                cause = "it is damaged, cut short or no project, and is left as it is"
                raise DamagedError(f"{prefix}: {cause}") from error
            except OSError as error:
                raise RffError(f"{prefix}: {error.strerror or error}") from error
            except RffError as error:
                if self._current_signature() != self._signature:
                    self._forget()
                cause = str(error).removeprefix(f"cannot write {self.path.resolve()}: ")
                raise RffError(f"{prefix}: {cause}") from error

    def _current_signature(self) -> Signature:
        """Return the signature that the file has now."""
        with suppress(OSError):
            status = self.path.stat()
            return status.st_size, status.st_mtime_ns, status.st_ino
        return ()

    def _is_database(self) -> bool:
        """Return whether the file is SQLite. Raise `RffError` if it is empty or too large."""
        require_size(self.path.stat().st_size, MAX_PROJECT_BYTES)
        with self.path.open("rb") as file:
            start = file.read(len(database.MAGIC))
        if not start:
            raise RffError("the file is empty")
        return start == database.MAGIC

    def _fetch(self, connection: sqlite3.Connection) -> tuple[FetchedRows, Signature]:
        """Fetch the new rows, or all if the file has changed other than by growing."""
        signature = self._current_signature()
        if self._stored.is_prefix_of(connection):
            new = database.fetch(connection, self._stored)
            if new.revisions or signature == self._signature:
                return new, signature
        return database.fetch(connection, StoredRows()), signature

    def _add_fetched(self, fetched: FetchedRows, signature: Signature) -> None:
        """Add fetched rows to the history, and detect whether the file has lost any."""
        folder = self._folder
        if folder is None:
            folder = base_folder(self.path, fetched.sample_paths, self._beside)
        stored = fetched.add_to(self._history, folder)
        if stored is not self._stored:  # the file was read from its start
            lost = self._stored.revisions - stored.revisions
            if self._was_database and lost:
                self.was_replaced = True
            self._set_stored(stored)
        self._signature = signature
        self._folder = folder
        self._converter = None
        self._was_database = True

    def _read_json(self, *, accept_damage: bool) -> str:
        """Convert a JSON project into the history, and describe its damage, if any."""
        signature = self._current_signature()
        try:
            contents, folder = read_json_project(self.path, self._beside)
        except (KeyError, TypeError, AttributeError, RecursionError) as error:
            raise DamagedError("it is damaged") from error
        if contents.damage and not accept_damage:
            raise DamagedError("it is damaged")
        if self._converter is None:
            self._converter = Converter(self._history)
        self._converter.convert(contents, folder)
        converted = self._converter.history
        for name, track in converted.tracks.items():
            self._history.tracks.setdefault(name, track)
        self._history.add(converted.revisions)
        self._set_stored(StoredRows({revision.id for revision in converted.revisions}))
        self._folder = folder
        self._signature = signature
        if self._was_database:
            self.was_replaced = True
        return contents.damage

    def _require_writable(self) -> None:
        """Raise `RffError` if neither this user nor the file's owner may write it."""
        if not (os.access(self.path, os.W_OK) or self.path.stat().st_mode & stat.S_IWUSR):
            raise RffError("it is read-only")

    def _append(self, timeout: float) -> None:
        """Append the missing revisions, or replace a file that only its owner may write."""
        self._require_writable()
        can_write = os.access(self.path, os.W_OK)
        with database.transaction(self.path, timeout, write=can_write) as connection:
            self._add_fetched(*self._fetch(connection))
            if not can_write:  # a colleague's file; the open transaction keeps their writes out
                self._write_whole()
                return
            tracks = self._history.tracks
            folder = self._folder or self.path.parent
            added = database.append(connection, self._stored, self.missing(), tracks, folder)
        self._stored.extend(added)
        self._signature = self._current_signature()

    def _write_whole(self) -> None:
        """Atomically replace the file, or the target of its link, by a new database."""
        target = self.path.resolve()
        signature = self._current_signature()
        if self._folder is None:
            self._folder = target.parent
        with atomic_path(target) as partial:
            with database.create(partial) as connection:
                history = self._history
                stored = database.append(
                    connection, StoredRows(), history.revisions, history.tracks, self._folder
                )
            _copy_permissions(target, partial)
            if self._current_signature() != signature:
                raise RffError("another program is writing it")
            if not signature or self._converter:  # a stale journal would be applied to the new file
                target.with_name(f"{target.name}-journal").unlink(missing_ok=True)
        self._set_stored(stored)
        self._signature = self._current_signature()
        self._converter = None
        self._was_database = True
        remove_abandoned(target.parent)

    def _back_up(self) -> Path:
        """Copy the file to the first free name like `study.backup1.rff`, and return that path.

        An existing backup with the same content is reused.
        """
        names = (self.path.with_suffix(f".backup{number}{SUFFIX}") for number in count(1))
        backup = next(
            n for n in names if not n.exists() or filecmp.cmp(n, self.path, shallow=False)
        )
        if not backup.exists():
            with atomic_path(backup) as partial:
                shutil.copy(self.path, partial)
        return backup


def conflicted_copies(path: Path) -> list[Path]:
    """Return the copies that Dropbox, Nextcloud or Syncthing left after concurrent changes."""
    names = path.parent.glob(f"{glob.escape(path.stem)}[ ._]*conflict*{SUFFIX}")
    return sorted(names)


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
