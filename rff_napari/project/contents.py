"""A snapshot of a project, its choice of face model, and the handling of the paths in it."""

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
PATH_SAMPLE_SIZE = 20  # inputs that are looked up to find the folder that relative paths start from


@dataclass(frozen=True)
class ModelChoice:
    """The face model of a project: its path (None for the built-in one), name and fingerprint."""

    path: Path | None = None
    name: str = "built-in"
    fingerprint: str | None = None

    @classmethod
    def from_model(cls, path: Path | None, model: FaceModel) -> ModelChoice:
        """Return the choice that identifies `model`, which was loaded from `path`."""
        return cls(path, model.name, model.fingerprint)

    def load(self) -> FaceModel:
        """Load the model. Raise `RffError` if its file no longer has the chosen fingerprint."""
        model = load_model(self.path)
        if self.path and self.fingerprint not in (None, model.fingerprint):
            raise RffError(f"{self.path} is no longer the model that was chosen; choose it again")
        return model


@dataclass(frozen=True)
class Contents:
    """The current state of a project, without its history.

    `current` is the input that is shown. `damage` says what could not be read from the project's
    file, and is empty if the file was intact.
    """

    entries: dict[Path, Entry] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    model: ModelChoice = field(default_factory=ModelChoice)
    current: Path | None = None
    damage: str = ""


def is_reachable(path: Path) -> bool:
    """Return whether `path` exists.

    Unlike `Path.exists`, this never raises for a path in a colleague's private folder.
    """
    return os.path.exists(path)  # noqa: PTH110


def normal_path(path: Path) -> Path:
    """Return the canonical form of an input's path: absolute, with links to folders resolved."""
    if os.path.isdir(path):  # noqa: PTH112
        return path.resolve()
    return path.parent.resolve() / path.name


def relative_path(path: Path, folder: Path) -> str:
    """Return `path` relative to `folder`, with forward slashes; absolute if on another drive."""
    return relative_to_resolved(path, folder.resolve())


def relative_to_resolved(path: Path, folder: Path) -> str:
    """Return `relative_path(path, folder)` for a `folder` that is already resolved."""
    try:
        return os.path.relpath(path, folder).replace(os.sep, "/")
    except ValueError:  # another drive
        return path.as_posix()


def base_folder(file: Path, sample_paths: list[str], beside: Path | None = None) -> Path:
    """Return the folder that the relative paths in the project `file` start from.

    It is the candidate in which most of the `sample_paths` exist. The first candidate is the file's
    own folder, or for a symbolic link its target's. The others are the link's folder, as with
    git-annex and DVC, and that of the project `beside`, into which a mailed copy is being merged.
    """
    candidates = [file.resolve().parent, file.parent.resolve()]
    if beside:
        candidates.append(beside.parent.resolve())
    return max(
        dict.fromkeys(candidates),
        key=lambda folder: sum(is_reachable(folder / name) for name in sample_paths),
    )


def listing(names: list[str], most: int = 5, between: str = ", ") -> str:
    """Join the first `most` names with `between`, and say how many more there are."""
    rest = [f"and {len(names) - most} more"] if len(names) > most else []
    return between.join(names[:most] + rest)
