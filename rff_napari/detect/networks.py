"""MediaPipe's networks, and running them on one square region of a photo.

The face finder proposes boxes in a tile. The landmark network places a mesh of 478 points in the
crop of one face. The blend shape network scores the expression of such a mesh.
"""

import io
import logging
import multiprocessing
import os
import sys
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..core.errors import RffError
from ..core.landmarks import OLDER_SCHEME
from ..core.photo import Photo
from . import weights

FINDER_SIZE = 128  # pixels; the side of the face finder's input
MESH_SIZE = 256  # pixels; the side of the landmark network's input
OLDER_MESH_SIZE = 192  # pixels; that of the older one
CROP_MARGIN = 1.5  # a crop's side over that of the face's bounding box
MESH_EYE_CORNERS = (33, 263)  # the outer corners of the right and left eye among the 478 points
LANDMARK_EYE_CORNERS = (36, 45)  # the same among the 68 landmarks
SAME_FACE_DISTANCE = 0.25  # crop widths; crops whose centres are nearer show one face
MERGE_DISTANCE = 0.3  # box widths; the finder's boxes whose centres are nearer are merged

# The landmark network's last tensors of 32×32, 16×16 and 8×8 cells. Its weights are pinned by hash.
INNER_LAYERS = (344, 376, 407)

NO_LITERT = (
    "detecting faces needs the package ai-edge-litert, which is not installed and does not exist "
    "for Intel Macs; give the landmarks in a file instead"
)

log = logging.getLogger(__name__)
_stderr_lock = threading.Lock()


@dataclass(frozen=True)
class Region:
    """A square in the photo: centre and side in pixels, clockwise angle in radians."""

    x: float
    y: float
    side: float
    angle: float = 0.0

    @classmethod
    def around(cls, mesh: np.ndarray, eye_corners: tuple[int, int] = MESH_EYE_CORNERS) -> Region:
        """Return the crop that the landmark network expects for (J, 2 or 3) points on a face.

        The crop is rotated so that the two points with the indices `eye_corners` are level.
        """
        dx, dy = mesh[eye_corners[1], :2] - mesh[eye_corners[0], :2]
        angle = float(np.arctan2(dy, dx))
        rotation = _rotation_matrix(angle)
        upright = mesh[:, :2] @ rotation
        low, high = upright.min(axis=0), upright.max(axis=0)
        x, y = rotation @ (low + high) / 2
        return cls(x, y, CROP_MARGIN * float((high - low).max()), angle)

    def to_photo(self, size: int, *, mirrored: bool = False) -> np.ndarray:
        """Return the (2, 3) affine map from the pixels of a crop of this size to the photo's."""
        linear = _rotation_matrix(self.angle) * [-1 if mirrored else 1, 1] * self.side / size
        return np.c_[linear, [self.x, self.y] - linear.sum(axis=1) * (size - 1) / 2]

    def holds_same_face(self, other: Region) -> bool:
        """Return whether two face crops are too close to be different faces."""
        distance = np.hypot(self.x - other.x, self.y - other.y)
        return bool(distance < SAME_FACE_DISTANCE * max(self.side, other.side))


def _rotation_matrix(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _sigmoid(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(logits, -60, 60)))


@contextmanager
def _silenced_stderr() -> Iterator[None]:
    """Silence stderr, where LiteRT's native code announces its delegate and has no switch."""
    if sys.__stderr__ is None:
        yield
        return
    with _stderr_lock, open(os.devnull, "w") as sink:  # noqa: PTH123
        saved = os.dup(2)
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)


