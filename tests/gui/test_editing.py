import itertools
import threading

import cv2
import numpy as np
import pytest
from napari._app_model import get_app_model
from napari.utils.shortcuts import default_shortcuts
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QImage, QKeySequence
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox, QScrollBar

from benchmarks.material import sample_face, swaying_frames, write_video
from benchmarks.user import NONE, until
from rff_napari.core.landmarks import FIVE_POINTS
from rff_napari.gui.canvas.drawing import error_colours
from rff_napari.gui.commands import COMMANDS
from rff_napari.loading.entries import Loaded
from rff_napari.video.frame_tracker import FrameTracker
from tests.helpers import ASTRONAUT, TURNED, copy, difference, save

IMAGE, POINTS = sample_face()
STAGE_LAYERS = ("photo", "landmarks", "mesh", "depth", "frontal")


def tile(user, name):
    """The RGB pixels that the results' dock shows for it."""
    image = user.dock.results.grab(user.dock.results.tiles()[name].toRect()).toImage()
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    content = image.constBits().asstring(image.sizeInBytes())
    return np.frombuffer(content, np.uint8).reshape(image.height(), -1, 4)[..., :3]


def test_a_probe_loses_its_weight_while_the_mouse_is_down(user, photo):
    user.press("Probe")
    before, start = user.session.shown, user.at(45)
    user.hold(start, start + np.array([45, 45]))
    during = user.session.shown
    assert during.landmarks[45, :2] == pytest.approx(start + 45, abs=4)
    assert during.pose_weights[45] < 0.1 * before.pose_weights[45]
    assert during.shape_weights[45] < 0.1 * before.shape_weights[45]
    guides = user.layer("guides")
    inside_probe = np.abs(guides.data[:, 0, ::-1] - during.landmarks[45, :2]).sum(axis=1) < 3
    assert guides.edge_color[inside_probe][-1, 1] < 0.3 < user.layer("landmarks").face_color[57, 1]
    assert np.array_equal(user.layer("depth").data, during.depth, equal_nan=True)
    assert len(user.layer("mesh").vertices) == len(during.vertices)
    assert np.array_equal(user.layer("frontal").data, during.image)
    assert difference(cv2.resize(before.image, during.image.shape[:2]), during.image) < 6
    user.mouse(QEvent.Type.MouseMove, start - 45, NONE)  # from now on arrays change in place
    user.wait()
    assert np.array_equal(user.layer("frontal").data, user.session.shown.image)
    assert not np.array_equal(during.depth, user.session.shown.depth, equal_nan=True)
    user.release(start - 45)
    assert user.session.shown.image.shape == before.image.shape
    assert user.session.entry.state == "untouched"
    user.press("Clear probes")
    assert np.array_equal(user.session.shown.image, before.image)


def test_a_correction_is_one_step_of_undo(user, photo):
    before, start = user.session.shown, user.at(54)
    user.drag(start, np.array([12, 12]))
    after = user.session.shown
    assert user.session.edits.pins[54] == pytest.approx(start + 12, abs=3)
    assert after.fit.face.fitted[54, :2] == pytest.approx(user.session.edits.pins[54], abs=1)
    user.key("Z", "Control")
    assert np.array_equal(user.session.shown.image, before.image)
    assert user.layer("landmarks").data[54, ::-1] == pytest.approx(start)
    user.key("Z", "Control", "Shift")
    assert np.array_equal(user.session.shown.image, after.image)
    user.tab("Stages")
    user.press("Run all")
    assert np.array_equal(user.session.shown.image, after.image)


def test_keys_hide_nudge_snap_and_reset(user, photo):
    start = user.at(8)
    user.hover(start)
    assert "chin" in user.dock.status.hint.text()
    assert "weight" in user.dock.status.hint.text()
    user.click(start)
    assert not user.session.edits
    user.key("Delete")
    assert user.session.edits.hidden == {8}
    assert len(user.layer("landmarks").data) == 68
    assert user.session.shown.shape_weights[8] == 0
    user.key("H")
    user.key("Right", "Control", "Shift")
    assert user.session.edits.pins[8] == pytest.approx(start + np.array([1, 0]))
    user.key("U")
    assert not user.session.edits
    shown = user.session.shown
    suspect = 17 + (shown.landmark_uncertainty * ~shown.fit.face.far_side)[17:].argmax()
    fitted = user.session.shown.fit.face.fitted[suspect, :2]
    user.key("N")
    assert user.dock.display.camera.focus[::-1] == pytest.approx(user.at(suspect))
    user.key("G")
    assert dict(user.session.edits.pins) == {suspect: pytest.approx(fitted, abs=0.001)}


