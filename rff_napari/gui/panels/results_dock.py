"""Places the results panel in a dock of napari's window, below the canvas."""

from contextlib import suppress
from typing import Any

from qtpy.QtCore import Qt

from .controls import button
from .results import ResultsPanel

HEIGHT_FRACTION = 0.38  # of the window's height
# The window may be about to be maximized, so it counts as at least this fraction of the screen.
MIN_WINDOW_FRACTION = 0.7
# The lower corners go to the docks at the sides, so that those keep their height.
CORNERS = {
    Qt.Corner.BottomLeftCorner: Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.Corner.BottomRightCorner: Qt.DockWidgetArea.RightDockWidgetArea,
}


class ResultsDock:
    """Opens and closes the results dock.

    `reopen_button` is a button that opens it again, and is visible while the user has closed it.
    """

    def __init__(self, viewer: Any, results: ResultsPanel) -> None:
        self._viewer = viewer
        self._results = results
        self._window: Any = None
        self._original_corners: dict[Any, Any] = {}
        self.reopen_button = button("Show the results again", "Their dock was closed", self.open)
        results.undocked.connect(self.reopen_button.show)

    def open(self) -> None:
        """Add the dock to the bottom of the window."""
        dock = self._viewer.window.add_dock_widget(self._results, name="Results", area="bottom")
        self._window = window = dock.parentWidget()
        for corner, area in CORNERS.items():
            self._original_corners.setdefault(corner, window.corner(corner))
            window.setCorner(corner, area)
        height = max(window.height(), MIN_WINDOW_FRACTION * window.screen().size().height())
        window.resizeDocks([dock], [round(HEIGHT_FRACTION * height)], Qt.Orientation.Vertical)
        self.reopen_button.hide()

    def close(self) -> None:
        """Remove the dock, and give the window's corners back to their earlier areas."""
        # The user or Qt may have taken it out already, and File > Exit has deleted the window.
        with suppress(LookupError, RuntimeError, AttributeError):
            self._viewer.window.remove_dock_widget(self._results)
        with suppress(RuntimeError):
            for corner, area in self._original_corners.items():
                self._window.setCorner(corner, area)
