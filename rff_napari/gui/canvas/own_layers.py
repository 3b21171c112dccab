"""Uses the user's own napari layers as inputs.

They are only read, and are hidden while the dock shows its own layers in their place.
"""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from napari.layers import Image, Points
from qtpy.QtCore import QObject

from ...core.errors import RffError
from ...core.landmarks import LANDMARK_COUNT, Landmarks
from ...core.photo import Photo
from ...io import images, video
from ...io.stacks import Stack
from ...loading.sources import face_from_frames
from ...project.contents import normal_path
from ...project.in_memory import InMemoryPixels
from ...project.records import FaceRecord
from ..state.faces import add_face
from ..state.inputs import Inputs
from .layers import ROLE

# Two images count as the same below this mean difference in grey levels, which a colour profile
# may account for.
SAME_IMAGE_TOLERANCE = 10
THUMBNAIL_SIZE = (64, 64)  # pixels, at which they are compared


class Orientation(NamedTuple):
    """The steps, in this order, that turn a layer's pixels into its file's upright image."""

    transposed: bool = False
    flipped_vertically: bool = False
    flipped_horizontally: bool = False


UNCHANGED = Orientation()


@dataclass(frozen=True, eq=False)
class LayerInput:
    """The input that was made from one of the user's Image layers.

    Attributes
    ----------
    data
        The layer's data at that time, to notice when it is replaced.
    source
        The layer's file, or its pixels in memory.
    orientation
        How the layer's pixels turn into the file's upright image.
    """

    data: Any
    source: Path | InMemoryPixels
    orientation: Orientation = UNCHANGED


class OwnLayers(QObject):
    """Makes inputs from the user's Image layers, and landmarks from their Points layers.

    `taken` maps the `id` of each layer to its input. Like the project, it outlives the dock.
    """

    def __init__(self, viewer: Any, inputs: Inputs, taken: dict[int, LayerInput]) -> None:
        super().__init__()
        self._viewer = viewer
        self._inputs = inputs
        self._session = inputs.session
        self._taken = taken
        self._worker = self._session.new_worker()
        self._hidden = list[Any]()

    def _user_layers(self, kind: Any) -> list[Any]:
        return [
            layer
            for layer in self._viewer.layers
            if isinstance(layer, kind) and ROLE not in layer.metadata
        ]

    def images(self) -> list[Any]:
        """Return the user's Image layers."""
        return self._user_layers(Image)

    def points(self) -> list[Any]:
        """Return the user's Points layers."""
        return self._user_layers(Points)

    def _path_of(self, layer: Any) -> Path | None:
        """Return the path of the project's entry for this layer's present data, or None."""
        taken = self._taken.get(id(layer))
        project = self._session.project
        if taken is None or taken.data is not layer.data:
            return None
        if isinstance(taken.source, Path):
            return taken.source
        for path, source in project.in_memory.items():
            if source is taken.source:
                return path
        return None

    def current_image(self) -> Any:
        """Return the Image layer that the current input came from, or None."""
        current = self._session.project.current
        return next(
            (layer for layer in self.images() if current and self._path_of(layer) == current), None
        )

    def hide_used_layers(self) -> None:
        """Hide the layers that are inputs already, when the dock is opened again."""
        for layer in filter(self._path_of, self.images()):
            self._hide(layer)

    def use_image(self, layer: Any) -> None:
        """Add an Image layer as an input, and show it.

        If the layer's file holds the same image, the file is used, since it knows which way is up.
        """
        data = layer.data
        file = Path(layer.source.path or "")
        array = data[0] if layer.multiscale else data
        dimensions = layer.ndim
        name = layer.name
        if (path := self._path_of(layer)) is not None:
            self._hide(layer)
            self._inputs.add([path])
            return

        def work() -> LayerInput:
            if dimensions > 3:
                raise RffError(
                    f"{name} has {dimensions} dimensions; one picture or a stack of them is needed"
                )
            if dimensions == 3 and array.shape[0] > 1:
                is_video = file.is_file() and video.is_clip(file)
                return LayerInput(data, normal_path(file) if is_video else Stack(array))
            photo = Photo(np.asarray(array[0] if dimensions == 3 else array))
            orientation = _orientation_to_file(photo.pixels, file)
            if orientation is None:
                return LayerInput(data, photo)
            return LayerInput(data, normal_path(file), orientation)

        def use(taken: LayerInput) -> None:
            self._taken[id(layer)] = taken
            self._hide(layer)
            if isinstance(taken.source, Path):
                self._inputs.add([taken.source])
            else:
                self._inputs.add_array(name, taken.source)

        self._worker.submit(work, use)

    def use_points(self, layer: Any) -> None:
        """Add a face to the current input, with a copy of this layer's points as its landmarks."""
        self._inputs.when_loaded(lambda: self._use_points(layer))

    def _use_points(self, layer: Any) -> None:
        loaded = self._session.loaded
        image = self.current_image()
        points = np.array(layer.data, float)
        if loaded is None:
            return
        if image is not None and len(points):
            pixels = np.array([image.world_to_data(layer.data_to_world(point)) for point in points])
            orientation = self._taken[id(image)].orientation
            points[:, -2:] = _to_upright(pixels[:, -2:], orientation, loaded.photo.pixels.shape[:2])
        if not loaded.is_clip:
            if len(points) != LANDMARK_COUNT:
                raise RffError(f"{layer.name} has {len(points)} points, and a face needs 68")
            face = FaceRecord.from_landmarks(Landmarks.from_user(_xy(points), "ibug"), "given")
        else:
            face = _face_from_points(points, loaded.all_times(), layer.name)
        self._hide(layer)
        add_face(self._inputs.editor, face)

    def _hide(self, layer: Any) -> None:
        if layer.visible:
            self._hidden.append(layer)
            layer.visible = False

    def close(self) -> None:
        """Show again the layers that were hidden."""
        for layer in self._hidden:
            layer.visible = True
        self._hidden.clear()


