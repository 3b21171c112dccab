"""Refusing oversized or damaged files before they are allocated, with one clear message."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import IO

import numpy as np

from ..core.errors import RffError


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn whatever goes wrong while parsing `path` into one message that names it.

    Parsers raise nearly any exception type on damaged bytes, so none is let through.
    """
    try:
        if path.is_file() and path.stat().st_size == 0:
            raise RffError("the file is empty")
        yield
    except RffError as error:
        raise RffError(f"cannot read {what} {path}: {error}") from error
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        missing = Path(error.filename or path)
        which = "" if missing == path else f" ({missing.name})"
        raise RffError(f"cannot read {what} {path}: {error.strerror}{which}") from error
    except Exception as error:
        detail = f"no entry {error}" if isinstance(error, KeyError) else str(error)
        raise RffError(
            f"cannot read {what} {path}: it is damaged or cut short ({detail[:120]})"
        ) from error


def require_size(size: int, limit: int) -> None:
    """Refuse content of more than `limit` bytes."""
    if size > limit:
        raise RffError(f"it holds {size >> 20} MB; the limit is {limit >> 20} MB")


def load_npy(file: IO[bytes], limit: int) -> np.ndarray:
    """An NPY array whose header is checked first. Pickled objects are refused."""
    formats = np.lib.format
    first = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise RffError(
            "it holds pickled objects, which could run code; save a plain array of numbers instead"
        )
    require_size(prod(shape) * dtype.itemsize, limit)
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


def load_npz(path: Path, limit: int) -> dict[str, np.ndarray]:
    """The arrays of an NPZ file, at most `limit` bytes in all."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        require_size(sum(member.file_size for member in archive.infolist()), limit)
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    arrays[name.removesuffix(".npy")] = load_npy(file, limit)
    return arrays


def load_mat(path: Path, limit: int) -> dict[str, np.ndarray]:
    """The variables of a MATLAB file up to version 7; a lone struct is opened into its fields."""
    from scipy.io import loadmat, whosmat

    require_size(path.stat().st_size, limit)
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise RffError("it is a MATLAB 7.3 file; save it again with the option -v7")
        require_size(sum(4 * prod(shape) for _, shape, _ in whosmat(file)), limit)
        arrays = {name: value for name, value in loadmat(file).items() if name[0] != "_"}
    if len(arrays) == 1 and (struct := next(iter(arrays.values()))).dtype.names:
        return {name: struct[name].ravel()[0] for name in struct.dtype.names}
    return arrays
