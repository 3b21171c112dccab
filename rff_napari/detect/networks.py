"""MediaPipe's networks, and running them on one square region of a photo."""

from __future__ import annotations

import io
import os
import struct
import sys
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..core.photo import Photo
from .weights import load_weights, weights_are_here

FINDER_SIZE, MESH_SIZE = 128, 256
CROP_MARGIN = 1.5
# The landmark network's last tensors of 32×32, 16×16 and 8×8 cells. Its weights are pinned by hash.
INNER_LAYERS = (344, 376, 407)
_redirecting = threading.Lock()


@dataclass(frozen=True)
class Region:
    """A square in the photo: centre and side in pixels, clockwise angle in radians."""

    x: float
    y: float
    side: float
    angle: float = 0.0

    @classmethod
    def around(cls, mesh: np.ndarray, eye_corners: tuple[int, int] = (33, 263)) -> Region:
        """The crop that the landmark network expects for these points, by default all its 478."""
        dx, dy = mesh[eye_corners[1], :2] - mesh[eye_corners[0], :2]
        angle = float(np.arctan2(dy, dx))
        turn = _turn(angle)
        upright = mesh[:, :2] @ turn
        low, high = upright.min(axis=0), upright.max(axis=0)
        x, y = turn @ (low + high) / 2
        return cls(x, y, CROP_MARGIN * float((high - low).max()), angle)

    def to_photo(self, size: int, *, mirrored: bool = False) -> np.ndarray:
        """(2, 3): from the pixels of a crop of this size to the photo's."""
        linear = _turn(self.angle) * [-1 if mirrored else 1, 1] * self.side / size
        return np.c_[linear, [self.x, self.y] - linear.sum(axis=1) * (size - 1) / 2]

    def holds_same_face(self, other: Region) -> bool:
        """Whether two face crops are too close to be different faces."""
        apart = np.hypot(self.x - other.x, self.y - other.y)
        return bool(apart < 0.25 * max(self.side, other.side))


def _turn(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _sigmoid(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(logits, -60, 60)))


@contextmanager
def _without_banner() -> Iterator[None]:
    """LiteRT's native code announces its delegate on stderr, and has no switch for that."""
    if sys.__stderr__ is None:
        yield
        return
    with _redirecting, open(os.devnull, "w") as sink:  # noqa: PTH123
        saved = os.dup(2)
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)


class Network:
    """One TFLite network. Each thread that calls it gets an interpreter, and runs it alone."""

    def __init__(self, content: bytes) -> None:
        self._content, self._own = content, threading.local()

    def _interpreter(self) -> tuple[Any, int, list[int]]:
        from ai_edge_litert.interpreter import Interpreter

        with _without_banner():
            made = Interpreter(model_content=self._content, num_threads=1)
            made.allocate_tensors()
        outputs = [entry["index"] for entry in made.get_output_details()]
        return made, made.get_input_details()[0]["index"], outputs

    def __call__(self, pixels: np.ndarray) -> list[np.ndarray]:
        """The outputs for one float32 input."""
        if not hasattr(self._own, "parts"):
            self._own.parts = self._interpreter()
        interpreter, first, outputs = self._own.parts
        interpreter.set_tensor(first, pixels[None])
        interpreter.invoke()
        return [interpreter.get_tensor(index) for index in outputs]


@cache
def networks() -> tuple[Network, Network]:
    """The face finder and the landmark network."""
    with zipfile.ZipFile(io.BytesIO(load_weights())) as task:
        finder, mesh = (
            task.read("face_detector.tflite"),
            task.read("face_landmarks_detector.tflite"),
        )
    return Network(finder), Network(_with_inner_layers(mesh))


@cache
def blendshape_network() -> Network:
    """From (146, 2) landmarks to 52 scores."""
    with zipfile.ZipFile(io.BytesIO(load_weights())) as task:
        return Network(task.read("face_blendshapes.tflite"))


def networks_are_available() -> bool:
    """Whether `networks` would succeed without fetching anything."""
    return bool(networks.cache_info().currsize) or weights_are_here()


