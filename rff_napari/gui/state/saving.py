"""Saving every change to the project at once, and reading the changes of other windows."""

from pathlib import Path

from qtpy.QtCore import QObject, QTimer, Signal

from ...core.errors import RffError, explain
from ...project import in_memory
from ...project.contents import SUFFIX
from ...project.identity import move_paths
from .incoming import showing_incoming_changes
from .session import Session

SYNC_INTERVAL_MS = 1000  # between checks of the project's file
RETRY_INTERVAL_MS = 5000  # the same after a save has failed
EDIT_LOCK_TIMEOUT = 2.0  # seconds that an edit waits for another writer; the window is frozen
IDLE_LOCK_TIMEOUT = 0.05  # seconds that any other change waits, since it can be stored later


class Saver(QObject):
    """Keeps the session's project in sync with its file.

    The signal `saved` fires after every attempt to save, whether or not it succeeded.
    """

    saved = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._last_error = ""  # as the user was told it; empty again once a save succeeds
        self._array_worker = session.new_worker()  # writes in-memory inputs after an autosave
        self._save_as_worker = session.new_worker()  # copies them beside a new project file
        self._timer = QTimer(self, interval=SYNC_INTERVAL_MS)
        self._timer.timeout.connect(self._on_timer)
        self._timer.start()
        session.changed.connect(self.autosave)

    @property
    def title(self) -> str:
        """The project's name and whether it is saved, for the window's title."""
        project = self._session.project
        if project.path:
            state = "saved" if project.is_saved else "NOT saved"
            return f"{project.path.name} ({state})"
        return "Untitled project" if project.is_saved else "Untitled project (not saved; Ctrl+S)"

    def _on_timer(self) -> None:
        if self._session.project.file and not self._session.dragging:
            self.autosave(by_user=False)

    def autosave(self, by_user: bool) -> None:
        """Write the project's changes, and read those of other windows.

        If that fails, the edits stay in memory and in the state folder for the next attempt.
        `by_user` says that the user has just made a change. The save then waits longer for another
        writer, and reports a failure even if it has been reported before.
        """
        project = self._session.project
        try:
            with showing_incoming_changes(self._session):
                project.autosave(EDIT_LOCK_TIMEOUT if by_user else IDLE_LOCK_TIMEOUT)
        except (RffError, OSError) as error:
            self._timer.start(RETRY_INTERVAL_MS)
            should_report = by_user or explain(error) != self._last_error
            if should_report and not project.is_saved:
                self._report_failure(error)
        else:
            self._report_success("Saved." if self._last_error and project.path else "")
        self.saved.emit()
        if arrays := project.in_memory_to_keep():
            self._array_worker.submit(lambda: in_memory.write_all(arrays), lambda _: None)

    def _report_failure(self, error: Exception) -> None:
        self._last_error = explain(error)
        if self._session.project.is_safe:
            advice = "Your edits are kept in the state folder; Save as… stores them elsewhere."
        else:
            advice = "Your edits exist only in this window: free some space, or use Save as…."
        self._session.error_reported.emit(f"Not saved: {self._last_error}. {advice}")

    def _report_success(self, message: str) -> None:
        """Show `message`, if any, or what the save has found out about the project's file."""
        self._last_error = ""
        self._timer.setInterval(SYNC_INTERVAL_MS)
        if saved := self._session.project.storage.saved:
            file = saved.file
            name = file.path.name
            if file.was_replaced:
                message = f"Another copy had replaced {name}. The edits it lacked are back."
            elif saved.events:
                message = " ".join(saved.events)
            if file.was_gone:
                self._session.warned.emit(
                    f"{name} was gone, and has been written again. "
                    "If you renamed or moved it, use Save as… to go on in that file."
                )
            file.was_replaced = False
            file.was_gone = False
            saved.events.clear()
        if message:
            self._session.informed.emit(message)

    def save_as(self, path: Path) -> None:
        """Give the project a file. From then on every edit is saved there.

        Inputs that are in memory or in the state folder are first copied beside that file. If it
        holds a project already, the two are merged.
        """
        if path.suffix.lower() != SUFFIX:
            path = path.with_name(path.name + SUFFIX)
        session = self._session
        project = session.project
        new_paths = in_memory.paths_beside_project(path, project.entries)  # by the old paths
        arrays = dict(project.in_memory)

        def copy_inputs() -> None:
            for old, new in new_paths.items():
                self._save_as_worker.report(f"Writing {new.name} to {new.parent}…")
                in_memory.copy_out(old, new, arrays.get(old))

        def save(_: None = None) -> None:
            if session.project is not project:  # another one was opened in the meantime
                return
            old_current = project.current
            if new_paths:
                move_paths(project, new_paths)
                session.list_changed.emit()
            if old_current in new_paths:
                session.show_entry(project.current)
            is_merge = path.exists() and path != project.path
            try:
                with showing_incoming_changes(session):
                    project.save(path)
            except (RffError, OSError) as error:
                self._report_failure(error)
            else:
                session.warned.emit("")
                verb = "Merged with" if is_merge else "Saved"
                self._report_success(f"{verb} {path.name}; further edits are saved as you go.")
                for old in new_paths:
                    in_memory.discard(old)
            self.saved.emit()

        if new_paths:
            self._save_as_worker.submit(copy_inputs, save)
        else:
            save()

    def merge(self, path: Path) -> None:
        """Add the edits of another copy of the project, such as one that came back by mail."""
        session = self._session
        project = session.project
        old_count = len(project.history.revisions)
        with showing_incoming_changes(session):
            damage = project.merge(path)
            added_count = len(project.history.revisions) - old_count
        if damage:
            session.error_reported.emit(damage)
        else:
            session.informed.emit(f"Merged {path.name}. Changes that were new here: {added_count}.")
        self.autosave(by_user=True)

    def close(self) -> None:
        """Save a last time, and write the in-memory inputs that the project refers to."""
        self._timer.stop()
        project = self._session.project
        self._session.attempt(lambda: project.autosave(EDIT_LOCK_TIMEOUT))
        self._session.attempt(lambda: in_memory.write_all(project.in_memory_to_keep()))
