"""The window on a project that others write to, replace or damage; and probes beside saved work."""

import numpy as np
import pytest

from benchmarks.material import swaying_frames, write_video
from benchmarks.user import until
from rff_napari import read_image
from rff_napari.project.project import Project
from tests.helpers import TURNED, copy
from tests.project.old_files import old_entry, write_old_project
from tests.project.windows import POINTS, Window, pin, pins, stored

DOWN = np.array([0, 14])


@pytest.fixture
def project(user, photo):
    """The window's file. Its first photo, `a.png`, is on show and has a pin at the chin."""
    user.drop(photo, copy(TURNED, photo.with_name("b.png")))
    user.drag(user.at(8), DOWN)
    until(lambda: all(entry.faces for entry in user.session.project.entries.values()))
    user.dock.saver.save_as(photo.with_name("p.rff"))
    return photo.with_name("p.rff")


def test_the_window_and_another_user_save_at_the_same_time(user, project, tmp_path):
    other = Window(project, tmp_path / "other")
    other.start("storm", 40, 0, None)
    other.pipe.recv()
    for landmark in range(10):
        user.dock.editor.move({landmark: tuple(POINTS[landmark, :2])}, probe=False)
    last = [0, *other.kill()][-1]
    user.key("S", "Control")
    in_file = stored(project)
    assert (in_file.damage, pins(in_file)[0]) == ("", [*range(10), 40])
    assert user.session.edits.pins[40][0] in (last, last + 1)


def test_someone_moves_my_point_and_i_take_it_back(user, photo, project):
    mine, notice = user.session.edits.pins[8], user.dock.file_bar.conflicts
    bob = Project.open(project, user="bob#2")
    pin(bob, photo, 8, (215, 440))
    pin(bob, photo, 54, POINTS[54, :2])
    user.key("PageDown")
    bob.autosave()
    until(notice.isVisible)
    assert notice.text.text() == "The user bob changed what you had set in a.png: 8: chin."
    user.press("Show")
    assert (user.session.entry.path, user.dock.editor.selection) == (photo, {8})
    assert user.at(8).tolist() == [215, 440]
    user.press("Take mine back")
    assert (tuple(user.at(8)), notice.isVisible()) == (mine, False)
    bob.autosave()
    assert (bob.entries[photo].face.edits[0].pins[8], pins(bob)[0]) == (mine, [8, 54])
    pin(bob, photo, 8, (216, 441))
    bob.autosave()
    until(notice.isVisible)
    user.press("Keep theirs")
    assert (user.at(8).tolist(), notice.isVisible()) == ([216, 441], False)


def test_an_older_copy_in_the_file_s_place_is_healed(user, project):
    older = copy(project, project.with_name("older"))
    user.drag(user.at(30), DOWN)
    older.replace(project)
    user.key("PageDown")
    user.key("PageUp")
    assert set(user.session.edits.pins) == {8, 30}
    assert pins(stored(project))[0] == [8, 30]


def test_a_sync_client_s_conflicted_copy_is_pointed_out_and_merged(user, photo, project):
    bob = Project.open(copy(project, project.with_name("p-DESKTOP-1A2B.rff")), user="bob#2")
    pin(bob, photo, 54, POINTS[54, :2])
    bob.autosave()
    notice = user.dock.file_bar.copy
    until(notice.isVisible)
    assert bob.path.name in notice.text.text()
    user.press("Merge")
    assert not notice.isVisible()
    assert np.flatnonzero(user.session.shown.fit.face.given.pinned).tolist() == [8, 54]
    assert pins(stored(project))[0] == [8, 54]


def test_settings_are_shared_and_browsing_changes_none(user, project, tmp_path):
    other = Window(project, tmp_path / "other")
    other.do("look")
    user.tab("Stages").inputs["size"].value = 128
    other.do("show", "b.png")
    other.do("configure", "stiffness", 2.0)
    other.do("sync")
    other.kill()
    until(lambda: user.dock.panels["Stages"].inputs["stiffness"].value == 2)
    user.key("PageDown")
    shared = stored(project).settings
    assert (shared.size, shared.stiffness, user.session.computed.job.settings) == (128, 2, shared)


