"""Data sets as they lie on disk: folders of frames, and other tools' landmark layouts."""

import csv
import json
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.heads import astronaut_head, view
from benchmarks.material import write_video
from rff_napari import RffError, frontalize, frontalize_clip, load_model, read_image
from rff_napari.core.landmarks import FIVE_POINTS
from rff_napari.fit.initialization import from_five_points
from rff_napari.loading import five_points
from tests.helpers import ASTRONAUT, copy, save

COUNT = 8


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def column(path, name):
    return [float(row[name]) for row in rows_of(path)]


@pytest.fixture(scope="module")
def footage():
    """The frames of a head that turns by 2° a frame, and their true landmarks."""
    head = astronaut_head()
    poses = [view(2 * k) for k in range(COUNT)]
    return [head.render(pose) for pose in poses], [pose.apply(head.landmarks) for pose in poses]


def write_pts(path, points):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = "".join(f"{x + 1} {y + 1}\n" for x, y, _ in points)
    path.write_text(f"version: 1\nn_points: 68\n{{\n{rows}}}\n")


def five_of(points):
    xy = points[:, :2]
    return np.array([xy[36:42].mean(axis=0), xy[42:48].mean(axis=0), *xy[[30, 48, 54]]])


def test_a_folder_s_gap_is_bridged_at_its_rate(footage, tmp_path, rff):
    for k in (0, 1, 2, 5, 6, 7):
        save(footage[0][k], tmp_path / "take" / f"f{k + 98}.png")
    options = "--frames", "--export", "fit,mouth", "-o", tmp_path / "out"
    printed = rff("frontalize", tmp_path / "take", *options, "--input-fps", 50)
    assert "lacks 2 of 8 frames" in printed
    assert "assumed" not in printed
    table = tmp_path / "out" / "take_fit.csv"
    assert column(table, "time") == pytest.approx(np.arange(8) / 50)
    assert column(table, "bridged") == [0, 0, 0, 1, 1, 0, 0, 0]
    assert column(table, "source_frame") == [0, 1, 2, 2, 3, 3, 4, 5]
    with np.load(tmp_path / "out" / "take_mouth.npz") as mouth:
        assert (mouth["quality"] == 0).tolist() == mouth["bridged"].tolist()
        assert (len(mouth["data"]), mouth["bridged"].sum()) == (8, 2)
    (row,) = rows_of(tmp_path / "out" / "rff_manifest.csv")
    assert (row["frames"], row["bridged"]) == ("8", "2")
    assert float(row["quality"]) <= 6 / 8

    assert "25 frames a second were assumed" in rff("frontalize", tmp_path / "take", *options)
    assert column(table, "time")[-1] == pytest.approx(7 / 25)


def test_python_takes_the_input_s_rate(footage, tmp_path):
    frames, points = footage
    for k, frame in enumerate(frames):
        save(frame, tmp_path / "take" / f"{k}.png")
    for source in (tmp_path / "take", np.array(frames), None):
        clip = frontalize_clip(source, points, input_fps=Fraction(50), fps=Fraction(25))
        assert clip.times == pytest.approx(np.arange(4) / 25)
        assert not clip.bridged.any()
    write_video(tmp_path / "a.mp4", frames)
    clip = frontalize_clip(tmp_path / "a.mp4", points, input_fps=50)
    assert clip.times[1] == pytest.approx(0.04)
    assert "keeps its own 25" in clip.warnings[-1]
    with pytest.raises(RffError, match="input_fps must be a number from 1"):
        frontalize_clip(None, points, input_fps=0)


