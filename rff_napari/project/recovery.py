"""Autosaves of projects that have no file, and the work that the next start offers to restore.

Such a project is stored in the state folder: as `*.rff`, or as `*.idle` while it holds no work, so
that the first edit has little to write. Each name starts with the owner's process id, which tells
whether the autosave is still in use.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from uuid import uuid4

import psutil

from ..core.user_folders import state_folder
from ..io.atomic import is_running, replace_file
from .contents import SUFFIX
from .copies import UNSAVED_MARKER, copies_folder
from .database import journal_of
from .history import History
from .projectfile import ProjectFile

IDLE_SUFFIX = ".idle"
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
        self._idle_path = _autosave_folder() / f"{self._name}{IDLE_SUFFIX}"
        self._copy: ProjectFile | None = None
        self.claim()

    @property
    def has_all_work(self) -> bool:
        """Whether the autosave has every revision that cannot be computed again."""
        return self._copy is not None and not self._copy.lacks_work

    def claim(self) -> None:
        """Mark the project as open, so that its autosave is not offered for restoring."""
        _in_use.add(self._name)

    def keep(self, history: History, *, offered: bool) -> None:
        """Store the history in the state folder, writing only what is new.

        `offered` says whether a later start should offer to restore it.
        """
        path = self._idle_path.with_suffix(SUFFIX) if offered else self._idle_path
        if self._copy and self._copy.path != path and self._copy.path.exists():
            replace_file(self._copy.path, path)
        if self._copy is None and history.revisions:
            self._copy = ProjectFile(path, history)
        if self._copy:
            self._copy.path = path
            self._copy.sync(force=True)

    def discard(self) -> None:
        """Delete the autosave, since the project's own file has everything."""
        if copy := self._copy:
            self._copy = None
            with suppress(OSError):
                _delete(copy.path)

    def release(self) -> None:
        """Mark the project as closed. Work that has no project file will be offered."""
        with suppress(OSError):
            self._idle_path.unlink()
        _in_use.discard(self._name)


@dataclass(frozen=True)
class Offer:
    """Work that an earlier dock left behind, and that can be restored.

    `record` is an autosave, or the marker of a project whose file lacks some work. `project` is
    that autosave or that file, and `time` is when the record was last written.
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
    for path in (record, journal_of(record)):
        path.unlink(missing_ok=True)


def offers() -> list[Offer]:
    """Return the unsaved work that no running dock has, newest first; delete idle autosaves."""
    found = []
    for record in [
        *_autosave_folder().glob("[0-9]*"),
        *copies_folder().glob(f"*/{UNSAVED_MARKER}"),
    ]:
        with suppress(OSError):
            modified = datetime.fromtimestamp(record.stat().st_mtime)
            if record.name == UNSAVED_MARKER:
                project = Path(record.read_text("utf-8", "surrogateescape"))
                found.append(Offer(record, project, modified))
            elif record.suffix == IDLE_SUFFIX and not _is_in_use(record.stem):
                _delete(record)
            elif record.suffix == SUFFIX and not _is_in_use(record.stem):
                found.append(Offer(record, record, modified))
    return sorted(found, key=lambda offer: offer.time, reverse=True)


def _is_in_use(name: str) -> bool:
    """Return whether the autosave of this name is open here, or its process still runs."""
    try:
        pid = int(name.partition("-")[0])
        if not name.startswith(f"{_process_name(pid)}-"):
            return False
    except psutil.Error, ValueError:
        return False
    return name in _in_use if pid == os.getpid() else is_running(pid)
