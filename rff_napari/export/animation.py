"""A clip as one glTF file: the head moves as a node, and its expression as morph targets."""

import json
import struct
from typing import Any

import numpy as np

from ..core.geometry import Y_UP, align
from ..person.fitting import PosedView
from ..pipeline.fitted import Fit
from ..video.clip import Clip
from .chart import Chart
from .joint_texture import joint_texture
from .meshes import METRES_PER_MM, encode_glb, plain_texture

DEFAULT_CAMERA_DISTANCE = 1000.0  # mm, for a clip that shows no perspective
MIN_COEFFICIENT_SPAN = 0.01  # standard deviations; a target that never moves still has a shape
MIN_TIME_STEP = 1e-3  # seconds; a key frame's time must exceed the last one's, even as float32

# Choosing the frames that give the texture.
MIN_VIEW_QUALITY = 0.5  # unless no frame reaches it
SIDE_VIEW_WEIGHT = 0.3  # of any frame but the most frontal
EYE_OPENING_SCALE = 100  # mm of eye opening that count as 1 in the cosine of the turn

# The columns of a `key_frame`.
ROTATION = slice(0, 9)
POSITION = slice(9, 11)  # pixels
SCALE = 11  # pixels for each mm
QUALITY = 12
MOUTH_OPENING = 13  # mm
EYE_OPENING = 14  # mm
COEFFICIENTS = slice(15, None)

# The glTF format.
GLTF_FLOAT = 5126
GLTF_ARRAY_BUFFER = 34962
ACCESSOR_TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}  # by the number of components
GLB_VERSION = 2
FILE_HEADER_BYTES = 12
CHUNK_HEADER_BYTES = 8


def key_frame(fit: Fit) -> np.ndarray:
    """Return one frame as a row: the model's pose, what the texture is chosen by, the expression.

    The constants `ROTATION` to `COEFFICIENTS` name its columns.
    """
    coefficients = fit.shape.final.coefficients
    landmarks = fit.face.scene.landmarks
    pose = fit.face.pose
    model_points = fit.pose_stage.model.at_landmarks(fit.face.given.scheme).points(coefficients)
    model_to_face = align(model_points, landmarks)  # the paper's shape fit has a pose of its own
    rotation = pose.rotation @ model_to_face.rotation
    position = pose.apply(model_to_face.translation[None])[0, :2]
    scale = pose.scale * model_to_face.scale
    quality = fit.quality_report.quality
    mouth_opening = landmarks[66, 1] - landmarks[62, 1]
    eye_opening = np.mean(landmarks[[41, 46], 1] - landmarks[[37, 44], 1])
    return np.r_[
        rotation.ravel(), position, scale, quality, mouth_opening, eye_opening, coefficients
    ]


def encode_animation(clip: Clip, keys: np.ndarray) -> bytes:
    """Return the GLB file of a clip. `keys` holds the `key_frame` of each output frame."""
    model = clip.smoothed.model
    true_scale = clip.output_frame(0).fit.true_scale
    # Blender clamps a morph weight to 0…1, so each target spans its coefficient's range.
    lowest = keys[:, COEFFICIENTS].min(axis=0)
    spans = np.maximum(keys[:, COEFFICIENTS].max(axis=0) - lowest, MIN_COEFFICIENT_SPAN)
    weights = (keys[:, COEFFICIENTS] - lowest) / spans
    base = true_scale * model.vertices(lowest)
    document = _GlbDocument(encode_glb(base, model.faces, *_clip_texture(clip, keys)))
    tree = document.tree
    to_gltf = true_scale * METRES_PER_MM * Y_UP

    quaternions = _quaternions(keys)
    curves = {"rotation": quaternions, "translation": _translations(clip, keys) * to_gltf}
    if len(model.modes):
        (mesh,) = tree["meshes"]
        mesh["primitives"][0]["targets"] = [
            {"POSITION": document.add_accessor(span * mode * to_gltf, GLTF_ARRAY_BUFFER)}
            for span, mode in zip(spans, model.modes, strict=True)
        ]
        mesh["weights"] = weights[0].tolist()
        mesh["extras"] = {"targetNames": [f"expression_{k}" for k in range(len(model.modes))]}
        curves["weights"] = weights.reshape(-1, 1)

    node_index = next(index for index, node in enumerate(tree["nodes"]) if "mesh" in node)
    node = tree["nodes"][node_index]
    node.pop("matrix", None)
    node["name"] = "head"
    node["rotation"] = quaternions[0].tolist()
    times = document.add_accessor(_key_times(clip)[:, None])
    samplers = [
        {"input": times, "output": document.add_accessor(values)} for values in curves.values()
    ]
    channels = [
        {"sampler": index, "target": {"node": node_index, "path": path}}
        for index, path in enumerate(curves)
    ]
    tree["animations"] = [{"name": "clip", "samplers": samplers, "channels": channels}]
    return document.encode()


