"""How well the measures of a turned view agree with those of a frontal one of the same moment."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ..io.atomic import write_text
from ..io.tables import csv_line, marked_unless_ascii
from ..measure.measures import MEASURES
from .scoring import LABEL_COLUMNS, FrameScores

HEADER = ["Group", "Measure", "Views", "Unseen", "Bias, mm", "Scatter, mm", "Correlation", "Gain"]
MIN_DEVIATION = 0.05  # mm; a measure that varies less gets no correlation or gain


def agreement_table(rows: list[FrameScores]) -> list[list[str]]:
    """Return a table, header first, with a row for each group and measure.

    Bias and scatter are the mean and the standard deviation of view minus frontal. Correlation and
    gain compare the changes within each person, so they need several views of one person.
    """
    groups: dict[str, list[FrameScores]] = defaultdict(list)
    for row in rows:
        groups[row.pair.group].append(row)
    table = [HEADER]
    for group, members in sorted(groups.items()):
        people = np.unique([row.pair.person for row in members], return_inverse=True)[1]
        for name in MEASURES:
            view, frontal, unseen = np.array([row.measures[name] for row in members]).T
            differences = view - frontal
            counts = [str(len(members)), f"{unseen.sum():.0f}"]
            errors = [
                f"{differences.mean():.2f}",
                f"{differences.std():.2f}" if len(members) > 1 else "",
            ]
            changes = _correlation_and_gain(view, frontal, people)
            table.append([group, name, *counts, *errors, *changes])
    return table


def _correlation_and_gain(view: np.ndarray, frontal: np.ndarray, people: np.ndarray) -> list[str]:
    """Return two cells: the correlation, and the regression slope of `view` on `frontal`.

    Each person's mean is subtracted first. `people` holds the person's index for each value.
    """
    view = _centre_by_person(view, people)
    frontal = _centre_by_person(frontal, people)
    if min(view.std(), frontal.std()) < MIN_DEVIATION:
        return ["", ""]
    correlation = np.corrcoef(view, frontal)[0, 1]
    gain = view @ frontal / (frontal @ frontal)
    return [f"{correlation:.2f}", f"{gain:.2f}"]


def _centre_by_person(values: np.ndarray, people: np.ndarray) -> np.ndarray:
    means = np.bincount(people, values) / np.bincount(people)
    return values - means[people]


def write_measures(rows: list[FrameScores], path: Path) -> None:
    """Write a CSV file with one row for each photo or frame and each measure."""
    lines = [csv_line([*LABEL_COLUMNS, "measure", "view_mm", "frontal_mm", "unseen"])]
    for row in rows:
        for name, (view, frontal, unseen) in row.measures.items():
            cells = [name, round(view, 3), round(frontal, 3), int(unseen)]
            lines.append(csv_line([*row.labels, *cells]))
    write_text(path, marked_unless_ascii("".join(lines)))
