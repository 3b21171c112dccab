"""The status area: the drag mode, the state of the fit, a hint, and the latest message."""

from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ...core.settings import Settings, changed_settings
from ...fit.estimate import OUTLIER_WEIGHT
from ...pipeline.result import Frontalization
from ...trust.quality import BRIDGED
from ..canvas.drawing import ERROR_COLOURS, ERROR_STOPS
from ..state.inputs import Inputs
from ..state.own_head import HeadFitter
from .controls import (
    PLOT_TEXT,
    WEIGHT_KEY,
    button,
    command_button,
    highlight,
    legend,
    note,
    row,
    set_legend,
    stack,
)
from .landmark_guide import LandmarkDiagram, place_of

CORRECT_HINT = (
    "Drag a landmark to correct it: it is pinned and saved, and its neighbours follow. "
    "Hold Ctrl to drag it alone."
)
PROBE_HINT = (
    "Drag a landmark to make it an outlier, and watch its weight fall. Probes are not saved."
)
EMPTY_HINT = "Open a photo or a clip, or drop one here."
HINT_LINES = 4
ERROR_LEGEND = {
    "Colour is expected error:": PLOT_TEXT,
    **{
        f"● {stop:g} mm": "#" + bytes((255 * colour).astype("uint8")).hex()
        for stop, colour in zip(ERROR_STOPS, ERROR_COLOURS, strict=True)
    },
}
WEIGHT_LEGEND = {
    "Colour is weight:": PLOT_TEXT,
    **{f"● {name}": colour for name, colour in WEIGHT_KEY.items()},
}
DRAG_REFRESH_MS = 200  # between updates during a drag, each of which repaints the dock


