"""A clip over time: its curves, its flagged stretches and its keyframes."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QSpinBox, QWidget

from ...fit.blendshapes import BLENDSHAPES
from ...fit.measures import MEASURES
from ...project.records import FaceRecord
from ...video.clip_quality import runs
from ..state.inputs import Inputs
from .controls import chooser, command_button, legend, on_plot_click, plot, row, set_legend, stack
from .measures import title

TIP = "Click to go to a frame. A white line runs through the frames that follow from a pin"
CURVES = (*MEASURES, *BLENDSHAPES[1:])
LEAST_MM = 2.0  # that the plot spans
LEAST_DEGREES = 10.0
TOP, KEYS = 1.2, 1.11  # as shares of the curves' range


class Timeline(QWidget):
    """Hidden while a photo is on show. The Edit tab finds a place for `curve`."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._session = session = inputs.session
        self.plot = plot(TIP, 80)
        self.plot.setFixedHeight(80)
        self.flagged = pg.BarGraphItem(
            x0=[], x1=[], y0=-1e3, y1=1e3, pen=pg.mkPen(None), brush="#d8402a70"
        )
        self.plot.addItem(self.flagged, ignoreBounds=True)
        self.yaw, self.quality = self.plot.plot(pen="#19bfff"), self.plot.plot(pen="#ffd91a")
        self.measure = self.plot.plot(pen="#00f2b2", connect="finite")
        self._worker = session.new_worker()
        self._series: tuple[FaceRecord, dict[str, np.ndarray]] | None = None
        self.curve = chooser("What the timeline plots", lambda _: self._draw())
        self.curve.addItems(["Yaw and quality", *map(title, MEASURES), *BLENDSHAPES[1:]])
        self.curve.setMaxVisibleItems(20)
        self.implied = self.plot.plot(pen="w", connect="pairs")
        self.keys = self.plot.plot(pen=None, symbol="d", symbolSize=8, symbolBrush="w")
        self._now = pg.InfiniteLine(pen="w")
        self.plot.addItem(self._now)
        on_plot_click(self.plot, session.show_frame)
        reach = QSpinBox(minimum=1, maximum=9999, value=inputs.editor.carry_frames, prefix="± ")
        reach.setToolTip("For how many frames before and after Carry holds the corrections")
        reach.valueChanged.connect(lambda frames: setattr(inputs.editor, "carry_frames", frames))
        buttons = (command_button(label, inputs) for label in ("Suspect frame", "Carry"))
        self.legend = legend({})
        stack(self, self.plot, self.legend, row(*buttons, reach), grow=(self.plot,))
        self.hide()
        self.curve.hide()
        session.opened.connect(self._forget)
        session.judged.connect(self._draw)
        session.marked.connect(lambda: self._now.setValue(session.frame))

    def _forget(self) -> None:
        self._series = None
        self._worker.cancel()
        self._draw()

    def _measured(self, name: str) -> np.ndarray:
        """The latest curve; if edits have outdated it, a new one is on its way."""
        loaded, face, settings = (
            self._session.loaded,
            self._session.face,
            self._session.project.settings,
        )
        if loaded and face and (self._series is None or self._series[0] is not face):

            def work() -> dict[str, np.ndarray]:
                rows = []
                for measures in loaded.series(face, settings):
                    rows.append([measures.get(curve, np.nan) for curve in CURVES])
                    self._worker.stop_if_outdated()
                return dict(zip(CURVES, np.transpose(rows), strict=True))

            def store(series: dict[str, np.ndarray]) -> None:
                self._series = face, series
                self._draw()

            self._worker.submit(work, store)
        return self._series[1][name] if self._series else np.zeros(0)

    def _draw(self) -> None:
        loaded, face, quality_report = (
            self._session.loaded,
            self._session.face,
            self._session.quality_report,
        )
        for widget in (self, self.curve):
            widget.setVisible(bool(loaded and loaded.smoothed))
        if not (loaded and loaded.smoothed and face):
            return
        count, chosen = len(loaded.smoothed.yaw), self.curve.currentIndex()
        qualities = quality_report.qualities if quality_report else np.zeros(0)
        name = CURVES[chosen - 1] if chosen else "yaw"
        values = self._measured(name) if chosen else loaded.smoothed.yaw
        low, span = 0.0, 1.0
        if values.size and name not in BLENDSHAPES:
            span = max(float(np.ptp(values)), LEAST_MM if chosen else LEAST_DEGREES)
            low = (values.min() + values.max() - span) / 2
        self.measure.setData(values if chosen else [])
        self.yaw.setData([] if chosen else values)
        self.quality.setData([] if chosen else low + span * qualities)
        self.plot.showAxis("right", not chosen)
        self.plot.getAxis("right").setTicks([[(low, "0"), (low + span, "1")]])
        self.plot.getAxis("right").setTextPen("#ffd91a")
        curves = {"— yaw (°)": "#19bfff", "— quality": "#ffd91a"}
        if chosen:
            curves = {f"— {'score' if name in BLENDSHAPES else 'mm'}": "#00f2b2"}
        set_legend(self.legend, curves | {"■ flagged": "#ff7060", "◆ pinned": "white"})
        self.plot.setRange(xRange=(-0.5, count - 0.5), yRange=(low, low + TOP * span))
        first, last = runs(qualities < 0.5).T - 0.5
        self.flagged.setOpts(x0=first, x1=last)
        self.flagged.setVisible(bool(len(first)))
        ends = (
            runs(np.isin(np.arange(count), list(loaded.edits_in_effect(face)))) - [0, 1]
        ).ravel()
        self.implied.setData(ends, np.full(len(ends), low + KEYS * span))
        self.keys.setData(sorted(face.edits), np.full(len(face.edits), low + KEYS * span))
        self._now.setValue(self._session.frame)
