"""The run's table, and reading a clip's table back."""

import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.heads import astronaut_head, view
from benchmarks.material import write_video
from rff_napari import load_model, read_image
from rff_napari.core.settings import Settings
from rff_napari.export.clips import write_clip
from rff_napari.export.kinds import Export
from rff_napari.io.row_labels import EVIDENCE_NAMES
from rff_napari.loading.entries import build_clip
from rff_napari.loading.sources import find_faces
from rff_napari.measure.measures import MEASURES
from rff_napari.project.edits import Edits
from rff_napari.trust.evidence import Evidence
from rff_napari.trust.quality import FLAGS
from tests.helpers import ASTRONAUT, TURNED, copy, save


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    """A video, and its table with pins in frames 1 to 3 and 6, and a covered mouth in frame 5."""
    folder = tmp_path_factory.mktemp("corrected")
    head = astronaut_head()
    video = folder / "take.mp4"
    write_video(video, [head.render(view(k)) for k in range(8)])
    (face,) = find_faces(video, "mediapipe")
    face.track.evidence[5, Evidence._fields.index("covered")] = 0.9
    points = face.track.points[..., :2]
    edits = {
        1: Edits().pull({54: points[1, 54] - [0, 5]}),
        3: replace(Edits().pull({54: points[3, 54] - [0, 7]}), ends=frozenset([54])),
        6: Edits().pin({54: points[6, 54] + [0, 4]}).hide([20]),
    }
    clip = build_clip(face.with_edits(edits), video, load_model(), Settings(), None)
    (table,) = write_clip(clip, [Export("fit")], folder / "first" / "take")
    return video, table


def test_a_clip_s_table_reads_back_whole(corrected, tmp_path, rff):
    video, table = corrected
    rff("frontalize", video, "--landmarks", table.parent, "--export", "fit", "-o", tmp_path)
    first, again = pd.read_csv(table), pd.read_csv(tmp_path / "take_fit.csv")
    assert first["state_54"].tolist() == [0, 2, 2, 2, 0, 0, 1, 0]
    assert first["covered"].tolist() == [0, 0, 0, 0, 0, 1, 0, 0]
    exact = [*FLAGS, *first.filter(regex="^state_|^mouth.*_unseen$")]
    assert again[exact].equals(first[exact])
    near = [*MEASURES, *first.filter(regex="^[xy]_")]
    assert (again[near] - first[near]).abs().max().max() < 0.1


def test_without_its_video_a_table_keeps_its_pins_and_flags(corrected, tmp_path, rff):
    _, table = corrected
    assert "covered" in rff("frontalize", table, "--export", "fit", "-o", tmp_path)
    first, again = pd.read_csv(table), pd.read_csv(tmp_path / "take_fit_fit.csv")
    exact = [*FLAGS, *first.filter(regex="^state_|^picture_")]
    assert again[exact].equals(first[exact])
    assert (again["quality"] - first["quality"]).abs().max() < 0.02
    assert Evidence._fields == EVIDENCE_NAMES


def test_a_table_s_evidence_does_not_vouch_for_another_video(corrected, tmp_path, rff):
    head = astronaut_head()
    write_video(tmp_path / "b.mp4", [np.roll(head.render(view(k)), 90, 1) for k in range(8)])
    options = "--landmarks", corrected[1], "--export", "fit", "-o", tmp_path
    rff("frontalize", tmp_path / "b.mp4", *options)
    assert pd.read_csv(tmp_path / "b_fit.csv")["quality"].max() < 0.5


