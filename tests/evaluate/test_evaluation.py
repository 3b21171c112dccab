"""The ZNCC scores, the `rff evaluate` command, and the documented quality on real faces."""

import csv
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import likeness
from benchmarks.heads import astronaut_head, view
from benchmarks.material import write_video
from rff_napari import RffError, zncc
from rff_napari.core.photo import Photo
from rff_napari.evaluate.agreement import agreement_table
from rff_napari.evaluate.pairs import Pair, read_pairs
from rff_napari.evaluate.report import Results, _mouth_scores
from rff_napari.evaluate.scoring import VARIANTS, FrameScores
from rff_napari.evaluate.zncc import match_faces, match_mouths
from rff_napari.measure.measures import MEASURES
from tests.helpers import save


def test_zncc_is_the_correlation_at_the_best_shift():
    window, other = np.random.default_rng(0).uniform(0, 255, (2, 30, 40))
    assert zncc(window, other) == pytest.approx(
        np.corrcoef(window.ravel(), other.ravel())[0, 1], abs=1e-5
    )
    assert zncc(0.3 * window[7:20, 11:30] + 40, window) == pytest.approx(1, abs=1e-4)
    assert zncc(np.ones((5, 5)), window) == 0
    with pytest.raises(RffError, match="does not fit"):
        zncc(window, window[:9])


def test_mouths_and_faces_are_matched_across_scale_and_roll():
    head = astronaut_head()
    truth, same, turned = (
        (Photo(head.render(pose)), pose.apply(head.landmarks))
        for pose in (view(), view(roll=25, scale=1.2), view(45))
    )
    assert match_mouths(*same, *truth).score > 0.98
    assert match_mouths(*turned, *truth).score < 0.8
    assert match_faces(*same, *truth) > 0.98
    assert match_faces(*turned, *truth) < 0.7


