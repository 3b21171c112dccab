"""Showing a session on napari's layers, in 2D and in 3D."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer

from ..evaluate.outliers import displaced
from ..export.texture import texture_of
from ..landmarks import COUNT, NAMES, PARTS
from ..project.loading import Loaded
from ..result import Frontalization
from .board import Board, flat_mesh, to_world, to_world_3d, weight_colours
from .comparison import Comparison
from .editor import Editor
from .layerset import LayerSet

RESULTS = ("fitted mesh", "depth map", "frontal", "occlusion", "frontal landmarks", "residuals")
SOLID = ("textured mesh", "3D landmarks")
DOTS = {"border_width": 0.1, "canvas_size_limits": (2, 18), "blending": "translucent_no_depth"}


class LazyFrames:
    """A clip as an array that decodes a frame when napari asks for it."""

    dtype, ndim = np.dtype(np.uint8), 4

    def __init__(self, loaded: Loaded) -> None:
        self._loaded = loaded
        self.shape = (len(loaded.frame_times()), *loaded.photo.pixels.shape)
        self.size = int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) else (key,)
        frames = np.arange(len(self))[first]
        if frames.ndim == 0:
            return self._loaded.photo_at(int(frames)).pixels[tuple(rest)]
        return np.stack([self[(frame, *rest)] for frame in frames])


class View(QObject):
    """Keeps the layers up to date, and follows napari's time slider and its 3D button."""

    def __init__(self, layers: LayerSet, editor: Editor, comparison: Comparison) -> None:
        super().__init__()
        self.layers, self.viewer = layers, layers.viewer
        self.editor, self.session, self.comparison = editor, editor.session, comparison
        self.close_up = self._is_fitted = True
        self._board: Board | None = None
        self._hidden_for_3d: list[Any] = []
        self._refit_camera = QTimer(self, interval=0, singleShot=True)
        self._refit_camera.timeout.connect(self.fit_camera)
        self._is_solid = False
        self._switch = QTimer(self, interval=0, singleShot=True)
        self._switch.timeout.connect(self._switch_dimensions)
        self.session.opened.connect(self.show_picture)
        self.session.marked.connect(self._on_marked)
        self.session.fitted.connect(self._show_result)
        comparison.changed.connect(self._show_comparison)
        editor.mode_changed.connect(self.show_landmarks)
        self.viewer.dims.events.point.connect(self._on_slider)
        self.viewer.dims.events.ndisplay.connect(self._on_ndisplay)
        self.viewer.canvas.events.size.connect(self._on_resized)
        self.viewer.mouse_wheel_callbacks.append(self._on_wheel)

    def close(self) -> None:
        """Stop following the viewer. The layers stay as they are."""
        self._switch.stop()
        self._refit_camera.stop()
        self.viewer.dims.events.point.disconnect(self._on_slider)
        self.viewer.dims.events.ndisplay.disconnect(self._on_ndisplay)
        self.viewer.canvas.events.size.disconnect(self._on_resized)
        self.viewer.mouse_wheel_callbacks.remove(self._on_wheel)

    def set_close_up(self, close_up: bool) -> None:
        """Show a small face's surroundings only, or the whole photo."""
        self.close_up = close_up
        self.show_picture()
        self._show_result()

    def show_picture(self) -> None:
        """Lay the board out for the input on show."""
        loaded, face = self.session.loaded, self.session.face
        self.layers.hurried, self.viewer.dims.ndisplay = False, 2
        self._switch_dimensions()
        if loaded is None:
            self._board = None
            self.layers.remove(*self.layers.roles())
            return
        small = face.bounds() if face and self.close_up and not loaded.steady else None
        self._board = Board.around((loaded.photo.height, loaded.photo.width), small)
        photo = self.layers.get("photo")
        if loaded.steady or (photo is not None and photo.ndim != 2):
            self.layers.remove("photo")
        if face is None:
            self.layers.remove(*RESULTS, "landmarks", "probes")
        self._show_photo()
        self._show_face_numbers()
        self._on_marked()
        self._refit_camera.start()

    def _show_photo(self) -> None:
        loaded, board = self.session.loaded, self._board
        if loaded and loaded.steady:
            options = {"rgb": True, "multiscale": False, "axis_labels": ("frame", "y", "x")}
            self.layers.show("photo", "image", LazyFrames(loaded), options)
        elif loaded and board:
            pixels, style = (
                board.crop(loaded.photo.pixels),
                {"rgb": True, "interpolation2d": "linear"},
            )
            self.layers.show("photo", "image", pixels, style, translate=(board.top, board.left))

    def _show_face_numbers(self) -> None:
        self.layers.remove("face numbers")
        entry, loaded, board = self.session.entry, self.session.loaded, self._board
        if (
            entry
            and loaded
            and board
            and board.width == loaded.photo.width
            and len(entry.faces or ()) > 1
        ):
            corners = np.array([face.bounds()[0] for face in entry.faces or ()])
            text = {
                "string": [str(k + 1) for k in range(len(corners))],
                "color": "yellow",
                "size": 14,
            }
            style = {"text": text, "size": 1, "face_color": "transparent"}
            self.layers.show("face numbers", "points", to_world(corners), style).editable = False

    def fit_camera(self) -> None:
        """Bring the whole board into view."""
        self._is_fitted = True
        camera, solid = self.viewer.scene.camera, self.layers.get("textured mesh")
        if solid is not None:
            low, high = solid.extent.world
            camera.center, camera.angles = tuple((low + high) / 2), (0, 20, 0)
            camera.zoom = 0.8 * min(self.viewer.canvas.size) / float((high - low).max())
        elif self._board:
            low, high = self._board.bounds()
            camera.center = tuple((low + high) / 2)
            camera.zoom = 0.97 * float(np.min(np.array(self.viewer.canvas.size) / (high - low)))

    def _on_resized(self) -> None:
        if self._is_fitted:
            self._refit_camera.start()

    def _on_wheel(self, *_: Any) -> None:
        self._is_fitted = False  # the view is the user's now

    def _is_timed(self) -> bool:
        photo = self.layers.get("photo")
        return photo is not None and photo.ndim == 3 and not self._is_solid

    def _on_slider(self) -> None:
        if self._is_timed() and not self.layers.is_writing:
            self.session.show_frame(round(self.viewer.dims.point[-3]))

    def _on_marked(self) -> None:
        self.layers.hurried = self.session.dragging
        if self.layers.get("photo") is None and not self._is_solid:
            self._show_photo()
        if self._is_timed():
            with self.layers.writing():
                self.viewer.dims.set_point(self.viewer.dims.ndim - 3, self.session.frame)
        if not self.session.dragging:
            self.show_landmarks()

    def show_landmarks(self) -> None:
        """The annotations, and above them the points as the probed fit is given them."""
        session, marks = self.session, self.session.annotations()
        if marks is None or session.face is None or self._is_solid:
            return
        probed = np.isin(np.arange(COUNT), list(session.probes))
        colours = weight_colours(session.shown.fit.shape.final.trust if session.shown else None)
        size = np.full(COUNT, np.ptp(session.face.bounds(), axis=0).max() / 30)
        size[PARTS["inner lips"]] *= 0.6  # they lie on top, and would cover the outer ones
        symbol = np.where(marks.hidden, "x", np.where(marks.pinned, "square", "disc"))
        border = np.where(marks.pinned[:, None], [1.0, 1, 1, 1], [0, 0, 0, 0.35])
        style = DOTS | {"features": {"name": NAMES}}
        # While the mouse is down the positions are napari's, and must not be set back.
        points = None if session.dragging else to_world(marks.points)
        ghosts = np.where(probed[:, None], 0.0, colours)
        live = {"face_color": ghosts, "size": size, "symbol": symbol, "border_color": border}
        if not (session.dragging and self.editor.probing):  # then the probes' layer covers it
            self.layers.show("landmarks", "points", points, style, **live)
        points = None if session.dragging else to_world(displaced(marks, session.probes).points)
        live = {
            "face_color": colours,
            "size": np.where(probed, 1.7 * size, size),
            "symbol": np.where(probed, "diamond", symbol),
            "border_color": border,
            "shown": probed | self.editor.probing,
        }
        if not session.dragging or session.probes:
            self.layers.show("probes", "points", points, style, **live)

    def _show_result(self) -> None:
        result, board = self.session.shown, self._board
        if result is None or board is None:
            return
        if self._is_solid:
            self._show_solid(result)
            return
        show, size, face = self.layers.show, result.canvas.size, result.fit.face
        tiles = board.tiles()
        frontal = tiles["frontal"].placing(size)
        style: dict[str, Any] = {"colormap": "gray", "contrast_limits": (0, 1), "shading": "none"}
        flat = style | {"blending": "translucent_no_depth"}
        show("fitted mesh", "surface", flat_mesh(result, tiles["mesh"]), flat)
        style = {"colormap": "Spectral", "contrast_limits": (-45, 95)}
        show("depth map", "image", result.depth, style, **tiles["depth"].placing(size))
        image = result.image if result.image.shape[2] == 4 else _opaque(result.image)
        show("frontal", "image", image, {"rgb": True, "interpolation2d": "linear"}, **frontal)
        style = {
            "colormap": "magenta",
            "contrast_limits": (0, 1),
            "blending": "additive",
            "visible": False,
        }
        show("occlusion", "image", result.occluded.view(np.uint8), style, **frontal)
        points = tiles["frontal"].place(result.frontal_landmarks, size)
        style = DOTS | {"face_color": "white", "size": 1, "visible": False}
        show("frontal landmarks", "points", points, style).editable = False
        start, end = to_world(face.expected), to_world(face.given.points)
        vectors = np.stack([start, (end - start) * ~face.given.hidden[:, None]], axis=1)
        style = {"edge_color": "white", "vector_style": "line", "opacity": 0.8}
        show("residuals", "vectors", vectors, style, edge_width=board.height / 500)
        self.show_landmarks()

    def _show_comparison(self) -> None:
        match, truth, result = self.comparison.match, self.comparison.truth, self.session.shown
        if not (match and truth and result and self._board) or self._is_solid:
            self.layers.remove("true frontal", "mouth boxes")
        else:
            tiles, (photo, points) = self._board.tiles(), truth
            side = 1.7 * np.ptp(points[:, :2], axis=0).max()
            corner = (points[:, :2].min(axis=0) + points[:, :2].max(axis=0) - side) / 2
            crop = photo.crop(np.c_[np.eye(2) * side / 256, corner], 256)
            self.layers.show(
                "true frontal", "image", crop, {"rgb": True}, **tiles["truth"].placing(256)
            )
            own = tiles["frontal"].place(match.box, result.canvas.size)
            boxes = np.array(
                [own, tiles["truth"].place((match.true_box - corner) * 256 / side, 256)]
            )
            edges = np.stack([boxes, np.roll(boxes, -1, axis=1) - boxes], axis=2).reshape(-1, 2, 2)
            style, width = (
                {"edge_color": "red", "vector_style": "line"},
                tiles["frontal"].side / 200,
            )
            self.layers.show("mouth boxes", "vectors", edges, style, edge_width=width)

    def _on_ndisplay(self) -> None:
        self._switch.start()  # napari cannot take a layer of another dimension during this event

    def _switch_dimensions(self) -> None:
        if self._is_solid == (self.viewer.dims.ndisplay == 3):
            return
        self._is_solid = not self._is_solid
        if self._is_solid:
            self.layers.remove("photo")  # a clip's time axis would be taken for depth
            flat = [self.layers.get(role) for role in self.layers.roles()]
            self._hidden_for_3d = [layer for layer in flat if layer.visible]
        else:
            self.layers.remove(*SOLID)
        for layer in self._hidden_for_3d:
            layer.visible = not self._is_solid
        self._on_marked()
        self._show_result()
        self.editor.mode_changed.emit()
        self._refit_camera.start()

    def _show_solid(self, result: Frontalization) -> None:
        self.layers.remove(*SOLID)
        texture, pixels = texture_of(result)
        mesh = (to_world_3d(result.pose.apply(result.vertices)), result.faces)
        coordinates = (pixels + 0.5) / len(texture) * [1, -1] + [0, 1]
        style = {"texture": texture, "texcoords": coordinates, "shading": "none"}
        self.layers.show("textured mesh", "surface", mesh, style | {"blending": "opaque"})
        colours = weight_colours(result.fit.shape.final.trust)
        style = DOTS | {"face_color": colours, "size": 3 * result.pose.scale}
        points = self.layers.show("3D landmarks", "points", to_world_3d(result.landmarks), style)
        points.editable = False  # a drag in 3D has no meaning in the photo


def _opaque(image: np.ndarray) -> np.ndarray:
    """RGBA, so that the layer keeps its shape when the background turns transparent."""
    return np.dstack([image, np.full(image.shape[:2], 255, np.uint8)])
