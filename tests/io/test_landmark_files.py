"""Every landmark format gives the same points, and a bad file gives a clear message."""

import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from benchmarks.material import sample_face
from rff_napari import RffError, read_image
from rff_napari.core.landmarks import from_face_mesh
from rff_napari.core.photo import Photo
from rff_napari.detect.networks import locate_mesh
from rff_napari.detect.search import search_faces
from rff_napari.io.landmark_files import read_landmarks
from tests.helpers import TURNED, difference

IMAGE, POINTS = sample_face()
XY = POINTS[:, :2]
YX = POINTS[:, 1::-1]


def table(rows, header=None, delimiter=","):
    """Return the rows as a text table."""
    lines = [delimiter.join(map(str, row)) for row in np.asarray(rows).tolist()]
    if header:
        lines.insert(0, header)
    return "\n".join(lines) + "\n"


def read(path, content=None):
    """Read the landmark file `path`, after writing `content` to it if that is given."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_landmarks(path, (512, 512), "mediapipe")


OPENFACE = ", ".join(["frame, success", *(f"{a}_{j}" for a in "xyXYZ" for j in range(68))])
TEXTS = {
    "pts": ("version: 1\nn_points:  68\n{\n" + table(XY + 1, None, " ") + "}\n", XY),
    "ljson 1": (json.dumps({"groups": [{"landmarks": [{"point": p} for p in YX.tolist()]}]}), XY),
    "ljson 2": (json.dumps({"version": 2, "landmarks": {"points": YX.tolist()}}), XY),
    "ljson 3": (json.dumps({"groups": {"LJSON": {"landmarks": {"points": YX.tolist()}}}}), XY),
    "openface": (table([np.r_[1, 1, XY.T.ravel(), np.ones(204)]], OPENFACE, ", "), XY),
    "napari": (table(np.c_[0:68, YX], "index,axis-0,axis-1"), XY),
    "napari in a video": (table(np.c_[0:68, np.full(68, 7), YX], "index,axis-0,axis-1,axis-2"), XY),
    "bare": (table(XY), XY),
    "spaces": (table(POINTS, None, " "), POINTS),
    "pandas": (table(np.c_[0:68, POINTS], ",0,1,2"), POINTS),
    "named, reordered": (table(POINTS[:, ::-1], "Z,Y,X"), POINTS),
    "z toward the camera": (table(POINTS * [1, 1, -1], "x,y,z"), POINTS),
    "json list": (json.dumps(POINTS.tolist()), POINTS),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_formats(name, tmp_path):
    text, expected = TEXTS[name]
    (landmarks,) = read(tmp_path / "points.txt", text)
    assert landmarks.points[:, : expected.shape[1]] == pytest.approx(expected)
    assert landmarks.has_depth.all() == (expected.shape[1] == 3)


def test_binary_formats(tmp_path):
    np.save(tmp_path / "a.npy", POINTS[None])
    np.savez(tmp_path / "b.npz", landmarks=POINTS, other=[1])
    from_one = POINTS * [1, 1, -1] + [1, 1, 0]
    savemat(tmp_path / "c.mat", {"pt3d_68": from_one.T, "pt2d": np.zeros((2, 21))})
    for name in ("a.npy", "b.npz", "c.mat"):
        assert read(tmp_path / name)[0].points == pytest.approx(POINTS)


@pytest.mark.parametrize("count", [468, 478])
def test_mediapipe_s_own_points(count, tmp_path):
    photo = Photo(IMAGE)
    mesh = locate_mesh(photo, next(search_faces(photo)).region)[0]
    normalised = (mesh[:count] + np.array([0.5, 0.5, 0])) / 512
    objects = json.dumps([dict(zip("xyz", point, strict=True)) for point in normalised.tolist()])
    for text in (objects, table(normalised, "x,y,z"), table(mesh[:count])):
        assert read(tmp_path / "mesh", text)[0].points == pytest.approx(from_face_mesh(mesh))


@given(
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Zoë's points\n", "Study 3\n\n"]),
    st.sampled_from([str.lower, str.upper]),
)
def test_tables_as_spreadsheets_save_them(tmp_path_factory, separators, encoding, end, title, case):
    delimiter, point = separators
    text = title + table(POINTS, case(delimiter.join("xyz")), delimiter).replace(".", point)
    content = text.replace("\n", end).encode(encoding)
    assert read(tmp_path_factory.mktemp("t") / "a.csv", content)[0].points == pytest.approx(POINTS)


@given(st.sampled_from(sorted(TEXTS)), st.floats(0, 1), st.binary(max_size=6))
def test_damage_gives_points_or_a_message(tmp_path_factory, name, fraction, junk):
    content = TEXTS[name][0].encode()
    cut = int(fraction * len(content))
    for damaged in (content[:cut], content[:cut] + junk + content[cut:]):
        with contextlib.suppress(RffError):
            assert read(tmp_path_factory.mktemp("t") / "a", damaged)[0].points.shape == (68, 3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (table(XY[:67]), "67 × 2"),
        (table(XY, "x,y").replace(str(XY[3, 1]), "n/a"), "line 5, column 2"),
        (TEXTS["pts"][0][:300], "cut short"),
        (TURNED.read_bytes(), "binary file"),
        (json.dumps({"format": "rff-landmarks", "version": 2}), "newer"),
    ],
    ids=range(6),
)
def test_bad_files_are_named(content, cause, tmp_path):
    with pytest.raises(RffError, match=cause):
        read(tmp_path / "bad.csv", content)


def test_a_pickle_is_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()]), allow_pickle=True)
    np.savez(tmp_path / "b.npz", np.array([Trap()]))
    for name in ("a.npy", "b.npz"):
        with pytest.raises(RffError, match="could run code"):
            read(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_own_exports_round_trip(tmp_path, rff):
    exports = "frontal,fit,landmarks:csv,landmarks:json,landmarks:npy,landmarks:pts"
    rff("frontalize", TURNED, "-o", tmp_path, "--export", exports)
    first = read_image(tmp_path / "turned_frontal.png")
    for name in ("fit.json", "landmarks.csv", "landmarks.json", "landmarks.npy"):
        rff(
            "frontalize",
            TURNED,
            "-o",
            tmp_path / name[::-1],
            "--landmarks",
            tmp_path / f"turned_{name}",
        )
        assert difference(read_image(tmp_path / name[::-1] / "turned_frontal.png"), first) == 0
    flat = read(tmp_path / "turned_landmarks.pts")[0].points[:, :2]
    assert flat == pytest.approx(np.load(tmp_path / "turned_landmarks.npy")[:, :2], abs=1e-4)
