"""Project files that are shared, replaced, damaged or old."""

import os
import shutil
import sqlite3
import stat
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest

from benchmarks.material import swaying_frames
from rff_napari import RffError, frontalize_clip, read_image
from rff_napari.core.landmarks import MIRROR
from rff_napari.core.user_folders import state_folder
from rff_napari.io.video import read_frames
from rff_napari.project.identity import relocate
from rff_napari.project.project import Project
from rff_napari.project.recovery import offers
from tests.clips import write_clip
from tests.helpers import TURNED, copy, difference, fill_project_disk
from tests.project.old_files import old_entry, write_old_project
from tests.project.windows import POINTS, Window, crash_while_writing, pin, pins, searched, stored

PHOTOS = 60
BLOCK = 4096  # bytes that a disk loses at a time


def many_pins(path, version):
    """Write a project of `PHOTOS` photos with one pin each, and return its path."""
    names = [f"{number}.png" for number in range(PHOTOS)]
    if version < 3:
        entries = [old_entry(n, [POINTS + k], {0: {8: [10, 20]}}) for k, n in enumerate(names)]
        return write_old_project(path, entries, version)
    project = Project(user="elsewhere")
    for shift, name in enumerate(names):
        project.update(searched(path.with_name(name), shift))
        pin(project, path.with_name(name), 8)
    project.save(path)
    return path


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("fault", ["cut", "hole"])
def test_what_is_intact_of_a_damaged_file_without_a_copy_opens_and_the_file_stays(
    version, fault, tmp_path
):
    path = many_pins(tmp_path / "p.rff", version)
    whole = path.read_bytes()
    start = int(0.7 * len(whole)) // BLOCK * BLOCK
    rest = bytes(BLOCK) + whole[start + BLOCK :] if fault == "hole" else b""
    path.write_bytes(broken := whole[:start] + rest)
    project = Project.open(path)
    kept = sum(entry.holds_work for entry in project.entries.values())
    assert (0.5 if fault == "cut" else 0.85) * PHOTOS < kept < PHOTOS
    assert "damaged or cut short" in project.damage
    assert f"{kept} with edits" in project.damage
    for saving in (project, Project()):
        with pytest.raises(RffError, match="damaged"):
            saving.save(path)
    project.autosave()
    project.save(tmp_path / "rescued.rff")
    assert path.read_bytes() == broken
    (tmp_path / "good.rff").write_bytes(whole)
    project.merge(tmp_path / "good.rff")
    assert pins(project) == [[8]] * PHOTOS


def test_no_cut_and_no_changed_digit_goes_unnoticed(saved):
    whole = saved.path.read_bytes()
    cuts = [whole[:length] for length in range(1, len(whole), 509)]
    for broken in [*cuts, whole.replace(b"[10.0,20.0]", b"[90.0,20.0]")]:
        saved.path.write_bytes(broken)
        try:
            damage = Project.open(saved.path).damage
        except RffError as error:
            damage = str(error)
        assert "damaged" in damage
        assert saved.path.read_bytes() == broken


def test_the_command_exports_what_is_intact_and_keeps_earlier_results(tmp_path, rff):
    entries = [old_entry(f"{n}.png", [POINTS], {0: {8: [220, 455]}}) for n in "abc"]
    for name in "abc":
        copy(TURNED, tmp_path / f"{name}.png")
    path = write_old_project(tmp_path / "p.rff", [old_entry("a.png", [POINTS], {})])
    options = "-o", tmp_path / "out", "--export", "landmarks"
    rff("frontalize", path, *options)
    earlier = (tmp_path / "out" / "a_landmarks.csv").read_bytes()
    path.write_bytes(broken := write_old_project(path, entries).read_bytes()[:-900])
    printed = rff("frontalize", path, *options, status=1)
    assert printed.count("damaged or cut short") == 1
    assert "c.png; all that followed the cut" in printed
    assert sorted(file.name[0] for file in tmp_path.glob("out/*_landmarks.csv")) == ["a", "b"]
    assert (tmp_path / "out" / "a_landmarks.csv").read_bytes() == earlier
    assert path.read_bytes() == broken


