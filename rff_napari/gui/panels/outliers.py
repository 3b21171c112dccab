"""The Outliers tab: throwing landmarks, with Student-t beside least squares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from magicgui import widgets
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QProgressBar, QWidget

from ... import pipeline
from ...evaluate.outliers import SHARES, Throw, error_curves, pose_errors
from ..state.inputs import Inputs
from .controls import button, command_button, legend, note, plot, row, stack

ESTIMATORS = {"student": ("Student-t", "#19bfff"), "least-squares": ("Least squares", "#ff6a4d")}
THUMBNAIL = 128
PURPOSE = (
    "How much do wrong landmarks harm the fit? Throw moves some of them far away, and fits the "
    "face twice: with the paper's Student-t weights, and by least squares, which trusts every "
    "point. Both results appear here, with their pose's error for ever more outliers. "
    "Nothing is saved."
)

Findings = tuple[dict[str, np.ndarray], dict[str, np.ndarray], dict[str, np.ndarray]]


class OutliersPanel(QWidget):
    """The thrown points become probes, so they show on the layers and are never saved."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._editor, self._session = inputs.editor, inputs.session
        self._worker = self._session.new_worker()
        self.count = widgets.SpinBox(
            value=20, min=0, max=60, label="points", tooltip="How many landmarks to throw"
        )
        self.reach = widgets.FloatSpinBox(
            value=0.5, min=0.02, max=3, step=0.05, label="eye spans",
            tooltip="How far, in outer-eye distances; each throw is 0.5 to 1.5 times this",
        )  # fmt: skip
        self.seed = widgets.SpinBox(
            value=0, max=99999, label="seed", tooltip="The same seed gives the same throw"
        )
        self._inputs = widgets.Container(widgets=[self.count, self.reach, self.seed])
        self._inputs.margins = (0, 0, 0, 0)
        self.pictures = {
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
            self.captions[name].setStyleSheet(f"color: {colour}; background: #1b1d23")
            self.captions[name].setAlignment(Qt.AlignmentFlag.AlignCenter)
        throw = button(
            "Throw", "Throw these points as probes, and compare the estimators", self.throw
        )
        columns = [
            stack(QWidget(), self.pictures[name], self.captions[name]) for name in ESTIMATORS
        ]
        controls = row(
            self._inputs.native, stack(QWidget(), throw, command_button("Clear probes", inputs))
        )
        self.purpose, self.progress = note(PURPOSE), QProgressBar(maximum=len(SHARES) + 1)
        names = legend({f"● {label}": colour for label, colour in ESTIMATORS.values()})
        self._findings = stack(QWidget(), row(*columns), self.plot, names, grow=(self.plot,))
        stack(
            self,
            controls,
            self.progress,
            self.purpose,
            self._findings,
            grow=(self.purpose, self._findings),
        )
        self.purpose.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._worker.idle.connect(self.progress.hide)
        self._clear()
        self._session.opened.connect(self._clear)

    def _clear(self) -> None:
        self._worker.cancel()
        self.progress.hide()
        self._findings.hide()
        self.purpose.show()
        for name in ESTIMATORS:
            for item in (self.pictures[name], self.captions[name], self.curves[name]):
                item.clear()

    def throw(self) -> None:
        """Run the experiment on the face on show."""
        session, marks = self._session, self._session.annotations()
        if marks is None or session.computed is None:
            return
        throw = Throw(self.count.value, self.reach.value, self.seed.value)
        # In a clip that turns, the skin would hold the pose whatever the landmarks say.
        job = replace(session.computed.job, landmarks=marks, skin=None)
        self._editor.set_probes(throw.targets(marks))
        thrown = replace(job, landmarks=session.probes.applied_to(marks))

        def thumbnail(estimator: str) -> np.ndarray:
            small = replace(job.settings, estimator=estimator, size=THUMBNAIL)
            return pipeline.run(replace(thrown, settings=small)).painted.image

        def work() -> Findings:
            pictures = {name: thumbnail(name) for name in ESTIMATORS}
            return pictures, pose_errors(job, [throw]), error_curves(job, throw, count)

        def count(done: int) -> None:
            self._worker.stop_if_outdated()
            self._worker.hand_over(lambda: self.progress.setValue(done + 1))

        self.progress.setValue(0)
        self.progress.show()
        self._worker.submit(work, self._show)

    def _show(self, findings: Findings) -> None:
        pictures, errors, curves = findings
        self.purpose.hide()
        self._findings.show()
        for name, (label, _) in ESTIMATORS.items():
            pixels = pictures[name].tobytes()
            image = QImage(pixels, THUMBNAIL, THUMBNAIL, 3 * THUMBNAIL, QImage.Format.Format_RGB888)
            self.pictures[name].setPixmap(QPixmap.fromImage(image))
            self.captions[name].setText(f"{label}: {errors[name][0]:.1f}° off")
            self.curves[name].setData(100 * SHARES, curves[name])
