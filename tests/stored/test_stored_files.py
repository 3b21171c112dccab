"""Files written by each released version. They never change; a new version gets a folder."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from rff_napari import load_model, read_image
from rff_napari.batch.manifest import read_manifest
from rff_napari.batch.receipts import all_receipts
from rff_napari.core.settings import Settings
from rff_napari.io.fingerprint import Fingerprint, content_digest
from rff_napari.io.landmark_files import read_landmark_file, read_landmarks
from rff_napari.project.edits import Edits
from rff_napari.project.project import Project
from tests.helpers import TURNED, copy

V1 = Path(__file__).resolve().parent / "v1"


def test_project(tmp_path):
    Project.open(V1 / "project.rff").save(tmp_path / "again.rff")
    for path in (V1 / "project.rff", tmp_path / "again.rff"):
        project = Project.open(path)
        photo, clip, unopened = project.entries.values()
        assert project.current == photo.path == TURNED.resolve()
        assert (project.settings.size, project.settings.fill, project.settings.background) == (
            128,
            "soft",
            "#102030",
        )
        assert project.model.load().name == "small"
        assert (photo.state, photo.chosen, photo.quality) == ("approved", 1, 0.8)
        assert photo.face.edits == {0: Edits({8: (220.5, 445.0)}, frozenset([3]))}
        assert photo.face.detected().points[0].tolist() == [158.319, 235.891, 130.874]
        assert (photo.faces[0].origin, photo.faces[0].detected().has_depth.any()) == (
            "given",
            False,
        )
        assert clip.face.track.found.tolist() == [True, False, True]
        assert clip.face.track.times.tolist() == [0, 0.04, 0.1]
        assert clip.face.edits == {2: Edits({30: (1, 2)}, ends=frozenset([30]))}
        assert unopened.faces is None


def test_model():
    model = load_model(V1 / "model.npz")
    assert (model.modes.shape, model.identity_count) == ((3, 3723, 3), 2)
    assert model.fingerprint == "1757f509c434a86d"


@pytest.mark.parametrize("name", ["fit.json", "landmarks.json", "landmarks.csv"])
def test_landmarks(name):
    (marks,) = read_landmarks(V1 / name, (1, 1), "ibug")
    assert marks.points[0].tolist() == [158.319, 235.891, 130.874]
    assert marks.points[8, :2].tolist() == [220.5, 445]
    assert (marks.scheme, marks.pinned.argmax(), marks.hidden.argmax()) == ("mediapipe", 8, 3)


def test_manifest_and_receipts():
    contents = read_manifest(V1 / "run" / "rff_manifest.csv")
    assert [(e.path.name, e.quality) for e in contents.entries.values()] == [
        ("absent.png", 0),
        ("turned.png", 0.806),
    ]
    assert contents.settings.size == 64
    assert [receipt.state for receipt in all_receipts(V1 / "run")] == ["failed", "done"]


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_old_project_is_backed_up_once_when_it_is_converted(version, tmp_path):
    stored = V1.with_name(version) / "project.rff"
    old = copy(stored, tmp_path / "p.rff")
    for _ in range(2):
        Project.open(old).save(old)
    assert [file.read_bytes() for file in tmp_path.glob("p.backup*")] == [stored.read_bytes()]
    assert old.read_bytes().startswith(b"SQLite format 3")


def test_project_with_a_history():
    project = Project.open(V1.with_name("v3") / "project.rff", user="first#1")
    photo, clip, unopened = project.entries.values()
    assert (project.current, project.damage, project.model.load().name) == (clip.path, "", "small")
    assert project.settings == Settings(size=256, fill="soft", even_light=False)
    assert (photo.path, photo.approved, photo.quality) == (TURNED.resolve(), False, 0.75)
    assert photo.face.edits == {0: Edits({8: (220.5, 445.0), 30: (200, 300)}, frozenset([3]))}
    assert photo.face.detected().points[0].tolist() == [158.319, 235.891, 130.874]
    assert clip.approved
    assert clip.face.edits == {
        0: Edits({8: (5, 6)}, frozenset([5]), {8: 2}),
        2: Edits({30: (1, 2)}, reach={30: 1}, ends=frozenset([30])),
    }
    assert clip.face.track.found.tolist() == [True, False, True]
    assert clip.face.track.evidence[0, :4].tolist() == [15, 1.25, 0, 0.5]
    assert (unopened.path.name, unopened.faces) == ("unopened.jpg", None)
    assert [case.mine for case in project.entries.conflicts[clip.path]] == [(3, 4)]
    assert project.redo(photo.path)
    assert project.entries[photo.path].face.edits[0].pins[48] == (1, 1)


@pytest.mark.parametrize("converted", [False, True])
def test_project_with_changes_keyframes_and_evidence(converted, tmp_path):
    project = Project.open(V1.with_name("v2") / "project.rff")
    if converted:
        project.save(tmp_path / "again.rff")
        project = Project.open(tmp_path / "again.rff")
    photo, clip = project.entries.values()
    assert (photo.path, photo.approved, project.settings.size) == (TURNED.resolve(), True, 256)
    assert photo.face.edits == {0: Edits({8: (220.5, 445.0)}, frozenset([3]))}
    assert photo.face.detected().points[0].tolist() == [158.319, 235.891, 130.874]
    assert clip.face.edits == {2: Edits({30: (1, 2)}, reach={30: 1}, ends=frozenset([30]))}
    assert clip.face.track.evidence[0, :4].tolist() == [15, 1.25, 0, 0.5]


def test_a_person_s_model():
    model = load_model(V1.with_name("v3") / "person.npz")
    assert (model.modes.shape, model.identity_count) == ((1, 3723, 3), 0)
    assert (model.person.rest["pixels"]["mouth_width"], model.person.eye_distance) == (50.0, 61.5)


V4 = V1.with_name("v4")
# Where version 4's pins put the landmarks 19, 25, 30, 57, 58 and 62. These must never change.
FOLLOWED = [
    [150.336, 192.402], [317.308, 200.329], [179.979, 301.663],
    [210.559, 398.463], [196.715, 389.599], [208.835, 346.498],
]  # fmt: skip


def test_project_with_pins_that_neighbours_follow():
    (entry,) = Project.open(V4 / "project.rff").entries.values()
    assert (entry.quality, entry.uncertainty, entry.face.track.scheme) == (
        0.8,
        2.5,
        "mediapipe-older",
    )
    landmarks = entry.face.edits[0].applied_to(entry.face.detected())
    assert landmarks.points[[19, 25, 30, 57, 58, 62], :2] == pytest.approx(
        np.array(FOLLOWED), abs=0.001
    )


def test_project_with_fingerprints_a_replaced_input_and_a_head():
    project = Project.open(V4 / "replaced_input.rff", user="first#1")
    (entry,) = project.entries.values()
    assert entry.fingerprint.digest == content_digest(TURNED)
    assert entry.fingerprint.shows_same_as(Fingerprint.of("", read_image(TURNED)))
    assert (entry.face.edits, entry.model.load().identity_count) == (
        {0: Edits({30: (200, 300)})},
        0,
    )
    for _ in range(3):
        project.undo(entry.path)
    assert project.entries[entry.path].face.edits == {0: Edits({8: (10, 20)})}


@pytest.mark.parametrize("name", ["face_landmarks.csv", "face_landmarks.json"])
def test_landmarks_with_their_origins(name):
    (marks,) = read_landmarks(V4 / name, (1, 1), "ibug")
    assert marks.points[[19, 25, 30, 57, 58, 62], :2] == pytest.approx(
        np.array(FOLLOWED), abs=0.001
    )
    assert (np.flatnonzero(marks.pinned).tolist(), sorted(marks.shared)) == ([24, 30, 57], [24, 57])
    assert marks.shifts[57] == pytest.approx([3, 15], abs=0.001)


def test_a_clip_s_table_with_a_pin():
    table = read_landmark_file(V4 / "clip_fit.csv", (360, 288), "ibug", frames=5)
    assert [np.flatnonzero(marks.pinned).tolist() for marks in table.sets] == [[], [], [48], [], []]
    assert table.sets[2].points[48, :2] == pytest.approx([135, 195.634])
    assert table.sets[4].points[8] == pytest.approx([161.363, 251.771, 20.338])
    assert {marks.scheme for marks in table.sets} == {"mediapipe"}
    assert table.labels.times.tolist() == [0, 0.04, 0.08, 0.12, 0.16]
    assert table.labels.evidence[0, :2].tolist() == [14.5153, 1.242]


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_an_earlier_release_s_pins_move_no_other_point(version):
    face = next(iter(Project.open(V1.with_name(version) / "project.rff").entries.values())).face
    expected = face.detected().points[:, :2].copy()
    expected[list(face.edits[0].pins)] = list(face.edits[0].pins.values())
    assert np.array_equal(face.edits[0].applied_to(face.detected()).points[:, :2], expected)


def test_version_3_stays_so_until_a_pin_has_followers(tmp_path):
    path = copy(V1.with_name("v3") / "project.rff", tmp_path / "p.rff")
    project = Project.open(path)
    for add_pins, version in ((Edits.pin, 3), (Edits.pull, 4)):
        entry = next(iter(project.entries.values()))
        edits = add_pins(entry.face.edits[0], {48: (180, 350)})
        project.edit(entry.with_face(entry.face.with_edits({0: edits})))
        project.autosave()
        with closing(sqlite3.connect(path)) as connection:
            assert connection.execute("PRAGMA user_version").fetchone() == (version,)
    assert next(iter(Project.open(path).entries.values())).face.edits[0] == edits