def test_300vw_has_a_file_for_each_frame(footage, tmp_path, rff):
    frames, points = footage
    for take in ("001", "002"):
        for k in range(COUNT):
            write_pts(tmp_path / "set" / take / "annot" / f"{k + 1:06d}.pts", points[k])
        write_video(tmp_path / "set" / take / "vid.mp4", frames)
    (tmp_path / "set" / "002" / "annot" / "000003.pts").unlink()
    (tmp_path / "set" / "002" / "annot" / "000005.pts").write_text("")
    command = "frontalize", tmp_path / "set", "--landmarks", tmp_path / "set", "--smoothing", 0
    command += "--export", "fit", "-o", tmp_path / "out"
    assert "000005.pts" in rff(*command)
    first, second = (tmp_path / "out" / take / "vid_fit.csv" for take in ("001", "002"))
    assert column(first, "x_30") == pytest.approx([p[30, 0] for p in points], abs=0.01)
    assert np.flatnonzero(column(second, "bridged")).tolist() == [2, 4]

    write_pts(tmp_path / "set" / "002" / "annot" / "000005.pts", points[4])
    assert "1 done, 1 already up to date" in rff(*command)


@pytest.mark.parametrize("layout", ["files", "array"])
def test_landmarks_of_all_frames_go_to_the_images_that_are_there(layout, footage, tmp_path, rff):
    frames, points = footage
    kept = [0, 1, 2, 5, 6, 7]
    for k in kept:
        save(frames[k], tmp_path / "take" / f"{k + 1}.png")
    for k in range(COUNT):
        write_pts(tmp_path / "files" / f"{k + 1:03d}.pts", points[k])
    np.save(tmp_path / "array.npy", points)
    given = tmp_path / {"files": "files", "array": "array.npy"}[layout]
    options = "--frames", "--landmarks", given, "--smoothing", 0, "--export", "fit"
    rff("frontalize", tmp_path / "take", *options, "-o", tmp_path / "out")
    found = np.array(column(tmp_path / "out" / "take_fit.csv", "x_30"))
    assert found[kept] == pytest.approx([points[k][30, 0] for k in kept], abs=0.01)


@pytest.mark.parametrize("stride", [1, 3])
def test_exported_files_of_each_frame_go_back_to_their_images(stride, footage, tmp_path, rff):
    for k, frame in enumerate(footage[0][:4]):
        save(frame, tmp_path / "take" / f"{1 + stride * k}.png")
    command = "frontalize", tmp_path / "take", "--frames", "--smoothing", 0
    rff(*command, "--export", "fit,landmarks:pts", "-o", tmp_path / "a")
    given = tmp_path / "a" / "take_landmarks_pts"
    rff(*command, "--export", "fit", "--landmarks", given, "-o", tmp_path / "b")
    first, again = (column(tmp_path / name / "take_fit.csv", "x_30") for name in "ab")
    assert again == pytest.approx(first, abs=0.1)


def test_a_run_s_table_tells_inputs_of_one_name_apart(footage, tmp_path, rff):
    for person, frame in (("a", 0), ("b", -1)):
        save(footage[0][frame], tmp_path / "set" / person / "rest.png")
    rff("frontalize", tmp_path / "set", "--export", "table", "-o", tmp_path / "out")
    table = tmp_path / "out" / "rff_table.csv"
    fit, _ = fit_with(table, tmp_path / "set" / "b" / "rest.png", rff)
    assert fit["landmarks"][30][0] == pytest.approx(column(table, "x_30")[1], abs=0.01)


def test_a_given_point_that_the_fit_rejects_is_named(footage, tmp_path, rff):
    photo = save(footage[0][0], tmp_path / "a.png")
    points = frontalize(read_image(photo)).landmarks
    points[54, 1] += 0.3 * np.ptp(points[48:, 0])
    write_pts(tmp_path / "a.pts", points)
    assert "54" in fit_with(tmp_path / "a.pts", photo, rff)[1].partition("differ at landmark")[2]


@pytest.fixture
def pair(tmp_path):
    """A photo of two faces, and the landmarks of the smaller one."""
    large = read_image(ASTRONAUT)
    small = np.pad(large[::2, ::2], [(0, len(large) - len(large[::2])), (0, 0), (0, 0)], "edge")
    photo = save(np.hstack([large, small]), tmp_path / "pair.png")
    return photo, frontalize(read_image(photo), face=2).landmarks


