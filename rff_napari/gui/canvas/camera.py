"""A camera that keeps the face in view from photo to photo and from frame to frame.

Each part of the face has a default view, computed from the landmarks. The user's zoom and pan
are stored relative to that view, so they carry over when the face moves or another photo opens.
"""

from typing import NamedTuple

import numpy as np
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ...core.landmark_indices import CHIN, NOSE_BRIDGE
from ..state.editor import Editor
from .drawing import to_world
from .layers import LayerSet


class PartView(NamedTuple):
    """The default view of one part of the face."""

    landmarks: np.ndarray  # indices of the landmarks that the view centres on
    offset_up: float  # mm by which its centre lies above theirs
    extent: tuple[float, float]  # mm of height and width that it shows at least


PART_VIEWS = {
    "face": PartView(np.r_[0:17, 27:36], 6.0, (190.0, 170.0)),
    "mouth": PartView(np.r_[48:68], 0.0, (54.0, 84.0)),
    "eyes": PartView(np.r_[36:48], 5.0, (62.0, 128.0)),
}
RIGID_LANDMARKS = np.r_[0:4, 13:17, 27:36, 36, 39, 42, 45]  # those that speech does not move
RIGID_RADIUS_3D = 52.0  # mm, their root-mean-square distance from their centre
RIGID_RADIUS_2D = 46.0  # mm, the same distance without depth
MIN_VIEW_SIZE = 20  # screen pixels
PAN_TOLERANCE = 0.05  # screen pixels; a smaller pan is ignored
ZOOM_TOLERANCE = 1e-4  # a smaller relative change of the zoom is ignored


