"""The top of the dock: opening, saving and restoring."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMenu, QMessageBox, QWidget

from ...core.errors import RffError
from ...project.contents import SUFFIX, listing
from ...project.project import Project
from ...project.recovery import Offer, offers
from ..commands import COMMANDS
from ..state.checking import Checker
from ..state.inputs import OPENABLE, Inputs
from ..state.saving import Saver
from .conflict import ConflictNotice
from .controls import ask_choice, ask_file, ask_folder, button, highlight, note, row, stack
from .file_notices import ChangedFileNotice, CopyNotice

MOUSE_HELP = (
    "Ctrl+S saves the project. Scroll to zoom, and drag on empty space to pan. With Shift, a drag "
    "or a click selects several points. With Ctrl or Alt, a drag moves a point without its "
    "neighbours. A click on another face chooses it."
)


class FileBar(QWidget):
    """The Open, Save, 2D/3D and Keys buttons, and the notices about the project below them."""

    def __init__(self, inputs: Inputs, saver: Saver, checker: Checker, viewer: Any) -> None:
        super().__init__()
        self._inputs = inputs
        self._session = inputs.session
        self._saver = saver
        self._checker = checker
        self._viewer = viewer
        self._worker = self._session.new_worker()
        self._offers = list[Offer]()
        tip = "Photos, clips, folders, projects and landmark files; or drop them here"
        open_menu = self._menu_button("Open", tip, {
            "Photo, clip, project or landmarks…":
                lambda: ask_file(self, "Open", OPENABLE, lambda path: inputs.open([path])),
            "Folder of photos or clips…":
                lambda: ask_folder(self, "Open", lambda path: inputs.open([path])),
            "Folder of frames, as one clip…":
                lambda: ask_folder(self, "Open", lambda path: inputs.add([path])),
            "Folder of landmarks, one file a frame…":
                lambda: ask_folder(self, "Open", inputs.open_landmarks),
            "The sample": lambda: inputs.open_sample("portrait"),
            "Locate the moved file…": lambda: self._locate(self._session.project.current),
            "Merge a copy into this project…":
                lambda: ask_file(self, "Merge", (SUFFIX,), self.merge),
            "A new, empty project": inputs.use_project,
        })  # fmt: skip
        tip = "Give the project a file, where every edit is then saved as you go (Ctrl+S)"
        save = button("Save as…", tip, self.save_as)
        tip = "Show the landmarks and the textured mesh in 3D, or go back"
        toggle_3d = button("2D/3D", tip, self._toggle_3d)
        keys = button("Keys", "List the keyboard shortcuts", self._show_keys)
        self.offer_text = highlight(note(), "offer")
        restore = button(
            "Restore", "Open that work again", lambda: self._answer_offer(restore=True)
        )
        tip = "Stop offering it. A project file is never deleted"
        discard = button("Discard", tip, lambda: self._answer_offer(restore=False))
        self.offer = stack(QWidget(), self.offer_text, row(restore, discard))
        self.warning = highlight(note(), "warning")
        self.warning.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.warning.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        close = button("Close", "Close this notice", lambda: self._warn(""))
        self._warning_box = stack(QWidget(), self.warning, close)
        self.conflicts = ConflictNotice(inputs.editor)
        self.changed_file = ChangedFileNotice(inputs, checker, self._locate)
        self.copy = CopyNotice(inputs, checker, saver)
        notices = self.offer, self._warning_box, self.changed_file, self.copy, self.conflicts
        stack(self, row(open_menu, save, toggle_3d, keys), *notices, grow=notices)
        self._session.warned.connect(self._warn)
        self._session.withdrawn.connect(self._withdraw)
        self._warn("")
        self._session.list_changed.connect(self._refresh_offers)
        self._refresh_offers()

    def _menu_button(
        self, label: str, tip: str, commands: dict[str, Callable[[], object]]
    ) -> QWidget:
        """Create a button that opens a menu of `commands`, which are keyed by their text."""
        menu_button = button(label, tip, lambda: None)
        menu = QMenu(menu_button)
        for text, command in commands.items():
            menu.addAction(text).triggered.connect(lambda *_, command=command: command())
        menu_button.setMenu(menu)
        return menu_button

    def _warn(self, text: str) -> None:
        """Show a warning about the project's file, or hide it if `text` is empty."""
        self.warning.setText(text)
        self._warning_box.setVisible(bool(text))

    def _withdraw(self, text: str) -> None:
        if self.warning.text() == text:
            self._warn("")

    def merge(self, path: Path) -> None:
        """Merge the edits of another copy of the project into this one."""
        if self._session.attempt(lambda: self._saver.merge(path)):
            self._warn("")
            self._checker.look_for_copies()

    def _refresh_offers(self) -> None:
        """Offer the first of the projects that can be restored, other than the open one."""
        previous = self._offers[:1]
        open_project = self._session.project.path
        self._offers = [offer for offer in offers() if offer.project != open_project]
        self.offer.setVisible(bool(self._offers))
        if self._offers and self._offers[:1] != previous:
            first = self._offers[0]

            def read_edited_names() -> list[str]:
                try:
                    entries = Project.open(first.project).entries
                except RffError:
                    return []
                return [path.name for path, entry in entries.items() if entry.holds_work]

            self._describe_offer(first, [])
            if first.is_unnamed:
                self._worker.submit(read_edited_names, partial(self._describe_offer, first))

    def _describe_offer(self, offer: Offer, names: list[str]) -> None:
        """Write the offer's text. `names` are the inputs that hold its edits."""
        photos = f" ({listing(names, 3)})" if names else ""
        what = "Unsaved edits" if offer.is_unnamed else f"Unsaved edits to {offer.project.name}"
        self.offer_text.setText(f"{what}{photos} from {offer.time:%d %b, %H:%M} can be restored.")

    def _answer_offer(self, *, restore: bool) -> None:
        """Restore or discard the work on offer. Deleting unsaved edits must be confirmed."""
        first = self._offers[0]
        if restore:
            self._session.attempt(lambda: self._inputs.restore(first))
        elif (
            not first.is_unnamed
            or QMessageBox.question(self, "Discard?", "Delete these edits for good?")
            == QMessageBox.StandardButton.Yes
        ):
            self._session.attempt(first.withdraw)
        self._refresh_offers()

    def save(self) -> None:
        """Save to the project's file, asking for one if it has none."""
        if path := self._session.project.path:
            self._saver.save_as(path)
        else:
            self.save_as()

    def save_as(self) -> None:
        """Ask for a file, and save the project to it.

        Saving onto another project merges with it and loses nothing, so it needs no confirmation.
        """
        project = self._session.project
        if project.path:
            suggestion = project.path
        elif project.current and project.current not in project.in_memory:
            suggestion = project.current.parent / f"project{SUFFIX}"
        else:
            suggestion = Path.cwd() / f"project{SUFFIX}"
        name, _ = QFileDialog.getSaveFileName(
            self,
            "Save the project",
            str(suggestion),
            f"Project (*{SUFFIX})",
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        if name:
            self._saver.save_as(Path(name))

    def offer_to_save_unsafe_edits(self) -> None:
        """Ask for a file if edits are nowhere on disk. This is for a dock that is being closed."""
        self._session.changed.emit(False)
        question = (
            "Some edits could not be written anywhere. They are lost when napari closes, unless "
            "you save them now, or free some space and open the dock again."
        )
        if not self._session.project.is_safe and ask_choice(self, question, ["Save as…"]):
            self.save_as()

    def _locate(self, path: Path | None) -> None:
        """Ask where an input has moved to. One without a suffix is a folder of frames."""
        relocate = partial(self._inputs.relocate, old_path=path)
        if path and not path.suffix:
            ask_folder(self, f"Where is {path.name}?", relocate)
        elif path:
            ask_file(self, f"Where is {path.name}?", (path.suffix.lower(),), relocate)

    def _toggle_3d(self) -> None:
        self._viewer.dims.ndisplay = 2 if self._viewer.dims.ndisplay == 3 else 3

    def _show_keys(self) -> None:
        rows = "".join(
            f"<tr><td><b>{command.shown_key}</b>&nbsp;</td><td>{command.purpose}</td></tr>"
            for command in COMMANDS.values()
        )
        QMessageBox.about(self, "Keys", f"<table>{rows}</table><p>{MOUSE_HELP}</p>")
