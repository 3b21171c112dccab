"""The window under napari's own controls, and what it says of what happened."""

import re

import cv2
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from benchmarks.heads import astronaut_head, view
from benchmarks.material import swaying_frames, write_video
from benchmarks.user import until
from rff_napari import read_image
from rff_napari.core.landmarks import LABELS
from rff_napari.project.project import Project
from tests.gui.test_editing import tile
from tests.helpers import ASTRONAUT, TURNED, copy, difference, save

FIVE = ["photo", "mesh", "landmarks", "depth", "frontal"]
DOWN = np.array([0, 14])


@pytest.fixture
def files(user, tmp_path):
    """The list, with a.png on show, and b.png and c.png rated."""
    for name, source in (("a", TURNED), ("b", ASTRONAUT), ("c", TURNED)):
        copy(source, tmp_path / "set" / f"{name}.png")
    user.drop(tmp_path / "set")
    until(lambda: all(entry.quality for entry in user.session.project.entries.values()))
    return user.dock.panels["Edit"].files


def names(user):
    return [path.stem for path in user.dock.inputs.listing.paths]


def click(user, files, row, button=Qt.MouseButton.LeftButton):
    place = files.visualRect(files.model().index(row, 0)).center()
    QTest.mouseClick(files.viewport(), button, pos=place)
    user.wait()


def choose(user, files, text):
    next(action for action in files.menu.actions() if action.text().startswith(text)).trigger()
    user.wait()


def test_five_layers_hold_plain_data_at_any_zoom(user, photo, tmp_path):
    user.key("M", "Shift")
    layers, result = user.viewer.layers, user.session.shown
    assert sorted(layer.name for layer in layers[:-1]) == sorted(FIVE)
    layers["frontal"].save(str(tmp_path / "f.png"))
    assert np.array_equal(read_image(tmp_path / "f.png"), result.image)
    assert np.array_equal(layers["depth"].data, result.depth, equal_nan=True)
    assert len(layers["mesh"].faces) == len(result.faces)
    nose = layers["frontal"].data_to_world(result.frontal_landmarks[30, 1::-1])
    assert nose[::-1] == pytest.approx(user.at(30), abs=40)


def test_grid_transpose_and_a_user_s_layer_leave_the_results_be(user, photo):
    viewer, before = user.viewer, tile(user, "frontal")
    viewer.add_points([[200, 200]], size=900)
    viewer.layers.remove(viewer.layers[-1])
    viewer.dims.transpose()
    user.wait()
    assert viewer.scene.camera.center[1:] == pytest.approx(user.dock.display.camera.focus[::-1])
    assert difference(tile(user, "frontal"), before) < 1
    viewer.dims.transpose()
    viewer.canvas.grid.enabled = True
    user.wait()
    assert sorted(layer.name for layer in viewer.layers if layer.visible) == sorted(FIVE)
    assert (
        np.ptp(user.session.shown.landmarks[:, 1::-1], axis=0) * viewer.scene.camera.zoom
        < user.dock.display.camera.size
    ).all()
    viewer.canvas.grid.enabled = False
    user.wait()
    user.drag(user.at(8), DOWN)
    assert set(user.session.edits.pins) == {8}
    assert {layer.name for layer in viewer.layers if layer.visible} == {
        "photo",
        "landmarks",
        "guides",
    }


def test_a_clip_shows_its_mouth_crop_and_time_is_not_rolled_into_view(user, tmp_path):
    user.drop(write_video(tmp_path / "a.mp4", swaying_frames(5)))
    user.viewer.dims.set_point(0, 3)
    user.viewer.dims.roll()
    user.wait()
    assert user.viewer.dims.order == (0, 2, 1)
    user.viewer.dims.roll()
    shown = tile(user, "mouth")[..., 0]
    assert (
        difference(
            cv2.resize(shown, (96, 96), interpolation=cv2.INTER_AREA), user.session.shown.mouth
        )
        < 3
    )


