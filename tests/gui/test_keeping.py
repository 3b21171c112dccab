"""Journeys in which an edit could be lost."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image
from qtpy.QtWidgets import QMessageBox

from benchmarks.material import sample_face, swaying_frames, write_video
from benchmarks.user import pause
from rff_napari import read_image, save_model
from rff_napari.io.landmark_files import read_landmarks
from rff_napari.project.project import Project
from tests.helpers import ASTRONAUT, TURNED, copy, difference, fill_disk, save

DOWN = np.array([0, 14])


def stored_pins(path):
    entries = Project.open(path).entries.values()
    return {e.path.name: sorted(e.face.edits_at(0).pins) for e in entries if e.face}


def reopen_dock(user):
    user.viewer.window.remove_dock_widget(user.dock)
    pause(50)
    user.open_dock()
    user.wait()


def test_edit_save_reopen_export(user, photo, tmp_path, rff):
    project = tmp_path / "study" / "p.rff"
    user.drag(user.at(8), DOWN)
    user.dock.library.save_as(project)
    user.drop(copy(ASTRONAUT, photo.with_name("b.png")))
    user.drag(user.at(30), DOWN / 2)
    reopen_dock(user)
    user.drop(project)
    user.drag(user.at(54), DOWN / 2)
    assert stored_pins(project) == {"a.png": [8], "b.png": [30, 54]}
    shown = user.session.shown.image

    user.key("Q")
    user.drag(user.at(45), 3 * DOWN)
    assert set(user.session.probes) == {45}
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


def test_after_a_kill_the_last_finished_drag_is_offered(make_napari_viewer, request, tmp_path):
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
    user = request.getfixturevalue("user")
    assert "can be restored" in user.dock.file_bar.offer_text.text()
    user.press("Restore")
    assert set(user.session.edits.pins) == {8}
    assert not user.dock.file_bar.offer.isVisible()


def test_layers_may_be_deleted_renamed_and_reordered(user, photo):
    user.drag(user.at(8), DOWN)
    user.layer("landmarks").name = "mine"
    user.viewer.layers.reverse()
    user.drag(user.at(30), DOWN)
    for role in ("frontal", "photo", "fitted mesh"):
        user.viewer.layers.remove(user.layer(role))
    user.drag(user.at(54), DOWN)
    assert np.array_equal(user.layer("frontal").data[..., :3], user.session.shown.image)
    user.viewer.layers.clear()
    user.wait()
    user.tab("Stages")
    user.press("Warp")
    user.drag(user.at(48), DOWN)
    assert set(user.session.edits.pins) == {8, 30, 54, 48}
    assert user.layer("photo") is not None


def test_closing_the_dock_mid_run_loses_nothing(user, photo, tmp_path):
    user.drag(user.at(8), DOWN)
    user.dock.library.open([write_video(tmp_path / "long.mp4", swaying_frames(300))])
    assert user.session.loading.busy
    reopen_dock(user)
    user.press("Restore")
    user.session.show_entry(photo)
    user.wait()
    assert set(user.session.edits.pins) == {8}


def test_a_moved_photo_a_newer_format_and_a_full_disk(user, photo, tmp_path, monkeypatch):
    project, newer = tmp_path / "p.rff", tmp_path / "newer.rff"
    user.drag(user.at(8), DOWN)
    user.dock.library.save_as(project)
    newer.write_text(json.dumps(json.loads(project.read_text()) | {"version": 99}))
    user.drop(newer)
    assert "needs a newer" in user.message
    with monkeypatch.context() as patch:
        fill_disk(patch)
        user.drag(user.at(30), DOWN)
        assert "No space left" in user.message
    assert stored_pins(project) == {"a.png": [8]}
    user.drag(user.at(54), DOWN)
    moved = photo.rename(tmp_path / "moved.png")
    user.drop(project)
    assert "not there any more" in user.message
    user.dock.library.relocate(moved)
    user.wait()
    assert stored_pins(project) == {"moved.png": [8, 30, 54]}
    assert user.session.shown is not None


def test_a_clip_s_corrections_are_saved_and_exported(user, tmp_path, rff):
    user.drop(write_video(tmp_path / "clip.mp4", swaying_frames(8)))
    user.dock.library.save_as(tmp_path / "p.rff")
    user.viewer.dims.set_point(0, 5)
    user.wait()
    user.drag(user.at(8), DOWN)
    rff("frontalize", tmp_path / "p.rff", "-o", tmp_path, "--export", "frontal:png")
    exported = read_image(tmp_path / "clip_frontal_png" / "000005.png")
    assert np.array_equal(exported, user.session.shown.image)
    assert list(Project.open(tmp_path / "p.rff").entries[tmp_path / "clip.mp4"].face.edits) == [5]


def test_napari_s_save_layer(user, photo, tmp_path):
    result, names = user.session.shown, {"fitted mesh": "m.glb", "depth map": "d.tif"}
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


def test_the_picked_model_is_remembered(user, photo, model, tmp_path):
    before = user.session.shown
    save_model(model.with_identity(np.ones(model.identity_count)), tmp_path / "own.npz")
    user.dock.library.use_model(tmp_path / "own.npz")
    user.wait()
    assert difference(user.session.shown.image, before.image) > 1
    reopen_dock(user)
    assert user.dock.panels["Stages"].inputs["model"].value == "own.npz"
