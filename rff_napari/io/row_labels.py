"""Reading the columns of a landmark table that give the frame, time and person of each row."""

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
EVIDENCE_NAMES = (  # the fields of `trust.evidence.Evidence`
    "presence", "disagreement", "offset", "covered", "likeness", "mouth_detail",
    "right_eye_covered", "left_eye_covered",
)  # fmt: skip
_MAX_FRAME = 10**9
_AMBIGUOUS_THOUSANDS = re.compile(r"\d{1,3}[.,]000")  # "1.000" may be 1 or 1000


@dataclass(frozen=True, eq=False)
class RowLabels:
    """The labels of a file's N sets of landmarks, as (N,) arrays; None where the file has none.

    Attributes
    ----------
    lines
        Line numbers in the file, counted from 1.
    frames
        Frame numbers, as the file gives them.
    times
        Times, which should be in seconds, though a file may use another unit.
    ids
        Person ids as text; empty where a row has none.
    inputs
        The paths of the photos or clips, with forward slashes.
    evidence
        In this program's tables, the (N, k) cells of the columns `evidence_*`.
    sizes
        In those, the picture's (N, 2) width and height in pixels, or zeros without a picture.
    first_frame
        The number of a clip's first frame, 0 or 1, if the program that wrote the file is known.
    """

    lines: np.ndarray | None = None
    frames: np.ndarray | None = None
    times: np.ndarray | None = None
    ids: np.ndarray | None = None
    inputs: np.ndarray | None = None
    evidence: np.ndarray | None = None
    sizes: np.ndarray | None = None
    first_frame: int | None = None

    def select_rows(self, indices: np.ndarray) -> RowLabels:
        """Return the labels of the rows with these indices."""
        columns = {k: v[indices] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **columns)


def has_frame_column(columns: dict[str, int]) -> bool:
    """Return whether the table numbers its frames, so that the rows' order does not matter."""
    return _find_column(columns, _FRAME_NAMES) is not None


def read_labels(columns: dict[str, int], body: list[Row], frame_count: int | None) -> RowLabels:
    """Read the labels of the rows in `body`. `frame_count` is the length of their clip, if any."""
    return RowLabels(
        lines=np.array([row.line for row in body]),
        frames=_read_frames(columns, body, frame_count),
        times=_read_times(columns, body),
        ids=_read_person_ids(columns, body),
        inputs=_read_inputs(columns, body),
        evidence=read_columns(columns, body, [f"evidence_{name}" for name in EVIDENCE_NAMES]),
        sizes=read_columns(columns, body, ["picture_width", "picture_height"]),
        first_frame=_first_frame(columns),
    )


def read_columns(columns: dict[str, int], body: list[Row], names: list[str]) -> np.ndarray | None:
    """Return the (rows, names) numbers of these columns, or None unless the table has them all."""
    if not all(name in columns for name in names):
        return None
    return np.array([[row.number_or_nan(columns[name]) for name in names] for row in body])


def _read_frames(
    columns: dict[str, int], body: list[Row], frame_count: int | None
) -> np.ndarray | None:
    """Return each row's frame number in the clip.

    This program's own tables have two numbers, since `--fps` may resample a clip: "frame" counts
    the output's frames and "source_frame" the input's. The clip's length tells which one it is.
    """
    frames = _read_frame_numbers(body, _find_column(columns, _FRAME_NAMES))
    if not frame_count or "source_frame" not in columns:
        return frames
    source_frames = _read_frame_numbers(body, columns["source_frame"])
    if source_frames is None:
        return frames
    is_resampled_clip = len(body) == frame_count and frame_count != source_frames.max() + 1
    return frames if is_resampled_clip else source_frames


def _read_times(columns: dict[str, int], body: list[Row]) -> np.ndarray | None:
    times = _read_numbers(body, _find_column(columns, _TIME_NAMES))
    milliseconds = _read_numbers(body, _find_column(columns, _MILLISECOND_NAMES))
    if times is None and milliseconds is not None:
        return milliseconds / 1000
    return times


def _read_person_ids(columns: dict[str, int], body: list[Row]) -> np.ndarray | None:
    column = _find_column(columns, _PERSON_NAMES)
    if column is None and "confidence" in columns:  # OpenFace's table of a photo
        column = columns.get("face")
    if column is None or all(is_missing(row.text(column)) for row in body):
        return None
    return np.array([_person_id(row, column) for row in body])


def _read_inputs(columns: dict[str, int], body: list[Row]) -> np.ndarray | None:
    """Return the paths in the column "input", which py-feat's tables and a run's table have."""
    if "input" not in columns:
        return None
    # A Windows path splits at both kinds of slash.
    return np.array([PureWindowsPath(row.text(columns["input"])).as_posix() for row in body])


def _find_column(columns: dict[str, int], names: tuple[str, ...]) -> int | None:
    """Return the index of the column with the first of `names` that the table has, or None."""
    normalized = {re.sub(r"[\W_]", "", name): column for name, column in reversed(columns.items())}
    return next((normalized[name] for name in names if name in normalized), None)


def _first_frame(columns: dict[str, int]) -> int | None:
    """Return the number that the table's writer gives to a clip's first frame, if it is known."""
    if "bridged" in columns or "facerectx" in columns:  # this program, py-feat
        return 0
    if "success" in columns and "confidence" in columns:  # OpenFace
        return 1
    return None


def _read_numbers(body: list[Row], column: int | None) -> np.ndarray | None:
    """Return a column's numbers; None if it is absent or holds other things, such as dates."""
    if column is None:
        return None
    cells = (row.text(column) for row in body)
    if not any(is_number(cell) and not is_missing(cell) for cell in cells):
        return None
    return np.array([row.number_or_nan(column) for row in body])


def _read_frame_numbers(body: list[Row], column: int | None) -> np.ndarray | None:
    """Like `_read_numbers`, but return integers, and refuse any cell that is no frame number."""
    numbers = _read_numbers(body, column)
    if numbers is None or column is None:
        return None
    has_plain_numbers = any(row.text(column).isdecimal() for row in body)
    for row, number in zip(body, numbers.tolist(), strict=True):
        is_ambiguous = has_plain_numbers and _AMBIGUOUS_THOUSANDS.fullmatch(row.text(column))
        if is_ambiguous or not (0 <= number < _MAX_FRAME and number.is_integer()):
            found = repr(row.text(column)[:30]) if row.text(column) else "nothing"
            raise RffError(
                f"line {row.line}, column {column + 1} should hold a frame number, not {found}"
            )
    return numbers.astype(int)


def _person_id(row: Row, column: int) -> str:
    """Return a row's person id as text, empty if it has none. 1 and 1.0 give the same id."""
    text = row.text(column)
    if is_missing(text):
        return ""
    return f"{row.number(column):.15g}" if is_number(text) else text
