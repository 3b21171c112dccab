"""Pins: what follows them, what they leave alone, and which ones are impossible."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.material import sample_face, swaying_frames, write_video
from rff_napari import RffError, frontalize
from rff_napari.core.landmarks import Landmarks
from rff_napari.core.settings import Settings
from rff_napari.io.samples import sample
from rff_napari.loading.entries import build_clip
from rff_napari.loading.sources import find_faces
from rff_napari.project.edits import Edits
from rff_napari.project.keyframes import in_effect

IMAGE, POINTS = sample_face("astronaut")
MM = frontalize(None, POINTS, size=64).pose.scale
LOWER_LIP = np.r_[55:60, 65:68]


@cache
def unpinned():
    return frontalize(IMAGE, POINTS, size=64)


def moved(index, dx, dy):
    return {index: POINTS[index, :2] + MM * np.array([dx, dy])}


def pinned(pins, **options):
    return frontalize(IMAGE, POINTS, pins=pins, size=64, **options)


def shifts(result):
    return np.hypot(*(result.landmarks - POINTS)[:, :2].T) / MM


def test_one_pin_mends_most_of_a_wrong_lip():
    wrong = POINTS.copy()
    wrong[LOWER_LIP, 1] += 8 * MM * np.array([0.6, 0.9, 1, 0.9, 0.6, 0.9, 1, 0.9])
    result = frontalize(IMAGE, wrong, pins={57: POINTS[57, :2]}, size=64)
    assert shifts(result)[57] < 0.01
    assert shifts(result)[LOWER_LIP].mean() < 2.5  # of 6.8 mm
    assert shifts(result)[17:48].max() < 1


def test_pins_never_move_and_a_mouth_corner_does_not_move_the_other():
    result = pinned(moved(48, 0, -6) | moved(49, 0, 0))
    assert shifts(result)[[48, 49]] == pytest.approx([6, 0], abs=0.01)
    assert shifts(result)[60] > 2
    assert shifts(result)[54] < 0.6


def test_followers_do_not_depend_on_the_photo_s_size_or_roll():
    turn = 3 * np.array([[0, 1], [-1, 0]])
    pins = moved(19, 3, -4) | moved(66, 1, 5)
    here = Edits().pull(pins).applied_to(Landmarks(POINTS))
    turned = Landmarks(np.c_[POINTS[:, :2] @ turn, POINTS[:, 2]])
    there = Edits().pull({j: xy @ turn for j, xy in pins.items()}).applied_to(turned)
    assert there.shifts == pytest.approx(here.shifts @ turn, abs=0.01)


def test_a_pin_that_is_moved_on_alone_leaves_its_followers():
    edits = Edits().pull(moved(57, 0, 6))
    before, after = (e.applied_to(Landmarks(POINTS)) for e in (edits, edits.pin(moved(57, 4, 9))))
    assert np.flatnonzero((before.shifts != after.shifts).any(axis=1)).tolist() == [57]
    assert not edits.reset([57])


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("columns", [2, 3])
def test_a_pin_that_is_not_moved_changes_nothing(method, columns):
    image, points = sample_face("turned")
    plain, same = (
        frontalize(image, points[:, :columns], pins=pins, size=64, method=method)
        for pins in ({}, {j: points[j, :2] for j in (2, 19, 37, 48, 66)})
    )
    assert same.measures == pytest.approx(plain.measures, abs=0.01)
    assert np.abs(same.vertices - plain.vertices).max() < 0.01
    assert (same.quality, same.unseen) == (pytest.approx(plain.quality, abs=1e-3), plain.unseen)


@pytest.mark.parametrize(
    ("index", "direction", "name"),
    [(54, (1, 0), "mouth_width"), (66, (0, 1), "mouth_opening"), (24, (0, -1), "left_brow_height")],
)
def test_measures_and_mesh_follow_a_pin_smoothly(index, direction, name):
    distances = np.array([0, 0.05, 0.5, 1, 2, 3, 4, 6, 8])
    results = [pinned(moved(index, *(d * np.array(direction)))) for d in distances]
    gains = np.diff([result.measures[name] for result in results]) / np.diff(distances)
    assert 0.3 < gains.min() < gains.max() < 1.5
    steps = np.abs(np.diff([result.vertices for result in results], axis=0)).max(axis=(1, 2))
    assert (steps < 2.5 * np.diff(distances)).all()


def test_a_raised_brow_does_not_open_the_mesh_s_eye():
    def opening(result):
        return np.diff(result.scene.landmarks[[44, 46], 1]).item()

    assert opening(pinned(moved(24, 0, -5))) - opening(unpinned()) < 2.5  # mm


def test_true_corrections_do_not_lower_the_quality():
    wrong = POINTS.copy()
    wrong[48:, 1] += 7 * MM
    before = frontalize(IMAGE, wrong, size=64)
    after = frontalize(IMAGE, wrong, pins={j: POINTS[j, :2] for j in (48, 51, 54, 57)}, size=64)
    assert before.warnings
    assert not after.warnings
    assert pinned(moved(57, 0, 9) | moved(19, 0, -6)).quality >= unpinned().quality


@pytest.mark.parametrize(("index", "by"), [(19, (0, -40)), (30, (45, 0)), (37, (0, -30))])
def test_a_pin_that_no_face_could_have_is_named(index, by):
    result = pinned(moved(index, *by) | moved(57, 0, 4))
    (warning,) = result.warnings
    assert f"landmark {index} " in warning
    assert "57" not in warning
    assert result.quality < 0.5
    assert result.landmark_uncertainty[index] > 20


def test_pins_that_take_the_whole_face_elsewhere_get_a_warning():
    result = pinned({j: POINTS[j, :2] + 15 * MM for j in range(68)})
    assert any("from the face in the picture" in warning for warning in result.warnings)


def test_hidden_points_have_no_weight():
    assert pinned({}, hidden=[3]).shape_weights[3] == 0
    assert pinned({}, hidden=np.array([3, 4])).pose_weights[4] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pins": {68: (1, 2)}}, "from 0 to 67, not 68"),
        ({"pins": {"48": (1, 2)}}, "whole number"),
        ({"pins": {48: (1, np.nan)}}, r"must be \(x, y\)"),
        ({"pins": {48: 3}}, r"must be \(x, y\)"),
        ({"pins": [48]}, "must map"),
        ({"hidden": 3}, "must be a list"),
        ({"hidden": [-1]}, "from 0 to 67"),
        ({"hidden": range(66)}, "only 2 landmarks"),
        ({"pins": {3: (1, 2)}, "hidden": [3]}, "both pinned and hidden"),
    ],
)
def test_bad_pins_get_a_message(options, cause):
    with pytest.raises(RffError, match=cause):
        frontalize(IMAGE, POINTS, **options)


def test_followers_are_interpolated_between_keyframes():
    track = np.tile(POINTS, (5, 1, 1))
    keyframes = {0: Edits().pull(moved(57, 0, 2)), 4: Edits().pull(moved(57, 0, 10))}
    edits = in_effect(keyframes, track)
    followed = [edits[frame].applied_to(Landmarks(POINTS)).shifts[58, 1] for frame in range(5)]
    assert followed == pytest.approx(np.linspace(1, 5, 5) * followed[0], abs=0.01)
    assert followed[0] > MM
    alone = in_effect({key: replace(e, shared={}) for key, e in keyframes.items()}, track)
    assert not alone[2].applied_to(Landmarks(POINTS)).shifts[58].any()


def test_a_clip_warns_of_a_bad_pin_and_ignores_an_unmoved_one(model, tmp_path):
    video = write_video(tmp_path / "a.mp4", swaying_frames(6))
    (face,) = find_faces(video, "mediapipe")
    plain = build_clip(face, video, model, Settings(), None)
    points = plain.smoothed.points[..., :2].astype(float)
    edits = {1: Edits().pull({48: points[1, 48]}), 4: Edits().pull({24: points[4, 24] - [0, 50]})}
    clip = build_clip(face.with_edits(edits), video, model, Settings(), None)
    assert clip.output_frame(1).fit.measures == pytest.approx(
        plain.output_frame(1).fit.measures, abs=0.01
    )
    (warning,) = clip.quality_report.warnings
    assert "landmark 24 " in warning
    assert "1 of 6 frames (4)" in warning


def refit_from(file, rff):
    out = file.parent / "again"
    options = ("--export", "fit", "--size", 64, "--overwrite")
    printed = rff("frontalize", sample("astronaut").photo, "--landmarks", file, "-o", out, *options)
    return json.loads((out / "astronaut_fit.json").read_text()), printed


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_exported_corrections_read_back_whole(suffix, rff, tmp_path):
    result = pinned(moved(57, 0, 7) | moved(19, 0, -2), hidden=[3])
    fit, printed = refit_from(result.save(tmp_path, "a", f"landmarks:{suffix}")[0], rff)
    assert np.array(fit["landmarks"])[:, :2] == pytest.approx(result.landmarks[:, :2], abs=0.01)
    assert fit["measures"] == pytest.approx(result.measures, abs=0.1)
    assert (fit["pinned"], fit["hidden"]) == ([19, 57], [3])
    assert "warning" not in printed


def test_a_pin_is_undone_in_a_file_by_its_state(rff, tmp_path):
    (file,) = pinned(moved(57, 0, 7)).save(tmp_path, "a", "landmarks:csv")
    file.write_text(file.read_text().replace(",pinned,", ",detected,"))
    fit, printed = refit_from(file, rff)
    assert np.array(fit["landmarks"]) == pytest.approx(POINTS, abs=0.01)
    assert "warning" not in printed


def test_a_point_that_is_moved_in_a_file_counts_or_gets_a_note(rff, tmp_path):
    (file,) = unpinned().save(tmp_path, "a", "landmarks:csv")
    text = file.read_text()
    x, y, _ = POINTS[54].tolist()

    def with_cells(edited, count):
        """An earlier release wrote only the first seven columns. One name holds a comma."""
        file.write_text("\n".join(line.rsplit(",", 12 - count)[0] for line in edited.splitlines()))
        fit, printed = refit_from(file, rff)
        name = "left_mouth_corner_lift"
        return fit["measures"][name] - unpinned().measures[name], printed

    raised = text.replace(f"{x},{y}", f"{x},{y - 4 * MM}", 1)
    change, printed = with_cells(raised, 12)
    assert change == pytest.approx(4, abs=1)
    assert "count as pinned: 54" in printed
    assert "differ at landmark 54." in with_cells(raised, 7)[1]
    assert "warning" not in with_cells(text, 7)[1]
    marked = text.replace(f"{POINTS[54, 2]},detected", f"{POINTS[54, 2]},pinned")
    assert marked != text
    assert with_cells(marked, 12)[0] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("name", ["astronaut", "turned", "frontal"])
def test_the_shape_fit_s_cost_falls(name):
    costs = np.array([step.cost for step in frontalize(*sample_face(name), size=64).shape_trace])
    assert np.diff(costs).max() < 0.001 * np.ptp(costs)
