"""A snapshot of a project, and the handling of the paths in it."""

import os
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from ..core.settings import Settings
from ..io import images, video
from .records import Entry, ModelChoice

SUFFIX = ".rff"
MEDIA_SUFFIXES = (*images.SUFFIXES, *video.SUFFIXES)
PATH_SAMPLE_SIZE = 20  # inputs that are looked up to find the folder that relative paths start from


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


def normal_path(path: Path) -> Path:
    """Return the canonical form of an input's path: absolute, with links to folders resolved."""
    if path.is_dir():
        return path.resolve()
    return path.parent.resolve() / path.name


def stored_path(text: str, folder: Path) -> Path:
    """Return `normal_path(folder / text)`, quickly for the many photos and videos of one folder."""
    parent, slash, name = text.rpartition("/")
    if name.lower().endswith(MEDIA_SUFFIXES):
        return resolved_folder(folder, parent + slash) / name
    return normal_path(folder / text)


@lru_cache(1024)
def resolved_folder(folder: Path, relative: str) -> Path:
    """Return `folder / relative` with its links resolved. Opening a project clears the cache."""
    return (folder / relative).resolve()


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
        key=lambda folder: sum((folder / name).exists() for name in sample_paths),
    )


def listing(names: list[str], most: int = 5, between: str = ", ") -> str:
    """Join the first `most` names with `between`, and say how many more there are."""
    rest = [f"and {len(names) - most} more"] if len(names) > most else []
    return between.join(names[:most] + rest)
