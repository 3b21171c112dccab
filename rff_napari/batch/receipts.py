"""What was made from each input, kept in the output folder's `.rff` so that a run can resume."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..io.atomic import write_text
from ..project.contents import normal_path

VERSION = 1
UNFINISHED = "unfinished"  # in place of a digest: ours to replace, whatever it holds


@dataclass
class Receipt:
    """`files` maps each output's name to the key it was made with, its digest and its count."""

    source: str
    stem: str
    number: int = 1
    state: str = "pending"
    reason: str = ""
    measures: dict[str, Any] = field(default_factory=dict)
    recipe: dict[str, Any] = field(default_factory=dict)
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    version: int = VERSION

    def source_path(self, folder: Path) -> Path:
        """The input, given the output folder."""
        return normal_path(folder / self.source)

    def write(self, folder: Path) -> None:
        """Store it atomically."""
        write_text(_path(folder, Path(self.stem)), json.dumps(asdict(self)))


def _path(folder: Path, stem: Path) -> Path:
    return folder / ".rff" / stem.parent / f"{stem.name}.json"


def _read(path: Path) -> Receipt | None:
    try:
        return Receipt(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def read_receipt(folder: Path, stem: Path) -> Receipt | None:
    """A stem's receipt, if it has a readable one."""
    return _read(_path(folder, stem))


def all_receipts(folder: Path) -> Iterator[Receipt]:
    """The receipts of every run into this folder."""
    return filter(None, map(_read, sorted((folder / ".rff").rglob("[!.]*.json"))))


def members(path: Path) -> list[Path]:
    """The file itself, or the files of a folder of frames."""
    return sorted(path.glob("[!.]*")) if path.is_dir() else [path] if path.exists() else []


def digest_of(path: Path) -> str:
    """Tells whether an output was changed after it was written."""
    total = hashlib.sha256()
    for member in members(path):
        with member.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:24]
