"""Blend shape scores: their names and sides, when they are unseen, and when they are absent."""

import csv
import json
import logging

import cv2
import numpy as np
import pytest

from benchmarks.blendshapes import drift, ours, untouched
from benchmarks.heads import astronaut_head, view
from benchmarks.material import sample_face, write_video
from rff_napari import frontalize, frontalize_clip
from tests.picture.test_likeness import with_irises


def test_a_smile_and_a_wink_have_their_names_and_sides(tmp_path):
    result = frontalize(with_irises(astronaut_head(), [0, None]).render(view(10)))
    scores = result.blendshapes
    assert len(scores) == 52
    assert min(scores["mouthSmileLeft"], scores["mouthSmileRight"]) > 0.6 > scores["mouthPucker"]
    assert scores["eyeBlinkLeft"] > 2 * scores["eyeBlinkRight"]  # on the picture's right
    assert not any(result.blendshapes_unseen.values())
    assert json.loads(result.save(tmp_path, "a", "fit")[0].read_text())["blendshapes"] == scores


@pytest.mark.parametrize(("yaw", "far", "near"), [(58, "Right", "Left"), (-58, "Left", "Right")])
def test_the_mirrored_side_is_flagged(yaw, far, near):
    unseen = frontalize(astronaut_head().render(view(yaw))).blendshapes_unseen
    assert unseen[f"mouthSmile{far}"] and not unseen[f"mouthSmile{near}"]


def test_a_covered_mouth_is_flagged():
    image, points = sample_face()
    covered = cv2.circle(
        image.copy(), points[48:, :2].mean(axis=0).astype(int), 55, (200, 215, 235), -1
    )
    unseen = frontalize(covered).blendshapes_unseen
    assert unseen["jawOpen"] and not unseen["eyeBlinkLeft"]


def test_a_turning_statue_s_scores_move_half_as_far_as_the_untouched_frames():
    frames = np.array([astronaut_head().render(view(yaw, yaw / 3)) for yaw in range(-40, 41, 8)])
    assert drift(ours(frames)).mean() < 0.5 * drift(untouched(frames)).mean()


def test_a_clip_has_no_scores_where_the_person_is_away(tmp_path):
    image = sample_face()[0]
    clip = frontalize_clip(np.array([image, image, 0 * image, image]))
    assert np.isnan(clip.blendshapes["jawOpen"]).tolist() == clip.bridged.tolist() == [0, 0, 1, 0]
    assert clip.blendshapes_unseen["eyeBlinkLeft"].tolist() == clip.bridged.tolist()
    with clip.save(tmp_path, "a", "fit")[0].open() as file:
        rows = list(csv.DictReader(file))
    assert (rows[2]["jawOpen"], rows[2]["jawOpen_unseen"]) == ("NaN", "1")
    assert float(rows[0]["jawOpen"]) == pytest.approx(clip.blendshapes["jawOpen"][0], abs=1e-4)


def test_without_the_weights_they_are_absent_with_a_note(tmp_path, rff, monkeypatch, caplog):
    for module in ("batch.outputs", "pipeline.fitted", "video.clip"):
        monkeypatch.setattr(f"rff_napari.{module}.networks_are_available", lambda: False)
    image, points = sample_face()
    with caplog.at_level(logging.WARNING):
        assert frontalize(image, points).blendshapes == {}
    assert "no blend shapes" in caplog.text
    np.save(tmp_path / "a.npy", [points] * 3)
    clip = write_video(tmp_path / "a.mp4", [image] * 3)
    options = "--export", "fit", "--landmarks", tmp_path / "a.npy"
    assert "no blend shapes" in rff("frontalize", clip, "-o", tmp_path, *options)
    assert "jawOpen" not in (tmp_path / "a_fit.csv").read_text()
    monkeypatch.undo()
    rff("frontalize", clip, "-o", tmp_path, *options)
    assert "jawOpen" in (tmp_path / "a_fit.csv").read_text()
