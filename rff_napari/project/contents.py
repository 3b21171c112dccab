"""What a project consists of, and how it names its files."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from ..core.errors import RffError
from ..core.settings import Settings
from ..facemodel.load import load_model
from ..facemodel.model import FaceModel
from .records import Entry

SUFFIX = ".rff"
SAMPLED_INPUTS = 20  # that are looked for, to tell where a project's paths start


@dataclass(frozen=True)
class ModelChoice:
    """Which model a project uses: its path (None for the built-in one), name and fingerprint."""

    path: Path | None = None
    name: str = "built-in"
    fingerprint: str | None = None

    @classmethod
    def of(cls, path: Path | None, model: FaceModel) -> ModelChoice:
        """The identity of a loaded model."""
        return cls(path, model.name, model.fingerprint)

    def load(self) -> FaceModel:
        """The model. Its file must still hold the one that was chosen."""
        model = load_model(self.path)
        if self.path and self.fingerprint not in (None, model.fingerprint):
            raise RffError(f"{self.path} is no longer the model that was chosen; choose it again")
        return model


@dataclass(frozen=True)
class Contents:
    """A project as it stands, without its history.

    `damage` says what could not be read from its file, and is empty if all was.
    """

    entries: dict[Path, Entry] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    model: ModelChoice = field(default_factory=ModelChoice)
    current: Path | None = None
    damage: str = ""


def is_reachable(path: Path) -> bool:
    """Whether it exists. Unlike `Path.exists`, it never raises for a colleague's private folder."""
    return os.path.exists(path)  # noqa: PTH110


def normal_path(path: Path) -> Path:
    """The one spelling of an input: absolute, with its folder's links followed."""
    return path.resolve() if os.path.isdir(path) else path.parent.resolve() / path.name  # noqa: PTH112


def relative_path(path: Path, folder: Path) -> str:
    """`path` as seen from `folder`, with forward slashes."""
    return relative_to_real(path, folder.resolve())


def relative_to_real(path: Path, folder: Path) -> str:
    """`relative_path`, for a `folder` whose links have been followed already."""
    try:
        return os.path.relpath(path, folder).replace(os.sep, "/")
    except ValueError:  # another drive
        return path.as_posix()


def base_folder(file: Path, some_inputs: list[str], beside: Path | None = None) -> Path:
    """The folder that a project's relative paths start from: where most of the inputs are found.

    That is the file's own folder, or for a symbolic link its target's. It may also be the link's,
    as with git-annex and DVC, or that of the project which a mailed copy belongs `beside`.
    """
    others = [file, beside] if beside else [file]
    folders = dict.fromkeys([file.resolve().parent, *(path.parent.resolve() for path in others)])
    return max(folders, key=lambda folder: sum(is_reachable(folder / name) for name in some_inputs))


def listing(names: list[str], most: int = 5, between: str = ", ") -> str:
    """The first few, and how many more there are."""
    rest = [f"and {len(names) - most} more"] if len(names) > most else []
    return between.join(names[:most] + rest)
