import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.material import sample_face
from rff_napari import RffError
from rff_napari.core.landmarks import Landmarks
from rff_napari.project.edits import Edits
from rff_napari.project.project import Project
from rff_napari.project.records import Entry, FaceRecord
from rff_napari.project.recovery import offers
from tests.helpers import TURNED, copy, fill_disk

POINTS = sample_face()[1]


def face(shift=0):
    return FaceRecord.of_photo(Landmarks(POINTS + shift))


def pin(project, path, index):
    entry = project.entries[path]
    edits = entry.face.edits_at(0).pin({index: (10, 20)})
    project.edit(entry.with_face(entry.face.with_edits({0: edits})))


def pins(project):
    return [sorted(entry.face.edits_at(0).pins) for entry in project.entries.values()]


@pytest.fixture
def saved(tmp_path):
    project = Project()
    for path in project.add(copy(TURNED, tmp_path / "study" / "photos" / f"{n}.png") for n in "ab"):
        project.update(Entry(path, (face(),)))
        pin(project, path, 30)
    project.save(tmp_path / "study" / "p.rff")
    return project


def test_a_project_moves_with_its_folder(saved, tmp_path):
    assert str(tmp_path) not in saved.path.read_text()
    shutil.move(tmp_path / "study", tmp_path / "elsewhere")
    moved = Project.open(tmp_path / "elsewhere" / "p.rff")
    assert all(path.exists() for path in moved.entries)
    assert pins(moved) == [[30], [30]]


def test_two_windows_keep_each_other_s_edits(saved):
    other, (a, b) = Project.open(saved.path), saved.entries
    pin(other, b, 8)
    other.autosave()
    pin(saved, a, 48)
    saved.autosave()
    assert pins(Project.open(saved.path)) == [[30, 48], [8, 30]]


def test_saving_onto_a_project_drops_nothing(saved):
    fresh = Project()
    fresh.add([next(iter(saved.entries))])
    fresh.save(saved.path)
    assert pins(Project.open(saved.path)) == [[30], [30]]


def test_moved_photos_are_found_from_one(saved, tmp_path):
    shutil.move(tmp_path / "study" / "photos", tmp_path / "new")
    saved.relocate(next(iter(saved.entries)), tmp_path / "new" / "a.png")
    saved.autosave()
    again = Project.open(saved.path)
    assert [path.exists() for path in again.entries] == [True, True]
    assert pins(again) == [[30], [30]]


def test_a_newer_or_damaged_file_is_refused_and_left_alone(saved):
    whole = saved.path.read_text()
    for text, cause in [
        (json.dumps(json.loads(whole) | {"version": 99}), "newer"),
        (whole[:900], "damaged"),
    ]:
        saved.path.write_text(text)
        for attempt in (Project.open, Project().save):
            with pytest.raises(RffError, match=cause):
                attempt(saved.path)
        assert saved.path.read_text() == text


def test_a_full_disk_damages_nothing(saved, monkeypatch):
    pin(saved, next(iter(saved.entries)), 8)
    with monkeypatch.context() as patch:
        fill_disk(patch)
        with pytest.raises(RffError, match="No space left"):
            saved.autosave()
    assert pins(Project.open(saved.path)) == [[30], [30]]
    saved.autosave()
    assert pins(Project.open(saved.path)) == [[8, 30], [30]]


def test_unsaved_work_is_offered_once_it_is_left(saved):
    unnamed = Project(saved.contents())
    unnamed.autosave()
    assert not offers()
    unnamed.recovery.release()
    assert [pins(Project.open(offer.project)) for offer in offers()] == [[[30], [30]]]


def test_detecting_again_keeps_each_face_s_edits():
    left, right = (face(s).with_edits({0: Edits().hide([j])}) for s, j in ((0, 1), (900, 2)))
    entry = replace(Entry(TURNED, (left, right)), chosen=1).with_detections([face(903), face(-900)])
    assert [set(record.edits_at(0).hidden) for record in entry.faces] == [{1}, {2}, set()]
    assert np.array_equal(entry.face.detected().points, POINTS + 903)


def test_a_crash_at_any_byte_of_a_save_leaves_the_edit_before_or_after(saved):
    first = next(iter(saved.entries))
    pin(saved, first, 1)
    saved.autosave()
    before = saved.path.read_bytes()
    pin(saved, first, 2)
    saved.autosave()
    after, outcomes = saved.path.read_bytes(), set()
    assert json.loads(after)["version"] == 2
    assert len(after) - len(before) < 400
    for written in range(len(before) - 6, len(after) + 1):
        saved.path.write_bytes(after[:written] + before[written:])
        outcomes.add(tuple(pins(Project.open(saved.path))[0]))
    assert outcomes == {(1, 30), (1, 2, 30)}
    saved.path.write_bytes(after[:-30])
    pin(again := Project.open(saved.path), first, 3)
    again.autosave()
    assert pins(Project.open(saved.path))[0] == [1, 3, 30]


def test_a_file_that_an_editor_reformatted_keeps_its_changes(saved):
    first = next(iter(saved.entries))
    for index, indent in enumerate((2, None, 4)):
        pin(saved, first, index)
        saved.autosave()
        saved.path.write_text(json.dumps(json.loads(saved.path.read_text()), indent=indent) + "\n")
    assert pins(Project.open(saved.path))[0] == [0, 1, 2, 30]
