"""Keeping the results in a dock of napari's window, below the canvas."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qtpy.QtCore import Qt

from .controls import button
from .results import ResultsPanel

HEIGHT_SHARE = 0.38  # of the window's
LEAST_WINDOW = 0.7  # of the screen's height; the window may be about to be maximized
# The lower corners go to the docks at the sides, so that those keep their height.
CORNERS = {
    Qt.Corner.BottomLeftCorner: Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.Corner.BottomRightCorner: Qt.DockWidgetArea.RightDockWidgetArea,
}


class ResultsDock:
    """`bring_back` is a button that shows while the user has closed the dock."""

    def __init__(self, viewer: Any, results: ResultsPanel) -> None:
        self._viewer, self._results = viewer, results
        self._window: Any = None
        self._corners: dict[Any, Any] = {}
        self.bring_back = button("Show the results again", "Their dock was closed", self.open)
        results.undocked.connect(self.bring_back.show)

    def open(self) -> None:
        """Add it to the window."""
        holder = self._viewer.window.add_dock_widget(self._results, name="Results", area="bottom")
        self._window = window = holder.parentWidget()
        for corner, area in CORNERS.items():
            self._corners.setdefault(corner, window.corner(corner))
            window.setCorner(corner, area)
        height = max(window.height(), LEAST_WINDOW * window.screen().size().height())
        window.resizeDocks([holder], [round(HEIGHT_SHARE * height)], Qt.Orientation.Vertical)
        self.bring_back.hide()

    def close(self) -> None:
        """Leave the window as it was found."""
        with suppress(LookupError, RuntimeError):  # the user or Qt has taken it out already
            self._viewer.window.remove_dock_widget(self._results)
        with suppress(RuntimeError):
            for corner, area in self._corners.items():
                self._window.setCorner(corner, area)
