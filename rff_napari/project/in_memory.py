"""Files for inputs that exist only as arrays, such as napari's layers.

A project refers to its inputs by path, so each array is given one. The array is written there only
once it has to persist: beside the project's file, or in the state folder while the project has no
file.
"""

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

InMemoryPixels = Photo | Stack
MAX_NAME_LENGTH = 60  # characters of a layer's name that are kept in its file name
_write_lock = threading.Lock()


def _layers_folder() -> Path:
    """Return the folder for the arrays of projects that have no file yet."""
    return state_folder().resolve() / "layers"


def _free_path_beside(file: Path, name: str, is_taken: Callable[[Path], bool]) -> Path:
    """Return `<project>_images/<name>` beside the project `file`, numbered if that is taken."""
    first = normal_path(file).with_name(f"{file.stem}_images") / name
    if not is_taken(first):
        return first
    numbered = (first.with_stem(f"{first.stem}_{n}") for n in count(2))
    return next(path for path in numbered if not is_taken(path))


def new_input_path(
    name: str, pixels: InMemoryPixels, project: Path | None, taken: Container[Path]
) -> Path:
    """Return an unused path for an array: a PNG file for a photo, or a folder for a stack.

    `project` is the project's file, if it has one. Paths in `taken` are avoided.
    """
    name = re.sub(r"[^\w -]+", "_", name).strip()[:MAX_NAME_LENGTH] or "layer"
    if isinstance(pixels, Photo):
        name += ".png"
    if project is None:
        return _layers_folder() / uuid4().hex[:12] / name
    return _free_path_beside(project, name, lambda path: path.exists() or path in taken)


def write_all(arrays: Mapping[Path, InMemoryPixels]) -> None:
    """Write each array to its path, unless that exists already."""
    with _write_lock:
        for path, pixels in arrays.items():
            if not path.exists():
                _write(path, pixels)


def _write(path: Path, pixels: InMemoryPixels) -> None:
    """Write a photo as a PNG file, or a stack as a folder of them. Both are atomic."""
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


def paths_beside_project(file: Path, paths: Iterable[Path]) -> dict[Path, Path]:
    """Map each input in the state folder to its new path once the project is saved as `file`."""
    moves: dict[Path, Path] = {}
    for path in _in_state_folder(paths):
        moves[path] = _free_path_beside(
            file, path.name, lambda p: p.exists() or p in moves.values()
        )
    return moves


def _in_state_folder(paths: Iterable[Path]) -> list[Path]:
    """Return those of the paths that lie in the state folder's `layers`."""
    prefix = f"{_layers_folder()}{os.sep}"
    return [path for path in paths if str(path).startswith(prefix)]


def never_written(paths: Iterable[Path]) -> list[Path]:
    """Return the inputs of an autosave whose arrays were only viewed, and so never written."""
    return [path for path in _in_state_folder(paths) if not path.exists()]


def copy_out(old: Path, new: Path, pixels: InMemoryPixels | None) -> None:
    """Write an input to the path `new`.

    It is written from `pixels`. If the array is gone, as in a restored project, it is copied from
    its path `old` in the state folder.
    """
    if pixels is not None:
        write_all({new: pixels})
    elif old.is_dir():
        shutil.copytree(old, new)
    elif old.exists():
        write_bytes(new, old.read_bytes())


def discard(path: Path) -> None:
    """Delete an input's copy in the state folder, if that was made for this project alone."""
    if path.parent.parent == _layers_folder():
        shutil.rmtree(path.parent, ignore_errors=True)
