"""Inputs that the benchmarks and the tests make for themselves."""

import os
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from rff_napari import load_model, read_image
from rff_napari.facemodel.ibug_vertices import IBUG_VERTICES
from rff_napari.facemodel.mesh_files import ICT_EXPRESSION_DEVIATION, ICT_FACE_VERTICES
from rff_napari.facemodel.model import Anchors
from rff_napari.io.landmark_files import read_landmarks
from rff_napari.io.samples import sample

BASEL_VERTICES = 53490
BASEL_IDENTITIES = 199
BASEL_EXPRESSIONS = 29


def evaluation_data():
    """The folder that RFF_EVAL_DATA names, or None."""
    named = os.environ.get("RFF_EVAL_DATA")
    return Path(named) if named and Path(named).is_dir() else None


def require_evaluation_data():
    """The same, for a benchmark that cannot run without it."""
    if data := evaluation_data():
        return data
    raise SystemExit("Set RFF_EVAL_DATA to the evaluation data; see docs/evaluation.md.")


def sample_face(name="turned"):
    """A sample's pixels and its stored (68, 3) landmarks."""
    chosen = sample(name)
    return read_image(chosen.photo), read_landmarks(chosen.landmarks, (1, 1), "mediapipe")[0].points


def basel_sized_model():
    """The built-in face with BFM's numbers of vertices and modes, and its published landmarks."""
    model, rng = load_model(), np.random.default_rng(0)
    faces, mean, splits = model.faces, model.mean, []
    while len(mean) < BASEL_VERTICES:  # put a new vertex into the middle of the largest triangles
        sizes = np.ptp(mean[faces], axis=1).sum(axis=1)
        split = np.argsort(-sizes)[: min(BASEL_VERTICES - len(mean), len(faces) // 2)]
        centres, (a, b, c) = len(mean) + np.arange(len(split)), faces[split].T
        splits.append(faces[split])
        thirds = np.concatenate([[a, b, centres], [b, c, centres], [c, a, centres]], axis=1).T
        mean = np.vstack([mean, mean[splits[-1]].mean(axis=1)])
        faces = np.vstack([np.delete(faces, split, axis=0), thirds])

    def refine(values):
        for corners in splits:
            values = np.vstack([values, values[corners].mean(axis=1)])
        return values

    def padded(modes, wanted):  # with weak, smooth ripples
        phases = (mean @ rng.normal(0, 0.03, (3, 3)) for _ in range(wanted - len(modes)))
        return [*map(refine, modes), *(0.03 * np.sin(phase).astype(np.float32) for phase in phases)]

    identity, expression = np.split(model.modes, [model.identity_count])
    modes = np.array(padded(identity, BASEL_IDENTITIES) + padded(expression, BASEL_EXPRESSIONS))

    # Renumber the vertices so that the published indices are the ones at the landmarks.
    anchors, listed = model.anchors["mediapipe"], IBUG_VERTICES[BASEL_VERTICES]
    at_landmarks = anchors.vertices[np.arange(68), anchors.weights.argmax(axis=1)]
    order = np.empty(BASEL_VERTICES, int)
    order[listed] = at_landmarks
    everything = np.arange(BASEL_VERTICES)
    order[np.setdiff1d(everything, listed)] = np.setdiff1d(everything, at_landmarks)
    new_index = order.argsort()
    return replace(
        model,
        name="BFM-sized",
        mean=mean[order],
        expression_mean=refine(model.expression_mean)[order],
        modes=np.ascontiguousarray(modes[:, order]),
        identity_count=BASEL_IDENTITIES,
        faces=new_index[faces].astype(np.int32),
        anchors={
            **{
                name: Anchors(new_index[a.vertices], a.weights) for name, a in model.anchors.items()
            },
            "ibug": Anchors.at_vertices(listed),
        },
    )


def write_ict_as_basel(data, path):
    """ICT-FaceKit's face with ears and neck, and all its modes, as BFM_model_front.mat."""
    from scipy.io import savemat

    with np.load(data / "ict-facekit-full.npz") as ict:
        count, triangles = ICT_FACE_VERTICES, ict["triangles"]
        identity, expression = (
            ict[kind][:, :count].astype(np.float32).reshape(-1, 3 * count).T / 10
            for kind in ("identity", "expression")
        )
        fields = {
            "meanshape": ict["mean"][:count].reshape(1, -1) / 10,  # in dm
            "idBase": identity,
            "exBase": expression * ICT_EXPRESSION_DEVIATION,
            "tri": triangles[(triangles < count).all(axis=1)] + 1,
            "keypoints": ict["landmarks68"][None] + 1,
        }
    savemat(path, fields)
    return path


def swaying_frames(count, name="turned"):
    """360×288 frames of a sample, moving from side to side under sensor noise."""
    still, rng = sample_face(name)[0], np.random.default_rng(0)
    for frame in range(count):
        matrix = np.array([[0.6, 0, 30 + 10 * np.sin(frame / 9)], [0, 0.6, -10]])
        pixels = cv2.warpAffine(still, matrix, (360, 288), borderMode=cv2.BORDER_REPLICATE)
        yield cv2.add(pixels, rng.integers(0, 3, pixels.shape, np.uint8))


def write_video(path, frames, *, rate=25, times=None, codec="libx264", sound=None, rotation=0):
    """A clip of RGB `frames`. `sound` names a codec for a tone that starts at 0.2 s."""
    with av.open(str(path), "w") as output:
        options = {"crf": "12", "preset": "ultrafast", "g": "10"} if codec == "libx264" else {}
        stream = output.add_stream(codec, rate, options, bit_rate=6_000_000)
        stream.codec_context.pix_fmt = "rgb8" if codec == "gif" else "yuv420p"
        tick = Fraction(1, rate if times is None else 1000)
        stream.codec_context.time_base = tick
        if rotation:
            stream.set_display_rotation(rotation)
        audio = sound and output.add_stream(sound, 48000, layout="mono")
        for index, pixels in enumerate(frames):
            if not index:
                stream.codec_context.height, stream.codec_context.width = pixels.shape[:2]
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24")
            frame.pts, frame.time_base = (
                index if times is None else round(1000 * times[index]),
                tick,
            )
            output.mux(stream.encode(frame))
        output.mux(stream.encode())
        if audio:
            clock = np.arange(48000 * (index + 1) // rate) / 48000
            tone = 0.5 * np.sin(2 * np.pi * 440 * clock) * (clock >= 0.2)
            frame = av.AudioFrame.from_ndarray(tone[None].astype(np.float32), "fltp", "mono")
            frame.rate, frame.pts = 48000, 0
            output.mux(audio.encode(frame) + audio.encode())
    return path
