"""The measures of expression: their sizes, their invariance to pose, and when they are unseen."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks import measures as benchmark
from benchmarks.acting import actor
from benchmarks.heads import astronaut_head, view
from benchmarks.material import sample_face
from rff_napari import frontalize, frontalize_clip, read_image
from rff_napari.evaluate.outliers import displaced
from rff_napari.measure.measures import EYE_CORNERS, MEASURES, measure
from rff_napari.pipeline import Job, run
from rff_napari.project.edits import Edits


@pytest.mark.parametrize(
    ("moved", "by", "changes"),
    [([66], (0, 4, 0), {"mouth_opening": 4, "left_mouth_corner_lift": 2,
                        "right_mouth_corner_lift": 2}),
     ([54], (3, -2, 0), {"mouth_width": 3, "left_mouth_corner_lift": 2,
                         "left_mouth_corner_height": 2}),
     ([48, 54, 62, 66], (0, 15, 0), {"left_mouth_corner_height": -15,
                                     "right_mouth_corner_height": -15}),
     ([51, 57], (0, 0, -5), {"lip_protrusion": 5}),
     ([37, 38], (0, -2, 0), {"right_eye_opening": 2}),
     ([23, 24, 25], (0, -6, 0), {"left_brow_height": 6})],
)  # fmt: skip
def test_each_measure_answers_its_own_movement(moved, by, changes, turned):
    points = turned.fit.face.frontal_landmarks.copy()
    points[EYE_CORNERS, 1] = -30  # level eyes
    before = measure(points)
    points[moved] += by
    gains = {name: value - before[name] for name, value in measure(points).items()}
    assert gains == pytest.approx(dict.fromkeys(MEASURES, 0) | changes, abs=1e-6)


def test_a_corner_s_height_does_not_depend_on_the_roll(model):
    points = model.at_landmarks("mediapipe").neutral
    level, rolled = (measure(points @ view(roll=roll).rotation.T) for roll in (0, 10))
    for name in ("left_mouth_corner_height", "right_mouth_corner_height"):
        assert -80 < level[name] < -50
        assert rolled[name] == pytest.approx(level[name], abs=0.01)


def test_exact_landmarks_give_the_same_mm_at_any_pose(model):
    coefficients = np.zeros(len(model.modes))
    coefficients[model.identity_count] = 1.5
    points = model.at_landmarks("ibug").points(coefficients)
    for pose in (view(0), view(35, 10, 20, 0.7), view(-25, -15, -5, 4)):
        found = frontalize(None, pose.apply(points), detector="fan").measures
        assert found == pytest.approx(measure(points), abs=1)


def test_corrections_count_and_unseen_points_are_flagged(turned, model):
    def unseen(result):
        return {name for name, flag in result.unseen.items() if flag}

    given = turned.fit.face.given
    lower = turned.landmarks[66, :2] + [0, 5 * turned.pose.scale]
    landmarks = Edits().pin({66: lower}).hide([44]).applied_to(given)
    edited = run(Job(turned.scene.photo, landmarks, model, turned.settings))
    assert edited.measures["mouth_opening"] - turned.measures["mouth_opening"] == pytest.approx(
        5, abs=1
    )
    assert (unseen(turned), unseen(edited)) == (set(), {"left_eye_opening"})
    image, points = sample_face()
    assert "mouth_opening" in unseen(frontalize(image[: int(points[66, 1]) - 3], points, size=64))
    far = view(55).apply(model.at_landmarks("ibug").neutral)
    assert "right_brow_height" in unseen(frontalize(None, far, detector="fan"))
    assert "left_brow_height" not in unseen(frontalize(None, far, detector="fan"))


@pytest.mark.parametrize("has_picture", [True, False])
def test_no_measure_rests_on_a_rejected_point(has_picture, turned, model):
    given = turned.fit.face.given
    photo = turned.scene.photo if has_picture else None
    with_outlier = displaced(
        given, {54: given.points[54, :2] + np.array([28, -10]) * turned.pose.scale}
    )
    before, after = (
        run(Job(photo, landmarks, model, turned.settings)) for landmarks in (given, with_outlier)
    )
    assert after.shape_weights[54] < 0.1
    assert after.measures == pytest.approx(before.measures, abs=2)
    assert after.unseen["mouth_width"] != has_picture  # the picture still shows the corner


def test_a_measure_from_mirrored_pixels_is_unseen(monkeypatch):
    # From 50° to 55° about half of the far eye is mirrored, so it could count either way.
    result = frontalize(astronaut_head().render(view(60)))
    mirrored = result.fit._regression.mirrored > 0.5
    assert (mirrored & ~result.fit.face.far_side)[48]  # not behind the head, and yet mirrored
    assert result.unseen["right_mouth_corner_lift"] == result.unseen["mouth_width"] is True
    assert not any(flag for name, flag in result.unseen.items() if name.startswith("left"))
    monkeypatch.setattr("rff_napari.pipeline.fitted.networks_are_available", lambda: False)
    offline = replace(result.fit)
    assert (offline.measured_from, offline.unseen["right_eye_opening"]) == ("landmarks", True)


def one_sided_gain(image, kind, points):
    """Warp the pixels at `points` 3 mm up and down, and return the fraction that is measured."""
    first = frontalize(image)
    start = first.landmarks[points, :2].mean(axis=0)
    scale = first.pose.scale
    sides = []
    y, x = np.indices(image.shape[:2], np.float32)
    for up in (3 * scale, -3 * scale):
        squared = np.square((x - start[0]) / 26) + np.square((y - start[1] + up) / 13)
        rows = np.float32(y + up * np.exp(-squared / scale**2))
        found = frontalize(cv2.remap(image, x, rows, cv2.INTER_CUBIC)).measures
        sides.append(found[f"left_{kind}"] - found[f"right_{kind}"])
    return (sides[0] - sides[1]) / 6


def test_a_one_sided_smile_keeps_its_size():
    image = cv2.resize(sample_face("astronaut")[0][:256, 100:356], None, fx=2, fy=2)
    assert one_sided_gain(image, "mouth_corner_lift", [54]) == pytest.approx(1, abs=0.3)


def test_one_raised_brow_keeps_its_size(data):
    files = sorted((data / "pairs" / "london").glob("*_03.jpg"))[1::8]  # people not fitted on
    gains = [one_sided_gain(read_image(file), "brow_height", [23, 24, 25]) for file in files]
    assert np.mean(gains) == pytest.approx(1, abs=0.3)


def test_a_nod_changes_no_measure_by_as_much_as_a_smile():
    up, down = (frontalize(astronaut_head().render(view(pitch=pitch))) for pitch in (20, -20))
    assert up.measures == pytest.approx(down.measures, abs=3.7)  # a smile lifts the corners so far


def test_a_nod_is_read_at_its_size(data):
    heads = [actor(data, number) for number in range(benchmark.ACTORS)]
    statues = [replace(head, vertices=head.vertices[[0, 0]]) for head in heads]
    pictures = [statue.frames([view(pitch=25), view(pitch=-25)]) for statue in statues]
    nods = [frontalize(up).pose.pitch - frontalize(down).pose.pitch for up, down in pictures]
    assert np.mean(nods) == pytest.approx(50, rel=0.15)


def test_a_blink_does_not_move_the_brows(data):
    for file in sorted((data / "video").glob("*.mpg")):
        measures = frontalize_clip(file).measures
        closed = int(measures["left_eye_opening"][:60].argmin())
        brows = measures["left_brow_height"] + measures["right_brow_height"]
        assert abs(brows[closed] - brows[[closed - 6, closed + 6]].mean()) / 2 < 0.7


def test_the_measures_of_a_turning_actor_follow_the_truth(data):
    head = actor(data, 0)
    clip = frontalize_clip(head.frames(benchmark.swinging(len(head.vertices), yaw=30, pitch=10)))
    found = np.transpose([*clip.measures.values()])
    truth = benchmark.true_measures(head)
    assert min(np.corrcoef(found[:, k], truth[:, k])[0, 1] for k in (0, 1)) >= 0.95
    assert benchmark.gain(found, truth).mean() == pytest.approx(1, abs=0.15)
