"""Small Qt building blocks that the panels share. Every control must be given a tooltip."""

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
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ..commands import COMMANDS
from ..state.inputs import Inputs

PLOT_BACKGROUND = "#1b1d23"
PLOT_TEXT = "#d0d3d9"
PLOT_BLUE = "#19bfff"
PLOT_YELLOW = "#ffd91a"
PLOT_GREEN = "#00f2b2"
WEIGHT_KEY = {"trusted": PLOT_GREEN, "doubted": PLOT_YELLOW, "rejected": "#ff5040"}
# The text colour and background of each kind of highlighted label.
HIGHLIGHTS = {
    "offer": ("#1b1d23", "#ffe680"),
    "warning": ("#1b1d23", "#ffc266"),
    "error": ("#ffffff", "#b3261e"),
}


def button(label: str, tip: str, clicked: Callable[[], object]) -> QPushButton:
    """Create a button that never takes the keyboard focus from the canvas."""
    widget = QPushButton(label, toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus)
    widget.clicked.connect(lambda *_: clicked())
    return widget


def command_button(label: str, inputs: Inputs) -> QPushButton:
    """Create the button for one of `COMMANDS`, with its purpose and key as the tooltip."""
    command = COMMANDS[label]
    tip = f"{command.purpose} ({command.shown_key})"
    return button(label, tip, lambda: command.start(inputs))


def note(text: str = "", *, wrap: bool = True) -> QLabel:
    """Create a plain-text label, which never widens the dock or takes a file name for markup."""
    label = QLabel(text, wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, label.sizePolicy().verticalPolicy())
    return label


def highlight(label: QLabel, kind: str | None) -> QLabel:
    """Colour a label as one of `HIGHLIGHTS`, or not at all for None, and return it.

    The colours are fixed, so that they read the same in a dark and a light theme.
    """
    style_sheet = ""
    if kind in HIGHLIGHTS:
        colour, background = HIGHLIGHTS[kind]
        style_sheet = (
            f"QLabel {{color: {colour}; background: {background}; "
            "padding: 3px; border-radius: 3px}"
        )
    if style_sheet != label.styleSheet():
        label.setStyleSheet(style_sheet)
    return label


def dropdown(tip: str, chosen: Callable[[int], object]) -> QComboBox:
    """Create a drop-down list that never widens the dock or takes the keyboard focus.

    `chosen` is called with the index of the item that the user picks.
    """
    widget = QComboBox(toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus, minimumContentsLength=6)
    widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    widget.activated.connect(chosen)
    return widget


def row(*widgets: QWidget) -> QWidget:
    """Return a widget that holds `widgets` side by side, in equal parts of its width.

    An ordinary `QLabel`, unlike a `note`, takes only the width that it needs.
    """
    holder = QWidget()
    layout = QHBoxLayout(holder, spacing=4)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        is_caption = isinstance(widget, QLabel) and widget.textFormat() != Qt.TextFormat.PlainText
        layout.addWidget(widget, 0 if is_caption else 1)
    return holder


def stack(holder: QWidget, *widgets: QWidget, grow: tuple[QWidget, ...] = ()) -> QWidget:
    """Lay `widgets` out in `holder` from top to bottom, and return `holder`.

    Spare height goes to the widgets in `grow`, or to the bottom if there are none.
    """
    layout = QVBoxLayout(holder, spacing=4)
    layout.setContentsMargins(2, 2, 2, 2)
    for widget in widgets:
        layout.addWidget(widget, 1 if widget in grow else 0)
    if not grow:
        layout.addStretch()
    return holder


def plot(tip: str, height: int, **labels: str) -> Any:
    """Create a pyqtgraph plot, at least `height` pixels high, that the mouse cannot pan or zoom.

    `labels` gives the axes' titles by side, such as `left="weight"`.
    """
    widget = pg.PlotWidget(background=PLOT_BACKGROUND, labels=labels, enableMenu=False)
    widget.setToolTip(tip)
    widget.setMinimumHeight(height)
    widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.setMouseEnabled(False, False)
    widget.hideButtons()
    for side in ("left", "bottom"):
        widget.getAxis(side).setTextPen(PLOT_TEXT)
        widget.getAxis(side).enableAutoSIPrefix(False)
    return widget


def legend(entries: dict[str, str]) -> QLabel:
    """Create a one-line legend for a plot. `entries` maps each name to its colour."""
    label = QLabel(
        textFormat=Qt.TextFormat.RichText, styleSheet=f"QLabel {{background: {PLOT_BACKGROUND}}}"
    )
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    set_legend(label, entries)
    return label


def set_legend(label: QLabel, entries: dict[str, str]) -> None:
    """Replace the entries of a `legend`."""
    parts = (
        f"<span style='color: {colour}'>&nbsp;{name}</span>" for name, colour in entries.items()
    )
    label.setText("<small>" + "&nbsp; ".join(parts) + "</small>")


def on_plot_click(widget: Any, clicked: Callable[[int], None]) -> None:
    """On each click in a plot, call `clicked` with the integer nearest to its x coordinate."""
    view_box = widget.getPlotItem().vb
    widget.scene().sigMouseClicked.connect(
        lambda event: clicked(round(view_box.mapSceneToView(event.scenePos()).x()))
    )


def _name_filter(suffixes: tuple[str, ...]) -> str:
    """Return a file dialog's filter for these suffixes, in lower and upper case."""
    patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)
    return f"Supported files ({patterns});;All files (*)"


def ask_file(
    parent: QWidget, title: str, suffixes: tuple[str, ...], on_chosen: Callable[[Path], object]
) -> None:
    """Let the user pick a file, and pass it to `on_chosen` unless they cancel."""
    options = QFileDialog.Option.HideNameFilterDetails
    name, _ = QFileDialog.getOpenFileName(
        parent, title, "", _name_filter(suffixes), options=options
    )
    if name:
        on_chosen(Path(name))


def ask_folder(parent: QWidget, title: str, on_chosen: Callable[[Path], object]) -> None:
    """Let the user pick a folder, and pass it to `on_chosen` unless they cancel."""
    if name := QFileDialog.getExistingDirectory(parent, title):
        on_chosen(Path(name))


def ask_choice(parent: QWidget, question: str, answers: list[str]) -> str | None:
    """Ask a question with a button for each answer; return the chosen one, or None for Cancel."""
    box = QMessageBox(QMessageBox.Icon.Question, "Frontalize", question, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    for answer in answers:
        box.addButton(answer, QMessageBox.ButtonRole.ActionRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.exec()
    chosen = box.clickedButton().text() if box.clickedButton() else None
    box.deleteLater()
    return chosen if chosen in answers else None
