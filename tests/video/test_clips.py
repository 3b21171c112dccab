import csv
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from benchmarks import video as measures
from benchmarks.heads import astronaut_head, scanned_head, view
from benchmarks.material import swaying_frames, write_video
from rff_napari.io.video import FrameSeeker, read_frames
from tests.helpers import difference, save

FRAMES = list(swaying_frames(25))


def rows_of(path):
    with path.open() as file:
        return [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]


def times_of(path):
    times = np.array([time for time, _ in read_frames(path)])
    return times - times[0]


def tone_starts_at(path):
    with av.open(str(path)) as container:
        for frame in container.decode(audio=0):
            samples = frame.to_ndarray()[0]
            loud = np.flatnonzero(np.abs(samples) > (0.2 if samples.dtype.kind == "f" else 6000))
            if loud.size:
                return frame.time + loud[0] / frame.rate - next(read_frames(path))[0]


@pytest.mark.parametrize(
    ("suffix", "codec", "sound"),
    [("mp4", "libx264", "aac"), ("MOV", "libx264", "pcm_s16le"), ("avi", "mpeg4", "pcm_s16le"),
     ("mkv", "libx264", "flac"), ("mpg", "mpeg1video", "mp2"), ("webm", "libvpx", "libopus"),
     ("gif", "gif", None)],
)  # fmt: skip
def test_every_container_keeps_its_timing_and_sound(suffix, codec, sound, tmp_path, rff, turned):
    clip = write_video(tmp_path / f"a.{suffix.lower()}", FRAMES, codec=codec, sound=sound)
    clip = clip.rename(tmp_path / f"a.{suffix}")
    rff("frontalize", clip, "-o", tmp_path, "--size", 96)
    made = tmp_path / "a_frontal.mp4"
    assert times_of(made) == pytest.approx(np.arange(25) / 25, abs=1e-3)
    expected = cv2.resize(turned.image, (96, 96), interpolation=cv2.INTER_AREA)
    assert max(difference(pixels, expected) for _, pixels in read_frames(made)) < 14
    if sound:
        assert tone_starts_at(made) == pytest.approx(tone_starts_at(clip), abs=0.01)
    seek = FrameSeeker(clip, np.array([time for time, _ in read_frames(clip)]))
    decoded = [pixels for _, pixels in read_frames(clip)]
    assert all(np.array_equal(seek(k), decoded[k]) for k in (20, 3, 4, 24, 0, 13))


def test_rotation_and_a_variable_rate(tmp_path, rff, turned):
    times = np.cumsum([0] + [0.02, 0.1, 0.04] * 8)
    sideways = [np.rot90(frame) for frame in FRAMES]
    clip = write_video(tmp_path / "a.mp4", sideways, times=times, rotation=-90)
    rff("frontalize", clip, "-o", tmp_path, "--export", "frontal,fit")
    assert times_of(tmp_path / "a_frontal.mp4") == pytest.approx(times, abs=1e-3)
    assert rows_of(tmp_path / "a_fit.csv")[0]["roll"] == pytest.approx(turned.pose.roll, abs=3)
    rff("frontalize", clip, "-o", tmp_path, "--export", "mouth,fit", "--fps", 25)
    rows = rows_of(tmp_path / "a_fit.csv")
    assert len(rows) == len(np.load(tmp_path / "a_mouth.npz")["data"]) == 33
    assert [row["source_frame"] for row in rows[:5]] == [0, 1, 2, 2, 3]
    with av.open(str(tmp_path / "a_mouth.mp4")) as container:
        assert container.streams.video[0].average_rate == Fraction(25)


def test_mouth_crops_have_the_lip_readers_scale_and_centre(tmp_path, rff):
    head, pose = astronaut_head(), view(25, scale=1.2)
    write_video(tmp_path / "a.mp4", [head.render(pose)] * 6)
    rff("frontalize", tmp_path / "a.mp4", "-o", tmp_path, "--export", "mouth")
    crops = np.load(tmp_path / "a_mouth.npz")["data"]
    assert (crops.shape, crops.dtype) == ((6, 96, 96), np.uint8)
    assert crops[:, :8].min() > 20 < crops[:, -8:].min()
    # The true frontal view, cut as their scripts cut it.
    frontal = view(scale=74.2 / np.linalg.norm(head.landmarks[45] - head.landmarks[36]))
    centre = frontal.apply(head.landmarks)[48:, :2].mean(axis=0)
    truth = cv2.cvtColor(head.render(frontal), cv2.COLOR_RGB2GRAY)
    scores = cv2.matchTemplate(truth, crops[0, 8:88, 8:88], cv2.TM_CCOEFF_NORMED)
    assert scores.max() > 0.8
    assert np.add(cv2.minMaxLoc(scores)[3], 39.5) == pytest.approx(centre, abs=2)


def test_frames_without_a_face_are_bridged_and_flagged(tmp_path, rff):
    gone = [0, 1, 10, 11, 12, 24]
    frames = [np.full_like(frame, 70) if k in gone else frame for k, frame in enumerate(FRAMES)]
    for k, frame in enumerate(frames):
        save(frame, tmp_path / "take" / f"frame{k}.png")
    exports = "fit,mouth,depth,mesh:stl"
    printed = rff(
        "frontalize", tmp_path / "take", "--frames", "-o", tmp_path / "out", "--export", exports
    )
    assert "6 of 25 frames" in printed
    rows = rows_of(tmp_path / "out" / "take_fit.csv")
    assert [k for k, row in enumerate(rows) if row["bridged"]] == gone
    assert rows[9]["x_30"] < rows[11]["x_30"] + 0.5 < rows[13]["x_30"] + 1
    assert np.ptp([row["yaw"] for row in rows]) < 3
    for folder in ("take_depth_tif", "take_mesh_stl"):
        assert len(list((tmp_path / "out" / folder).iterdir())) == 25


def test_bad_clips_are_named(tmp_path, rff):
    whole = write_video(tmp_path / "whole.mkv", swaying_frames(75)).read_bytes()
    (tmp_path / "cut.mkv").write_bytes(whole[: len(whole) // 3])
    (tmp_path / "text.mp4").write_text("ffconcat version 1.0\nfile whole.mkv\n")
    write_video(tmp_path / "wall.mp4", [np.zeros((64, 64, 3), np.uint8)] * 5)
    for name, cause in {
        "cut.mkv": "cut short",
        "text.mp4": "no mp4",
        "wall.mp4": "no face",
    }.items():
        assert cause in rff("frontalize", tmp_path / name, "-o", tmp_path / "out", status=1)
    assert not list((tmp_path / "out").glob("*.mp4"))


def test_a_still_face_does_not_jitter(tmp_path):
    assert measures.jitter_ratio(FRAMES[0], tmp_path, 40) <= 1 / 3


def test_speech_is_not_smoothed_away(data):
    for clip in sorted((data / "video").glob("*.mpg")):
        correlation, lag, kept = measures.lip_opening(clip)
        assert (correlation >= 0.97, lag, kept >= 0.9) == (True, 0, True)


def test_the_mouth_crop_stays_still_while_the_head_turns(data, tmp_path):
    ours, aligned = measures.mouth_movement(scanned_head(data), tmp_path)
    assert ours < aligned / 2


def test_a_small_face_turning_far_is_followed(data, rff, tmp_path):
    rff("frontalize", data / "video" / "head-turn.gif", "-o", tmp_path, "--export", "fit")
    yaws = [row["yaw"] for row in rows_of(tmp_path / "head-turn_fit.csv")]
    assert len(yaws) == 23
    assert min(yaws) < -25 < 25 < max(yaws)