def test_one_table_has_a_row_for_each_photo_and_survives_resuming(corrected, tmp_path, rff):
    photos, out = tmp_path / "photos", tmp_path / "out"
    copy(TURNED, photos / "a" / "Zoë, 1.png")
    save(np.zeros((64, 64, 3), np.uint8), photos / "nobody.png")
    command = "frontalize", photos, "--export", "table,fit", "-o", out
    assert "rff_table.csv" in rff(*command, status=1)
    copy(ASTRONAUT, photos / f"=b{ASTRONAUT.suffix}")
    assert "1 done, 1 already up to date" in rff(*command, status=1)

    table = pd.read_csv(out / "rff_table.csv")
    assert table["input"].tolist() == [f"../photos/=b{ASTRONAUT.suffix}", "../photos/a/Zoë, 1.png"]
    assert list(table) == ["input", "face", *pd.read_csv(corrected[1])]
    assert table.drop(columns="input").dtypes.map(lambda kind: kind.kind in "if").all()
    fit = json.loads((out / "a" / "Zoë, 1_fit.json").read_text())
    expected = fit["measures"] | {"yaw": fit["yaw"], "quality": fit["quality"]}
    assert table.loc[1, list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)
    assert [path.name for path in out.rglob("*_table.csv")] == ["rff_table.csv"]


def test_clips_and_lone_landmarks_share_the_table(corrected, tmp_path, rff):
    lone = TURNED.with_name("turned_landmarks.json")
    rff("frontalize", corrected[0], lone, "--export", "table", "-o", tmp_path)
    with (tmp_path / "rff_table.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert [len(row) for row in rows] == [len(header)] * 9
    assert sorted(row[header.index("jawOpen")] == "" for row in rows) == [False] * 8 + [True]


def test_a_table_that_was_edited_is_not_replaced(tmp_path, rff):
    command = "frontalize", TURNED, "--export", "table", "-o", tmp_path
    rff(*command)
    (tmp_path / "rff_table.csv").write_text("my own analysis")
    assert "--overwrite" in rff(*command, status=1)
    assert (tmp_path / "rff_table.csv").read_text() == "my own analysis"
    rff(*command, "--overwrite")
    assert len(pd.read_csv(tmp_path / "rff_table.csv")) == 1


def test_a_point_that_is_moved_in_the_table_becomes_a_pin(corrected, tmp_path, rff):
    video, table = corrected
    first = pd.read_csv(table)
    edited = first.copy()
    edited.loc[4, "y_48"] += 6 * first.loc[4, "scale"]
    edited.to_csv(tmp_path / "take_fit.csv", index=False)
    command = "frontalize", video, "--landmarks", tmp_path, "--export", "fit", "-o"
    assert "holds the landmarks" in rff(*command, tmp_path, status=1)
    assert "count as pinned" in rff(*command, tmp_path / "out")
    change = (pd.read_csv(tmp_path / "out" / "take_fit.csv") - first)["right_mouth_corner_height"]
    assert change[4] == pytest.approx(-6, abs=1.5)
    assert change.drop(4).abs().max() < 0.1


def test_each_face_finds_its_own_export(tmp_path, rff):
    pixels = read_image(ASTRONAUT)
    photo = save(np.hstack([pixels, pixels[:, ::-1]]), tmp_path / "two.png")
    command = "frontalize", photo, "--face", "all", "--export", "fit,table"
    rff(*command, "-o", tmp_path / "a")
    rff(*command, "--landmarks", tmp_path / "a", "-o", tmp_path / "b")
    first, again = (pd.read_csv(tmp_path / name / "rff_table.csv") for name in "ab")
    assert again["face"].tolist() == [1, 2]
    assert again["x_30"].tolist() == pytest.approx(first["x_30"].tolist())


def test_the_table_follows_a_renamed_folder_and_tells_of_mixed_settings(tmp_path, rff):
    options = "--export", "table", "-o", tmp_path / "out"
    copy(TURNED, tmp_path / "old" / "a.png")
    rff("frontalize", tmp_path / "old", *options)
    (tmp_path / "old").rename(tmp_path / "new")
    assert "other settings" not in rff("frontalize", tmp_path / "new", *options)
    assert pd.read_csv(tmp_path / "out" / "rff_table.csv")["input"].tolist() == ["../new/a.png"]
    assert "1 of the 2 faces" in rff("frontalize", ASTRONAUT, "--eye-distance", 55, *options)
