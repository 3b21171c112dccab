"""The columns of a landmark table that say which frame, time and person a row is of."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath

import numpy as np

from ..core.errors import RffError
from .tables import Row, is_missing, is_number

# Names are compared in lower case, without spaces and punctuation. The first one found is used.
_FRAME_NAMES = ("frame", "frameid", "frameidx", "frameindex", "frameno", "framenum", "framenumber")
_TIME_NAMES = ("timestamp", "time", "timestamps", "times", "timesec", "seconds")
_MILLISECOND_NAMES = ("timestampms", "timems")
_PERSON_NAMES = ("faceid", "personid", "trackid", "person")
_MAX_FRAME = 10**9
_THOUSANDS = re.compile(r"\d{1,3}[.,]000")  # a thousands separator, or decimals


@dataclass(frozen=True, eq=False)
class RowLabels:
    """For each of a file's N sets of landmarks, an (N,) value; None where the file has no column.

    `frames` are numbered as in the file, from `first_frame` if its writer is known. `times` are
    meant to be seconds. `inputs` are the names of the pictures or clips, without folders.
    """

    lines: np.ndarray | None = None
    frames: np.ndarray | None = None
    times: np.ndarray | None = None
    ids: np.ndarray | None = None
    inputs: np.ndarray | None = None
    first_frame: int | None = None

    def of_rows(self, chosen: np.ndarray) -> RowLabels:
        """The labels of the rows with these indices."""
        columns = {k: v[chosen] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **columns)


def has_frame_column(columns: dict[str, int]) -> bool:
    """Whether the rows name their frames, so that their order means nothing."""
    return _find(columns, _FRAME_NAMES) is not None


def read_labels(columns: dict[str, int], body: list[Row], frames: int | None) -> RowLabels:
    """The labels of these rows. If the table comes with a clip, that has so many `frames`."""
    numbers = _frame_numbers(body, _find(columns, _FRAME_NAMES))
    if frames and "source_frame" in columns:  # this program's table, which `--fps` may resample
        sources = _frame_numbers(body, columns["source_frame"])
        is_for_resampled_copy = sources is None or len(body) == frames != sources.max() + 1
        numbers = numbers if is_for_resampled_copy else sources
    times = _numbers(body, _find(columns, _TIME_NAMES))
    milliseconds = _numbers(body, _find(columns, _MILLISECOND_NAMES))
    if times is None and milliseconds is not None:
        times = milliseconds / 1000
    person = _find(columns, _PERSON_NAMES)
    if person is None and "confidence" in columns:  # OpenFace's table of a photo
        person = columns.get("face")
    ids = inputs = None
    if person is not None and not all(is_missing(row.text(person)) for row in body):
        ids = np.array([_person_id(row, person) for row in body])
    if "input" in columns:  # py-feat's; a Windows path takes both kinds of slash
        inputs = np.array([PureWindowsPath(row.text(columns["input"])).name for row in body])
    lines = np.array([row.line for row in body])
    return RowLabels(lines, numbers, times, ids, inputs, _first_frame(columns))


def _find(columns: dict[str, int], names: tuple[str, ...]) -> int | None:
    plain = {re.sub(r"[\W_]", "", name): column for name, column in reversed(columns.items())}
    return next((plain[name] for name in names if name in plain), None)


def _first_frame(columns: dict[str, int]) -> int | None:
    if "bridged" in columns or "facerectx" in columns:  # this program, py-feat
        return 0
    if "success" in columns and "confidence" in columns:  # OpenFace
        return 1
    return None


def _numbers(body: list[Row], column: int | None) -> np.ndarray | None:
    """None for a column of other things, such as file names or dates."""
    if column is None:
        return None
    cells = (row.text(column) for row in body)
    if not any(is_number(cell) and not is_missing(cell) for cell in cells):
        return None
    return np.array([row.number_or_nan(column) for row in body])


def _frame_numbers(body: list[Row], column: int | None) -> np.ndarray | None:
    numbers = _numbers(body, column)
    if numbers is None or column is None:
        return None
    has_plain_numbers = any(row.text(column).isdecimal() for row in body)
    for row, number in zip(body, numbers.tolist(), strict=True):
        is_ambiguous = has_plain_numbers and _THOUSANDS.fullmatch(row.text(column))
        if is_ambiguous or not (0 <= number < _MAX_FRAME and number.is_integer()):
            found = repr(row.text(column)[:30]) if row.text(column) else "nothing"
            raise RffError(
                f"line {row.line}, column {column + 1} should hold a frame number, not {found}"
            )
    return numbers.astype(int)


def _person_id(row: Row, column: int) -> str:
    """Empty if there is none. 1 and 1.0 are the same."""
    text = row.text(column)
    if is_missing(text):
        return ""
    return f"{row.number(column):.15g}" if is_number(text) else text