def test_a_selection_moves_together(user, photo):
    eye = POINTS[42:48, :2]
    user.layer("guides").visible = False  # it gains and loses rings while it is hidden
    for selection in ([8], []):
        user.dock.editor.select(selection)
    assert not user.layer("guides").visible
    user.layer("guides").visible = True
    user.select(eye.min(axis=0) - 9, eye.max(axis=0) + 9)
    assert user.dock.editor.selection == set(range(42, 48))
    user.drag(user.at(45), np.array([0, 10]))
    moves = np.array([user.session.edits.pins[j] for j in range(42, 48)]) - eye
    assert np.ptp(moves, axis=0).max() < 0.5 < moves[:, 1].min()


def test_a_face_that_is_not_found_is_placed_by_hand(user, tmp_path):
    user.drop(save(np.full((512, 512, 3), 128, np.uint8), tmp_path / "blank.png"))
    assert "No face was found" in user.message
    user.press("Click five points")
    for place in POINTS[FIVE_POINTS, :2]:
        user.click(place)
    assert user.session.shown.pose.yaw == pytest.approx(30, abs=10)
    assert set(user.session.edits.pins) == set(FIVE_POINTS)
    user.key("Z", "Control")
    assert user.session.shown is None
    user.press("Draw a box")
    user.drag(np.array([100, 120]), np.array([200, 220]))
    assert user.session.shown.landmarks[:, :2].mean(axis=0) == pytest.approx([200, 225], abs=20)


def test_each_face_keeps_its_own_edits(user, tmp_path):
    user.drop(save(np.hstack([IMAGE, sample_face("frontal")[0]]), tmp_path / "two.png"))
    sides = set()
    for index, landmark in ((0, 8), (1, 30)):
        user.key("O", "Shift")
        user.click(user.session.entry.faces[index].bounds().mean(axis=0) + [25, -5])
        assert user.dock.panels["Edit"].faces.currentIndex() == index
        sides.add(user.at(30)[0] > 512)
        user.drag(user.at(landmark), np.array([0, 14]))
    assert sides == {True, False}
    assert [set(face.edits[0].pins) for face in user.session.entry.faces] == [{8}, {30}]


def test_a_folder_is_rated_sorted_and_stepped_through(user, tmp_path):
    copy(ASTRONAUT, tmp_path / "set" / "1.png")
    copy(TURNED, tmp_path / "set" / "2.png")
    (tmp_path / "set" / "3.png").write_text("no picture")
    user.drop(tmp_path / "set")
    table = user.dock.panels["Edit"].files

    def column(number):
        return [table.model().index(row, number).data() for row in range(3)]

    until(lambda: "…" not in column(1))
    user.key("W")
    user.drag(user.at(8), np.array([0, 14]))
    assert column(3) == ["approved", "edited", "untouched"]
    user.key("PageDown")
    assert "no JPEG" in user.message
    table.horizontalHeader().sectionClicked.emit(1)
    assert column(1)[0] == "failed"
    assert float(column(1)[1]) <= float(column(1)[2])


