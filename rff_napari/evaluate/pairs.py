"""Reading the list of (turned view, true frontal view) pairs to evaluate."""

from dataclasses import dataclass
from pathlib import Path

from ..core.errors import RffError
from ..io.limits import reading, require_size
from ..io.tables import decode, find_header, split_rows

MAX_BYTES = 100 << 20
OVERALL = "all"  # the name of the reports' column for all pairs together
NO_GROUP = "(no group)"


@dataclass(frozen=True)
class Pair:
    """A turned view and the true frontal one: two photos, or two synchronized clips."""

    view: Path
    frontal: Path
    person: str
    group: str


def read_pairs(path: Path) -> list[Pair]:
    """Read a table with the columns view and frontal, and optionally person and group.

    File names are relative to the table. The person defaults to the frontal file's stem. If no
    pair has a group, all are in `OVERALL`; otherwise that name is kept free for their total.
    """
    with reading(path, "the pair list"):
        require_size(path.stat().st_size, MAX_BYTES)
        text = decode(path.read_bytes(), names_matter=True)
        table = find_header(split_rows(text), ["view", "frontal"])
        if table is None or not table[1]:
            raise RffError(
                "it needs a header with the columns view and frontal, and a row for each pair"
            )
        columns, rows = table
        named = {row.text(columns["group"]) for row in rows} if "group" in columns else set()
        renamed = {"": OVERALL}
        if len(named) > 1:
            renamed = {"": NO_GROUP, OVERALL: f"{OVERALL} (group)"}
        pairs = []
        for row in rows:
            cells = {name: row.text(column) for name, column in columns.items()}
            if not (cells["view"] and cells["frontal"]):
                raise RffError(f"line {row.line} lacks its view or its frontal file")
            view = path.parent / cells["view"].replace("\\", "/")
            frontal = path.parent / cells["frontal"].replace("\\", "/")
            person = cells.get("person") or frontal.stem
            group = cells.get("group", "")
            pairs.append(Pair(view, frontal, person, renamed.get(group, group)))
    return pairs