def test_settings_that_are_tried_on_the_sample_stay_with_it(user, tmp_path):
    user.dock.inputs.open_sample("portrait")
    user.wait()
    assert user.dock.comparison.match.score > 0.85
    user.tab("Stages").inputs["estimator"].value = "least-squares"
    user.wait()
    assert user.dock.status.changed.text() == "Not the default: estimator least-squares"
    user.drop(copy(TURNED, tmp_path / "mine.png"))
    assert user.session.shown.settings.estimator == "student"
    assert not user.dock.status.changed.isVisible()


def test_qualities_follow_the_settings_also_after_reopening(user, files, tmp_path):
    def qualities(project):
        return [entry.quality for entry in project.entries.values()]

    user.dock.saver.save_as(tmp_path / "p.rff")
    before = qualities(user.session.project)
    user.session.configure(size=128)
    assert qualities(user.session.project) == before
    user.session.configure(method="paper")
    assert qualities(Project.open(tmp_path / "p.rff")) == [None] * 3
    until(lambda: None not in qualities(user.session.project))
    user.dock.saver.autosave(True)
    after = qualities(Project.open(tmp_path / "p.rff"))
    assert after == qualities(user.session.project)
    assert after[0] == after[2] != before[2]


def test_approve_acts_on_the_row_that_a_right_click_highlights(user, files):
    click(user, files, 2, Qt.MouseButton.RightButton)
    (highlighted,) = files.selected_paths()
    user.press("Approve")
    assert [e.path for e in user.session.project.entries.values() if e.approved] == [highlighted]


def test_approve_takes_every_selected_row(user, files):
    files.selectAll()
    user.press("Approve")
    assert all(entry.approved for entry in user.session.project.entries.values())


def test_a_picture_without_a_face_has_no_earlier_results(user, photo, tmp_path):
    user.drop(save(np.zeros((99, 99, 3), np.uint8), tmp_path / "blank.png"))
    user.tab("Stages")
    user.press("Warp")
    assert [layer.name for layer in user.viewer.layers if layer.visible] == ["photo"]
    assert "frontal" not in user.viewer.layers


def test_the_mesh_is_transposed_with_the_photo(user, photo):
    def drawn():
        user.wait()
        return user.viewer.screenshot(canvas_only=True, flash=False).min(axis=2) > 0

    user.dock.display.set_overlay("shading")
    user.dock.display.camera.show("photo")
    others = [user.layer(role) for role in ("photo", "landmarks", "guides")]
    for layer in others:
        layer.opacity = 0
    upright = np.argwhere(drawn()).std(axis=0)
    user.viewer.dims.transpose()
    lying = np.argwhere(drawn()).std(axis=0)
    user.viewer.dims.transpose()
    for layer in others:
        layer.opacity = 1
    assert upright[0] > 1.1 * upright[1] and lying[1] > 1.1 * lying[0]


def test_rows_are_filtered_excluded_and_removed(user, files, tmp_path):
    bar = user.dock.panels["Edit"].filter
    user.drag(user.at(8), DOWN)
    user.dock.saver.save_as(tmp_path / "p.rff")
    bar.text.setText("B.")
    assert names(user) == ["b"]
    user.dock.inputs.listing.filter(kind="Edited")
    assert (names(user), bar.text.text()) == (["a"], "")
    user.dock.inputs.listing.filter()
    click(user, files, 1)
    choose(user, files, "Remove")
    assert (names(user), user.session.project.current.stem) == (["a", "c"], "c")
    click(user, files, 0)
    choose(user, files, "Remove")
    stored = Project.open(tmp_path / "p.rff").entries.values()
    assert [(e.state, bool(e.face.edits)) for e in stored] == [
        ("excluded", True),
        ("untouched", False),
    ]
    export = user.tab("Export")
    export.scope.setCurrentIndex(2)
    export.export_to(tmp_path / "out")
    export.scope.setCurrentIndex(0)
    user.wait()
    assert [path.name for path in (tmp_path / "out").glob("*.png")] == ["c_frontal.png"]


