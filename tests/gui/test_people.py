import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog

from benchmarks.heads import astronaut_head, view
from benchmarks.material import swaying_frames, write_video
from rff_napari.project.preferences import remembered_model
from tests.helpers import TURNED, copy, save


def test_a_head_is_fitted_to_the_selected_rows_shown_and_used(user, tmp_path, monkeypatch):
    user.drop(
        *(
            save(astronaut_head().render(view(yaw)), tmp_path / f"{k}.png")
            for k, yaw in enumerate((0, 12, 35))
        )
    )
    files = user.dock.panels["Edit"].files
    place = files.visualRect(files.model().index(2, 0)).center()
    QTest.mouseClick(
        files.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier, place
    )
    assert [path.name for path in files.selected_paths()] == ["0.png", "2.png"]
    assert user.session.project.current.name == "0.png"
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_, **__: (str(tmp_path / "her"), "")
    )
    user.press("Fit head…")
    assert user.dock.own_head.text.text().startswith("her.npz is fitted to 2 views")
    assert user.viewer.dims.ndisplay == 3
    assert user.layer("3D mesh").texture.std() > 20
    assert (tmp_path / "her.glb").exists()
    user.press("Use for these rows")
    assert user.viewer.dims.ndisplay == 2
    assert abs(user.session.shown.change_from_rest["mouth_width"]) < 1
    assert remembered_model() is None
    project = user.session.project
    assert [bool(entry.model) for entry in project.entries.values()] == [True, False, True]
    user.key("PageDown")
    assert (project.model.path, user.session.shown.change_from_rest) == (None, {})
    user.key("PageUp")
    user.key("Z", "Control")
    assert user.session.shown.change_from_rest == {}
    user.dock.inputs.use_project_model(tmp_path / "her.npz")
    user.wait()
    user.drop(copy(TURNED, tmp_path / "stranger.png"))
    assert [bool(entry.model) for entry in project.entries.values()] == [True, True, True, False]
    assert user.session.shown.change_from_rest == {}


def test_all_faces_are_exported(user, tmp_path):
    user.drop(
        save(
            np.hstack([astronaut_head().render(view(yaw)) for yaw in (0, 20)]), tmp_path / "two.png"
        )
    )
    export = user.tab("Export")
    export.everyone.setChecked(True)
    export.export_to(tmp_path / "out")
    user.wait()
    export.everyone.setChecked(False)
    names = sorted(path.name for path in (tmp_path / "out").glob("*.png"))
    assert names == ["two_face2_frontal.png", "two_frontal.png"]


def test_the_timeline_plots_a_blend_shape(user, tmp_path):
    user.drop(write_video(tmp_path / "a.mp4", swaying_frames(6)))
    timeline = user.dock.panels["Edit"].timeline
    timeline.curve.setCurrentText("mouthSmileLeft")
    timeline.curve.activated.emit(timeline.curve.currentIndex())
    user.wait()
    assert timeline.measure.yData[0] == user.session.shown.blendshapes["mouthSmileLeft"] > 0.5


def test_the_older_network_is_announced_once_and_a_mix_is_noticed(
    user, tmp_path, use_weights, older_weights
):
    notice = user.dock.file_bar.warning
    use_weights(older_weights)
    user.drop(copy(TURNED, tmp_path / "a.png"))
    assert notice.isVisible()
    assert "older landmark network is in use" in notice.text()
    user.press("Close")
    user.drop(copy(TURNED, tmp_path / "b.png"))
    assert not notice.isVisible()
    use_weights(None)
    user.drop(copy(TURNED, tmp_path / "c.png"))
    assert "2 of 3 inputs have landmarks from MediaPipe's older network" in notice.text()
    for name in ("a.png", "b.png"):
        assert notice.isVisible()
        user.session.show_entry((tmp_path / name).resolve(), detect=True)
        user.wait()
    assert not notice.isVisible()
