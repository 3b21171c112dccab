"""Writing every change at once, and taking in the changes of other windows."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qtpy.QtCore import QObject, QTimer, Signal

from ...core.errors import RffError, explain
from ...project import in_memory
from ...project.contents import SUFFIX
from .incoming import taking_in
from .session import Session

SYNC_EVERY = 1000  # ms between looks at the project's file
RETRY_AFTER = 5000  # ms, once that has failed
EDIT_PATIENCE = 2.0  # seconds that an edit waits for another writer, while the window stands still
IDLE_PATIENCE = 0.05  # the same for everything else, which can as well be stored later


class Saver(QObject):
    """Keeps the session's project in step with its file."""

    saved = Signal()  # or that failed

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._problem = session, ""
        self._keeping, self._gathering = session.new_worker(), session.new_worker()
        self._timer = QTimer(self, interval=SYNC_EVERY)
        self._timer.timeout.connect(self._on_timer)
        self._timer.start()
        session.changed.connect(self.autosave)

    @property
    def title(self) -> str:
        """The project's name, and whether it is saved."""
        project = self._session.project
        if project.path:
            return f"{project.path.name} ({'saved' if project.is_saved else 'NOT saved'})"
        return "Untitled project" + ("" if project.is_saved else " (not saved; Ctrl+S)")

    def _on_timer(self) -> None:
        if self._session.project.file and not self._session.dragging:
            self.autosave(False)

    def autosave(self, by_user: bool) -> None:
        """If it fails, the edits stay in memory and in the state folder for the next attempt."""
        session, project = self._session, self._session.project
        try:
            with taking_in(session):
                project.autosave(EDIT_PATIENCE if by_user else IDLE_PATIENCE)
        except (RffError, OSError) as error:
            self._timer.start(RETRY_AFTER)
            is_news = by_user or explain(error) != self._problem
            if is_news and (not project.is_saved):
                self._complain(error)
        else:
            self._report_success("Saved." if self._problem and project.path else "")
        self.saved.emit()
        if needed := project.in_memory_to_keep():
            self._keeping.submit(lambda: in_memory.write_all(needed), lambda _: None)

    def _complain(self, error: Exception) -> None:
        self._problem = explain(error)
        self._session.complained.emit(
            f"Not saved: {self._problem}. Your edits are kept; Save as… stores them elsewhere."
        )

    def _report_success(self, text: str) -> None:
        self._problem, file = "", self._session.project.file
        self._timer.setInterval(SYNC_EVERY)
        if file and file.was_replaced:
            text = f"Another copy had replaced {file.path.name}. The edits it lacked are back."
        elif file and file.backup:
            text = f"Saved in the current format. The old file is kept as {file.backup.name}."
        if file and file.was_gone:
            self._session.warned.emit(
                f"{file.path.name} was gone, and has been written again. "
                "If you renamed or moved it, use Save as… to go on in that file."
            )
        if file:
            file.was_replaced, file.was_gone, file.backup = False, False, None
        if text:
            self._session.informed.emit(text)

    def save_as(self, path: Path) -> None:
        """Give the project a file. From then on every edit is saved there."""
        path = path if path.suffix.lower() == SUFFIX else path.with_name(path.name + SUFFIX)
        session, project = self._session, self._session.project
        homes, arrays = in_memory.homes_beside(path, project.entries), dict(project.in_memory)

        def gather() -> None:
            for old, new in homes.items():
                self._gathering.report(f"Writing {new.name} to {new.parent}…")
                in_memory.copy_out(old, new, arrays.get(old))

        def finish(_: None = None) -> None:
            if session.project is not project:
                return
            shown = project.current
            if homes:
                project.move(homes)
                session.listed.emit()
            if shown in homes:
                session.show_entry(project.current)
            is_merged = path.exists() and path != project.path
            if self._attempt(lambda: project.save(path)):
                session.warned.emit("")
                done = "Merged with" if is_merged else "Saved"
                self._report_success(f"{done} {path.name}; further edits are saved as you go.")
                for old in homes:
                    in_memory.discard(old)
            self.saved.emit()

        if homes:
            self._gathering.submit(gather, finish)
        else:
            finish()

    def _attempt(self, save: Callable[[], None]) -> bool:
        try:
            with taking_in(self._session):
                save()
        except (RffError, OSError) as error:
            self._complain(error)
            return False
        return True

    def merge(self, path: Path) -> None:
        """Add the edits of another copy of the project, such as one that came back by mail."""
        session, project = self._session, self._session.project
        known = len(project.history.revisions)
        with taking_in(session):
            damage = project.merge(path)
            count = len(project.history.revisions) - known
        if damage:
            session.complained.emit(damage)
        else:
            session.informed.emit(f"Merged {path.name}. Changes that were new here: {count}.")
        self.autosave(True)

    def close(self) -> None:
        """Sync a last time, and finish writing the layers that edits belong to."""
        self._timer.stop()
        project = self._session.project
        self._session.attempt(lambda: project.autosave(EDIT_PATIENCE))
        self._session.attempt(lambda: in_memory.write_all(project.in_memory_to_keep()))
