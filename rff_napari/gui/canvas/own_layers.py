"""The user's own layers as inputs. They are only read, and hidden while the dock is open."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from napari.layers import Image, Points
from qtpy.QtCore import QObject

from ...core.errors import RffError
from ...core.landmarks import LANDMARK_COUNT, Landmarks
from ...core.photo import Photo
from ...io import images, video
from ...io.stacks import Stack
from ...project.contents import normal_path
from ...project.in_memory import Lent
from ...project.records import FaceRecord
from ...video.track import Track
from ..state.inputs import Inputs
from .layers import ROLE

SAME_PICTURE = 10  # grey levels on average, which a colour profile may account for
Turn = tuple[bool, bool, bool]  # transposed, then flipped top to bottom, and left to right


@dataclass(frozen=True, eq=False)
class Taken:
    """What a layer's `data` became: a file, upright after a `turn`, or the pixels themselves."""

    data: Any
    source: Path | Lent
    turn: Turn = (False, False, False)


class OwnLayers(QObject):
    """`taken` is by the id of each layer, and outlives the dock with its project."""

    def __init__(self, viewer: Any, inputs: Inputs, taken: dict[int, Taken]) -> None:
        super().__init__()
        self._viewer, self._inputs, self._session, self._taken = (
            viewer,
            inputs,
            inputs.session,
            taken,
        )
        self._worker, self._hidden = self._session.new_worker(), list[Any]()

    def _own(self, kind: Any) -> list[Any]:
        return [x for x in self._viewer.layers if isinstance(x, kind) and ROLE not in x.metadata]

    def images(self) -> list[Any]:
        """The Image layers to choose from."""
        return self._own(Image)

    def points(self) -> list[Any]:
        """The Points layers to choose from."""
        return self._own(Points)

    def _path_of(self, layer: Any) -> Path | None:
        taken, project = self._taken.get(id(layer)), self._session.project
        if taken is None or taken.data is not layer.data:
            return None
        if isinstance(taken.source, Path):
            return taken.source
        return next((path for path, own in project.in_memory.items() if own is taken.source), None)

    def on_show(self) -> Any:
        """The Image layer that the current input came from, or None."""
        current = self._session.project.current
        return next((x for x in self.images() if current and self._path_of(x) == current), None)

    def hide_known(self) -> None:
        """For a dock that is opened again."""
        for layer in filter(self._path_of, self.images()):
            self._hide(layer)

    def use_image(self, layer: Any) -> None:
        """Fit this layer. Its file is taken instead if it holds the same, for its rotation."""
        data, file = layer.data, Path(layer.source.path or "")
        array, dimensions, name = data[0] if layer.multiscale else data, layer.ndim, layer.name
        if (path := self._path_of(layer)) is not None:
            self._hide(layer)
            self._inputs.add([path])
            return

        def work() -> Taken:
            if dimensions > 3:
                raise RffError(
                    f"{name} has {dimensions} dimensions; one picture or a stack of them is needed"
                )
            if dimensions == 3 and array.shape[0] > 1:
                is_video = file.is_file() and video.is_clip(file)
                return Taken(data, normal_path(file) if is_video else Stack(array))
            photo = Photo(np.asarray(array[0] if dimensions == 3 else array))
            turn = _turn_to_file(photo.pixels, file)
            return Taken(data, photo) if turn is None else Taken(data, normal_path(file), turn)

        def use(taken: Taken) -> None:
            self._taken[id(layer)] = taken
            self._hide(layer)
            if isinstance(taken.source, Path):
                self._inputs.add([taken.source])
            else:
                self._inputs.add_array(name, taken.source)

        self._worker.submit(work, use)

    def use_points(self, layer: Any) -> None:
        """Take a copy of this layer's points for the landmarks of the input on show."""
        self._inputs.when_loaded(lambda: self._use_points(layer))

    def _use_points(self, layer: Any) -> None:
        loaded, image, points = self._session.loaded, self.on_show(), np.array(layer.data, float)
        if loaded is None:
            return
        if image is not None and len(points):
            own = np.array([image.world_to_data(layer.data_to_world(point)) for point in points])
            turn, size = self._taken[id(image)].turn, loaded.photo.pixels.shape[:2]
            own = own[:, :-3:-1] if turn[0] else own[:, -2:]
            points[:, -2:] = np.where(turn[1:], np.subtract(size, 1) - own, own)
        if not loaded.is_clip:
            if len(points) != LANDMARK_COUNT:
                raise RffError(f"{layer.name} has {len(points)} points, and a face needs 68")
            face = FaceRecord.of_photo(Landmarks.from_user(points[:, :-3:-1], "ibug"), "given")
        else:
            face = FaceRecord(_track(points, loaded.all_times(), layer.name), origin="given")
        self._hide(layer)
        self._inputs.editor.add_face(face)

    def _hide(self, layer: Any) -> None:
        if layer.visible:
            self._hidden.append(layer)
            layer.visible = False

    def close(self) -> None:
        """Show again what was hidden."""
        for layer in self._hidden:
            layer.visible = True
        self._hidden.clear()


def _track(points: np.ndarray, times: np.ndarray, name: str) -> Track:
    sets = np.full((len(times), LANDMARK_COUNT, 3), np.nan)
    frames = np.rint(points[:, -3]).astype(int) if points.shape[1] > 2 else np.zeros(0, int)
    for frame in np.unique(frames).tolist():
        own = points[frames == frame]
        if len(own) != LANDMARK_COUNT or not 0 <= frame < len(times):
            raise RffError(
                f"{name} has {len(own)} points in frame {frame}; "
                f"a face needs 68, in frames 0 to {len(times) - 1}"
            )
        sets[frame] = Landmarks.from_user(own[:, :-3:-1], "ibug").points
    if not frames.size:
        raise RffError(f"{name} needs 68 points (frame, y, x) in at least one frame of the clip")
    return Track(sets, times, "ibug")


def _turn_to_file(pixels: np.ndarray, file: Path) -> Turn | None:
    """How these pixels turn into the file's upright ones; None if it holds others."""
    try:
        upright = images.read_image(file)
    except RffError:
        return None
    ours, theirs = (
        cv2.resize(p, (64, 64), interpolation=cv2.INTER_AREA) for p in (pixels, upright)
    )
    gaps: dict[Turn, float] = {}
    for transposed, down, across in product((False, True), repeat=3):
        if upright.shape[:2] == (pixels.shape[1::-1] if transposed else pixels.shape[:2]):
            turned = (ours.swapaxes(0, 1) if transposed else ours)[
                :: 1 - 2 * down, :: 1 - 2 * across
            ]
            gaps[transposed, down, across] = float(np.abs(turned.astype(int) - theirs).mean())
    best = min(gaps, key=gaps.__getitem__, default=None)
    return best if best is not None and gaps[best] < SAME_PICTURE else None
