import csv
import json
import logging
from dataclasses import replace

import cv2
import numpy as np
import pytest
import trimesh

from benchmarks.heads import astronaut_head, shaded_head, view
from benchmarks.material import write_video
from rff_napari import RffError, fit_model, frontalize, frontalize_clip, load_model
from rff_napari.core.geometry import Y_UP, align
from rff_napari.core.landmarks import pupil_distance
from rff_napari.fit.profile import _front_edge
from rff_napari.graphics.canvas import Mesh
from tests.helpers import save
from tests.picture.test_faults import GREEN, green, in_texture
from tests.picture.test_likeness import on_face

YAWS = (0, 35, -35)


def photos(head, yaws=YAWS):
    return [head.render(view(yaw)) for yaw in yaws]


@pytest.fixture(scope="module")
def her():
    return fit_model(photos(astronaut_head()))


def midline_error(vertices, head):
    front = (np.abs(head.vertices[:, 0]) < 2) & (head.vertices[:, 2] < 15)
    front &= (head.vertices[:, 1] > -45) & (head.vertices[:, 1] < 70)
    moved = align(vertices[front], head.vertices[front]).apply(vertices[front])
    return np.abs(moved - head.vertices[front])[:, 2].mean()


def test_a_profile_corrects_a_nose_that_the_front_does_not_show():
    head = astronaut_head()
    bump = np.exp(-np.square((head.vertices - head.landmarks[30]) / 14).sum(axis=1))
    long_nosed = replace(head, vertices=head.vertices - np.outer(bump, np.float32([0, 0, 6])))
    alone, with_profile = (
        midline_error(fit_model(photos(long_nosed, yaws)).mean, long_nosed)
        for yaws in ((0,), (0, 88))
    )
    assert with_profile < 0.7 * alone


def test_the_identity_is_fixed_and_rest_is_known(her):
    result = frontalize(astronaut_head().render(view(15)), model=her)
    assert her.identity_count == 0
    assert max(map(abs, result.change_from_rest.values())) < 1.5
    assert frontalize(astronaut_head().render(view(15))).change_from_rest == {}


@pytest.mark.parametrize("way", ["pixels", "landmarks", "paper"])
def test_the_resting_photo_has_no_change_however_it_is_measured(way):
    photo = astronaut_head().render(view())
    own = fit_model(photo)
    points = frontalize(photo).landmarks
    method = "paper" if way == "paper" else "default"
    result = frontalize(None if way == "landmarks" else photo, points, model=own, method=method)
    assert max(map(abs, result.change_from_rest.values())) < 0.5


def test_a_grey_photo_leaves_the_head_its_colour(tmp_path, rff):
    frontal, *turned = photos(astronaut_head())
    for number, pixels in enumerate([frontal[..., 1], *turned]):
        save(pixels, tmp_path / "her" / f"{number}.png")
    (tmp_path / "her" / "3.jpg").write_text("no picture")
    printed = rff("model", "fit", tmp_path / "her", "-o", tmp_path / "a.npz", "--keep-all")
    assert "3.jpg is left out" in printed
    colours = trimesh.load_mesh(tmp_path / "a.glb").visual.to_color().vertex_colors
    assert colours[:, 0].mean() > colours[:, 2].mean() + 30


def test_a_turning_clip_keeps_the_person_s_shape_and_has_the_changes(her, tmp_path):
    clip = frontalize_clip(np.array(photos(astronaut_head(), range(0, 30, 5))), model=her)
    frame = clip[3]
    assert np.allclose(frame.vertices, her.vertices(frame.shape_trace[-1].coefficients), atol=1e-3)
    with clip.save(tmp_path, "a", "fit")[0].open() as file:
        column = [float(row["mouth_width_change"]) for row in csv.DictReader(file)]
    assert column == pytest.approx(clip.change_from_rest["mouth_width"], abs=1e-3)


def test_rest_is_taken_from_the_calm_photo(model):
    opening = model.at_landmarks("mediapipe").modes[66, 1] * (np.arange(128) >= 100)
    calm, shouting = (shaded_head(model, mm * opening / (opening @ opening)) for mm in (0, 18))
    own = fit_model([shouting.render(view()), calm.render(view(10))], keep_all=True)
    assert frontalize(shouting.render(view()), model=own).change_from_rest["mouth_opening"] > 8