def test_a_newer_or_foreign_file_is_refused_and_left_alone(saved):
    for setting, cause in [("user_version = 99", "newer"), ("application_id = 1", "not a project")]:
        with closing(sqlite3.connect(saved.path)) as connection:
            connection.execute(f"PRAGMA {setting}")
        content = saved.path.read_bytes()
        for attempt in (Project.open, Project().save):
            with pytest.raises(RffError, match=cause):
                attempt(saved.path)
        assert saved.path.read_bytes() == content


def test_a_file_that_is_damaged_while_open_is_copied_and_then_repaired(saved, monkeypatch):
    broken = saved.path.read_bytes().replace(b"[10.0,20.0]", b"[90.0,20.0]")
    saved.path.write_bytes(broken)
    os.utime(saved.path, (1, 1))
    pin(saved, next(iter(saved.entries)), 8)
    with pytest.raises(RffError, match="still arriving"):
        saved.autosave()
    assert (saved.path.read_bytes(), saved.is_saved, saved.is_safe) == (broken, False, True)
    monkeypatch.setattr("rff_napari.project.storage.SETTLE_TIME", 0)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", lambda *_: os.close(-1))
        with pytest.raises(RffError):
            saved.autosave()
    assert saved.path.read_bytes() == broken
    saved.autosave()
    assert (pins(stored(saved.path)), offers()) == ([[8, 30], [30]], [])
    assert [file.read_bytes() for file in state_folder().rglob("replaced-*")] == [broken]


