import csv
from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.acting import actor
from benchmarks.heads import view
from rff_napari import frontalize, frontalize_clip, read_image
from rff_napari.core.geometry import Pose
from rff_napari.trust.evidence import Evidence
from rff_napari.trust.quality import assess
from rff_napari.video.clip_quality import ClipAssessor
from tests.clips import write_clip
from tests.trust.test_photos import COVERS, LARGE, MARKS, MOUTH

EYES = {"right": slice(36, 42), "left": slice(42, 48)}
CENTRES = {side: MARKS[eye, :2].mean(axis=0).astype(int) for side, eye in EYES.items()}
SKIN = LARGE[MOUTH[1] - 70, MOUTH[0] - 75].astype(float)


def glasses(passed):
    """Return the portrait with lenses that let this fraction of the light through."""
    lenses = np.zeros(LARGE.shape[:2], np.uint8)
    for centre in CENTRES.values():
        cv2.ellipse(lenses, centre + [0, 5], (54, 40), 0, 0, 360, 1, -1)
    pixels = np.where(lenses[..., None], passed * LARGE + 8, LARGE).astype(np.uint8)
    for centre in CENTRES.values():
        cv2.ellipse(pixels, centre + [0, 5], (54, 40), 0, 0, 360, (25, 20, 20), 6)
    return cv2.line(pixels, CENTRES["right"] + [52, -8], CENTRES["left"] - [52, 8], (25, 20, 20), 6)


def hand_over(side):
    pixels, outward = LARGE.copy(), 1 if side == "left" else -1
    for k in range(4):
        tip = CENTRES[side] + [-30 * outward, 24 * k - 36]
        for width, shade in ((30, 0.7), (24, 0.9), (12, 1.0)):
            cv2.line(pixels, tip, tip + [220 * outward, 50], (SKIN * shade).tolist(), width)
    return cv2.GaussianBlur(pixels, (0, 0), 1)


def shut_eyes():
    pixels = LARGE.copy()
    for centre in CENTRES.values():
        cv2.ellipse(pixels, centre, (30, 14), 0, 0, 360, (0.85 * SKIN).tolist(), -1)
        cv2.ellipse(pixels, centre, (27, 8), 0, 0, 180, (60, 40, 35), 3)
    return cv2.GaussianBlur(pixels, (0, 0), 1.5)


def shadowed_eyes():
    shade = np.ones(LARGE.shape[:2], np.float32)
    for centre in CENTRES.values():
        cv2.ellipse(shade, centre, (50, 32), 0, 0, 360, 0.35, -1)
    return (LARGE * cv2.GaussianBlur(shade, (0, 0), 14)[..., None]).astype(np.uint8)


def unseen_eyes(fit):
    return {side for side in EYES if fit.unseen[f"{side}_eye_opening"]}


def fit_of(pixels, *landmarks):
    return frontalize(pixels, *landmarks, size=64).fit


def test_eyes_behind_sunglasses_are_unseen_and_no_warning():
    fit = fit_of(glasses(0.05))
    assert np.flatnonzero(fit.covered_points).tolist() == list(range(36, 48))
    assert unseen_eyes(fit) == {"left", "right"}
    assert not fit.unseen["mouth_opening"]
    assert fit.quality_report.flags == []


@pytest.mark.parametrize("side", EYES)
def test_a_hand_hides_only_the_eye_behind_it(side):
    assert unseen_eyes(fit_of(hand_over(side))) == {side}


@pytest.mark.parametrize(
    "pixels",
    [glasses(0.9), shut_eyes(), shadowed_eyes(), (150 * (LARGE / 255) ** 2.2).astype(np.uint8)],
    ids=["clear glasses", "shut", "shadowed", "dark"],
)
def test_eyes_that_nothing_hides_stay_seen(pixels):
    assert not fit_of(pixels).covered_points.any()