def test_inspecting(user, photo):
    panel, final = user.tab("Inspect"), user.session.shown
    assert panel.shape.bars.opts["height"] == pytest.approx(final.fit.shape.final.relative_weights)
    plot = panel.pose.widget
    bar = plot.mapFromScene(plot.getPlotItem().vb.mapViewToScene(QPointF(48, 0.5)))
    QTest.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=bar)
    assert set(user.layer("landmarks").selected_data) == {48}
    panel.slider.setValue(0)
    user.wait()
    assert user.session.shown.pose.yaw == pytest.approx(final.pose_trace[0].pose.inverse().yaw)
    assert difference(user.layer("frontal").data, final.image) > 1
    panel.slider.setValue(panel.slider.maximum())
    user.dock.comparison.use(TURNED.with_name("frontal.png"))
    user.wait()
    assert np.array_equal(user.session.shown.image, final.image)
    assert float(panel.score.text().split()[-1]) > 0.85
    assert (tile(user, "truth") == (255, 60, 50)).all(axis=2).sum() > 30  # the mouth's box
    user.dock.editor.set_probes({45: (400, 100)})
    user.wait()
    assert float(panel.score.text().split()[-1]) > 0.85


def test_the_outlier_experiment_and_the_warning(user, photo):
    panel = user.tab("Outliers")
    assert not user.dock.status.warning.isVisible()
    user.press("Throw")
    robust, plain = (panel.curves[name].yData for name in ("student", "least-squares"))
    assert len(user.session.probes.moved) == 20
    assert robust[3] < 1.5 < plain[3]
    assert "some are likely wrong" in user.dock.status.warning.text()


def test_a_stage_s_setting_keeps_the_stages_before_it(user, photo):
    panel, before = user.tab("Stages"), user.session.shown
    panel.inputs["fill"].value = "mask"
    user.wait()
    assert user.session.shown.depth is before.depth
    assert (user.layer("frontal").data[before.occluded & user.session.shown.occluded] == 255).all()
    user.press("Shape")
    assert user.session.shown.fit.rigid is before.fit.rigid
    assert user.session.shown.fit.shape is not before.fit.shape


def test_the_3d_view_comes_and_goes(user, photo):
    user.press("2D/3D")
    assert user.layer("3D landmarks").data.shape == (68, 3)
    assert user.layer("3D mesh").texture is not None
    expected = error_colours(user.dock.editor.suspects.uncertainty)
    assert user.layer("3D landmarks").face_color == pytest.approx(expected, abs=1e-3)
    user.press("Probe")
    assert user.layer("3D landmarks").face_color != pytest.approx(expected, abs=0.1)
    user.press("Correct")
    user.press("2D/3D")
    assert [user.layer(role).visible for role in STAGE_LAYERS] == [True, True, False, False, False]
    user.drag(user.at(8), np.array([0, 14]))
    assert set(user.session.edits.pins) == {8}


def test_a_clip_follows_the_slider_and_carries_a_correction(user, tmp_path, monkeypatch):
    frames = list(swaying_frames(20))
    frames[15] = np.zeros_like(frames[0])
    user.drop(write_video(tmp_path / "clip.mp4", frames))
    first = {role: user.layer(role).data for role in STAGE_LAYERS[1:]}
    seen = user.on_screen(user.at(30))
    user.viewer.dims.set_point(0, 8)
    user.wait()
    assert user.layer("landmarks").data[30, 1] - first["landmarks"][30, 1] == pytest.approx(
        7.8, abs=1
    )
    assert all(user.layer(role).data is not old for role, old in first.items())
    assert user.on_screen(user.at(30)) == pytest.approx(seen, abs=4)
    assert difference(user.layer("photo").data[8], frames[8]) < 3
    user.drag(user.at(8), np.array([0, 8]))
    user.key("K")
    edits = user.session.loaded.edits_in_effect(user.session.face)
    assert sorted(edits) == list(range(3, 14))
    assert edits[3].pins[8][0] < edits[8].pins[8][0] - 3
    user.key("K")
    assert "Nothing to do" in user.message
    user.drag(user.at(8), np.array([0, 6]))
    again = user.session.loaded.edits_in_effect(user.session.face)
    assert again[3].pins[8][1] - edits[3].pins[8][1] == pytest.approx(6, abs=0.5)
    user.key("Z", "Control")
    user.key("Z", "Control")
    assert list(user.session.loaded.edits_in_effect(user.session.face)) == [8]
    user.key("J")
    assert user.viewer.dims.current_step[0] == user.session.frame == 15
    assert "is away" in user.dock.status.warning.text()
    assert " 0% of mouth seen" in user.dock.status.fit.text()
    decoded = []
    photo_at = Loaded.photo_at
    monkeypatch.setattr(Loaded, "photo_at", lambda self, k: decoded.append(k) or photo_at(self, k))
    user.press("2D/3D")
    assert len(set(decoded)) <= 2  # and not the whole clip, as a volume
    user.viewer.dims.set_point(0, 4)
    user.wait()
    assert (user.viewer.dims.nsteps[0], user.session.frame) == (20, 4)
    user.press("2D/3D")
    assert user.viewer.dims.current_step[0] == user.session.frame == 4
    user.drop(TURNED)
    assert user.viewer.dims.ndim == 2


