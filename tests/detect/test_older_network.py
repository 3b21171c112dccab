"""Results from the older network are good enough, and never pass for the default's."""

import csv
import json

import numpy as np
import pytest

from benchmarks.material import sample_face, swaying_frames, write_video
from rff_napari import RffError, fit_model, frontalize
from rff_napari.io.landmark_files import read_landmarks
from rff_napari.io.samples import sample
from rff_napari.loading.entries import load_entry
from rff_napari.project.project import Project
from tests.helpers import ASTRONAUT, TURNED, copy

OLDER = "mediapipe-older"
NOTICE = "older landmark network is in use"


def schemes_in(folder):
    with (folder / "rff_manifest.csv").open(encoding="utf-8-sig") as file:
        return [row["scheme"] for row in csv.DictReader(file)]


@pytest.mark.parametrize("name", ["astronaut", "turned"])
def test_it_finds_the_face_that_the_default_finds(name, use_weights, older_weights):
    image, _ = sample_face(name)
    default = frontalize(image, size=64)
    use_weights(older_weights)
    older = frontalize(image, size=64)
    distances = np.hypot(*(older.landmarks - default.landmarks)[17:, :2].T) / default.pose.scale
    assert distances.mean() < 2.5  # mm
    assert older.pose.yaw == pytest.approx(default.pose.yaw, abs=5)
    assert (older.warnings, older.blendshapes) == ([], {})


def test_a_run_says_it_once_and_records_it(use_weights, older_weights, rff, tmp_path):
    clip = write_video(tmp_path / "clip.mp4", swaying_frames(8))
    out = tmp_path / "out"
    use_weights(older_weights)
    printed = rff("frontalize", clip, TURNED, "-o", out, "--export", "fit,mouth", "--size", 64)
    assert printed.count("older") == printed.count(NOTICE) == 1
    assert "RFF_WEIGHTS" in printed
    assert "warning" not in printed
    assert schemes_in(out) == [OLDER, OLDER]
    assert json.loads((out / "turned_fit.json").read_text())["scheme"] == OLDER
    for fit in ("turned_fit.json", "clip_fit.csv"):
        assert read_landmarks(out / fit, (1, 1), "mediapipe")[0].scheme == OLDER


def test_a_resumed_run_redoes_older_results_and_keeps_better_ones(
    use_weights, older_weights, rff, tmp_path
):
    options = ("-o", tmp_path, "--size", 64)
    rff("frontalize", TURNED, *options)
    use_weights(older_weights)
    printed = rff("frontalize", TURNED, ASTRONAUT, *options, "--export", "frontal")
    assert "1 done, 1 already up to date" in printed
    assert "1 of the 2 results" in printed
    assert schemes_in(tmp_path) == [OLDER, "mediapipe"]
    use_weights(None)
    # Another export of that photo does not hide that its picture is the older network's.
    assert "1 of the 2 results" in rff("frontalize", ASTRONAUT, *options, "--export", "fit")
    printed = rff("frontalize", TURNED, ASTRONAUT, *options)
    assert "1 done, 1 already up to date" in printed
    assert "older" not in printed
    assert schemes_in(tmp_path) == ["mediapipe", "mediapipe"]


def test_a_project_keeps_its_network_on_another_machine(use_weights, older_weights, rff, tmp_path):
    use_weights(older_weights)
    project = Project()
    entry = project.entries[project.add([TURNED])[0]]
    project.update(entry.with_detections(load_entry(entry, project.settings, project.model).found))
    project.save(tmp_path / "study.rff")
    use_weights(None)
    printed = rff("frontalize", tmp_path / "study.rff", "-o", tmp_path, "--size", 64)
    assert "1 of the 1 results" in printed
    assert schemes_in(tmp_path) == [OLDER]


def test_a_head_and_landmarks_of_different_networks_get_a_note(use_weights, older_weights, caplog):
    image, _ = sample_face("frontal")
    use_weights(older_weights)
    head = fit_model([image])
    assert abs(frontalize(image, model=head).change_from_rest["mouth_width"]) < 1
    assert "offset" not in caplog.text
    use_weights(None)
    assert "mouth_width" in frontalize(image, model=head).change_from_rest
    assert "each change from rest has an offset" in caplog.text


def test_its_landmarks_keep_their_scheme_when_a_program_passes_them_back(
    use_weights, older_weights
):
    image, _ = sample_face()
    use_weights(older_weights)
    assert frontalize(image, frontalize(image).landmarks).fit.face.given.scheme == OLDER


def test_wrong_weights_beside_given_landmarks_are_named_and_the_result_is_redone(
    use_weights, rff, tmp_path
):
    command = ("frontalize", TURNED, "--landmarks", sample("turned").landmarks, "-o", tmp_path)
    use_weights(tmp_path / "absent")
    assert rff(*command).count("RFF_WEIGHTS names") == 1
    assert "1 already up to date" in rff(*command)
    use_weights(None)
    assert "already up to date" not in rff(*command)


def test_a_half_copied_folder_is_blamed_on_the_right_file(use_weights, older_weights, tmp_path):
    image, _ = sample_face()
    use_weights(tmp_path)
    copy(older_weights / "face_landmark.tflite", tmp_path / "face_landmark.tflite")
    with pytest.raises(RffError, match="a folder with both"):
        frontalize(image)
    (tmp_path / "face_detection_short_range.tflite").write_bytes(b"cut")
    with pytest.raises(RffError, match=r"short_range\.tflite has the wrong SHA-256"):
        frontalize(image)
