"""The Undo and Redo buttons, which name their step."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..commands import COMMANDS
from ..state.inputs import Inputs
from .controls import command_button, row, stack

PADDING = 14  # pixels around a button's text


class UndoBar(QWidget):
    """The two buttons. Each is disabled while it has no step."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._editor = inputs.editor
        session = inputs.session
        self.buttons = {label: command_button(label, inputs) for label in ("Undo", "Redo")}
        for button in self.buttons.values():
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        stack(self, row(*self.buttons.values())).layout().setContentsMargins(0, 0, 0, 0)
        for signal in (
            session.opened,
            session.landmarks_changed,
            session.changed,
            self._editor.mode_changed,
        ):
            signal.connect(self._refresh)
        self._refresh()

    def resizeEvent(self, event: Any) -> None:
        """Shorten the steps' names to the new width."""
        super().resizeEvent(event)
        self._refresh()

    def _refresh(self, *_: object) -> None:
        if self._editor.session.dragging:
            return
        for (label, button), step in zip(
            self.buttons.items(), self._editor.undo_redo_names(), strict=True
        ):
            text = f"{label} {step}".strip()
            text_width = self.width() // 2 - PADDING
            button.setText(
                button.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, text_width)
            )
            tip = text if step else f"Nothing to {label.lower()}"
            button.setToolTip(f"{tip} ({COMMANDS[label].shown_key})")
            button.setEnabled(bool(step))