def fit_with(given, photo, rff):
    out = photo.parent / "out"
    printed = rff("frontalize", photo, "--landmarks", given, "--export", "fit", "-o", out)
    return json.loads((out / f"{photo.stem}_fit.json").read_text()), printed


@pytest.mark.parametrize("layout", ["text", "mtcnn", "retinaface"])
def test_five_points_say_which_face_to_detect(layout, pair, tmp_path, rff):
    photo, points = pair
    five = (five_of(points) + [1, -1]).round().tolist()
    named = dict(
        zip(["left_eye", "right_eye", "nose", "mouth_left", "mouth_right"], five, strict=True)
    )
    swapped = dict(
        zip(["right_eye", "left_eye", "nose", "mouth_right", "mouth_left"], five, strict=True)
    )
    texts = {
        "text": "".join(f"{x}\t{y}\n" for x, y in five),
        "mtcnn": json.dumps([{"box": [1, 2, 3, 4], "keypoints": named}]),
        "retinaface": json.dumps({"face_1": {"score": 1, "landmarks": swapped}}),
    }
    (tmp_path / "five.txt").write_text(texts[layout])
    fit, printed = fit_with(tmp_path / "five.txt", photo, rff)
    assert "warning" not in printed
    assert not fit["pinned"]
    assert np.abs(np.array(fit["landmarks"]) - points)[:, :2].mean() < 0.5


def test_without_a_detector_five_points_are_fitted_as_clicks(pair, tmp_path, rff, monkeypatch):
    def refuse(_):
        raise RffError("no weights")

    photo, points = pair
    monkeypatch.setattr(five_points, "prepare", refuse)
    np.savetxt(tmp_path / "five.txt", five_of(points))
    fit, printed = fit_with(tmp_path / "five.txt", photo, rff)
    assert "guessed from the five points" in printed
    assert fit["pinned"] == [30, 36, 45, 48, 54]
    assert fit["unseen"]["mouth_opening"]
    assert not fit["unseen"]["mouth_width"]
    clicked = from_five_points(points[FIVE_POINTS, :2], load_model().at_landmarks("mediapipe"))
    errors_mm = np.hypot(*(fit["landmarks"] - clicked.points)[17:, :2].T) / fit["scale"]
    assert errors_mm.max() < 4  # the eyes' centres lie 14 mm from the corners that are clicked


def test_five_points_for_each_frame_of_a_clip(footage, tmp_path, rff):
    frames, points = footage
    write_video(tmp_path / "a.mp4", frames)
    np.save(tmp_path / "five.npy", [five_of(p) for p in points])
    options = "--landmarks", tmp_path / "five.npy", "--export", "fit", "-o", tmp_path
    assert "warning" not in rff("frontalize", tmp_path / "a.mp4", *options)
    assert np.ptp(column(tmp_path / "a_fit.csv", "yaw")) == pytest.approx(14, abs=3)


def test_emotrics_keeps_its_corrected_points(tmp_path, rff):
    photo = copy(ASTRONAUT, tmp_path / f"12, 5{ASTRONAUT.suffix}")
    points = frontalize(read_image(photo)).landmarks[:, :2].round().astype(int)
    points[3] = -1  # removed by the user
    points[54, 1] += 4  # a drooping corner, corrected by the user
    blocks = {
        "File name": [photo.name],
        "Facial Landmarks [x,y]": [f"{x},{y}" for x, y in points],
        "Left iris [x,y,r]": ["250", "100", "4"],
        "Right iris [x,y,r]": ["200", "100", "4"],
    }
    lines = [line for name, rows in blocks.items() for line in (f"# {name} {{ ", *rows, "# } ")]
    (tmp_path / "points.txt").write_text("\r\n".join(lines))
    fit, _ = fit_with(tmp_path / "points.txt", photo, rff)
    assert fit["hidden"] == [3]
    heights = [fit["measures"][f"{side}_mouth_corner_height"] for side in ("right", "left")]
    assert heights[0] - heights[1] == pytest.approx(4 / fit["scale"], abs=2.5)
    assert np.array_equal(np.array(fit["landmarks"])[4:, :2], points[4:])
