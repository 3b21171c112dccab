"""Inputs whose files are changed, moved or swapped after they were corrected."""

import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.material import sample_face
from rff_napari import load_model, read_image, save_model
from rff_napari.batch.manifest import read_manifest
from rff_napari.loading.changes import carried, examine
from rff_napari.project.edits import Edits
from rff_napari.project.identity import relocate, replace_input
from rff_napari.project.project import Project
from rff_napari.project.records import Entry, FaceRecord, ModelChoice
from rff_napari.video.track import Track
from tests.clips import write_clip
from tests.helpers import ASTRONAUT, TURNED, copy, save
from tests.project.windows import POINTS, look_at_files, pin, pins, searched, stored

IMAGE = sample_face()[0]
CHIN = tuple(POINTS[8, :2].round() + 3)


def corrected(*paths, folder):
    """Return a saved project in which the k-th of these photos is approved, with a pin at k."""
    project = Project()
    project.add(paths)
    look_at_files(project)
    for number, path in enumerate(paths):
        project.update(searched(path))
        pin(project, path, number, POINTS[number, :2])
        project.edit(replace(project.entries[path], approved=True))
    project.save(folder / "p.rff")
    return project


def pins_by_name(project):
    return dict(zip((path.name for path in project.entries), pins(project), strict=True))


@pytest.mark.parametrize(
    ("pixels", "told", "can_carry"),
    [
        (cv2.resize(IMAGE, (256, 256), interpolation=cv2.INTER_AREA), "and is 256×256", True),
        ((0.8 * IMAGE).astype("uint8"), "saved or encoded again", True),
        (IMAGE[16:-16, 16:-16], "cropped", False),
        (IMAGE[:, ::-1], "mirrored", False),
        (sample_face("frontal")[0], "another picture", False),
    ],
)
def test_a_changed_photo_is_marked_and_the_command_refuses_it(
    pixels, told, can_carry, tmp_path, rff
):
    photo, other = (
        copy(file, tmp_path / n) for file, n in ((TURNED, "a.png"), (ASTRONAUT, "b.png"))
    )
    project = corrected(photo, other, folder=tmp_path)
    save(pixels, photo)
    printed = rff("frontalize", project.path, "-o", tmp_path / "out", status=1)
    assert ("a.png has changed" in printed, told in printed) == (True, True)
    assert [file.name for file in tmp_path.glob("out/*.png")] == ["b_frontal.png"]
    look_at_files(project)
    assert [entry.state for entry in project.entries.values()] == ["changed", "approved"]
    assert project.entries[photo].changed.can_carry == can_carry
    copy(TURNED, photo)
    look_at_files(project)
    assert project.entries[photo].state == "approved"


def test_pins_are_carried_by_scale_and_the_original_keeps_its_own(tmp_path):
    project = corrected(photo := copy(TURNED, tmp_path / "a.png"), folder=tmp_path)
    save(cv2.resize(IMAGE, (1024, 1024)), photo)
    replace_input(project, carried(project.entries[photo], examine(project.entries[photo])))
    project.autosave()
    entry = stored(project.path).entries[photo]
    assert (entry.state, examine(entry).change) == ("edited", "")
    assert entry.face.edits[0].pins[0] == pytest.approx(2 * POINTS[0, :2] + 0.5, abs=0.01)
    assert entry.face.detected().points == pytest.approx(2 * POINTS + [0.5, 0.5, 0])
    copy(TURNED, photo)
    entry = stored(project.path).entries[photo]
    assert (entry.state, entry.face.edits[0].pins[0]) == ("approved", pytest.approx(POINTS[0, :2]))