class Camera(QObject):
    """Shows a part of the face, with the user's zoom and pan applied on top.

    `focus` and `zoom` describe the 2D view, also if napari has transposed it.

    Attributes
    ----------
    part : str
        A key of `PART_VIEWS`, or "photo" for the whole photo.
    focus : (2,) array
        The photo's row and column at the centre of the view.
    zoom : float
        Screen pixels per photo pixel.
    """

    moved = Signal()
    _moved_by_user = Signal()

    def __init__(self, layers: LayerSet, editor: Editor) -> None:
        super().__init__()
        self._layers = layers
        self._editor = editor
        self._session = editor.session
        self._viewer = viewer = layers.viewer
        self._napari_camera = viewer.scene.camera
        self.part = "face"
        self._user_zoom = 1.0
        self._user_pan = np.zeros(2)
        self.focus = np.zeros(2)
        self.zoom = 1.0
        self._default_view: tuple[np.ndarray, float] | None = None  # the part's focus and zoom
        self._aimed_layout: tuple[object, ...] = ()
        self._is_setting = self._has_unreported_move = False
        # One turn of the wheel is two events. They are reported as one, still before the repaint.
        self._moved_by_user.connect(self._report_move, Qt.ConnectionType.QueuedConnection)
        self._aim_timer = QTimer(self, interval=0, singleShot=True)
        self._aim_timer.timeout.connect(self.aim)
        self._connections = [
            (self._napari_camera.events.center, self._on_moved),
            (self._napari_camera.events.zoom, self._on_moved),
            (viewer.canvas.events.size, self.aim_soon),
            (viewer.dims.events.order, self.aim_soon),
        ]
        for emitter, slot in self._connections:
            emitter.connect(slot)
        editor.zoom_requested.connect(self.show)
        editor.centre_requested.connect(self._centre_on)

    def close(self) -> None:
        """Disconnect from the viewer, leaving the camera to napari."""
        self._aim_timer.stop()
        for emitter, slot in self._connections:
            emitter.disconnect(slot)

    def _as_displayed(self, pair: np.ndarray) -> np.ndarray:
        """Convert a (row, column) pair to the screen's axis order, or back."""
        first, second = self._viewer.dims.displayed[-2:]
        return pair[::-1] if first > second else pair

    @property
    def size(self) -> np.ndarray:
        """The view's (2,) size in screen pixels, along the photo's height and width.

        In grid mode this is the size of one cell.
        """
        size = np.array(self._viewer.canvas.viewbox_size(self._viewer.layers), float)
        return self._as_displayed(size.clip(MIN_VIEW_SIZE))

    @property
    def _layout(self) -> tuple[object, ...]:
        """The view's size and axis order. napari moves the camera when these change."""
        return *self.size, self._viewer.dims.order

    def show(self, part: str) -> None:
        """Go to the default view of one of `PART_VIEWS`, or of the whole "photo"."""
        self.part = self._editor.zoomed_part = part
        self._user_zoom = 1.0
        self._user_pan = np.zeros(2)
        self.aim()

    def hold(self) -> None:
        """Stop recording moves as the user's zoom and pan until the next `aim`.

        Call it before layers are added or removed, since napari may move the camera for them.
        """
        self._default_view = None

    def aim_soon(self) -> None:
        """Call `aim` once napari has finished handling its current event."""
        self._aim_timer.start()

    def aim(self) -> None:
        """Restore the chosen view of the face, at the face's current position."""
        session = self._session
        self._default_view = None
        if session.loaded is None or self._viewer.dims.ndisplay == 3:
            return
        if session.face is None or self.part == "photo":
            photo_size = np.array([session.loaded.photo.height, session.loaded.photo.width])
            focus = photo_size / 2 - 0.5
            zoom = float((self.size / photo_size).min())
        else:
            points = session.loaded.base_landmarks(session.face, session.frame).points
            focus, zoom = self._view_of_part(points)
        if session.face is None:
            self._set(focus, zoom)
        else:
            self._set(focus + self._user_pan / zoom, zoom * self._user_zoom)
            self._default_view = focus, zoom

    def _view_of_part(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the focus and zoom that frame `part` of a face with these (68, 3) landmarks."""
        view = PART_VIEWS[self.part]
        scale = _pixels_per_mm(points)
        up = to_world(points[NOSE_BRIDGE] - points[CHIN])
        up /= np.hypot(*up) + 1e-9
        focus = to_world(points[view.landmarks]).mean(axis=0) + view.offset_up * scale * up
        return focus, float((self.size / view.extent).min() / scale)

    def _set(self, focus: np.ndarray, zoom: float) -> None:
        """Move napari's camera without taking the move for the user's."""
        self.focus = focus
        self.zoom = zoom
        self._aimed_layout = self._layout
        self._is_setting = True
        try:
            self._napari_camera.center = tuple(self._as_displayed(focus))
            self._napari_camera.zoom = zoom
        finally:
            self._is_setting = False
        self.moved.emit()

    def _centre_on(self, index: int) -> None:
        """Centre on a landmark. The next photo still opens with the view that the user chose."""
        if (landmarks := self._session.annotations()) and self._viewer.dims.ndisplay == 2:
            self._set(to_world(landmarks.points[index]), self.zoom)

    def _on_moved(self) -> None:
        """Record a move by the user, or undo one that napari made by itself."""
        if self._is_setting or self._viewer.dims.ndisplay == 3:
            return
        focus = self._as_displayed(np.array(self._napari_camera.center[-2:]))
        zoom = self._napari_camera.zoom
        same_focus = np.allclose(focus, self.focus, rtol=0, atol=PAN_TOLERANCE / zoom)
        if same_focus and abs(zoom / self.zoom - 1) < ZOOM_TOLERANCE:
            return
        moved_by_napari = self._layers.is_writing or self._aimed_layout != self._layout
        if moved_by_napari or self._aim_timer.isActive():
            self.aim_soon()
            return
        self.focus = focus
        self.zoom = float(zoom)
        if self._default_view:
            default_focus, default_zoom = self._default_view
            self._user_zoom = zoom / default_zoom
            self._user_pan = (focus - default_focus) * default_zoom
        self._has_unreported_move = True
        self._moved_by_user.emit()

    def _report_move(self) -> None:
        if self._has_unreported_move:
            self._has_unreported_move = False
            self.moved.emit()


def _pixels_per_mm(points: np.ndarray) -> float:
    """Estimate the face's scale from (68, 3) landmarks, whose depth may be NaN.

    Only the rigid landmarks count, so that the zoom does not pulse while the person speaks.
    """
    rigid = points[RIGID_LANDMARKS]
    if np.isnan(rigid).any():
        return max(float(np.sqrt(rigid[:, :2].var(axis=0).sum())) / RIGID_RADIUS_2D, 1e-3)
    return max(float(np.sqrt(rigid.var(axis=0).sum())) / RIGID_RADIUS_3D, 1e-3)
