import csv
from functools import cache

import cv2
import numpy as np
import pytest

from benchmarks.heads import astronaut_head, shaded_head, view
from benchmarks.material import sample_face, swaying_frames, write_video
from rff_napari import load_model, read_image
from rff_napari.io.stacks import Stack
from rff_napari.io.video import read_frames
from rff_napari.video.clip_tracking import track_face, track_people

GREY = 110


@cache
def portrait(who):
    if who == "her":
        return astronaut_head().render(view(), GREY)[60:480, 100:412]
    if who == "her, turned":
        return astronaut_head().render(view(25), GREY)[60:480, 100:412]
    model = load_model()
    identity = np.random.default_rng(3).normal(size=len(model.modes)) * (np.arange(128) < 100)
    return shaded_head(model, identity).render(view(), GREY)[60:480, 100:412]


def scene(*people):
    """Draw people, each given as (who, x, height). Later ones stand in front."""
    pixels = np.full((240, 480, 3), GREY, np.uint8)
    for who, x, height in people:
        face = cv2.resize(portrait(who), (height * 3 // 4, height), interpolation=cv2.INTER_AREA)
        shown = (face != GREY).any(axis=2)
        pixels[:height, x : x + face.shape[1]][shown] = face[shown]
    return pixels


def tracked(tmp_path, frames, number=1):
    return track_face(write_video(tmp_path / "a.mp4", frames), "mediapipe", number)


def away(track):
    return np.flatnonzero(~track.found).tolist()


def table(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_cut_to_another_person_is_bridged_and_flagged_everywhere(tmp_path, rff):
    ours, other = scene(("her", 150, 220)), scene(("him", 150, 220))
    clip = write_video(tmp_path / "a.mp4", [ours] * 20 + [other] * 6 + [ours] * 14)
    printed = rff("frontalize", clip, "-o", tmp_path, "--export", "mouth,fit")
    assert "someone else in 6 of 40 frames (20 to 25)" in printed
    gone = np.isin(np.arange(40), range(20, 26))
    rows, crops = table(tmp_path / "a_fit.csv"), np.load(tmp_path / "a_mouth.npz")
    assert [row["bridged"] == "1" for row in rows] == gone.tolist() == crops["bridged"].tolist()
    assert [float(row["mouth_measured"]) < 0.1 for row in rows] == gone.tolist()
    assert (crops["quality"] < 0.5).tolist() == gone.tolist()
    assert float(table(tmp_path / "rff_manifest.csv")[0]["quality"]) < 0.1


def test_a_cut_to_the_same_person_goes_on(tmp_path):
    shots = ("her", 20, 220), ("her", 330, 150), ("her, turned", 120, 200)
    track = tracked(tmp_path, [scene(shot) for shot in shots for _ in range(5)])
    assert away(track) == []
    assert track.points[4, 30, 0] < 120 < 360 < track.points[5, 30, 0]


def test_a_dissolve_does_not_carry_the_track_over(tmp_path):
    ours, other = scene(("her", 150, 220)), scene(("him", 150, 220))
    blend_weights = np.r_[np.zeros(25), np.linspace(0, 1, 12), np.ones(8)]
    track = tracked(tmp_path, [cv2.addWeighted(ours, 1 - s, other, s, 0) for s in blend_weights])
    assert track.found[:25].all()
    assert not track.found[-8:].any()


@pytest.mark.parametrize("start", [0, 3, 7])
def test_someone_who_passes_in_front_is_not_followed(start, tmp_path):
    frames = [scene(("her", 160, 220), ("him", start + 10 * k, 190)) for k in range(33)]
    track, _ = track_people(write_video(tmp_path / "a.mp4", frames), "mediapipe", None)
    assert track.found[:6].all()
    assert track.found[-4:].all()
    assert not track.found[17]
    assert np.ptp(track.points[track.found, 30, 0]) < 20


def test_faces_are_numbered_over_the_whole_clip(tmp_path):
    him, her = ("him", 380, 110), ("her", 60, 230)
    frames = [scene(him, her) if k >= 7 else scene(him) for k in range(30)]
    speaker, bystander = (tracked(tmp_path, frames, number) for number in (1, 2))
    assert (away(speaker), away(bystander)) == (list(range(7)), [])
    assert speaker.points[-1, 30, 0] < 200 < 380 < bystander.points[-1, 30, 0]


def test_a_lookalike_who_is_there_all_along_is_someone_else(tmp_path):
    twin = ("her", 320, 150)
    frames = [scene(twin) if 10 <= k < 16 else scene(twin, ("her", k, 220)) for k in range(26)]
    track = tracked(tmp_path, frames)
    assert away(track) == list(range(10, 16))
    assert track.points[track.found, 30, 0].max() < 200


def test_a_clip_gets_a_photo_s_warnings_with_their_frames(tmp_path, rff):
    frames, points = list(swaying_frames(30)), sample_face()[1]
    for k in range(12, 18):
        mouth = 0.6 * points[48:, :2].mean(axis=0) + [30 + 10 * np.sin(k / 9), -10]
        cv2.circle(frames[k], mouth.astype(int), 34, (200, 215, 235), -1)
    clip = write_video(tmp_path / "a.mp4", frames)
    printed = rff("frontalize", clip, "-o", tmp_path, "--export", "fit")
    assert "the mouth is covered in 6 of 30 frames (12 to 17)" in printed
    rows = table(tmp_path / "a_fit.csv")
    assert [k for k, row in enumerate(rows) if row["covered"] == "1"] == list(range(12, 18))
    assert float(rows[14]["mouth_measured"]) < 0.3 < 0.6 < float(rows[5]["mouth_measured"])
    assert float(table(tmp_path / "rff_manifest.csv")[0]["quality"]) < 0.5


@pytest.mark.parametrize("has_weights", [True, False])
def test_given_landmarks_are_held_against_each_frame(has_weights, tmp_path, rff, monkeypatch):
    image, points = sample_face()
    sets = np.tile(points, (10, 1, 1))
    sets[6:] += [60, 50, 0]
    np.save(tmp_path / "a.npy", sets)
    monkeypatch.setattr("rff_napari.video.clip_quality.networks_are_available", lambda: has_weights)
    clip = write_video(tmp_path / "a.mp4", [image] * 10)
    options = "--export", "mouth", "--landmarks", tmp_path / "a.npy"
    assert "4 of 10 frames (6 to 9)" in rff("frontalize", clip, "-o", tmp_path, *options)


def test_real_speakers_are_told_apart_and_stay_free_of_warnings(data, tmp_path, rff):
    clips = sorted((data / "video").glob("*.mpg"))
    assert "warning" not in rff("frontalize", *clips, "-o", tmp_path, "--export", "mouth")
    shots = [[pixels for _, pixels in read_frames(clip)] for clip in clips]
    frames = [*shots[0][:8], *(p for shot in shots[1:] for p in shot[:4]), *shots[0][40:48]]
    assert away(tracked(tmp_path, frames)) == list(range(8, 20))


def test_people_of_one_studio_are_told_apart(data, tmp_path):
    london = sorted((data / "pairs" / "london").glob("*_03.jpg"))[3:24:4]  # not fitted on
    smile = london[0].with_name(london[0].name.replace("_03", "_08"))
    shots = [london[0]] * 3 + london[1:] + [smile] * 3
    frames = [cv2.resize(read_image(path), (336, 336)) for path in shots for _ in range(2)]
    assert away(tracked(tmp_path, frames)) == list(range(6, 16))


def disguised(progress, what):
    """Return her scene with `what` slid onto her face, by a `progress` from 0 to 1."""
    pixels, layer = scene(("her", 150, 220)), np.zeros((240, 480, 3), np.uint8)
    if what == "dummy":
        cv2.ellipse(layer, (232, 150), (34, 26), 0, 0, 360, (40, 90, 250), -1)
        cv2.circle(layer, (232, 150), 12, (250, 250, 250), 4)
    elif what == "hat and sunglasses":
        cv2.rectangle(layer, (175, 10), (290, 68), (200, 30, 30), -1)
        cv2.rectangle(layer, (192, 78), (272, 98), (9, 9, 9), -1)
    else:
        texture = np.random.default_rng(0).integers(60, 250, (20, 16, 3), np.uint8)
        layer[20:220, 152:312] = cv2.resize(texture, (160, 200))
    layer = cv2.warpAffine(
        layer, np.float32([[1, 0, 0], [0, 1, int(240 * (1 - progress))]]), (480, 240)
    )
    return np.where(layer.any(axis=2, keepdims=True), layer, pixels)


@pytest.mark.parametrize("what", ["dummy", "hat and sunglasses"])
def test_a_face_that_stays_in_its_place_is_one_person_whatever_it_puts_on(what):
    frames = [disguised(k >= 8, what) for k in range(16)]
    (track,) = track_people(Stack(np.array(frames), 25), "mediapipe", None)
    assert away(track) == []


def test_a_face_that_changes_behind_a_book_is_one_person():
    up = np.linspace(0, 1, 14)
    frames = [disguised(progress, "book") for progress in [0] * 5 + [*up, *up[::-1]] + [0] * 5]
    for frame in frames[19:]:
        frame[:68][(frame[:68] == frames[0][:68]).all(axis=2)] //= 4  # the hair is dark now
    (track,) = track_people(Stack(np.array(frames), 25), "mediapipe", None)
    assert track.found[0] and track.found[-1] and not track.found[18]


def test_a_person_s_number_does_not_depend_on_who_is_asked_for():
    tiles = [scene(("her" if k % 2 else "him", 0, 150 + k))[:170, :130] for k in range(8)]
    clip = Stack(np.array([np.vstack([np.hstack(tiles[:4]), np.hstack(tiles[4:])])] * 6), 25)
    everyone = track_people(clip, "mediapipe", None)
    assert len({tuple(track.points[0, 30, :2] // (130, 170)) for track in everyone}) == 8
    for number in (1, 2, 7):
        assert np.array_equal(
            track_face(clip, "mediapipe", number).points, everyone[number - 1].points
        )
