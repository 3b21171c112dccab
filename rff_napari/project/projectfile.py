"""Keeping a history and a file in step, while others write to that file or replace it."""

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
from .database import DamagedError, Fetched, Stored
from .history import BY_USER, History, Revision
from .legacy import Converter, read_json_project

MAX_BYTES = 2 << 30
PATIENCE = 20.0  # seconds that opening and saving by hand wait for another writer
_CAUSES = {
    sqlite3.SQLITE_BUSY: "another program is holding it",
    sqlite3.SQLITE_FULL: "No space left on device",
    sqlite3.SQLITE_READONLY: "it or its folder is read-only",
    sqlite3.SQLITE_READONLY_DBMOVED: "another copy was just put in its place",
    sqlite3.SQLITE_CANTOPEN: "it or its folder is not accessible",
    sqlite3.SQLITE_IOERR: "the disk is full or failing",
}
# Closing a file drops all of the process's locks on it, so its threads must take turns.
_turns: dict[Path, threading.RLock] = defaultdict(threading.RLock)


class ProjectFile:
    """One file's part in a `history`. For `beside`, see `base_folder`.

    It notes for the user the `backup` that was made before a conversion, and whether the file
    `was_replaced` by a copy that lacked something, or `was_gone` and has been written again.
    """

    def __init__(self, path: Path, history: History, beside: Path | None = None) -> None:
        self.path, self._history, self._beside = path, history, beside
        self.backup: Path | None = None
        self.was_replaced = self.was_gone = False
        self._folder: Path | None = None
        self._stored, self._checked = Stored(), 0  # so many of the history's revisions are stored
        self._stamp: tuple[int, ...] | None = None
        self._damaged_stamp: tuple[int, ...] | None = None
        self._converter: Converter | None = None  # while the file is JSON
        self._was_database = False

    def missing(self) -> list[Revision]:
        """The revisions that the file lacked when it was last seen."""
        revisions, stored = self._history.revisions, self._stored.revisions
        while self._checked < len(revisions) and revisions[self._checked].id in stored:
            self._checked += 1
        return [revision for revision in revisions[self._checked :] if revision.id not in stored]

    @property
    def lacks_work(self) -> bool:
        """Whether it lacks more than what can be computed again."""
        kept = BY_USER if self._converter else (*BY_USER, "convert")
        return any(revision.action in kept for revision in self.missing())

    def salvage(self) -> str:
        """Read the file, or all that is intact of it. Returns what is not; empty if all is."""
        try:
            self.read()
        except DamagedError:
            with self._access("read"):
                lost = database.salvage(self.path, self._history, self._beside)
                if lost is None and self._is_database():
                    raise DamagedError("no row is intact") from None
                return lost or self._read_json(accept_damage=True)
        return ""

    def read(self, patience: float = PATIENCE) -> None:
        """Add what is new in the file to the history."""
        with self._access("read"):
            self._read(patience)

    def _read(self, patience: float) -> None:
        if self._is_database():
            with database.transaction(self.path, patience, write=False) as connection:
                fetched = self._fetch(connection)
            self._take(*fetched)
        elif self._current_stamp() != self._stamp:
            self._read_json(accept_damage=False)

    def sync(self, patience: float = PATIENCE, *, insist: bool = False) -> None:
        """Give the history and the file each what only the other has.

        A file of an old version is converted only for a user's work, or on `insist`.
        """
        with self._access("write"):
            if self._current_stamp() == self._damaged_stamp:
                raise DamagedError("it is damaged")
            if not self.path.exists():
                self._write_anew(insist=insist)
                return
            self._read(patience)
            if self._converter:
                if insist or self.lacks_work:
                    self._require_writable()
                    self.backup = self._back_up()
                    self._write_whole()
            elif self.missing():
                self._append(patience)

    def _write_anew(self, *, insist: bool) -> None:
        was_known = self._folder is not None
        self._forget()
        if not (insist or self.path.parent.exists()):
            raise RffError("its folder was moved or deleted")
        self._write_whole()
        self.was_gone = was_known

    def _forget(self) -> None:
        """Nothing that the file held can be counted on any more."""
        self._stored, self._checked, self._stamp, self._converter = Stored(), 0, None, None

    @contextmanager
    def _access(self, verb: str) -> Iterator[None]:
        """Whatever goes wrong becomes one message."""
        start = f"cannot {verb} the project {self.path}"
        with _turns[self.path.resolve()]:
            stamp = self._current_stamp()
            try:
                yield
            except (sqlite3.Error, DamagedError) as error:
                code = getattr(error, "sqlite_errorcode", 0)
                if cause := _CAUSES.get(code) or _CAUSES.get(code & 0xFF):  # extended, or plain
                    raise RffError(f"{start}: {cause}") from error
                self._forget()
                self._damaged_stamp = stamp or None
                cause = "it is damaged, cut short or no project, and is left as it is"
                raise DamagedError(f"{start}: {cause}") from error
            except OSError as error:
                raise RffError(f"{start}: {error.strerror or error}") from error
            except RffError as error:
                if self._current_stamp() != self._stamp:
                    self._forget()
                cause = str(error).removeprefix(f"cannot write {self.path.resolve()}: ")
                raise RffError(f"{start}: {cause}") from error

    def _current_stamp(self) -> tuple[int, ...]:
        with suppress(OSError):
            facts = self.path.stat()
            return facts.st_size, facts.st_mtime_ns, facts.st_ino
        return ()

    def _is_database(self) -> bool:
        require_size(self.path.stat().st_size, MAX_BYTES)
        with self.path.open("rb") as file:
            start = file.read(len(database.MAGIC))
        if not start:
            raise RffError("the file is empty")
        return start == database.MAGIC

    def _fetch(self, connection: sqlite3.Connection) -> tuple[Fetched, tuple[int, ...]]:
        """The new rows; or all, if the file has changed in any other way than by growing."""
        stamp = self._current_stamp()
        if self._stored.is_start_of(connection):
            new = database.fetch(connection, self._stored)
            if new.revisions or stamp == self._stamp:
                return new, stamp
        return database.fetch(connection, Stored()), stamp

    def _take(self, fetched: Fetched, stamp: tuple[int, ...]) -> None:
        folder = self._folder or base_folder(self.path, fetched.some_inputs, self._beside)
        stored = fetched.add_to(self._history, folder)
        if stored is not self._stored:
            lost = self._stored.revisions - stored.revisions
            self.was_replaced |= self._was_database and bool(lost)
            self._stored, self._checked = stored, 0
        self._stamp, self._folder = stamp, folder
        self._converter, self._was_database = None, True

    def _read_json(self, *, accept_damage: bool) -> str:
        stamp = self._current_stamp()
        try:
            contents, folder = read_json_project(self.path, self._beside)
        except (KeyError, TypeError, AttributeError, RecursionError) as error:
            raise DamagedError("it is damaged") from error
        if contents.damage and not accept_damage:
            raise DamagedError("it is damaged")
        self._converter = self._converter or Converter(self._history)
        self._converter.convert(contents, folder)
        converted = self._converter.history
        self._history.tracks |= converted.tracks | self._history.tracks
        self._history.add(converted.revisions)
        self._stored, self._checked = Stored({revision.id for revision in converted.revisions}), 0
        self._folder, self._stamp = folder, stamp
        self.was_replaced |= self._was_database
        return contents.damage

    def _require_writable(self) -> None:
        if not (os.access(self.path, os.W_OK) or self.path.stat().st_mode & stat.S_IWUSR):
            raise RffError("it is read-only")

    def _append(self, patience: float) -> None:
        self._require_writable()
        is_ours = os.access(self.path, os.W_OK)
        with database.transaction(self.path, patience, write=is_ours) as connection:
            self._take(*self._fetch(connection))
            if not is_ours:  # a colleague's file; the open transaction keeps their writes out
                self._write_whole()
                return
            tracks, folder = self._history.tracks, self._folder or self.path.parent
            added = database.append(connection, self._stored, self.missing(), tracks, folder)
        self._stored.extend(added)
        self._stamp = self._current_stamp()

    def _write_whole(self) -> None:
        """Put a new database in the place of the file, or of what it links to."""
        target, history, seen = self.path.resolve(), self._history, self._current_stamp()
        self._folder = self._folder or target.parent
        with atomic_path(target) as partial:
            with database.created(partial) as connection:
                revisions, tracks = history.revisions, history.tracks
                stored = database.append(connection, Stored(), revisions, tracks, self._folder)
            _copy_permissions(target, partial)
            if self._current_stamp() != seen:
                raise RffError("another program is writing it")
            if not seen or self._converter:  # it would be taken for the new file's journal
                target.with_name(f"{target.name}-journal").unlink(missing_ok=True)
        self._stored, self._checked, self._stamp = stored, 0, self._current_stamp()
        self._converter, self._was_database = None, True
        remove_abandoned(target.parent)

    def _back_up(self) -> Path:
        """Copy the file to the first free name like `study.backup1.rff`, unless one has it."""
        names = (self.path.with_suffix(f".backup{number}{SUFFIX}") for number in count(1))
        backup = next(n for n in names if not n.exists() or filecmp.cmp(n, self.path, False))
        if not backup.exists():
            with atomic_path(backup) as partial:
                shutil.copy(self.path, partial)
        return backup


