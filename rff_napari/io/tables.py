"""Reading text tables as spreadsheets save them, and writing CSV that is safe to open in one."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..core.errors import RffError

UTF8_MARK = "\ufeff"  # Excel reads a file without this byte order mark in a local code page
MAX_HEADER_ROW = 50  # a header is looked for in this many rows from the top
_DELIMITER_SAMPLE = 200  # the delimiter is guessed from this many lines at the end
_DECIMAL_COMMAS_AND_SPACES = re.compile(r"\s*(-?\d+,\d+\s+)+-?\d+,\d+\s*")  # such as "1,5 2,5"
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.IGNORECASE)
_FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r", "'")


@dataclass(frozen=True)
class Row:
    """One row of a table: its line number in the file, counted from 1, and its trimmed cells."""

    line: int
    cells: list[str]

    def text(self, column: int) -> str:
        """Return a cell's text, which is empty if the row ends before `column`."""
        return self.cells[column] if column < len(self.cells) else ""

    def number(self, column: int) -> float:
        """Return a cell's number, written with a decimal point or comma, or raise `RffError`."""
        text = _normalize(self.text(column))
        if not _NUMBER.fullmatch(text):
            found = f"{self.text(column)[:30]!r}" if text else "nothing"
            raise RffError(
                f"line {self.line}, column {column + 1} should hold a number, not {found}"
            )
        return float(text.replace(",", "."))

    def number_or_nan(self, column: int) -> float:
        """Return a cell's number, or NaN if the cell exists and `is_missing` holds for it."""
        missing = column < len(self.cells) and is_missing(self.cells[column])
        return math.nan if missing else self.number(column)

    def flag(self, column: int) -> bool:
        """Return a yes-or-no cell, written as a number or as "true" or "false" in any case."""
        word = self.text(column).lower()
        if word in ("true", "false"):
            return word == "true"
        return bool(self.number(column))


def _normalize(cell: str) -> str:
    """Replace Unicode variants of digits and the minus sign, and drop leading apostrophes."""
    return unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'")


def is_number(cell: str) -> bool:
    """Return whether `Row.number` would accept the cell."""
    return bool(_NUMBER.fullmatch(_normalize(cell)))


def is_missing(cell: str) -> bool:
    """Return whether the cell says "no value" as spreadsheets, pandas, R or scripts write it."""
    return cell.lower() in ("", "nan", "na", "null", "none")


def decode(content: bytes, *, names_matter: bool = False) -> str:
    """Decode text in UTF-8, UTF-16 or UTF-32. Only UTF-32 needs a byte-order mark.

    Anything else is taken for Windows-1252. With `names_matter` it is refused instead, since a
    wrong guess would garble file names.
    """
    if content.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return content.decode("utf-32")
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16")
    # UTF-16 without a mark: in ASCII text, every other byte is zero.
    for high_bytes, encoding in ((content[1:40:2], "utf-16-le"), (content[:40:2], "utf-16-be")):
        if high_bytes and not any(high_bytes):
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
    """Split a table into rows, guessing its delimiter.

    Empty rows are dropped. With `keep_empty`, those that consist of delimiters are kept.
    """
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    delimiter = _guess_delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = [
        Row(reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells])
        for cells in reader
    ]
    keep_empty = keep_empty and delimiter != " "
    return [row for row in rows if any(row.cells) or (keep_empty and len(row.cells) > 1)]


def _guess_delimiter(text: str) -> str:
    """Return the first of tab, ";", "|" and "," that half of the lines contain, or else a space."""
    lines = [line for line in text.splitlines() if line.strip()][-_DELIMITER_SAMPLE:]
    for delimiter in "\t;|,":
        if sum(delimiter in line for line in lines) >= len(lines) / 2:
            if delimiter == "," and _DECIMAL_COMMAS_AND_SPACES.fullmatch(lines[-1]):
                return " "
            return delimiter
    return " "


def find_header(rows: list[Row], names: Iterable[str]) -> tuple[dict[str, int], list[Row]] | None:
    """Find the first row that has all of the lower-case `names`, or return None.

    Return its column indices by lower-case name, and the rows below it without repeats of the
    header. Of two columns that differ only in case, the one that is already in lower case wins.
    """
    for position, row in enumerate(rows[:MAX_HEADER_ROW]):
        columns: dict[str, int] = {}
        for column, cell in enumerate(row.cells):
            name = cell.lstrip("# ").lower()
            if name not in columns or cell == name != row.cells[columns[name]]:
                columns[name] = column
        if all(name in columns for name in names):
            return columns, [below for below in rows[position + 1 :] if below.cells != row.cells]
    return None


def csv_line(cells: Iterable[Any]) -> str:
    """Format cells as one line of CSV.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    buffer = io.StringIO()
    csv.writer(buffer).writerow(
        f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_PREFIXES) else cell
        for cell in cells
    )
    return buffer.getvalue()


def marked_unless_ascii(text: str) -> str:
    """Return a table with the `UTF8_MARK` if it needs one. Some readers keep it in a name."""
    return text if text.isascii() else UTF8_MARK + text
