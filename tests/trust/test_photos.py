import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.heads import astronaut_head, view
from benchmarks.material import sample_face
from benchmarks.trust import spoiled
from rff_napari import NoFaceError, frontalize, load_model, read_image
from rff_napari.pipeline import Job, run
from rff_napari.trust.quality import FLAGS, QualityReport
from tests.helpers import save

IMAGE, POINTS = sample_face("astronaut")
LARGE, MARKS = cv2.resize(IMAGE[:256, 100:356], (768, 768)), 3 * (POINTS - [100, 0, 0]) + 1
MOUTH = MARKS[48:, :2].mean(axis=0).astype(int)


def flags(result):
    assert (result.quality < 0.5) == bool(result.warnings)
    return result.fit.inspection.quality_report.flags


@pytest.fixture
def no_weights(monkeypatch):
    monkeypatch.setattr("rff_napari.detect.redetect.networks_are_available", lambda: False)


@given(st.lists(st.floats(0, 3).filter(lambda d: abs(d - 1) > 1e-3), min_size=11, max_size=11))
def test_quality_is_below_a_half_exactly_with_a_warning(risks):
    quality_report = QualityReport(np.array(risks))
    assert len(risks) == len(FLAGS)
    assert (quality_report.quality < 0.5) == bool(quality_report.warnings)
    assert QualityReport(np.array(risks) * 1.1).quality <= quality_report.quality


@pytest.mark.parametrize("method", ["default", "paper"])
def test_landmarks_are_assessed_against_the_picture(method):
    right = frontalize(LARGE, MARKS, method=method, size=64)
    found = {
        kind: flags(run(Job(right.scene.photo, landmarks, load_model(), right.settings)))
        for kind, landmarks in spoiled(right, np.random.default_rng(0)).items()
    }
    assert found.pop("right") == found.pop("five clicks, 1.5 mm off") == []
    assert all({"no_face", "misplaced"} & set(raised) for raised in found.values()), found
    assert flags(frontalize(LARGE, MARKS[:, :2], size=64)) == []


def test_what_can_be_checked_without_the_weights(no_weights):
    assert flags(frontalize(LARGE, MARKS, size=64)) == []
    assert flags(frontalize(LARGE, MARKS + [70, 40, 0], size=64)) == ["no_face"]
    assert flags(frontalize(np.zeros_like(LARGE), MARKS, size=64)) == ["no_face"]
    assert "outside" in flags(frontalize(LARGE[: MOUTH[1]], MARKS, size=64))
    black = frontalize(cv2.circle(LARGE.copy(), MOUTH, 80, (0, 0, 0), -1), MARKS)
    assert "covered" in flags(black)
    assert black.measured_fractions[0] == 0


def test_a_chin_or_mouth_outside_the_frame():
    chin = int(MARKS[8, 1])
    whole, cut = (frontalize(LARGE[:bottom], size=64) for bottom in (chin + 6, chin - 30))
    assert (flags(whole), whole.fit.quality_report.notes) == ([], ())
    assert (flags(cut), len(cut.fit.quality_report.notes)) == ([], 1)
    assert "outside" in flags(frontalize(LARGE[: MOUTH[1]], size=64))


def hand(pixels):
    skin = pixels[MOUTH[1] - 70, MOUTH[0] - 75].astype(float)
    for k in range(4):
        for width, shade in ((30, 0.7), (24, 0.9), (12, 1.0)):
            ends = MOUTH + [-65, 26 * k - 30], MOUTH + [150, 26 * k]
            cv2.line(pixels, *ends, (skin * shade).tolist(), width)


COVERS = {
    "hand": hand,
    "mask": lambda p: cv2.ellipse(p, MOUTH, (115, 75), 0, 0, 360, (225, 230, 235), -1),
    "microphone": lambda p: cv2.line(p, MOUTH, MOUTH + [30, 300], (25, 25, 30), 80),
    "cup": lambda p: cv2.rectangle(p, MOUTH - [70, 25], MOUTH + [70, 170], (40, 110, 60), -1),
}


@pytest.mark.parametrize("name", COVERS)
def test_a_covered_mouth_is_warned_of_and_not_measured(name, tmp_path, rff):
    COVERS[name](pixels := LARGE.copy())
    photo = save(cv2.GaussianBlur(pixels, (0, 0), 1), tmp_path / "a.png")
    assert "mouth is covered" in rff(
        "frontalize", photo, "-o", tmp_path, "--export", "fit,measured"
    )
    fit = json.loads((tmp_path / "a_fit.json").read_text())
    assert fit["quality"] < 0.5
    assert fit["mouth_measured"] < 0.25 < fit["face_measured"] < 0.95
    measured = read_image(tmp_path / "a_measured.png")[..., 0] > 0
    lips, eye = (np.array(fit["frontal_landmarks"][j][1::-1], int) for j in (66, 39))
    assert (measured[*lips], measured[*eye]) == (False, True)


def test_a_smile_a_tongue_and_a_beard_cover_nothing():
    tongue = cv2.ellipse(LARGE.copy(), MOUTH + [0, 22], (24, 28), 0, 0, 360, (205, 95, 110), -1)
    beard, rng = LARGE.copy(), np.random.default_rng(0)
    for x, y in MOUTH + rng.uniform([-95, -38], [95, 85], (5000, 2)).astype(int):
        if cv2.pointPolygonTest(np.float32(MARKS[48:60, :2]), (float(x), y + 3.0), True) < -3:
            cv2.line(beard, (x, y), (x + rng.integers(-2, 3), y + 7), (60, 42, 30), 1)
    for pixels in (LARGE, tongue, beard):
        result = frontalize(pixels, size=128)
        assert flags(result) == []
        assert min(result.measured_fractions) > 0.9


def test_the_measured_fractions_fall_as_the_head_turns():
    fractions = [
        frontalize(astronaut_head().render(view(yaw))).measured_fractions for yaw in (0, 45)
    ]
    assert min(fractions[0]) > 0.97
    assert 0.5 < min(fractions[1]) <= max(fractions[1]) < 0.9


def test_a_pinned_correction_raises_no_flag():
    right = frontalize(LARGE, MARKS, size=64)
    lips = np.arange(68) >= 48
    moved = MARKS + np.where(lips[:, None], [0, 6 * right.pose.scale, np.nan], 0)
    landmarks = replace(right.fit.face.given, points=moved, pinned=lips)
    assert flags(run(Job(right.scene.photo, landmarks, load_model(), right.settings))) == []


def test_no_profile_is_wrong_in_silence(data):
    for path in sorted((data / "pairs" / "london").glob("*_0[15].jpg"))[::5]:
        try:
            assert flags(frontalize(read_image(path), size=64)), path.name
        except NoFaceError:
            continue
