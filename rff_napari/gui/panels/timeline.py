"""A clip over time: its curves, its flagged stretches and its keyframes."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QSpinBox, QWidget

from ...video.verdicts import runs
from ..state.inputs import Inputs
from .controls import command_button, on_plot_click, plot, row, stack

TIP = (
    "Blue: yaw. Yellow: quality in %. Red: flagged frames. White: corrected frames, with a line "
    "through those that follow from them. Click to go there"
)
TOP, KEYS = 120, 111  # on the plot's own axis


class Timeline(QWidget):
    """Hidden while a photo is on show."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._session = session = inputs.session
        self.plot = plot(TIP, 80)
        self.plot.setFixedHeight(92)
        self.flagged = pg.BarGraphItem(
            x0=[], x1=[], y0=-90, y1=TOP, pen=pg.mkPen(None), brush="#d8402a70"
        )
        self.plot.addItem(self.flagged, ignoreBounds=True)
        self.yaw, self.quality = self.plot.plot(pen="#19bfff"), self.plot.plot(pen="#ffd91a")
        self.implied = self.plot.plot(pen="w", connect="pairs")
        self.keys = self.plot.plot(pen=None, symbol="d", symbolSize=8, symbolBrush="w")
        self._now = pg.InfiniteLine(pen="w")
        self.plot.addItem(self._now)
        on_plot_click(self.plot, session.show_frame)
        reach = QSpinBox(minimum=1, maximum=9999, value=inputs.editor.carry_frames, prefix="± ")
        reach.setToolTip("For how many frames before and after Carry holds the corrections")
        reach.valueChanged.connect(lambda frames: setattr(inputs.editor, "carry_frames", frames))
        buttons = (command_button(label, inputs) for label in ("Suspect frame", "Carry"))
        stack(self, self.plot, row(*buttons, reach), grow=(self.plot,))
        self.hide()
        session.opened.connect(self._draw)
        session.judged.connect(self._draw)
        session.marked.connect(lambda: self._now.setValue(session.frame))

    def _draw(self) -> None:
        loaded, face, verdict = self._session.loaded, self._session.face, self._session.verdict
        self.setVisible(bool(loaded and loaded.steady))
        if not (loaded and loaded.steady and face):
            return
        count = len(loaded.steady.yaw)
        qualities = verdict.qualities if verdict else np.zeros(0)
        self.yaw.setData(loaded.steady.yaw)
        self.quality.setData(100 * qualities)
        self.plot.setRange(
            xRange=(-0.5, count - 0.5), yRange=(min(loaded.steady.yaw.min(), 0), TOP)
        )
        first, last = runs(qualities < 0.5).T - 0.5
        self.flagged.setOpts(x0=first, x1=last)
        self.flagged.setVisible(bool(len(first)))
        ends = (
            runs(np.isin(np.arange(count), list(loaded.edits_in_effect(face)))) - [0, 1]
        ).ravel()
        self.implied.setData(ends, np.full(len(ends), KEYS))
        self.keys.setData(sorted(face.edits), np.full(len(face.edits), KEYS))
        self._now.setValue(self._session.frame)
