"""The Undo and Redo buttons, which name their step."""

from __future__ import annotations

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..commands import COMMANDS
from ..state.inputs import Inputs
from .controls import command_button, row, stack

PADDING = 14  # pixels around a button's text


class UndoBar(QWidget):
    """Each is disabled while it has no step."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._editor, session = inputs.editor, inputs.session
        self.buttons = {label: command_button(label, inputs) for label in ("Undo", "Redo")}
        for made in self.buttons.values():
            made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        stack(self, row(*self.buttons.values())).layout().setContentsMargins(0, 0, 0, 0)
        for signal in (session.opened, session.marked, session.changed, self._editor.mode_changed):
            signal.connect(self._refresh)
        self._refresh()

    def resizeEvent(self, event: Any) -> None:
        """A name is shortened to the room that there is."""
        super().resizeEvent(event)
        self._refresh()

    def _refresh(self, *_: object) -> None:
        if self._editor.session.dragging:
            return
        for (label, made), step in zip(self.buttons.items(), self._editor.steps(), strict=True):
            text, room = f"{label} {step}".strip(), self.width() // 2 - PADDING
            made.setText(made.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, room))
            tip = text if step else f"Nothing to {label.lower()}"
            made.setToolTip(f"{tip} ({COMMANDS[label].shown_key})")
            made.setEnabled(bool(step))
