"""The run's table: the rows of all its faces in one CSV file, joined from each face's own rows."""

import csv
from contextlib import suppress
from pathlib import Path

from ..core.errors import RffError
from ..export.kinds import RUN_TABLE_PART
from ..io.atomic import atomic_path, write_text
from ..io.tables import UTF8_MARK, csv_line
from .manifest import input_cell
from .receipts import UNFINISHED, Receipt, all_receipts, output_digest
from .tasks import Recipe

NAME = "rff_table.csv"
_DIGEST = Path(".rff") / "table.digest"  # of the table as it was written


def is_foreign(folder: Path) -> bool:
    """Return whether the folder's table was changed since a run wrote it, or is no run's."""
    digest = ""
    with suppress(OSError):
        digest = (folder / _DIGEST).read_text()
    return (folder / NAME).exists() and digest not in (UNFINISHED, output_digest(folder / NAME))


def require_replaceable(folder: Path) -> None:
    """Raise `RffError` if writing the table would destroy someone's changes."""
    if is_foreign(folder):
        raise RffError(
            f"{folder / NAME} was changed, or is no run's; move it, or allow --overwrite"
        )


def _parts(folder: Path) -> list[tuple[Receipt, Path, str]]:
    """Return each face that has complete rows, with their file and the options' key, in order."""
    parts = []
    for receipt in sorted(all_receipts(folder), key=lambda each: (each.source, each.number)):
        stem = folder / receipt.stem
        (name,) = RUN_TABLE_PART.file_names(stem.name)
        options = receipt.files.get(name, {}).get("options")
        if receipt.state == "done" and options and (stem.parent / name).exists():
            parts.append((receipt, stem.parent / name, options))
    return parts


def other_options_summary(recipe: Recipe) -> str:
    """Say how many of the table's faces were exported with other options; empty if none was."""
    parts = _parts(recipe.folder)
    others = [receipt for receipt, _, options in parts if options != recipe.options_key]
    if not others:
        return ""
    return (
        f"{len(others)} of the {len(parts)} faces in {NAME}, such as face {others[0].number} of "
        f"{others[0].source}, were exported with other settings; export `table` for them again"
    )


def _header(part: Path) -> list[str]:
    with part.open(encoding="utf-8", newline="") as file:
        return next(csv.reader(file), [])


def write_table(folder: Path) -> None:
    """Write the table of all runs into `folder`. A missing value is an empty cell."""
    parts = _parts(folder)
    # Faces differ in their columns if they differ in their models, or in having blend shapes.
    headers = sorted((_header(part) for _, part, _ in parts), key=len, reverse=True)
    names = list(dict.fromkeys(name for header in headers for name in header))
    with (
        atomic_path(folder / NAME) as partial,
        partial.open("w", encoding="utf-8", errors="replace", newline="") as table,
    ):
        table.write(UTF8_MARK + csv_line(["input", "face", *names]))
        for receipt, part, _ in parts:
            start = csv_line([input_cell(receipt), receipt.number]).rstrip()
            with part.open(encoding="utf-8", newline="") as file:
                for row in csv.DictReader(file):
                    cells = ",".join(row.get(name) or "" for name in names).replace("NaN", "")
                    table.write(f"{start},{cells}\r\n")
        write_text(folder / _DIGEST, UNFINISHED)
    write_text(folder / _DIGEST, output_digest(folder / NAME))
