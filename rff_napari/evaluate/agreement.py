"""How well the measures of a turned view agree with those of a frontal one of the same moment."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import numpy as np

from ..fit.measures import MEASURES
from ..io.atomic import write_text
from ..io.tables import csv_line
from .scoring import Scored

HEADER = ["Group", "Measure", "Views", "Unseen", "Bias, mm", "Scatter, mm", "Correlation", "Gain"]
LEAST_SPREAD = 0.05  # mm; what varies less has no correlation or gain


def agreement_table(rows: list[Scored]) -> list[list[str]]:
    """For each group and measure, the mean and the deviation of view minus frontal.

    Correlation and gain are of the changes within each person, so they need several views of one.
    """
    groups: dict[str, list[Scored]] = defaultdict(list)
    for row in rows:
        groups[row.pair.group].append(row)
    table = [HEADER]
    for group, own in sorted(groups.items()):
        people = np.unique([row.pair.person for row in own], return_inverse=True)[1]
        for name in MEASURES:
            view, frontal, unseen = np.array([row.measures[name] for row in own]).T
            gaps = view - frontal
            counts = [str(len(own)), f"{unseen.sum():.0f}"]
            errors = [f"{gaps.mean():.2f}", f"{gaps.std():.2f}" if len(own) > 1 else ""]
            table.append([group, name, *counts, *errors, *_changes(view, frontal, people)])
    return table


def _changes(view: np.ndarray, frontal: np.ndarray, people: np.ndarray) -> list[str]:
    view, frontal = (
        values - (np.bincount(people, values) / np.bincount(people))[people]
        for values in (view, frontal)
    )
    if min(view.std(), frontal.std()) < LEAST_SPREAD:
        return ["", ""]
    return [
        f"{np.corrcoef(view, frontal)[0, 1]:.2f}",
        f"{view @ frontal / (frontal @ frontal):.2f}",
    ]


def write_measures(rows: list[Scored], path: Path) -> None:
    """One row for each photo or frame and measure."""
    names = [
        "group",
        "person",
        "view",
        "frame",
        "yaw",
        "measure",
        "view_mm",
        "frontal_mm",
        "unseen",
    ]
    lines = [csv_line(names)]
    for row in rows:
        start = [row.pair.group, row.pair.person, str(row.pair.view), row.frame, round(row.yaw, 2)]
        for name, (view, frontal, unseen) in row.measures.items():
            lines.append(csv_line([*start, name, round(view, 3), round(frontal, 3), int(unseen)]))
    write_text(path, "".join(lines))
