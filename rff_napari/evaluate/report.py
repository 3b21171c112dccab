"""Summarizing an evaluation as tables, a CSV file and an HTML page."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..core.photo import Photo
from ..detect.networks import Region, older_network_is_in_use
from ..io.atomic import write_text
from ..io.images import encode_image
from ..io.tables import csv_line, marked_unless_ascii
from .agreement import agreement_table
from .pairs import OVERALL
from .scoring import (
    DEFAULT_VARIANT,
    LABEL_COLUMNS,
    RIGID_HEAD,
    UNTOUCHED_PHOTO,
    VARIANTS,
    FrameScores,
    Variant,
)

WORST_CASE_COUNT = 20  # how many of the worst pairs the page shows
THUMBNAIL_SIZE = 170  # pixels
OLDER_NETWORK_NOTE = "The landmarks are those of MediaPipe's older network, not the default one."
THUMBNAIL_EXTENT = 1.6  # in multiples of the longer side of the landmarks' bounding box
YAW_BIN_WIDTH = 10  # degrees, in the plot
# The variants of the table by person and of the plot, with short names and colours.
COMPARED_VARIANTS = {
    (UNTOUCHED_PHOTO, "none"): ("photo", "#888888"),
    (RIGID_HEAD, "soft"): ("rigid head, soft", "#e69f00"),
    ("least squares", "none"): ("least squares", "#cc79a7"),
    ("paper", "none"): ("paper", "#009e73"),
    DEFAULT_VARIANT: ("default", "#0072b2"),
}
_STYLE = """body{font:15px sans-serif;max-width:70em;margin:2em auto;padding:0 1em}
table{border-collapse:collapse}td,th{padding:.2em .7em;border-bottom:1px solid #ddd;text-align:left}
figure{display:inline-block;margin:.4em}figcaption{font-size:13px}"""

Table = list[list[str]]


class Results:
    """Collects the scores of an evaluation, and writes its reports.

    To bound the memory, images are kept only for the worst pairs, and for one frame of each.
    """

    def __init__(self) -> None:
        self.rows: list[FrameScores] = []
        # By pair, worst first: its worst frame, and a JPEG of the view, the result and the truth.
        self._worst: dict[Hashable, tuple[FrameScores, bytes]] = {}

    def add(self, scored: FrameScores) -> None:
        """Add the scores of one photo or frame."""
        self.rows.append(replace(scored, pictures=[]))
        previous = self._worst.get(scored.pair)
        if previous is None or scored.scores[DEFAULT_VARIANT] < previous[0].scores[DEFAULT_VARIANT]:
            strip = np.hstack([_thumbnail(*picture) for picture in scored.pictures])
            self._worst[scored.pair] = self.rows[-1], encode_image(strip, "jpg")
            ranked = sorted(
                self._worst.items(), key=lambda item: item[1][0].scores[DEFAULT_VARIANT]
            )
            self._worst = dict(ranked[:WORST_CASE_COUNT])

    def _grouped_by(self, key: Callable[[FrameScores], Any]) -> dict[Any, list[FrameScores]]:
        """Return the rows grouped by `key`, with the keys sorted."""
        groups = defaultdict(list)
        for row in self.rows:
            groups[key(row)].append(row)
        return dict(sorted(groups.items()))

    def tables(self) -> dict[str, Table]:
        """Return four tables by title, each with its header first.

        They are the paper's two tables of the mouth's ZNCC, the first of them again for the whole
        face, and the agreement of the measures.
        """
        return {
            "Mean mouth ZNCC by method": self._table_by_method(_mouth_scores),
            "Mean mouth ZNCC by person": self._table_by_person(),
            "Mean whole-face ZNCC by method": self._table_by_method(_face_scores),
            "Measures of the view against the frontal one": agreement_table(self.rows),
        }

    def _table_by_method(self, scores: Callable[[list[FrameScores], Variant], np.ndarray]) -> Table:
        """Tabulate the mean of `scores`, with a row per variant and a column per group."""
        groups = self._grouped_by(lambda row: row.pair.group)
        groups[OVERALL] = self.rows
        table = [["Method", "Symmetry", *groups]]
        for variant in VARIANTS:
            means = [f"{scores(rows, variant).mean():.3f}" for rows in groups.values()]
            table.append([*variant, *means])
        return table

    def _table_by_person(self) -> Table:
        """Tabulate each person's mean mouth score, in the order of their mean absolute yaw."""
        people = self._grouped_by(lambda row: (row.pair.group, row.pair.person))
        yaws = {person: _mean_absolute_yaw(rows) for person, rows in people.items()}
        means = {
            person: [_mouth_scores(rows, variant).mean() for variant in COMPARED_VARIANTS]
            for person, rows in people.items()
        }
        table = [["Group", "Person", "Yaw", *(name for name, _ in COMPARED_VARIANTS.values())]]
        for person in sorted(people, key=yaws.__getitem__):
            cells = [f"{mean:.3f}" for mean in means[person]]
            table.append([*person, f"{yaws[person]:.1f}", *cells])
        columns = np.array(list(means.values())).T
        summary = [f"{column.mean():.3f} ± {column.std():.3f}" for column in columns]
        table.append(["Mean ± deviation", "", "", *summary])
        return table

    def write_csv(self, path: Path) -> None:
        """Write a CSV file with one row for each photo or frame and each variant."""
        lines = [csv_line([*LABEL_COLUMNS, "method", "symmetry", "zncc", "face_zncc"])]
        for row in self.rows:
            for variant in VARIANTS:
                scores = [round(row.scores[variant], 4), round(row.face_scores[variant], 4)]
                lines.append(csv_line([*row.labels, *variant, *scores]))
        write_text(path, marked_unless_ascii("".join(lines)))

    def write_page(self, path: Path) -> None:
        """Write a self-contained HTML page with the tables, a plot and the worst cases."""
        by_method, by_person, whole_face, measures = (
            f"<h2>{title}</h2>{_as_html(table)}" for title, table in self.tables().items()
        )
        cases = "".join(
            f'<figure><img alt="view, result, true view" src="data:image/jpeg;base64,'
            f'{b64encode(strip).decode()}"><figcaption>{escape(row.pair.view.name)}, frame '
            f"{row.frame}: ZNCC {row.scores[DEFAULT_VARIANT]:.3f} at {row.yaw:.0f}°"
            "</figcaption></figure>"
            for row, strip in self._worst.values()
        )
        notice = f"<p>{escape(OLDER_NETWORK_NOTE)}</p>" if older_network_is_in_use() else ""
        write_text(
            path,
            f'<!doctype html><meta charset="utf-8"><title>Evaluation</title><style>{_STYLE}</style>'
            f"<h1>Frontalization against true frontal views</h1>{notice}"
            f"{by_method}{whole_face}{measures}"
            f"<h2>ZNCC by yaw</h2>{self._plot()}"
            f"<h2>The default's worst cases: view, result, true view</h2>{cases}{by_person}\n",
        )

    def _plot(self) -> str:
        """Return an SVG plot of each compared variant's mean mouth score against the yaw."""

        def to_svg(yaw: Any, score: Any) -> tuple[int, int]:
            return round(50 + 6 * yaw), round(320 - 300 * max(score, 0))

        parts = []
        for score in (0.0, 0.2, 0.4, 0.6, 0.8, 1.0):  # grid lines, with their labels
            _, y = to_svg(0, score)
            parts.append(f'<path d="M50 {y}H590" stroke="#ddd"/>')
            parts.append(f'<text x="15" y="{y + 5}">{score}</text>')
        for yaw in range(0, 91, 15):
            x, _ = to_svg(yaw, 0)
            parts.append(f'<text x="{x - 10}" y="340">{yaw}°</text>')
        bins = self._grouped_by(lambda row: abs(row.yaw) // YAW_BIN_WIDTH).values()
        for line, (variant, (name, colour)) in enumerate(COMPARED_VARIANTS.items()):
            points = [
                to_svg(_mean_absolute_yaw(rows), _mouth_scores(rows, variant).mean())
                for rows in bins
            ]
            polyline = " ".join(f"{x},{y}" for x, y in points)
            parts.append(
                f'<polyline points="{polyline}" fill="none" stroke="{colour}" stroke-width="2"/>'
            )
            parts += [f'<circle cx="{x}" cy="{y}" r="4" fill="{colour}"/>' for x, y in points]
            parts.append(f'<text x="605" y="{30 + 22 * line}" fill="{colour}">{name}</text>')
        start = '<svg width="740" height="350" role="img" aria-label="ZNCC by yaw">'
        return f"{start}{''.join(parts)}</svg>"


def _mean_absolute_yaw(rows: list[FrameScores]) -> float:
    return float(np.mean([abs(row.yaw) for row in rows]))


def _mouth_scores(rows: list[FrameScores], variant: Variant) -> np.ndarray:
    return np.array([row.scores[variant] for row in rows])


def _face_scores(rows: list[FrameScores], variant: Variant) -> np.ndarray:
    return np.array([row.face_scores[variant] for row in rows])


def _thumbnail(photo: Photo, points: np.ndarray) -> np.ndarray:
    """Return a square crop around the landmarks `points`."""
    x, y = (points[:, :2].min(axis=0) + points[:, :2].max(axis=0)) / 2
    side = THUMBNAIL_EXTENT * float(np.ptp(points[:, :2], axis=0).max())
    return photo.crop(Region(x, y, side).to_photo(THUMBNAIL_SIZE), THUMBNAIL_SIZE)


def as_text(table: Table) -> str:
    """Format a table as plain text with aligned columns."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths, strict=True)).rstrip() for row in table)


def _as_html(table: Table) -> str:
    """Format a table as HTML, with its first row as the header."""
    rows = []
    for number, row in enumerate(table):
        tag = "th" if number == 0 else "td"
        cells = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        rows.append(f"<tr>{cells}</tr>")
    return f"<table>{''.join(rows)}</table>"
