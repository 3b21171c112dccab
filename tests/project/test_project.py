"""Editing, undoing and merging in a project that several users share."""

import shutil
import sqlite3
import time
from contextlib import closing
from dataclasses import fields, replace

import numpy as np
import pytest

from rff_napari.batch.tasks import Recipe, Task
from rff_napari.core.landmarks import Landmarks
from rff_napari.project.edits import Edits
from rff_napari.project.identity import relocate
from rff_napari.project.project import Project
from rff_napari.project.records import Entry, FaceRecord
from rff_napari.project.recovery import offers
from tests.helpers import TURNED, copy
from tests.project.windows import POINTS, change, pin, pins, searched


def face(shift=0, origin="detected"):
    """Return the sample face, moved by `shift` pixels."""
    return FaceRecord.from_landmarks(Landmarks(POINTS + shift), origin)


def pin_position(project, landmark=30):
    """Return the position of a pin in the project's first photo, or None."""
    return next(iter(project.entries.values())).face.edits_at(0).pins.get(landmark)


def sync(*projects):
    """Autosave each project twice, so that all have each other's changes."""
    for project in (*projects, *projects):
        project.autosave()


@pytest.fixture
def bob(saved):
    """A second user's window on the `saved` project."""
    return Project.open(saved.path, user="bob#2")


def test_a_project_moves_with_its_folder(saved, tmp_path):
    assert str(tmp_path).encode() not in saved.path.read_bytes()
    shutil.move(tmp_path / "study", tmp_path / "elsewhere")
    moved = Project.open(tmp_path / "elsewhere" / "p.rff")
    assert all(path.exists() for path in moved.entries)
    assert pins(moved) == [[30], [30]]
    assert sorted(path.name for path in moved.path.parent.iterdir()) == ["p.rff", "photos"]


def test_saving_onto_a_project_drops_nothing(saved):
    saved.settings = replace(saved.settings, size=128)
    saved.autosave()
    fresh = Project()
    first = next(iter(saved.entries))
    fresh.update(searched(first, shift=0.3))
    pin(fresh, first, 8)
    fresh.save(saved.path)
    again = Project.open(saved.path)
    assert (pins(again), again.settings.size) == ([[8, 30], [30]], 128)
    assert len(again.entries[first].faces) == 1


def test_the_later_move_shows_and_the_earlier_can_be_taken_back(saved, bob):
    first, second = saved.entries
    pin(bob, first, 30, (77, 77))
    pin(bob, second, 8)
    pin(saved, first, 48)
    sync(saved, bob)
    assert (pin_position(saved), pins(saved)) == ((77, 77), [[30, 48], [8, 30]])
    assert not bob.entries.conflicts
    ada = Project.open(saved.path, user=saved.user)
    assert [(str(conflict), conflict.by.user) for conflict in ada.entries.conflicts[first]] == [
        ("30: nose tip", "bob#2")
    ]
    ada.take_back(first)
    sync(ada, bob)
    assert pin_position(ada) == pin_position(bob) == (10, 20)
    assert (list(ada.entries.conflicts), list(bob.entries.conflicts)) == ([], [first])
    bob.accept(first)
    sync(ada, bob)
    assert not Project.open(saved.path, user=bob.user).entries.conflicts
    with closing(sqlite3.connect(saved.path)) as connection:
        query = "SELECT user FROM revisions WHERE changes LIKE '%\"after\":[77.0,77.0]%'"
        assert connection.execute(query).fetchall() == [("bob#2",)]


def test_a_move_wins_over_what_its_author_saw_although_their_clock_is_slow(saved, bob, monkeypatch):
    now = time.time_ns()
    monkeypatch.setattr(time, "time_ns", lambda: now - 10**15)
    pin(bob, next(iter(bob.entries)), 30, (5, 5))
    sync(bob, saved)
    assert pin_position(saved) == (5, 5)


