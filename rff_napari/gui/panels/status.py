"""The kind of drag, the state of the fit, the landmark in question, and the latest message."""

from __future__ import annotations

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ...core.settings import Settings, changed_settings
from ...fit.estimate import REJECTED
from ...pipeline.result import Frontalization
from ...trust.quality import BRIDGED
from ..state.inputs import Inputs
from ..state.own_head import HeadFitter
from .controls import button, command_button, highlight, note, row, stack

HINTS = (
    "Drag a landmark to correct it: it is pinned, the fit trusts it, and it is saved.",
    "Drag a landmark to make it an outlier, and watch its weight fall. Probes are not saved.",
)
OPEN_ONE = "Open a photo or a clip, or drop one here."
WHILE_DRAGGING = 200  # ms between updates, each of which repaints the dock


class StatusPanel(QWidget):
    """`messages` is for the dock to put last, so that a message does not move the controls."""

    def __init__(self, inputs: Inputs, heads: HeadFitter) -> None:
        super().__init__()
        self._inputs, self._heads = inputs, heads
        self._editor, self._session = editor, session = inputs.editor, inputs.session
        tip = "A drag pins the landmark: the fit trusts it, and it is saved (Q)"
        self.correct = button("Correct", tip, lambda: editor.set_probing(False))
        tip = "A drag injects an outlier that the fit must deal with (Q)"
        self.probe = button("Probe", tip, lambda: editor.set_probing(True))
        for choice, colour in ((self.correct, "#1673a8"), (self.probe, "#b85c00")):
            choice.setCheckable(True)
            choice.setStyleSheet(
                f"QPushButton:checked {{background: {colour}; color: white; font-weight: bold}}"
            )
        self.clear = command_button("Clear probes", inputs)
        self.hint, self.pose, self.fit = note(), note(wrap=False), note(wrap=False)
        self.hint.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 6)
        self.fit.setToolTip(
            "The landmarks' distance from the model, how many the fit rejects, and how much of the "
            "mouth is the photo's own"
        )
        self.warning, self.message = highlight(note(), "warning"), note()
        self.messages = stack(QWidget(), self.warning, self.message, grow=(self.message,))
        self.changed = highlight(note(), "offer")
        reset = button("Defaults", "Go back to the default settings and model", self._reset)
        self._changed_row = row(self.changed, reset)
        self._changed_row.layout().setStretch(1, 0)
        session.configured.connect(self._show_settings)
        self._show_settings()
        parts = (self.hint, self.pose, self.fit, self._changed_row)
        stack(self, row(self.correct, self.probe, self.clear), *parts, grow=(self.hint,))
        self._hovered: int | None = None
        self._exact: Frontalization | None = None
        self._later = QTimer(self, interval=WHILE_DRAGGING, singleShot=True)
        self._later.timeout.connect(self._refresh)
        for signal in (session.fitted, session.marked, editor.mode_changed, heads.changed):
            signal.connect(self._on_changed)
        for signal in (session.opened, editor.selection_changed):
            signal.connect(self._forget_hover)
        session.informed.connect(self.inform)
        session.complained.connect(self.complain)
        self.inform("")
        self._refresh()

    def _show_settings(self) -> None:
        project = self._session.project
        named = [
            f"{name.replace('_', ' ')} {'off' if value is False else str(value).removesuffix('.0')}"
            for name, value in changed_settings(project.settings).items()
        ]
        if project.model.path:
            named.append(f"model {project.model.path.name}")
        self.changed.setText(f"Not the default: {', '.join(named)}")
        self._changed_row.setVisible(bool(named))

    def _reset(self) -> None:
        project = self._session.project
        self._session.configure(
            **{name: getattr(Settings, name) for name in changed_settings(project.settings)}
        )
        if project.model.path:
            self._inputs.use_model(None)

    def inform(self, text: str, kind: str | None = None) -> None:
        """Show a message; an empty one clears it."""
        self.message.setText(text[:1].upper() + text[1:])
        highlight(self.message, kind).setVisible(bool(text))

    def complain(self, text: str) -> None:
        """Show what went wrong."""
        self.inform(text, "error")

    def hover(self, index: int | None) -> None:
        """Name the landmark under the mouse."""
        if index != self._hovered:
            self._hovered = index
            self._refresh()

    def _forget_hover(self) -> None:
        self._hovered = None
        self._refresh()

    def _on_changed(self) -> None:
        if not self._session.dragging:
            self._refresh()
        elif not self._later.isActive():
            self._later.start()

    def _refresh(self) -> None:
        editor, session, result = self._editor, self._session, self._session.shown
        self.correct.setChecked(not editor.probing)
        self.probe.setChecked(editor.probing)
        self.clear.setEnabled(bool(session.probes))
        index = self._hovered
        if index is None and len(editor.selection) == 1:
            index = min(editor.selection)
        hint = HINTS[editor.probing] if index is None else editor.describe(index)
        self.hint.setText(hint if session.face else "" if session.project.entries else OPEN_ONE)
        if result is None or (session.computed and session.computed.is_exact):
            self._exact = result  # a preview is not held against the picture
        warnings = self._warnings()
        self.warning.setText(
            f"Do not trust this result: {'; '.join(warnings)}." if warnings else ""
        )
        self.warning.setVisible(bool(warnings))
        if result is None or self._exact is None:
            self.pose.clear()
            self.fit.clear()
            return
        pose, face = result.pose, result.fit.face
        latest = (
            result.fit.shape if len(result.shape_trace) > 1 else result.fit.rigid
        )  # in a replay
        rejected = ((latest.final.relative_weights < REJECTED) & ~face.given.hidden).sum()
        quality = (
            0 if self._session.is_bridged else round(self._exact.quality, 3)
        )  # as the list has it
        angles = f"yaw {pose.yaw:.1f}°  pitch {pose.pitch:.1f}°  roll {pose.roll:.1f}°"
        is_early = session.computed and session.computed.result is not result
        self.pose.setText(
            f"{angles}  (early step)" if is_early else f"{angles}  quality {quality:.2f}"
        )
        own = f"{self._exact.own_shares[0]:.0%} of mouth seen"
        self.fit.setText(f"{face.residual:.2f} mm off,  {rejected} rejected,  {own}")

    def _warnings(self) -> list[str]:
        done = self._session.computed
        if self._heads.head or (done and done.result is not self._session.shown):
            # A fitted head is on show, or an early iteration, and not the result.
            return []
        if self._session.is_bridged:
            return BRIDGED.warnings
        return self._exact.warnings if self._exact else []
