"""Keeps napari's layers in step with the session, in the 2D and the 3D view.

`Display` decides what is drawn and when; `PhotoPane`, `ResultLayers` and `HeadView` draw it.
During a drag only the landmarks and guides are redrawn, and the rest follows when it pauses.
"""

from qtpy.QtCore import QObject, QTimer, Signal

from ..state.editor import Editor
from ..state.own_head import HeadFitter
from . import head_view, result_layers
from .camera import Camera
from .head_view import HeadView
from .layers import LayerSet
from .photo_pane import PhotoPane
from .result_layers import ResultLayers

ROLES_2D_ONLY = ("photo", "landmarks", "mesh", "wire", "guides", "face numbers")
GUIDE_REDRAW_ZOOM = 1.25  # the zoom may change by this factor before the guides are redrawn
DRAG_PAUSE_MS = 250  # how long a drag must pause before the slower layers catch up


class Display(QObject):
    """Keeps the layers up to date, and follows napari's time slider, 3D button and grid."""

    caught_up = Signal()  # the slower layers were updated while a drag paused
    rearranged = Signal()  # 2D and 3D were switched, or other results now lie on the photo

    def __init__(self, layers: LayerSet, editor: Editor, heads: HeadFitter) -> None:
        super().__init__()
        self.layers = layers
        self.viewer = layers.viewer
        self.session = editor.session
        self.camera = Camera(layers, editor)
        self.pane = PhotoPane(layers, editor, self.camera)
        self.results = ResultLayers(layers)
        self.head_view = HeadView(layers, self.session, heads, self.pane)
        self.is_3d = False
        self._frame = 0
        self._guide_zoom = 1e-9
        self._heads = heads
        self._is_photo_hidden = False
        self._catch_up_timer = QTimer(self, singleShot=True)
        self._catch_up_timer.timeout.connect(self._show_everything)
        self._catch_up_timer.timeout.connect(self.caught_up)
        # napari cannot take a layer of another dimension during the event that changes it.
        self._switch_timer = QTimer(self, interval=0, singleShot=True)
        self._switch_timer.timeout.connect(self._switch_dimensions)
        self.session.opened.connect(self._on_opened)
        self.session.landmarks_changed.connect(self._on_landmarks_changed)
        self.session.fitted.connect(self.show_result)
        self.camera.moved.connect(self._follow_camera)
        heads.changed.connect(self._on_head)
        layers.created.connect(self._on_created)
        editor.selection_changed.connect(self.show_guides)
        editor.mode_changed.connect(self._recolour)
        editor.suspects.changed.connect(self._recolour)
        self._connections = [
            (self.viewer.dims.events.point, self._on_slider),
            (self.viewer.dims.events.ndisplay, self._on_ndisplay),
            (self.viewer.canvas.grid.events.enabled, self._on_grid),
        ]
        for emitter, slot in self._connections:
            emitter.connect(slot)

    @property
    def is_behind(self) -> bool:
        """Whether some layers still show an earlier step of a drag."""
        return bool(self._catch_up_timer.isActive())

    def close(self) -> None:
        """Disconnect from the viewer and stop the timers."""
        self.camera.moved.disconnect(self._follow_camera)
        self._switch_timer.stop()
        self._catch_up_timer.stop()
        self.camera.close()
        for emitter, slot in self._connections:
            emitter.disconnect(slot)

    def set_overlay(self, style: str | None) -> None:
        """Draw the mesh over the photo as "wire" or "shading", or not at all for None."""
        self.results.wire = style == "wire"
        self.show_result()
        self.show_on_photo("mesh" if style == "shading" else None)

    def show_on_photo(self, role: str | None) -> None:
        """Show the "mesh" on the photo, "depth" or "frontal" in its place, or none of them."""
        if self.is_3d or self.viewer.canvas.grid.enabled:
            return
        if not self.session.face:
            role = None
        self.results.show_only([role] if role else [])
        self._set_photo_hidden(role in ("depth", "frontal"))
        self._on_visibility_changed()

    def _set_photo_hidden(self, hidden: bool) -> None:
        """Hide or show the photo and the layers that belong to it."""
        if hidden != self._is_photo_hidden:
            self._is_photo_hidden = hidden
            for role in ("photo", "landmarks", "wire", "face numbers"):
                self.layers.set(role, visible=not hidden)

    def show_guides(self) -> None:
        """Redraw the guides, as after a change of the selection or the sketch."""
        if self.layers.get("photo") is not None and self.session.loaded and not self.is_3d:
            self.pane.show_guides()

    def _recolour(self) -> None:
        if self.layers.get("3D landmarks") is not None:
            self.head_view.show_points()
        elif self.layers.get("photo") is not None and self.session.loaded and not self.is_3d:
            self.pane.show_points()

    def _on_created(self, role: str) -> None:
        if role in result_layers.ROLES:
            self.layers.get(role).events.visible.connect(self._on_visibility_changed)

    def _on_visibility_changed(self) -> None:
        if not self.layers.is_writing:
            self.show_guides()
            self.rearranged.emit()

    def _on_grid(self) -> None:
        """Follow napari's grid mode, in which each of the five main layers gets a named cell."""
        self.camera.hold()
        self.camera.aim_soon()
        if not self.is_3d:
            self._set_photo_hidden(False)
            self.results.show_only(result_layers.ROLES if self.viewer.canvas.grid.enabled else ())
            self._on_visibility_changed()
        for role in self.layers.roles():
            self.layers.get(role).name_overlay.visible = self.viewer.canvas.grid.enabled

    def _on_opened(self) -> None:
        """Return to 2D and show the photo or clip that was opened, if any."""
        self.camera.hold()
        self._heads.show(None)
        self.layers.is_dragging = False
        self.viewer.dims.ndisplay = 2
        self._switch_dimensions()
        if self.session.face is None:  # no earlier face's results may remain for the user to show
            self.show_on_photo(None)
            self.layers.remove("wire", *result_layers.ROLES)
            self.layers.hide_until_shown("landmarks")
            self.layers.set_thumbnail("guides", None)
        if self.session.loaded is None:
            if self._time_axis() is not None:
                self.layers.remove("photo")
            self.layers.hide_until_shown(*self.layers.roles())
            return
        self.pane.far_side[:] = False
        self.pane.show_photo()
        self.camera.aim()
        self._on_landmarks_changed()

    def _follow_camera(self) -> None:
        """Redraw the guides after a large zoom, since their sizes are set in screen pixels."""
        if not 1 / GUIDE_REDRAW_ZOOM < self.camera.zoom / self._guide_zoom < GUIDE_REDRAW_ZOOM:
            self._guide_zoom = self.camera.zoom
            self.show_guides()

    def _time_axis(self) -> int | None:
        """Return the viewer's axis that runs over a clip's frames, or None without one."""
        layer = self.layers.get("3D landmarks" if self.is_3d else "photo")
        spatial_axes = 3 if self.is_3d else 2
        if layer is None or layer.ndim != spatial_axes + 1:
            return None
        return int(self.viewer.dims.ndim - layer.ndim)

    def _on_slider(self) -> None:
        """Go to the frame that the user chose with napari's slider."""
        is_settled = self.is_3d == (self.viewer.dims.ndisplay == 3)
        if (axis := self._time_axis()) is not None and is_settled and not self.layers.is_writing:
            self.session.show_frame(round(self.viewer.dims.point[axis]))

    def _set_slider(self) -> None:
        """Move the slider to the current frame, and keep the time axis on it.

        Rolling that axis into the view would decode the whole clip.
        """
        if (axis := self._time_axis()) is not None:
            dims = self.viewer.dims
            with self.layers.writing():
                dims.rollable = tuple(other != axis for other in range(dims.ndim))
                dims.set_point(axis, self.session.frame)

    def _on_landmarks_changed(self) -> None:
        """Show the current frame and its landmarks.

        During a drag they are drawn with the result instead, so that each step costs one repaint.
        """
        self.layers.is_dragging = self.session.dragging
        if self.session.dragging or self.session.loaded is None:
            return
        if self.layers.get("photo") is None and not self.is_3d:
            self.camera.hold()
            self.pane.show_photo()
            self._frame = -1
        self._set_slider()
        if self._frame != self.session.frame:
            self._frame = self.session.frame
            self.camera.aim()
        if not self.is_3d:
            self.pane.show_points()

    def show_result(self) -> None:
        """Show the latest result; during a 2D drag, only the landmarks until the drag pauses."""
        if self.session.dragging and not self.is_3d:
            self.pane.show_points()
            self._catch_up_timer.start(DRAG_PAUSE_MS)
        else:
            self._show_everything()

    def _show_everything(self) -> None:
        """Update every layer of the current view."""
        self._catch_up_timer.stop()
        if self.is_3d != (self.viewer.dims.ndisplay == 3):
            return  # the switch is yet to come
        if self.is_3d:
            self.head_view.show()
            self._set_slider()
        elif self.session.shown:
            if self.layers.get("photo") is None:
                self._on_landmarks_changed()
            self.pane.show_points()
            self.results.show(self.session.shown)

    def _on_head(self) -> None:
        """Switch to 3D for a newly fitted head, and back to 2D when it is closed."""
        self.viewer.dims.ndisplay = 3 if self._heads.head else 2
        if self.is_3d and self._heads.head:
            self.head_view.show()
            self.head_view.look("Front")

    def _on_ndisplay(self) -> None:
        self.camera.hold()
        self._switch_timer.start()

    def _switch_dimensions(self) -> None:
        """Exchange the 2D layers for the 3D ones or back, if napari's mode has changed."""
        if self.is_3d == (self.viewer.dims.ndisplay == 3):
            return
        self.is_3d = not self.is_3d
        # A clip's time axis would be taken for depth, so the photo goes too.
        outdated = ROLES_2D_ONLY if self.is_3d else head_view.ROLES
        self.layers.remove(*outdated)
        with self.layers.writing():
            self.viewer.dims.order = tuple(range(self.viewer.dims.ndim))
        self.results.show_only([])
        self._is_photo_hidden = False
        if not self.is_3d:
            self._heads.show(None)
        self._on_landmarks_changed()
        self._show_everything()
        if self.is_3d:
            self.head_view.look("As photo")
        elif self.viewer.canvas.grid.enabled:
            self._on_grid()
        self.rearranged.emit()
