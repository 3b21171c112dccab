"""Journeys in which an edit could be lost."""

import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import cv2
import dask.array
import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image
from qtpy.QtWidgets import QFileDialog, QMessageBox

from benchmarks.material import sample_face, swaying_frames, write_video
from benchmarks.user import pause
from rff_napari import frontalize_clip, read_image, save_model
from rff_napari.core.user_folders import state_folder
from rff_napari.gui.state.faces import choose_face
from rff_napari.io.landmark_files import read_landmarks
from rff_napari.project.edits import Edits
from rff_napari.project.project import Project
from tests.helpers import ASTRONAUT, TURNED, copy, difference, fill_project_disk, save
from tests.project.windows import stored

DOWN = np.array([0, 14])


def stored_pins(path):
    entries = stored(path).entries.values()
    return {e.path.name: sorted(e.face.edits_at(0).pins) for e in entries if e.face}


def reopen_dock(user):
    user.viewer.window.remove_dock_widget(user.dock)
    pause(50)
    user.open_dock()
    user.wait()


def test_edit_save_reopen_export(user, photo, tmp_path, rff):
    project = tmp_path / "study" / "p.rff"
    user.drag(user.at(8), DOWN)
    user.dock.saver.save_as(project)
    user.drop(copy(ASTRONAUT, photo.with_name("b.png")))
    user.drag(user.at(30), DOWN / 2)
    reopen_dock(user)
    user.drop(project)
    user.drag(user.at(54), DOWN / 2)
    assert stored_pins(project) == {"a.png": [8], "b.png": [30, 54]}
    shown = user.session.shown.image

    user.key("Q")
    user.drag(user.at(45), 3 * DOWN)
    assert set(user.session.probes.moved) == {45}
    panel = user.tab("Export")
    panel.kinds["landmarks"].setChecked(True)
    panel.export_to(tmp_path / "window")
    user.wait()
    rff("frontalize", project, "-o", tmp_path / "command")
    for folder in ("window", "command"):
        assert np.array_equal(read_image(tmp_path / folder / "b_frontal.png"), shown)
    (marks,) = read_landmarks(tmp_path / "window" / "b_landmarks.csv", (1, 1), "mediapipe")
    assert np.array_equal(marks.points, user.session.annotations().points, equal_nan=True)


def test_an_export_asks_before_it_replaces(user, photo, tmp_path, monkeypatch):
    panel, target = user.tab("Export"), tmp_path / "a_frontal.png"
    target.write_text("mine")
    for answer, kept in (
        (QMessageBox.StandardButton.No, True),
        (QMessageBox.StandardButton.Yes, False),
    ):
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        panel.export_to(tmp_path)
        user.wait()
        assert (target.read_bytes() == b"mine") == kept


def test_after_a_kill_the_last_finished_drag_is_offered(user, request, tmp_path):
    code = """
import os, signal, sys, napari
from benchmarks.user import User
user = User(napari.Viewer())
user.drop(sys.argv[1])
user.drag(user.at(8), 14)
user.hold(user.at(30), user.at(30) + 14)
os.kill(os.getpid(), signal.SIGKILL)
"""
    command = [sys.executable, "-c", code, copy(TURNED, tmp_path / "a.png")]
    assert subprocess.run(command, cwd=request.config.rootpath).returncode == -signal.SIGKILL
    reopen_dock(user)
    assert "Unsaved edits (a.png)" in user.dock.file_bar.offer_text.text()
    user.press("Restore")
    assert set(user.session.edits.pins) == {8}
    assert not user.dock.file_bar.offer.isVisible()


def test_layers_may_be_deleted_renamed_and_reordered(user, photo):
    user.drag(user.at(8), DOWN)
    user.layer("landmarks").name = "mine"
    user.viewer.layers.reverse()
    user.drag(user.at(30), DOWN)
    for role in ("frontal", "photo", "mesh"):
        user.viewer.layers.remove(user.layer(role))
    user.drag(user.at(54), DOWN)
    assert np.array_equal(user.layer("frontal").data, user.session.shown.image)
    user.viewer.layers.clear()
    user.wait()
    user.tab("Stages")
    user.press("Warp")
    user.drag(user.at(48), DOWN)
    assert set(user.session.edits.pins) == {8, 30, 54, 48}
    assert user.layer("photo") is not None


