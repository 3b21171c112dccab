"""The Inspect tab: the weights, the convergence, and the match with a true frontal photo."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider, QWidget

from ...core.landmarks import LANDMARK_COUNT
from ...io.images import SUFFIXES
from ..canvas.drawing import weight_colours
from ..state.comparison import Comparison
from ..state.editor import Editor
from .controls import ask_file, button, legend, note, on_plot_click, plot, row, stack

GROUPS = {"jaw": (0, 17), "brows": (17, 27), "nose": (27, 36), "eyes": (36, 48), "lips": (48, 68)}


class WeightPlot:
    """A bar for each landmark, grouped by part. A click selects the landmark."""

    def __init__(self, name: str, editor: Editor) -> None:
        tip = f"Each landmark's weight in the {name} fit, from 0 to 1. Click to select"
        self.widget = plot(tip, 70, left=f"{name} weight")
        self.bars = pg.BarGraphItem(
            x=np.arange(LANDMARK_COUNT),
            height=np.zeros(LANDMARK_COUNT),
            width=0.8,
            pen=pg.mkPen(None),
        )
        self._marks = self.widget.plot(pen=None, symbol="t", symbolSize=8, symbolBrush="w")
        self.widget.addItem(self.bars)
        self.widget.setRange(xRange=(-1, LANDMARK_COUNT), yRange=(0, 1.15), padding=0)
        self.widget.getAxis("left").setTicks([[(0, "0"), (1, "1")]])
        self.widget.getAxis("bottom").setTicks(
            [[((a + b - 1) / 2, n) for n, (a, b) in GROUPS.items()]]
        )
        for start, _ in list(GROUPS.values())[1:]:
            self.widget.addItem(pg.InfiniteLine(start - 0.5, pen="#777"))
        on_plot_click(
            self.widget, lambda index: editor.select([index] * (0 <= index < LANDMARK_COUNT))
        )

    def draw(self, trust: np.ndarray | None, selection: set[int]) -> None:
        """Show these weights, and mark the selection."""
        brushes = [
            pg.mkBrush(*colour) for colour in (255 * weight_colours(trust)).astype(int).tolist()
        ]
        self.bars.setOpts(
            height=np.zeros(LANDMARK_COUNT) if trust is None else trust, brushes=brushes
        )
        self._marks.setData(sorted(selection), np.full(len(selection), 1.08))


class InspectPanel(QWidget):
    """It draws only while it is on show, so that it costs a drag nothing otherwise."""

    def __init__(self, editor: Editor, comparison: Comparison) -> None:
        super().__init__()
        self._editor, self._session, self._comparison = editor, editor.session, comparison
        self.pose, self.shape = WeightPlot("pose", editor), WeightPlot("shape", editor)
        tip = "The negative log-likelihood above its lowest: pose in blue, then shape in yellow"
        self.convergence = plot(tip, 78, left="cost (nats)")
        self._costs = [
            self.convergence.plot(pen=colour, symbol="o", symbolSize=3, symbolPen=colour)
            for colour in ("#19bfff", "#ffd91a")
        ]
        self._now = pg.InfiniteLine(pen="w")
        self.convergence.addItem(self._now)
        self.slider = QSlider(
            Qt.Orientation.Horizontal, toolTip="Replay the iterations on the layers"
        )
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.slider.valueChanged.connect(self._session.replay)
        self.iteration, self.score = note(wrap=False), note(wrap=False)
        compare = button(
            "True frontal photo…",
            "Compare the mouth with a true frontal photo of the same face, by ZNCC",
            lambda: ask_file(self, "True frontal photo", SUFFIXES, comparison.use),
        )
        forget = button("Remove", "Stop comparing", lambda: comparison.use(None))
        plots = (self.pose.widget, self.shape.widget, self.convergence)
        stack(
            self,
            *plots[:2],
            legend(
                {
                    "■ trusted": "#00f2b2",
                    "■ doubted": "#ffd91a",
                    "■ rejected": "#ff5040",
                    "▼ selected": "white",
                }
            ),
            plots[2],
            legend(
                {
                    "By iteration:": "#d0d3d9",
                    "● pose fit": "#19bfff",
                    "● shape fit": "#ffd91a",
                    "| on show": "white",
                }
            ),
            row(self.slider, self.iteration),
            row(compare, forget),
            self.score,
            grow=plots,
        )
        session = self._session
        for signal in (
            session.fitted,
            session.opened,
            editor.selection_changed,
            comparison.changed,
        ):
            signal.connect(self._draw)

    def showEvent(self, event: Any) -> None:
        """Catch up."""
        super().showEvent(event)
        self._draw()

    def _draw(self) -> None:
        if not self.isVisible():
            return
        shown, done, match = self._session.shown, self._session.computed, self._comparison.match
        self.pose.draw(
            shown.fit.rigid.final.relative_weights if shown else None, self._editor.selection
        )
        self.shape.draw(
            shown.fit.shape.final.relative_weights if shown else None, self._editor.selection
        )
        self.score.setText(f"Mouth ZNCC against the true view: {match.score:.3f}" if match else "")
        if not (shown and done):
            return
        start = 0
        for curve, trace in zip(
            self._costs, (done.result.pose_trace, done.result.shape_trace), strict=True
        ):
            costs = np.array([step.cost for step in trace])
            curve.setData(start + np.arange(len(costs)), costs - costs.min())
            start += len(costs)
        if shown is done.result:
            self.slider.blockSignals(True)
            self.slider.setMaximum(start - 1)
            self.slider.setValue(start - 1)
            self.slider.blockSignals(False)
        at, in_pose = self.slider.value(), len(done.result.pose_trace)
        self._now.setValue(at)
        self.iteration.setText(
            f"pose iteration {at}" if at < in_pose else f"shape iteration {at - in_pose}"
        )
