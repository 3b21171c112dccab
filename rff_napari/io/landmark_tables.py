"""Reading landmarks from text tables.

A long table has one point in each row. A wide table has one face or frame in each row, and a column
for each coordinate. A bare table is either of these without column names.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, OLDER_SCHEME
from . import corrections, five_points
from .row_labels import RowLabels, has_frame_column, read_columns, read_labels
from .tables import MAX_HEADER_ROW, Row, find_header, is_missing, is_number, split_rows

MESH_COUNTS = (468, 478)  # the points of MediaPipe's mesh, without and with the irises
POINT_COUNTS = (LANDMARK_COUNT, *MESH_COUNTS, five_points.COUNT)
_MIN_WIDE_COLUMNS = 9  # a row with this many coordinate names is the header of a wide table
# Column names such as x_0, x0, landmark_0_x, 0.x: any prefix, then an axis and a number.
_COORDINATE_PATTERNS = (
    re.compile(r"(?P<prefix>.*[\W_]|)(?P<axis>[xyz])[\W_]?(?P<number>\d+)"),
    re.compile(r"(?P<prefix>.*\D|)(?P<number>\d+)\W?[\W_]?(?P<axis>[xyz])"),
)


@dataclass(frozen=True)
class ParsedLandmarks:
    """The points of a landmark file before validation, with whatever else the file states.

    Attributes
    ----------
    points
        Array-like: one set of points or several, with NaN for a missing point.
    scheme
        The convention of the points, if the file or its format tells.
    pinned, hidden
        The indices of the landmarks that the file marks so.
    displayed
        Whether the points are known to be in the pixels of the image as this program shows it,
        rather than in a video's stored pixels, which may not be square.
    labels
        The frame, time and person of each set.
    detected, shared
        In this program's exports, where each point was before any pin, as (68, 3), and the (68, 2)
        positions that the unpinned points followed. NaN marks what is absent.
    corrections
        In this program's tables, each row's cells of `corrections.COLUMNS`.
    """

    points: Any
    scheme: str | None = None
    pinned: list[int] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)
    displayed: bool = False
    labels: RowLabels = field(default_factory=RowLabels)
    detected: Any = None
    shared: Any = None
    corrections: np.ndarray | None = None


def from_table(text: str, frame_count: int | None = None) -> ParsedLandmarks:
    """Parse a table of landmarks in any layout. `frame_count` is the length of its clip, if any.

    A row of empty cells is a missing point or frame if that makes the count right.
    """
    rows = split_rows(text, keep_empty=True)
    if wide := _find_wide_header(rows):
        return _from_wide_table(*wide, frame_count)
    if napari := find_header(rows, ["axis-0", "axis-1"]):
        columns, body = napari
        # The last two axes are (row, column); one before them is a frame, not a depth.
        axes = [column for name, column in sorted(columns.items()) if name.startswith("axis-")]
        coordinates = [axes[-1], axes[-2]]
        if "z" in columns:
            coordinates.append(columns["z"])
        return _from_long_table(columns, body, coordinates)
    if named := find_header(rows, ["x", "y"]):
        columns, body = named
        return _from_long_table(columns, body, [columns[axis] for axis in "xyz" if axis in columns])
    return _from_bare_table(rows, frame_count)


def _drop_empty_rows(body: list[Row], expected_counts: tuple[int | None, ...]) -> list[Row]:
    """Return the rows that are not empty, unless the empty ones are needed for an expected count.

    In that case the empty rows at the end are dropped, or failing that, none.
    """
    filled = [row for row in body if any(row.cells)]
    trimmed = [row for row in body if filled and row.line <= filled[-1].line]
    for rows in (filled, trimmed, body):
        if len(rows) in expected_counts:
            return rows
    return filled


def _from_bare_table(rows: list[Row], frame_count: int | None) -> ParsedLandmarks:
    """Parse a table without column names: one point in each row, or one MediaPipe mesh."""
    first = next((k for k, row in enumerate(rows) if sum(map(is_number, row.cells)) > 1), None)
    if first is None:
        raise RffError("it holds no table of x, y[, z] numbers")
    numeric = [column for column, cell in enumerate(rows[first].cells) if is_number(cell)]
    if _is_pandas_header(rows[first], rows[first + 1 :]):
        body = rows[first + 1 :]
        if numeric[0] == 1 and body[0].text(0) == "0":  # pandas leaves its index column unnamed
            numeric = [0, *numeric]
    else:
        while first and all(is_number(c) or is_missing(c) for c in rows[first - 1].cells):
            if len(_drop_empty_rows(rows[first:], POINT_COUNTS)) in POINT_COUNTS:
                break
            first -= 1  # the first points are missing
        body = rows[first:]
    steps = np.diff([row.number_or_nan(numeric[0]) for row in body if any(row.cells)])
    if len(numeric) > 2 and len(steps) and (steps == 1).all():
        numeric = numeric[1:]  # the first column only counts the rows
    if len(numeric) in [3 * count for count in MESH_COUNTS]:  # x, y, z, x, y, z, ...
        point_columns = np.reshape(numeric, (-1, 3)).tolist()
        return ParsedLandmarks(
            [_read_points(row, point_columns) for row in _drop_empty_rows(body, (frame_count,))]
        )
    return _from_long_table({}, body, numeric)


def _is_pandas_header(row: Row, below: list[Row]) -> bool:
    """Return whether `row` only numbers the columns 0, 1, 2..., as pandas does by default."""
    cells = [cell for cell in row.cells if cell]
    numbered = cells == [str(k) for k in range(len(cells))]
    return (
        numbered
        and bool(below)
        and (len(cells) > 3 or len(_drop_empty_rows(below, POINT_COUNTS)) in POINT_COUNTS)
    )


def _from_long_table(
    columns: dict[str, int], body: list[Row], coordinates: list[int]
) -> ParsedLandmarks:
    """Parse a table with one point in each row, in the order of its index column if it has one.

    `coordinates` holds the indices of the columns of x, y and perhaps z.
    """
    if "index" in columns:
        body = _drop_empty_rows(body, ())
        body = sorted(body, key=lambda row: row.number(columns["index"]))
        numbers = [row.number(columns["index"]) for row in body]
        if len(body) == LANDMARK_COUNT and np.any(np.diff(numbers) != 1):
            raise RffError("its index column repeats or skips a number")
    else:
        body = _drop_empty_rows(body, POINT_COUNTS)
    if len(coordinates) == 3 and all(is_missing(row.text(coordinates[2])) for row in body):
        coordinates = coordinates[:2]

    def column_texts(name: str) -> list[str]:
        return [row.text(columns[name]).lower() for row in body] if name in columns else []

    def positions(prefix: str, axes: str) -> list[list[float]] | None:
        found = [columns[name] for axis in axes if (name := f"{prefix}_{axis}") in columns]
        return [_read_points(row, [found])[0] for row in body] if len(found) == len(axes) else None

    states = column_texts("state")
    if unknown := set(states) - {"", "detected", "pinned", "hidden"}:
        raise RffError(
            f"a landmark's state must be detected, pinned or hidden, not {min(unknown)!r}"
        )
    return ParsedLandmarks(
        points=[_read_points(row, [coordinates])[0] for row in body],
        scheme=next(filter(None, column_texts("scheme")), None),
        pinned=[index for index, state in enumerate(states) if state == "pinned"],
        hidden=[index for index, state in enumerate(states) if state == "hidden"],
        detected=positions("detected", "xyz"),
        shared=positions("shared", "xy"),
    )


def _read_points(row: Row, point_columns: list[list[int]]) -> list[list[float]]:
    """Return a row's points. `point_columns` holds each point's columns of x, y and perhaps z.

    A row that is empty, or ends before its coordinates begin, gives NaN. One that ends among them
    was cut short, and raises an error.
    """
    has_only_labels = len(row.cells) <= min(point_columns[0]) and is_number(row.text(0))
    if has_only_labels or not any(row.cells):
        return [[np.nan] * len(columns) for columns in point_columns]
    return [[row.number_or_nan(column) for column in columns] for columns in point_columns]


def _find_wide_header(rows: list[Row]) -> tuple[dict[str, int], list[list[int]], list[Row]] | None:
    """Find the header of a wide table, or return None.

    Return the column indices by name, each point's columns of x, y and perhaps z, and the rows
    below the header.
    """
    header = None
    for position, row in enumerate(rows[:MAX_HEADER_ROW]):
        if sum(map(_is_coordinate, row.cells)) >= _MIN_WIDE_COLUMNS:
            header = find_header(rows[position:], [])
            break
    if header is None:
        return None
    columns, body = header
    # The column of each coordinate, as families[prefix][axis][landmark number].
    families: dict[str, dict[str, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))
    for name, column in columns.items():
        if match := _match_coordinate(name):
            families[match["prefix"]][match["axis"]][int(match["number"])] = column
    # OpenFace also lists points of the eyes, and this program the frontal ones, under prefixes.
    # So prefer a family with a known number of points, and then the shortest prefix.
    ranked = sorted(
        families, key=lambda name: (len(families[name]["x"]) not in POINT_COUNTS, len(name))
    )
    family = families[ranked[0]]
    numbers = sorted(family["x"])
    if not numbers or numbers != sorted(family["y"]) or np.any(np.diff(numbers) != 1):
        raise RffError("its header lacks the x or the y of some landmarks")
    # OpenFace's Z is in mm, not in pixels, so 68 points have depth only in this program's tables.
    has_depth = bool(family["z"]) and (len(numbers) != LANDMARK_COUNT or "bridged" in columns)
    if has_depth and sorted(family["z"]) != numbers:
        raise RffError("its header lacks the z of some landmarks")
    axes = "xyz" if has_depth else "xy"
    point_columns = [[family[axis][number] for axis in axes] for number in numbers]
    return columns, point_columns, body


def _match_coordinate(name: str) -> re.Match[str] | None:
    """Match a lower-case column name as a coordinate, with the groups prefix, axis and number."""
    return next(
        filter(None, (pattern.fullmatch(name[:80]) for pattern in _COORDINATE_PATTERNS)), None
    )


def _is_coordinate(cell: str) -> bool:
    return bool(_match_coordinate(cell.lower()))


def _from_wide_table(
    columns: dict[str, int],
    point_columns: list[list[int]],
    body: list[Row],
    frame_count: int | None,
) -> ParsedLandmarks:
    """Parse a table with one face in each row: OpenFace's, py-feat's, MediaPipe's or ours."""
    is_own_export = "bridged" in columns
    body = _drop_empty_rows(body, () if has_frame_column(columns) else (frame_count,))
    if not body:
        raise RffError("it holds a header and no landmarks")

    def has_face(row: Row) -> bool:
        if not any(row.cells) or (is_own_export and row.flag(columns["bridged"])):
            return False
        return "success" not in columns or row.flag(columns["success"])

    absent = np.full(np.shape(point_columns), np.nan)
    sets = np.array([_read_points(row, point_columns) if has_face(row) else absent for row in body])
    labels = read_labels(columns, body, frame_count)
    scheme: str | None = "ibug"
    if is_own_export:  # tables from before release 0.4.0 do not state their scheme
        scheme = "mediapipe" if "ibug" in columns else None
    for name, marked in (("older_network", OLDER_SCHEME), ("ibug", "ibug")):
        if name in columns and any(row.flag(columns[name]) for row in body if has_face(row)):
            scheme = marked
    cells = read_columns(columns, body, corrections.COLUMNS)
    return ParsedLandmarks(sets, scheme, displayed=is_own_export, labels=labels, corrections=cells)