def test_closing_the_dock_mid_run_loses_nothing(user, photo, tmp_path):
    user.drag(user.at(8), DOWN)
    user.dock.inputs.open([write_video(tmp_path / "long.mp4", swaying_frames(60))])
    assert user.session.loading.busy
    reopen_dock(user)
    assert not user.dock.file_bar.offer.isVisible()
    user.session.show_entry(photo)
    user.wait()
    assert set(user.session.edits.pins) == {8}


def test_a_moved_photo_a_newer_format_and_a_full_disk(user, photo, tmp_path, monkeypatch):
    project, newer = tmp_path / "p.rff", tmp_path / "newer.rff"
    user.drag(user.at(8), DOWN)
    user.dock.saver.save_as(project)
    with closing(sqlite3.connect(copy(project, newer))) as connection:
        connection.execute("PRAGMA user_version = 99")
    user.drop(newer)
    assert "needs a newer" in user.message
    with monkeypatch.context() as patch:
        fill_project_disk(patch)
        user.drag(user.at(30), DOWN)
        assert "No space left" in user.message
    assert stored_pins(project) == {"a.png": [8]}
    user.drag(user.at(54), DOWN)
    moved = photo.rename(tmp_path / "moved.png")
    user.drop(project)
    assert "not there any more" in user.message
    user.dock.inputs.relocate(moved)
    user.wait()
    assert stored_pins(project) == {"moved.png": [8, 30, 54]}
    assert user.session.shown is not None


def test_a_clip_s_corrections_are_saved_and_exported(user, tmp_path, rff):
    user.drop(write_video(tmp_path / "clip.mp4", swaying_frames(8)))
    user.dock.saver.save_as(tmp_path / "p.rff")
    user.viewer.dims.set_point(0, 5)
    user.wait()
    user.drag(user.at(8), DOWN)
    rff("frontalize", tmp_path / "p.rff", "-o", tmp_path, "--export", "frontal:png")
    exported = read_image(tmp_path / "clip_frontal_png" / "000005.png")
    assert np.array_equal(exported, user.session.shown.image)
    assert list(stored(tmp_path / "p.rff").entries[tmp_path / "clip.mp4"].face.edits) == [5]
    user.viewer.dims.set_point(0, 2)
    user.wait()
    assert np.array_equal(frontalize_clip(tmp_path / "clip.mp4")[2].image, user.session.shown.image)


def test_napari_s_save_layer(user, photo, tmp_path):
    result, names = user.session.shown, {"mesh": "m.glb", "depth": "d.tif"}
    for role, name in (names | {"frontal": "f.png", "landmarks": "l.npy"}).items():
        user.layer(role).save(str(tmp_path / name), plugin="rff-napari")
    assert len(trimesh.load_mesh(tmp_path / "m.glb", process=False).faces) == len(result.faces)
    assert np.array_equal(tifffile.imread(tmp_path / "d.tif"), result.depth, equal_nan=True)
    assert np.array_equal(read_image(tmp_path / "f.png"), result.image)
    assert np.array_equal(np.load(tmp_path / "l.npy"), result.landmarks)
    foreign = user.viewer.add_image(np.arange(64, dtype=np.uint8).reshape(8, 8))
    foreign.save(str(tmp_path / "foreign.png"), plugin="rff-napari")
    assert np.array_equal(Image.open(tmp_path / "foreign.png"), foreign.data)


def test_napari_s_own_ways_of_opening(user, tmp_path, rff):
    user.viewer.open_sample("rff-napari", "turned")
    user.wait()
    assert user.session.shown.landmarks == pytest.approx(sample_face()[1])
    assert user.dock.comparison.match.score > 0.85
    exif = Image.Exif()
    exif[0x0112] = 6
    phone = save(np.rot90(sample_face("astronaut")[0]), tmp_path / "phone.jpg", exif=exif)
    user.viewer.open(phone)
    user.wait()
    rff("frontalize", phone, "-o", tmp_path, "--export", "frontal,landmarks:pts")
    assert np.array_equal(user.session.shown.image, read_image(tmp_path / "phone_frontal.png"))
    user.viewer.open(tmp_path / "phone_landmarks.pts", plugin="rff-napari")
    user.wait()
    assert user.session.face.track.scheme == "ibug"
    assert list(user.session.project.entries) == [phone]


