"""Tables with frame numbers, timestamps and several people, as OpenFace and py-feat write them."""

import csv
import json

import numpy as np
import pytest

from benchmarks.material import sample_face
from rff_napari import RffError
from rff_napari.core.notes import collect_notes
from rff_napari.loading.sources import faces_from_file, faces_without_picture
from tests.clips import numbered, write_clip
from tests.helpers import TURNED

XY = sample_face("frontal")[1][:, :2]
FACE = (XY - XY.mean(axis=0)) / np.ptp(XY[:, 0])  # one unit wide
WIDE = [f"{axis}_{j}" for axis in "xy" for j in range(68)]
FRAMES = range(12)


def ann(frame):
    """Return the landmarks of the larger face, which differ in every frame."""
    return (100 * FACE + [400 + 2 * frame, 150]).round(2)


def bob(frame):
    """Return the landmarks of the smaller face."""
    return (80 * FACE + [120, 150 + 2 * frame]).round(2)


def row(points, **labels):
    return labels | dict(zip(WIDE, points.T.ravel().tolist(), strict=True))


def openface(frame, points, face_id=0, success=1, rate=25):
    time = round(frame / rate, 3)
    return row(
        points, frame=frame + 1, face_id=face_id, timestamp=time, confidence=0.9, success=success
    )


def pyfeat(frame, points, name="a.mp4"):
    return row(points, FaceRectX=1, FaceScore=0.9) | {"input": name, "frame": frame}


def read_csv(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "a.mp4", [numbered(0, (512, 288))] * 12)


@pytest.fixture
def write(tmp_path):
    def write_rows(rows):
        lines = [rows[0].keys(), *(cells.values() for cells in rows)]
        (tmp_path / "a.csv").write_text("".join(", ".join(map(str, c)) + "\n" for c in lines))
        return tmp_path / "a.csv"

    return write_rows


@pytest.fixture
def read(write):
    """Give a function that returns a face's track and the notes. `source` may be None."""

    def read_rows(rows, source, number=1, rate=None):
        with collect_notes() as notes:
            if source is None:
                face = faces_without_picture(write(rows), "mediapipe", rate, number)[number]
            else:
                face = faces_from_file(write(rows), source, (512, 288), "mediapipe", number)[number]
        return face.track, notes

    return read_rows


@pytest.fixture(params=["with the clip", "alone"])
def source(request, clip):
    return clip if request.param == "with the clip" else None


def assert_follows(track, person, frames):
    assert np.flatnonzero(track.found).tolist() == list(frames)
    assert track.points[track.found, :, :2] == pytest.approx(np.array([*map(person, frames)]))


@pytest.mark.parametrize("tool", ["openface", "pyfeat"])
@pytest.mark.parametrize(
    ("anns", "bobs"),
    [
        (FRAMES, FRAMES),
        (range(3, 12), range(8)),
        ([0, 1, 2, 8, 9, 10, 11], [2, 3, 4, 5, 11]),
        (range(0, 12, 3), range(0, 12, 3)),
        (range(4, 12), range(6, 9)),
    ],
    ids=["both throughout", "enters and leaves", "gaps", "every third", "starts late"],
)
def test_each_person_s_rows_go_to_their_frames(tool, anns, bobs, source, read):
    faces = [(k, bob(k), 0) for k in bobs] + [(k, ann(k), 1) for k in anns]
    rows = [openface(*face) if tool == "openface" else pyfeat(*face[:2]) for face in faces]
    rows = np.random.default_rng(0).permutation(rows + rows[::4]).tolist()  # some twice
    for number, person, frames in [(1, ann, anns), (2, bob, bobs)]:
        track, notes = read(rows, source, number)
        assert_follows(track, person, frames)
        assert track.times == pytest.approx(np.arange(12 if source else max(anns) + 1) / 25)
        assert notes == []
    with pytest.raises(RffError, match="no landmarks for face 3; it has 2 faces"):
        read(rows, source, 3)


