"""Clips with a shaking camera, a talking head, or a side that turns out of sight."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks import measures as trial
from benchmarks.heads import BACKDROP, astronaut_head, view
from benchmarks.material import sample_face, swaying_frames, write_video
from rff_napari import frontalize, frontalize_clip, pipeline, read_image
from rff_napari.core.pins import with_pins
from rff_napari.graphics.raster import vertex_normals
from rff_napari.io.video import read_frames
from rff_napari.pipeline.incremental import preview
from rff_napari.video.donors import NO_DONOR, choose_donors
from rff_napari.video.track import Track
from tests.helpers import difference
from tests.picture.test_faults import GREEN, green


def jerk(pictures, rows, columns):
    """Return the root mean square second difference of a region's shift, in pixels."""
    first, *_ = patches = [np.float32(picture[rows, columns]) for picture in pictures]
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    flow.setFinestScale(0)
    shifts = [flow.calc(np.uint8(first), np.uint8(p), None).mean(axis=(0, 1)) for p in patches]
    return np.sqrt(np.square(np.diff(shifts, 2, axis=0)).sum(axis=1).mean())


@pytest.mark.parametrize("is_given", [False, True])
def test_a_shaking_camera_leaves_the_face_and_the_mouth_crop_still(is_given):
    image, points = sample_face("portrait_frontal")
    scale = np.linalg.norm(points[45] - points[36]) / 90  # pixels per mm
    shifts = np.random.default_rng(0).normal(0, 1.5 * scale, (20, 2))
    frames = np.array(
        [cv2.warpAffine(image, np.c_[np.eye(2), s], image.shape[1::-1]) for s in shifts]
    )
    clip = frontalize_clip(frames, points[:, :2] + shifts[:, None] if is_given else None, size=220)
    greys = [result.image[..., 1] for result in clip]
    assert jerk(greys, slice(60, 120), slice(65, 155)) < 0.4  # mm; the camera's is 5
    assert jerk(clip.mouth, slice(16, 80), slice(16, 80)) < 0.6


def test_frames_with_nothing_to_align_get_the_smoothed_pose():
    image, points = sample_face("portrait_frontal")
    frames = np.array([image] * 40)
    frames[:8] = 128
    landmarks = points + np.random.default_rng(0).normal(0, 2, (40, 68, 3))
    clips = [frontalize_clip(frames, landmarks, smoothing=strength) for strength in (1, 0)]
    assert clips[0]._clip.smoothed.person.skin is not None
    smoothed, raw = (np.diff([c[k].pose.translation[:2] for k in range(8)], axis=0) for c in clips)
    assert smoothed.std() < 0.5 * raw.std()


def lumps(clip, frame, pixels):
    """Return the mean degrees between the normals of a frame's nose and cheeks and the photo's."""
    ours, alone = clip[frame], frontalize(pixels)
    x, y, z = alone.vertices.T
    a, b = (
        vertex_normals(r.vertices, r.faces)[(abs(x) < 55) & (abs(y) < 20) & (z < 10)]
        for r in (ours, alone)
    )
    return np.degrees(np.arccos((a * b).sum(axis=1).clip(-1, 1))).mean()


def test_skin_that_moves_by_itself_makes_no_dents():
    head, rng, frames = astronaut_head(), np.random.default_rng(0), []
    for pose in trial.swinging(24, yaw=15, pitch=6):
        waves = np.sin(head.vertices[:, :2] @ rng.normal(0, 0.08, (2, 3)) + rng.uniform(0, 6, 3))
        frames.append(replace(head, vertices=head.vertices + np.float32(0.8 * waves)).render(pose))
    clip = frontalize_clip(np.array(frames))
    assert (clip[0].pose.perspective > 0, lumps(clip, 0, frames[0]) < 7) == (True, True)


def test_a_real_speaker_s_head_is_as_smooth_as_a_photo_s(data):
    path = data / "speakers" / "short" / "speaker7_1.mp4"
    assert lumps(frontalize_clip(path), 0, next(read_frames(path))[1]) < 8


def test_a_mark_on_one_temple_stays_there_while_the_mouth_is_the_frame_s_own():
    head, frames = astronaut_head(), []
    for yaw in np.linspace(-35, 35, 29):
        pose = view(yaw)
        frame = head.render(pose).copy()
        x, y, _ = pose.apply(head.landmarks[24] + [0, -24, 4])
        frames.append(cv2.circle(frame, (round(x), round(y)), 12, (0, 0, 255), -1))
    frames[14][round(view().apply(head.landmarks[57])[1]) - 25 :] //= 2
    clip = frontalize_clip(np.array(frames), size=220)
    for result in (clip[0], clip[28]):
        is_blue = result.image[..., 2].astype(int) - result.image[..., 0] > 100
        assert is_blue[:, 110:].sum() > 50 > 10 * is_blue[:, :110].sum()
        assert difference(result.image[125:160, 90:130], clip[12].image[125:160, 90:130]) < 20


