"""A clip's glTF animation, played back by the format's rules."""

import json
import struct

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from benchmarks.heads import shaded_head, view
from rff_napari import RffError, frontalize_clip
from rff_napari.core.geometry import Y_UP


def speaking_frames(model):
    """Return the head and the pose of four frames, in which it turns and opens its mouth."""
    opening = model.at_landmarks("mediapipe").modes[66, 1] * (np.arange(128) >= 100)
    return [
        (shaded_head(model, 4 * k * opening / (opening @ opening)), view(8 * k)) for k in range(4)
    ]


@pytest.fixture(scope="module")
def clip(model):
    return frontalize_clip(
        np.array([head.render(pose) for head, pose in speaking_frames(model)]), size=64
    )


def play_frame(path, frame):
    """Return the rotated vertices, the translation and the time of a key frame, by glTF's rules."""
    content = path.read_bytes()
    (length,) = struct.unpack_from("<I", content, 12)
    tree = json.loads(content[20 : 20 + length])

    def read(index):
        accessor = tree["accessors"][index]
        start = 28 + length + tree["bufferViews"][accessor["bufferView"]]["byteOffset"]
        width = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}[accessor["type"]]
        return np.frombuffer(content, "<f4", accessor["count"] * width, start).reshape(-1, width)

    (animation,) = tree["animations"]
    (primitive,) = tree["meshes"][0]["primitives"]
    times = read(animation["samplers"][0]["input"])
    keys = {
        channel["target"]["path"]: read(
            animation["samplers"][channel["sampler"]]["output"]
        ).reshape(len(times), -1)[frame]
        for channel in animation["channels"]
    }
    weights = keys["weights"].clip(0, 1)  # as Blender's sliders do
    targets = [read(target["POSITION"]) for target in primitive["targets"]]
    shape = read(primitive["attributes"]["POSITION"]) + np.tensordot(weights, targets, 1)
    return Rotation.from_quat(keys["rotation"]).apply(shape), keys["translation"], times[frame, 0]


def test_the_animation_plays_each_frame_s_posed_mesh(clip, tmp_path):
    (path,) = clip.save(tmp_path, "a", "animation")
    for frame in (0, 3):
        vertices, translation, time = play_frame(path, frame)
        result = clip[frame]
        posed = result.vertices @ result.pose.rotation.T
        assert np.abs(1000 * Y_UP * vertices - posed).max() < 0.1
        assert time == pytest.approx(clip.times[frame])
    # `view` moves by half a mm a degree.
    assert 1000 * translation[0] == pytest.approx(-12, abs=3)


def test_landmarks_alone_give_an_animation(model, tmp_path):
    points = [
        pose.apply(model.anchors["mediapipe"].interpolate(head.vertices))
        for head, pose in speaking_frames(model)
    ]
    alone = frontalize_clip(None, points, method="paper")
    vertices, _, _ = play_frame(alone.save(tmp_path, "a", "animation")[0], 3)
    posed = alone[3].vertices @ alone[3].pose.rotation.T
    assert np.ptp(1000 * Y_UP * vertices - posed, axis=0).max() < 0.03 * np.ptp(posed)


def test_a_clip_s_meshes_share_their_uvs(clip, tmp_path):
    first, last = (
        trimesh.load_mesh(clip[k].save(tmp_path, str(k), "mesh")[0], process=False) for k in (0, 3)
    )
    assert np.array_equal(first.visual.uv, last.visual.uv)
    assert np.abs(first.vertices - last.vertices).max() > 0.003


def test_a_photo_has_no_animation(turned, tmp_path):
    with pytest.raises(RffError, match="needs a clip"):
        turned.save(tmp_path, "a", "animation")