def test_rows_without_a_face_are_gaps(source, read):
    rows = [openface(k, ann(k)) for k in FRAMES]
    rows[0] = openface(0, 0 * XY, success=0)
    rows[4] = openface(4, bob(4), success=0)  # a lost tracker keeps its last points
    rows[5] = openface(5, 0 * XY)
    rows[6] = openface(6, np.nan * XY)
    rows[11] = openface(11, ann(11), success="False")
    track, notes = read([*rows, openface(3, bob(3), face_id=1, success=0)], source)
    assert_follows(track, ann, [1, 2, 3, 7, 8, 9, 10])
    assert (len(track.times), notes) == (12, [])


def test_ids_hold_where_people_cross(source, read):
    def walker(frame):
        return ann(0) - [50 * frame, 0]

    rows = [openface(k, p(k), name) for k in FRAMES for name, p in enumerate([bob, walker])]
    assert_follows(read(rows, source)[0], walker, FRAMES)


def test_who_has_left_does_not_take_the_face_of_a_passer_by(source, read):
    def walker(frame):
        return bob(0) + np.array([25 * (8 - frame), 0])

    rows = [pyfeat(0, bob(0)), *(pyfeat(k, walker(k)) for k in FRAMES)]
    assert_follows(read(rows, source)[0], walker, FRAMES)


def test_wild_landmarks_make_no_new_person(source, read):
    def shaken(frame):
        points = ann(frame)
        points[frame::7] += 400 * (frame % 2)
        return points

    track, notes = read([pyfeat(k, shaken(k)) for k in FRAMES], source)
    assert_follows(track, shaken, FRAMES)
    assert notes == []


def test_a_cut_to_another_person(source, read):
    shots = [(k, ann(k) if k < 8 else bob(k)) for k in FRAMES]
    track, notes = read([pyfeat(*shot) for shot in shots], source)
    assert_follows(track, ann, range(8))
    assert "taken to hold 2 people" in notes[0]
    for rows in ([openface(*shot) for shot in shots], [row(points) for _, points in shots]):
        track, notes = read(rows, source)
        assert track.found.all()
        assert notes == ["the landmarks jump in frame 8, perhaps to another person"]
        with pytest.raises(RffError, match="no landmarks for face 2; it has 1 face"):
            read(rows, source, 2)


def test_a_face_that_was_detected_twice_is_one_person(source, read):
    rows = [pyfeat(k, ann(k)) for k in FRAMES] + [pyfeat(5, ann(6))]
    track, notes = read(rows, source)
    assert_follows(track, ann, FRAMES)
    assert "listed twice" in notes[0]


@pytest.mark.parametrize(
    ("labels", "frames", "is_noted"),
    [
        (lambda k: {"frame": k}, [0, 1, 5], False),
        (lambda k: {"Frame No.": k + 1}, [3, 4, 11], False),
        (lambda k: {"frame": k + 1, "time": k / 25}, [3, 4, 8], False),
        (lambda k: {"frame_idx": k, "timestamp_ms": 40 * k}, [1, 2, 8], False),
        (lambda k: {"timestamp": k / 25}, [2, 3, 4, 9], False),
        (lambda k: {"frame": f"{k}.png", "time": "noon"}, FRAMES, False),
        (lambda k: {"frame": k + 1}, [0, 1, 5], True),
        (lambda k: {"frame": k}, [4, 5], True),
    ],
    ids=range(8),
)
def test_other_tools_ways_to_name_a_frame(labels, frames, is_noted, clip, read):
    track, notes = read([row(ann(k), **labels(k)) for k in frames], clip)
    assert_follows(track, ann, frames)
    assert ["from 0 or 1" in note for note in notes] == ([True] if is_noted else [])