@pytest.mark.parametrize("has_fingerprint", [True, False])
@pytest.mark.parametrize(("old_rate", "new_rate"), [(25, 50), (50, 25)])
def test_a_clip_at_another_rate_is_refused_and_its_pin_keeps_its_time(
    old_rate, new_rate, has_fingerprint, tmp_path, rff
):
    frames = [IMAGE] * 10  # 0.4 s at 25 fps

    def write(rate):
        return write_clip(tmp_path / "a.mp4", np.repeat(frames, rate // 25, axis=0), rate=rate)

    clip = write(old_rate)
    times = np.arange(0.4 * old_rate) / old_rate
    track = Track(POINTS + 10 * times[:, None, None], times, "mediapipe")
    edits = Edits(hidden=frozenset([3]), reach={8: round(0.08 * old_rate)}).pull({8: CHIN})
    project = Project()
    project.update(Entry(clip, (FaceRecord(track, {round(0.32 * old_rate): edits}),)))
    assert not examine(project.entries[clip]).change
    if has_fingerprint:
        look_at_files(project)
    project.save(tmp_path / "p.rff")
    write(new_rate)
    printed = rff("frontalize", project.path, "-o", tmp_path / "out", status=1)
    assert f"at {old_rate} fps and has {0.4 * new_rate:.0f} frames at {new_rate} fps" in printed
    look_at_files(project)
    replace_input(project, carried(project.entries[clip], project.entries[clip].changed))
    project.autosave()
    face = stored(project.path).entries[clip].face
    (frame,) = [frame for frame, edits in face.edits.items() if edits.pins]
    assert face.track.times[frame] == pytest.approx(0.32)
    assert face.edits[frame] == replace(edits, reach={8: round(0.08 * new_rate)})
    assert face.track.points[frame] == pytest.approx(POINTS + 3.2)
    rff("frontalize", project.path, "-o", tmp_path / "out", "--export", "mouth:npz")
    assert len(np.load(tmp_path / "out" / "a_mouth.npz")["data"]) == 0.4 * new_rate


@pytest.mark.parametrize(
    ("frames", "told"),
    [
        ([IMAGE] * 3, "has 3 frames"),
        ([IMAGE] * 5, "has 5"),
        ([IMAGE, *[IMAGE[::-1]] * 3], "on a face"),
    ],
)
def test_a_clip_of_another_length_or_take_is_not_carried(frames, told, tmp_path):
    clip = write_clip(tmp_path / "a.mp4", [IMAGE] * 4)
    project = Project()
    project.update(replace(searched(clip), approved=True))
    look_at_files(project)
    write_clip(clip, [np.ascontiguousarray(frame) for frame in frames])
    finding = examine(project.entries[clip])
    assert (told in finding.change, finding.can_carry) == (True, False)


@pytest.mark.parametrize("name", ["a.png", "a.mp4"])
def test_without_a_fingerprint_a_resized_file_is_noticed_and_the_original_returns(name, tmp_path):
    def write(side):
        pixels = cv2.resize(IMAGE, (side, side))
        return save(pixels, path) if name == "a.png" else write_clip(path, [pixels] * 4)

    path = tmp_path / name
    project = Project()
    project.update(replace(searched(write(1024)), approved=True))
    look_at_files(project)
    finding = project.entries[path].changed
    assert ("on a face" in finding.change, finding.can_carry) == (True, False)
    replace_input(project, Entry(path, fingerprint=finding.fingerprint))
    assert project.entries[path].state == "untouched"
    write(512)
    look_at_files(project)
    assert (project.entries[path].state, project.entries[path].fingerprint.width) == (
        "approved",
        512,
    )


def test_the_question_returns_after_an_undo_or_a_colleague_s_late_pin(tmp_path):
    ada = corrected(photo := copy(TURNED, tmp_path / "a.png"), folder=tmp_path)
    bob = Project.open(ada.path, user="bob#2")
    pin(bob, photo, 48, POINTS[48, :2])
    save(cv2.resize(IMAGE, (1024, 1024)), photo)

    def answer(carry):
        look_at_files(ada)
        entry = ada.entries[photo]
        assert entry.state == "changed"
        fresh = Entry(photo, fingerprint=entry.changed.fingerprint)
        replace_input(ada, carried(entry, entry.changed) if carry else fresh)

    for carry in (False, True):
        answer(carry)
        assert ada.undo(photo)
    answer(carry=True)
    pin(ada, photo, 8, (440, 890))
    for project in (ada, bob, ada):
        project.autosave()
    answer(carry=True)
    ada.autosave()
    edits = stored(ada.path).entries[photo].face.edits[0]
    assert (sorted(edits.pins), edits.pins[8]) == ([0, 8, 48], (440, 890))
    assert edits.pins[48] == pytest.approx(2 * POINTS[48, :2] + 0.5, abs=0.01)


@pytest.mark.parametrize("has_fingerprints", [True, False])
def test_a_namesake_of_a_photo_on_an_unplugged_drive_is_another_input(has_fingerprints, tmp_path):
    inbox = copy(TURNED, tmp_path / "inbox" / "IMG_0001.png")
    project = Project()
    for landmark, source in enumerate((TURNED, ASTRONAUT)):
        project.add([copy(source, inbox)])
        if has_fingerprints:
            look_at_files(project)
        project.update(searched(inbox))
        pin(project, inbox, landmark)
        if source == TURNED:
            relocate(project, inbox, drive := copy(inbox, tmp_path / "usb" / inbox.name))
    project.save(tmp_path / "p.rff")
    shutil.rmtree(drive.parent)
    again = stored(project.path)
    assert (list(again.entries), pins(again)) == ([drive, inbox], [[0], [1]])


def test_edits_follow_swapped_and_renamed_files(tmp_path, rff):
    a, b = copy(TURNED, tmp_path / "a.png"), copy(ASTRONAUT, tmp_path / "b.png")
    project = corrected(a, b, folder=tmp_path)
    copy(TURNED, b)
    copy(ASTRONAUT, a)
    printed = rff("frontalize", project.path, "-o", tmp_path / "out", status=1)
    assert "was a.png is called b.png now" in printed
    look_at_files(project)
    assert pins_by_name(project) == {"a.png": [1], "b.png": [0]}
    a.rename(tmp_path / "z.png")
    assert look_at_files(project) == ["a.png was found as z.png, and its edits have followed it."]
    project.autosave()
    assert pins_by_name(stored(project.path)) == {"z.png": [1], "b.png": [0]}


def test_moved_files_are_told_by_content_when_located_or_added(tmp_path):
    sources = [TURNED, ASTRONAUT, save(IMAGE[::-1], tmp_path / "third.png")]
    old = [copy(source, tmp_path / "old" / f"{k}.png") for k, source in enumerate(sources)]
    project = corrected(*old, folder=tmp_path)
    shutil.rmtree(tmp_path / "old")
    save(IMAGE[:, ::-1], tmp_path / "new" / "2.png")  # a namesake, and no more
    copy(ASTRONAUT, tmp_path / "new" / "renamed.png")
    relocate(project, old[0], copy(TURNED, tmp_path / "new" / "0.png"))
    assert [path.exists() for path in project.entries] == [True, True, False]
    project.add([sources[2]])
    look_at_files(project)
    assert pins_by_name(project) == {"0.png": [0], "renamed.png": [1], "third.png": [2]}


def test_a_duplicate_keeps_its_own_edits(tmp_path):
    a, b = (copy(TURNED, tmp_path / f"{name}.png") for name in "ab")
    project = corrected(a, b, folder=tmp_path)
    a.unlink()
    assert (look_at_files(project), pins(project)) == ([], [[0], [1]])


def test_a_head_is_used_for_its_own_row_alone(tmp_path, rff):
    a, b = (copy(TURNED, tmp_path / f"{name}.png") for name in "ab")
    model = load_model()
    save_model(model.with_identity(np.ones(model.identity_count)), file := tmp_path / "head.npz")
    project = Project()
    for path in (a, b):
        project.update(replace(searched(path), approved=True))
    project.edit(project.entries[b].with_model(ModelChoice.from_model(file, load_model(file))))
    project.save(tmp_path / "p.rff")
    assert [entry.approved for entry in stored(project.path).entries.values()] == [True, False]
    rff("frontalize", project.path, "-o", tmp_path / "own")
    rff("frontalize", project.path, "-o", tmp_path / "all", "--model", file)
    for name, is_equal in (("a_frontal.png", False), ("b_frontal.png", True)):
        own, everyone = (read_image(tmp_path / folder / name) for folder in ("own", "all"))
        assert np.array_equal(own, everyone) == is_equal
    contents = read_manifest(tmp_path / "own" / "rff_manifest.csv")
    assert (contents.model.path, contents.entries[a].model) == (None, None)
    assert contents.entries[b].model.path == file