def small(pixels):
    return cv2.resize(pixels, (384, 384), interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize("given", [False, True])
def test_a_clip_marks_the_frames_in_which_an_eye_is_covered(given, tmp_path, rff):
    frames = [small(LARGE)] * 5 + [small(hand_over("left"))] * 5 + [small(LARGE)] * 5
    np.save(tmp_path / "marks.npy", np.tile(MARKS[:, :2] / 2, (15, 1, 1)))
    options = ["--landmarks", tmp_path / "marks.npy"] if given else []
    clip = write_clip(tmp_path / "a.mp4", frames)
    rff("frontalize", clip, "-o", tmp_path, "--export", "fit", *options)
    rows = list(csv.DictReader((tmp_path / "a_fit.csv").read_text().splitlines()))
    left, right = ("".join(r[f"{s}_eye_opening_unseen"] for r in rows) for s in ("left", "right"))
    assert (left, right) == ("000001111100000", "0" * 15)


def test_a_track_stored_without_the_eyes_is_assessed_as_before():
    COVERS["mask"](pixels := glasses(0.05))
    clip = frontalize_clip(np.array([small(pixels)] * 3))._clip
    assert clip.frame(1, None).fit.covered_points[36:].all()
    track = replace(clip.smoothed.track, evidence=clip.smoothed.track.evidence[:, :6])
    old = ClipAssessor.from_track(replace(clip.smoothed, track=track), clip.source, clip.settings)
    covered = replace(clip, assessor=old).frame(1, None).fit.covered_points
    assert np.flatnonzero(covered).tolist() == list(range(48, 68))


@pytest.mark.parametrize("name", COVERS)
def test_a_covered_mouth_stays_covered_when_the_chin_leaves_the_picture(name):
    COVERS[name](pixels := LARGE.copy())
    fit = fit_of(cv2.GaussianBlur(pixels, (0, 0), 1)[: int(MARKS[8, 1]) - 30], MARKS)
    assert "covered" in fit.quality_report.flags
    assert "of the chin" in fit.quality_report.notes[0]
    assert fit.unseen["mouth_opening"]


@pytest.mark.parametrize("below_mouth", [-40, -20, 0, 20, 40])
@pytest.mark.parametrize("landmarks", [(), (MARKS,)], ids=["detected", "given"])
def test_a_mouth_that_leaves_the_picture_is_not_covered(below_mouth, landmarks):
    flags = fit_of(LARGE[: MOUTH[1] + below_mouth], *landmarks).quality_report.flags
    assert ("outside" in flags) == (below_mouth < 40)  # there the lips are whole
    assert "covered" not in flags


@pytest.mark.parametrize("evidence", [Evidence(covered=1.0), Evidence(mouth_detail=0.0)])
def test_only_lips_in_the_picture_count_as_covered(evidence):
    def flags(height):
        return assess(
            Pose.from_angles(0, 0, 0, 3, (0, 0, 0)), 0, MARKS, (768, height), evidence
        ).flags

    assert flags(int(MARKS[8, 1]) - 30) == ["covered"]
    assert flags(int(MARKS[48:, 1].min())) == ["outside"]


def test_real_sunglasses_and_real_free_eyes(data):
    crops = data / "everyday" / "crops"
    for number in (19592, 25918, 33680, 42247, 46670, 66898):
        fit = fit_of(read_image(crops / f"sunglasses_{number}.jpg"))
        assert fit.covered_points[36:48].all(), number
    for path in sorted((data / "everyday" / "portraits").glob("*.jpg"))[1::4]:
        assert not fit_of(read_image(path)).covered_points.any(), path.name


def test_a_face_that_looks_down_is_not_covered(data):
    paths = [
        data / "poses" / f"{person}_1_tilt-30_pan{pan:+}.jpg"
        for person in ("03", "07", "11", "15")
        for pan in (-30, 0, 30)
    ]
    assert [path.name for path in paths if fit_of(read_image(path)).covered_points.any()] == []


def test_a_pucker_is_not_covered(data):
    head = actor(data, 0)
    for pose in (view(yaw, pitch, scale=1.7) for yaw, pitch in ((0, 0), (30, 20), (-45, -20))):
        for pixels in replace(head, vertices=head.vertices[[20, 28]]).frames([pose, pose]):
            assert "covered" not in fit_of(pixels).quality_report.flags
