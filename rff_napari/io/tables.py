"""Text tables as spreadsheets save them, and CSV that is safe to open in one."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..core.errors import RffError

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.IGNORECASE)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


@dataclass(frozen=True)
class Row:
    """A line's number, counted from 1, and its trimmed cells."""

    line: int
    cells: list[str]

    def text(self, column: int) -> str:
        """A cell; empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""

    def number(self, column: int) -> float:
        """A cell's value, with a decimal point or comma."""
        text = _plain(self.text(column))
        if not _NUMBER.fullmatch(text):
            found = f"{self.text(column)[:30]!r}" if text else "nothing"
            raise RffError(
                f"line {self.line}, column {column + 1} should hold a number, not {found}"
            )
        return float(text.replace(",", "."))

    def number_or_nan(self, column: int) -> float:
        """The same, or NaN for a cell that is there and says that it has no value."""
        missing = column < len(self.cells) and is_missing(self.cells[column])
        return math.nan if missing else self.number(column)

    def flag(self, column: int) -> bool:
        """A cell that says yes or no: as a number, or as pandas and spreadsheets do."""
        word = self.text(column).lower()
        return word == "true" if word in ("true", "false") else bool(self.number(column))


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'")


def is_number(cell: str) -> bool:
    """Whether `Row.number` would accept the cell."""
    return bool(_NUMBER.fullmatch(_plain(cell)))


def is_missing(cell: str) -> bool:
    """Whether the cell is how spreadsheets, pandas, R or a script write "no value"."""
    return cell.lower() in ("", "nan", "na", "null", "none")


def decode(content: bytes, *, names_matter: bool = False) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Anything else is taken for Windows-1252, unless a wrong guess would garble names.
    """
    if content.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return content.decode("utf-32")
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16")
    for zeros, encoding in ((content[1:40:2], "utf-16-le"), (content[:40:2], "utf-16-be")):
        if zeros and not any(zeros):
            return content.decode(encoding)
    if b"\0" in content:
        raise RffError("it is a binary file of a kind that is not read")
    try:
        return content.decode("utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if names_matter:
            line = content.count(b"\n", 0, error.start) + 1
            raise RffError(f'line {line} is not Unicode; save the file as "CSV UTF-8"') from error
        return content.decode("cp1252", errors="replace")


def split_rows(text: str, *, keep_empty: bool = False) -> list[Row]:
    """The rows that hold anything; with `keep_empty`, also those of nothing but delimiters.

    The delimiter is the first that most lines contain.
    """
    lines = [line for line in text.rstrip("\x1a").splitlines() if line.strip()]
    sample = lines[-200:]
    delimiter = next(
        (d for d in "\t;|," if sum(d in line for line in sample) >= len(sample) / 2), " "
    )
    if delimiter == "," and sample and re.fullmatch(r"\s*(-?\d+,\d+\s+)+-?\d+,\d+\s*", sample[-1]):
        delimiter = " "  # decimal commas between spaces
    source = io.StringIO(text.rstrip("\x1a"), newline=None)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    rows = [
        Row(reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells])
        for cells in reader
    ]
    keep_empty = keep_empty and delimiter != " "
    return [row for row in rows if any(row.cells) or (keep_empty and len(row.cells) > 1)]


def find_header(rows: list[Row], names: Iterable[str]) -> tuple[dict[str, int], list[Row]] | None:
    """The columns, by lower-case name, of the first row that has all `names`; and the rows below.

    Of two columns that differ only in case, the one that was already in lower case wins.
    """
    for position, row in enumerate(rows[:50]):
        columns: dict[str, int] = {}
        for column, cell in enumerate(row.cells):
            name = cell.lstrip("# ").lower()
            if name not in columns or cell == name != row.cells[columns[name]]:
                columns[name] = column
        if all(name in columns for name in names):
            return columns, [below for below in rows[position + 1 :] if below.cells != row.cells]
    return None


def csv_line(cells: Iterable[Any]) -> str:
    """One line. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer).writerow(
        f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
        for cell in cells
    )
    return buffer.getvalue()
