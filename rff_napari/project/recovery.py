"""Autosaves in the state folder, which the next start offers back.

A project without a file is kept there whole: as `*.rff`, or as `*.idle` while it holds no work,
so that the first edit has little to write. One with a file is autosaved to that file, and only
a pointer to it (`*.txt`) is kept until the dock is closed.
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

IDLE = ".idle"
POINTER = ".txt"
_in_use: set[str] = set()


def _folder() -> Path:
    return state_folder() / "autosave"


def _owner(pid: int) -> str:
    """A name for a process that no later one with the same number shares."""
    return f"{pid}-{int(psutil.Process(pid).create_time())}"


class Recovery:
    """One open project's place in the state folder."""

    def __init__(self) -> None:
        self._name = f"{_owner(os.getpid())}-{uuid4().hex[:8]}"
        self._pointer = _folder() / f"{self._name}{POINTER}"
        self._copy: ProjectFile | None = None
        self._target: Path | None = None
        self.claim()

    def claim(self) -> None:
        """The project is open, so its work is not on offer."""
        _in_use.add(self._name)

    def keep(self, history: History, *, offered: bool) -> None:
        """Store the whole history, of which only what is new has to be written."""
        path = self._pointer.with_suffix(SUFFIX if offered else IDLE)
        if self._copy and self._copy.path != path and self._copy.path.exists():
            replace_file(self._copy.path, path)
        if self._copy or history.revisions:
            self._copy = self._copy or ProjectFile(path, history)
            self._copy.path = path
            self._copy.sync(insist=True)

    def point_to(self, path: Path) -> None:
        """Note that everything is in the project's own file."""
        with suppress(RffError, OSError):  # the work is safe even if this note cannot be written
            if copy := self._copy:
                self._copy = None
                copy.path.unlink()
            if path != self._target:
                write_text(self._pointer, str(path))
                self._target = path

    def release(self) -> None:
        """The project was closed. Work that has no file stays on offer."""
        for path in (self._pointer, self._pointer.with_suffix(IDLE)):
            with suppress(OSError):
                path.unlink()
        self._target = None
        _in_use.discard(self._name)


@dataclass(frozen=True)
class Offer:
    """Work left behind: the `record` in the state folder, and the `project` file that holds it."""

    record: Path
    project: Path
    time: datetime

    @property
    def is_unnamed(self) -> bool:
        """Whether the state folder has the only copy."""
        return self.record == self.project

    def withdraw(self) -> None:
        """Stop offering it."""
        _delete(self.record)


def _delete(record: Path) -> None:
    for path in (record, record.with_name(f"{record.name}-journal")):
        path.unlink(missing_ok=True)


def offers() -> list[Offer]:
    """What no running dock is using, newest first."""
    found = []
    for record in _folder().glob("[0-9]*"):
        with suppress(OSError):
            if _is_in_use(record.stem):
                continue
            if record.suffix == IDLE:
                _delete(record)
            elif record.suffix in (SUFFIX, POINTER):
                whole = record.suffix == SUFFIX
                project = record if whole else Path(record.read_text("utf-8", "surrogateescape"))
                found.append(
                    Offer(record, project, datetime.fromtimestamp(project.stat().st_mtime))
                )
    return sorted(found, key=lambda offer: offer.time, reverse=True)


def _is_in_use(name: str) -> bool:
    try:
        pid = int(name.partition("-")[0])
        if not name.startswith(f"{_owner(pid)}-"):
            return False
    except (psutil.Error, ValueError):
        return False
    return name in _in_use if pid == os.getpid() else is_running(pid)
