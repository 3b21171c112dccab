"""Landmarks in text tables: one point in each row, or one face or frame in each row."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT
from .row_labels import RowLabels, has_frame_column, read_labels
from .tables import Row, find_header, is_missing, is_number, split_rows

MESH_COUNTS = (468, 478)
COUNTS = (LANDMARK_COUNT, *MESH_COUNTS)
# x_0, x0, landmark_0_x, 0.x: an axis and a number in either order, after any prefix.
_COORDINATES = (
    re.compile(r"(?P<prefix>.*[\W_]|)(?P<axis>[xyz])[\W_]?(?P<number>\d+)"),
    re.compile(r"(?P<prefix>.*\D|)(?P<number>\d+)\W?[\W_]?(?P<axis>[xyz])"),
)


@dataclass(frozen=True)
class Found:
    """Points as a file has them, NaN where it has none, and what else it says.

    `displayed` points are known to lie in the picture as this program shows it.
    """

    points: Any
    scheme: str | None = None
    pinned: list[int] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)
    displayed: bool = False
    labels: RowLabels = field(default_factory=RowLabels)


def from_table(text: str, frames: int | None = None) -> Found:
    """A row of empty cells is a missing point or frame if that makes the count right."""
    rows = split_rows(text, keep_empty=True)
    if wide := _wide_header(rows):
        return _from_wide_table(*wide, frames)
    if napari := find_header(rows, ["axis-0", "axis-1"]):
        columns, body = napari
        # The last two axes are (row, column); one before them is a frame, not a depth.
        axes = [column for name, column in sorted(columns.items()) if name.startswith("axis-")]
        depth = [columns["z"]] if "z" in columns else []
        return _from_columns(columns, body, axes[:-3:-1] + depth)
    if named := find_header(rows, ["x", "y"]):
        return _from_columns(*named, [named[0][axis] for axis in "xyz" if axis in named[0]])
    return _from_bare_table(rows, frames)


def _filled(body: list[Row], counts: tuple[int | None, ...]) -> list[Row]:
    """The rows without the empty ones, unless only with them the count is one of `counts`."""
    full = [row for row in body if any(row.cells)]
    inner = [row for row in body if full and row.line <= full[-1].line]
    return next((rows for rows in (full, inner, body) if len(rows) in counts), full)


def _from_bare_table(rows: list[Row], frames: int | None) -> Found:
    first = next((k for k, row in enumerate(rows) if sum(map(is_number, row.cells)) > 1), None)
    if first is None:
        raise RffError("it holds no table of x, y[, z] numbers")
    numeric = [column for column, cell in enumerate(rows[first].cells) if is_number(cell)]
    if _is_pandas_header(rows[first], rows[first + 1 :]):
        body, first = rows[first + 1 :], first + 1
        numeric = [0, *numeric] if numeric[0] == 1 and body[0].text(0) == "0" else numeric
    else:
        while first and all(is_number(c) or is_missing(c) for c in rows[first - 1].cells):
            if len(_filled(rows[first:], COUNTS)) in COUNTS:
                break
            first -= 1  # the first points are missing
        body = rows[first:]
    full = [row for row in body if any(row.cells)]
    steps = np.diff([row.number_or_nan(numeric[0]) for row in full])
    numeric = numeric[1:] if len(numeric) > 2 and len(steps) and (steps == 1).all() else numeric
    if len(numeric) in [3 * count for count in MESH_COUNTS]:  # x, y, z, x, y, z, ...
        places = np.reshape(numeric, (-1, 3)).tolist()
        return Found([_points_in(row, places) for row in _filled(body, (frames,))])
    return _from_columns({}, body, numeric)


def _is_pandas_header(row: Row, below: list[Row]) -> bool:
    """Whether the row only numbers the columns."""
    cells = [cell for cell in row.cells if cell]
    numbered = cells == [str(k) for k in range(len(cells))]
    return numbered and bool(below) and (len(cells) > 3 or len(_filled(below, COUNTS)) in COUNTS)


def _from_columns(columns: dict[str, int], body: list[Row], coordinates: list[int]) -> Found:
    """One point per row, in the order of the index column if there is one."""
    body = _filled(body, () if "index" in columns else COUNTS)
    if "index" in columns:
        body = sorted(body, key=lambda row: row.number(columns["index"]))
        numbers = [row.number(columns["index"]) for row in body]
        if len(body) == LANDMARK_COUNT and np.any(np.diff(numbers) != 1):
            raise RffError("its index column repeats or skips a number")
    if len(coordinates) == 3 and all(is_missing(row.text(coordinates[2])) for row in body):
        coordinates = coordinates[:2]

    def texts(name: str) -> list[str]:
        return [row.text(columns[name]).lower() for row in body] if name in columns else []

    states = texts("state")
    if unknown := set(states) - {"", "detected", "pinned", "hidden"}:
        raise RffError(
            f"a landmark's state must be detected, pinned or hidden, not {min(unknown)!r}"
        )
    return Found(
        [_points_in(row, [coordinates])[0] for row in body],
        next(filter(None, texts("scheme")), None),
        [index for index, state in enumerate(states) if state == "pinned"],
        [index for index, state in enumerate(states) if state == "hidden"],
    )


def _points_in(row: Row, places: list[list[int]]) -> list[list[float]]:
    """A row may end before its coordinates begin. One that ends among them was cut short."""
    only_counts = len(row.cells) <= min(places[0]) and is_number(row.text(0))
    if only_counts or not any(row.cells):
        return [[np.nan] * len(place) for place in places]
    return [[row.number_or_nan(column) for column in place] for place in places]


def _wide_header(rows: list[Row]) -> tuple[dict[str, int], list[list[int]], list[Row]] | None:
    """The columns by name, each point's columns of x, y and perhaps z, and the rows below."""
    first = next((row for row in rows[:50] if sum(map(_is_coordinate, row.cells)) > 8), None)
    header = first and find_header(rows[rows.index(first) :], [])
    if not header:
        return None
    columns, body = header
    families: dict[str, dict[str, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))
    for name, column in columns.items():
        if match := _coordinate(name):
            families[match["prefix"]][match["axis"]][int(match["number"])] = column
    # OpenFace also lists points of the eyes, and this program the frontal ones, under prefixes.
    ranked = sorted(families, key=lambda name: (len(families[name]["x"]) not in COUNTS, len(name)))
    family = families[ranked[0]]
    numbers = sorted(family["x"])
    if not numbers or numbers != sorted(family["y"]) or np.any(np.diff(numbers) != 1):
        raise RffError("its header lacks the x or the y of some landmarks")
    # OpenFace's Z is in mm, not in pixels.
    deep = bool(family["z"]) and (len(numbers) != LANDMARK_COUNT or "bridged" in columns)
    if deep and sorted(family["z"]) != numbers:
        raise RffError("its header lacks the z of some landmarks")
    places = [[family[axis][number] for axis in ("xyz" if deep else "xy")] for number in numbers]
    return columns, places, body


def _coordinate(name: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(name[:80]) for form in _COORDINATES)), None)


def _is_coordinate(cell: str) -> bool:
    return bool(_coordinate(cell.lower()))


def _from_wide_table(
    columns: dict[str, int], places: list[list[int]], body: list[Row], frames: int | None
) -> Found:
    """One face per row: OpenFace's table, py-feat's, MediaPipe's, or this program's for a clip."""
    own = "bridged" in columns
    body = _filled(body, () if has_frame_column(columns) else (frames,))
    if not body:
        raise RffError("it holds a header and no landmarks")

    def has_face(row: Row) -> bool:
        if not any(row.cells) or (own and row.flag(columns["bridged"])):
            return False
        return "success" not in columns or row.flag(columns["success"])

    absent = np.full(np.shape(places), np.nan)
    sets = np.array([_points_in(row, places) if has_face(row) else absent for row in body])
    sets[~sets.any(axis=(1, 2))] = np.nan  # scripts write zeros for a frame without a face
    labels = read_labels(columns, body, frames)
    return Found(sets, None if own else "ibug", displayed=own, labels=labels)