def test_undo_outlives_the_window_and_spares_the_edits_of_others(saved, bob):
    first = next(iter(saved.entries))
    pin(saved, first, 8)
    pin(saved, first, 8, (1, 1))
    pin(bob, first, 30, (5, 5))
    sync(saved, bob)
    for step, wanted in [("undo", (10, 20)), ("undo", None), ("undo", None), ("redo", None)]:
        again = Project.open(saved.path, user=saved.user)
        assert getattr(again, step)(first)
        again.autosave()
        assert (pin_position(again, 8), pin_position(again, 30)) == (wanted, (5, 5))
    assert again.redo(first)
    assert pin_position(again, 8) == (10, 20)


@pytest.mark.parametrize("hides_first", [True, False])
def test_of_a_hiding_and_a_pin_the_later_counts_and_the_other_user_is_told(hides_first, saved, bob):
    first = next(iter(saved.entries))
    steps = [lambda: change(bob, first, 0, lambda e: e.hide([8])), lambda: pin(saved, first, 8)]
    for step in steps if hides_first else reversed(steps):
        step()
    sync(saved, bob)
    loser, winner = (bob, saved) if hides_first else (saved, bob)
    assert (8 in saved.entries[first].face.edits[0].hidden) != hides_first
    assert (list(map(str, loser.entries.conflicts[first])), winner.entries.conflicts) == (
        ["8: chin" if hides_first else "8: chin (now hidden)"],
        {},
    )
    loser.take_back(first)
    sync(saved, bob)
    assert (8 in saved.entries[first].face.edits[0].hidden) == hides_first


def test_given_landmarks_with_gaps_keep_the_pins(saved):
    entry = next(iter(saved.entries.values()))
    given = face(2, "given").with_edits({0: Edits().hide([3, 30]).pin({9: (1, 2)})})
    assert entry.with_new_face(given).face.edits == {0: Edits({30: (10, 20), 9: (1, 2)}, {3})}


def test_faces_that_two_users_add_at_once_are_both_kept(saved, bob):
    first = next(iter(saved.entries))
    for project, shift in ((saved, 900), (bob, -900)):
        project.edit(project.entries[first].with_new_face(face(shift, "given")))
    sync(saved, bob)
    for project in (saved, bob):
        starts = [
            record.detected().points[0, 0] - POINTS[0, 0] for record in project.entries[first].faces
        ]
        assert starts == pytest.approx([0, -900, 900])


def test_two_faces_close_together_keep_their_own_edits(tmp_path):
    project = Project()
    project.update(Entry(TURNED, (face(0), face(30))))
    for chosen, landmark in enumerate((8, 30)):
        project.edit(replace(project.entries[TURNED], chosen=chosen))
        pin(project, TURNED, landmark)
    project.save(tmp_path / "p.rff")
    (entry,) = Project.open(project.path).entries.values()
    assert [list(record.edits[0].pins) for record in entry.faces] == [[8], [30]]


def test_a_given_face_that_someone_replaces_can_be_taken_back(saved, bob):
    first = next(iter(saved.entries))
    saved.edit(saved.entries[first].with_new_face(face(3, "given")))
    sync(saved, bob)
    bob.edit(bob.entries[first].with_detections([face(1)]))
    sync(bob, saved)
    assert list(map(str, saved.entries.conflicts[first])) == ["the whole face"]
    saved.take_back(first)
    assert [record.origin for record in saved.entries[first].faces] == ["given"]
    assert (pins(saved), saved.entries.conflicts) == ([[30], [30]], {})


def test_a_rating_of_an_earlier_state_is_not_shown(saved, bob):
    first = next(iter(saved.entries))
    pin(saved, first, 8)
    bob.update(replace(bob.entries[first], quality=0.9))
    sync(saved, bob)
    assert bob.entries[first].quality is None
    saved.undo(first)
    assert saved.entries[first].quality == 0.9


def test_edits_follow_photos_that_someone_else_has_located(saved, bob, tmp_path):
    first = next(iter(saved.entries))
    bob.current = first
    bob.autosave()
    shutil.move(tmp_path / "study" / "photos", tmp_path / "new")
    relocate(saved, first, tmp_path / "new" / "a.png")
    pin(bob, first, 8)
    sync(saved, bob)
    assert [path.exists() for path in bob.entries] == [True, True]
    assert (pins(bob), bob.current) == ([[8, 30], [30]], tmp_path / "new" / "a.png")


