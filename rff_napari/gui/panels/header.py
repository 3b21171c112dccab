"""The top of the dock: opening, saving and restoring, the kind of drag, and the readout."""

from __future__ import annotations

from hashlib import sha256
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QMenu, QMessageBox, QWidget

from ...folders import state_folder
from ...io.atomic import write_bytes
from ...io.images import encode_image
from ...photo import to_rgb8
from ...project.project import Project
from ...project.recovery import Offer, offers
from ...project.storage import SUFFIX, Contents
from ..actions import ACTIONS
from ..library import OPENABLE, Library
from .controls import action_button, ask_file, ask_folder, button, note, row, stack

HINTS = (
    "Drag a landmark to correct it: it is pinned, the fit trusts it, and it is saved.",
    "Drag a landmark to make it an outlier, and watch its weight fall. Probes are not saved.",
)


class FileBar(QWidget):
    """Open, save, the 3D view and the list of keys."""

    def __init__(self, library: Library, viewer: Any) -> None:
        super().__init__()
        self._library, self._session, self._viewer = library, library.session, viewer
        opener = button(
            "Open",
            "Photos, clips, folders, projects and landmark files; or drop them here",
            lambda: None,
        )
        menu = QMenu(opener)
        commands = {
            "Photo, clip, project or landmarks…": lambda: ask_file(
                self, "Open", OPENABLE, lambda p: library.open([p])
            ),
            "Folder of photos or clips…": lambda: ask_folder(
                self, "Open", lambda p: library.open([p])
            ),
            "Folder of frames, as one clip…": lambda: ask_folder(
                self, "Open", lambda p: library.add([p])
            ),
            "The selected image layer": lambda: library.attempt(self._open_layer),
            "The sample": lambda: library.open_sample("turned"),
            "Locate the moved file…": self._locate,
            "A new, empty project": self._new_project,
        }
        for label, command in commands.items():
            menu.addAction(label).triggered.connect(lambda *_, command=command: command())
        opener.setMenu(menu)
        self.save = button("Save as…", "", self._save_as)
        solid = button(
            "2D/3D", "Show the landmarks and the textured mesh in 3D, or go back", self._toggle_3d
        )
        keys = button("Keys", "List the keyboard shortcuts", self._show_keys)
        self.offer_text, self._offers = note(), list[Offer]()
        self.restore = button("Restore", "Open that work again", lambda: self._answer(restore=True))
        discard = button(
            "Discard",
            "Stop offering it. A project file is never deleted",
            lambda: self._answer(restore=False),
        )
        self.offer = stack(QWidget(), self.offer_text, row(self.restore, discard))
        self.offer_text.setStyleSheet("color: #ffd91a")
        stack(self, row(opener, self.save, solid, keys), self.offer, grow=(self.offer,))
        self._session.listed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        path, self._offers = self._session.project.path, offers()
        self.save.setToolTip(
            f"Edits are saved to {path} as you go"
            if path
            else "Give the project a file. Until then, edits are offered at the next start"
        )
        self.offer.setVisible(bool(self._offers))
        if self._offers:
            first = self._offers[0]
            what = "Unsaved edits" if first.is_unnamed else first.project.name
            self.offer_text.setText(f"{what} from {first.time:%d %b, %H:%M} can be restored.")

    def _answer(self, *, restore: bool) -> None:
        first = self._offers[0]
        if restore:
            self._library.attempt(lambda: self._library.restore(first))
        elif (
            not first.is_unnamed
            or QMessageBox.question(self, "Discard?", "Delete these edits for good?")
            == QMessageBox.StandardButton.Yes
        ):
            self._library.attempt(first.withdraw)
        self._refresh()

    def _save_as(self) -> None:
        project = self._session.project
        start = (
            project.path
            or (project.current.parent if project.current else Path()) / f"project{SUFFIX}"
        )
        # Saving onto a project merges with it, so there is nothing to confirm.
        quietly = QFileDialog.Option.DontConfirmOverwrite
        if name := QFileDialog.getSaveFileName(
            self, "Save the project", str(start), f"Project (*{SUFFIX})", options=quietly
        )[0]:
            self._library.save_as(Path(name))

    def _new_project(self) -> None:
        old = self._session.project
        self._session.use_project(Project(Contents(settings=old.settings, model=old.model)))

    def _locate(self) -> None:
        current = self._session.project.current
        if current and not current.suffix:
            ask_folder(self, f"Where is {current.name}?", self._library.relocate)
        elif current:
            ask_file(
                self, f"Where is {current.name}?", (current.suffix.lower(),), self._library.relocate
            )

    def _open_layer(self) -> None:
        """A project names files, so an image that has none is given one in the state folder."""
        layer = self._viewer.layers.selection.active
        if getattr(layer, "rgb", None) is None or layer.ndim != 2 or layer.multiscale:
            self._session.complained.emit("Select a 2D image layer first.")
            return
        content = encode_image(to_rgb8(layer.data), "png")
        path = state_folder() / "layers" / f"layer-{sha256(content).hexdigest()[:10]}.png"
        write_bytes(path, content)
        layer.visible = False
        self._library.add([path])

    def _toggle_3d(self) -> None:
        self._viewer.dims.ndisplay = 5 - self._viewer.dims.ndisplay

    def _show_keys(self) -> None:
        rows = "".join(
            f"<tr><td><b>{a.shown_key}</b>&nbsp;</td><td>{a.purpose}</td></tr>"
            for a in ACTIONS.values()
        )
        napari = "Drag on empty space to select several points. Hold Space to pan; scroll to zoom."
        QMessageBox.about(self, "Keys", f"<table>{rows}</table><p>{napari}</p>")