def test_dropped_landmarks_and_a_manifest(user, tmp_path, rff):
    photo = copy(TURNED, tmp_path / "in" / "a.png")
    np.savetxt(tmp_path / "a.csv", sample_face()[1] + 3, delimiter=";")
    user.drop(photo, tmp_path / "a.csv")
    assert user.session.shown.landmarks == pytest.approx(sample_face()[1] + 3)
    save(np.zeros((99, 99, 3), np.uint8), tmp_path / "in" / "z.png")
    rff("frontalize", tmp_path / "in", "-o", tmp_path / "out", "--size", 128, status=1)
    user.drop(tmp_path / "out" / "rff_manifest.csv")
    assert [path.name for path in user.session.project.entries] == ["z.png", "a.png"]
    assert user.session.project.settings.size == 128


def test_a_dropped_table_gives_each_of_its_people(user, tmp_path):
    image, points = sample_face()
    people = [points[:, :2] * 0.9 + [540, 0], points[:, :2]]
    names = ["face_id", *(f"{axis}_{j}" for axis in "xy" for j in range(68))]
    rows = [[number, *person.T.ravel()] for number, person in enumerate(people)]
    np.savetxt(tmp_path / "two.csv", rows, "%g", ",", header=",".join(names), comments="")
    user.drop(save(np.zeros_like(np.hstack([image, image])), tmp_path / "a.png"))
    user.drop(tmp_path / "two.csv")
    noses = [face.detected().points[30, 0] for face in user.session.entry.faces]
    assert noses == pytest.approx([people[1][30, 0], people[0][30, 0]], abs=0.01)
    assert user.session.entry.chosen == 0


def test_the_picked_model_is_remembered(user, photo, model, tmp_path):
    before = user.session.shown
    save_model(model.with_identity(np.ones(model.identity_count)), tmp_path / "own.npz")
    user.dock.inputs.use_model(tmp_path / "own.npz")
    user.wait()
    assert difference(user.session.shown.image, before.image) > 1
    reopen_dock(user)
    assert user.dock.panels["Stages"].inputs["model"].value == "own.npz"


def test_saving_again_under_one_name_merges_and_gives_notice(user, photo, monkeypatch):
    project, notice = photo.with_name("a.rff"), user.dock.file_bar.conflicts
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (str(project), ""))

    def session(landmark, by):
        user.dock.inputs.use_project()
        user.drop(photo)
        user.drag(user.at(landmark), by)
        assert "not saved" in user.viewer.title
        user.key("S", "Control")
        return stored(project).entries[photo].face.edits[0].pins

    first = session(8, DOWN)
    assert user.viewer.title.startswith("a.rff (saved)")
    assert session(30, DOWN).keys() == user.session.edits.pins.keys() == {8, 30}
    assert not notice.isVisible()
    assert session(8, -DOWN)[8][1] == pytest.approx(first[8][1] - 28, abs=1)
    assert "in another window" in notice.text.text()
    user.press("Take mine back")
    assert user.session.edits.pins[8] == first[8]


def test_another_window_s_pin_appears_and_the_quality_is_current(user, photo):
    project = photo.with_name("a.rff")
    user.dock.saver.save_as(project)
    other = Project.open(project)
    entry = other.entries[photo]
    other.edit(entry.with_face(entry.face.with_edits({0: Edits().pin({54: user.at(54) + 9})})))
    other.autosave()
    user.drag(user.at(8), 3 * DOWN)
    assert stored_pins(project) == {"a.png": [8, 54]}
    assert np.flatnonzero(user.session.shown.fit.face.given.pinned).tolist() == [8, 54]
    rated = stored(project).entries[photo]
    assert rated.quality == round(user.session.shown.quality, 3)
    current = round(user.session.shown.landmark_uncertainty[17:].mean(), 3)
    assert entry.uncertainty != rated.uncertainty == current
    user.key("Z", "Control")
    assert stored_pins(project) == {"a.png": [54]}


