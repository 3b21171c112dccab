"""The top of the dock: opening, saving and restoring."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QMenu, QMessageBox, QWidget

from ...core.errors import RffError
from ...project.contents import SUFFIX, listing
from ...project.project import read_project
from ...project.recovery import Offer, offers
from ..commands import COMMANDS
from ..state.inputs import OPENABLE, Inputs
from ..state.saving import Saver
from .conflict import ConflictNotice
from .controls import ask_file, ask_folder, button, highlight, note, row, stack

MOUSE = (
    "Ctrl+S saves the project. Scroll to zoom, and drag on empty space to pan. With Shift, a drag "
    "or a click selects several points. A click on another face chooses it."
)


class FileBar(QWidget):
    """Open, save, the 3D view, the list of keys, and notices about the project."""

    def __init__(self, inputs: Inputs, saver: Saver, viewer: Any) -> None:
        super().__init__()
        self._inputs, self._session, self._saver, self._viewer = (
            inputs,
            inputs.session,
            saver,
            viewer,
        )
        self._reading, self._offers = self._session.new_worker(), list[Offer]()
        tip = "Photos, clips, folders, projects and landmark files; or drop them here"
        opener = self._menu("Open", tip, {
            "Photo, clip, project or landmarks…":
                lambda: ask_file(self, "Open", OPENABLE, lambda p: inputs.open([p])),
            "Folder of photos or clips…":
                lambda: ask_folder(self, "Open", lambda p: inputs.open([p])),
            "Folder of frames, as one clip…":
                lambda: ask_folder(self, "Open", lambda p: inputs.add([p])),
            "The sample": lambda: inputs.open_sample("portrait"),
            "Locate the moved file…": self._locate,
            "Merge a copy into this project…":
                lambda: ask_file(self, "Merge", (SUFFIX,), self.merge),
            "A new, empty project": inputs.use_project,
        })  # fmt: skip
        tip = "Give the project a file, where every edit is then saved as you go (Ctrl+S)"
        save = button("Save as…", tip, self.save_as)
        tip = "Show the landmarks and the textured mesh in 3D, or go back"
        solid = button("2D/3D", tip, self._toggle_3d)
        keys = button("Keys", "List the keyboard shortcuts", self._show_keys)
        self.offer_text = highlight(note(), "offer")
        restore = button("Restore", "Open that work again", lambda: self._answer(restore=True))
        tip = "Stop offering it. A project file is never deleted"
        discard = button("Discard", tip, lambda: self._answer(restore=False))
        self.offer = stack(QWidget(), self.offer_text, row(restore, discard))
        self.warning = highlight(note(), "warning")
        close = button("Close", "Close this notice", lambda: self._warn(""))
        self._warning_box = stack(QWidget(), self.warning, close)
        self.conflicts = ConflictNotice(inputs.editor)
        notices = self.offer, self._warning_box, self.conflicts
        stack(self, row(opener, save, solid, keys), *notices, grow=notices)
        self._session.warned.connect(self._warn)
        self._warn("")
        self._session.listed.connect(self._refresh)
        self._refresh()

    def _menu(self, label: str, tip: str, commands: dict[str, Callable[[], object]]) -> QWidget:
        made = button(label, tip, lambda: None)
        menu = QMenu(made)
        for text, command in commands.items():
            menu.addAction(text).triggered.connect(lambda *_, command=command: command())
        made.setMenu(menu)
        return made

    def _warn(self, text: str) -> None:
        self.warning.setText(text)
        self._warning_box.setVisible(bool(text))

    def merge(self, path: Path) -> None:
        """Add the edits of another copy of the project."""
        if self._session.attempt(lambda: self._saver.merge(path)):
            self._warn("")

    def _refresh(self) -> None:
        known, open_now = self._offers[:1], self._session.project.path
        self._offers = [offer for offer in offers() if offer.project != open_now]
        self.offer.setVisible(bool(self._offers))
        if self._offers and self._offers[:1] != known:
            first = self._offers[0]

            def read() -> list[str]:
                try:
                    entries = read_project(first.project).entries
                except RffError:
                    return []
                return [path.name for path, entry in entries.items() if entry.holds_work]

            self._describe(first, [])
            self._reading.submit(read, lambda names: self._describe(first, names))

    def _describe(self, offer: Offer, names: list[str]) -> None:
        what = "Unsaved edits" if offer.is_unnamed else offer.project.name
        photos = f" ({listing(names, 3)})" if names else ""
        self.offer_text.setText(f"{what}{photos} from {offer.time:%d %b, %H:%M} can be restored.")

    def _answer(self, *, restore: bool) -> None:
        first = self._offers[0]
        if restore:
            self._session.attempt(lambda: self._inputs.restore(first))
        elif (
            not first.is_unnamed
            or QMessageBox.question(self, "Discard?", "Delete these edits for good?")
            == QMessageBox.StandardButton.Yes
        ):
            self._session.attempt(first.withdraw)
        self._refresh()

    def save(self) -> None:
        """To the project's file, after asking for one if need be."""
        if path := self._session.project.path:
            self._saver.save_as(path)
        else:
            self.save_as()

    def save_as(self) -> None:
        """Saving onto a project merges with it and loses nothing, so nothing is confirmed."""
        project = self._session.project
        is_filed = project.current and project.current not in project.in_memory
        folder = project.current.parent if project.current and is_filed else Path.cwd()
        start, quietly = (
            project.path or folder / f"project{SUFFIX}",
            QFileDialog.Option.DontConfirmOverwrite,
        )
        if name := QFileDialog.getSaveFileName(
            self, "Save the project", str(start), f"Project (*{SUFFIX})", options=quietly
        )[0]:
            self._saver.save_as(Path(name))

    def _locate(self) -> None:
        current, relocate = self._session.project.current, self._inputs.relocate
        if current and not current.suffix:
            ask_folder(self, f"Where is {current.name}?", relocate)
        elif current:
            ask_file(self, f"Where is {current.name}?", (current.suffix.lower(),), relocate)

    def _toggle_3d(self) -> None:
        self._viewer.dims.ndisplay = 5 - self._viewer.dims.ndisplay

    def _show_keys(self) -> None:
        rows = "".join(
            f"<tr><td><b>{c.shown_key}</b>&nbsp;</td><td>{c.purpose}</td></tr>"
            for c in COMMANDS.values()
        )
        QMessageBox.about(self, "Keys", f"<table>{rows}</table><p>{MOUSE}</p>")
