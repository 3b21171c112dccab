"""Showing a session on napari's layers: what is drawn when, in 2D and in 3D."""

from __future__ import annotations

from qtpy.QtCore import QObject, QTimer, Signal

from ..state.editor import Editor
from ..state.own_head import HeadFitter
from . import head_view, result_layers
from .camera import Camera
from .head_view import HeadView
from .layers import LayerSet
from .photo_pane import PhotoPane
from .result_layers import ResultLayers

ONLY_FLAT = ("photo", "landmarks", "mesh", "wire", "guides", "face numbers")
LINE_SLACK = 1.25  # the zoom may change by this factor before the lines are drawn anew
PAUSE = 250  # ms that a drag must rest before the slower layers catch up


class Display(QObject):
    """Keeps the layers up to date, and follows napari's time slider, 3D button and grid."""

    caught_up = Signal()  # with a drag that rests
    rearranged = Signal()  # between 2D and 3D, or in which results lie on the photo

    def __init__(self, layers: LayerSet, editor: Editor, heads: HeadFitter) -> None:
        super().__init__()
        self.layers, self.viewer, self.session = layers, layers.viewer, editor.session
        self.camera = Camera(layers, editor)
        self.pane = PhotoPane(layers, editor, self.camera)
        self.results, self.head_view = ResultLayers(layers), HeadView(layers, self.session, heads)
        self.is_3d, self._frame, self._zoom, self._heads = False, 0, 1e-9, heads
        self._is_set_aside = False
        self._catch_up = QTimer(self, singleShot=True)
        self._catch_up.timeout.connect(self._show_everything)
        self._catch_up.timeout.connect(self.caught_up)
        # napari cannot take a layer of another dimension during the event that changes it.
        self._switch = QTimer(self, interval=0, singleShot=True)
        self._switch.timeout.connect(self._switch_dimensions)
        self.session.opened.connect(self._show_picture)
        self.session.marked.connect(self._on_marked)
        self.session.fitted.connect(self.show_result)
        self.camera.moved.connect(self._follow_camera)
        heads.changed.connect(self._on_head)
        layers.created.connect(self._on_created)
        editor.selection_changed.connect(self.show_lines)
        self._links = [
            (self.viewer.dims.events.point, self._on_slider),
            (self.viewer.dims.events.order, self._on_order),
            (self.viewer.dims.events.ndisplay, self._on_ndisplay),
            (self.viewer.canvas.grid.events.enabled, self._on_grid),
        ]
        for emitter, slot in self._links:
            emitter.connect(slot)

    @property
    def is_behind(self) -> bool:
        """Whether some layers still show an earlier step of a drag."""
        return bool(self._catch_up.isActive())

    def close(self) -> None:
        """Stop following the viewer."""
        self.camera.moved.disconnect(self._follow_camera)
        self._switch.stop()
        self._catch_up.stop()
        self.camera.close()
        for emitter, slot in self._links:
            emitter.disconnect(slot)

    def set_overlay(self, style: str | None) -> None:
        """Lay the mesh over the photo as "wire" or "shading", or not at all."""
        self.results.wire = style == "wire"
        self.show_result()
        self.bring_forward("mesh" if style == "shading" else None)

    def bring_forward(self, role: str | None) -> None:
        """Show the mesh on the photo, a frontal result in its place, or neither."""
        role = role if self.session.face else None
        if not (self.is_3d or self.viewer.canvas.grid.enabled):
            self.results.reveal(*[role] if role else [])
            self._set_aside(role in ("depth", "frontal"))
            self._on_revealed()

    def _set_aside(self, aside: bool) -> None:
        if aside != self._is_set_aside:
            self._is_set_aside = aside
            for role in ("photo", "landmarks", "wire", "face numbers"):
                self.layers.set(role, visible=not aside)

    def show_lines(self) -> None:
        """After a change of the selection or the sketch."""
        if self.layers.get("photo") is not None and self.session.loaded and not self.is_3d:
            self.pane.show_lines()

    def _on_created(self, role: str) -> None:
        if role in result_layers.ROLES:
            self.layers.get(role).events.visible.connect(self._on_revealed)

    def _on_revealed(self) -> None:
        if not self.layers.is_writing:
            self.show_lines()
            self.rearranged.emit()

    def _on_grid(self) -> None:
        """Each of the five layers gets a cell."""
        self.camera.hold()
        self.camera.aim_soon()
        if not self.is_3d:
            self._set_aside(False)
            self.results.reveal(*result_layers.ROLES if self.viewer.canvas.grid.enabled else ())
            self._on_revealed()
        for role in self.layers.roles():
            self.layers.get(role).name_overlay.visible = self.viewer.canvas.grid.enabled

    def _show_picture(self) -> None:
        self.camera.hold()
        self._heads.show(None)
        self.layers.hurried, self.viewer.dims.ndisplay = False, 2
        self._switch_dimensions()
        if self.session.face is None:  # no earlier face's results must be left to reveal
            self.bring_forward(None)
            self.layers.remove("wire", *result_layers.ROLES)
            self.layers.put_away("landmarks")
        if self.session.loaded is None:
            if self._time_axis() is not None:
                self.layers.remove("photo")
            self.layers.put_away(*self.layers.roles())
            return
        self.pane.far[:] = False
        self.pane.show_photo()
        self.camera.aim()
        self._on_marked()

    def _follow_camera(self) -> None:
        if not 1 / LINE_SLACK < self.camera.zoom / self._zoom < LINE_SLACK:
            self._zoom = self.camera.zoom
            self.show_lines()

    def _time_axis(self) -> int | None:
        layer = self.layers.get("3D landmarks" if self.is_3d else "photo")
        is_timed = layer is not None and layer.ndim == (4 if self.is_3d else 3)
        return self.viewer.dims.ndim - layer.ndim if is_timed else None

    def _on_slider(self) -> None:
        is_settled = self.is_3d == (self.viewer.dims.ndisplay == 3)
        if (axis := self._time_axis()) is not None and is_settled and not self.layers.is_writing:
            self.session.show_frame(round(self.viewer.dims.point[axis]))

    def _set_slider(self) -> None:
        """Time stays on the slider: rolled into the view, it would decode the whole clip."""
        if (axis := self._time_axis()) is not None:
            dims = self.viewer.dims
            with self.layers.writing():
                dims.rollable = tuple(other != axis for other in range(dims.ndim))
                dims.set_point(axis, self.session.frame)

    def _on_marked(self) -> None:
        """During a drag the points move with the result, so that each step costs one repaint."""
        self.layers.hurried = self.session.dragging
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
        """All of it, or during a drag what matters most."""
        if self.session.dragging and not self.is_3d:
            self.pane.show_points()
            self._catch_up.start(PAUSE)
        else:
            self._show_everything()

    def _show_everything(self) -> None:
        self._catch_up.stop()
        if self.is_3d != (self.viewer.dims.ndisplay == 3):
            return  # the switch is yet to come
        if self.is_3d:
            self.head_view.show()
            self._set_slider()
        elif self.session.shown:
            if self.layers.get("photo") is None:
                self._on_marked()
            self.pane.show_points()
            self.results.show(self.session.shown)

    def _on_head(self) -> None:
        self.viewer.dims.ndisplay = 3 if self._heads.head else 2
        if self.is_3d and self._heads.head:
            self.head_view.show()
            self.head_view.look("Front")

    def _on_order(self) -> None:
        """The meshes are given anew; see `LayerSet.as_displayed`."""
        if not self.layers.is_writing:
            self._catch_up.start(0)

    def _on_ndisplay(self) -> None:
        self.camera.hold()
        self._switch.start()

    def _switch_dimensions(self) -> None:
        if self.is_3d == (self.viewer.dims.ndisplay == 3):
            return
        self.is_3d = not self.is_3d
        # A clip's time axis would be taken for depth, so the photo goes too.
        self.layers.remove(*ONLY_FLAT if self.is_3d else head_view.ROLES)
        with self.layers.writing():
            self.viewer.dims.order = tuple(range(self.viewer.dims.ndim))
        self.results.reveal()
        self._is_set_aside = False
        if not self.is_3d:
            self._heads.show(None)
        self._on_marked()
        self._show_everything()
        if self.is_3d:
            self.head_view.look("As photo")
        elif self.viewer.canvas.grid.enabled:
            self._on_grid()
        self.rearranged.emit()
