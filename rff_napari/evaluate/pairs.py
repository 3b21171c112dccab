"""The list of pairs to evaluate."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..core.errors import RffError
from ..io.limits import reading, require_size
from ..io.tables import decode, find_header, split_rows


@dataclass(frozen=True)
class Pair:
    """A turned view and the true frontal one: two photos, or two synchronized clips."""

    view: Path
    frontal: Path
    person: str
    group: str


def read_pairs(path: Path) -> list[Pair]:
    """Read a table with the columns view, frontal and optionally person and group."""
    with reading(path, "the pair list"):
        require_size(path.stat().st_size, 100 << 20)
        text = decode(path.read_bytes(), names_matter=True)
        table = find_header(split_rows(text), ["view", "frontal"])
        if table is None or not table[1]:
            raise RffError(
                "it needs a header with the columns view and frontal, and a row for each pair"
            )
        columns, pairs = table[0], []
        for row in table[1]:
            cell = {name: row.text(column) for name, column in columns.items()}
            if not (cell["view"] and cell["frontal"]):
                raise RffError(f"line {row.line} lacks its view or its frontal file")
            view, frontal = (path.parent / cell[n].replace("\\", "/") for n in ("view", "frontal"))
            pairs.append(
                Pair(view, frontal, cell.get("person") or frontal.stem, cell.get("group") or "all")
            )
    return pairs
