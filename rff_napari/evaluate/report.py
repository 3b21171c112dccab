"""An evaluation's tables, CSV and page."""

from __future__ import annotations

from base64 import b64encode
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..core.photo import Photo
from ..detect.networks import Region
from ..io.atomic import write_text
from ..io.images import encode_image
from ..io.tables import csv_line
from .agreement import agreement_table
from .scoring import BEST, PHOTO, RIGID_HEAD, VARIANTS, Scored

WORST = 20
# The variants of the second table and of the plot, with short names and colours.
COMPARED = {
    (PHOTO, "none"): ("photo", "#888888"),
    (RIGID_HEAD, "soft"): ("rigid head, soft", "#e69f00"),
    ("least squares", "none"): ("least squares", "#cc79a7"),
    ("paper", "none"): ("paper", "#009e73"),
    BEST: ("default", "#0072b2"),
}
_STYLE = """body{font:15px sans-serif;max-width:70em;margin:2em auto;padding:0 1em}
table{border-collapse:collapse}td,th{padding:.2em .7em;border-bottom:1px solid #ddd;text-align:left}
figure{display:inline-block;margin:.4em}figcaption{font-size:13px}"""

Table = list[list[str]]


class Results:
    """Collects scores. Only the worst cases' pictures are kept, one for each pair."""

    def __init__(self) -> None:
        self.rows: list[Scored] = []
        self._worst: dict[Hashable, tuple[Scored, bytes]] = {}

    def add(self, scored: Scored) -> None:
        """Take in one photo's or frame's scores."""
        self.rows.append(replace(scored, pictures=[]))
        rival = self._worst.get(scored.pair)
        if rival is None or scored.scores[BEST] < rival[0].scores[BEST]:
            strip = np.hstack([_thumbnail(*picture) for picture in scored.pictures])
            self._worst[scored.pair] = self.rows[-1], encode_image(strip, "jpg")
            ranked = sorted(self._worst.items(), key=lambda item: item[1][0].scores[BEST])
            self._worst = dict(ranked[:WORST])

    def _by(self, key: Callable[[Scored], Any]) -> dict[Any, list[Scored]]:
        groups = defaultdict(list)
        for row in self.rows:
            groups[key(row)].append(row)
        return dict(sorted(groups.items()))

    def tables(self) -> dict[str, Table]:
        """The paper's two tables, the first again for the whole face, and the measures'."""
        groups = self._by(lambda row: row.pair.group)
        groups |= {"all": self.rows}

        def by_method(scores: Callable[[list[Scored], tuple[str, str]], np.ndarray]) -> Table:
            return [["Method", "Symmetry", *groups]] + [
                [*variant, *(f"{scores(rows, variant).mean():.3f}" for rows in groups.values())]
                for variant in VARIANTS
            ]

        people = self._by(lambda row: (row.pair.group, row.pair.person))
        yaws = {who: np.mean([abs(row.yaw) for row in rows]) for who, rows in people.items()}
        means = {who: [_scores(rows, v).mean() for v in COMPARED] for who, rows in people.items()}
        by_person = [["Group", "Person", "Yaw", *(name for name, _ in COMPARED.values())]]
        by_person += [
            [*who, f"{yaws[who]:.1f}", *(f"{mean:.3f}" for mean in means[who])]
            for who in sorted(people, key=yaws.__getitem__)
        ]
        columns = np.array(list(means.values())).T
        by_person.append(
            ["Mean ± deviation", "", "", *(f"{c.mean():.3f} ± {c.std():.3f}" for c in columns)]
        )
        return {
            "Mean mouth ZNCC by method": by_method(_scores),
            "Mean mouth ZNCC by person": by_person,
            "Mean whole-face ZNCC by method": by_method(_face_scores),
            "Measures of the view against the frontal one": agreement_table(self.rows),
        }

    def write_csv(self, path: Path) -> None:
        """One row for each photo or frame and variant."""
        names = ["group", "person", "view", "frame", "yaw", "method", "symmetry"]
        lines = [csv_line([*names, "zncc", "face_zncc"])]
        for row in self.rows:
            start = [
                row.pair.group,
                row.pair.person,
                str(row.pair.view),
                row.frame,
                round(row.yaw, 2),
            ]
            lines += [
                csv_line([*start, *v, round(row.scores[v], 4), round(row.face_scores[v], 4)])
                for v in VARIANTS
            ]
        write_text(path, "".join(lines))

    def write_page(self, path: Path) -> None:
        """A self-contained HTML page."""
        by_method, by_person, whole_face, measures = (
            f"<h2>{t}</h2>{_as_html(rows)}" for t, rows in self.tables().items()
        )
        cases = "".join(
            f'<figure><img alt="view, result, true view" src="data:image/jpeg;base64,'
            f'{b64encode(strip).decode()}"><figcaption>{escape(row.pair.view.name)}, frame '
            f"{row.frame}: ZNCC {row.scores[BEST]:.3f} at {row.yaw:.0f}°</figcaption></figure>"
            for row, strip in self._worst.values()
        )
        write_text(
            path,
            f'<!doctype html><meta charset="utf-8"><title>Evaluation</title><style>{_STYLE}</style>'
            f"<h1>Frontalization against true frontal views</h1>{by_method}{whole_face}{measures}"
            f"<h2>ZNCC by yaw</h2>{self._plot()}"
            f"<h2>The default's worst cases: view, result, true view</h2>{cases}{by_person}\n",
        )

    def _plot(self) -> str:
        """An SVG of each variant's mean score in bins of 10° of yaw."""

        def place(yaw: Any, score: Any) -> tuple[int, int]:
            return round(50 + 6 * yaw), round(320 - 300 * max(score, 0))

        parts = []
        for tick in range(0, 11, 2):
            _, y = place(0, tick / 10)
            parts.append(
                f'<path d="M50 {y}H590" stroke="#ddd"/><text x="15" y="{y + 5}">{tick / 10}</text>'
            )
        parts += [
            f'<text x="{place(yaw, 0)[0] - 10}" y="340">{yaw}°</text>' for yaw in range(0, 91, 15)
        ]
        bins = self._by(lambda row: abs(row.yaw) // 10).values()
        for line, (variant, (name, colour)) in enumerate(COMPARED.items()):
            points = [
                place(np.mean([abs(r.yaw) for r in rows]), _scores(rows, variant).mean())
                for rows in bins
            ]
            route = " ".join(f"{x},{y}" for x, y in points)
            parts.append(
                f'<polyline points="{route}" fill="none" stroke="{colour}" stroke-width="2"/>'
            )
            parts += [f'<circle cx="{x}" cy="{y}" r="4" fill="{colour}"/>' for x, y in points]
            parts.append(f'<text x="605" y="{30 + 22 * line}" fill="{colour}">{name}</text>')
        start = '<svg width="740" height="350" role="img" aria-label="ZNCC by yaw">'
        return f"{start}{''.join(parts)}</svg>"


def _scores(rows: list[Scored], variant: tuple[str, str]) -> np.ndarray:
    return np.array([row.scores[variant] for row in rows])


def _face_scores(rows: list[Scored], variant: tuple[str, str]) -> np.ndarray:
    return np.array([row.face_scores[variant] for row in rows])


def _thumbnail(photo: Photo, points: np.ndarray) -> np.ndarray:
    x, y = (points[:, :2].min(axis=0) + points[:, :2].max(axis=0)) / 2
    side = 1.6 * float(np.ptp(points[:, :2], axis=0).max())
    return photo.crop(Region(x, y, side).to_photo(170), 170)


def as_text(table: Table) -> str:
    """Aligned columns."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def _as_html(table: Table) -> str:
    rows = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for number, row in enumerate(table)
        if (tag := "td" if number else "th")
    )
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"
