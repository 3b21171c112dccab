"""The Stages tab: one magicgui widget for each stage, with its parameters and its run button."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui import widgets
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QColorDialog, QGridLayout, QLabel, QWidget

from ...core.settings import BACKGROUNDS, CHOICES, RANGES, Settings
from ..canvas.display import Display
from ..state.inputs import Inputs
from .controls import ask_file, ask_folder, note, row, stack
from .stage_reports import duration, report

PICK_COLOUR, PICK_FILE, PICK_FOLDER = "a colour…", "a model file…", "an ICT-FaceKit folder…"
UNITS = {
    "noise_floor": "mm",
    "size": "px",
    "extent": "mm",
    "eye_distance": "mm",
    "stiffness": "×",
    "smoothing": "×",
}
LAYERS = {"pose": "mesh", "shape": "mesh", "depth": "depth", "warp": "frontal"}
PURPOSES = {
    "detect": "Place the 68 landmarks in 3D",
    "pose": "Turn and scale the mean face onto them, weighing outliers down (Algorithm 2)",
    "shape": "Deform the face model to this person and expression (Algorithm 3)",
    "depth": "Draw that mesh from the front, as a depth map",
    "warp": "Fetch each frontal pixel from the photo, through the depth map",
}
USUAL_PUPILS = 63.0  # mm


@dataclass(frozen=True)
class Parameter:
    """A field of `Settings`, or the model."""

    name: str
    tip: str
    advanced: bool = False


STAGES = {
    "detect": [Parameter("detector", "What places the 68 landmarks. Changing it keeps your pins")],
    "pose": [
        Parameter("estimator", "Student-t weighs outliers down; least squares trusts every point"),
        Parameter(
            "noise_floor", "The least noise, in mm, that the fits assume of a landmark", True
        ),
    ],
    "shape": [
        Parameter(
            "model", "The face model: built-in, Basel, ICT-FaceKit or your own. It is remembered"
        ),
        Parameter("method", "paper keeps to the paper's steps; default gives better pictures"),
        Parameter("stiffness", "Higher keeps the mesh nearer to the mean face", True),
        Parameter(
            "eye_distance", "The true distance between the pupils, for true millimetres", True
        ),
        Parameter("smoothing", "How strongly a clip is smoothed over time; 0 is off", True),
    ],
    "depth": [
        Parameter("size", "The side of the depth map and the frontal image, in pixels"),
        Parameter("extent", "How many mm they span", True),
    ],
    "warp": [
        Parameter(
            "fill", "For unseen pixels: auto mirrors only where needed; mask paints them white"
        ),
        Parameter("background", "Around the face: the photo continued, nothing, or a colour"),
        Parameter(
            "even_light", "With fill auto, take out the side light that the turn brought in", True
        ),
    ],
}


class StagesPanel(QWidget):
    """A change reruns its stage and those after it. So does a stage's button, which also lays that
    stage's result on the photo, for as long as this tab is open."""

    def __init__(self, inputs: Inputs, display: Display) -> None:
        super().__init__()
        self._sources, self._session, self._display = inputs, inputs.session, display
        self.inputs: dict[str, Any] = {}
        self.buttons: dict[str, Any] = {}
        self.reports = {stage: note() for stage in STAGES}
        self._labels: dict[str, Any] = {}
        self._chosen: str | None = None
        self.run_all = widgets.PushButton(
            text="Run all", tooltip="Detect again, then run every stage"
        )
        self.run_all.changed.connect(self._run_all)
        self.advanced = widgets.CheckBox(
            text="Advanced settings", tooltip="Show the rarely needed ones"
        )
        self.advanced.changed.connect(self._fold)
        stack(self, self._grid(), row(self.run_all.native, self.advanced.native))
        self._session.configured.connect(self._show_settings)
        self._session.fitted.connect(self._show_reports)
        self._session.opened.connect(self._show_reports)
        self._show_settings()
        self._fold()

    def _grid(self) -> QWidget:
        """Buttons and labels in one column; reports and fields in the other."""
        holder = QWidget()
        grid = QGridLayout(holder)
        grid.setVerticalSpacing(2)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        for number, (stage, parameters) in enumerate(STAGES.items(), 1):
            run = widgets.PushButton(text=f"{number} {stage.capitalize()}", tooltip=PURPOSES[stage])
            run.changed.connect(lambda *_, stage=stage: self.run(stage))
            run.native.setCheckable(True)
            run.native.setStyleSheet("QPushButton:checked {background: #1673a8; color: white}")
            self.buttons[stage], line = run, grid.rowCount()
            grid.addWidget(run.native, line, 0)
            grid.addWidget(self.reports[stage], line, 1)
            for line, parameter in enumerate(parameters, grid.rowCount()):
                unit = f" ({UNITS[parameter.name]})" if parameter.name in UNITS else ""
                label = QLabel(parameter.name.replace("_", " ") + unit)
                self._labels[parameter.name] = label
                grid.addWidget(label, line, 0, Qt.AlignmentFlag.AlignRight)
                grid.addWidget(self._input(parameter).native, line, 1)
        return holder

    def _input(self, parameter: Parameter) -> Any:
        name, default = parameter.name, getattr(Settings(), parameter.name, None)
        options = {"name": name, "tooltip": parameter.tip}
        if name == "eye_distance":
            made = widgets.FloatSpinBox(value=0, min=0, max=RANGES[name][1], step=0.5, **options)
            made.native.setSpecialValueText("not known")
            made.native.setKeyboardTracking(False)
        elif name in RANGES:
            low, high = RANGES[name]
            kind, step = (
                (widgets.SpinBox, 64) if isinstance(low, int) else (widgets.FloatSpinBox, None)
            )
            made = kind(value=default, min=low, max=high, step=step, **options)
            made.native.setKeyboardTracking(False)
        elif isinstance(default, bool):
            made = widgets.CheckBox(value=default, text=" ", **options)
        else:
            made = widgets.ComboBox(choices=lambda _: self._choices(name), **options)
        made.changed.connect(partial(self._on_changed, name))
        self.inputs[name] = made
        return made

    def _choices(self, name: str) -> list[str]:
        if name == "model":
            return [*dict.fromkeys(["built-in", self._value(name)]), PICK_FILE, PICK_FOLDER]
        if name == "background":
            return [*dict.fromkeys([*BACKGROUNDS, self._value(name)]), PICK_COLOUR]
        return list(CHOICES[name])

    def _value(self, name: str) -> Any:
        project = self._session.project
        if name == "model":
            return project.model.path.name if project.model.path else "built-in"
        if name == "eye_distance":
            return project.settings.eye_distance or 0
        return getattr(project.settings, f"{name}_mode" if name in ("fill", "background") else name)

    def _show_settings(self) -> None:
        for name, made in self.inputs.items():
            with made.changed.blocked():
                if name in ("model", "background"):
                    made.reset_choices()
                made.value = self._value(name)

    def _fold(self) -> None:
        for parameters in STAGES.values():
            for parameter in filter(lambda parameter: parameter.advanced, parameters):
                self.inputs[parameter.name].visible = self.advanced.value
                self._labels[parameter.name].setVisible(self.advanced.value)

    def _on_changed(self, name: str, value: Any) -> None:
        if value == self._value(name):
            return
        if value == PICK_FILE:
            ask_file(self, "Face model", (".mat", ".h5", ".npz"), self._sources.use_model)
        elif value == PICK_FOLDER:
            ask_folder(self, "ICT-FaceKit's FaceXModel folder", self._sources.use_model)
        elif value == PICK_COLOUR:
            if (colour := QColorDialog.getColor(parent=self)).isValid():
                self._session.configure(background=colour.name())
        elif name == "model":
            self._sources.use_model(None)
        elif name == "eye_distance":  # the arrows step between "not known" and a usual distance
            is_known = self._value(name) or value >= RANGES[name][0]
            pupils = (value if value >= RANGES[name][0] else None) if is_known else USUAL_PUPILS
            self._session.configure(eye_distance=pupils)
        else:
            if name == "detector":  # it replaces the saved landmarks
                self._sources.editor.set_probing(False)
            self._session.configure(**{name: value})
        self._show_settings()

    def _run_all(self) -> None:
        self.run("detect")
        self._choose(None)

    def run(self, stage: str) -> None:
        """Run a stage and those after it, and show what that stage found."""
        if stage == "detect" and self._sources.editor.probing:
            self._session.refit(force="pose")
            self._session.informed.emit("Probe keeps the landmarks; switch to Correct to detect.")
        elif stage == "detect":
            self._session.show_entry(self._session.project.current, detect=True)
        else:
            self._session.refit(force=stage)
        self._choose(stage)

    def _choose(self, stage: str | None) -> None:
        self._chosen = stage
        for name, made in self.buttons.items():
            made.native.setChecked(name == stage)
        self._display.bring_forward(LAYERS.get(stage or ""))

    def showEvent(self, event: Any) -> None:
        """Catch up."""
        super().showEvent(event)
        self._show_reports()

    def hideEvent(self, event: Any) -> None:
        """Uncover the photo, and go back to the finished result."""
        super().hideEvent(event)
        if self._chosen and not event.spontaneous():
            if self._chosen == "pose":
                self._session.refit()
            self._choose(None)

    def _show_reports(self) -> None:
        session, done = self._session, self._session.computed
        if not self.isVisible() or (done and not done.is_exact):
            return
        if not (done and session.loaded and session.entry):
            for label in self.reports.values():
                label.clear()
            return
        seconds = {"detect": session.loaded.search_seconds, **done.seconds}
        for stage, label in self.reports.items():
            line = report(stage, done.result, len(session.entry.faces or ()))
            label.setText(f"{duration(seconds.get(stage))}: {line}")
        if self._chosen == "pose" and session.shown is done.result:
            session.replay(len(done.result.pose_trace) - 1)  # the mean face, moved as a rigid body
