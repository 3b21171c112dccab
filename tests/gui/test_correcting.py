"""Correcting with the mouse: followers, colours, selections, and ways back."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox

from benchmarks.material import swaying_frames, write_video
from benchmarks.user import until
from rff_napari.gui.canvas import drawing
from rff_napari.gui.panels.landmark_guide import place_of
from rff_napari.project.project import Project
from tests.helpers import ASTRONAUT, TURNED, copy

DOWN = np.array([0, 14])
CONTROL = Qt.KeyboardModifier.ControlModifier


def points(user):
    return drawing.to_world(user.layer("landmarks").data)


def moved(user, before):
    return np.flatnonzero(np.hypot(*(points(user) - before).T) > 2).tolist()


def test_neighbours_follow_during_a_drag_and_undo_takes_all_back(user, photo):
    before = points(user)
    user.hold(user.at(57), user.at(57) + DOWN)
    assert {56, 57, 58} <= set(moved(user, before)) < set(range(48, 68))
    during = points(user)
    user.release(before[57] + DOWN)
    assert points(user) == pytest.approx(during, abs=0.01)
    assert list(user.session.edits.pins) == [57]
    user.key("Z", "Control")
    assert points(user) == pytest.approx(before)


def test_with_control_and_as_a_probe_a_point_moves_alone(user, photo):
    before = points(user)
    user.drag(user.at(57), DOWN, CONTROL)
    assert moved(user, before) == [57]
    user.key("Q")
    user.drag(user.at(24), DOWN)
    assert np.flatnonzero((user.session.shown.landmarks[:, :2] != before).any(axis=1)).tolist() == [
        24,
        57,
    ]


def test_a_saved_project_exports_the_followers(user, photo, rff, tmp_path):
    user.drag(user.at(57), DOWN)
    user.dock.saver.save_as(tmp_path / "p.rff")
    rff("frontalize", tmp_path / "p.rff", "-o", tmp_path, "--export", "landmarks:npy")
    assert np.load(tmp_path / "a_landmarks.npy")[:, :2] == pytest.approx(points(user), abs=0.01)


def test_the_colour_is_the_expected_error_in_correct_and_the_weight_in_probe(user, photo):
    shown = user.session.shown
    near = ~shown.fit.face.far_side
    for word, colours in (
        ("expected error", drawing.error_colours(shown.landmark_uncertainty)),
        ("weight", drawing.weight_colours(shown.fit.shape.final.relative_weights)),
    ):
        assert f"Colour is {word}" in user.dock.status.legend.text()
        assert user.layer("landmarks").face_color[near] == pytest.approx(colours[near], abs=0.01)
        user.key("Q")


def test_suspects_come_from_the_part_in_view(user, photo):
    user.press("Mouth")
    user.key("N")
    assert user.dock.editor.selection == {
        48 + user.session.shown.landmark_uncertainty[48:].argmax()
    }


def test_sorting_by_the_expected_error_shows_the_worst(user, tmp_path):
    user.drop(copy(ASTRONAUT, tmp_path / "a.png"), copy(TURNED, tmp_path / "b.png"))
    entries = user.session.project.entries
    until(lambda: all(entry.uncertainty for entry in entries.values()))
    best, worst = sorted(entries, key=lambda path: entries[path].uncertainty)
    user.session.show_entry(best)
    user.dock.inputs.listing.sort("uncertainty")
    user.wait()
    assert user.dock.inputs.listing.paths[0] == user.session.loaded.path == worst
    user.dock.saver.save_as(tmp_path / "p.rff")
    assert Project.open(tmp_path / "p.rff").entries[worst].uncertainty == entries[worst].uncertainty


def test_an_impossible_pin_is_named_and_can_be_taken_back(user, photo):
    user.drag(user.at(57), DOWN)
    user.drag(user.at(24), np.array([0, -80]))
    status = user.dock.status
    assert "landmark 24 (left brow)" in status.warning.text()
    user.press("Take that pin back")
    assert list(user.session.edits.pins) == [57]
    assert not (status.warning.isVisible() or status.take_back.isVisible())


def test_in_a_clip_it_is_taken_back_from_the_frame_that_has_it(user, tmp_path):
    user.drop(write_video(tmp_path / "clip.mp4", swaying_frames(6)))
    user.drag(user.at(24), np.array([0, -55]))
    user.key("K")
    user.session.show_frame(2)
    user.wait()
    user.press("Take that pin back")
    assert not user.session.face.edits
    assert not user.session.quality_report.warnings


def test_dragging_a_thrown_point_saves_nothing(user, photo):
    user.tab("Outliers").throw()
    user.wait()
    user.drag(np.array(next(iter(user.session.probes.moved.values()))), DOWN)
    assert not user.session.edits


def test_a_box_replaces_the_selection(user, photo):
    user.drag(user.at(57), DOWN)
    eye = points(user)[42:48]
    user.select(eye.min(axis=0) - 9, eye.max(axis=0) + 9)
    assert user.dock.editor.selection == set(range(42, 48))
    assert "6 landmarks are selected" in user.dock.status.hint.text()


@pytest.mark.parametrize("probing", [False, True])
def test_escape_gives_up_a_drag(user, photo, probing):
    user.dock.editor.set_probing(probing)
    before, centre = points(user), user.viewer.scene.camera.center
    user.hold(before[57], before[57] + DOWN)
    user.key("Escape")
    user.release(before[57] + 2 * DOWN)
    assert not (user.session.edits or user.session.probes or user.session.dragging)
    assert points(user) == pytest.approx(before)
    assert user.viewer.scene.camera.center == centre
    assert user.viewer.scene.camera.mouse_pan


def test_escape_ends_the_five_clicks_and_a_selection(user, photo):
    user.press("Click five points")
    user.click(user.at(36))
    user.key("Escape")
    assert user.message == ""
    user.click(user.at(30))
    assert user.dock.editor.selection == {30}
    user.key("Escape")
    assert not user.dock.editor.selection


def test_delete_hides_whichever_layer_is_selected(user, photo):
    user.viewer.layers.selection.active = user.layer("photo")
    user.key("Delete")
    assert user.message == "Select a landmark first."
    user.click(user.at(8))
    assert user.message == ""
    user.key("Delete")
    assert user.session.edits.hidden == {8}
    assert user.layer("photo") is not None


def test_every_landmark_s_words_fit_beside_its_diagram(user, photo):
    status = user.dock.status
    for index in range(68):
        user.dock.editor.select([index])
        status.layout().activate()
        assert status.diagram.index == index
        assert place_of(index) in status.hint.text()
        assert status.hint.heightForWidth(status.width() - 84) <= status.hint.height(), index


def test_hidden_layers_have_this_face_s_thumbnails(user, photo):
    roles = ("mesh", "depth", "frontal")
    first = [user.layer(role).thumbnail[..., :3].copy() for role in roles]
    user.drop(ASTRONAUT)
    for role, old in zip(roles, first, strict=True):
        new = user.layer(role).thumbnail[..., :3]
        assert not user.layer(role).visible
        assert new.std() > 20
        assert (new != old).any()


def test_the_model_menu_offers_basel_and_says_what_to_give(user, photo, monkeypatch):
    said = []

    def answer(_, __, text, ___):
        said.append(text)
        return QMessageBox.StandardButton.Open

    monkeypatch.setattr(QMessageBox, "information", answer)
    monkeypatch.setattr(
        QFileDialog, "getOpenFileName", lambda *a, **_: said.append(a[3]) or ("", "")
    )
    menu = user.tab("Stages").inputs["model"]
    menu.value = "Basel Face Model…"
    assert "faces.dmi.unibas.ch" in said[0]
    assert "*.h5" in said[1]
    assert menu.value == "built-in"