def conflicted_copies(path: Path) -> list[Path]:
    """The copies that Dropbox, Nextcloud or Syncthing leave when two users changed a project."""
    names = path.parent.glob(f"{glob.escape(path.stem)}[ ._]*conflict*{SUFFIX}")
    return sorted(names)


def _copy_permissions(old: Path, new: Path) -> None:
    """A database is changed in place, so colleagues need the right to write the file itself.

    A file of one's own keeps its mode and group. A new or a colleague's one becomes writable for
    those who may read it and, having the right to write its folder, could replace it anyway.
    """
    folder, facts = new.parent.stat(), (old if old.exists() else new).stat()
    mode, group = stat.S_IMODE(facts.st_mode), facts.st_gid
    is_kept = old.exists() and os.access(old, os.W_OK)
    if not is_kept and not folder.st_mode & stat.S_ISVTX:
        if folder.st_mode & stat.S_IWGRP and mode & stat.S_IRGRP:
            mode, group = mode | stat.S_IWGRP, folder.st_gid
        if folder.st_mode & stat.S_IWOTH and mode & stat.S_IROTH:
            mode |= stat.S_IWOTH
    if hasattr(os, "chown"):
        try:
            os.chown(new, -1, group)
        except OSError:  # not a member of that group, or a drive without groups
            mode = stat.S_IMODE(facts.st_mode)
        with suppress(OSError):
            new.chmod(mode)
