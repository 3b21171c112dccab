"""The expected errors point at wrong landmarks, and are of the right size."""

import csv

import cv2
import numpy as np
import pytest

from benchmarks.corrections import labelled_errors
from benchmarks.material import sample_face, swaying_frames, write_video
from rff_napari import frontalize, frontalize_clip
from rff_napari.batch.manifest import read_manifest
from tests.helpers import save

IMAGE, POINTS = sample_face("frontal")
LIPS = np.r_[48:68]


def with_blot(pixels, centre, radius):
    return cv2.circle(pixels.copy(), np.rint(centre).astype(int), round(radius), (30, 20, 20), -1)


def test_a_lip_that_the_detector_misplaces_is_the_first_suspect(turned):
    plain = frontalize(IMAGE, size=64)
    result = frontalize(with_blot(IMAGE, POINTS[57, :2], 13 * plain.pose.scale), size=64)
    errors = np.hypot(*(result.landmarks - plain.landmarks)[:, :2].T) / plain.pose.scale
    assert errors[17 + result.landmark_uncertainty[17:].argmax()] > 3
    assert result.landmark_uncertainty[LIPS].mean() > 1.5 * plain.landmark_uncertainty[LIPS].mean()
    assert turned.landmark_uncertainty.shape == (68,)


def test_given_points_that_look_like_a_face_but_are_not_this_one_are_found():
    wrong = POINTS.copy()
    wrong[np.r_[55:60, 65:68], 1] += 14
    uncertainty = frontalize(IMAGE, wrong, size=64).landmark_uncertainty
    assert set(np.argsort(-uncertainty[17:])[:5] + 17) <= set(np.r_[55:60, 65:68])
    after = frontalize(IMAGE, wrong, pins={57: POINTS[57, :2]}, size=64).landmark_uncertainty
    assert after[57] <= 1 < after[58] < 0.7 * uncertainty[58]


def test_without_a_picture_an_outlier_is_still_found_and_true_size_counts():
    wrong = POINTS.copy()
    wrong[30, 0] += 60
    small, large = (frontalize(None, wrong, eye_distance=mm) for mm in (40, 80))
    assert small.landmark_uncertainty.argmax() == 30
    assert large.landmark_uncertainty == pytest.approx(2 * small.landmark_uncertainty)


def test_it_is_not_computed_unasked(monkeypatch):
    monkeypatch.setattr("rff_napari.detect.perturbed._run_passes", lambda *_: pytest.fail("it ran"))
    assert frontalize(IMAGE, POINTS, size=64).measures


def test_a_clip_s_most_doubtful_frames_are_those_with_a_blot(tmp_path):
    frames = list(swaying_frames(12, "frontal"))
    centre = 0.6 * POINTS[40, :2] + [36, -10]
    frames[5:8] = [with_blot(frame, centre, 11) for frame in frames[5:8]]
    report = frontalize_clip(write_video(tmp_path / "a.mp4", frames))._clip.quality_report
    assert set(report.frames_by_doubt()[:3]) == {5, 6, 7}


def test_the_manifest_opens_with_the_most_uncertain_first(rff, tmp_path):
    save(IMAGE, tmp_path / "in" / "a.png")
    save(with_blot(IMAGE, POINTS[19, :2], 30), tmp_path / "in" / "b.png")
    rff("frontalize", tmp_path / "in", "-o", tmp_path, "--size", 64)
    with (tmp_path / "rff_manifest.csv").open(encoding="utf-8-sig") as file:
        a, b = (float(row["uncertainty"]) for row in csv.DictReader(file))
    entries = read_manifest(tmp_path / "rff_manifest.csv").entries.values()
    assert [(entry.path.name, entry.uncertainty) for entry in entries] == [
        ("b.png", b),
        ("a.png", a),
    ]


def test_about_two_thirds_of_real_errors_lie_within_it(data):
    results, errors = labelled_errors(data, every=2)
    within = errors < np.array([result.landmark_uncertainty for result in results])
    assert 0.58 < within[:, 17:].mean() < 0.76