@pytest.mark.parametrize("label", ["face_id", "timestamp"])
def test_two_people_without_frame_numbers(label, source, read):
    rows = [
        row(person(k), **{label: name if label == "face_id" else k / 25})
        for k in FRAMES
        for name, person in enumerate([bob, ann])
    ]
    assert_follows(read(rows, source, 2)[0], bob, FRAMES)


def test_timestamps_give_a_lone_table_its_times(read):
    frames = [2, 3, 4, 9, 10]
    track, notes = read([openface(k, ann(k), rate=50) for k in frames], None)
    assert (track.times, notes) == (pytest.approx(np.arange(11) / 50), [])
    uneven = [0, 0.03, 0.1, 0.12]
    track, notes = read([row(ann(k), frame=k, time=t) for k, t in enumerate(uneven)], None)
    assert (track.times, notes) == (pytest.approx(uneven), [])
    track, notes = read([row(ann(k), frame=k, timestamp=20 * k) for k in FRAMES], None)
    assert track.times == pytest.approx(np.arange(12) / 50)
    assert "milliseconds" in notes[0]


def test_useless_timestamps_give_way_to_the_rate(read):
    of_images = [openface(k, ann(k)) | {"timestamp": 0} for k in FRAMES]
    track, notes = read(of_images, None, rate=10)
    assert (track.times, notes) == (pytest.approx(np.arange(12) / 10), [])
    track, notes = read([openface(k, ann(k)) | {"timestamp": k % 5} for k in FRAMES], None)
    assert track.times == pytest.approx(np.arange(12) / 25)
    assert "25 frames a second were assumed" in notes[0]


def test_an_excerpt_is_not_padded_back_to_the_start(read):
    track, notes = read([openface(90_000 + k, ann(k)) for k in FRAMES], None)
    assert_follows(track, ann, FRAMES)
    assert track.times == pytest.approx(np.arange(12) / 25)
    assert "starts at frame 90001" in notes[0]


def test_a_table_at_another_rate_than_the_clip_is_noted(clip, read):
    _, notes = read([openface(k, ann(k), rate=12.5) for k in range(6)], clip)
    assert "the table has 12.5 frames a second and the clip 25" in notes[0]


@pytest.mark.parametrize(
    ("last", "has_clip", "cause"),
    [
        ({"frame": 13}, True, "run to 13, counted from 1, but the clip has only 12"),
        ({"frame": 10**8}, False, "from frame 1 to 100000000"),
        ({"frame": 2.5}, True, "line 4, column 1 should hold a frame number, not '2.5'"),
        ({"frame": ""}, False, "line 4, column 1 should hold a frame number, not nothing"),
        ({"frame": "1.000"}, False, "should hold a frame number, not '1.000'"),
        ({"frame": -1}, False, "should hold a frame number, not '-1'"),
        ({"frame": 2}, True, "line 3 and line 4 give two faces of one frame the id 0"),
        ({"face_id": ""}, True, "line 4 has landmarks but no id"),
    ],
    ids=range(8),
)
def test_rows_that_cannot_be_placed_are_named(last, has_clip, cause, clip, read):
    rows = [openface(0, ann(0)), openface(1, ann(1)), openface(2, bob(2)) | last]
    with pytest.raises(RffError, match=rf"a\.csv.*{cause}"):
        read(rows, clip if has_clip else None)


@pytest.mark.parametrize("source", [TURNED, None], ids=["with the photo", "alone"])
def test_a_photo_s_faces_count_from_the_largest(source, read):
    for rows in (
        [row(bob(0), face=0, confidence=0.9), row(ann(0), face=1, confidence=0.9)],
        [pyfeat(0, bob(0)), pyfeat(0, ann(0))],
    ):
        for number, person in enumerate([ann, bob], 1):
            track, notes = read(rows, source, number)
            assert_follows(track, person, [0])
            assert (len(track.times), notes) == (1, [])


