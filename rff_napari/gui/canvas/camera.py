"""Keeping the face in view: from photo to photo, and from frame to frame."""

from __future__ import annotations

import numpy as np
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ..state.editor import Editor
from .drawing import to_world
from .layers import LayerSet

# The landmarks that a view centres on, and in mm how far above them and how much it shows.
PARTS = {
    "face": (np.r_[0:17, 27:36], 6.0, (190.0, 170.0)),
    "mouth": (np.r_[48:68], 0.0, (54.0, 84.0)),
    "eyes": (np.r_[36:48], 5.0, (62.0, 128.0)),
}
RIGID_UNKNOWNS = np.r_[0:4, 13:17, 27:36, 36, 39, 42, 45]  # landmarks that speech does not move
RIGID_RADIUS = 52.0  # mm, their root-mean-square distance from their centre
RIGID_FLAT_RADIUS = 46.0  # the same without depth


class Camera(QObject):
    """The view is a `part` of the face, with the user's own zoom and shift on top of that.

    `focus` is the photo's row and column in the middle of the view, and `zoom` is screen pixels
    for one of the photo's. Both hold for the 2D view, also if napari has transposed it.
    """

    moved = Signal()
    _moved_by_user = Signal()

    def __init__(self, layers: LayerSet, editor: Editor) -> None:
        super().__init__()
        self._layers, self._session = layers, editor.session
        self._viewer = viewer = layers.viewer
        self._napari = viewer.scene.camera
        self.part, self._magnified, self._shift = "face", 1.0, np.zeros(2)
        self.focus, self.zoom = np.zeros(2), 1.0
        self._home: tuple[np.ndarray, float] | None = None
        self._aimed_for: tuple[object, ...] = ()
        self._is_setting = self._has_news = False
        # One turn of the wheel is two events. They are reported as one, still before the repaint.
        self._moved_by_user.connect(self._report, Qt.ConnectionType.QueuedConnection)
        self._again = QTimer(self, interval=0, singleShot=True)
        self._again.timeout.connect(self.aim)
        self._links = [
            (self._napari.events.center, self._on_moved),
            (self._napari.events.zoom, self._on_moved),
            (viewer.canvas.events.size, self.aim_soon),
            (viewer.dims.events.order, self.aim_soon),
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

    def _as_displayed(self, pair: np.ndarray) -> np.ndarray:
        """A row and a column as the screen has them, or the other way."""
        first, second = self._viewer.dims.displayed[-2:]
        return pair[::-1] if first > second else pair

    @property
    def size(self) -> np.ndarray:
        """The view's screen pixels along the photo's height and width; in a grid, one cell's."""
        size = np.array(self._viewer.canvas.viewbox_size(self._viewer.layers), float)
        return self._as_displayed(size.clip(20))

    @property
    def _arrangement(self) -> tuple[object, ...]:
        return *self.size, self._viewer.dims.order

    def show(self, part: str) -> None:
        """Fill the view with one of `PARTS`, or with the "photo"."""
        self.part, self._magnified, self._shift = part, 1.0, np.zeros(2)
        self.aim()

    def hold(self) -> None:
        """Layers are about to come and go, and napari may move the camera for them."""
        self._home = None

    def aim_soon(self) -> None:
        """Once napari has finished what it is in the midst of."""
        self._again.start()

    def aim(self) -> None:
        """Show the same view of the face, wherever that is now."""
        session, self._home = self._session, None
        if session.loaded is None or self._viewer.dims.ndisplay == 3:
            return
        if session.face is None or self.part == "photo":
            size = np.array([session.loaded.photo.height, session.loaded.photo.width])
            point, zoom = size / 2 - 0.5, float((self.size / size).min())
        else:
            points = session.loaded.base_landmarks(session.face, session.frame).points
            (chosen, above, span), scale = PARTS[self.part], _pixels_per_mm(points)
            up = to_world(points[27] - points[8])
            up /= np.hypot(*up) + 1e-9
            point = to_world(points[chosen]).mean(axis=0) + above * scale * up
            zoom = float((self.size / span).min() / scale)
        if session.face is None:
            self._set(point, zoom)
        else:
            self._set(point + self._shift / zoom, zoom * self._magnified)
            self._home = point, zoom

    def _set(self, focus: np.ndarray, zoom: float) -> None:
        self.focus, self.zoom, self._aimed_for = focus, zoom, self._arrangement
        self._is_setting = True
        try:
            self._napari.center, self._napari.zoom = tuple(self._as_displayed(focus)), zoom
        finally:
            self._is_setting = False
        self.moved.emit()

    def _centre_on(self, index: int) -> None:
        """The next photo still opens with the view that the user chose."""
        if (marks := self._session.annotations()) and self._viewer.dims.ndisplay == 2:
            self._set(to_world(marks.points[index]), self.zoom)

    def _on_moved(self) -> None:
        if self._is_setting or self._viewer.dims.ndisplay == 3:
            return
        focus, zoom = self._as_displayed(np.array(self._napari.center[-2:])), self._napari.zoom
        same_place = np.allclose(focus, self.focus, rtol=0, atol=0.05 / zoom)
        if same_place and abs(zoom / self.zoom - 1) < 1e-4:
            return
        is_napari_s = self._layers.is_writing or self._aimed_for != self._arrangement
        if is_napari_s or self._again.isActive():
            self.aim_soon()
            return
        self.focus, self.zoom = focus, float(zoom)
        if self._home:
            point, usual = self._home
            self._magnified, self._shift = zoom / usual, (focus - point) * usual
        self._has_news = True
        self._moved_by_user.emit()

    def _report(self) -> None:
        if self._has_news:
            self._has_news = False
            self.moved.emit()


def _pixels_per_mm(points: np.ndarray) -> float:
    """From the parts that speech does not move, so that the view does not pump."""
    rigid = points[RIGID_UNKNOWNS]
    if np.isnan(rigid).any():
        return max(float(np.sqrt(rigid[:, :2].var(axis=0).sum())) / RIGID_FLAT_RADIUS, 1e-3)
    return max(float(np.sqrt(rigid.var(axis=0).sum())) / RIGID_RADIUS, 1e-3)
