"""Showing a session on napari's layers: what is drawn when, in 2D and in 3D."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer

from ...export.texture import texture_of
from ..state.comparison import Comparison
from ..state.editor import Editor
from ..state.own_head import HeadFitter
from . import drawing, tiles
from .camera import Camera
from .layers import LayerSet
from .photo_pane import DOTS, PhotoPane
from .tiles import Tiles

SOLID = ("textured mesh", "3D landmarks")
AXES = ("frame", "z", "y", "x")
OF_A_FACE = ("landmarks", "probes", "residuals", "mesh overlay", *tiles.ROLES[1:])
LINE_SLACK = 1.25  # the zoom may change by this factor before the lines are drawn anew
PAUSE = 250  # ms that a drag must rest before the slower layers catch up


class Display(QObject):
    """Keeps the layers up to date, and follows napari's time slider and its 3D button."""

    def __init__(
        self, layers: LayerSet, editor: Editor, comparison: Comparison, heads: HeadFitter
    ) -> None:
        super().__init__()
        self._heads = heads
        heads.changed.connect(self._on_head)
        self.layers, self.viewer, self.session = layers, layers.viewer, editor.session
        self.camera = Camera(layers, editor, comparison)
        self.pane = PhotoPane(layers, editor, self.camera)
        self.tiles = Tiles(layers, self.session, self.camera, comparison)
        self._comparison, self._hidden_for_3d = comparison, list[Any]()
        self._is_solid, self._frame, self._zoom = False, 0, 1e-9
        self._catch_up = QTimer(self, interval=PAUSE, singleShot=True)
        self._catch_up.timeout.connect(self._show_everything)
        # napari cannot take a layer of another dimension during the event that changes it.
        self._switch = QTimer(self, interval=0, singleShot=True)
        self._switch.timeout.connect(self._switch_dimensions)
        self.session.opened.connect(self._show_picture)
        self.session.marked.connect(self._on_marked)
        self.session.fitted.connect(self.show_result)
        self.camera.moved.connect(self._follow_camera)
        comparison.changed.connect(self._on_compared)
        editor.selection_changed.connect(self.show_lines)
        self.viewer.dims.events.point.connect(self._on_slider)
        self.viewer.dims.events.ndisplay.connect(self._on_ndisplay)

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
        self.viewer.dims.events.point.disconnect(self._on_slider)
        self.viewer.dims.events.ndisplay.disconnect(self._on_ndisplay)

    def set_overlay(self, style: str | None) -> None:
        """Lay the mesh over the photo as "wire" or "shading", or not at all."""
        self.pane.overlay = style
        self.show_result()

    def set_tint(self, on: bool) -> None:
        """Tint the frontal pixels that are not the photo's own."""
        self.tiles.tints_mirrored = on
        self.show_result()

    def show_lines(self) -> None:
        """After a change of the selection or the sketch."""
        if self.layers.get("photo") is not None and self.session.loaded and not self._is_solid:
            self.pane.show_lines()

    def _show_picture(self) -> None:
        self.camera.hold()
        self.layers.hurried, self.viewer.dims.ndisplay = False, 2
        self._switch_dimensions()
        if self.session.loaded is None:
            self.layers.remove(*["photo"] * (self._time_axis() is not None))
            self.layers.put_away(*self.layers.roles())
            return
        if self.session.face is None:
            self.layers.put_away(*OF_A_FACE)
        self.pane.far = np.zeros_like(self.pane.far)
        self.pane.show_photo()
        self.camera.aim()
        self._on_marked()

    def _follow_camera(self) -> None:
        if self.session.loaded and not self._is_solid:
            self.layers.hurried = True
            self.tiles.follow_camera()
            if not 1 / LINE_SLACK < self.camera.viewport.zoom / self._zoom < LINE_SLACK:
                self._zoom = self.camera.viewport.zoom
                self.pane.rescale()
            self.layers.hurried = self.session.dragging

    def _on_compared(self) -> None:
        if ("truth" in self.camera.viewport.layout.tiles) != (self._comparison.truth is not None):
            self.camera.aim()

    def _time_axis(self) -> int | None:
        layer = self.layers.get("3D landmarks" if self._is_solid else "photo")
        is_timed = layer is not None and layer.ndim == 3 + self._is_solid
        return self.viewer.dims.ndim - layer.ndim if is_timed else None

    def _on_slider(self) -> None:
        is_settled = self._is_solid == (self.viewer.dims.ndisplay == 3)
        if (axis := self._time_axis()) is not None and is_settled and not self.layers.is_writing:
            self.session.show_frame(round(self.viewer.dims.point[axis]))

    def _set_slider(self) -> None:
        if (axis := self._time_axis()) is not None:
            with self.layers.writing():
                self.viewer.dims.set_point(axis, self.session.frame)

    def _on_marked(self) -> None:
        """During a drag the points move with the result, so that each step costs one repaint."""
        self.layers.hurried = self.session.dragging
        if self.session.dragging or self.session.loaded is None:
            return
        if self.layers.get("photo") is None and not self._is_solid:
            self.camera.hold()
            self.pane.show_photo()
            self._frame = -1
        self._set_slider()
        if self._frame != self.session.frame:
            self._frame = self.session.frame
            self.camera.aim()
        if not self._is_solid:
            self.pane.show_points()

    def show_result(self) -> None:
        """All of it, or during a drag what matters most."""
        if self.session.dragging and not self._is_solid:
            self.pane.show_points(only_moving=True)
            self.tiles.show_frontal()
            self._catch_up.start()
        else:
            self._show_everything()

    def _show_everything(self) -> None:
        self._catch_up.stop()
        if self._is_solid:
            self._show_solid()
        if self._is_solid or self.session.shown is None:
            return
        if self.layers.get("photo") is None:
            self._on_marked()
        self.tiles.show_shape()
        self.tiles.show_frontal()
        self.tiles.show_marks()
        self.pane.show_fit()
        self.pane.show_points()

    def _on_head(self) -> None:
        self.viewer.dims.ndisplay = 3 if self._heads.head else 2
        if self._is_solid and self._heads.head:
            self._show_solid()

    def _on_ndisplay(self) -> None:
        self.camera.hold()
        self._switch.start()

    def _switch_dimensions(self) -> None:
        if self._is_solid == (self.viewer.dims.ndisplay == 3):
            return
        self._is_solid = not self._is_solid
        with self.layers.writing():
            if self._is_solid:
                self.layers.remove("photo")  # a clip's time axis would be taken for depth
                flat = [self.layers.get(role) for role in self.layers.roles()]
                self._hidden_for_3d = [layer for layer in flat if layer.visible]
            else:
                self.layers.remove(*SOLID)
            for layer in self._hidden_for_3d:
                layer.visible = not self._is_solid
        self._on_marked()
        self._show_everything()
        if self._is_solid and (mesh := self.layers.get("textured mesh")) is not None:
            (low, high), camera = mesh.extent.world, self.viewer.scene.camera
            camera.center, camera.angles = tuple((low + high) / 2), (0, 20, 0)
            camera.zoom = 0.8 * min(self.viewer.canvas.size) / float((high - low).max())

    def _show_solid(self) -> None:
        """The head is drawn about its own centre, so that it stays in view all through a clip."""
        result, loaded = self.session.shown, self.session.loaded
        if head := self._heads.head:
            self.layers.remove("3D landmarks")
            self._show_surface(head.vertices, head.faces, head.texture, head.pixels)
        if head or result is None or loaded is None:
            return
        pose = result.pose
        self._show_surface(result.vertices @ pose.rotation.T, result.faces, *texture_of(result))
        points = drawing.to_world_3d((result.landmarks - pose.translation) / pose.scale)
        colours = drawing.weight_colours(result.fit.shape.final.trust)
        if loaded.steady:  # two unseen points, in the first and the last frame, span the slider
            frames = np.r_[
                np.full(len(points), self.session.frame), 0, len(loaded.frame_times()) - 1
            ]
            points, colours = (
                np.c_[frames, points[np.r_[: len(points), 0, 0]]],
                np.pad(colours, [(0, 2), (0, 0)]),
            )
        style = DOTS | {"size": 3, "border_width": 0, "axis_labels": AXES[-points.shape[1] :]}
        layer = self.layers.show("3D landmarks", "points", points, style, face_color=colours)
        layer.editable = False  # a drag in 3D has no meaning in the photo
        self._set_slider()

    def _show_surface(
        self, vertices: np.ndarray, faces: np.ndarray, texture: np.ndarray, pixels: np.ndarray
    ) -> None:
        self.layers.remove("textured mesh")
        coordinates = (pixels + 0.5) / len(texture) * [1, -1] + [0, 1]
        style = {"texture": texture, "texcoords": coordinates, "shading": "none"}
        mesh = drawing.to_world_3d(vertices), faces
        self.layers.show("textured mesh", "surface", mesh, style | {"blending": "opaque"})
