"""Landmarks as MediaPipe, labelling tools, OpenCV and the 3DDFA data sets leave them."""

import json
from fractions import Fraction

import numpy as np
import pytest
from scipy.io import savemat

from benchmarks.material import sample_face
from rff_napari import RffError
from rff_napari.core.geometry import Pose
from rff_napari.core.landmarks import from_face_mesh
from rff_napari.core.notes import collect_notes
from rff_napari.io.landmark_files import read_landmarks
from rff_napari.loading.sources import faces_from_file, first_picture
from tests.clips import numbered, write_clip
from tests.helpers import TURNED, copy

POINTS = sample_face()[1]
XY = POINTS[:, :2]
SIZE = (640, 480)
MESH = np.random.default_rng(0).uniform([0.2, 0.2, -0.1], [0.8, 0.8, 0.1], (478, 3))
MESH_PIXELS = from_face_mesh(MESH)[:, :2] * SIZE - 0.5
FACE = [dict(zip("xyz", point, strict=True), visibility=0) for point in MESH.tolist()]
WIDE = [f"{axis}_{j}" for axis in "xy" for j in range(68)]


def table(rows, header=(), missing=""):
    """Return the rows as CSV, with `missing` in place of NaN."""
    lines = [",".join(map(str, row)).replace("nan", missing) for row in np.asarray(rows).tolist()]
    if header:
        lines.insert(0, ",".join(header))
    return "\n".join(lines) + "\n"


def wide(frames):
    """Return (T, 68, 2) points as a table with one frame in each row."""
    return table(np.transpose(frames, (0, 2, 1)).reshape(len(frames), -1), WIDE)


def read(folder, text):
    """Return the sets of landmarks in `text`, and the notes that reading them gave."""
    (folder / "points").write_text(text)
    with collect_notes() as notes:
        return read_landmarks(folder / "points", SIZE, "ibug"), notes


def assert_is_the_mesh(landmarks):
    assert landmarks.points[:, :2] == pytest.approx(MESH_PIXELS)
    assert np.abs(landmarks.points[:, 2]) == pytest.approx(640 * np.abs(from_face_mesh(MESH)[:, 2]))
    assert landmarks.scheme == "mediapipe"


@pytest.mark.parametrize("count", [468, 478])
@pytest.mark.parametrize(
    ("name", "first"),
    [("{a}_{j}", 0), ("{a}{j}", 1), ("landmark_{j}_{a}", 0), ("face.{a}.{j}", 0), (None, 0)],
)
def test_mediapipe_s_wide_tables(name, first, count, tmp_path):
    header = []
    if name:
        header = ["frame", *(name.format(a=a, j=first + j) for j in range(count) for a in "xyz")]
    rows = [np.r_[k, MESH[:count].ravel()] for k in range(2)]
    sets, notes = read(tmp_path, table(rows, header))
    assert (len(sets), notes) == (2, [])
    assert_is_the_mesh(sets[1])


def test_a_wide_table_of_another_scheme_is_not_cut_to_68(tmp_path):
    header = [f"{axis}_{j}" for axis in "xy" for j in range(98)]
    with pytest.raises(RffError, match="98 × 2"):
        read(tmp_path, table([500 * MESH[:98, :2].T.ravel()], header))


@pytest.mark.parametrize(
    ("data", "found"),
    [
        ([FACE, FACE], [True, True]),
        ({"landmark": FACE}, [True]),
        ({"faceLandmarks": [FACE, FACE], "faceBlendshapes": []}, [True, True]),
        ({"multi_face_landmarks": [{"landmark": FACE}]}, [True]),
        ([{"face_landmarks": []}, {"face_landmarks": [FACE, FACE[::-1]]}], [False, True]),
        ([None, [], FACE], [False, False, True]),
    ],
    ids=range(6),
)
def test_mediapipe_s_json(data, found, tmp_path):
    sets, notes = read(tmp_path, json.dumps(data))
    assert ([landmarks is not None for landmarks in sets], notes) == (found, [])
    assert_is_the_mesh(sets[-1])


