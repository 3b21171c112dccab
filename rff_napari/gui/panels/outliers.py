"""The Outliers tab: displaces random landmarks, and compares Student-t with least squares."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from magicgui import widgets
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QProgressBar, QWidget

from ... import pipeline
from ...evaluate.outliers import OUTLIER_FRACTIONS, OutlierTrial, error_curves, pose_errors
from ..state.inputs import Inputs
from .controls import (
    PLOT_BACKGROUND,
    PLOT_BLUE,
    button,
    command_button,
    legend,
    note,
    plot,
    row,
    stack,
)

# Each estimator's label and colour.
ESTIMATORS = {"student": ("Student-t", PLOT_BLUE), "least-squares": ("Least squares", "#ff6a4d")}
THUMBNAIL_SIZE = 128  # pixels
PURPOSE = (
    "How much do wrong landmarks harm the fit? Throw moves some of them far away, and fits the "
    "face twice: with the paper's Student-t weights, and by least squares, which trusts every "
    "point. Both results appear here, with their pose's error for ever more outliers. "
    "Nothing is saved."
)


class Findings(NamedTuple):
    """The results of one experiment, each keyed by estimator."""

    thumbnails: dict[str, np.ndarray]  # the frontal image, RGB uint8
    errors: dict[str, np.ndarray]  # (1,) degrees of pose error for this throw
    curves: dict[str, np.ndarray]  # median degrees of pose error at each of `OUTLIER_FRACTIONS`


class OutliersPanel(QWidget):
    """Runs the outlier experiment and shows its results.

    The thrown points become probes, so they appear on the layers and are never saved.
    """

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._editor = inputs.editor
        self._session = inputs.session
        self._worker = self._session.new_worker()
        self.count = widgets.SpinBox(
            value=20, min=0, max=60, label="points", tooltip="How many landmarks to throw"
        )
        self.distance = widgets.FloatSpinBox(
            value=0.5, min=0.02, max=3, step=0.05, label="eye spans",
            tooltip="How far, in outer-eye distances; each throw is 0.5 to 1.5 times this",
        )  # fmt: skip
        self.seed = widgets.SpinBox(
            value=0, max=99999, label="seed", tooltip="The same seed gives the same throw"
        )
        self._parameters = widgets.Container(widgets=[self.count, self.distance, self.seed])
        self._parameters.margins = (0, 0, 0, 0)
        self.thumbnails = {
            name: QLabel(alignment=Qt.AlignmentFlag.AlignCenter) for name in ESTIMATORS
        }
        self.captions = {name: note(wrap=False) for name in ESTIMATORS}
        tip = "The pose's median turn over nine throws of this size, by the share thrown"
        self.plot = plot(tip, 100, left="pose error (°)", bottom="outliers (%)")
        self.curves = {}
        for name, (_, colour) in ESTIMATORS.items():
            self.curves[name] = self.plot.plot(
                pen=colour, symbol="o", symbolSize=5, symbolBrush=colour
            )
            self.captions[name].setStyleSheet(f"color: {colour}; background: {PLOT_BACKGROUND}")
            self.captions[name].setAlignment(Qt.AlignmentFlag.AlignCenter)
        throw = button(
            "Throw", "Throw these points as probes, and compare the estimators", self.throw
        )
        columns = [
            stack(QWidget(), self.thumbnails[name], self.captions[name]) for name in ESTIMATORS
        ]
        controls = row(
            self._parameters.native, stack(QWidget(), throw, command_button("Clear probes", inputs))
        )
        self.purpose = note(PURPOSE)
        self.progress = QProgressBar(maximum=len(OUTLIER_FRACTIONS) + 1)
        names = legend({f"● {label}": colour for label, colour in ESTIMATORS.values()})
        self._findings_box = stack(QWidget(), row(*columns), self.plot, names, grow=(self.plot,))
        stack(
            self,
            controls,
            self.progress,
            self.purpose,
            self._findings_box,
            grow=(self.purpose, self._findings_box),
        )
        self.purpose.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._worker.idle.connect(self.progress.hide)
        self._clear()
        self._session.opened.connect(self._clear)
        self._session.landmarks_changed.connect(self._clear_without_probes)

    def _clear_without_probes(self) -> None:
        if not (self._session.probes or self._session.dragging):
            self._clear()

    def _clear(self) -> None:
        self._worker.cancel()
        self.progress.hide()
        self._findings_box.hide()
        self.purpose.show()
        for name in ESTIMATORS:
            for item in (self.thumbnails[name], self.captions[name], self.curves[name]):
                item.clear()

    def throw(self) -> None:
        """Throw landmarks of the current face, and compare the estimators in the background."""
        session = self._session
        landmarks = self._session.annotations()
        if landmarks is None or session.computed is None:
            return
        throw = OutlierTrial(self.count.value, self.distance.value, self.seed.value)
        # In a clip that turns, the skin would hold the pose regardless of the landmarks.
        job = replace(session.computed.job, landmarks=landmarks, skin=None)
        self._editor.set_probing(True)  # so that dragging a thrown point saves nothing either
        self._editor.set_probes(throw.targets(landmarks))
        job_with_outliers = replace(job, landmarks=session.probes.applied_to(landmarks))

        def thumbnail(estimator: str) -> np.ndarray:
            settings = replace(job.settings, estimator=estimator, size=THUMBNAIL_SIZE)
            return pipeline.run(replace(job_with_outliers, settings=settings)).painted.image

        def work() -> Findings:
            thumbnails = {name: thumbnail(name) for name in ESTIMATORS}
            errors = pose_errors(job, [throw])
            return Findings(thumbnails, errors, error_curves(job, throw, report_progress))

        def report_progress(done: int) -> None:
            self._worker.stop_if_outdated()
            self._worker.run_on_gui_thread(lambda: self.progress.setValue(done + 1))

        self.progress.setValue(0)
        self.progress.show()
        self._worker.submit(work, self._show)

    def _show(self, findings: Findings) -> None:
        thumbnails, errors, curves = findings
        self.purpose.hide()
        self._findings_box.show()
        for name, (label, _) in ESTIMATORS.items():
            pixels = thumbnails[name].tobytes()
            image = QImage(
                pixels,
                THUMBNAIL_SIZE,
                THUMBNAIL_SIZE,
                3 * THUMBNAIL_SIZE,
                QImage.Format.Format_RGB888,
            )
            self.thumbnails[name].setPixmap(QPixmap.fromImage(image))
            self.captions[name].setText(f"{label}: {errors[name][0]:.1f}° off")
            self.curves[name].setData(100 * OUTLIER_FRACTIONS, curves[name])