def test_each_turn_has_a_donor_near_it_in_its_own_shot_or_none():
    yaws = [20, 5, 6, 0, 7, 4, 25, 2, 40, 30, 18, 9]
    track = Track(np.zeros((12, 68, 3)), 0.3 * np.arange(12), "mediapipe")
    places = np.repeat([0, 100, 200, 300], [7, 1, 2, 2])[:, None] * np.ones(2)
    rotations = np.array([view(yaw).rotation for yaw in yaws])
    donors = choose_donors(track, rotations, np.ones(12), places)
    assert donors.tolist() == [1, *[NO_DONOR] * 5, 5, *[NO_DONOR] * 3, 11, 11]


@pytest.mark.parametrize(("gain", "backdrop"), [(0.4, BACKDROP), (1, (255, 0, 255))])
def test_a_donor_brings_neither_its_light_nor_another_backdrop(gain, backdrop):
    head, poses = astronaut_head(), [view(yaw) for yaw in np.linspace(0, 30, 12)]
    plain = np.array([head.render(pose) for pose in poses])
    changed = plain.copy()
    changed[:2] = [gain * head.render(pose, backdrop) for pose in poses[:2]]
    ours, wanted = (frontalize_clip(f, size=220)[11].image[40:140] for f in (changed, plain))
    assert difference(ours, wanted) < 8


def test_a_short_clip_that_is_replaced_is_read_again(tmp_path):
    frames = list(swaying_frames(5))
    before = frontalize_clip(write_video(tmp_path / "a.mp4", frames)).mouth
    after = frontalize_clip(write_video(tmp_path / "a.mp4", [f // 2 for f in frames])).mouth
    assert after.mean() == pytest.approx(before.mean() / 2, rel=0.1)


@pytest.mark.parametrize("export", ["mouth", "landmarks"])
def test_a_data_set_ends_with_its_warnings_and_a_sheet_of_the_worst(export, tmp_path, rff):
    frames = list(swaying_frames(12))
    write_video(tmp_path / "a.mp4", frames)
    write_video(tmp_path / "b.mp4", [*frames[:8], *[np.zeros_like(frames[0])] * 4])
    for _ in range(2):  # the second run finds all up to date, and takes no sheet for an input
        printed = rff("frontalize", tmp_path, "-o", tmp_path, "--export", export)
        assert "Clips with results: 2, of which 1 with a warning" in printed
        assert "1  the person, their landmarks or a frame is missing (bridged)" in printed
        worst, best = np.split(read_image(tmp_path / "rff_worst_clips.png").astype(int), 2)
        marked = [(row[-1, 48::96, 0] - row[-1, 48::96, 1] > 100).sum() for row in (worst, best)]
        assert (marked, best[20:].std() > 20) == ([4, 0], True)
    (tmp_path / "b.mp4").write_text("broken")
    rff("frontalize", tmp_path / "b.mp4", "-o", tmp_path, "--export", export, status=1)
    assert not (tmp_path / "rff_worst_clips.png").exists()


def test_a_cut_out_head_gets_no_backdrop_for_an_ear_that_its_most_frontal_frame_hides():
    head, poses = astronaut_head(), [view(yaw) for yaw in np.linspace(0, 24, 10)]
    frames = np.array([head.render(pose, GREEN) for pose in poses])
    left, right = poses[0].apply(head.landmarks[[0, 16]])[:, 0].astype(int)
    frames[0, :, :left] = frames[0, :, right:] = GREEN
    result = frontalize_clip(frames, background="white")[9]
    assert green(result.image[:250]).sum() < 500  # a fringe of one pixel; an ear has 2,000


@pytest.mark.parametrize("is_drag", [False, True])
def test_a_pin_stays_local_in_a_still_clip_s_frame_whose_landmarks_are_all_off(is_drag):
    image, points = sample_face("portrait_frontal")
    mm = np.linalg.norm(points[45] - points[36]) / 90
    landmarks = np.array([points] * 12)
    landmarks[6:] += mm * np.array([3, 0, 0])
    clip = frontalize_clip(np.array([image] * 12), landmarks, smoothing=0)._clip
    # The skin is chosen in one half of the clip, so the other half's landmarks are off.
    frame = max(clip.frames(), key=lambda frame: frame.fit.face.residual)
    before = frame.fit.face
    pins = {66: before.fitted[66, :2] + [0, 6 * mm]}  # far enough for its full strength
    job = replace(frame.job, landmarks=with_pins(frame.job.landmarks, pins, {}))
    after = (preview(job, frame.fit).fit if is_drag else pipeline.fit(job)).face
    assert before.residual > 2  # the mesh has kept to the pixels
    assert np.hypot(*(after.fitted[66, :2] - pins[66])) < 0.5 * mm
    assert np.hypot(*(after.fitted - before.fitted)[17:48, :2].T).max() < 0.5 * mm
    assert abs(after.frontal_landmarks[66] - after.scene.landmarks[66]).max() < 0.5