def test_the_dock_fits_a_small_screen_and_explains_itself(user, photo):
    assert (user.window.width(), user.window.height()) == (1366, 768)
    for name in user.dock.panels:
        panel = user.tab(name)
        area = user.dock.tabs.currentWidget()
        assert area.verticalScrollBar().maximum() == 0, name
        assert panel.width() <= area.width(), name
        for kind in (QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox):
            shown = [w for w in user.dock.findChildren(kind) if w.isVisible()]
            assert [w for w in shown if not w.toolTip() and not isinstance(w, QScrollBar)] == []


def test_no_shortcut_is_one_of_napari_s(user):
    taken = {str(key).lower() for keys in default_shortcuts.values() for key in keys}
    taken |= {str(rule.keybinding).lower() for rule in get_app_model().keybindings}
    assert {"delete", "ctrl+o"} <= taken
    # napari binds Escape only on Shapes and Labels layers, which get it first when active.
    ours = [action.shown_key for action in COMMANDS.values() if action.key != "Escape"]
    spellings = {form.lower() for key in ours for form in (key, QKeySequence(key).toString())}
    assert len(set(ours)) == len(ours)
    assert not spellings & taken


def test_the_result_stays_in_view_and_the_zoom_carries_over(user, photo):
    def mouth_width():
        return np.hypot(*(user.on_screen(user.at(54)) - user.on_screen(user.at(48))))

    whole, depth, image = mouth_width(), tile(user, "depth"), user.session.shown.image
    assert whole > 90
    user.key("M", "Shift")
    assert mouth_width() > 2.5 * whole
    assert user.dock.results.part.width() < 0.6
    user.viewer.scene.camera.zoom *= 1.3
    user.wait()
    assert np.array_equal(tile(user, "depth"), depth)
    assert np.array_equal(user.layer("frontal").data, image)
    left, top, side, _ = np.rint(len(image) * np.array(user.dock.results.part.getRect())).astype(
        int
    )
    shown, mouth = tile(user, "frontal"), user.session.shown.frontal_landmarks[62, :2]
    assert (
        difference(
            cv2.resize(image[top : top + side, left : left + side], shown.shape[1::-1]), shown
        )
        < 4
    )
    assert ((mouth > (left, top)) & (mouth < (left + side, top + side))).all()
    zoomed = mouth_width()
    user.drop(save(cv2.resize(IMAGE, (300, 300)), photo.with_name("small.png")))
    assert mouth_width() == pytest.approx(zoomed, rel=0.05)


def test_the_hidden_side_looks_different_and_steals_no_grab(user, photo):
    far = user.dock.display.pane.far_side
    assert far[:3].all()
    assert not far[np.r_[8:17, 22:31, 42:48, 51:58]].any()
    assert user.layer("landmarks").face_color[:, 3].tolist() == (~far).tolist()
    user.dock.editor.move({31: user.at(2) + [3, 0]}, probe=False, alone=True)
    user.wait()
    user.click(user.at(2))
    assert user.dock.editor.selection == {31}
    user.hover(user.at(1))
    assert user.dock.status.hint.text().startswith("1: jaw\n")
    user.dock.editor.select([])
    assert "jaw" not in user.dock.status.hint.text()


