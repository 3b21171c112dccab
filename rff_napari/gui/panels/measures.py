"""The Measures tab."""

from __future__ import annotations

from typing import Any

from qtpy.QtWidgets import QWidget

from ...fit.measures import MEASURES
from ..state.session import Session
from .controls import note, row, stack

LISTED = 6  # blend shapes
UNSEEN = "Rests on a point that is hidden, covered, rejected, mirrored or outside the picture"


def title(name: str) -> str:
    """A measure's name for people."""
    return name.replace("_", " ").capitalize()


class MeasuresPanel(QWidget):
    """The expression on show, in mm. It is drawn only while it is in sight."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.values = session, {name: note(wrap=False) for name in MEASURES}
        self.blendshapes = note()
        self.blendshapes.setToolTip(
            "The strongest of 52 scores from 0 to 1; * is mirrored or covered"
        )
        rows = (row(note(title(name), wrap=False), value) for name, value in self.values.items())
        stack(
            self,
            *rows,
            self.blendshapes,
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
        unseen, changes = (result.unseen, result.change_from_rest) if result else ({}, {})
        for name, label in self.values.items():
            flag = "  (unseen)" if unseen.get(name) or self._session.is_bridged else ""
            change = f", {changes[name]:+z.1f}" if name in changes else ""
            label.setText(f"{result.fit.measures[name]:z.1f}{change} mm{flag}" if result else "")
            label.setToolTip(UNSEEN if flag else change and "The measure, and its change from rest")
        scores = result.blendshapes if result else {}
        strongest = sorted(scores, key=lambda name: -scores[name])[:LISTED]
        marks = result.blendshapes_unseen if result else {}
        listed = ", ".join(
            f"{name} {scores[name]:.2f}{'*' if marks[name] else ''}" for name in strongest
        )
        self.blendshapes.setText(listed and f"Blend shapes: {listed}")