def test_json_without_a_face_says_so(tmp_path):
    for data, cause in [({"faceLandmarks": []}, "has no face"), ({"a": 1}, "its fields are a")]:
        with pytest.raises(RffError, match=cause):
            read(tmp_path, json.dumps(data))


@pytest.mark.parametrize("missing", ["", "NaN", "NA"])
@pytest.mark.parametrize("missing_points", [[0, 1, 30], [48, 67]])
def test_a_missing_point_is_hidden(missing_points, missing, tmp_path):
    points = np.where(np.isin(np.arange(68), missing_points)[:, None], np.nan, XY)
    for text in (
        table(points, "xy", missing),
        table(points, (), missing),
        table(np.c_[0:68, points], ["index", "x", "y"], missing),
        table(np.c_[0:68, points], ["", "0", "1"], missing).replace("\n0.0,", "\n0,"),
        table(np.c_[0:68, points], (), missing),
        table([points.T.ravel()], WIDE, missing),
    ):
        (landmarks,), notes = read(tmp_path, text)
        assert np.flatnonzero(landmarks.hidden).tolist() == missing_points
        assert landmarks.points[~landmarks.hidden, :2] == pytest.approx(XY[~landmarks.hidden])
        assert np.isfinite(landmarks.points[:, :2]).all()
        listed = str(missing_points)[1:-1]
        assert notes == [f"landmarks without coordinates were taken as hidden: points {listed}"]


def test_what_is_no_missing_point(tmp_path):
    (landmarks,), notes = read(tmp_path, table(XY, "xy").replace("\n", "\n,\n", 3) + ",\n")
    assert (landmarks.hidden.any(), notes) == (False, [])
    with pytest.raises(RffError, match="line 3, column"):
        read(tmp_path, wide([XY, XY])[:-300])
    with pytest.raises(RffError, match="only 4 landmarks"):
        read(tmp_path, table(np.where(np.arange(68)[:, None] < 4, XY, np.nan), "xy"))


@pytest.mark.parametrize("placeholder", [0, -1])
def test_placeholders_are_missing_points_and_frames(placeholder, tmp_path):
    frames = np.tile(POINTS, (3, 1, 1))
    frames[0, :3] = frames[1] = frames[2, 30] = placeholder
    np.save(tmp_path / "a.npy", frames)
    with collect_notes():
        some, absent, single = read_landmarks(tmp_path / "a.npy", SIZE, "mediapipe")
    assert (np.flatnonzero(some.hidden).tolist(), absent) == ([0, 1, 2], None)
    assert not single.hidden.any()


@pytest.mark.parametrize(("factor", "is_kept"), [(1, True), (5, False), (-100, False)])
def test_a_depth_in_another_unit_is_left_out(factor, is_kept, tmp_path):
    (landmarks,), notes = read(tmp_path, table(POINTS * [1, 1, factor], "xyz"))
    assert (landmarks.has_depth.any(), not notes) == (is_kept, is_kept)
    assert landmarks.points[:, :2] == pytest.approx(XY)


def test_a_profile_keeps_its_depth(tmp_path):
    for yaw in range(-120, 121, 15):
        (landmarks,), _ = read(tmp_path, table(Pose.from_angles(yaw).apply(POINTS), "xyz"))
        assert landmarks.has_depth.all()


def clip_face(folder, text, count, prepare=lambda stream: None):
    """Read the table `text` for a clip of `count` frames; return the first face and the notes."""
    clip = write_clip(folder / "a.mp4", [numbered(0, (384, 512))] * count, prepare=prepare)
    (folder / "a.csv").write_text(text)
    with collect_notes() as notes:
        size = first_picture(clip).shape[1::-1]
        return faces_from_file(folder / "a.csv", clip, size, "mediapipe", 1)[1], notes


