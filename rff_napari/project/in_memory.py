"""Inputs that exist only as arrays, such as napari's layers.

A project names files, so each is given a place, and is written there once it has to last: beside
the project if that has a file, and else in the state folder until it gets one.
"""

from __future__ import annotations

import os
import re
import shutil
import threading
from collections.abc import Callable, Container, Iterable, Mapping
from itertools import count
from pathlib import Path
from uuid import uuid4

from ..core.errors import RffError
from ..core.photo import Photo
from ..core.user_folders import state_folder
from ..io.atomic import PARTIAL_PREFIX, replace_file, write_bytes
from ..io.images import encode_image
from ..io.stacks import Stack
from .contents import normal_path

Lent = Photo | Stack
_writing = threading.Lock()


def _temporary() -> Path:
    return state_folder().resolve() / "layers"


def _beside(file: Path, name: str, taken: Callable[[Path], bool]) -> Path:
    first = normal_path(file).with_name(f"{file.stem}_images") / name
    others = (first.with_stem(f"{first.stem}_{n}") for n in count(2))
    return first if not taken(first) else next(path for path in others if not taken(path))


def place_for(name: str, pixels: Lent, project: Path | None, taken: Container[Path]) -> Path:
    """A new path: a PNG file for a picture, and a folder of those for a stack."""
    name = (re.sub(r"[^\w -]+", "_", name).strip()[:60] or "layer") + ".png" * isinstance(
        pixels, Photo
    )
    if project is None:
        return _temporary() / uuid4().hex[:12] / name
    return _beside(project, name, lambda path: path.exists() or path in taken)


def write_all(arrays: Mapping[Path, Lent]) -> None:
    """Those that are not there already."""
    with _writing:
        for path, pixels in arrays.items():
            if not path.exists():
                _write(path, pixels)


def _write(path: Path, pixels: Lent) -> None:
    """A folder appears whole or not at all."""
    if isinstance(pixels, Photo):
        write_bytes(path, encode_image(pixels.pixels, "png"))
        return
    partial = path.with_name(f"{PARTIAL_PREFIX}{uuid4().hex}")
    try:
        partial.mkdir(parents=True)
        for frame in range(len(pixels)):
            (partial / f"{frame:06d}.png").write_bytes(encode_image(pixels(frame), "png"))
        replace_file(partial, path)
    except OSError as error:
        raise RffError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def homes_beside(file: Path, paths: Iterable[Path]) -> dict[Path, Path]:
    """Where each input in the state folder belongs once the project is saved as `file`."""
    homes: dict[Path, Path] = {}
    for path in _in_state_folder(paths):
        homes[path] = _beside(file, path.name, lambda p: p.exists() or p in homes.values())
    return homes


def _in_state_folder(paths: Iterable[Path]) -> list[Path]:
    prefix = f"{_temporary()}{os.sep}"
    return [path for path in paths if str(path).startswith(prefix)]


def never_written(paths: Iterable[Path]) -> list[Path]:
    """In an autosave: the arrays that were only looked at, and are gone."""
    return [path for path in _in_state_folder(paths) if not path.exists()]


def copy_out(old: Path, new: Path, pixels: Lent | None) -> None:
    """From the array, or from the state folder if that is gone, as in a restored project."""
    if pixels is not None:
        write_all({new: pixels})
    elif old.is_dir():
        shutil.copytree(old, new)
    elif old.exists():
        write_bytes(new, old.read_bytes())


def discard(path: Path) -> None:
    """Delete the state folder's copy, if it was made for this project alone."""
    if path.parent.parent == _temporary():
        shutil.rmtree(path.parent, ignore_errors=True)