class StatusPanel(QWidget):
    """Shows the Correct and Probe buttons, the pose and fit, and settings that were changed.

    The warning and the message are in a separate widget, `messages`. The dock puts it last, so
    that a message does not move the controls.
    """

    def __init__(self, inputs: Inputs, heads: HeadFitter) -> None:
        super().__init__()
        self._inputs = inputs
        self._heads = heads
        self._editor = editor = inputs.editor
        self._session = session = inputs.session
        tip = "A drag pins the landmark: the fit trusts it, and it is saved (Q)"
        self.correct = button("Correct", tip, lambda: self._choose_mode(probing=False))
        tip = "A drag injects an outlier that the fit must deal with (Q)"
        self.probe = button("Probe", tip, lambda: self._choose_mode(probing=True))
        for mode_button, colour in ((self.correct, "#1673a8"), (self.probe, "#b85c00")):
            mode_button.setCheckable(True)
            mode_button.setStyleSheet(
                f"QPushButton:checked {{background: {colour}; color: white; font-weight: bold}}"
            )
        self.clear = command_button("Clear probes", inputs)
        self.hint = note()
        self.pose = note(wrap=False)
        self.fit = note(wrap=False)
        self.diagram = LandmarkDiagram()
        self.legend = legend({})
        self.fit.setToolTip(
            "The landmarks' distance from the model, how many the fit rejects, and how much of the "
            "mouth is the photo's own"
        )
        self.warning = highlight(note(), "warning")
        self.message = note()
        tip = "Put the landmarks that the warning names back where they were detected"
        self.take_back = button("Take that pin back", tip, self._take_back_bad_pins)
        self.remark = note()
        # The button is last, so that its message takes its place and no other button does.
        parts = (self.remark, self.message, self.warning, self.take_back)
        self.messages = stack(QWidget(), *parts, grow=(self.message,))
        self.changed = highlight(note(), "offer")
        reset = button(
            "Defaults", "Go back to the default settings and model", self._reset_settings
        )
        self._changed_row = row(self.changed, reset)
        self._changed_row.layout().setStretch(1, 0)
        session.configured.connect(self._show_settings)
        self._show_settings()
        modes = row(self.correct, self.probe, self.clear)
        hint_row = row(self.diagram, self.hint)
        stack(
            self,
            modes,
            self.legend,
            hint_row,
            self.pose,
            self.fit,
            self._changed_row,
            grow=(hint_row,),
        )
        self._hovered: int | None = None
        self._exact_result: Frontalization | None = None
        self._refresh_timer = QTimer(self, interval=DRAG_REFRESH_MS, singleShot=True)
        self._refresh_timer.timeout.connect(self._refresh)
        for signal in (
            session.fitted,
            session.landmarks_changed,
            editor.mode_changed,
            editor.suspects.changed,
            heads.changed,
        ):
            signal.connect(self._on_changed)
        for signal in (session.opened, editor.selection_changed):
            signal.connect(self._forget_hover)
        session.informed.connect(self.inform)
        session.error_reported.connect(self.complain)
        session.withdrawn.connect(self._withdraw)
        self.inform("")
        self._refresh()

    def showEvent(self, event: Any) -> None:
        """Reserve the hint's lines, now that napari's style has set their font."""
        super().showEvent(event)
        lines = self.hint.fontMetrics().size(0, "\n".join("X" * HINT_LINES))
        self.hint.setFixedHeight(lines.height() + 2)

    def _choose_mode(self, *, probing: bool) -> None:
        self.inform("")
        self._editor.set_probing(probing)

    def _show_settings(self) -> None:
        """List the settings and the model that are not the default."""
        project = self._session.project
        changes = [
            _describe_setting(name, value)
            for name, value in changed_settings(project.settings).items()
        ]
        if model_path := self._session.model.path:
            changes.append(f"model {model_path.name}")
        self.changed.setText(f"Not the default: {', '.join(changes)}")
        self._changed_row.setVisible(bool(changes))

    def _reset_settings(self) -> None:
        project = self._session.project
        self._session.configure(
            **{name: getattr(Settings, name) for name in changed_settings(project.settings)}
        )
        if self._session.model.path:
            self._inputs.use_model(None)

    def inform(self, text: str, kind: str | None = None) -> None:
        """Show a message, highlighted as `kind` if given. An empty one clears it."""
        self.message.setText(text[:1].upper() + text[1:])
        highlight(self.message, kind).setVisible(bool(text))

    def _withdraw(self, text: str) -> None:
        if self.message.text() == text:
            self.inform("")

    def complain(self, text: str) -> None:
        """Show an error message."""
        self.inform(text, "error")

    def hover(self, index: int | None) -> None:
        """Describe the landmark under the mouse, which is None if there is none."""
        if index != self._hovered:
            self._hovered = index
            self._refresh()

    def _forget_hover(self) -> None:
        self._hovered = None
        self._refresh()

    def _on_changed(self) -> None:
        """Refresh at once, or at a limited rate during a drag."""
        if not self._session.dragging:
            self._refresh()
        elif not self._refresh_timer.isActive():
            self._refresh_timer.start()

    def _refresh(self) -> None:
        session = self._session
        result = session.shown
        self.correct.setChecked(not self._editor.probing)
        self.probe.setChecked(self._editor.probing)
        self.clear.setEnabled(bool(session.probes))
        index = self._described_landmark()
        self.diagram.mark(index)
        self.hint.setText(self._hint_text(index))
        if not session.dragging:
            set_legend(self.legend, WEIGHT_LEGEND if self._editor.probing else ERROR_LEGEND)
        if result is None or (session.computed and session.computed.is_exact):
            self._exact_result = result  # a preview is not checked against the photo
        warnings = self._warnings()
        self.warning.setText(
            f"Do not trust this result: {'; '.join(warnings)}." if warnings else ""
        )
        self.warning.setVisible(bool(warnings))
        report = self._exact_result.fit.quality_report if self._exact_result else None
        self.take_back.setVisible(bool(warnings and report and report.bad_pins))
        self.remark.setText(f"Note: {'; '.join(report.notes)}." if report and report.notes else "")
        self.remark.setVisible(bool(self.remark.text()))
        if result is None or self._exact_result is None:
            self.pose.clear()
            self.fit.clear()
        else:
            self.pose.setText(self._pose_text(result, self._exact_result))
            self.fit.setText(_fit_text(result, self._exact_result))

    def _take_back_bad_pins(self) -> None:
        if self._exact_result:
            self._editor.take_back(set(self._exact_result.fit.quality_report.bad_pins))

    def _described_landmark(self) -> int | None:
        """Return the hovered landmark, or else the only selected one."""
        selection = self._editor.selection
        if not self._session.face:
            return None
        return min(selection) if self._hovered is None and len(selection) == 1 else self._hovered

    def _hint_text(self, index: int | None) -> str:
        """Describe the landmark with this index, or else say what a drag does."""
        editor = self._editor
        if not self._session.face:
            return "" if self._session.project.entries else EMPTY_HINT
        if index is not None:
            return f"{editor.describe(index)}\n{place_of(index)}"
        if editor.selection:
            count = len(editor.selection)
            return f"{count} landmarks are selected, and move together. Escape selects none."
        return PROBE_HINT if editor.probing else CORRECT_HINT

    def _pose_text(self, result: Frontalization, exact: Frontalization) -> str:
        """Give the angles of `result`, which may be a preview, and the quality of `exact`."""
        pose = result.pose
        angles = f"yaw {pose.yaw:.1f}°  pitch {pose.pitch:.1f}°  roll {pose.roll:.1f}°"
        computed = self._session.computed
        if computed and computed.result is not result:
            return f"{angles}  (early step)"
        # Rounded first as the stored quality is, so that the list of inputs shows the same digits.
        quality = 0 if self._session.is_bridged else round(exact.quality, 3)
        return f"{angles}  quality {quality:.2f}"

    def _warnings(self) -> list[str]:
        """Return the reasons not to trust the result that is shown."""
        computed = self._session.computed
        if self._heads.head or (computed and computed.result is not self._session.shown):
            # A fitted head or an early iteration is shown, and not the result.
            return []
        if self._session.is_bridged:
            return BRIDGED.warnings
        return self._exact_result.warnings if self._exact_result else []


def _fit_text(result: Frontalization, exact: Frontalization) -> str:
    """Give the residual and outliers of `result`, and how much of the mouth `exact` measured."""
    face = result.fit.face
    # A replay may stand at an iteration before the shape fit's first step.
    is_rigid = len(result.shape_trace) == 1
    latest = result.fit.rigid if is_rigid else result.fit.shape
    rejected = ((latest.final.relative_weights < OUTLIER_WEIGHT) & ~face.given.hidden).sum()
    if is_rigid:
        return f"{face.residual:.2f} mm off,  {rejected} unlike the mean face"
    mouth = f"{exact.measured_fractions[0]:.0%} of mouth seen"
    return f"{face.residual:.2f} mm off,  {rejected} rejected,  {mouth}"


def _describe_setting(name: str, value: object) -> str:
    text = "off" if value is False else str(value).removesuffix(".0")
    return f"{name.replace('_', ' ')} {text}"
