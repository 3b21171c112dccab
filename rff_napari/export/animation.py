"""A clip as one glTF file: the head moves as a node, and its expression as morph targets."""

from __future__ import annotations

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
from .meshes import METRES, encode_glb, plain_texture

DISTANCE = 1000.0  # mm from the camera, where the clip does not tell
FURTHER_VIEW = 0.3  # the weight in the texture of any frame but the most frontal
LEAST_STEP = 1e-3  # seconds; a key frame's time must exceed the last one's, even as float32
FLOAT, ARRAY_BUFFER = 5126, 34962  # glTF's codes
TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}
# The columns of a `key_frame`.
ROTATION = slice(0, 9)
PLACE = slice(9, 11)
SCALE = 11
QUALITY = 12
MOUTH = 13
EYES = 14
COEFFICIENTS = slice(15, None)


def key_frame(fit: Fit) -> np.ndarray:
    """One row: the model's pose in the picture, what the texture is chosen by, the coefficients."""
    coefficients, marks, pose = (
        fit.shape.final.coefficients,
        fit.face.scene.landmarks,
        fit.face.pose,
    )
    points = fit.pose_stage.model.at_landmarks(fit.face.given.scheme).points(coefficients)
    within = align(points, marks)  # the paper's shape fit has a pose of its own
    place = pose.apply(within.translation[None])[0, :2]
    mouth, eyes = marks[66, 1] - marks[62, 1], np.mean(marks[[41, 46], 1] - marks[[37, 44], 1])
    facts = pose.scale * within.scale, fit.quality_report.quality, mouth, eyes
    return np.r_[(pose.rotation @ within.rotation).ravel(), place, facts, coefficients]


def encode_animation(clip: Clip, keys: np.ndarray) -> bytes:
    """From the `key_frame` of each frame of the clip's schedule."""
    from scipy.spatial.transform import Rotation

    model, true_scale = clip.smoothed.model, clip.output_frame(0).fit.true_scale
    mean = true_scale * (model.mean + model.expression_mean)
    document = _Document(encode_glb(mean, model.faces, *_texture(clip, keys)))
    tree, unit = document.tree, true_scale * METRES * Y_UP

    quaternions = Rotation.from_matrix(keys[:, ROTATION].reshape(-1, 3, 3) * np.outer(Y_UP, Y_UP))
    turns = quaternions.as_quat()
    turns[1:] *= np.cumprod(np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
    distance = 1 / (clip.smoothed.person.perspective or 1 / DISTANCE)
    scales = keys[:, SCALE, None]
    moves = np.c_[(keys[:, PLACE] - keys[0, PLACE]) / scales, distance * (scales[0] / scales - 1)]
    paths = {"rotation": turns, "translation": moves * unit}
    if len(model.modes):
        (mesh,) = tree["meshes"]
        mesh["primitives"][0]["targets"] = [
            {"POSITION": document.add(mode * unit, ARRAY_BUFFER)} for mode in model.modes
        ]
        mesh["weights"] = keys[0, COEFFICIENTS].tolist()
        mesh["extras"] = {"targetNames": [f"expression_{k}" for k in range(len(model.modes))]}
        paths["weights"] = keys[:, COEFFICIENTS].reshape(-1, 1)

    times, steps = clip.schedule[0] - clip.schedule[0][0], LEAST_STEP * np.arange(len(keys))
    clock = document.add((np.maximum.accumulate(times - steps) + steps)[:, None])
    index, node = next(pair for pair in enumerate(tree["nodes"]) if "mesh" in pair[1])
    node.pop("matrix", None)
    node["name"], node["rotation"] = "head", turns[0].tolist()
    samplers = [{"input": clock, "output": document.add(values)} for values in paths.values()]
    channels = [{"sampler": k, "target": {"node": index, "path": p}} for k, p in enumerate(paths)]
    tree["animations"] = [{"name": "clip", "samplers": samplers, "channels": channels}]
    return document.encode()


def _texture(clip: Clip, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the most frontal frame with open eyes, those turned furthest, and the widest mouth."""
    model = clip.smoothed.model
    if clip.source is None:
        return plain_texture(len(model.mean))
    sideways, _, ahead = keys[:, ROTATION][:, 6:].T
    merits = ahead + keys[:, EYES] / 100, sideways, -sideways, keys[:, MOUTH]
    trusted = keys[:, QUALITY] >= min(0.5, keys[:, QUALITY].max())
    views: list[PosedView] = []
    for number in dict.fromkeys(int(np.where(trusted, m, -np.inf).argmax()) for m in merits):
        face = clip.output_frame(number).fit.face
        views.append(PosedView(face.scene, face.mesh.vertices, FURTHER_VIEW if views else 1))
    chart = Chart.of_model(model)
    texture = joint_texture(views, chart, model.faces)
    return texture, chart.pixels(len(texture))


class _Document:
    """A GLB file, to whose JSON `tree` and binary chunk more can be added."""

    def __init__(self, content: bytes) -> None:
        (length,) = struct.unpack_from("<I", content, 12)
        self.tree: dict[str, Any] = json.loads(content[20 : 20 + length])
        self._data = bytearray(content[28 + length :])

    def add(self, values: np.ndarray, target: int | None = None) -> int:
        """The index of a new accessor with these (n, 1, 3 or 4) values."""
        values = values.astype("<f4")
        view = {"buffer": 0, "byteOffset": len(self._data), "byteLength": values.nbytes}
        self._data += values.tobytes()
        self.tree["bufferViews"].append(view | ({"target": target} if target else {}))
        accessor = {
            "bufferView": len(self.tree["bufferViews"]) - 1,
            "componentType": FLOAT,
            "count": len(values),
            "type": TYPES[values.shape[1]],
            "min": values.min(axis=0).tolist(),
            "max": values.max(axis=0).tolist(),
        }
        self.tree["accessors"].append(accessor)
        return len(self.tree["accessors"]) - 1

    def encode(self) -> bytes:
        """The file."""
        self.tree["buffers"][0]["byteLength"] = len(self._data)
        text = json.dumps(self.tree).encode()
        chunks = ((b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", bytes(self._data)))
        body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in chunks)
        return b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body
