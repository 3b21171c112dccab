"""Writing every change at once, and asking when two windows disagree."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qtpy.QtCore import QObject, Signal

from ...core.errors import RffError, explain
from ...project import lent
from ...project.merge import ConflictError
from ...project.project import Saved
from ...project.storage import SUFFIX
from .session import Session


class Saver(QObject):
    """`ask` is told of a conflict, and answers whether this window wins; None puts it off."""

    saved = Signal()  # or that failed

    def __init__(self, session: Session, ask: Callable[[ConflictError], bool | None]) -> None:
        super().__init__()
        self._session, self._ask, self._is_asking = session, ask, False
        self._keeping, self._gathering = session.new_worker(), session.new_worker()
        session.changed.connect(self.autosave)

    @property
    def title(self) -> str:
        """The project's name, and whether it is saved."""
        project = self._session.project
        if project.path:
            return f"{project.path.name} ({'saved' if project.is_saved else 'NOT saved'})"
        return "Untitled project" + ("" if project.is_saved else " (not saved; Ctrl+S)")

    def autosave(self, by_user: bool) -> None:
        """If it fails, the edits stay in memory and in the state folder for the next attempt."""
        before = self._session.entry
        saved = self._write(self._session.project.autosave, may_ask=by_user)
        if saved and not by_user and before and before.path in saved.merged:
            self._session.catch_up(before)
        if needed := self._session.project.lent_to_keep():
            self._keeping.submit(lambda: lent.write_all(needed), lambda _: None)

    def _write(self, write: Callable[[bool | None], Saved], *, may_ask: bool) -> Saved | None:
        if self._is_asking:  # the answer's own write takes this change along
            return None
        session, saved, listed = self._session, None, len(self._session.project.entries)
        try:
            try:
                saved = write(None)
            except ConflictError as conflict:
                self._is_asking = True
                keep_ours = self._ask(conflict) if may_ask else None
                if keep_ours is None:
                    raise
                saved = write(keep_ours)
        except (RffError, OSError) as error:
            session.complained.emit(
                f"Not saved: {explain(error)}. "
                "Your edits are kept; press Ctrl+S to try again, or save under another name."
            )
        finally:
            self._is_asking = False
        if saved and (saved.merged or listed != len(session.project.entries)):
            session.listed.emit()
        if saved and saved.backup:
            session.informed.emit(f"Saved. The file as it was is kept as {saved.backup.name}.")
        self.saved.emit()
        return saved

    def save_as(self, path: Path) -> None:
        """Give the project a file. From then on every edit is saved there."""
        path = path if path.suffix.lower() == SUFFIX else path.with_name(path.name + SUFFIX)
        session, project = self._session, self._session.project
        homes, arrays = lent.homes_beside(path, project.entries), dict(project.lent)

        def gather() -> None:
            for old, new in homes.items():
                self._gathering.report(f"Writing {new.name} to {new.parent}…")
                lent.copy_out(old, new, arrays.get(old))

        def finish(_: None = None) -> None:
            if session.project is not project:
                return
            before = session.entry
            if homes:
                project.move(homes)
                session.listed.emit()
            saved = self._write(lambda keep_ours: project.save(path, keep_ours), may_ask=True)
            if before and before.path in homes:
                session.show_entry(project.current)
            else:
                session.catch_up(before)
            for old in homes if saved else ():
                lent.discard(old)
            if saved and not saved.backup:
                session.informed.emit(f"Saved {path.name}; further edits are saved as you go.")

        if homes:
            self._gathering.submit(gather, finish)
        else:
            finish()

    def close(self) -> None:
        """Finish writing the layers that edits belong to."""
        self._session.attempt(lambda: lent.write_all(self._session.project.lent_to_keep()))