def _quaternions(keys: np.ndarray) -> np.ndarray:
    """Return the (T, 4) rotations in glTF's axes, each on the same hemisphere as the last."""
    from scipy.spatial.transform import Rotation

    matrices = keys[:, ROTATION].reshape(-1, 3, 3) * np.outer(Y_UP, Y_UP)
    quaternions = Rotation.from_matrix(matrices).as_quat()
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1, 1)
    quaternions[1:] *= np.cumprod(flips)[:, None]
    return quaternions


def _translations(clip: Clip, keys: np.ndarray) -> np.ndarray:
    """Return the head's (T, 3) mm from where it starts. Depth follows from the change of scale."""
    perspective = clip.smoothed.person.perspective
    distance = 1 / perspective if perspective else DEFAULT_CAMERA_DISTANCE
    scales = keys[:, SCALE, None]
    in_plane = (keys[:, POSITION] - keys[0, POSITION]) / scales
    return np.c_[in_plane, distance * (scales[0] / scales - 1)]


def _key_times(clip: Clip) -> np.ndarray:
    """Return the (T,) seconds from the first frame, at least `MIN_TIME_STEP` apart."""
    times = clip.schedule.times
    min_times = MIN_TIME_STEP * np.arange(len(times))
    return np.maximum.accumulate(times - times[0] - min_times) + min_times


def _clip_texture(clip: Clip, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a texture, and each vertex's (x, y) pixel in it.

    It is blended from the most frontal frame with open eyes, the frames that are turned furthest
    to either side, and the one with the widest mouth.
    """
    model = clip.smoothed.model
    if clip.source is None:
        return plain_texture(len(model.mean))
    sideways, _, forward = keys[:, ROTATION][:, 6:].T  # the camera's axis in the head's frame
    frontal = forward + keys[:, EYE_OPENING] / EYE_OPENING_SCALE
    trusted = keys[:, QUALITY] >= min(MIN_VIEW_QUALITY, keys[:, QUALITY].max())
    best_frames = [
        int(np.where(trusted, scores, -np.inf).argmax())
        for scores in (frontal, sideways, -sideways, keys[:, MOUTH_OPENING])
    ]
    views = []
    for number in dict.fromkeys(best_frames):
        face = clip.output_frame(number).fit.face
        weight = 1 if number == best_frames[0] else SIDE_VIEW_WEIGHT
        views.append(PosedView(face.scene, face.mesh.vertices, weight))
    chart = Chart.from_model(model)
    texture = joint_texture(views, chart, model.faces)
    return texture, chart.pixels(len(texture))


class _GlbDocument:
    """A GLB file, to whose JSON `tree` and binary chunk more can be added."""

    def __init__(self, content: bytes) -> None:
        (json_length,) = struct.unpack_from("<I", content, FILE_HEADER_BYTES)
        json_start = FILE_HEADER_BYTES + CHUNK_HEADER_BYTES
        json_end = json_start + json_length
        self.tree: dict[str, Any] = json.loads(content[json_start:json_end])
        self._data = bytearray(content[json_end + CHUNK_HEADER_BYTES :])

    def add_accessor(self, values: np.ndarray, target: int | None = None) -> int:
        """Append (n, 1), (n, 3) or (n, 4) `values` as float32, and return the accessor's index."""
        values = values.astype("<f4")
        view = {"buffer": 0, "byteOffset": len(self._data), "byteLength": values.nbytes}
        if target is not None:
            view["target"] = target
        self._data += values.tobytes()
        self.tree["bufferViews"].append(view)
        accessor = {
            "bufferView": len(self.tree["bufferViews"]) - 1,
            "componentType": GLTF_FLOAT,
            "count": len(values),
            "type": ACCESSOR_TYPES[values.shape[1]],
            "min": values.min(axis=0).tolist(),
            "max": values.max(axis=0).tolist(),
        }
        self.tree["accessors"].append(accessor)
        return len(self.tree["accessors"]) - 1

    def encode(self) -> bytes:
        """Return the file's content."""
        self.tree["buffers"][0]["byteLength"] = len(self._data)
        text = json.dumps(self.tree).encode()
        padding = b" " * (-len(text) % 4)
        chunks = ((b"JSON", text + padding), (b"BIN\0", bytes(self._data)))
        body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in chunks)
        return b"glTF" + struct.pack("<II", GLB_VERSION, FILE_HEADER_BYTES + len(body)) + body
