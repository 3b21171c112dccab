"""The photo, and what lies on it: landmarks, their lines, marks, and the mesh."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.landmarks import COUNT, LABELS, PARTS
from ...project.loading import Loaded
from ..state.editor import Editor
from . import drawing
from .camera import Camera
from .drawing import to_world
from .layers import LayerSet

FLAT = {"blending": "translucent_no_depth"}
DOTS = FLAT | {"border_width": 0.18, "canvas_size_limits": (3, 11)}
DOT = 1 / 45  # of the face's height
LINE, RING = 1.1, 11.0  # screen pixels
WHITE, FAINT, BLACK, YELLOW = (1, 1, 1, 0.75), (1, 1, 1, 0.2), (0, 0, 0, 1), (1, 0.85, 0.1, 1)


class LazyFrames:
    """A clip as an array that decodes a frame when napari asks for it."""

    dtype, ndim = np.dtype(np.uint8), 4

    def __init__(self, loaded: Loaded) -> None:
        self.loaded = loaded
        self.shape = (len(loaded.frame_times()), *loaded.photo.pixels.shape)
        self.size = int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) else (key,)
        frames = np.arange(len(self))[first]
        if frames.ndim == 0:
            return self.loaded.photo_at(int(frames)).pixels[tuple(rest)]
        return np.stack([self[(frame, *rest)] for frame in frames])


class PhotoPane:
    """`sketch` holds vectors that the mouse is drawing, and `overlay` the style of the mesh."""

    def __init__(self, layers: LayerSet, editor: Editor, camera: Camera) -> None:
        self._layers, self._editor, self._camera = layers, editor, camera
        self._session = editor.session
        self.sketch: list[np.ndarray] = []
        self.overlay: str | None = None
        self.far = np.zeros(COUNT, bool)

    def show_photo(self) -> None:
        """The picture or clip, and the numbers of its faces if it has several."""
        loaded, entry, old = self._session.loaded, self._session.entry, self._layers.get("photo")
        if loaded is None or entry is None:
            return
        style = FLAT | {"rgb": True, "multiscale": False, "interpolation2d": "linear"}
        if not loaded.steady:
            if old is not None and old.ndim != 2:
                self._layers.remove("photo")
            self._layers.show("photo", "image", loaded.photo.pixels, style)
        elif old is None or getattr(old.data, "loaded", None) is not loaded:
            self._layers.remove("photo")
            style |= {"axis_labels": ("frame", "y", "x")}
            self._layers.show("photo", "image", LazyFrames(loaded), style)
        self._layers.remove("face numbers")
        if boxes := self.face_boxes():
            text = {
                "string": [f"{k + 1}" for k in boxes],
                "color": "yellow",
                "anchor": "lower_right",
            }
            style = FLAT | {"text": text | {"size": 13}, "size": 0.01, "face_color": "transparent"}
            corners = np.array([box[0] for box in boxes.values()])
            self._layers.show("face numbers", "points", corners, style).editable = False

    def face_boxes(self) -> dict[int, np.ndarray]:
        """In a photo of several, (2, 2) corners in the world for each face that is not chosen."""
        entry, loaded = self._session.entry, self._session.loaded
        if not (entry and loaded) or loaded.steady:
            return {}
        faces = enumerate(entry.faces or ())
        return {k: to_world(face.bounds()) for k, face in faces if k != entry.chosen}

    def points(self) -> np.ndarray | None:
        """(68, 2) in the world, where the fit is given them."""
        marks = self._session.annotations()
        return to_world(self._session.probes.applied_to(marks).points) if marks else None

    def show_points(self, *, only_moving: bool = False) -> None:
        """The annotations, the probes above them, and the lines through both."""
        session, marks, points = self._session, self._session.annotations(), self.points()
        if marks is None or points is None or session.face is None:
            self.show_lines()
            return
        if session.shown and not session.dragging:
            self.far = session.shown.fit.face.far_side
        probed = np.isin(np.arange(COUNT), list(session.probes.moved))
        hidden = session.probes.applied_to(marks).hidden
        colours = drawing.weight_colours(
            session.shown.fit.shape.final.trust if session.shown else None
        )
        size = np.full(COUNT, np.ptp(session.face.bounds(), axis=0).max() * DOT)
        size[PARTS["inner lips"]] *= 0.75  # they lie on top, and would cover the outer ones
        own = np.isin(np.arange(COUNT), [*session.edits.pins, *session.held])
        symbol = np.select([hidden, own, marks.pinned], ["x", "square", "triangle_up"], "disc")
        hollow = (self.far & ~marks.pinned & ~hidden)[:, None] | probed[:, None]
        border = np.where(marks.pinned[:, None], [1.0, 1, 1, 1], [0, 0, 0, 0.6])
        style = DOTS | {"features": {"name": [label.partition(" ")[2] for label in LABELS]}}
        if not (only_moving and self._editor.probing):
            live = {
                "face_color": np.where(hollow, 0.0, colours),
                "border_color": np.where(hollow, colours * [1, 1, 1, 0.7], border),
                "size": np.where(marks.pinned, 1.3 * size, size),
            }
            self._show_dots("landmarks", to_world(marks.points), style, symbol, live)
        if not only_moving or self._editor.probing:
            style = DOTS | {
                "symbol": "diamond",
                "canvas_size_limits": (12, 16),
                "border_color": "white",
            }
            live = (
                {"face_color": colours[probed], "size": np.full(probed.sum(), 2 * size.max())}
                if probed.any()
                else {}
            )
            self._layers.show("probes", "points", points[probed], style, **live)
        self.show_lines()

    def _show_dots(
        self, role: str, points: np.ndarray, style: dict[str, Any], symbol: np.ndarray, live: Any
    ) -> None:
        layer = self._layers.show(role, "points", points, style, **live)
        if [str(shape) for shape in layer.symbol] != symbol.tolist():
            self._layers.set(role, symbol=symbol)

    def show_lines(self) -> None:
        """Contours, rings around the selection, other faces' boxes, and the sketch."""
        zoom, points = self._camera.viewport.zoom, self.points()
        parts: list[tuple[np.ndarray, Any]]
        parts = [(drawing.rectangle(*box), YELLOW) for box in self.face_boxes().values()]
        parts += [(vectors, YELLOW) for vectors in self.sketch]
        if points is not None and (marks := self._session.annotations()):
            start, end = drawing.LINKS.T
            faint = (self.far | marks.hidden)[drawing.LINKS].any(axis=1)
            links = np.stack([points[start], points[end] - points[start]], axis=1)
            parts.append((links, np.where(faint[:, None], FAINT, WHITE)))
            selection = sorted(self._editor.selection)
            rings = (
                {-1: BLACK, 0: YELLOW, 1: YELLOW, 2: BLACK} if len(selection) == 1 else {-4: YELLOW}
            )
            for j in selection:
                parts += [(drawing.ring(points[j], (RING + k) / zoom), c) for k, c in rings.items()]
        if not parts:
            self._layers.put_away("lines")
            return
        vectors = np.vstack([part for part, _ in parts])
        colours = np.vstack([np.broadcast_to(c, (len(part), 4)) for part, c in parts]).astype(float)
        style = FLAT | {"vector_style": "line", "opacity": 1.0}
        self._layers.show(
            "lines", "vectors", vectors, style, edge_color=colours, edge_width=LINE / zoom
        )

    def show_fit(self) -> None:
        """How far each landmark lies from the model, and the mesh over the photo."""
        if (result := self._session.shown) is None:
            return
        face = result.fit.face
        start, end = to_world(face.expected), to_world(face.given.points)
        vectors = np.stack([start, (end - start) * ~face.given.hidden[:, None]], axis=1)
        style = FLAT | {"edge_color": "#ff6a4d", "vector_style": "line", "opacity": 0.9}
        width = LINE / self._camera.viewport.zoom
        self._layers.show("residuals", "vectors", vectors, style, edge_width=width)
        if self.overlay is None:
            self._layers.remove("mesh overlay")
        else:
            pixels, affine = drawing.mesh_overlay(face, self.overlay)
            style = FLAT | {"rgb": True, "opacity": 0.65, "interpolation2d": "linear"}
            self._layers.show("mesh overlay", "image", pixels, style, affine=affine)

    def rescale(self) -> None:
        """Keep the lines as thin as they were."""
        self.show_lines()
        self._layers.set("residuals", edge_width=LINE / self._camera.viewport.zoom)