def test_a_clip_s_table_on_a_photo_gives_its_first_frame(read):
    track, notes = read([pyfeat(k, p(k)) for k in (3, 2) for p in (ann, bob)], TURNED, 2)
    assert track.points[0, :, :2] == pytest.approx(bob(2))
    assert "those of frame 2 were used" in notes[0]


def test_a_table_of_several_inputs(clip, read):
    photos = [pyfeat(0, ann(0), "x.png"), pyfeat(1, bob(0), rf"C:\study\{TURNED.name}")]
    assert_follows(read(photos, TURNED)[0], bob, [0])
    clips = [pyfeat(k, p(k), name) for name, p in [("b.mp4", ann), ("a.mp4", bob)] for k in FRAMES]
    assert_follows(read(clips, clip)[0], bob, FRAMES)
    for source, cause in [(TURNED, "turned.png is none of them"), (None, "name one")]:
        with pytest.raises(RffError, match=rf"lists 2 inputs, such as a\.mp4; {cause}"):
            read(clips, source)
    assert_follows(read([pyfeat(k, ann(k), f"{k}.png") for k in FRAMES], None)[0], ann, FRAMES)


def test_all_faces_at_once(clip, write):
    table = write([pyfeat(k, person(k)) for k in FRAMES for person in (bob, ann)])
    faces = list(faces_from_file(table, clip, (512, 288), "mediapipe").values())
    for face, person in zip(faces, [ann, bob], strict=True):
        assert_follows(face.track, person, FRAMES)


def test_the_command_writes_the_person_asked_for(write, clip, tmp_path, rff):
    rows = [openface(k, ann(k), 0, rate=50) for k in FRAMES]
    table = write(rows + [openface(k, bob(k), 1, rate=50) for k in FRAMES if k not in (4, 5)])
    options = "--export", "fit", "--face", 2
    for name, inputs in [("alone", [table]), ("given", [clip, "--landmarks", table])]:
        rff("frontalize", *inputs, "-o", tmp_path / name, *options)
        fit = read_csv(tmp_path / name / "a_face2_fit.csv")
        assert [line["frame"] for line in fit if line["bridged"] == "1"] == ["4", "5"]
        assert [float(line["x_30"]) for line in fit] == pytest.approx([bob(0)[30, 0]] * 12, abs=1)
    for fps, times in [((), np.arange(12) / 50), (("--fps", 25), np.arange(6) / 25)]:
        rff("frontalize", table, "-o", tmp_path / "alone", *options, *fps)
        fit = read_csv(tmp_path / "alone" / "a_face2_fit.csv")
        assert [float(line["time"]) for line in fit] == pytest.approx(times)
    rff("frontalize", write([pyfeat(0, bob(0)), pyfeat(0, ann(0))]), "-o", tmp_path, *options)
    fit = json.loads((tmp_path / "a_face2_fit.json").read_text())
    assert np.array(fit["landmarks"])[:, :2] == pytest.approx(bob(0))


@pytest.mark.parametrize("fps", [25, 10, 60])
def test_this_program_s_table_is_read_back(fps, write, clip, tmp_path, rff):
    given = write([openface(k, ann(k)) for k in FRAMES if k != 6])
    rff("frontalize", clip, "--landmarks", given, "-o", tmp_path, "--export", "fit", "--fps", fps)
    table = tmp_path / "a_fit.csv"
    frames = [int(line["source_frame"]) for line in read_csv(table)]
    with collect_notes() as notes:
        track = faces_from_file(table, clip, (512, 288), "mediapipe", 1)[1].track
        alone = faces_without_picture(table, "mediapipe", None)[1].track
    seen = sorted(set(frames) - {6})
    assert np.flatnonzero(track.found).tolist() == seen
    assert track.points[seen, 30, 0] == pytest.approx([ann(k)[30, 0] for k in seen], abs=1)
    assert alone.times == pytest.approx(np.arange(len(frames)) / fps, abs=1e-5)
    assert (alone.found.tolist(), notes) == ([k != 6 for k in frames], [])
