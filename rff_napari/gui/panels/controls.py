"""Small Qt building blocks. Each control must be given a tooltip."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ..commands import COMMANDS
from ..state.inputs import Inputs

PLOT_BACKDROP = "#1b1d23"
HIGHLIGHTS = {
    "offer": ("#1b1d23", "#ffe680"),
    "warning": ("#1b1d23", "#ffc266"),
    "error": ("#ffffff", "#b3261e"),
}


def button(label: str, tip: str, clicked: Callable[[], object]) -> QPushButton:
    """A button that leaves the keyboard to the canvas."""
    made = QPushButton(label, toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus)
    made.clicked.connect(lambda *_: clicked())
    return made


def command_button(label: str, inputs: Inputs) -> QPushButton:
    """The button of a command in the table."""
    command = COMMANDS[label]
    tip = f"{command.purpose} ({command.shown_key})"
    return button(label, tip, lambda: command.run(inputs.editor, inputs))


def note(text: str = "", *, wrap: bool = True) -> QLabel:
    """Plain text, which never widens the dock and never takes a file name for markup."""
    label = QLabel(text, wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, label.sizePolicy().verticalPolicy())
    return label


def highlight(label: QLabel, kind: str | None) -> QLabel:
    """Give a label colours of its own, which read the same in a dark and a light theme."""
    ink, paper = HIGHLIGHTS.get(kind or "", ("", ""))
    warp_field = (
        ink and f"QLabel {{color: {ink}; background: {paper}; padding: 3px; border-radius: 3px}}"
    )
    if warp_field != label.styleSheet():
        label.setStyleSheet(warp_field)
    return label


def chooser(tip: str, chosen: Callable[[int], object]) -> QComboBox:
    """A drop-down list that never widens the dock, and leaves the keyboard to the canvas."""
    made = QComboBox(toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus, minimumContentsLength=6)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.activated.connect(chosen)
    return made


def row(*widgets: QWidget) -> QWidget:
    """Side by side. Plain labels take only the room they need."""
    holder = QWidget()
    layout = QHBoxLayout(holder, spacing=4)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        snug = isinstance(widget, QLabel) and widget.textFormat() != Qt.TextFormat.PlainText
        layout.addWidget(widget, 0 if snug else 1)
    return holder


def stack(holder: QWidget, *widgets: QWidget, grow: tuple[QWidget, ...] = ()) -> QWidget:
    """Lay `holder` out top to bottom. Spare room goes to `grow`, or else to the bottom."""
    layout = QVBoxLayout(holder, spacing=4)
    layout.setContentsMargins(2, 2, 2, 2)
    for widget in widgets:
        layout.addWidget(widget, int(widget in grow))
    if not grow:
        layout.addStretch()
    return holder


def plot(tip: str, height: int, **labels: str) -> Any:
    """A small plot that the mouse does not pan or zoom."""
    made = pg.PlotWidget(background=PLOT_BACKDROP, labels=labels, enableMenu=False)
    made.setToolTip(tip)
    made.setMinimumHeight(height)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.setMouseEnabled(False, False)
    made.hideButtons()
    for side in ("left", "bottom"):
        made.getAxis(side).setTextPen("#d0d3d9")
        made.getAxis(side).enableAutoSIPrefix(False)
    return made


def legend(entries: dict[str, str]) -> QLabel:
    """A line on the plots' backdrop, with each name in its colour."""
    label = QLabel(
        textFormat=Qt.TextFormat.RichText, styleSheet=f"QLabel {{background: {PLOT_BACKDROP}}}"
    )
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    set_legend(label, entries)
    return label


def set_legend(label: QLabel, entries: dict[str, str]) -> None:
    """Change a `legend`."""
    parts = (
        f"<span style='color: {colour}'>&nbsp;{name}</span>" for name, colour in entries.items()
    )
    label.setText("<small>" + "&nbsp; ".join(parts) + "</small>")


def on_plot_click(widget: Any, clicked: Callable[[int], None]) -> None:
    """Call back with the whole number nearest to the x of a click."""
    box = widget.getPlotItem().vb
    widget.scene().sigMouseClicked.connect(
        lambda event: clicked(round(box.mapSceneToView(event.scenePos()).x()))
    )


def patterns(suffixes: tuple[str, ...]) -> str:
    """A file dialog's filter."""
    both = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)
    return f"Supported files ({both});;All files (*)"


def ask_file(
    parent: QWidget, title: str, suffixes: tuple[str, ...], then: Callable[[Path], object]
) -> None:
    """Let the user pick a file."""
    hidden = QFileDialog.Option.HideNameFilterDetails
    if name := QFileDialog.getOpenFileName(parent, title, "", patterns(suffixes), options=hidden)[
        0
    ]:
        then(Path(name))


def ask_folder(parent: QWidget, title: str, then: Callable[[Path], object]) -> None:
    """Let the user pick a folder."""
    if name := QFileDialog.getExistingDirectory(parent, title):
        then(Path(name))