SPOILERS = {
    "older": lambda older, _: older,
    "cut": lambda _, whole: whole[: len(whole) // 2],
    "emptied": lambda *_: b"",
    "without its start": lambda _, whole: bytes(600) + whole[600:],
    "a digit changed": lambda _, whole: whole.replace(b"[10.0,20.0]", b"[90.0,20.0]"),
}


@pytest.mark.parametrize("spoil", SPOILERS)
def test_a_user_s_copy_heals_the_file_with_a_colleague_s_edits_too(spoil, saved):
    older = saved.path.read_bytes()
    bob = Project.open(saved.path, user="bob#2")
    for project, path in zip((bob, saved), saved.entries, strict=True):
        pin(project, path, 8)
        project.autosave()
    saved.path.write_bytes(broken := SPOILERS[spoil](older, saved.path.read_bytes()))
    again = Project.open(saved.path, user=saved.user)
    assert (pins(again), again.damage, saved.path.read_bytes()) == ([[8, 30]] * 2, "", broken)
    assert "your own copy" in again.restored
    again.autosave()
    assert pins(stored(saved.path)) == [[8, 30]] * 2


def test_backups_roll_and_stand_in_for_a_damaged_copy(saved, monkeypatch):
    monkeypatch.setattr("rff_napari.project.copies.BACKUP_INTERVAL", -1)
    for landmark in range(5):
        pin(saved, next(iter(saved.entries)), landmark)
        saved.autosave()
        Project.open(saved.path, user=saved.user).storage.saved.prepare()
    folder = saved.storage.saved.copies.folder
    assert len(list(folder.glob("*.backup-*"))) == 3
    for file in (saved.path, folder / f"{saved.file.id}.rff"):
        file.write_bytes(bytes(9000))
    again = Project.open(saved.path, user=saved.user)
    again.autosave()
    assert pins(stored(saved.path)) == [[0, 1, 2, 3, 4, 30], [30]]


def test_a_copy_is_not_merged_into_another_project_or_one_under_another_name(saved):
    earlier = copy(saved.path, saved.path.with_name("earlier.rff"))
    pin(saved, next(iter(saved.entries)), 8)
    saved.autosave()
    reverted = Project.open(earlier, user=saved.user)
    assert (pins(reverted), reverted.restored) == ([[30], [30]], "")
    saved.path.unlink()
    reverted.save(saved.path)
    assert pins(Project.open(saved.path, user=saved.user)) == [[30], [30]]
    many_pins(saved.path.with_name("other.rff"), 3).replace(saved.path)
    assert pins(Project.open(saved.path, user=saved.user)) == [[8]] * PHOTOS


@pytest.mark.parametrize("is_delivered", [False, True])
def test_a_stale_journal_is_never_applied_to_the_file(is_delivered, saved, tmp_path, rff):
    bob = Project.open(copy(saved.path, tmp_path / "abroad" / "p.rff"), user="bob#2")
    for landmark in range(40):
        pin(bob, next(iter(bob.entries)), landmark, POINTS[landmark, :2])
    bob.autosave()
    journal = crash_while_writing(saved.path)
    if is_delivered:
        copy(bob.path, saved.path)
    before = saved.path.read_bytes(), journal.read_bytes()
    expected = [list(range(40)) if is_delivered else [30], [30]]
    rff("frontalize", saved.path, "-o", tmp_path / "out", "--export", "landmarks")
    again = Project.open(saved.path, user="newcomer")
    assert (pins(again), again.damage) == (expected, "")
    assert (saved.path.read_bytes(), journal.read_bytes()) == before
    again.autosave()
    assert (pins(stored(saved.path)), journal.exists()) == (expected, False)
    assert [file.read_bytes() for file in sorted(state_folder().rglob("replaced-*"))] == [*before]


@pytest.mark.parametrize("name", ["p-DESKTOP-1A2B.rff", "p (1).rff", "p 2.rff", "x.RFF.conflict1"])
def test_a_copy_with_other_work_is_recognised_under_any_name(name, saved, tmp_path, rff):
    many_pins(saved.path.with_name("p unrelated.rff"), 3)
    bob = Project.open(copy(saved.path, saved.path.with_name(name)), user="bob#2")
    assert not saved.diverged_copies()
    pin(bob, next(iter(bob.entries)), 8)
    bob.autosave()
    assert list(saved.diverged_copies()) == [bob.path]
    assert name in rff("frontalize", saved.path, "-o", tmp_path / "out", "--export", "landmarks")
    saved.ignore_copy(saved.diverged_copies()[bob.path])
    assert not saved.diverged_copies()
    pin(bob, next(iter(bob.entries)), 9)
    bob.autosave()
    assert list(saved.diverged_copies()) == [bob.path]
    saved.merge(bob.path)
    assert not saved.diverged_copies()


def test_an_old_project_s_copy_is_recognised_by_its_name(tmp_path):
    ours, same, other = (
        write_old_project(tmp_path / name, [old_entry("a.png", [POINTS], {0: {8: [x, 1]}})])
        for name, x in (("p.rff", 1), ("p 2.rff", 1), ("p (1).rff", 2))
    )
    assert list(Project.open(ours).diverged_copies()) == [other] != [same]


def test_a_large_project_is_the_same_although_it_is_replayed_on_demand(tmp_path, monkeypatch):
    project = Project.open(many_pins(tmp_path / "p.rff", 3))
    project.remove(*project.add([tmp_path / "removed.png"]))
    project.autosave()
    monkeypatch.setattr("rff_napari.project.entries.MAX_REPLAYED_AT_ONCE", 10)
    lazy = stored(project.path)
    assert (lazy.entries.replayed(), list(lazy.entries)) == ([], list(project.entries))
    assert (lazy.holds_work, pins(lazy)) == (True, [[8]] * PHOTOS)


def test_a_full_disk_or_a_held_file_damages_nothing(saved, monkeypatch):
    pin(saved, next(iter(saved.entries)), 8)
    with monkeypatch.context() as patch:
        fill_project_disk(patch)
        with pytest.raises(RffError, match="No space left"):
            saved.autosave()
    assert not saved.is_safe
    with closing(sqlite3.connect(saved.path)) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        with pytest.raises(RffError, match="another program"):
            saved.autosave(timeout=0.01)
    assert saved.is_safe
    assert pins(stored(saved.path)) == [[30], [30]]
    saved.autosave()
    assert pins(stored(saved.path)) == [[8, 30], [30]]


def test_a_deleted_file_is_written_again(saved):
    saved.path.unlink()
    saved.autosave()
    assert (pins(stored(saved.path)), saved.file.was_gone) == ([[30], [30]], True)


@pytest.mark.parametrize("fault", ["cut", "emptied", "overwritten", "folder renamed"])
def test_work_is_kept_at_once_when_its_file_is_lost(fault, saved, tmp_path):
    whole = saved.path.read_bytes()
    if fault == "folder renamed":
        saved.path.parent.rename(tmp_path / "renamed")
    else:
        saved.path.write_bytes({"cut": whole[:5000], "emptied": b"", "overwritten": b"{}"}[fault])
    with pytest.raises(RffError, match=r"damaged|empty|moved"):
        saved.autosave()
    saved.storage.recovery.release()
    assert (saved.is_saved, saved.path.exists()) == (False, fault != "folder renamed")
    restored = [Project.open(offer.project, saved.user, may_be_missing=True) for offer in offers()]
    assert list(map(pins, restored)) == [[[30], [30]]]


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_file_without_its_start_is_read_on(version, tmp_path):
    path = many_pins(tmp_path / "p.rff", version)
    path.write_bytes(bytes(600) + path.read_bytes()[600:])
    project = Project.open(path)
    assert "damaged" in project.damage
    assert pins(project).count([8]) >= PHOTOS - 1


def test_a_hole_in_a_clip_s_track_spares_the_rest(tmp_path):
    project = Project.open(many_pins(tmp_path / "p.rff", 3))
    clip = searched(tmp_path / "long.mp4")
    track = replace(clip.face.track, points=np.tile(POINTS, (200, 1, 1)), times=np.arange(200.0))
    project.update(replace(clip, faces=(replace(clip.face, track=track),)))
    project.autosave()
    whole = project.path.read_bytes()
    project.path.write_bytes(whole[:-50_000] + bytes(BLOCK) + whole[BLOCK - 50_000 :])
    rescued = stored(project.path)
    assert ("damaged" in rescued.damage, rescued.entries[clip.path].faces) == (True, None)
    assert sum(entry.holds_work for entry in rescued.entries.values()) == PHOTOS


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("photos_at", ["link", "target"])
def test_saving_keeps_a_link_and_the_mode(version, photos_at, tmp_path):
    (tmp_path / "target").mkdir()
    target = many_pins(tmp_path / "target" / "p.rff", version)
    link = tmp_path / "link" / "p.rff"
    photo = copy(TURNED, tmp_path / photos_at / "0.png")
    link.parent.mkdir(exist_ok=True)
    link.symlink_to(target)
    target.chmod(0o640)
    project = Project.open(link)
    pin(project, photo, 30)
    project.save(link)
    assert (link.is_symlink(), stat.S_IMODE(target.stat().st_mode)) == (True, 0o640)
    assert pins(stored(target))[0] == [8, 30]
    assert photo in Project.open(link).entries


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="other accounts need root")
@pytest.mark.parametrize("version", [2, 3])
def test_colleagues_save_in_a_folder_that_their_group_may_write(version):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        os.chown(folder, 0, 5000)
        folder.chmod(0o770)
        path = many_pins(folder / "p.rff", version)
        os.chown(path, 5001, 5001)
        path.chmod(0o644)
        owner, other = (Window(path, folder / f"state{n}", user_id=n) for n in (5001, 5002))
        owner.do("look")
        for landmark, window in enumerate([other, owner, other, owner]):
            window.do("edit", "0.png", 0, "pin", {landmark: (1, 2)})
            window.do("sync")
        assert pins(stored(path))[0] == [0, 1, 2, 3, 8]
        journal = crash_while_writing(path)  # only its owner may read it, as without setgid
        os.chown(journal, 5001, 5001)
        journal.chmod(0o600)
        other.do("edit", "0.png", 0, "pin", {5: (1, 2)})
        other.do("save")
        assert pins(stored(path))[0] == [0, 1, 2, 3, 5, 8]
        (folder / "private").mkdir(0o700)
        located = Project.open(path)
        relocate(located, folder / "1.png", copy(TURNED, folder / "private" / "1.png"))
        located.autosave()
        assert other.do("sync")["1.png", 0, 8, "pin"] == (10, 20)
        path.chmod(0o444)
        other.do("edit", "0.png", 0, "pin", {4: (1, 2)})
        with pytest.raises(RffError, match="read-only"):
            other.do("sync")
        for window in (owner, other):
            window.kill()


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_file_is_converted_by_the_first_edit_and_kept(version, tmp_path):
    path = many_pins(tmp_path / "p.rff", version)
    original = path.read_bytes()
    ada, bob = (Project.open(path, user) for user in "ab")
    first, second, *_ = ada.entries
    ada.current = second
    ada.update(replace(ada.entries[second], quality=0.5))
    ada.autosave()
    assert (path.read_bytes(), ada.is_saved) == (original, True)
    for project, landmark in ((ada, 30), (bob, 48)):
        pin(project, first, landmark)
        project.autosave()
    assert pins(stored(path))[0] == [8, 30, 48]
    assert [file.read_bytes() for file in tmp_path.glob("p.backup*")] == [original]


