"""The Stages tab: one magicgui widget for each stage, with its parameters and its run button."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui import widgets
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QColorDialog, QGridLayout, QLabel, QMessageBox, QWidget

from ...core.settings import BACKGROUNDS, CHOICES, RANGES, Settings
from ...io.clock import DEFAULT_RATE
from ..canvas.display import Display
from ..state.inputs import Inputs
from .controls import ask_file, ask_folder, note, row, stack
from .stage_reports import format_duration, stage_report

# List items that open a dialog.
PICK_COLOUR = "a colour…"
PICK_BASEL = "Basel Face Model…"
PICK_FILE = "another model file…"
PICK_FOLDER = "an ICT-FaceKit folder…"
BASEL_HELP = (
    "<p>The Basel Face Model needs a licence, so it is not included. Apply at "
    "<a style='color: #19a0e0' href='https://faces.dmi.unibas.ch/bfm/'>"
    "faces.dmi.unibas.ch/bfm</a>, and then open:</p><ul>"
    "<li>of BFM 2017 or 2019, any of the <b>.h5</b> files;</li>"
    "<li>of BFM 2009, <b>01_MorphableModel.mat</b>. For expressions, put Exp_Pca.bin, std_exp.txt "
    "and BFM_exp_idx.mat beside it;</li>"
    "<li>or face3d's <b>BFM.mat</b>, or Deep3DFaceRecon's <b>BFM_model_front.mat</b>.</li></ul>"
)
UNITS = {
    "noise_floor": "mm",
    "size": "px",
    "extent": "mm",
    "eye_distance": "mm",
    "stiffness": "×",
    "smoothing": "×",
}
# The role of the layer that shows each stage's result.
STAGE_LAYERS = {"pose": "mesh", "shape": "mesh", "depth": "depth", "warp": "frontal"}
PURPOSES = {
    "detect": "Place the 68 landmarks in 3D",
    "pose": "Turn and scale the mean face onto them, weighing outliers down (Algorithm 2)",
    "shape": "Deform the face model to this person and expression (Algorithm 3)",
    "depth": "Draw that mesh from the front, as a depth map",
    "warp": "Fetch each frontal pixel from the photo, through the depth map",
}
TYPICAL_EYE_DISTANCE = 63.0  # mm between the pupils
# The numbers that may be unknown, each with the value that the spin box's arrow then steps to.
TYPICAL_VALUES = {"eye_distance": TYPICAL_EYE_DISTANCE, "input_fps": float(DEFAULT_RATE)}


@dataclass(frozen=True)
class Parameter:
    """An input of a stage: a field of `Settings`, or "model". Advanced ones start hidden."""

    name: str
    tip: str
    advanced: bool = False


STAGES = {
    "detect": [
        Parameter("detector", "What places the 68 landmarks. Changing it keeps your pins"),
        Parameter(
            "input_fps", "The frame rate of this project's folders of frames and image stacks"
        ),
    ],
    "pose": [
        Parameter("estimator", "Student-t weighs outliers down; least squares trusts every point"),
        Parameter(
            "noise_floor",
            "The least noise, in mm, that the fits assume of a landmark",
            advanced=True,
        ),
    ],
    "shape": [
        Parameter(
            "model", "The face model: built-in, Basel, ICT-FaceKit or your own. It is remembered"
        ),
        Parameter("method", "paper keeps to the paper's steps; default gives better pictures"),
        Parameter("stiffness", "Higher keeps the mesh nearer to the mean face", advanced=True),
        Parameter(
            "eye_distance",
            "The true distance between the pupils, for true millimetres",
            advanced=True,
        ),
        Parameter(
            "smoothing", "How strongly a clip is smoothed over time; 0 is off", advanced=True
        ),
    ],
    "depth": [
        Parameter("size", "The side of the depth map and the frontal image, in pixels"),
        Parameter("extent", "How many mm they span", advanced=True),
    ],
    "warp": [
        Parameter(
            "fill", "For unseen pixels: auto mirrors only where needed; mask paints them white"
        ),
        Parameter("background", "Around the face: the photo continued, nothing, or a colour"),
        Parameter(
            "even_light",
            "With fill auto, take out the side light that the turn brought in",
            advanced=True,
        ),
    ],
}


class StagesPanel(QWidget):
    """Shows each stage's settings, and a button that runs it.

    Changing a setting reruns its stage and those after it. So does a stage's button, which also
    shows that stage's result on the canvas for as long as this tab is open. `inputs` holds each
    parameter's widget, and `buttons` and `reports` each stage's.
    """

    def __init__(self, inputs: Inputs, display: Display) -> None:
        super().__init__()
        self._project_inputs = inputs
        self._session = inputs.session
        self._display = display
        self.inputs: dict[str, Any] = {}
        self.buttons: dict[str, Any] = {}
        self.reports = {stage: note() for stage in STAGES}
        self._labels: dict[str, Any] = {}
        self._shown_stage: str | None = None
        self.run_all = widgets.PushButton(
            text="Run all", tooltip="Detect again, then run every stage"
        )
        self.run_all.changed.connect(self._run_all)
        self.advanced = widgets.CheckBox(
            text="Advanced settings", tooltip="Show the rarely needed ones"
        )
        self.advanced.changed.connect(self._show_advanced)
        stack(self, self._create_grid(), row(self.run_all.native, self.advanced.native))
        self._session.configured.connect(self._show_settings)
        self._session.fitted.connect(self._show_reports)
        self._session.opened.connect(self._show_reports)
        self._show_settings()
        self._show_advanced()

    def _create_grid(self) -> QWidget:
        """Lay out buttons and labels in one column, and reports and inputs in the other."""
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
            self.buttons[stage] = run
            grid_row = grid.rowCount()
            grid.addWidget(run.native, grid_row, 0)
            grid.addWidget(self.reports[stage], grid_row, 1)
            for grid_row, parameter in enumerate(parameters, grid.rowCount()):
                unit = f" ({UNITS[parameter.name]})" if parameter.name in UNITS else ""
                label = QLabel(parameter.name.replace("_", " ") + unit)
                self._labels[parameter.name] = label
                grid.addWidget(label, grid_row, 0, Qt.AlignmentFlag.AlignRight)
                grid.addWidget(self._create_input(parameter).native, grid_row, 1)
        return holder

    def _create_input(self, parameter: Parameter) -> Any:
        """Create the magicgui widget that suits a parameter's type, and add it to `inputs`."""
        name = parameter.name
        default = getattr(Settings(), parameter.name, None)
        options = {"name": name, "tooltip": parameter.tip}
        if name in TYPICAL_VALUES:
            widget = widgets.FloatSpinBox(value=0, min=0, max=RANGES[name][1], step=0.5, **options)
            widget.native.setSpecialValueText("not known")
            widget.native.setKeyboardTracking(False)
        elif name in RANGES:
            low, high = RANGES[name]
            if isinstance(low, int):
                widget = widgets.SpinBox(value=default, min=low, max=high, step=64, **options)
            else:
                widget = widgets.FloatSpinBox(
                    value=default, min=low, max=high, step=None, **options
                )
            widget.native.setKeyboardTracking(False)
        elif isinstance(default, bool):
            widget = widgets.CheckBox(value=default, text=" ", **options)
        else:
            widget = widgets.ComboBox(choices=lambda _: self._choices(name), **options)
        widget.changed.connect(partial(self._on_changed, name))
        self.inputs[name] = widget
        return widget

    def _choices(self, name: str) -> list[str]:
        """Return the items of a parameter's drop-down list, which include its current value."""
        if name == "model":
            return [
                *dict.fromkeys(["built-in", self._value(name)]),
                PICK_BASEL,
                PICK_FOLDER,
                PICK_FILE,
            ]
        if name == "background":
            return [*dict.fromkeys([*BACKGROUNDS, self._value(name)]), PICK_COLOUR]
        return list(CHOICES[name])

    def _value(self, name: str) -> Any:
        """Return a parameter's current value as its widget shows it."""
        project = self._session.project
        if name == "model":
            path = self._session.model.path
            return path.name if path else "built-in"
        if name in TYPICAL_VALUES:
            return getattr(project.settings, name) or 0  # 0 is shown as "not known"
        if name in ("fill", "background"):
            return getattr(project.settings, f"{name}_mode")
        return getattr(project.settings, name)

    def _show_settings(self) -> None:
        for name, widget in self.inputs.items():
            with widget.changed.blocked():
                if name in ("model", "background"):
                    widget.reset_choices()
                widget.value = self._value(name)

    def _show_advanced(self) -> None:
        for parameters in STAGES.values():
            for parameter in parameters:
                if parameter.advanced:
                    self.inputs[parameter.name].visible = self.advanced.value
                    self._labels[parameter.name].setVisible(self.advanced.value)

    def _on_changed(self, name: str, value: Any) -> None:
        """Apply a parameter's new value, or open the dialog that it stands for."""
        if value == self._value(name):
            return
        if value == PICK_BASEL:
            self._ask_for_basel()
        elif value == PICK_FILE:
            ask_file(self, "Face model", (".mat", ".h5", ".npz"), self._project_inputs.use_model)
        elif value == PICK_FOLDER:
            ask_folder(self, "ICT-FaceKit's FaceXModel folder", self._project_inputs.use_model)
        elif value == PICK_COLOUR:
            if (colour := QColorDialog.getColor(parent=self)).isValid():
                self._session.configure(background=colour.name())
        elif name == "model":
            self._project_inputs.use_model(None)
        elif name in TYPICAL_VALUES:
            self._session.configure(**{name: self._optional_number(name, value)})
        else:
            if name == "detector":  # it replaces the saved landmarks
                self._project_inputs.editor.set_probing(False)
            self._session.configure(**{name: value})
        self._show_settings()

    def _ask_for_basel(self) -> None:
        """Say how to get the Basel Face Model, and let the user choose its file."""
        buttons = QMessageBox.StandardButton
        answer = QMessageBox.information(
            self, "Basel Face Model", BASEL_HELP, buttons.Open | buttons.Cancel
        )
        if answer == buttons.Open:
            ask_file(self, "Basel Face Model", (".mat", ".h5"), self._project_inputs.use_model)

    def _optional_number(self, name: str, value: float) -> float | None:
        """Return a setting that may be unknown, for a value of its spin box.

        Below the valid range, the arrows go between "not known" and a typical value.
        """
        if value >= RANGES[name][0]:
            return value
        return None if self._value(name) else TYPICAL_VALUES[name]

    def _run_all(self) -> None:
        self.run("detect")
        self._show_stage(None)

    def run(self, stage: str) -> None:
        """Run a stage and those after it, and show what that stage found."""
        if stage == "detect" and self._project_inputs.editor.probing:
            self._session.refit(force="pose")
            self._session.informed.emit("Probe keeps the landmarks; switch to Correct to detect.")
        elif stage == "detect":
            self._session.show_entry(self._session.project.current, detect=True)
        else:
            self._session.refit(force=stage)
        self._show_stage(stage)

    def _show_stage(self, stage: str | None) -> None:
        """Check a stage's button and show its layer on the canvas; None shows the photo alone."""
        self._shown_stage = stage
        for name, widget in self.buttons.items():
            widget.native.setChecked(name == stage)
        self._display.show_on_photo(STAGE_LAYERS.get(stage) if stage else None)

    def showEvent(self, event: Any) -> None:
        """Update the reports, which are not kept up to date while the tab is hidden."""
        super().showEvent(event)
        self._show_reports()

    def hideEvent(self, event: Any) -> None:
        """Uncover the photo, and go back to the finished result."""
        super().hideEvent(event)
        if self._shown_stage and not event.spontaneous():
            if self._shown_stage == "pose":
                self._session.refit()
            self._show_stage(None)

    def _show_reports(self) -> None:
        session = self._session
        computed = self._session.computed
        if not self.isVisible() or (computed and not computed.is_exact):
            return
        if not (computed and session.loaded and session.entry):
            for label in self.reports.values():
                label.clear()
            return
        seconds = {"detect": session.loaded.search_seconds, **computed.seconds}
        for stage, label in self.reports.items():
            summary = stage_report(stage, computed.result, len(session.entry.faces or ()))
            label.setText(f"{format_duration(seconds.get(stage))}: {summary}")
        if self._shown_stage == "pose" and session.shown is computed.result:
            session.replay(
                len(computed.result.pose_trace) - 1
            )  # the mean face, moved as a rigid body
