"""Refusing oversized or damaged files before they are allocated, with one clear message."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from traceback import walk_tb
from typing import IO

import numpy as np

from ..core.errors import RffError, explain

# The modules that decode a file's bytes. Only they can tell that it is damaged.
DECODERS = (
    "av.", "PIL.", "pillow_heif.", "tifffile.", "imagecodecs.", "h5py.", "scipy.io.", "trimesh.",
    "numpy.lib.", "json.", "zipfile.",
)  # fmt: skip
# These mean faulty code or mismatched versions, even if they come from within a decoder.
PROGRAMMING_ERRORS = (TypeError, AttributeError, NameError, ImportError, Warning)
MAX_DETAIL_LENGTH = 120  # characters of a decoder's message


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn any error within the block into an `RffError` that names `path` and the cause.

    `what` says what the file is, such as "the image".
    """
    try:
        if path.is_file() and path.stat().st_size == 0:
            raise RffError("the file is empty")
        yield
    except Exception as error:
        raise RffError(f"cannot read {what} {path}: {_cause(error, path)}") from error


def _cause(error: Exception, path: Path) -> str:
    """Say why reading `path` failed. The file is blamed only for what a decoder has found."""
    if isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):
        culprit = Path(error.filename or path)
        return str(error.strerror) + ("" if culprit == path else f" ({culprit.name})")
    if isinstance(error, (RffError, MemoryError, *PROGRAMMING_ERRORS)):
        return explain(error)
    modules = (frame.f_globals.get("__name__") for frame, _ in walk_tb(error.__traceback__))
    if any(f"{module}.".startswith(DECODERS) for module in modules):
        return f"it is damaged or cut short ({str(error)[:MAX_DETAIL_LENGTH]})"
    return f"no entry {error} was found" if isinstance(error, KeyError) else explain(error)


def require_size(size: int, limit: int) -> None:
    """Raise an `RffError` if `size` exceeds `limit`. Both are in bytes."""
    if size > limit:
        raise RffError(f"it holds {size >> 20} MB; the limit is {limit >> 20} MB")


def load_npy(file: IO[bytes], limit: int) -> np.ndarray:
    """Load an NPY array, after checking that it holds no pickle and at most `limit` bytes."""
    npy_format = np.lib.format
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise RffError(
            "it holds pickled objects, which could run code; save a plain array of numbers instead"
        )
    require_size(prod(shape) * dtype.itemsize, limit)
    file.seek(0)
    return npy_format.read_array(file, allow_pickle=False)


def load_npz(path: Path, limit: int) -> dict[str, np.ndarray]:
    """Load the arrays of an NPZ file by name. Unpacked, they may hold `limit` bytes in all."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        require_size(sum(member.file_size for member in archive.infolist()), limit)
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    arrays[name.removesuffix(".npy")] = load_npy(file, limit)
    return arrays


def load_mat(path: Path, limit: int) -> dict[str, np.ndarray]:
    """Load the variables of a MATLAB file up to version 7, of about `limit` bytes at most.

    If the only variable is a struct, its fields are returned instead.
    """
    from scipy.io import loadmat, whosmat

    require_size(path.stat().st_size, limit)
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise RffError("it is a MATLAB 7.3 file; save it again with the option -v7")
        try:
            require_size(sum(4 * prod(shape) for _, shape, _ in whosmat(file)), limit)
            arrays = {name: value for name, value in loadmat(file).items() if name[0] != "_"}
        except TypeError as error:
            if not str(error).startswith("Expecting"):  # as SciPy reports a wrong tag
                raise
            raise RffError(f"it is damaged ({error})") from error
    if len(arrays) == 1 and (struct := next(iter(arrays.values()))).dtype.names:
        return {name: struct[name].ravel()[0] for name in struct.dtype.names}
    return arrays