def test_the_command_writes_a_model_and_a_head_with_each_side_s_own_texture(tmp_path, rff):
    head = astronaut_head()
    texture, mole = head.texture.copy(), on_face(head, 58, 10)
    cv2.circle(texture, in_texture(head, mole), 6, GREEN, -1)
    pictures = photos(replace(head, texture=texture))
    pictures[1] = (0.6 * pictures[1]).astype(np.uint8)
    for number, pixels in enumerate(pictures):
        save(pixels, tmp_path / "her" / f"{number}.png")
    command = "model", "fit", tmp_path / "her", "-o", tmp_path / "her.npz", "--eye-distance", "55"
    assert "Fitted to 3 views" in rff(*command)
    assert "--overwrite" in rff(*command, status=1)

    mesh = trimesh.load_mesh(tmp_path / "her.glb", process=False)
    own = load_model(tmp_path / "her.npz")
    vertices, colours = 1000 * Y_UP * mesh.vertices, mesh.visual.to_color().vertex_colors[:, :3]
    assert pupil_distance(own.anchors["mediapipe"].interpolate(vertices)) == pytest.approx(
        55, abs=0.01
    )
    assert set(np.sign(vertices[green(colours[None])[0], 0])) == {1}
    x, y, z = head.vertices.T
    sides = [colours[(side * x > 55) & (np.abs(y - 40) < 12) & (z < 70)].mean() for side in (1, -1)]
    assert sides[0] == pytest.approx(sides[1], rel=0.1)  # the dark photo leaves no dark side
    result = frontalize(pictures[0], model=own)
    marks = own.anchors["mediapipe"].interpolate(result.vertices)
    assert pupil_distance(marks) == pytest.approx(55, abs=0.7)


def test_someone_else_and_a_photo_without_a_face_are_named_and_left_out(her, model, caplog):
    other = shaded_head(model, np.random.default_rng(3).normal(size=128) * (np.arange(128) < 100))
    sources = [other.render(view()), *photos(astronaut_head()), np.zeros((99, 99, 3), np.uint8)]
    with caplog.at_level(logging.WARNING):
        assert fit_model(sources).fingerprint == her.fingerprint
    assert "source 0 is left out: it seems to show someone else" in caplog.text
    assert "source 4 is left out: no face was found" in caplog.text


def test_a_clip_is_an_input(tmp_path):
    head = astronaut_head()
    clip = write_video(tmp_path / "a.mp4", photos(head, range(-36, 37, 9)))
    assert midline_error(fit_model(clip).mean, head) < 1


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [([], {}, "at least one"), (["missing.jpg"], {}, "missing.jpg"), ([3], {}, "pixels"),
     ([], {"eye_distance": 6.3}, "from 30 to 90")],
)  # fmt: skip
def test_bad_input_is_named(sources, options, message):
    with pytest.raises(RffError, match=message):
        fit_model(sources, **options)


def test_a_known_eye_distance_scales_mesh_depth_and_measures(tmp_path):
    photo = astronaut_head().render(view(20))
    small, large = (frontalize(photo, eye_distance=mm) for mm in (45, 67.5))
    for read in (
        lambda r: r.vertices, lambda r: r.depth, lambda r: r.mm_per_pixel,
        lambda r: list(r.measures.values()), lambda r: r.frontal_landmarks[:, 2],
    ):  # fmt: skip
        assert np.allclose(read(large), 1.5 * np.array(read(small)), atol=1e-3, equal_nan=True)
    assert np.allclose(
        large.pose.apply(large.vertices), small.pose.apply(small.vertices), atol=0.01
    )
    assert np.array_equal(large.image, small.image)
    assert pupil_distance(small.frontal_landmarks[:, :2]) * small.mm_per_pixel == pytest.approx(
        45, abs=1.5
    )
    stored = json.loads(small.save(tmp_path, "a", "fit")[0].read_text())
    assert (stored["measures"], stored["settings"]["eye_distance"]) == (small.measures, 45)


def test_the_profile_that_is_searched_for_includes_the_chin(model):
    chin_y = model.at_landmarks("mediapipe").neutral[8, 1]
    curve = _front_edge(Mesh(model.mean, model.faces), 88, chin_y)
    assert curve.imag.max() > chin_y
