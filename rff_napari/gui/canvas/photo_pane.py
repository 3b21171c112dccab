"""Draws the photo, its landmarks, and the guides: contours, residuals, probes and selection."""

from typing import Any

import numpy as np

from ...core.landmarks import LABELS, LANDMARK_COUNT, PARTS, Landmarks
from ...loading.entries import Loaded
from ..state.editor import Editor
from . import drawing
from .camera import Camera
from .drawing import to_world
from .layers import FLAT_STYLE, LayerSet

DOT_STYLE = FLAT_STYLE | {"border_width": 0.18, "canvas_size_limits": (3, 11)}
DOT_SIZE = 1 / 45  # as a fraction of the longer side of the face's box
INNER_LIP_DOT_SCALE = 0.75  # those dots lie on top, and would cover the outer lips' dots
PINNED_DOT_SCALE = 1.3
GUIDE_WIDTH = 1.1  # screen pixels
SELECTION_RADIUS = 11.0  # screen pixels, of the ring around a selected landmark
PROBE_RADIUS = 8.0  # screen pixels, of a probe's diamond
CONTOUR_MARGIN = 5.0  # screen pixels that a contour leaves free around each landmark
WHITE = (1, 1, 1, 0.75)
FAINT = (1, 1, 1, 0.2)
BLACK = (0, 0, 0, 1)
YELLOW = (1, 0.85, 0.1, 1)
RESIDUAL_COLOUR = (1, 0.42, 0.3, 0.9)
PINNED_BORDER = (1.0, 1.0, 1.0, 1.0)
DOT_BORDER = (0, 0, 0, 0.6)
# The circles of a selection ring: screen pixels added to `SELECTION_RADIUS`, and the colour.
SINGLE_SELECTION_RING = {-1: BLACK, 0: YELLOW, 1: YELLOW, 2: BLACK}
MULTIPLE_SELECTION_RING = {-5: BLACK, -4: YELLOW, -3: YELLOW, -2: YELLOW, -1: BLACK}
_Guide = tuple[np.ndarray, Any]  # vectors, and one RGBA colour for all or one for each


class LazyFrames:
    """A clip as a (frames, height, width, 3) array that decodes a frame when it is indexed.

    As it switches to 3D, napari asks for all frames as a volume before the layer can be removed.
    So while the viewer's `dims` show 3D, a range of frames gives only its first.
    """

    dtype = np.dtype(np.uint8)
    ndim = 4

    def __init__(self, loaded: Loaded, dims: Any) -> None:
        self.loaded = loaded
        self._dims = dims
        self.shape = (len(loaded.frame_times()), *loaded.photo.pixels.shape)
        self.size = int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) else (key,)
        frames = np.arange(len(self))[first]
        if frames.ndim == 0:
            return self.loaded.photo_at(int(frames)).pixels[tuple(rest)]
        if self._dims.ndisplay == 3:
            frames = frames[:1]
        return np.stack([self[(frame, *rest)] for frame in frames])


