"""Keeping a project's history on disk: in its file and the user's copies, or else in an autosave.

Merging is a union, so a copy heals a file that is damaged, cut short or older. A file is replaced
only once it has been copied, and a damaged one only if the user has had all of it before.
"""

import time
from contextlib import suppress
from pathlib import Path

from ..core.errors import RffError
from .copies import OwnCopies
from .history import History
from .projectfile import Fault, ProjectFile
from .recovery import Recovery

LEFT_ALONE = "it is damaged, cut short or no project, and is left as it is"
SETTLE_TIME = 3.0  # seconds that a file must stay damaged; until then it may still be arriving


class SavedFile:
    """A project's file together with one user's copies of it.

    Attributes
    ----------
    file, copies
        The two parts.
    events
        Sentences for the user on what was done to the file. Whoever reports them clears them.
    """

    def __init__(self, path: Path, history: History, user: str) -> None:
        self.file = ProjectFile(path, history)
        self.copies = OwnCopies(self.file, history, user)
        self._user = user
        self.events: list[str] = []
        self._is_known = False  # whether the history has had the whole project, at some time
        self._damaged_since: float | None = None  # by `time.monotonic`

    @property
    def is_lost(self) -> bool:
        """Whether the file is damaged, and there is no copy that could heal it."""
        return self.file.fault is Fault.DAMAGED and not self._is_known

    def load(self, *, may_be_missing: bool = False) -> str:
        """Read the file and the user's copy, and say what the copy has added. Write nothing."""
        file = self.file
        if file.path.exists() or not may_be_missing:
            file.read()
        has_copy = self.copies.restore()
        self._is_known = has_copy or file.fault is not Fault.DAMAGED
        if file.fault is Fault.DAMAGED and has_copy:
            self._damaged_since = time.monotonic() - SETTLE_TIME
            return (
                f"{file.path.name} was found damaged or cut short, and your own copy of it fills "
                "the gaps. A colleague's changes that you never saw return when they next open it."
            )
        if has_copy and file.lacks_work:
            return (
                f"{file.path.name} lacked changes that you had made or seen. They are taken from "
                "your own copy of it."
            )
        return ""

    def load_for_saving(self) -> None:
        """Load a file that another project is about to be merged into; refuse a damaged one."""
        probe = SavedFile(self.file.path, History(), self._user)
        probe.load()
        if probe.is_lost:
            raise RffError(f"cannot write the project {self.file.path}: {LEFT_ALONE}")
        self.load()

    def prepare(self) -> None:
        """Make the copies now, so that the first edit need not wait for them."""
        with suppress(RffError, OSError):
            self.copies.keep()
            self.copies.back_up()

    def sync(self, timeout: float, *, force: bool) -> None:
        """Store the history in the running copy, and then exchange revisions with the file.

        A full or read-only state folder does not keep an edit from being appended to the file.
        """
        with suppress(RffError):
            self.file.read(timeout=0)
        if self.file.fault is not Fault.DAMAGED:
            self._damaged_since = None
        is_new = not self.file.id
        self._keep_copy()
        try:
            self.file.sync(timeout, force=force, before_replacing=lambda: self._set_aside(force))
            self._is_known = True
            if is_new:
                self.copies.retire()
                self._keep_copy()
        finally:
            self.copies.mark_unsaved(self.file.lacks_work and self.copies.has_all_work)

    def _keep_copy(self) -> None:
        if not self.is_lost:
            with suppress(RffError, OSError):
                self.copies.keep()

    def _set_aside(self, force: bool) -> None:
        """Copy the file before it is replaced, or raise `RffError` if it must not be replaced."""
        fault = self.file.fault
        name = self.file.path.name
        if self.is_lost:
            raise RffError(LEFT_ALONE)
        if fault is Fault.DAMAGED and not force:
            self._damaged_since = self._damaged_since or time.monotonic()
            if time.monotonic() - self._damaged_since < SETTLE_TIME:
                raise RffError("it is damaged or still arriving, and is repaired if it stays so")
        copy = self.copies.set_aside()
        self._damaged_since = None
        if fault is Fault.OLD:
            self.events.append(f"Saved in the current format. The old file is kept as {copy.name}.")
        elif fault is Fault.DAMAGED:
            self.events.append(f"Repaired {name}. The damaged file is kept in {copy.parent}.")


class Storage:
    """Where one user's `history` is kept. `saved` is None until the project has a file."""

    def __init__(self, history: History, user: str) -> None:
        self.saved: SavedFile | None = None
        self.recovery = Recovery()
        self._history = history
        self._user = user

    @property
    def has_all_work(self) -> bool:
        """Whether every revision that cannot be computed again is somewhere on disk."""
        saved = self.saved
        if saved is None:
            return self.recovery.has_all_work
        return not saved.file.lacks_work or saved.copies.has_all_work

    def file_at(self, path: Path) -> SavedFile:
        """Return the project's file if it is at `path`, or else a new one that is not yet read."""
        if self.saved and self.saved.file.path == path:
            return self.saved
        return SavedFile(path, self._history, self._user)

    def use(self, saved: SavedFile) -> None:
        """Make this the project's file, now that it has all revisions."""
        if self.saved and self.saved is not saved:
            self.saved.copies.mark_unsaved(False)
        self.saved = saved
        self.recovery.discard()
