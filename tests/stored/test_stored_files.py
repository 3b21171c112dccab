"""Files written by each released version. They never change; a new version gets a folder."""

from pathlib import Path

import pytest

from rff_napari import load_model
from rff_napari.batch.manifest import read_manifest
from rff_napari.batch.receipts import all_receipts
from rff_napari.io.landmark_files import read_landmarks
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


def test_a_version_1_project_is_backed_up_before_it_is_upgraded(tmp_path):
    old = copy(V1 / "project.rff", tmp_path / "p.rff")
    assert Project.open(old).autosave().backup.read_bytes() == (V1 / "project.rff").read_bytes()
    assert Project.open(old).autosave().backup is None


def test_project_with_changes_keyframes_and_evidence():
    project = Project.open(V1.with_name("v2") / "project.rff")
    photo, clip = project.entries.values()
    assert (photo.path, photo.approved, project.settings.size) == (TURNED.resolve(), True, 256)
    assert photo.face.edits == {0: Edits({8: (220.5, 445.0)}, frozenset([3]))}
    assert photo.face.detected().points[0].tolist() == [158.319, 235.891, 130.874]
    assert clip.face.edits == {2: Edits({30: (1, 2)}, reach={30: 1}, ends=frozenset([30]))}
    assert clip.face.track.evidence[0, :4].tolist() == [15, 1.25, 0, 0.5]