class PhotoPane:
    """Draws the 2D view's photo, landmarks, face numbers and guides.

    Attributes
    ----------
    sketch : list of arrays
        The vectors of what the user is drawing with the mouse.
    far_side : (68,) bool array
        The landmarks on the far side of the head. It is not updated during a drag.
    """

    def __init__(self, layers: LayerSet, editor: Editor, camera: Camera) -> None:
        self._layers = layers
        self._editor = editor
        self._camera = camera
        self._session = editor.session
        self.sketch: list[np.ndarray] = []
        self.far_side = np.zeros(LANDMARK_COUNT, bool)

    def show_photo(self) -> None:
        """Show the photo or clip, and number the faces that are not chosen."""
        loaded = self._session.loaded
        entry = self._session.entry
        old = self._layers.get("photo")
        if loaded is None or entry is None:
            return
        style = FLAT_STYLE | {"rgb": True, "multiscale": False, "interpolation2d": "linear"}
        if not loaded.smoothed:
            if old is not None and old.ndim != 2:
                self._layers.remove("photo")
            self._layers.show("photo", "image", loaded.photo.pixels, style)
        elif old is None or getattr(old.data, "loaded", None) is not loaded:
            self._layers.remove("photo")
            style |= {"axis_labels": ("frame", "y", "x")}
            frames = LazyFrames(loaded, self._layers.viewer.dims)
            self._layers.show("photo", "image", frames, style)
        self._show_face_numbers()

    def _show_face_numbers(self) -> None:
        self._layers.remove("face numbers")
        if boxes := self.face_boxes():
            text = {
                "string": [f"{k + 1}" for k in boxes],
                "color": "yellow",
                "anchor": "lower_right",
                "size": 13,
            }
            style = FLAT_STYLE | {"text": text, "size": 0.01, "face_color": "transparent"}
            corners = np.array([box[0] for box in boxes.values()])
            self._layers.show("face numbers", "points", corners, style).editable = False

    def face_boxes(self) -> dict[int, np.ndarray]:
        """Return the (2, 2) world corners of each face that is not chosen; none for a clip."""
        entry = self._session.entry
        loaded = self._session.loaded
        if not (entry and loaded) or loaded.smoothed:
            return {}
        faces = enumerate(entry.faces or ())
        return {k: to_world(face.bounds()) for k, face in faces if k != entry.chosen}

    def points(self) -> np.ndarray | None:
        """Return the (68, 2) world positions that the fit is given, probes included, or None."""
        landmarks = self._session.annotations()
        return to_world(self._session.probes.applied_to(landmarks).points) if landmarks else None

    def show_points(self) -> None:
        """Draw the landmarks and their guides."""
        session = self._session
        landmarks = session.annotations()
        if landmarks is not None and session.face is not None:
            if session.shown and not session.dragging:
                self.far_side = session.shown.fit.face.far_side
            if not (session.dragging and self._editor.probing):  # a probe is drawn as a guide
                self._show_dots(landmarks, np.ptp(session.face.bounds(), axis=0).max())
        self.show_guides()

    def _weight_colours(self) -> np.ndarray:
        """Return the (68, 4) colours of the shape fit's weights, or grey without a result."""
        result = self._session.shown
        return drawing.weight_colours(result.fit.shape.final.relative_weights if result else None)

    def colours(self) -> np.ndarray:
        """Return the landmarks' (68, 4) colours: by expected error, or in Probe mode by weight."""
        landmarks = self._session.annotations()
        if self._editor.probing or landmarks is None:
            return self._weight_colours()
        colours = drawing.error_colours(self._editor.suspects.uncertainty)
        colours[self._session.probes.applied_to(landmarks).hidden] = drawing.GREY
        return colours

    def _show_dots(self, landmarks: Landmarks, face_size: float) -> None:
        """Draw the landmarks layer for a face that is `face_size` photo pixels large.

        A hidden landmark is a cross, a pin a square, and one that follows from another frame's
        pin a triangle. Far-side and probed landmarks are hollow.
        """
        session = self._session
        indices = np.arange(LANDMARK_COUNT)
        probed = np.isin(indices, list(session.probes.moved))
        hidden = session.probes.applied_to(landmarks).hidden
        pinned = landmarks.pinned
        pinned_in_frame = np.isin(indices, [*session.edits.pins, *session.dragged.pins])
        symbol = np.select(
            [hidden, pinned_in_frame, pinned], ["x", "square", "triangle_up"], "disc"
        )
        hollow = (self.far_side & ~pinned & ~hidden)[:, None] | probed[:, None]
        colours = self.colours()
        border = np.where(pinned[:, None], PINNED_BORDER, DOT_BORDER)
        size = np.full(LANDMARK_COUNT, face_size * DOT_SIZE)
        size[PARTS["inner lips"]] *= INNER_LIP_DOT_SCALE
        layer = self._layers.show(
            "landmarks",
            "points",
            to_world(landmarks.points),
            DOT_STYLE | {"features": {"name": [label.partition(" ")[2] for label in LABELS]}},
            face_color=np.where(hollow, 0.0, colours),
            border_color=np.where(hollow, colours * [1, 1, 1, 0.7], border),
            size=np.where(pinned, PINNED_DOT_SCALE * size, size),
        )
        if [str(shape) for shape in layer.symbol] != symbol.tolist():
            self._layers.set("landmarks", symbol=symbol)

    def show_guides(self) -> None:
        """Draw the guides, or hide them in grid mode and while a result covers the photo."""
        guides: list[_Guide] = [
            (drawing.rectangle(*box), YELLOW) for box in self.face_boxes().values()
        ]
        guides += [(vectors, YELLOW) for vectors in self.sketch]
        if (points := self.points()) is not None:
            guides += self._contours_and_residuals(points)
            guides += self._probe_diamonds(points)
            guides += self._selection_rings(points)
        covering = (self._layers.get(role) for role in ("depth", "frontal"))
        is_covered = any(layer is not None and layer.visible for layer in covering)
        if not guides or is_covered or self._layers.viewer.canvas.grid.enabled:
            self._layers.hide_until_shown("guides")
            return
        vectors = np.vstack([lines for lines, _ in guides])
        colours = np.vstack(
            [np.broadcast_to(colour, (len(lines), 4)) for lines, colour in guides]
        ).astype(float)
        style = FLAT_STYLE | {"vector_style": "line", "opacity": 1.0}
        width = GUIDE_WIDTH / self._camera.zoom
        self._layers.show("guides", "vectors", vectors, style, edge_color=colours, edge_width=width)

    def _contours_and_residuals(self, points: np.ndarray) -> list[_Guide]:
        """Return the lines between neighbouring landmarks, and from the model to each landmark."""
        landmarks = self._session.annotations()
        result = self._session.shown
        hidden = landmarks.hidden if landmarks else np.zeros(LANDMARK_COUNT, bool)
        faint = (self.far_side | hidden)[drawing.LINKS].any(axis=1)
        links = drawing.segment_vectors(points[drawing.LINKS])
        lengths = np.hypot(*links[:, 1].T)[:, None] * self._camera.zoom + 1e-9
        margins = links[:, 1] * np.minimum(CONTOUR_MARGIN / lengths, 0.49)
        links += np.stack([margins, -2 * margins], axis=1)
        expected = to_world(result.fit.face.expected) if result else points
        residuals = np.stack([expected, (points - expected) * ~hidden[:, None]], axis=1)
        return [(links, np.where(faint[:, None], FAINT, WHITE)), (residuals, RESIDUAL_COLOUR)]

    def _probe_diamonds(self, points: np.ndarray) -> list[_Guide]:
        """Return a white diamond per probe, filled with smaller ones in its weight's colour."""
        zoom = self._camera.zoom
        colours = self._weight_colours()
        diamonds = []
        for index in self._session.probes.moved:
            for radius in np.arange(PROBE_RADIUS, 0, -1):
                colour = colours[index] if radius < PROBE_RADIUS else WHITE
                diamonds.append((drawing.diamond(points[index], radius / zoom), colour))
        return diamonds

    def _selection_rings(self, points: np.ndarray) -> list[_Guide]:
        """Return a ring around each selected landmark, which is larger if there is only one."""
        selection = sorted(self._editor.selection)
        zoom = self._camera.zoom
        circles = SINGLE_SELECTION_RING if len(selection) == 1 else MULTIPLE_SELECTION_RING
        return [
            (drawing.ring(points[index], (SELECTION_RADIUS + offset) / zoom), colour)
            for index in selection
            for offset, colour in circles.items()
        ]
