from dataclasses import replace

import numpy as np
import pytest

from benchmarks import measures as trial
from benchmarks.acting import actor
from benchmarks.heads import view
from benchmarks.material import sample_face
from rff_napari import frontalize
from rff_napari.fit.measures import MEASURES, measure
from rff_napari.pipeline import Job, run
from rff_napari.project.edits import Edits


@pytest.mark.parametrize(
    ("moved", "by", "changes"),
    [([66], (0, 4, 0), {"mouth_opening": 4, "left_mouth_corner_lift": 2,
                        "right_mouth_corner_lift": 2}),
     ([54], (3, -2, 0), {"mouth_width": 3, "left_mouth_corner_lift": 2}),
     ([51, 57], (0, 0, -5), {"lip_protrusion": 5}),
     ([37, 38], (0, -2, 0), {"right_eye_opening": 2}),
     ([23, 24, 25], (0, -6, 0), {"left_brow_height": 6})],
)  # fmt: skip
def test_each_measure_answers_its_own_movement(moved, by, changes, turned):
    points = turned.fit.face.frontal_landmarks.copy()
    before = measure(points)
    points[moved] += by
    gains = {name: value - before[name] for name, value in measure(points).items()}
    assert gains == pytest.approx(dict.fromkeys(MEASURES, 0) | changes, abs=1e-6)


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

    given, lower = turned.fit.face.given, turned.landmarks[66, :2] + [0, 5 * turned.pose.scale]
    marks = Edits().pin({66: lower}).hide([44]).applied_to(given)
    edited = run(Job(turned.scene.photo, marks, model, turned.settings))
    assert edited.measures["mouth_opening"] - turned.measures["mouth_opening"] == pytest.approx(
        5, abs=1
    )
    assert (unseen(turned), unseen(edited)) == (set(), {"left_eye_opening"})
    image, points = sample_face()
    assert "mouth_opening" in unseen(frontalize(image[: int(points[66, 1]) - 3], points, size=64))
    far = view(55).apply(model.at_landmarks("ibug").neutral)
    assert "right_brow_height" in unseen(frontalize(None, far, detector="fan"))
    assert "left_brow_height" not in unseen(frontalize(None, far, detector="fan"))


def test_the_mouth_of_a_turned_actor_follows_the_truth(data):
    head = actor(data, 0)
    seen = trial.observe(replace(head, vertices=head.vertices[:24]), 30)[None]
    correlations = trial.scores(seen, seen)[0]
    assert correlations[0, :2].min() >= 0.95