class Network:
    """One TFLite network. Each thread that calls it gets its own single-threaded interpreter."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._thread_local = threading.local()

    def _new_interpreter(self) -> tuple[Any, int, list[int]]:
        """Return an interpreter, the index of its input tensor, and those of its outputs."""
        from ai_edge_litert.interpreter import Interpreter

        with _silenced_stderr():
            interpreter = Interpreter(model_content=self._content, num_threads=1)
            interpreter.allocate_tensors()
        outputs = [entry["index"] for entry in interpreter.get_output_details()]
        return interpreter, interpreter.get_input_details()[0]["index"], outputs

    def __call__(self, pixels: np.ndarray) -> list[np.ndarray]:
        """Run the network on one float32 input without a batch axis, and return its outputs."""
        if not hasattr(self._thread_local, "state"):
            self._thread_local.state = self._new_interpreter()
        interpreter, input_index, outputs = self._thread_local.state
        interpreter.set_tensor(input_index, pixels[None])
        interpreter.invoke()
        return [interpreter.get_tensor(index) for index in outputs]


class OlderLandmarkNetwork(Network):
    """The older landmark network, with the input and output of the default one.

    It gives the first 468 points, which lack only the irises, and no inner layers.
    """

    def __call__(self, pixels: np.ndarray) -> list[np.ndarray]:
        """Run the network on a crop of `MESH_SIZE`, and return its mesh and presence."""
        small = cv2.resize(pixels, (OLDER_MESH_SIZE,) * 2, interpolation=cv2.INTER_AREA)
        mesh, presence = super().__call__(small)
        return [mesh * (MESH_SIZE / OLDER_MESH_SIZE), presence]


class Networks(NamedTuple):
    """The networks of one set of weights. The older set has none for blend shapes.

    `blendshapes` maps (146, 2) mesh points to 52 scores. `scheme` is that of the landmarks.
    """

    finder: Network
    landmarks: Network
    blendshapes: Network | None
    scheme: str


@cache
def networks() -> Networks:
    """Load the networks, fetching their weights if need be. A process keeps the same ones."""
    if not _has_litert():
        raise RffError(NO_LITERT)
    found = weights.load_weights()
    if weights.LANDMARKER not in found:
        _warn_once(older_network_notice())
        landmarks = OlderLandmarkNetwork(found[weights.OLDER_LANDMARKS])
        return Networks(Network(found[weights.OLDER_FINDER]), landmarks, None, OLDER_SCHEME)
    with zipfile.ZipFile(io.BytesIO(found[weights.LANDMARKER])) as task:
        return Networks(
            Network(task.read("face_detector.tflite")),
            Network(_with_inner_layers(task.read("face_landmarks_detector.tflite"))),
            Network(task.read("face_blendshapes.tflite")),
            "mediapipe",
        )


def older_network_is_in_use() -> bool:
    """Return whether this process has loaded the older networks."""
    return networks.cache_info().currsize > 0 and networks().scheme == OLDER_SCHEME


def older_network_notice() -> str:
    """Return what a user should know when faces are detected by the older network."""
    return (
        "MediaPipe's older landmark network is in use, in place of the default one. "
        "Results are a little less accurate, there are no blend shapes, measures come "
        "from the landmarks and not from the pixels, and a covered mouth is often missed. "
        f"To get the default network, {weights.how_to_get_landmarker()}."
    )


def networks_are_available() -> bool:
    """Return whether `networks` would give the default networks without fetching anything.

    The older ones do not count: they only place landmarks, which are then used like given ones.
    """
    if networks.cache_info().currsize:
        return networks().scheme != OLDER_SCHEME
    try:
        return _has_litert() and weights.LANDMARKER in weights.local_weights()
    except RffError as error:
        _warn_once(f"{error}; going on without the detector's weights")
        return False


def can_detect_again(scheme: str) -> bool:
    """Return whether a network is at hand to check landmarks of this scheme, without fetching."""
    if networks_are_available():
        return True
    with suppress(RffError):
        return scheme == OLDER_SCHEME and _has_litert() and bool(weights.local_weights())
    return False


@cache
def _warn_once(text: str) -> None:
    """Log a warning the first time, unless this is a worker, whose parent has done so."""
    if multiprocessing.parent_process() is None:
        log.warning(text)


def _has_litert() -> bool:
    """Return whether the library that runs the networks is installed."""
    return find_spec("ai_edge_litert") is not None


def _with_inner_layers(content: bytes) -> bytes:
    """Return the landmark network with the outputs mesh, presence and `INNER_LAYERS`.

    LiteRT returns only a graph's declared outputs, so the model is unpacked and packed again.
    """
    import flatbuffers
    from ai_edge_litert.schema_py_generated import ModelT

    model = ModelT.InitFromPackedBuf(content)
    graph = model.subgraphs[0]
    graph.outputs = [*graph.outputs[:2], *INNER_LAYERS]
    builder = flatbuffers.Builder(len(content))
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


def _anchor_centres(grid: int, per_cell: int) -> np.ndarray:
    """Return the (grid² × per_cell, 2) centres of one of the finder's anchor grids, in pixels."""
    rows, columns = np.mgrid[:grid, :grid].reshape(2, -1)
    return np.repeat((np.c_[columns, rows] + 0.5) * FINDER_SIZE / grid, per_cell, axis=0)


