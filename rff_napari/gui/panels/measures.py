"""The Measures tab."""

from __future__ import annotations

from typing import Any

from qtpy.QtWidgets import QWidget

from ...fit.measures import MEASURES
from ..state.session import Session
from .controls import note, row, stack

UNSEEN = "Rests on a point that is hidden, covered, rejected, mirrored or outside the picture"


def title(name: str) -> str:
    """A measure's name for people."""
    return name.replace("_", " ").capitalize()


class MeasuresPanel(QWidget):
    """The expression on show, in mm. It is drawn only while it is in sight."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.values = session, {name: note(wrap=False) for name in MEASURES}
        rows = (row(note(title(name), wrap=False), value) for name, value in self.values.items())
        stack(
            self,
            *rows,
            note("Left and right are the person's. For a clip, the Edit tab plots these."),
        )
        session.fitted.connect(self._draw)
        session.opened.connect(self._draw)

    def showEvent(self, event: Any) -> None:
        """Catch up."""
        super().showEvent(event)
        self._draw()

    def _draw(self) -> None:
        result = self._session.shown
        if not self.isVisible():
            return
        if self._session.computed and not self._session.computed.is_exact:
            return  # a preview is not held against the picture
        unseen = result.unseen if result else {}
        for name, label in self.values.items():
            flag = "  (unseen)" if unseen.get(name) or self._session.is_bridged else ""
            label.setText(f"{result.fit.measures[name]:z.1f} mm{flag}" if result else "")
            label.setToolTip(flag and UNSEEN)