def test_a_cut_copy_says_so_and_is_never_saved_to(user, project):
    cut = project.with_name("cut.rff")
    names = ["a.png", "b.png", "c.png"]
    write_old_project(cut, [old_entry(n, [POINTS], {0: {8: [220, 450]}}) for n in names])
    cut.write_bytes(content := cut.read_bytes()[:-900])
    user.drop(cut)
    assert "cut short" in user.dock.file_bar.warning.text()
    assert "c.png" in user.dock.file_bar.warning.text()
    user.drag(user.at(30), DOWN)
    user.dock.saver.save_as(cut)
    assert ("damaged" in user.message, "not saved" in user.viewer.title) == (True, True)
    assert (cut.read_bytes(), pins(user.session.project)) == (content, [[8, 30], [8]])
    user.press("Close")


@pytest.mark.parametrize("version", [1, 2])
def test_looking_at_an_old_project_and_exporting_it_leave_it_as_it_is(
    version, user, photo, tmp_path, rff
):
    entries = [old_entry("a.png", [POINTS], {0: {8: [220, 450]}})]
    old = write_old_project(photo.with_name("p.rff"), entries, version)
    content = old.read_bytes()
    user.drop(old)
    user.tab("Export").export_to(tmp_path / "out")
    user.wait()
    assert "1 already up to date" in rff("frontalize", old, "-o", tmp_path / "out")
    assert (old.read_bytes(), list(old.parent.glob("*backup*"))) == (content, [])
    user.drag(user.at(30), DOWN)
    assert "kept as p.backup1.rff" in user.message
    assert old.with_name("p.backup1.rff").read_bytes() == content
    assert pins(stored(old)) == [[8, 30]]


def test_undo_goes_on_after_the_project_is_opened_again(user, project):
    user.drag(user.at(30), DOWN)
    user.drop(project)
    user.key("Z", "Control")
    assert pins(stored(project))[0] == [8]


def test_no_key_touches_saved_work_in_probe(user, project):
    session, saved = user.session, user.session.edits
    user.press("Probe")
    user.key("Z", "Control")
    assert "No probe to undo" in user.message
    user.click(user.at(30))
    user.key("H")
    assert session.shown.shape_weights[30] == 0
    user.key("Z", "Control")
    assert session.shown.shape_weights[30] > 0
    user.key("Z", "Control", "Shift")
    assert session.shown.shape_weights[30] == 0
    for landmark in (8, 54):
        user.dock.editor.select([landmark])
        for key in (["Delete"], ["G"], ["Up", "Control", "Shift"], ["K"], ["U"]):
            user.key(*key)
            assert session.edits == saved
    user.dock.editor.select([])
    user.key("U")
    before = len(session.project.history.revisions)
    user.key("W")
    user.tab("Stages")
    user.press("Run all")
    assert {r.action for r in session.project.history.revisions[before:]} <= {"compute"}
    assert "switch to Correct" in user.message
    assert (bool(session.probes), session.edits) == (False, saved)
    assert stored(project).entries[session.entry.path].face.edits == {0: saved}


def test_an_export_after_carry_is_made_again(user, tmp_path, rff):
    user.drop(write_video(tmp_path / "clip.mp4", swaying_frames(4)))
    user.dock.saver.save_as(project := tmp_path / "p.rff")
    user.drag(user.at(57), DOWN / 2)
    rff("frontalize", project, "-o", tmp_path, "--export", "frontal:png")
    user.key("K")
    printed = rff("frontalize", project, "-o", tmp_path, "--export", "frontal:png")
    user.viewer.dims.set_point(0, 2)
    user.wait()
    assert "up to date" not in printed
    exported = read_image(tmp_path / "clip_frontal_png" / "000002.png")
    assert np.array_equal(exported, user.session.shown.image)