_ANCHORS = np.vstack([_anchor_centres(16, 2), _anchor_centres(8, 6)])


def propose_faces(photo: Photo, tile: Region, threshold: float) -> list[tuple[float, Region]]:
    """Return the score and the landmark crop of each face that the finder sees in `tile`.

    Boxes that score above `threshold`, from 0 to 1, are merged by weighted non-maximum suppression.
    """
    to_photo = tile.to_photo(FINDER_SIZE)
    crop = photo.crop(to_photo, FINDER_SIZE, replicate=False)
    # A box is its centre relative to its anchor, its width and height, and then keypoints, of which
    # the first two are the eyes.
    boxes, logits = networks().finder(crop.astype(np.float32) / 127.5 - 1)
    scores = _sigmoid(logits.ravel())
    keep = scores > threshold
    boxes, scores = boxes[0, keep], scores[keep]
    centres = boxes[:, :2] + _ANCHORS[keep]
    faces = []
    while scores.size:
        best = scores.argmax()
        distances = np.linalg.norm(centres - centres[best], axis=1)
        near = distances <= MERGE_DISTANCE * abs(boxes[best, 2])
        box = np.average(boxes[near], axis=0, weights=scores[near])
        x, y = to_photo @ [*np.average(centres[near], axis=0, weights=scores[near]) - 0.5, 1]
        side = CROP_MARGIN * box[2:4].max() * tile.side / FINDER_SIZE
        angle = tile.angle + np.arctan2(box[7] - box[5], box[6] - box[4])
        faces.append((float(scores[best]), Region(x, y, float(side), float(angle))))
        boxes, scores, centres = boxes[~near], scores[~near], centres[~near]
    return faces


class NetworkPass(NamedTuple):
    """One pass of the landmark network.

    Attributes
    ----------
    mesh : (478, 3) points in photo pixels. From a mirrored crop they lie where they should, but
        the indices of the left and the right side are swapped.
    presence : The log-odds that the crop holds a face.
    layers : The (n, n, channels) activations of the `INNER_LAYERS`, over the crop. The older
        network has none.
    crop : The network's (256, 256, 3) uint8 RGB input.
    to_photo : (2, 3) affine map from the crop's pixels to the photo's.
    """

    mesh: np.ndarray
    presence: float
    layers: list[np.ndarray]
    crop: np.ndarray
    to_photo: np.ndarray


def to_crop_pixels(points: np.ndarray, to_photo: np.ndarray, size: int) -> np.ndarray:
    """Map (..., 2) photo pixels to float32 ones in a `NetworkPass`'s crop, resized to `size`."""
    (a, b, x), (c, d, y) = to_photo.tolist()
    inverse = np.array([[d, -c], [-b, a]]) / (a * d - b * c)
    return (((points - (x, y)) @ inverse + 0.5) * (size / MESH_SIZE) - 0.5).astype(np.float32)


def locate_mesh(photo: Photo, region: Region, *, mirrored: bool = False) -> NetworkPass:
    """Run the landmark network on `region`, or on its mirror image."""
    to_photo = region.to_photo(MESH_SIZE, mirrored=mirrored)
    return run_on_crop(photo.crop(to_photo, MESH_SIZE), to_photo)


def run_on_crop(crop: np.ndarray, to_photo: np.ndarray) -> NetworkPass:
    """Run the landmark network on a crop, whose pixels the similarity `to_photo` places."""
    values = crop.astype(np.float32)
    values *= np.float32(1 / 255)
    raw, logit, *layers = networks().landmarks(values)
    mesh = raw.reshape(-1, 3).astype(float)
    mesh[:, :2] = (mesh[:, :2] - 0.5) @ to_photo[:, :2].T + to_photo[:, 2]
    mesh[:, 2] *= np.hypot(*to_photo[:, 0])
    return NetworkPass(mesh, logit.item(), [layer[0] for layer in layers], crop, to_photo)
