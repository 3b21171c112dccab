"""The Measures tab: the expression measures in mm, and the strongest blend shapes."""

from __future__ import annotations

from typing import Any

from qtpy.QtWidgets import QWidget

from ...fit.measures import MEASURES
from ...pipeline.result import Frontalization
from ..state.session import Session
from .controls import note, row, stack

LISTED_BLENDSHAPES = 6
UNSEEN_TIP = "Rests on a point that is hidden, covered, rejected, mirrored or outside the picture"


def measure_title(name: str) -> str:
    """Turn a measure's identifier into the title that is displayed."""
    return name.replace("_", " ").capitalize()


class MeasuresPanel(QWidget):
    """Lists the measures of the current result. It is updated only while it is visible."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.values = {name: note(wrap=False) for name in MEASURES}
        self.blendshapes = note()
        self.blendshapes.setToolTip(
            "The strongest of 52 scores from 0 to 1; * is mirrored or covered"
        )
        rows = (
            row(note(measure_title(name), wrap=False), value) for name, value in self.values.items()
        )
        stack(
            self,
            *rows,
            self.blendshapes,
            note("Left and right are the person's. For a clip, the Edit tab plots these."),
        )
        session.fitted.connect(self._draw)
        session.opened.connect(self._draw)

    def showEvent(self, event: Any) -> None:
        """Draw what changed while the tab was hidden."""
        super().showEvent(event)
        self._draw()

    def _draw(self) -> None:
        if not self.isVisible():
            return
        if self._session.computed and not self._session.computed.is_exact:
            return  # a preview is not checked against the photo
        if result := self._session.shown:
            self._show_measures(result)
            self._show_blendshapes(result)
        else:
            for label in self.values.values():
                label.setText("")
                label.setToolTip(UNSEEN_TIP if self._session.is_bridged else "")
            self.blendshapes.setText("")

    def _show_measures(self, result: Frontalization) -> None:
        unseen = result.unseen
        changes = result.change_from_rest
        for name, label in self.values.items():
            text = f"{result.fit.measures[name]:z.1f}"
            tip = ""
            if name in changes:
                text += f", {changes[name]:+z.1f}"
                tip = "The measure, and its change from rest"
            text += " mm"
            if unseen.get(name) or self._session.is_bridged:
                text += "  (unseen)"
                tip = UNSEEN_TIP
            label.setText(text)
            label.setToolTip(tip)

    def _show_blendshapes(self, result: Frontalization) -> None:
        scores = result.blendshapes
        unseen = result.blendshapes_unseen
        strongest = sorted(scores, key=lambda name: -scores[name])[:LISTED_BLENDSHAPES]
        listed = ", ".join(
            f"{name} {scores[name]:.2f}{'*' if unseen[name] else ''}" for name in strongest
        )
        self.blendshapes.setText(f"Blend shapes: {listed}" if listed else "")