def test_photos_and_clips_are_evaluated(tmp_path, rff):
    head = astronaut_head()
    for name, yaw in {"front": 0, "<b>": 40}.items():
        save(head.render(view(yaw)), tmp_path / f"{name}.png")
    for name, yaw in {"front": 0, "side": -30}.items():
        write_video(tmp_path / f"{name}.mp4", (head.render(view(yaw + k)) for k in range(6)))
    lines = [
        "View;Frontal;Person",
        "<b>.png;front.png;=A1",
        "side.mp4;front.mp4;B",
        "no.png;front.png;C",
    ]
    (tmp_path / "pairs.csv").write_text("\n".join(lines), "utf-16")
    printed = rff(
        "evaluate", tmp_path / "pairs.csv", "-o", tmp_path / "out", "--every", 3, status=1
    )
    for fact in (
        "by method",
        "by person",
        "whole-face",
        "Mean ± deviation",
        "our version",
        "Scatter, mm",
        "no.png",
    ):
        assert fact in printed
    with (tmp_path / "out" / "scores.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3 * len(VARIANTS)
    photo = {(r["method"], r["symmetry"]): float(r["zncc"]) for r in rows if r["person"] == "'=A1"}
    assert photo["default", "auto"] > photo["untouched photo", "none"] + 0.05
    face = {r["method"]: float(r["face_zncc"]) for r in rows if r["person"] == "'=A1"}
    assert face["default"] > face["untouched photo"] + 0.1
    with (tmp_path / "out" / "measures.csv").open() as file:
        widths = [row for row in csv.DictReader(file) if row["measure"] == "mouth_width"]
    assert [row["frame"] for row in widths] == ["0", "0", "3"]
    for row in widths:  # one statue, whose mouth a 2D picture would show 7 to 12 mm narrower
        assert float(row["view_mm"]) == pytest.approx(float(row["frontal_mm"]), abs=4)
    page = (tmp_path / "out" / "report.html").read_text()
    assert (page.count("<img"), "<svg" in page, "<b>" in page) == (2, True, False)


def test_agreement_is_of_the_changes_within_each_person():
    def scored(person, frontal, level):
        measures = dict.fromkeys(MEASURES, (level + frontal / 2, level + frontal, frontal > 3))
        return FrameScores(Pair(Path(), Path(), person, "all"), 0, 30, {}, {}, [], measures)

    rows = [scored(name, k, level) for name, level in (("a", 0), ("b", 50)) for k in (0, 2, 4)]
    assert agreement_table(rows)[1][2:] == ["6", "2", "-1.00", "0.82", "1.00", "0.50"]


def test_real_views_give_results_of_the_documented_quality(data, tmp_path, rff):
    """Half of London's people are left to the next test, which fits their meshes."""
    rows = likeness.read_rows(data)
    rows = [row for row in rows if not (row["held out"] and row["group"].startswith("london"))]
    rff("frontalize", *(row["view"] for row in rows), "-o", tmp_path, "--jobs", 2)
    assert len(list(tmp_path.glob("*_frontal.png"))) == len(rows)
    pytest.importorskip("dlib")
    scores = likeness.face_scores(data, rows, tmp_path)[:, :3]
    groups = np.array([row["group"] for row in rows])
    found = {group: scores[groups == group].mean(axis=0) for group in set(groups.tolist())}
    # The bounds hold the figures in docs/evaluation.md.
    bounds = {  # unlike at most; mouth at least
        "london-neutral": (0.43, 0.775),
        "london-smiling": (0.43, 0.715),
        "pointing-30": (0.365, 0.8),
        "scan-15": (0.215, 0.97),
        "scan-30": (0.27, 0.965),
        "scan-45": (0.35, 0.93),
        "scan-60": (0.45, 0.885),
    }
    assert found.keys() == bounds.keys()
    for group, (unlike, _, mouth) in found.items():
        assert unlike <= bounds[group][0] and mouth >= bounds[group][1], (group, found[group])
    # dlib aligns the scan's shut eyes unsteadily: rounding moves the face score of one yaw's six
    # views by 0.03, and that of all the scan's views by 0.01.
    faces = {"london-neutral": 0.73, "london-smiling": 0.725, "pointing-30": 0.795, "scan": 0.82}
    for prefix, least in faces.items():
        scores = [face for group, (_, face, _) in found.items() if group.startswith(prefix)]
        assert np.mean(scores) >= least, (prefix, scores)


def test_meshes_have_the_people_s_profiles(data, tmp_path, rff):
    london = data / "pairs" / "london"
    people = sorted({file.name[:3] for file in london.iterdir()})[1::2]  # none was tuned on
    views = [london / f"{person}_0{shot}.jpg" for person in people for shot in (2, 3, 4)]
    rff("frontalize", *views, "-o", tmp_path, "--export", "mesh", "--jobs", 2)
    errors = likeness.scorer(data, "score_profiles").score(london, tmp_path)
    assert np.mean(errors["three-quarter"]) < 0.95
    assert np.mean(errors["frontal"]) < 1.15


def test_names_in_an_unknown_code_page_are_not_guessed(tmp_path):
    (tmp_path / "pairs.csv").write_text("view,frontal\nЖ.png,b.png\n", "cp1251")
    with pytest.raises(RffError, match="line 2 is not Unicode"):
        read_pairs(tmp_path / "pairs.csv")


@pytest.mark.parametrize(
    ("groups", "columns"),
    [(["", ""], ["all"]), (["all", "near", ""], ["(no group)", "all (group)", "near", "all"])],
)
def test_no_group_is_overwritten_by_the_total(groups, columns, tmp_path):
    lines = [f"{k}.png,front.png,{group}\n" for k, group in enumerate(groups)]
    (tmp_path / "pairs.csv").write_text("view,frontal,group\n" + "".join(lines))
    results = Results()
    for score, pair in enumerate(read_pairs(tmp_path / "pairs.csv")):
        scores = dict.fromkeys(VARIANTS, score)
        results.rows.append(SimpleNamespace(pair=pair, scores=scores))
    header, first, *_ = results._table_by_method(_mouth_scores)
    assert header[2:] == columns
    assert list(map(float, first[2:])) == ([2, 0, 1, 1] if len(columns) > 1 else [0.5])
