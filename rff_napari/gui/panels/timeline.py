"""A clip's timeline: a curve over its frames, the flagged frames, and the keyframes."""

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QSpinBox, QWidget

from ...measure.blendshapes import BLENDSHAPES
from ...measure.measures import MEASURES
from ...project.records import FaceRecord
from ...trust.quality import WARNING_QUALITY
from ...video.track import runs
from ..state.inputs import Inputs
from .controls import (
    PLOT_BLUE,
    PLOT_GREEN,
    PLOT_YELLOW,
    command_button,
    dropdown,
    legend,
    on_plot_click,
    plot,
    row,
    set_legend,
    stack,
)
from .measures import measure_title

TIP = "Click to go to a frame. A white line runs through the frames that follow from a pin"
CURVES = (*MEASURES, *BLENDSHAPES[1:])
MIN_SPAN_MM = 2.0  # the least range of the y axis for a measure
MIN_SPAN_DEGREES = 10.0  # the least range of the y axis for the yaw
PLOT_TOP = 1.2  # as a fraction of the curves' range, which leaves room for the keyframes
KEYFRAME_HEIGHT = 1.11  # as a fraction of the curves' range
MARKER_LEGEND = {"■ flagged": "#ff7060", "◆ pinned": "white"}


class Timeline(QWidget):
    """Plots a clip's yaw and quality, or one measure. It is hidden while a photo is shown.

    `curve` is the list that chooses what is plotted; the Edit tab places it. `keyframes` marks the
    frames that have edits, and `edited_runs` the runs of frames that those edits affect.
    """

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._session = session = inputs.session
        self.plot = plot(TIP, 80)
        self.plot.setFixedHeight(80)
        self.flagged = pg.BarGraphItem(
            x0=[], x1=[], y0=-1e3, y1=1e3, pen=pg.mkPen(None), brush="#d8402a70"
        )
        self.plot.addItem(self.flagged, ignoreBounds=True)
        self.yaw = self.plot.plot(pen=PLOT_BLUE)
        self.quality = self.plot.plot(pen=PLOT_YELLOW)
        self.measure = self.plot.plot(pen=PLOT_GREEN, connect="finite")
        self._worker = session.new_worker()
        self._series: tuple[FaceRecord, dict[str, np.ndarray]] | None = None
        self.curve = dropdown("What the timeline plots", lambda _: self._draw())
        self.curve.addItems(["Yaw and quality", *map(measure_title, MEASURES), *BLENDSHAPES[1:]])
        self.curve.setMaxVisibleItems(20)
        self.edited_runs = self.plot.plot(pen="w", connect="pairs")
        self.keyframes = self.plot.plot(pen=None, symbol="d", symbolSize=8, symbolBrush="w")
        self._cursor = pg.InfiniteLine(pen="w")
        self.plot.addItem(self._cursor)
        on_plot_click(self.plot, session.show_frame)
        carry_frames = QSpinBox(
            minimum=1, maximum=9999, value=inputs.editor.carry_frames, prefix="± "
        )
        carry_frames.setToolTip("For how many frames before and after Carry holds the corrections")
        carry_frames.valueChanged.connect(
            lambda frames: setattr(inputs.editor, "carry_frames", frames)
        )
        buttons = (command_button(label, inputs) for label in ("Suspect frame", "Carry"))
        self.legend = legend({})
        stack(self, self.plot, self.legend, row(*buttons, carry_frames), grow=(self.plot,))
        self.hide()
        self.curve.hide()
        session.opened.connect(self._reset)
        session.clip_assessed.connect(self._draw)
        session.landmarks_changed.connect(lambda: self._cursor.setValue(session.frame))

    def _reset(self) -> None:
        self._series = None
        self._worker.cancel()
        self._draw()

    def _measure_series(self, name: str) -> np.ndarray:
        """Return a measure's latest values by frame, which are empty until they are computed.

        If edits have outdated them, new ones are computed in the background and then drawn.
        """
        loaded = self._session.loaded
        face = self._session.face
        settings = self._session.project.settings
        if loaded and face and (self._series is None or self._series[0] is not face):

            def work() -> dict[str, np.ndarray]:
                rows = []
                for measures in loaded.frame_measures(face, settings):
                    rows.append([measures.get(curve, np.nan) for curve in CURVES])
                    self._worker.stop_if_outdated()
                return dict(zip(CURVES, np.transpose(rows), strict=True))

            def store(series: dict[str, np.ndarray]) -> None:
                self._series = face, series
                self._draw()

            self._worker.submit(work, store)
        return self._series[1][name] if self._series else np.zeros(0)

    def _draw(self) -> None:
        loaded = self._session.loaded
        face = self._session.face
        for widget in (self, self.curve):
            widget.setVisible(bool(loaded and loaded.smoothed))
        if not (loaded and loaded.smoothed and face):
            return
        frame_count = len(loaded.smoothed.yaw)
        report = self._session.quality_report
        qualities = report.qualities if report else np.zeros(0)
        if self.curve.currentIndex() == 0:
            low, span = self._draw_yaw_and_quality(loaded.smoothed.yaw, qualities)
        else:
            low, span = self._draw_measure(CURVES[self.curve.currentIndex() - 1])
        self.plot.setRange(xRange=(-0.5, frame_count - 0.5), yRange=(low, low + PLOT_TOP * span))

        starts, stops = runs(qualities < WARNING_QUALITY).T - 0.5
        self.flagged.setOpts(x0=starts, x1=stops)
        self.flagged.setVisible(len(starts) > 0)

        height = low + KEYFRAME_HEIGHT * span
        is_edited = np.isin(np.arange(frame_count), list(loaded.edits_in_effect(face)))
        ends = (runs(is_edited) - [0, 1]).ravel()  # each run's first and last frame
        self.edited_runs.setData(ends, np.full(len(ends), height))
        self.keyframes.setData(sorted(face.edits), np.full(len(face.edits), height))
        self._cursor.setValue(self._session.frame)

    def _draw_yaw_and_quality(self, yaw: np.ndarray, qualities: np.ndarray) -> tuple[float, float]:
        """Plot the yaw, and the quality on the right axis. Return the y axis's start and span."""
        low, span = _axis_range(yaw, MIN_SPAN_DEGREES)
        self.measure.setData([])
        self.yaw.setData(yaw)
        self.quality.setData(low + span * qualities)
        self.plot.showAxis("right", True)
        self.plot.getAxis("right").setTicks([[(low, "0"), (low + span, "1")]])
        self.plot.getAxis("right").setTextPen(PLOT_YELLOW)
        set_legend(self.legend, {"— yaw (°)": PLOT_BLUE, "— quality": PLOT_YELLOW} | MARKER_LEGEND)
        return low, span

    def _draw_measure(self, name: str) -> tuple[float, float]:
        """Plot a measure or a blend shape's score. Return the y axis's start and span."""
        values = self._measure_series(name)
        self.measure.setData(values)
        self.yaw.setData([])
        self.quality.setData([])
        self.plot.showAxis("right", False)
        unit = "score" if name in BLENDSHAPES else "mm"
        set_legend(self.legend, {f"— {unit}": PLOT_GREEN} | MARKER_LEGEND)
        return (0.0, 1.0) if name in BLENDSHAPES else _axis_range(values, MIN_SPAN_MM)


def _axis_range(values: np.ndarray, min_span: float) -> tuple[float, float]:
    """Return the start and span of an axis centred on `values`; 0 to 1 if there are none."""
    if not values.size:
        return 0.0, 1.0
    span = max(float(np.ptp(values)), min_span)
    return (values.min() + values.max() - span) / 2, span
