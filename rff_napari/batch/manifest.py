"""The manifest: one CSV row for each input of an output folder, which also opens in the plugin."""

from __future__ import annotations

from pathlib import Path

from ..core.errors import RffError
from ..core.settings import Settings
from ..io.atomic import write_text
from ..io.limits import reading
from ..io.tables import csv_line, decode, find_header, split_rows
from ..project.contents import Contents, ModelChoice, normal_path
from ..project.records import Entry
from .receipts import Receipt, all_receipts

NAME = "rff_manifest.csv"
VERSION = 1
_MEASURES = ("quality", "yaw", "frames", "bridged")
COLUMNS = ("input", "face", "output", "state", "reason", *_MEASURES, "manifest_version")


def write_manifest(folder: Path, pending: list[Receipt]) -> None:
    """List every receipt in the folder, and the `pending` inputs as such."""
    receipts = {receipt.stem: receipt for receipt in all_receipts(folder)}
    receipts |= {r.stem: Receipt(r.source, r.stem, r.number) for r in pending}
    lines = [csv_line(COLUMNS)]
    for stem, receipt in sorted(receipts.items()):
        measures = [
            round(receipt.measures[m], 3) if m in receipt.measures else "" for m in _MEASURES
        ]
        # A leading ./ keeps a name such as =1+1.jpg from being a formula, and it is still a path.
        source = receipt.source if Path(receipt.source).is_absolute() else f"./{receipt.source}"
        start = [source.replace("./../", "../", 1), receipt.number, f"./{stem}"]
        lines.append(csv_line([*start, receipt.state, receipt.reason, *measures, VERSION]))
    write_text(folder / NAME, "\ufeff" + "".join(lines))


def is_manifest(path: Path) -> bool:
    """Whether a CSV file starts like a manifest."""
    with reading(path, "the table"), path.open("rb") as file:
        return "manifest_version" in decode(file.read(400))


def read_manifest(path: Path) -> Contents:
    """The inputs, worst first and each at its worst face, with the run's settings and model."""
    with reading(path, "the manifest"):
        table = find_header(split_rows(decode(path.read_bytes())), COLUMNS)
        if table is None:
            raise RffError(f"it lacks the columns {', '.join(COLUMNS)}")
        columns, rows = table
        entries = []
        for row in rows:
            if row.number(columns["manifest_version"]) > VERSION:
                raise RffError("its format version needs a newer rff-napari")
            quality = row.number(columns["quality"]) if row.text(columns["quality"]) else None
            failed = row.text(columns["state"]) == "failed"
            source = normal_path(path.parent / row.text(columns["input"]))
            note = row.text(columns["reason"])
            chosen = max(int(row.number(columns["face"])) - 1, 0)
            entries.append(
                Entry(source, chosen=chosen, quality=0.0 if failed else quality, note=note)
            )
        entries.sort(key=lambda entry: 2 if entry.quality is None else entry.quality)
        recipe = next((r.recipe for r in all_receipts(path.parent) if r.recipe), {})
        model = normal_path(path.parent / recipe["model"]) if recipe.get("model") else None
        settings = Settings(**recipe.get("settings", {}))
    worst: dict[Path, Entry] = {}
    for entry in entries:
        worst.setdefault(entry.path, entry)
    return Contents(worst, settings, ModelChoice(model))
