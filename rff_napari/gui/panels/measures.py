"""The Measures tab: the expression measures in mm, and the strongest blend shapes."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ...measure.measures import MEASURES
from ...pipeline.result import Frontalization
from ..state.session import Session
from .controls import note, stack

LISTED_BLENDSHAPES = 6
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
UNSEEN_TIP = "Rests on a point that is hidden, covered, rejected, mirrored or outside the picture"


def measure_title(name: str) -> str:
    """Turn a measure's identifier into the title that is displayed."""
    return name.replace("_", " ").capitalize()


class MeasuresPanel(QWidget):
    """Lists the measures of the current result. It is updated only while it is visible."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.values = {name: QLabel(alignment=RIGHT) for name in MEASURES}
        self.changes = {name: QLabel(alignment=RIGHT) for name in MEASURES}
        self.unseen = {name: QLabel(toolTip=UNSEEN_TIP) for name in MEASURES}
        self._change_heading = QLabel("<b>from rest</b>", alignment=RIGHT)
        table = QWidget()
        grid = QGridLayout(table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(0, 1)
        grid.addWidget(QLabel("<b>mm</b>", alignment=RIGHT), 0, 1)
        grid.addWidget(self._change_heading, 0, 2)
        for line, name in enumerate(MEASURES, 1):
            title = note(measure_title(name))
            for column, cell in enumerate(
                (title, self.values[name], self.changes[name], self.unseen[name])
            ):
                grid.addWidget(cell, line, column)
        self.blendshapes = note()
        self.blendshapes.setToolTip(
            "The strongest of 52 scores from 0 to 1; * is mirrored or covered"
        )
        stack(
            self,
            table,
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
            for label in (*self.values.values(), *self.changes.values(), *self.unseen.values()):
                label.clear()
            self.blendshapes.setText("")

    def _show_measures(self, result: Frontalization) -> None:
        unseen = result.unseen
        changes = result.change_from_rest
        self._change_heading.setVisible(bool(changes))
        for name in MEASURES:
            self.values[name].setText(f"{result.fit.measures[name]:z.1f}")
            self.changes[name].setText(f"{changes[name]:+z.1f}" if name in changes else "")
            self.unseen[name].setText("unseen" if unseen[name] or self._session.is_bridged else "")

    def _show_blendshapes(self, result: Frontalization) -> None:
        scores = result.blendshapes
        unseen = result.blendshapes_unseen
        strongest = sorted(scores, key=lambda name: -scores[name])[:LISTED_BLENDSHAPES]
        listed = ", ".join(
            f"{name} {scores[name]:.2f}{'*' if unseen[name] else ''}" for name in strongest
        )
        self.blendshapes.setText(f"Blend shapes: {listed}" if listed else "")