def _with_inner_layers(content: bytes) -> bytes:
    """The FlatBuffer with a new list of outputs at its end: its first two, and `INNER_LAYERS`."""

    def number(place: int, kind: str = "<I") -> int:
        return int(struct.unpack_from(kind, content, place)[0])

    def field(table: int, index: int) -> int:
        return table + number(table - number(table, "<i") + 4 + 2 * index, "<H")

    def target(place: int) -> int:
        return place + number(place)

    graphs = target(field(target(0), 2))  # Model.subgraphs
    link = field(target(graphs + 4), 2)  # SubGraph.outputs
    outputs = [number(target(link) + 4), number(target(link) + 8), *INNER_LAYERS]
    changed = bytearray(content + bytes(-len(content) % 4))
    struct.pack_into("<I", changed, link, len(changed) - link)
    return bytes(changed + struct.pack(f"<{len(outputs) + 1}I", len(outputs), *outputs))


def _anchor_centres(grid: int, per_cell: int) -> np.ndarray:
    rows, columns = np.mgrid[:grid, :grid].reshape(2, -1)
    return np.repeat((np.c_[columns, rows] + 0.5) * FINDER_SIZE / grid, per_cell, axis=0)


_ANCHORS = np.vstack([_anchor_centres(16, 2), _anchor_centres(8, 6)])


def propose_faces(photo: Photo, tile: Region, threshold: float) -> list[tuple[float, Region]]:
    """The score and landmark crop of each face that the finder sees in `tile`."""
    to_photo = tile.to_photo(FINDER_SIZE)
    crop = photo.crop(to_photo, FINDER_SIZE, replicate=False)
    raw, logits = networks()[0](crop.astype(np.float32) / 127.5 - 1)
    scores = _sigmoid(logits.ravel())
    keep = scores > threshold
    raw, scores, centres = raw[0, keep], scores[keep], raw[0, keep, :2] + _ANCHORS[keep]
    faces = []
    while scores.size:
        best = scores.argmax()
        near = np.linalg.norm(centres - centres[best], axis=1) <= 0.3 * abs(raw[best, 2])
        box = np.average(raw[near], axis=0, weights=scores[near])
        x, y = to_photo @ [*np.average(centres[near], axis=0, weights=scores[near]) - 0.5, 1]
        side = CROP_MARGIN * box[2:4].max() * tile.side / FINDER_SIZE
        angle = tile.angle + np.arctan2(box[7] - box[5], box[6] - box[4])
        faces.append((float(scores[best]), Region(x, y, float(side), float(angle))))
        raw, scores, centres = raw[~near], scores[~near], centres[~near]
    return faces


class NetworkPass(NamedTuple):
    """One pass of the landmark network.

    `mesh` is (478, 3) in photo pixels; from a mirrored crop, the points lie where they should but
    have swapped sides' numbers. `presence` is the log-odds that the crop holds a face. `layers` are
    the (n, n, channels) `INNER_LAYERS` over the RGB `crop`, which `to_photo` places.
    """

    mesh: np.ndarray
    presence: float
    layers: list[np.ndarray]
    crop: np.ndarray
    to_photo: np.ndarray


def in_crop(points: np.ndarray, to_photo: np.ndarray, size: int) -> np.ndarray:
    """(..., 2) float32 places in a `NetworkPass`'s crop, resized to `size`, of those in the photo."""
    (a, b, x), (c, d, y) = to_photo.tolist()
    back = np.array([[d, -c], [-b, a]]) / (a * d - b * c)
    return (((points - (x, y)) @ back + 0.5) * (size / MESH_SIZE) - 0.5).astype(np.float32)


def locate_mesh(photo: Photo, region: Region, *, mirrored: bool = False) -> NetworkPass:
    """Run the landmark network on `region`."""
    to_photo = region.to_photo(MESH_SIZE, mirrored=mirrored)
    crop = photo.crop(to_photo, MESH_SIZE)
    raw, logit, *layers = networks()[1](np.multiply(crop, np.float32(1 / 255)))
    mesh = raw.reshape(-1, 3).astype(float)
    mesh[:, :2] = (mesh[:, :2] - 0.5) @ to_photo[:, :2].T + to_photo[:, 2]
    mesh[:, 2] *= region.side / MESH_SIZE
    return NetworkPass(mesh, logit.item(), [layer[0] for layer in layers], crop, to_photo)
