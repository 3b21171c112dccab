"""The window when files change under it, and the questions that keep work from being replaced."""

import cv2
import numpy as np
import pytest
from qtpy.QtWidgets import QMessageBox

from benchmarks.material import sample_face
from benchmarks.user import until
from rff_napari.project.recovery import offers
from tests.helpers import ASTRONAUT, TURNED, copy, fill_project_disk, save
from tests.project.old_files import old_entry, write_old_project
from tests.project.windows import pins, stored

IMAGE, POINTS = sample_face()
DOWN = np.array([0, 14])


@pytest.fixture
def answers(monkeypatch):
    """A list of the buttons to press in the questions to come. Each is taken off when pressed."""
    labels = []

    def press(box):
        label = labels.pop(0)
        next(button for button in box.buttons() if label in button.text()).click()

    monkeypatch.setattr(QMessageBox, "exec", press)
    return labels


@pytest.fixture
def project(user, photo):
    """The window's file. Its photo is approved, and has a pin at the chin."""
    user.drag(user.at(8), DOWN)
    user.dock.editor.toggle_approved()
    user.dock.saver.save_as(photo.with_name("p.rff"))
    user.wait()
    return photo.with_name("p.rff")


def test_a_photo_that_is_resized_while_on_show_has_its_pins_carried(user, photo, project):
    chin, notice = user.at(8), user.dock.file_bar.changed_file
    save(cv2.resize(IMAGE, (1024, 1024)), photo)
    until(notice.isVisible)
    user.wait()
    assert "512×512 pixels and is 1024×1024" in notice.text.text()
    assert (user.session.shown, user.session.project.entries[photo].state) == (None, "changed")
    user.press("Carry over")
    assert user.at(8) == pytest.approx(2 * chin + 0.5, abs=0.01)
    assert (notice.isVisible(), stored(project).entries[photo].state) == (False, "edited")
    user.key("Z", "Control")
    assert notice.isVisible()


def test_a_drive_that_returns_is_noticed(user, photo, project, tmp_path):
    away = photo.rename(tmp_path / "away.png")
    user.drop(project)
    assert "not there any more" in user.message
    away.rename(photo)
    until(lambda: user.session.shown)
    assert set(user.session.edits.pins) == {8}


def test_another_picture_starts_anew_and_the_first_brings_its_pins_back(user, photo, project):
    copy(ASTRONAUT, photo)
    user.drop(project)
    assert not user.dock.file_bar.changed_file.carry.isVisible()
    user.dock.inputs.relocate(copy(ASTRONAUT, photo.with_name("wrong.png")))
    user.wait()
    assert "wrong.png is another file" in user.message
    user.press("Start anew")
    assert (user.session.entry.state, user.at(30)[1] < 200) == ("untouched", True)
    user.drop(copy(TURNED, photo.parent / "usb" / "b.png"))
    assert (user.session.entry.state, set(user.session.edits.pins)) == ("approved", {8})
    assert pins(stored(project)) == [[8], []]


def test_an_old_project_gets_its_fingerprints_with_its_first_save(user, tmp_path):
    photos = [copy(TURNED, tmp_path / name) for name in ("a.png", "b.png")]
    entries = [old_entry(photo.name, [POINTS], {}) for photo in photos]
    user.drop(old := write_old_project(tmp_path / "p.rff", entries))
    user.key("S", "Control")
    assert [entry.fingerprint.width for entry in stored(old).entries.values()] == [512, 512]


def test_edits_that_are_nowhere_are_not_dropped_unasked(user, project, answers, monkeypatch):
    with monkeypatch.context() as patch:
        fill_project_disk(patch)
        user.drag(user.at(30), DOWN)
        assert "exist only in this window" in user.message
        answers += ["Cancel", "Cancel"]
        assert not user.dock.inputs.use_project()
        assert not user.window.close()
        answers.append("Cancel")
        user.viewer.window.remove_dock_widget(user.dock)
        until(lambda: not answers)
        user.open_dock()
        user.wait()
    assert (answers, user.session.project.path) == ([], project)
    assert user.dock.inputs.use_project()
    assert (pins(stored(project)), offers()) == ([[8, 30]], [])


@pytest.mark.parametrize(
    ("answer", "counts"), [("Cancel", (1, 1)), ("Add", (3, 3)), ("New", (1, 2))]
)
def test_a_folder_joins_a_saved_project_only_if_asked(
    answer, counts, user, project, answers, tmp_path
):
    for name in ("b.png", "c.png"):
        copy(ASTRONAUT, tmp_path / "strangers" / name)
    answers.append(answer)
    user.drop(tmp_path / "strangers")
    assert (len(stored(project).entries), len(user.session.project.entries)) == counts


def test_naming_a_detector_replaces_no_given_landmarks(user, photo, tmp_path):
    np.savetxt(tmp_path / "a.csv", POINTS + 3, delimiter=";")
    user.drop(tmp_path / "a.csv")
    for detector in ("mediapipe", "fan", "mediapipe"):
        user.session.configure(detector=detector)
        user.wait()
        assert user.session.face.detected().points == pytest.approx(POINTS + 3)