def test_own_photos_open_in_correct(user, tmp_path):
    user.dock.editor.set_probing(True)
    user.dock.inputs.open_sample("turned")
    user.drop(copy(TURNED, tmp_path / "a.png"), copy(TURNED, tmp_path / "b.png"))
    user.drag(user.at(8), DOWN)
    user.key("PageDown")
    user.key("PageUp")
    assert set(user.session.edits.pins) == {8}


def test_a_face_has_one_number_everywhere(user, tmp_path, rff):
    sides = (512, 420, 330)
    faces = [cv2.resize(sample_face()[0], (side, side)) for side in sides]
    group = np.hstack([np.pad(face, [(0, 512 - len(face)), (0, 0), (0, 0)]) for face in faces])
    user.drop(photo := save(group, tmp_path / "g.png"))
    for index in (0, 2):
        choose_face(user.dock.editor, index)
        user.wait()
        user.drag(user.at(8), DOWN)
    panel = user.tab("Export")
    panel.kinds["landmarks"].setChecked(True)
    panel.export_to(tmp_path / "out")
    user.wait()
    for stem, low, high in (("g", 0, 512), ("g_face3", 932, 1262)):
        (marks,) = read_landmarks(tmp_path / "out" / f"{stem}_landmarks.csv", (1, 1), "mediapipe")
        assert low < marks.points[30, 0] < high
    manifest = (tmp_path / "out" / "rff_manifest.csv").read_text()
    assert all(row in manifest for row in ("1,./g,done", "3,./g_face3,done"))
    rff("frontalize", photo, "-o", tmp_path / "second", "--face", 2)
    user.drop(tmp_path / "second" / "rff_manifest.csv")
    assert 512 < user.at(30)[0] < 932
    assert user.dock.panels["Edit"].faces.currentText() == "Face 2 of 3"


def with_layer(user, data, **options):
    """The dock is opened while this layer is selected."""
    user.viewer.window.remove_dock_widget(user.dock)
    pause(50)
    layer = user.viewer.add_image(data, name="mine", **options)
    user.open_dock()
    user.wait()
    return layer


def test_the_user_s_own_image_and_points(user, tmp_path, rff):
    image, points = sample_face()
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) / 255
    layer = with_layer(user, grey, scale=(2, 2))
    assert user.at(30) == pytest.approx(points[30, :2], abs=4)
    marks = user.viewer.add_points(2 * (points[:, 1::-1] + 1), name="clicked")
    user.dock.pickers.points.activated.emit(1)
    user.wait()
    assert user.session.shown.landmarks[:, :2] == pytest.approx(points[:, :2] + 1)
    user.drag(user.at(8), DOWN)
    user.dock.saver.save_as(project := tmp_path / "p.rff")
    user.wait()
    assert stored_pins(project) == {"mine.png": [8]}
    assert list(stored(project).entries) == [tmp_path / "p_images" / "mine.png"]
    assert not list(state_folder().rglob("*.png"))
    rff("frontalize", project, "-o", tmp_path)
    assert np.array_equal(read_image(tmp_path / "mine_frontal.png"), user.session.shown.image)
    user.viewer.window.remove_dock_widget(user.dock)
    assert [(x.name, x.visible) for x in user.viewer.layers] == [("mine", True), ("clicked", True)]
    assert layer.data is grey
    assert np.array_equal(marks.data, 2 * (points[:, 1::-1] + 1))


def test_a_lazy_stack_is_a_clip_and_its_edits_survive(user, tmp_path):
    frames = np.array([cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in swaying_frames(6)])
    with_layer(user, dask.array.from_array(frames, chunks=(1, -1, -1)))
    assert not list(state_folder().rglob("*.png"))
    user.viewer.dims.set_point(0, 4)
    user.wait()
    user.drag(user.at(8), DOWN / 2)
    (kept,) = state_folder().glob("autosave/*.rff")
    (entry,) = Project.open(kept).entries.values()
    assert list(entry.face.edits) == [4]
    assert np.array_equal(read_image(entry.path / "000004.png")[..., 0], frames[4])
    reopen_dock(user)
    assert (len(user.session.project.entries), list(user.session.face.edits)) == (1, [4])
