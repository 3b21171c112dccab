"""The copies that keep a project's file safe, and those that others leave beside it.

For each project file, a user has a folder in the state folder:

- `<project id>.rff`, the running copy. It has every revision that this user has made or seen in
  that file, and gets each before the file does.
- `<project id>.backup-<time>.rff`: the file as it was when it was opened.
- `replaced-<time>.rff`: the file as it was before it was repaired.
- `unsaved`, with the file's path, while the running copy has work that the file lacks.

The folder belongs to the file's path. So a copy under another name is a project of its own, into
which nothing is merged unasked.
"""

import filecmp
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from ..core.digest import digest
from ..core.errors import RffError
from ..core.user_folders import state_folder
from ..io.atomic import PARTIAL_PREFIX, write_text
from . import database
from .contents import SUFFIX
from .history import History
from .projectfile import Fault, ProjectFile

KEPT_BACKUPS = 3  # of each kind
BACKUP_INTERVAL = 3600  # seconds; opening a project sooner than this makes no further backup
UNSAVED_MARKER = "unsaved"
USER_TAG_LENGTH = 8  # hexadecimal digits at the start of the folder's name


def copies_folder() -> Path:
    """Return the folder that holds the copies of all projects."""
    return state_folder() / "copies"


class OwnCopies:
    """One user's copies of a project `file`, whose revisions are in `history`."""

    def __init__(self, file: ProjectFile, history: History, user: str) -> None:
        self._file = file
        self._history = history
        self._user_tag = digest(user)[:USER_TAG_LENGTH]
        self.folder = copies_folder() / f"{self._user_tag}-{digest(str(file.path.resolve()))}"
        self._running: ProjectFile | None = None

    @property
    def has_all_work(self) -> bool:
        """Whether the running copy has every revision that cannot be computed again."""
        return self._running is not None and not self._running.lacks_work

    def _open(self, path: Path) -> ProjectFile:
        """Return a copy as a file whose paths start where those of the project's file do."""
        folder = self._file.folder or self._file.path.resolve().parent
        return ProjectFile(path, self._history, folder)

    def restore(self) -> bool:
        """Add the revisions of the latest intact copy to the history; return if there is one.

        What is intact of later, damaged copies is added too. Nothing is written.
        """
        for path in self._candidates():
            with suppress(RffError):
                copy = self._open(path)
                copy.skim()
                if path == self._running_path:
                    self._running = copy
                if copy.fault is not Fault.DAMAGED:
                    self._file.id = path.name.partition(".")[0]
                    return True
        return False

    @property
    def _running_path(self) -> Path:
        return self.folder / f"{self._file.id}{SUFFIX}"

    def _candidates(self) -> list[Path]:
        """Return the copies that may be of this project, the best first.

        A damaged file may have lost its id, or have been moved. So it also gets the latest project
        that was at its path, and its own copies from other paths.
        """
        file = self._file
        found = _latest_first(self.folder, f"{file.id}.*rff") if file.id else []
        if file.fault is Fault.DAMAGED or not file.id:
            if file.id:
                found += _latest_first(copies_folder(), f"{self._user_tag}-*/{file.id}{SUFFIX}")
            found += _latest_first(self.folder, f"[0-9a-f]*{SUFFIX}")
        return sorted(dict.fromkeys(found), key=lambda path: ".backup-" in path.name)

    def keep(self) -> None:
        """Bring the running copy up to date. An old file that was only looked at gets none."""
        file = self._file
        if not file.id or (file.fault is Fault.OLD and not file.lacks_work):
            return
        if self._running is None or self._running.path != self._running_path:
            self._running = self._open(self._running_path)
            with suppress(RffError):
                if not (file.fault or self._running_path.exists()):
                    file.copy_to(self._running_path)  # far quicker than writing its rows
                self._running.skim()
        if self._running.missing():
            self._running.sync(force=True)

    def retire(self) -> None:
        """Turn the running copy of an earlier file at this path into a backup, if there is one."""
        with suppress(OSError):
            self._running_path.rename(self._rolling_path(f"{self._file.id}.backup-"))

    def back_up(self) -> None:
        """Copy an intact file, unless that was done lately."""
        latest = _latest_first(self.folder, f"{self._file.id}.backup-*")[:1]
        is_due = all(time.time() - path.stat().st_mtime > BACKUP_INTERVAL for path in latest)
        if is_due and not self._file.fault:
            self._add_rolling(f"{self._file.id}.backup-")

    def set_aside(self) -> Path:
        """Copy a file with a fault before it is replaced, and return the copy's path.

        That of an old version goes beside it, as `study.backup1.rff` or the next free such name.
        """
        path = self._file.path
        if self._file.fault is not Fault.OLD:
            return self._add_rolling("replaced-")
        names = (path.with_suffix(f".backup{number}{SUFFIX}") for number in count(1))
        backup = next(n for n in names if not n.exists() or filecmp.cmp(n, path, shallow=False))
        if not backup.exists():
            self._file.copy_to(backup)
        return backup

    def _rolling_path(self, prefix: str) -> Path:
        return self.folder / f"{prefix}{datetime.now(UTC):%Y%m%d-%H%M%S-%f}{SUFFIX}"

    def _add_rolling(self, prefix: str) -> Path:
        """Copy the file to a new name with this prefix, and delete the oldest such copies."""
        path = self._rolling_path(prefix)
        self._file.copy_to(path)
        earlier = sorted(set(self.folder.glob(f"{prefix}*{SUFFIX}")) - {path}, reverse=True)
        for old in earlier[KEPT_BACKUPS - 1 :]:
            for file in (old, database.journal_of(old)):
                file.unlink(missing_ok=True)
        return path

    def mark_unsaved(self, is_unsaved: bool) -> None:
        """Record whether the running copy has work that a later start should offer to restore."""
        marker = self.folder / UNSAVED_MARKER
        with suppress(RffError, OSError):  # the work also returns when the project is opened
            if not is_unsaved:
                marker.unlink()
            elif not marker.exists():
                write_text(marker, str(self._file.path))


def _latest_first(folder: Path, pattern: str) -> list[Path]:
    """Return the files that match a pattern, by their times of change; none if that fails."""
    with suppress(OSError):
        return sorted(folder.glob(pattern), key=lambda path: -path.stat().st_mtime_ns)
    return []


def diverged_copies(path: Path, known: set[str]) -> dict[Path, str]:
    """Return the copies beside a project's file that have work which is not among `known`.

    `known` holds ids of revisions, and each copy comes with the id of its last unknown one. Sync
    clients give such copies all kinds of names, so every file with `.rff` in its name is looked at.
    """
    found = {}
    for other in _latest_first(path.parent, "*.[rR][fF][fF]*"):
        if other.name.startswith(PARTIAL_PREFIX) or other.resolve() == path.resolve():
            continue
        unknown = database.unknown_work(other, known)
        if not unknown and other.name.startswith(path.stem) and ".backup" not in other.name:
            unknown = _unknown_in_old_file(other, known)
        if unknown:
            found[other] = unknown[-1]
    return found


def _unknown_in_old_file(path: Path, known: set[str]) -> list[str]:
    """Return the unknown revisions with edits in a project of version 1 or 2, which has no id."""
    history = History()
    with suppress(RffError, OSError), path.open("rb") as file:
        if file.read(len(database.MAGIC)) != database.MAGIC:
            ProjectFile(path, history).read()
    edits = (r for r in history.revisions if any(map(r.mentions, ("pin", "hidden", "approved"))))
    return [revision.id for revision in edits if revision.id not in known]
