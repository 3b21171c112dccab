"""Checking in the background that the project's files are what it takes them for."""

from collections import deque
from pathlib import Path

from qtpy.QtCore import QObject, QTimer, Signal

from ...loading.changes import carried, examine
from ...project.identity import replace_input
from ...project.project import Project
from ...project.records import Entry, Finding
from .opening import Opener
from .session import Session

BATCH_SIZE = 50  # inputs that are looked at in one go
BATCH_DELAY_MS = 10  # between batches, and between checks of whether the session is idle
POLL_INTERVAL_MS = 2000  # between looks at the input on show, and for copies of the project


class Checker(QObject):
    """Looks at each input once, and again and again at the one on show and for copies.

    So inputs get their fingerprints, moved ones are followed and changed ones are marked. The pass
    also replays the entries of a large project, which brings its conflicts to light.

    Attributes
    ----------
    copies : dict of Path to str
        The result of `Project.diverged_copies`.
    copies_changed, finished : Signal()
        Fire when `copies` is new, and when every input has been looked at.
    """

    copies_changed = Signal()
    finished = Signal()

    def __init__(self, session: Session, opener: Opener) -> None:
        super().__init__()
        self._opener = opener
        self.copies: dict[Path, str] = {}
        self._session = session
        self._project: Project | None = None
        self._queue: deque[Path] = deque()
        self._seen: set[Path] = set()  # the paths that have been queued
        self._folder_time: int | None = None  # of the project's folder, when it was last searched
        self._worker = session.new_worker()
        self._copy_worker = session.new_worker()
        self._timer = QTimer(self, interval=BATCH_DELAY_MS, singleShot=True)
        self._timer.timeout.connect(self._check_batch)
        self._poll_timer = QTimer(self, interval=POLL_INTERVAL_MS)
        self._poll_timer.timeout.connect(self._poll)
        self._poll_timer.start()
        self._worker.idle.connect(self._timer.start)
        session.list_changed.connect(self._on_list_changed)
        session.opened.connect(self._on_opened)

    def _on_list_changed(self) -> None:
        """Queue the inputs that have not been looked at, or still lack a fingerprint."""
        project = self._session.project
        if project is not self._project:
            self._project = project
            self._queue.clear()
            self._seen.clear()
            self._worker.cancel()
            self._set_copies({})
            self.look_for_copies()
        self._seen -= {entry.path for entry in project.entries.replayed() if not entry.fingerprint}
        self._seen |= set(self._queue)
        new = [path for path in project.entries if path not in self._seen]
        self._seen = set(project.entries)
        self._queue += new
        self._timer.start()

    def _on_opened(self) -> None:
        if self._session.loaded is None:  # its file may have been renamed
            self._poll()

    def _poll(self) -> None:
        project = self._session.project
        if project.current and not (self._queue and self._queue[0] == project.current):
            self._queue.appendleft(project.current)
            self._timer.start()
        if self._project_folder_time() != self._folder_time and not self._copy_worker.busy:
            self.look_for_copies()

    def _check_batch(self) -> None:
        session = self._session
        project = session.project
        if self._worker.busy or not self._queue:
            return
        if session.dragging or session.loading.busy:
            self._timer.start()
            return
        paths = [self._queue.popleft() for _ in range(min(BATCH_SIZE, len(self._queue)))]
        entries = [project.entries[path] for path in paths if path in project.entries]
        for entry in entries:
            if entry.path in project.entries.conflicts:
                session.entry_changed.emit(entry.path)

        def examine_all() -> list[tuple[Entry, Finding]]:
            findings = []
            for entry in entries:
                self._worker.stop_if_outdated()
                findings.append((entry, examine(entry)))
            return findings

        def take(findings: list[tuple[Entry, Finding]]) -> None:
            if session.project is project:
                self._opener.take_findings(findings)
                if not self._queue:
                    self.finished.emit()

        self._worker.submit(examine_all, take)

    def answer(self, paths: list[Path], *, carry: bool) -> None:
        """Let these changed files replace their inputs: with the edits if `carry`, or else anew."""
        session = self._session
        project = session.project
        for entry in [project.entries[path] for path in paths]:
            if entry.changed and carry and (entry.changed.can_carry or not entry.fingerprint):
                replace_input(project, carried(entry, entry.changed))
            elif entry.changed and not carry:
                replace_input(project, Entry(entry.path, fingerprint=entry.changed.fingerprint))
        session.list_changed.emit()
        session.changed.emit(True)
        session.show_entry(project.current)

    def _project_folder_time(self) -> int | None:
        path = self._session.project.path
        try:
            return path.parent.stat().st_mtime_ns if path else None
        except OSError:
            return None

    def look_for_copies(self) -> None:
        """Search the project's folder for copies of it that have other changes."""
        project = self._session.project
        self._folder_time = self._project_folder_time()
        self._copy_worker.submit(
            project.diverged_copies,
            lambda copies: self._set_copies(copies if self._session.project is project else {}),
        )

    def _set_copies(self, copies: dict[Path, str]) -> None:
        if copies != self.copies:
            self.copies = copies
            self.copies_changed.emit()

    def close(self) -> None:
        """Stop checking."""
        self._poll_timer.stop()
        self._timer.stop()