def test_rows_are_found_by_their_warning(user, files):
    user.dock.editor.move({j: user.at(j) + [40, 0] for j in range(17, 68, 2)}, probe=False)
    user.wait()
    for chosen in ({"kind": "Warned of"}, {"text": "landmarks lie"}):
        user.dock.inputs.listing.filter(**chosen)
        assert names(user) == ["a"]


def test_undo_and_redo_name_their_step(user, photo):
    def state():
        buttons = user.dock.panels["Edit"].undo.buttons.values()
        return [button.text() if button.isEnabled() else None for button in buttons]

    assert state() == [None, None]
    user.drag(user.at(8), DOWN)
    assert state() == ["Undo pin: chin", None]
    user.key("H")
    user.key("Z", "Control")
    assert state() == ["Undo pin: chin", "Redo hide: chin"]
    user.press("Probe")
    assert state() == [None, None]
    user.drag(user.at(8), DOWN)
    assert state() == ["Undo probe: chin", None]


def test_each_stage_reports_and_shows_its_layer(user, photo):
    panel, final = user.tab("Stages"), user.session.shown
    layers = {
        "Detect": [],
        "Pose": ["mesh"],
        "Shape": ["mesh"],
        "Depth": ["depth"],
        "Warp": ["frontal"],
    }
    for stage, forward in layers.items():
        user.press(stage)
        assert re.match(r"[\d.]+ m?s: .*\d", panel.reports[stage.lower()].text())
        assert user.dock.display.results.visible == forward
        assert np.array_equal(user.session.shown.image, final.image) == (stage != "Pose")
    assert len({made.native.x() for made in panel.inputs.values() if made.native.isVisible()}) == 1
    user.tab("Edit")
    assert user.layer("photo").visible and not user.dock.display.results.visible


def test_the_3d_view_has_presets_and_a_wire(user, photo):
    user.viewer.dims.transpose()
    user.press("2D/3D")
    posed = user.session.shown.vertices @ user.session.shown.pose.rotation.T
    assert user.layer("3D mesh").vertices == pytest.approx(posed[:, ::-1] * [-1, 1, 1], abs=1e-3)
    across, _, ahead = user.session.shown.pose.rotation.T[:, ::-1] * [-1, 1, 1]
    for preset, direction in (("Front", ahead), ("Side", across)):
        user.press(preset)
        assert user.viewer.scene.camera.view_direction == pytest.approx(direction, abs=1e-3)
    user.dock.view_3d.style_choice.activated.emit(2)
    assert user.layer("3D wire").visible and not user.layer("3D mesh").visible
    user.dock.view_3d.style_choice.activated.emit(0)
    user.press("2D/3D")
    assert not user.dock.view_3d.isVisible()


def test_no_hint_is_cut_off(user, photo):
    hint = user.dock.status.hint
    longest = max(
        hint.fontMetrics().horizontalAdvance(f"{label} (interpolated)") for label in LABELS
    )
    assert longest < hint.width()


def test_the_results_dock_comes_back(user, photo):
    user.viewer.window.remove_dock_widget(user.dock.results)
    user.wait()
    user.press("Show the results again")
    assert user.dock.results.isVisible()


def test_outliers_compares_the_estimators_in_a_turning_clip_too(user, tmp_path):
    frames = [astronaut_head().render(view(yaw)) for yaw in range(0, 30, 5)]
    user.drop(write_video(tmp_path / "a.mp4", frames))
    panel = user.tab("Outliers")
    assert user.session.computed.job.skin and panel.purpose.isVisible()
    user.press("Throw")
    assert panel.curves["least-squares"].yData[3] > 3
    user.session.configure(method="paper")  # which fits no head to the pixels
    user.wait()
    assert user.session.computed.job.skin is None
