"""Receipts: JSON files in the output folder's `.rff` that record what was made from each input.

They let a run resume, and tell its own files from those of others.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..io.atomic import write_text
from ..project.contents import normal_path

VERSION = 1
UNFINISHED = "unfinished"  # the digest of a file being written, which any later run may replace
DIGEST_LENGTH = 24  # hexadecimal digits


@dataclass
class Receipt:
    """The record of the outputs for one face of one input.

    Attributes
    ----------
    source, stem
        The input and the outputs' stem, both relative to the output folder.
    number
        The face's number, counted from 1.
    state, reason
        "pending", "done" or "failed", and the warnings or the cause of the failure.
    measures
        The figures for the manifest, such as the quality, and a clip's raised "flags".
    recipe
        The "settings", the "model" and the release ("software") that were used. After a task for
        all faces, the first face's receipt also has their numbers under "everyone".
    files
        By each output's name: the "key" that it was made with (see `Task.key`) and that of the
        run's "options", the "digest" of its content, the "count" of its files, the "scheme" of the
        landmarks that it rests on, and whether it "lacked_weights" of the default network.
    """

    source: str
    stem: str
    number: int = 1
    state: str = "pending"
    reason: str = ""
    measures: dict[str, Any] = field(default_factory=dict)
    recipe: dict[str, Any] = field(default_factory=dict)
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    version: int = VERSION

    @property
    def schemes(self) -> list[str]:
        """The schemes of the outputs' landmarks, sorted. Releases before 0.4.0 recorded none."""
        return sorted({file["scheme"] for file in self.files.values() if "scheme" in file})

    def source_path(self, folder: Path) -> Path:
        """Return the input's absolute path, given the output folder."""
        return normal_path(folder / self.source)

    def write(self, folder: Path) -> None:
        """Store the receipt atomically in the output folder."""
        write_text(receipt_path(folder, Path(self.stem)), json.dumps(asdict(self)))


def receipt_path(folder: Path, stem: Path) -> Path:
    """Return where the receipt for a stem lies in the output folder."""
    return folder / ".rff" / stem.parent / f"{stem.name}.json"


def _read(path: Path) -> Receipt | None:
    """Return the receipt in a file, or None if that is missing or malformed."""
    try:
        return Receipt(**json.loads(path.read_bytes()))
    except OSError, ValueError, TypeError:
        return None


def read_receipt(folder: Path, stem: Path) -> Receipt | None:
    """Return the receipt for a stem in the output folder, or None if there is no readable one."""
    return _read(receipt_path(folder, stem))


def all_receipts(folder: Path) -> Iterator[Receipt]:
    """Iterate over the readable receipts of all runs into this output folder."""
    return filter(None, map(_read, sorted((folder / ".rff").rglob("[!.]*.json"))))


def output_files(path: Path) -> list[Path]:
    """Return the existing files of an output: the file itself, or those in a folder of frames."""
    if path.is_dir():
        return sorted(path.glob("[!.]*"))
    return [path] if path.exists() else []


def output_digest(path: Path) -> str:
    """Return a digest of an output's content, which tells whether it was changed later."""
    total = hashlib.sha256()
    for member in output_files(path):
        with member.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:DIGEST_LENGTH]