def test_the_mesh_lies_on_the_photo_and_mirrored_pixels_are_tinted(user, photo):
    panel, result = user.dock.panels["Edit"], user.session.shown
    plain = tile(user, "frontal").astype(int)
    panel.marks.activated.emit(1)
    bluer = tile(user, "frontal")[..., 0] < plain[..., 0] - 20
    left, right = np.array_split(bluer, 2, axis=1)
    assert left.mean() > 2 * right.mean() and left.mean() > 0.1  # the far side is filled
    posed = result.pose.apply(result.vertices)[:, :2]
    panel.overlay.activated.emit(2)
    assert user.layer("mesh").visible
    assert user.layer("mesh").vertices[:, ::-1] == pytest.approx(posed, abs=0.01)
    panel.overlay.activated.emit(1)
    drawn = user.layer("wire").data[:, 0, ::-1]
    assert not user.layer("mesh").visible
    assert drawn.min(axis=0) == pytest.approx(posed.min(axis=0), abs=6)


def test_a_clip_s_pins_are_keyframes_on_the_timeline(user, tmp_path):
    frames = list(swaying_frames(14))
    frames[12] = np.zeros_like(frames[0])
    user.drop(write_video(tmp_path / "clip.mp4", frames))
    timeline, session = user.dock.panels["Edit"].timeline, user.session
    assert (timeline.flagged.opts["x0"], timeline.flagged.opts["x1"]) == ([11.5], [12.5])
    before = timeline.quality.yData.copy()

    def offset(frame):
        session.show_frame(frame)
        user.wait()
        return user.at(57)[1] - session.loaded.smoothed.points[frame, 57, 1]

    def dragged(frame, down):
        offset(frame)
        user.drag(user.at(57), np.array([0, down]))
        return offset(frame)

    first, last = dragged(2, 4), dragged(10, 12)
    assert [first, last] == pytest.approx([4, 12], abs=1)  # the mouse moves by whole pixels
    assert [offset(6), offset(11)] == pytest.approx([(first + last) / 2, 0], abs=0.01)
    assert timeline.keyframes.xData.tolist() == timeline.edited_runs.xData.tolist() == [2, 10]
    report, unedited = session.quality_report, session.loaded.assessor.unedited
    assert (report.uncertainties < unedited.uncertainties)[2:11].all()
    assert (timeline.quality.yData != before)[3:10].any()  # a pin may lower a risk, but need not
    first = dragged(2, 8)
    assert offset(6) == pytest.approx((first + last) / 2, abs=0.01)
    user.key("U")
    assert [offset(6), offset(10)] == pytest.approx([0, last], abs=0.01)
    timeline.curve.setCurrentIndex(1)
    timeline.curve.activated.emit(1)
    user.wait()
    opening, curve = session.shown.measures["mouth_opening"], timeline.measure.yData.copy()
    assert curve[10] == pytest.approx(opening)
    user.dock.editor.move({66: user.at(66) + [0, 5]}, probe=False, alone=True)
    user.wait()
    assert timeline.measure.yData - curve == pytest.approx(4.4 * (np.arange(14) == 10), abs=0.8)
    assert (
        user.tab("Measures").values["mouth_opening"].text() == f"{timeline.measure.yData[10]:z.1f}"
    )
    assert user.tab("Export").formats["frontal"].currentText() == "mp4"


def test_a_clip_s_first_frames_show_while_the_rest_is_tracked(user, tmp_path, monkeypatch):
    go_on, advance, session = threading.Event(), FrameTracker.advance, user.session
    count = itertools.count()

    def held_up(tracker, photo):
        if next(count) == 55:
            go_on.wait(120)
        advance(tracker, photo)

    monkeypatch.setattr(FrameTracker, "advance", held_up)
    user.dock.inputs.open([write_video(tmp_path / "clip.mp4", swaying_frames(60))])
    until(lambda: session.shown is not None)
    user.viewer.dims.set_point(0, 30)
    until(lambda: not session.fitting.busy)
    assert (user.viewer.dims.nsteps[0], session.frame, session.loading.busy) == (50, 30, True)
    user.dock.editor.move({8: user.at(8) + 5}, probe=False)
    assert "once it is tracked" in user.message
    go_on.set()
    user.wait()
    assert (user.viewer.dims.nsteps[0], session.frame, session.entry.state) == (60, 30, "untouched")
