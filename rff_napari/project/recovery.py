"""Autosaves in the state folder, which the next start offers to restore.

A project without a file is stored there in full: as `*.rff`, or as `*.idle` while it holds no work,
so that the first edit has little to write. A project with a file is autosaved to that file, and the
state folder only holds its path (`*.txt`) until the dock is closed. Each name starts with the
owner's process id, which tells whether the autosave is still in use.
"""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from uuid import uuid4

import psutil

from ..core.errors import RffError
from ..core.user_folders import state_folder
from ..io.atomic import is_running, replace_file, write_text
from .contents import SUFFIX
from .history import History
from .projectfile import ProjectFile

IDLE_SUFFIX = ".idle"
POINTER_SUFFIX = ".txt"
_in_use: set[str] = set()  # the names of the autosaves that this process has open


def _autosave_folder() -> Path:
    return state_folder() / "autosave"


def _process_name(pid: int) -> str:
    """Return a name for a process that no later process with the same id shares."""
    return f"{pid}-{int(psutil.Process(pid).create_time())}"


class Recovery:
    """The autosave of one open project in the state folder."""

    def __init__(self) -> None:
        self._name = f"{_process_name(os.getpid())}-{uuid4().hex[:8]}"
        self._pointer = _autosave_folder() / f"{self._name}{POINTER_SUFFIX}"
        self._copy: ProjectFile | None = None
        self._target: Path | None = None
        self.claim()

    def claim(self) -> None:
        """Mark the project as open, so that its autosave is not offered for restoring."""
        _in_use.add(self._name)

    def keep(self, history: History, *, offered: bool) -> None:
        """Store the history in the state folder, writing only what is new.

        `offered` says whether a later start should offer to restore it.
        """
        path = self._pointer.with_suffix(SUFFIX if offered else IDLE_SUFFIX)
        if self._copy and self._copy.path != path and self._copy.path.exists():
            replace_file(self._copy.path, path)
        if self._copy is None and history.revisions:
            self._copy = ProjectFile(path, history)
        if self._copy:
            self._copy.path = path
            self._copy.sync(force=True)

    def point_to(self, path: Path) -> None:
        """Replace the autosave by a pointer to the project's own file, which has everything."""
        with suppress(RffError, OSError):  # the work is safe even without the pointer
            if copy := self._copy:
                self._copy = None
                copy.path.unlink()
            if path != self._target:
                write_text(self._pointer, str(path))
                self._target = path

    def release(self) -> None:
        """Mark the project as closed. Work that has no project file will be offered."""
        for path in (self._pointer, self._pointer.with_suffix(IDLE_SUFFIX)):
            with suppress(OSError):
                path.unlink()
        self._target = None
        _in_use.discard(self._name)


@dataclass(frozen=True)
class Offer:
    """Work that an earlier dock left behind, and that can be restored.

    `record` is the autosave or pointer in the state folder. `project` is the file that holds the
    work, and `time` is when that was last written.
    """

    record: Path
    project: Path
    time: datetime

    @property
    def is_unnamed(self) -> bool:
        """Whether the state folder has the only copy."""
        return self.record == self.project

    def withdraw(self) -> None:
        """Delete the record, so that it is no longer offered."""
        _delete(self.record)


def _delete(record: Path) -> None:
    """Delete a record and its SQLite journal."""
    for path in (record, record.with_name(f"{record.name}-journal")):
        path.unlink(missing_ok=True)


def offers() -> list[Offer]:
    """Return the autosaves that no running dock uses, newest first, and delete idle ones."""
    found = []
    for record in _autosave_folder().glob("[0-9]*"):
        with suppress(OSError):
            if _is_in_use(record.stem):
                continue
            if record.suffix == IDLE_SUFFIX:
                _delete(record)
            elif record.suffix in (SUFFIX, POINTER_SUFFIX):
                project = record
                if record.suffix == POINTER_SUFFIX:
                    project = Path(record.read_text("utf-8", "surrogateescape"))
                modified = datetime.fromtimestamp(project.stat().st_mtime)
                found.append(Offer(record, project, modified))
    return sorted(found, key=lambda offer: offer.time, reverse=True)


def _is_in_use(name: str) -> bool:
    """Return whether the autosave of this name is open here, or its process still runs."""
    try:
        pid = int(name.partition("-")[0])
        if not name.startswith(f"{_process_name(pid)}-"):
            return False
    except (psutil.Error, ValueError):
        return False
    return name in _in_use if pid == os.getpid() else is_running(pid)