def test_a_clip_s_missing_points_are_hidden_where_they_belong(tmp_path):
    truth = XY + np.array([0, 2, 20, 6, 8, 10])[:, None, None]
    frames = truth.copy()
    frames[2, 48:] = frames[0, 8] = frames[4] = frames[:, 31] = np.nan
    face, notes = clip_face(tmp_path, wide(frames), 6)
    assert face.track.found.tolist() == [True] * 4 + [False, True]
    hidden = {frame: edits.hidden - {31} for frame, edits in face.edits.items()}
    assert hidden == {0: {8}, 1: set(), 2: set(range(48, 68)), 3: set(), 5: set()}
    error = np.abs(face.track.points[..., :2] - truth)[face.track.found].max(axis=(0, 2))
    assert np.delete(error, 31).max() < 1e-6
    assert error[31] < 0.05 * np.ptp(XY[:, 0])
    assert "hidden in 5 of the faces or frames: points 8, 31, 48" in notes[0]


def test_a_frame_with_only_the_lips_is_no_jump(tmp_path):
    frames = np.tile(XY, (4, 1, 1))
    frames[2, :48] = np.nan
    _, notes = clip_face(tmp_path, wide(frames), 4)
    assert ["hidden" in note for note in notes] == [True]


@pytest.mark.parametrize("rotation", [0, 90])
def test_stored_pixels_of_an_anamorphic_clip(rotation, tmp_path):
    def prepare(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
        stream.set_display_rotation(rotation)

    stored = (XY + 0.5) / ([1, 4 / 3] if rotation else [4 / 3, 1]) - 0.5
    face, notes = clip_face(tmp_path, wide([stored] * 2), 2, prepare)
    assert face.track.points[1, :, :2] == pytest.approx(XY)
    assert f"in the stored {'512×384' if rotation else '384×512'}" in notes[0]
    own = ["bridged", *WIDE, *(f"z_{j}" for j in range(68))]
    face, notes = clip_face(tmp_path, table([np.r_[0, POINTS.T.ravel()]] * 2, own), 2, prepare)
    assert (face.track.points[1], notes) == (pytest.approx(POINTS), [])
    face, notes = clip_face(tmp_path, json.dumps([FACE] * 2), 2, prepare)
    expected = from_face_mesh(MESH)[:, :2] * 512 - 0.5
    assert (face.track.points[1, :, :2], notes) == (pytest.approx(expected), [])


def test_300w_lp_s_points_are_the_original_s(tmp_path):
    def read_mat(name, **arrays):
        savemat(tmp_path / name, arrays)
        with collect_notes() as notes:
            (landmarks,) = read_landmarks(tmp_path / name, SIZE, "ibug")
        assert landmarks.points[:, :2] == pytest.approx(XY)
        return notes

    view = {"pt2d": XY.T + 1, "Pose_Para": np.zeros((1, 7))}
    assert read_mat("IBUG_image_011_1_0.mat", **view) == []
    assert read_mat("IBUG_image_011_1_10_pts.mat", pts_2d=XY + 1) == []
    assert "only the original photo" in read_mat("renamed.mat", **view)[0]
    with pytest.raises(RffError, match="not this rotated copy's"):
        read_mat("IBUG_image_011_1_10.mat", **view)


def test_300w_lp_s_landmarks_folder_is_matched_by_name(tmp_path, rff):
    root, folder, out = tmp_path / "300W_LP", tmp_path / "300W_LP/landmarks/AFW", tmp_path / "out"
    folder.mkdir(parents=True)
    for view in (1, 10, 11):
        copy(TURNED, root / "AFW" / f"AFW_7_1_{view}.jpg")
    for view in (1, 10):
        savemat(folder / f"AFW_7_1_{view}_pts.mat", {"pts_2d": XY + 1 + view / 10})
    savemat(folder / "AFW_7_1_1.mat", {"pt2d": XY.T, "Pose_Para": np.zeros((1, 7))})
    options = "--landmarks", root / "landmarks", "--export", "landmarks:npy"
    printed = rff("frontalize", root, "-o", out, *options, status=1)
    for view in (1, 10):
        written = np.load(out / "AFW" / f"AFW_7_1_{view}_landmarks.npy")
        assert written[:, :2] == pytest.approx(XY + view / 10, abs=1e-3)
    assert f"{folder} has no landmark file AFW_7_1_11.*" in printed
