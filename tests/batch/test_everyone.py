"""Frontalizing all faces of a photo or clip, from Python and with `--face all`."""

import csv

import cv2
import numpy as np
import pytest

from benchmarks.heads import astronaut_head, view
from benchmarks.material import write_video
from rff_napari import frontalize, frontalize_all, frontalize_clip, frontalize_clip_all, read_image
from rff_napari.io import video


@pytest.fixture(scope="module")
def pair():
    """A photo of two heads side by side; the frontal one is the larger."""
    heads = [
        astronaut_head().render(view(yaw, scale=scale)) for yaw, scale in ((20, 1.2), (0, 1.6))
    ]
    return cv2.resize(np.hstack(heads), (512, 256), interpolation=cv2.INTER_AREA)


def manifest(folder):
    """Return the output name, face number and state in each row of a folder's manifest."""
    with (folder / "rff_manifest.csv").open(encoding="utf-8-sig") as file:
        return [(row["output"], row["face"], row["state"]) for row in csv.DictReader(file)]


def test_all_faces_of_a_photo_are_those_that_their_numbers_give(pair):
    everyone = frontalize_all(pair, size=96)
    assert [round(face.pose.yaw / 20) for face in everyone] == [0, 1]
    assert np.array_equal(everyone[1].image, frontalize(pair, face=2, size=96).image)


def test_without_a_face_the_lists_are_empty():
    assert frontalize_all(np.zeros((64, 64, 3), np.uint8)) == []
    assert frontalize_clip_all(np.zeros((3, 64, 64, 3), np.uint8)) == []


def test_all_people_of_a_clip_are_those_that_their_numbers_give(pair):
    frames = np.array([pair] * 6)
    _, second = frontalize_clip_all(frames)
    assert np.array_equal(second.mouth, frontalize_clip(frames, face=2).mouth)


def test_the_command_does_everyone_once_and_resumes(pair, tmp_path, rff, monkeypatch):
    clip = write_video(tmp_path / "a.mp4", [pair] * 6)
    out = tmp_path / "out"
    passes = []

    def counted(source, *seek):
        passes.append(source)
        return read_frames(source, *seek)

    read_frames = video.read_frames
    monkeypatch.setattr(video, "read_frames", counted)
    command = "frontalize", clip, "-o", out, "--export", "mouth", "--face"
    rff(*command, "all")
    assert len(passes) == 1  # the frames of so short a clip are kept
    assert manifest(out) == [("./a", "1", "done"), ("./a_face2", "2", "done")]
    for face in ("all", "2"):
        assert "1 already up to date" in rff(*command, face)
    kept = (out / "a_mouth.npz").stat().st_mtime_ns
    (out / "a_face2_mouth.npz").unlink()
    rff(*command, "all")
    assert (out / "a_face2_mouth.npz").exists()
    assert (out / "a_mouth.npz").stat().st_mtime_ns == kept


def test_a_second_face_never_takes_another_input_s_name(pair, tmp_path, rff):
    cv2.imwrite(str(tmp_path / "a.png"), pair)
    cv2.imwrite(str(tmp_path / "a_face2.png"), pair[:, 256:] // 2)
    rff("frontalize", tmp_path, "-o", tmp_path / "out", "--face", "all", "--size", "64")
    assert [row[:2] for row in manifest(tmp_path / "out")] == [
        ("./a", "1"), ("./a__face2", "2"), ("./a_face2", "1"),
    ]  # fmt: skip
    assert read_image(tmp_path / "out" / "a_face2_frontal.png").max() < 160
