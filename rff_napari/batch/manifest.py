"""The manifest: a CSV file with a row for each receipt of an output folder.

It also opens in the window, as a project whose worst inputs come first.
"""

from dataclasses import replace
from pathlib import Path

from ..core.errors import RffError
from ..core.landmarks import OLDER_SCHEME
from ..core.settings import stored_settings
from ..io.atomic import write_text
from ..io.limits import reading
from ..io.tables import UTF8_MARK, csv_line, decode, find_header, split_rows
from ..project.contents import Contents, normal_path
from ..project.records import Entry, ModelChoice
from .receipts import Receipt, all_receipts

NAME = "rff_manifest.csv"
VERSION = 1
_MEASURES = ("quality", "yaw", "frames", "bridged")
REQUIRED_COLUMNS = ("input", "face", "output", "state", "reason", *_MEASURES, "manifest_version")
# Manifests of earlier releases may lack the columns that are not required.
COLUMNS = (*REQUIRED_COLUMNS, "software", "scheme", "uncertainty")
HEADER_BYTES = 400  # the start of a file that is searched for the manifest's header


def write_manifest(folder: Path, pending: list[Receipt]) -> None:
    """Write the manifest of all receipts in `folder`, and list those in `pending` as pending."""
    receipts = {receipt.stem: receipt for receipt in all_receipts(folder)}
    receipts |= {r.stem: Receipt(r.source, r.stem, r.number) for r in pending}
    lines = [csv_line(COLUMNS)]
    lines += [_receipt_line(receipts[stem]) for stem in sorted(receipts)]
    write_text(folder / NAME, UTF8_MARK + "".join(lines))


def older_network_summary(folder: Path, *, only_if_mixed: bool) -> str:
    """Say how many of a folder's results rest on the older network; empty if none does."""
    schemes = [receipt.schemes for receipt in all_receipts(folder) if receipt.state == "done"]
    older = sum(OLDER_SCHEME in names for names in schemes)
    is_mixed = any(names != [OLDER_SCHEME] for names in schemes)
    if not older or (only_if_mixed and not is_mixed):
        return ""
    return (
        f"files of {older} of the {len(schemes)} results in {folder} rest on MediaPipe's older "
        "landmark network; see the manifest's column `scheme`. Do not pool them with others. To "
        "replace them, export them again with the default weights; in a project, detect first"
    )


def input_cell(receipt: Receipt) -> str:
    """Return the input's path for a table. A leading ./ keeps =1+1.jpg from being a formula."""
    source = receipt.source if Path(receipt.source).is_absolute() else f"./{receipt.source}"
    return source.replace("./../", "../", 1)


def _receipt_line(receipt: Receipt) -> str:
    """Return a receipt's line of the manifest."""
    *measures, uncertainty = (
        round(receipt.measures[name], 3) if name in receipt.measures else ""
        for name in (*_MEASURES, "uncertainty")
    )
    identity = [input_cell(receipt), receipt.number, f"./{receipt.stem}"]
    software = receipt.recipe.get("software", "")
    return csv_line(
        [
            *identity,
            receipt.state,
            receipt.reason,
            *measures,
            VERSION,
            software,
            " ".join(receipt.schemes),
            uncertainty,
        ]
    )


def is_manifest(path: Path) -> bool:
    """Return whether a CSV file starts with a manifest's header."""
    with reading(path, "the table"), path.open("rb") as file:
        return "manifest_version" in decode(file.read(HEADER_BYTES))


def read_manifest(path: Path) -> Contents:
    """Return a manifest as a project's contents, with the run's settings and model.

    The inputs are sorted by `Entry.doubt`, worst first, and each has its worst face chosen.
    """
    with reading(path, "the manifest"):
        table = find_header(split_rows(decode(path.read_bytes())), REQUIRED_COLUMNS)
        if table is None:
            raise RffError(f"it lacks the columns {', '.join(REQUIRED_COLUMNS)}")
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
            has_uncertainty = "uncertainty" in columns and row.text(columns["uncertainty"])
            entries.append(
                Entry(
                    source,
                    chosen=chosen,
                    quality=0.0 if failed else quality,
                    note=note,
                    uncertainty=row.number(columns["uncertainty"]) if has_uncertainty else None,
                )
            )
        entries.sort(key=lambda entry: entry.doubt, reverse=True)
        receipts = [r for r in all_receipts(path.parent) if "settings" in r.recipe]
        settings = stored_settings(receipts[0].recipe["settings"] if receipts else {})
    worst: dict[Path, Entry] = {}
    for entry in entries:
        worst.setdefault(entry.path, entry)
    models = {
        (receipt.source_path(path.parent), receipt.number - 1): ModelChoice(
            normal_path(path.parent / model) if (model := receipt.recipe.get("model")) else None
        )
        for receipt in receipts
    }
    if len(set(models.values())) == 1:
        return Contents(worst, settings, next(iter(models.values())))
    for (source, index), own in models.items():  # some faces had a model of their own
        if own.path and source in worst:
            worst[source] = replace(worst[source], models={**worst[source].models, index: own})
    return Contents(worst, settings)
