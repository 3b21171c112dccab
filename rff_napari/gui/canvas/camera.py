"""Keeping the face in the photo's pane: from photo to photo, and from frame to frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ..state.comparison import Comparison
from ..state.editor import Editor
from .drawing import to_world
from .layers import LayerSet
from .layout import Layout, Viewport

# The landmarks that a view centres on, and in mm how far above them and how much it shows.
PARTS = {
    "face": (np.r_[0:17, 27:36], 6.0, (168.0, 170.0)),
    "mouth": (np.r_[48:68], 0.0, (54.0, 84.0)),
    "eyes": (np.r_[36:48], 5.0, (62.0, 128.0)),
}
RIGID, RIGID_RADIUS = np.r_[0:4, 13:17, 27:36, 36, 39, 42, 45], 52.0  # mm, root mean square
RIGID_FLAT_RADIUS = 46.0  # the same without depth


class Camera(QObject):
    """The view is a `part` of the face, with the user's own zoom and shift on top of that."""

    moved = Signal()
    _moved_by_user = Signal()

    def __init__(self, layers: LayerSet, editor: Editor, comparison: Comparison) -> None:
        super().__init__()
        self._layers, self._session, self._comparison = layers, editor.session, comparison
        self._viewer = viewer = layers.viewer
        self._napari = viewer.scene.camera
        self.part, self._magnified, self._shift = "face", 1.0, np.zeros(2)
        self._home: tuple[np.ndarray, float] | None = None
        self._is_setting = self._has_news = False
        # One turn of the wheel is two events. They are reported as one, still before the repaint.
        self._moved_by_user.connect(self._report, Qt.ConnectionType.QueuedConnection)
        self.viewport = Viewport(Layout.of(viewer.canvas.size), (0.0, 0.0), 1.0)
        self._again = QTimer(self, interval=0, singleShot=True)
        self._again.timeout.connect(self.aim)
        self._links = [
            (self._napari.events.center, self._on_moved),
            (self._napari.events.zoom, self._on_moved),
            (viewer.canvas.events.size, self._aim_soon),
        ]
        for emitter, slot in self._links:
            emitter.connect(slot)
        editor.look_at_part.connect(self.show)
        editor.look_at_point.connect(self._centre_on)

    def close(self) -> None:
        """Leave the camera to napari."""
        self._again.stop()
        for emitter, slot in self._links:
            emitter.disconnect(slot)

    def show(self, part: str) -> None:
        """Fill the pane with one of `PARTS`, or with the "photo"."""
        self.part, self._magnified, self._shift = part, 1.0, np.zeros(2)
        self.aim()

    def hold(self) -> None:
        """Layers are about to come and go, and napari may move the camera for them."""
        self._home = None

    def _aim_soon(self) -> None:
        self._again.start()

    def aim(self) -> None:
        """Show the same view of the face, wherever that is now."""
        session, self._home = self._session, None
        if session.loaded is None or self._viewer.dims.ndisplay == 3:
            return
        truth = self._comparison.truth is not None
        layout = Layout.of(self._viewer.canvas.size, results=session.face is not None, truth=truth)
        self.viewport = replace(self.viewport, layout=layout)
        if session.face is None or self.part == "photo":
            size = np.array([session.loaded.photo.height, session.loaded.photo.width])
            point, zoom = size / 2 - 0.5, float((layout.photo.size / size).min())
        else:
            points = session.loaded.base_landmarks(session.face, session.frame).points
            (chosen, above, span), scale = PARTS[self.part], _pixels_per_mm(points)
            up = to_world(points[27] - points[8])
            point = to_world(points[chosen]).mean(axis=0) + above * scale * up / (
                np.hypot(*up) + 1e-9
            )
            zoom = float((layout.photo.size / span).min() / scale)
        own = session.face is not None
        self._set(point + own * self._shift / zoom, zoom * self._magnified**own)
        self._home = (point, zoom) if own else None

    def _set(self, focus: np.ndarray, zoom: float) -> None:
        self.viewport, self._is_setting = self.viewport.focused(focus, zoom), True
        try:
            self._napari.center, self._napari.zoom = self.viewport.centre, self.viewport.zoom
        finally:
            self._is_setting = False
        self.moved.emit()

    def _centre_on(self, index: int) -> None:
        """The next photo still opens with the view that the user chose."""
        if (marks := self._session.annotations()) and self._viewer.dims.ndisplay == 2:
            self._set(to_world(marks.points[index]), self.viewport.zoom)

    def _on_moved(self) -> None:
        if self._is_setting or self._viewer.dims.ndisplay == 3:
            return
        centre, zoom = tuple(self._napari.center[-2:]), float(self._napari.zoom)
        same_place = np.allclose(centre, self.viewport.centre, rtol=0, atol=0.05 / zoom)
        if same_place and abs(zoom / self.viewport.zoom - 1) < 1e-4:
            return
        is_resized = tuple(self._viewer.canvas.size) != tuple(self.viewport.layout.canvas.size)
        if self._layers.is_writing or is_resized:  # napari's doing, not the user's
            self._aim_soon()
            return
        self.viewport = Viewport(self.viewport.layout, centre, zoom)
        if self._home:
            point, usual = self._home
            self._magnified, self._shift = zoom / usual, (self.viewport.focus - point) * usual
        self._has_news = True
        self._moved_by_user.emit()

    def _report(self) -> None:
        if self._has_news:
            self._has_news = False
            self.moved.emit()


def _pixels_per_mm(points: np.ndarray) -> float:
    """From the parts that speech does not move, so that the view does not pump."""
    rigid = points[RIGID]
    if np.isnan(rigid).any():
        return max(float(np.sqrt(rigid[:, :2].var(axis=0).sum())) / RIGID_FLAT_RADIUS, 1e-3)
    return max(float(np.sqrt(rigid.var(axis=0).sum())) / RIGID_RADIUS, 1e-3)