def test_an_old_file_that_returns_takes_nothing_away(tmp_path):
    path = write_old_project(tmp_path / "p.rff", [old_entry("a.png", [POINTS], {0: {8: [22, 22]}})])
    project = Project.open(path)
    pin(project, tmp_path / "a.png", 30)
    project.autosave()
    write_old_project(path, [old_entry("a.png", [POINTS], {0: {8: [0, 0], 9: [3, 3]}})])
    project.autosave()
    (entry,) = Project.open(path).entries.values()
    assert entry.face.edits[0].pins == {8: (22, 22), 9: (3, 3), 30: (10, 20)}
    project.take_back(entry.path)
    assert (project.entries[entry.path].face.edits[0].pins[8], project.entries.conflicts) == (
        (0, 0),
        {},
    )


def version_1_project(folder, turns, mirrored, version=1):
    """Write a clip with a display matrix, and a project with the points that version 1 saw.

    Return the project's path, and the true (T, 68, 3) landmarks in the frames as a player shows
    them.
    """
    frames = list(swaying_frames(3))
    shown = np.array([frame.landmarks for frame in frontalize_clip(np.array(frames))])
    in_file = [np.rot90(frame[:, :: -1 if mirrored else 1], -turns) for frame in frames]
    clip = write_clip(
        folder / "clip.mp4",
        [np.ascontiguousarray(frame) for frame in in_file],
        prepare=lambda stream: stream.set_display_rotation(90 * turns, hflip=mirrored),
    )
    assert difference(next(read_frames(clip))[1], frames[0]) < 5
    points = shown.copy()
    chin = 6
    if mirrored:
        with av.open(str(clip)) as container:
            frame = next(container.decode(video=0))
        rotated = np.rot90(frame.to_ndarray(format="rgb24"), round(frame.rotation / 90))
        axis = int(difference(rotated[::-1], frames[0]) < difference(rotated[:, ::-1], frames[0]))
        points = points[:, MIRROR]
        chin = 10
        points[..., axis] = rotated.shape[1 - axis] - 1 - points[..., axis]
    entry = old_entry("clip.mp4", points, {1: {chin: points[1, chin, :2].tolist()}})
    return write_old_project(folder / "p.rff", [entry], version), shown


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_version_1_s_points_are_turned_to_the_mirror_flag(turns, mirrored, tmp_path):
    path, shown = version_1_project(tmp_path, turns, mirrored)
    Project.open(path).save(tmp_path / "converted.rff")
    for file in (path, tmp_path / "converted.rff"):
        (face,) = Project.open(file).entries[tmp_path / "clip.mp4"].faces
        assert face.track.points == pytest.approx(shown, abs=0.002)
        assert face.edits[1].pins == {6: pytest.approx(shown[1, 6, :2], abs=0.002)}


@pytest.mark.parametrize("version", [1, 2])
def test_a_mirrored_clip_that_is_located_later_exports_upright(version, tmp_path, rff):
    path, _ = version_1_project(tmp_path, 0, True, version)
    clip = shutil.move(tmp_path / "clip.mp4", tmp_path / "moved.mp4")
    Project.open(path).save(path)
    project = Project.open(path)
    relocate(project, tmp_path / "clip.mp4", clip)
    project.autosave()
    rff("frontalize", path, "-o", tmp_path, "--export", "frontal:png")
    exported = read_image(tmp_path / "moved_frontal_png" / "000000.png")
    assert difference(exported, frontalize_clip(clip)[0].image) < 5
