"""The Stages tab: one magicgui widget for each stage, with its parameters and its run button."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui import widgets
from qtpy.QtWidgets import QColorDialog, QWidget

from ...core.settings import BACKGROUNDS, CHOICES, RANGES, Settings
from ..state.inputs import Inputs
from .controls import ask_file, ask_folder, stack

PICK_COLOUR, PICK_FILE, PICK_FOLDER = "a colour…", "a model file…", "an ICT-FaceKit folder…"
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
    """A change reruns its stage and those after it; so does a stage's button."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._sources, self._session = inputs, inputs.session
        self.inputs: dict[str, Any] = {}
        self.stages = {stage: self._stage(stage) for stage in STAGES}
        self.run_all = widgets.PushButton(
            text="Run all", tooltip="Detect again, then run every stage"
        )
        self.run_all.changed.connect(lambda: self.run("detect"))
        self.advanced = widgets.CheckBox(
            text="Advanced settings", tooltip="Show the rarely needed ones"
        )
        self.advanced.changed.connect(self._fold)
        parts = [self.run_all, *self.stages.values(), self.advanced]
        stack(self, *(part.native for part in parts))
        self._session.configured.connect(self._show_settings)
        self._show_settings()
        self._fold()

    def _stage(self, stage: str) -> Any:
        tip = f"Run the {stage} stage and those after it"
        run = widgets.PushButton(text=stage.capitalize(), name="run", tooltip=tip)
        run.changed.connect(lambda: self.run(stage))
        run.min_width = run.max_width = 56
        inputs = widgets.Container(widgets=[self._input(parameter) for parameter in STAGES[stage]])
        whole = widgets.Container(
            widgets=[run, inputs], layout="horizontal", labels=False, name=stage
        )
        inputs.margins, whole.margins = (0, 0, 0, 0), (0, 3, 0, 3)
        return whole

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
            made = widgets.CheckBox(value=default, **options)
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

    def run(self, stage: str) -> None:
        """Run a stage and those after it."""
        if stage == "detect" and self._sources.editor.probing:
            self._session.refit(force="pose")
            self._session.informed.emit("Probe keeps the landmarks; switch to Correct to detect.")
        elif stage == "detect":
            self._session.show_entry(self._session.project.current, detect=True)
        else:
            self._session.refit(force=stage)