def _xy(points: np.ndarray) -> np.ndarray:
    """Return (n, 2) x, y from napari's points, whose last two columns are y, x."""
    return points[:, :-3:-1]


def _to_upright(points: np.ndarray, orientation: Orientation, shape: tuple[int, ...]) -> np.ndarray:
    """Map (n, 2) rows and columns of a layer into the upright image of this (height, width)."""
    if orientation.transposed:
        points = points[:, ::-1]
    flipped = (orientation.flipped_vertically, orientation.flipped_horizontally)
    return np.where(flipped, np.subtract(shape, 1) - points, points)


def _face_from_points(points: np.ndarray, times: np.ndarray, name: str) -> FaceRecord:
    """Return a clip's face from the (n, 3) frame, y, x of the layer `name`."""
    landmarks: list[Landmarks | None] = [None] * len(times)
    frames = np.rint(points[:, -3]).astype(int) if points.shape[1] > 2 else np.zeros(0, int)
    for frame in np.unique(frames).tolist():
        in_frame = points[frames == frame]
        if len(in_frame) != LANDMARK_COUNT or not 0 <= frame < len(times):
            raise RffError(
                f"{name} has {len(in_frame)} points in frame {frame}; "
                f"a face needs 68, in frames 0 to {len(times) - 1}"
            )
        landmarks[frame] = Landmarks.from_user(_xy(in_frame), "ibug")
    if not frames.size:
        raise RffError(f"{name} needs 68 points (frame, y, x) in at least one frame of the clip")
    return face_from_frames(landmarks, times, name)


def _orientation_to_file(pixels: np.ndarray, file: Path) -> Orientation | None:
    """Find how `pixels` turn into the file's upright image; None if it holds another image."""
    try:
        upright = images.read_image(file)
    except RffError:
        return None
    thumbnail = cv2.resize(pixels, THUMBNAIL_SIZE, interpolation=cv2.INTER_AREA)
    target = cv2.resize(upright, THUMBNAIL_SIZE, interpolation=cv2.INTER_AREA)
    differences: dict[Orientation, float] = {}
    for steps in product((False, True), repeat=3):
        orientation = Orientation(*steps)
        if _reorient(pixels, orientation).shape[:2] == upright.shape[:2]:
            candidate = _reorient(thumbnail, orientation).astype(int)
            differences[orientation] = float(np.abs(candidate - target).mean())
    best = min(differences, key=differences.__getitem__, default=None)
    if best is None or differences[best] >= SAME_IMAGE_TOLERANCE:
        return None
    return best


def _reorient(image: np.ndarray, orientation: Orientation) -> np.ndarray:
    """Return a transposed and flipped view of an image."""
    if orientation.transposed:
        image = image.swapaxes(0, 1)
    if orientation.flipped_vertically:
        image = image[::-1]
    if orientation.flipped_horizontally:
        image = image[:, ::-1]
    return image
