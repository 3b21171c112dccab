"""The photo, and what lies on it: the landmarks, and guides that are drawn around them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.landmarks import LABELS, LANDMARK_COUNT, PARTS
from ...project.loading import Loaded
from ..state.editor import Editor
from . import drawing
from .camera import Camera
from .drawing import to_world
from .layers import FLAT, LayerSet

DOTS = FLAT | {"border_width": 0.18, "canvas_size_limits": (3, 11)}
DOT = 1 / 45  # of the face's height
LINE = 1.1  # screen pixels
RING = 11.0
PROBE = 8.0
CLEAR_OF_DOT = 5.0
WHITE = (1, 1, 1, 0.75)
FAINT = (1, 1, 1, 0.2)
BLACK = (0, 0, 0, 1)
YELLOW = (1, 0.85, 0.1, 1)
RESIDUAL = (1, 0.42, 0.3, 0.9)
_Part = tuple[np.ndarray, Any]  # vectors, and a colour for all or for each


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
    """`sketch` holds vectors that the mouse is drawing."""

    def __init__(self, layers: LayerSet, editor: Editor, camera: Camera) -> None:
        self._layers, self._editor, self._camera = layers, editor, camera
        self._session = editor.session
        self.sketch: list[np.ndarray] = []
        self.far = np.zeros(LANDMARK_COUNT, bool)

    def show_photo(self) -> None:
        """The picture or clip, and the numbers of its faces if it has several."""
        loaded, entry, old = self._session.loaded, self._session.entry, self._layers.get("photo")
        if loaded is None or entry is None:
            return
        style = FLAT | {"rgb": True, "multiscale": False, "interpolation2d": "linear"}
        if not loaded.smoothed:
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
        if not (entry and loaded) or loaded.smoothed:
            return {}
        faces = enumerate(entry.faces or ())
        return {k: to_world(face.bounds()) for k, face in faces if k != entry.chosen}

    def points(self) -> np.ndarray | None:
        """(68, 2) in the world, where the fit is given them."""
        marks = self._session.annotations()
        return to_world(self._session.probes.applied_to(marks).points) if marks else None

    def show_points(self) -> None:
        """The annotations, and their guides."""
        session, marks, points = self._session, self._session.annotations(), self.points()
        if marks is None or points is None or session.face is None:
            self.show_lines()
            return
        if session.shown and not session.dragging:
            self.far = session.shown.fit.face.far_side
        probed = np.isin(np.arange(LANDMARK_COUNT), list(session.probes.moved))
        hidden = session.probes.applied_to(marks).hidden
        colours = drawing.weight_colours(
            session.shown.fit.shape.final.relative_weights if session.shown else None
        )
        size = np.full(LANDMARK_COUNT, np.ptp(session.face.bounds(), axis=0).max() * DOT)
        size[PARTS["inner lips"]] *= 0.75  # they lie on top, and would cover the outer ones
        own = np.isin(np.arange(LANDMARK_COUNT), [*session.edits.pins, *session.held])
        symbol = np.select([hidden, own, marks.pinned], ["x", "square", "triangle_up"], "disc")
        hollow = (self.far & ~marks.pinned & ~hidden)[:, None] | probed[:, None]
        border = np.where(marks.pinned[:, None], [1.0, 1, 1, 1], [0, 0, 0, 0.6])
        style = DOTS | {"features": {"name": [label.partition(" ")[2] for label in LABELS]}}
        if not (session.dragging and self._editor.probing):
            live = {
                "face_color": np.where(hollow, 0.0, colours),
                "border_color": np.where(hollow, colours * [1, 1, 1, 0.7], border),
                "size": np.where(marks.pinned, 1.3 * size, size),
            }
            self._show_dots("landmarks", to_world(marks.points), style, symbol, live)
        self.show_lines()

    def _show_dots(
        self, role: str, points: np.ndarray, style: dict[str, Any], symbol: np.ndarray, live: Any
    ) -> None:
        layer = self._layers.show(role, "points", points, style, **live)
        if [str(shape) for shape in layer.symbol] != symbol.tolist():
            self._layers.set(role, symbol=symbol)

    def show_lines(self) -> None:
        """The guides. They belong to the photo, so they go while it is covered or set apart."""
        parts: list[_Part] = [(drawing.rectangle(*b), YELLOW) for b in self.face_boxes().values()]
        parts += [(vectors, YELLOW) for vectors in self.sketch]
        if (points := self.points()) is not None:
            parts += [*self._links(points), *self._probes(points), *self._rings(points)]
        covers = (self._layers.get(role) for role in ("depth", "frontal"))
        is_covered = any(layer is not None and layer.visible for layer in covers)
        if not parts or is_covered or self._layers.viewer.canvas.grid.enabled:
            self._layers.put_away("guides")
            return
        vectors = np.vstack([part for part, _ in parts])
        colours = np.vstack([np.broadcast_to(c, (len(part), 4)) for part, c in parts]).astype(float)
        style, width = FLAT | {"vector_style": "line", "opacity": 1.0}, LINE / self._camera.zoom
        self._layers.show("guides", "vectors", vectors, style, edge_color=colours, edge_width=width)

    def _links(self, points: np.ndarray) -> list[_Part]:
        """The contours, and how far each landmark lies from the model."""
        marks, result = self._session.annotations(), self._session.shown
        hidden = marks.hidden if marks else np.zeros(LANDMARK_COUNT, bool)
        faint = (self.far | hidden)[drawing.LINKS].any(axis=1)
        links = drawing.between(points[drawing.LINKS])
        lengths = np.hypot(*links[:, 1].T)[:, None] * self._camera.zoom + 1e-9
        margins = links[:, 1] * np.minimum(CLEAR_OF_DOT / lengths, 0.49)
        links += np.stack([margins, -2 * margins], axis=1)
        expected = to_world(result.fit.face.expected) if result else points
        residuals = np.stack([expected, (points - expected) * ~hidden[:, None]], axis=1)
        return [(links, np.where(faint[:, None], FAINT, WHITE)), (residuals, RESIDUAL)]

    def _probes(self, points: np.ndarray) -> list[_Part]:
        """Diamonds in the colours of their weights, filled with ever smaller ones."""
        result, zoom = self._session.shown, self._camera.zoom
        colours = drawing.weight_colours(
            result.fit.shape.final.relative_weights if result else None
        )
        return [
            (drawing.diamond(points[j], radius / zoom), colours[j] if radius < PROBE else WHITE)
            for j in self._session.probes.moved
            for radius in np.arange(PROBE, 0, -1)
        ]

    def _rings(self, points: np.ndarray) -> list[_Part]:
        selection, zoom = sorted(self._editor.selection), self._camera.zoom
        rings = {-1: BLACK, 0: YELLOW, 1: YELLOW, 2: BLACK} if len(selection) == 1 else {-4: YELLOW}
        return [
            (drawing.ring(points[j], (RING + wider) / zoom), colour)
            for j in selection
            for wider, colour in rings.items()
        ]
