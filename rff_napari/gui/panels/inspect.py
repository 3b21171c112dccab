"""The Inspect tab: the weights, the convergence, and the match with a true frontal photo."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider, QWidget

from ...core.landmarks import LANDMARK_COUNT
from ...io.images import SUFFIXES
from ...pipeline.result import Frontalization
from ..canvas.drawing import weight_colours
from ..state.comparison import Comparison
from ..state.editor import Editor
from .controls import (
    PLOT_BLUE,
    PLOT_TEXT,
    PLOT_YELLOW,
    WEIGHT_KEY,
    ask_file,
    button,
    legend,
    note,
    on_plot_click,
    plot,
    row,
    stack,
)

# The first landmark index of each part of the face, and the one after its last.
GROUPS = {"jaw": (0, 17), "brows": (17, 27), "nose": (27, 36), "eyes": (36, 48), "lips": (48, 68)}
SELECTION_MARKER_HEIGHT = 1.08  # on the weight axis, just above a full bar
WEIGHT_LEGEND = {
    **{f"■ {name}": colour for name, colour in WEIGHT_KEY.items()},
    "▼ selected": "white",
}
CONVERGENCE_LEGEND = {
    "By iteration:": PLOT_TEXT,
    "● pose fit": PLOT_BLUE,
    "● shape fit": PLOT_YELLOW,
    "| on show": "white",
}


class WeightPlot:
    """A bar plot of each landmark's weight, grouped by part. A click selects the landmark."""

    def __init__(self, name: str, editor: Editor) -> None:
        tip = f"Each landmark's weight in the {name} fit, from 0 to 1. Click to select"
        self.widget = plot(tip, 70, left=f"{name} weight")
        self.bars = pg.BarGraphItem(
            x=np.arange(LANDMARK_COUNT),
            height=np.zeros(LANDMARK_COUNT),
            width=0.8,
            pen=pg.mkPen(None),
        )
        self._selection_markers = self.widget.plot(
            pen=None, symbol="t", symbolSize=8, symbolBrush="w"
        )
        self.widget.addItem(self.bars)
        self.widget.setRange(xRange=(-1, LANDMARK_COUNT), yRange=(0, 1.15), padding=0)
        self.widget.getAxis("left").setTicks([[(0, "0"), (1, "1")]])
        ticks = [((start + stop - 1) / 2, part) for part, (start, stop) in GROUPS.items()]
        self.widget.getAxis("bottom").setTicks([ticks])
        for start, _ in list(GROUPS.values())[1:]:
            self.widget.addItem(pg.InfiniteLine(start - 0.5, pen="#777"))

        def select(index: int) -> None:
            editor.select([index] if 0 <= index < LANDMARK_COUNT else [])

        on_plot_click(self.widget, select)

    def draw(self, weights: np.ndarray | None, selection: set[int]) -> None:
        """Show (68,) relative weights, or no bars for None, and mark the selected landmarks."""
        colours = (255 * weight_colours(weights)).astype(int).tolist()
        heights = np.zeros(LANDMARK_COUNT) if weights is None else weights
        self.bars.setOpts(height=heights, brushes=[pg.mkBrush(*colour) for colour in colours])
        marker_heights = np.full(len(selection), SELECTION_MARKER_HEIGHT)
        self._selection_markers.setData(sorted(selection), marker_heights)


class InspectPanel(QWidget):
    """Plots the weights and the convergence of both fits, and replays their iterations.

    It draws only while it is visible, so that it does not slow a drag otherwise.
    """

    def __init__(self, editor: Editor, comparison: Comparison) -> None:
        super().__init__()
        self._editor = editor
        self._session = editor.session
        self._comparison = comparison
        self.pose = WeightPlot("pose", editor)
        self.shape = WeightPlot("shape", editor)
        tip = "What each fit minimizes, above its lowest: pose in blue, then shape in yellow"
        self.convergence = plot(tip, 78, left="cost (nats)")
        self._cost_curves = [
            self.convergence.plot(pen=colour, symbol="o", symbolSize=3, symbolPen=colour)
            for colour in (PLOT_BLUE, PLOT_YELLOW)
        ]
        self._cursor = pg.InfiniteLine(pen="w")
        self.convergence.addItem(self._cursor)
        self.slider = QSlider(
            Qt.Orientation.Horizontal, toolTip="Replay the iterations on the layers"
        )
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.slider.valueChanged.connect(self._session.replay)
        self.iteration = note(wrap=False)
        self.score = note(wrap=False)
        compare = button(
            "True frontal photo…",
            "Compare the mouth with a true frontal photo of the same face, by ZNCC",
            lambda: ask_file(self, "True frontal photo", SUFFIXES, comparison.use),
        )
        self._remove = button("Remove", "Stop comparing", lambda: comparison.use(None))
        plots = (self.pose.widget, self.shape.widget, self.convergence)
        stack(
            self,
            self.pose.widget,
            self.shape.widget,
            legend(WEIGHT_LEGEND),
            self.convergence,
            legend(CONVERGENCE_LEGEND),
            row(self.slider, self.iteration),
            row(compare, self._remove),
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
        """Draw what changed while the tab was hidden."""
        super().showEvent(event)
        self._draw()

    def _draw(self) -> None:
        if not self.isVisible():
            return
        shown = self._session.shown
        selection = self._editor.selection
        self.pose.draw(shown.fit.rigid.final.relative_weights if shown else None, selection)
        self.shape.draw(shown.fit.shape.final.relative_weights if shown else None, selection)
        self._remove.setEnabled(self._comparison.truth is not None)
        match = self._comparison.match
        self.score.setText(f"Mouth ZNCC against the true view: {match.score:.3f}" if match else "")
        if shown and (computed := self._session.computed):
            self._draw_convergence(computed.result, is_replaying=shown is not computed.result)

    def _draw_convergence(self, result: Frontalization, *, is_replaying: bool) -> None:
        """Plot the costs of the pose fit and then the shape fit, and mark the shown iteration."""
        count = 0
        traces = (result.pose_trace, result.shape_trace)
        for curve, trace in zip(self._cost_curves, traces, strict=True):
            costs = np.array([step.cost for step in trace])
            curve.setData(count + np.arange(len(costs)), costs - costs.min())
            count += len(costs)
        if not is_replaying:
            self.slider.blockSignals(True)
            self.slider.setMaximum(count - 1)
            self.slider.setValue(count - 1)
            self.slider.blockSignals(False)
        iteration = self.slider.value()
        self._cursor.setValue(iteration)
        if iteration < len(result.pose_trace):
            self.iteration.setText(f"pose iteration {iteration}")
        else:
            self.iteration.setText(f"shape iteration {iteration - len(result.pose_trace)}")
