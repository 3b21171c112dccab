import inspect
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rff_napari
from benchmarks.heads import astronaut_head, view
from benchmarks.material import sample_face
from rff_napari import NoFaceError, RffError, frontalize, pipeline, read_image
from rff_napari.core.landmarks import Landmarks
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from tests.helpers import ASTRONAUT, TURNED, difference

IMAGE, POINTS = sample_face()


def test_a_real_photo_through_the_real_detector():
    result = frontalize(read_image(ASTRONAUT))
    assert (result.image.shape, result.image.dtype) == ((384, 384, 3), np.uint8)
    assert result.depth.dtype == np.float32
    assert np.isnan(result.depth[0, 0])
    assert result.landmarks[30, :2] == pytest.approx([223, 127], abs=5)
    assert max(abs(result.pose.yaw), abs(result.pose.pitch), abs(result.pose.roll)) < 12
    assert result.pose_weights.shape == result.shape_weights.shape == (68,)
    x, y, _ = np.rint(result.frontal_landmarks[30]).astype(int)
    assert result.depth[y, x] < np.nanmin(result.depth) + 4
    assert not result.warnings


def test_the_turned_sample_is_turned(turned):
    assert (turned.pose.yaw, turned.pose.pitch) == pytest.approx((30, -5), abs=5)


def test_released_names_and_arguments_stay():
    arguments = {
        "frontalize": ["image", "landmarks", "model", "face", "pins", "hidden", "settings"],
        "frontalize_clip": ["source", "landmarks", "model", "face", "fps", "settings"],
        "frontalize_all": ["image", "model", "settings"],
        "frontalize_clip_all": ["source", "model", "fps", "settings"],
        "fit_model": ["sources", "model", "eye_distance", "keep_all"],
        "load_model": ["path"],
        "build_model": ["neutral", "faces", "expressive", "variance", "name"],
        "save_model": ["model", "path", "compact"],
        "read_image": ["path"],
        "zncc": ["region", "window"],
    }
    for name, expected in arguments.items():
        found = list(inspect.signature(getattr(rff_napari, name)).parameters)
        assert found[: len(expected)] == expected
    assert set(rff_napari.__all__) == {*arguments, "RffError", "NoFaceError"}


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (POINTS[:60], "expected 68"),
        (np.where(np.arange(68)[:, None] == 5, np.nan, POINTS), "landmark 5 is NaN"),
        (np.outer(np.arange(68), [2, 3, 1]), "collinear"),
        (np.ones((68, 3)), "collinear"),
        (POINTS / 512, "in pixels"),
        ("words", "not a table"),
    ],
)
def test_degenerate_landmarks_are_named(points, cause):
    with pytest.raises(RffError, match=cause):
        frontalize(IMAGE, points)


def test_other_bad_input_is_named():
    with pytest.raises(NoFaceError):
        frontalize(np.full((200, 200, 3), 90, np.uint8))
    with pytest.raises(RffError, match="expected grey, RGB"):
        frontalize(np.zeros((3, 99, 99)))
    with pytest.raises(RffError, match=r"fill must be one of.*size must be"):
        frontalize(IMAGE, POINTS, fill="best", size=2)


def test_flipped_or_missing_depth(turned):
    assert np.array_equal(frontalize(IMAGE, POINTS * [1, 1, -1]).image, turned.image)
    for method in ("default", "paper"):
        flat = frontalize(IMAGE, POINTS[:, :2], method=method)
        assert flat.pose.yaw == pytest.approx(30, abs=6)
        assert np.corrcoef(flat.landmarks[:, 2], POINTS[:, 2])[0, 1] > 0.95


def test_jaw_points_on_the_outline_do_not_turn_the_pose(model):
    head, pose = astronaut_head(), view(40)
    points, posed = pose.apply(head.landmarks)[:, :2], pose.apply(head.vertices[: len(model.mean)])
    for index in range(7):  # the far side's
        points[index, 0] = posed[np.abs(posed[:, 1] - points[index, 1]) < 3, 0].min()
    assert frontalize(head.render(pose), points).pose.yaw == pytest.approx(40, abs=2)


def test_a_change_reruns_only_what_follows_it(model):
    job = pipeline.Job(Photo(IMAGE), Landmarks(POINTS), model, Settings())
    old = pipeline.run(job)
    changes = [{"noise_floor": 3}, {"stiffness": 9}, {"size": 128}, {"fill": "hard"}]
    for stages_kept, change in enumerate(changes):
        changed = replace(job, settings=Settings(**change))
        new = pipeline.rerun(changed, job, old)
        kept = [new.fit.rigid is old.fit.rigid, new.fit is old.fit, new.depth is old.depth]
        assert sum(kept) == stages_kept
        assert difference(new.image, pipeline.run(changed).image) == 0


def test_the_command_line_loads_no_qt(tmp_path):
    code = (
        "import sys; from rff_napari.cli.main import main; assert not main(sys.argv[1:]); "
        "assert not {'napari', 'qtpy', 'PyQt6', 'PySide6', 'torch'} & set(sys.modules)"
    )
    arguments = ["frontalize", TURNED, "-o", tmp_path, "--export", "frontal,depth,mesh,fit"]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True)
    names = {"turned_frontal.png", "turned_depth.tif", "turned_mesh.glb", "turned_fit.json"}
    assert names <= {path.name for path in tmp_path.iterdir()}
