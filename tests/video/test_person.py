"""A clip that turns learns its person's head, and each frame is aligned to it."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks import measures as trial
from benchmarks.heads import astronaut_head
from benchmarks.material import swaying_frames
from rff_napari import frontalize_clip
from rff_napari.core.geometry import angle_between
from rff_napari.measure.measures import MEASURES

POSES = trial.swinging(30, yaw=40, pitch=15)


@pytest.fixture(scope="module")
def statue():
    """The astronaut with her mouth 5 mm further forward, which no frontal view can tell."""
    head = astronaut_head()
    pout = np.exp(-np.square((head.vertices - head.landmarks[62]) / 25).sum(axis=1))
    head = replace(head, vertices=head.vertices - np.float32(pout[:, None] * [0, 0, 5]))
    return np.array([head.render(pose) for pose in POSES])


@pytest.fixture(scope="module")
def turning(statue):
    return frontalize_clip(statue, size=192)


def wobble(results):
    """Return the mm by which the mouth's pixels move from the first frame, by optical flow."""
    first, *others = (cv2.cvtColor(result.image, cv2.COLOR_RGB2GRAY) for result in results)
    hull = cv2.convexHull(results[0].frontal_landmarks[48:, :2].astype(np.int32))
    mouth = cv2.fillConvexPoly(np.zeros_like(first), hull, 1) > 0
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    moves = [np.linalg.norm(flow.calc(first, other, None)[mouth], axis=1) for other in others]
    return np.mean(moves) * results[0].mm_per_pixel


def test_the_pose_and_the_camera_come_from_the_pixels(turning):
    found = [turning[k].pose for k in range(0, len(POSES), 2)]
    to_true = found[0].rotation.T  # the model's idea of frontal is its own
    errors = [
        angle_between(replace(pose, rotation=pose.rotation @ to_true), true)
        for pose, true in zip(found, POSES[::2], strict=True)
    ]
    assert np.mean(errors) < 2  # which moves a point 30 mm from the axis by 1 mm
    assert 1 / found[0].perspective == pytest.approx(trial.DISTANCE, rel=0.5)


def test_a_statue_s_mouth_stays_stiller_than_by_landmarks(statue, turning, monkeypatch):
    monkeypatch.setattr("rff_napari.video.clip_person.fit_person", lambda *_: None)
    by_landmarks = frontalize_clip(statue, size=192)
    ours, theirs = (wobble([clip[k] for k in range(0, 30, 3)]) for clip in (turning, by_landmarks))
    assert ours < 0.75 * theirs


def test_a_statue_does_not_smile(turning):
    drift = dict(
        zip(MEASURES, trial.drift(np.transpose([*turning.measures.values()])), strict=True)
    )
    smile = 3.7  # mm by which a real one lifts the corners
    assert max(value for name, value in drift.items() if name.endswith("lift")) < smile
    assert np.mean(list(drift.values())) < 0.6 * smile


def test_a_frame_s_pose_takes_its_mesh_into_the_picture(turning):
    result = turning[7]
    pose, landmarks = result.pose, result.fit.face.anchors.interpolate(result.vertices)
    turned = landmarks @ pose.rotation.T
    placed = (
        pose.scale * turned[:, :2] / (1 + pose.perspective * turned[:, 2:]) + pose.translation[:2]
    )
    true = POSES[7].apply(astronaut_head().landmarks)[:, :2]
    assert np.linalg.norm(placed - true, axis=1)[17:48].mean() < 2 * pose.scale


def test_a_head_that_hardly_turns_or_shows_no_detail_is_fitted_by_its_landmarks(statue, turning):
    still = frontalize_clip(np.array(list(swaying_frames(6))))
    blank = frontalize_clip(np.full_like(statue, 120), turning._clip.smoothed.track.points)
    assert still[0].pose.perspective == blank[7].pose.perspective == 0
    assert blank[7].pose.yaw == pytest.approx(POSES[7].yaw, abs=5)


def test_2d_landmarks_are_not_held_against_a_pose_from_pixels(statue, turning):
    clip = frontalize_clip(statue, turning._clip.smoothed.track.points[..., :2])
    assert (clip[7].pose.perspective, clip.warnings) == (0, [])
    assert not clip.unseen["left_eye_opening"][7]


def test_a_frame_that_matches_nothing_keeps_the_pose_of_its_landmarks(statue, turning):
    frames = statue.copy()
    frames[4] = np.random.default_rng(0).integers(0, 255, frames[4].shape)
    clip = frontalize_clip(frames, turning._clip.smoothed.track.points)
    assert clip[4].pose.perspective > 0
    assert angle_between(clip[4].pose, turning[4].pose) < 5
    assert all(clip[4].unseen.values())