class Readout(QWidget):
    """The kind of drag, the pose and noise, the landmark in question, and the latest message."""

    def __init__(self, library: Library) -> None:
        super().__init__()
        self._editor, self._session = editor, session = library.editor, library.session
        self.correct = button(
            "Correct",
            "A drag pins the landmark: the fit trusts it, and it is saved (Q)",
            lambda: editor.set_probing(False),
        )
        self.probe = button(
            "Probe",
            "A drag injects an outlier that the fit must deal with (Q)",
            lambda: editor.set_probing(True),
        )
        for choice, colour in ((self.correct, "#1673a8"), (self.probe, "#b85c00")):
            choice.setCheckable(True)
            choice.setStyleSheet(
                f"QPushButton:checked {{background: {colour}; color: white; font-weight: bold}}"
            )
        self.clear = action_button("Clear probes", library)
        self.hint, self.pose, self.noise = note(), note(wrap=False), note(wrap=False)
        self.hint.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 6)
        self.noise.setToolTip(
            "The shape fit's noise scale and Student-t μ, and its quality from 0 to 1"
        )
        self.warning, self.message = note(), note()
        self.warning.setStyleSheet("color: #ffb347")
        # The dock puts these last, so that a message does not move the controls.
        self.messages = stack(QWidget(), self.warning, self.message, grow=(self.message,))
        parts = (self.hint, self.pose, self.noise)
        stack(self, row(self.correct, self.probe, self.clear), *parts, grow=(self.hint,))
        self._hovered: int | None = None
        for signal in (
            session.fitted,
            session.opened,
            session.marked,
            editor.mode_changed,
            editor.selection_changed,
        ):
            signal.connect(self._refresh)
        session.informed.connect(self.inform)
        session.complained.connect(self.complain)
        self.inform("Open a photo, or drop one here.")
        self._refresh()

    def inform(self, text: str, colour: str = "") -> None:
        """Show a message; an empty one clears it."""
        self.message.setText(text)
        self.message.setStyleSheet(colour and f"color: {colour}")
        self.message.setVisible(bool(text))

    def complain(self, text: str) -> None:
        """Show what went wrong."""
        self.inform(text[:1].upper() + text[1:], "#ff7b6b")

    def hover(self, index: int | None) -> None:
        """Name the landmark under the mouse."""
        if index != self._hovered:
            self._hovered = index
            self._refresh()

    def _refresh(self) -> None:
        editor, result = self._editor, self._session.shown
        self.correct.setChecked(not editor.probing)
        self.probe.setChecked(editor.probing)
        self.clear.setEnabled(bool(self._session.probes))
        index = self._hovered
        if index is None and len(editor.selection) == 1:
            index = min(editor.selection)
        self.hint.setText(HINTS[editor.probing] if index is None else editor.describe(index))
        warnings = result.warnings if result else []
        self.warning.setText(
            f"Do not trust this result: {'; '.join(warnings)}." if warnings else ""
        )
        self.warning.setVisible(bool(warnings))
        if result is None:
            self.pose.clear()
            self.noise.clear()
            return
        pose, step = result.pose, result.fit.shape.final
        self.pose.setText(
            f"yaw {pose.yaw:.1f}°    pitch {pose.pitch:.1f}°    roll {pose.roll:.1f}°"
        )
        self.noise.setText(
            f"noise {step.noise:.2f} mm    μ {step.mu:.2f}    quality {result.quality:.2f}"
        )