def test_a_copy_that_comes_back_by_mail_merges_from_any_folder(saved, tmp_path):
    shutil.copytree(saved.path.parent, tmp_path / "abroad")
    theirs = Project.open(tmp_path / "abroad" / "p.rff", user="bob#2")
    pin(theirs, list(theirs.entries)[1], 8)
    theirs.autosave()
    pin(saved, next(iter(saved.entries)), 48)
    saved.merge(theirs.path.rename(tmp_path / "attachment.rff"))
    assert pins(saved) == [[30, 48], [8, 30]]
    assert all(path.parent == tmp_path / "study" / "photos" for path in saved.entries)


def test_a_colleague_s_paths_do_not_replace_those_that_exist_here(saved, tmp_path):
    here = list(saved.entries)
    theirs = Project.open(copy(saved.path, tmp_path / "inbox" / "p.rff"), user="bob#2")
    relocate(theirs, next(iter(theirs.entries)), copy(TURNED, tmp_path / "pictures" / "a.png"))
    pin(theirs, theirs.current, 8)
    theirs.update(searched(tmp_path / "inbox" / "new.png"))
    theirs.autosave()
    shutil.rmtree(tmp_path / "pictures")
    saved.merge(theirs.path)
    saved.autosave()
    for project in (saved, Project.open(saved.path)):
        assert list(project.entries) == [*here, tmp_path / "study" / "new.png"]
        assert pins(project) == [[8, 30], [30], []]


def test_each_user_returns_to_their_own_photo(saved, bob):
    saved.current, bob.current = saved.entries
    sync(saved, bob)
    for project in (saved, bob):
        assert Project.open(saved.path, user=project.user).current == project.current


def test_unsaved_work_is_offered_once_it_is_left(saved):
    unnamed = Project(saved.contents())
    unnamed.autosave()
    assert not offers()
    unnamed.storage.recovery.release()
    assert [pins(Project.open(offer.project)) for offer in offers()] == [[[30], [30]]]


def test_detecting_again_keeps_each_face_s_edits():
    left, right = (face(s).with_edits({0: Edits().hide([j])}) for s, j in ((0, 1), (900, 2)))
    entry = replace(Entry(TURNED, (left, right)), chosen=1).with_detections([face(903), face(-900)])
    assert [set(record.edits_at(0).hidden) for record in entry.faces] == [{1}, {2}, set()]
    assert np.array_equal(entry.face.detected().points, POINTS + 903)


def test_every_stored_field_of_a_face_is_saved_and_makes_an_export_outdated(tmp_path):
    edits = Edits({8: (1.0, 2.0)})
    start = face().with_edits({0: edits})
    other_edits = {
        "pins": {8: (1.0, 3.0)},
        "hidden": {3},
        "reach": {8: 2},
        "ends": {8},
        "shared": {8: (1.0, 4.0)},
    }
    other_track = {
        "points": start.track.points + 1,
        "times": np.ones(1),
        "scheme": "ibug",
        "evidence": np.ones((1, 6)),
    }
    assert other_edits.keys() == {field.name for field in fields(edits)}
    assert other_track.keys() == {field.name for field in fields(start.track)}
    records = [start, replace(start, origin="given")]
    records += [start.with_edits({0: replace(edits, **{k: v})}) for k, v in other_edits.items()]
    records += [
        replace(start, track=replace(start.track, **{k: v})) for k, v in other_track.items()
    ]

    def key(record):
        return Task(TURNED, tmp_path, record=record).key(Recipe(tmp_path))

    assert len(set(map(key, records))) == len(records)
    project = Project()
    for number, record in enumerate(records):
        project.update(Entry(tmp_path / f"{number}.png", (record,)))
    project.save(tmp_path / "p.rff")
    reopened = [entry.face for entry in Project.open(project.path).entries.values()]
    assert list(map(key, reopened)) == list(map(key, records))
