"""Loading a face model in any supported format, and building one from scans."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

from ..core.errors import RffError
from ..core.user_folders import cache_folder
from ..io.limits import reading
from .basel import COMPANIONS, read_h5, read_mat
from .mesh_files import ICT_NEUTRAL, read_ict
from .model import FaceModel
from .native import built_in_model, read_native, save_model
from .normalise import check_arrays, normalise_model, require_plausible
from .pca import model_from_scans

# The version of the conversion. Raise it when a change to the readers or to the calibration makes
# cached models out of date.
CONVERSION_VERSION = 3

READERS_BY_SIGNATURE = {b"PK\x03\x04": read_native, b"MATL": read_mat, b"\x89HDF": read_h5}
PICKLE_SIGNATURE = b"\x80"

log = logging.getLogger(__name__)


def load_model(path: str | PathLike[str] | None = None) -> FaceModel:
    """Load a face model from a file or folder, or return the built-in one.

    The format is recognised by the content, not by the file's extension. A model in another
    program's format is converted on first use: it is brought to mm and to this package's axes, and
    the landmarks are located on it. Later calls read the result from the cache folder.

    Parameters
    ----------
    path : str or path-like, optional
        A file written by `save_model`, a Basel Face Model (`.mat` or `.h5`), or an ICT-FaceKit
        folder. For the expressions of BFM 2009, put `Exp_Pca.bin`, `std_exp.txt` and
        `BFM_exp_idx.mat` beside it. By default the built-in model is returned.

    Returns
    -------
    FaceModel
        The model. Repeated calls may return the same object, so do not change its arrays.

    Raises
    ------
    RffError
        If the file is missing, damaged, too large or in an unknown format, or if it does not hold a
        plausible face. Pickles are refused, because opening one can run code.
    """
    if path is None:
        return built_in_model()
    path = Path(path).absolute()
    with reading(path, "the face model"):
        if (path / "FaceXModel").is_dir():
            path /= "FaceXModel"
        elif path.name in (ICT_NEUTRAL, "vertex_indices.json"):
            path = path.parent
        return _load(path, _cache_key(path))


def build_model(
    neutral: Any, faces: Any, expressive: Any = None, *, variance: float = 0.95, name: str = "scans"
) -> FaceModel:
    """Build a face model by PCA from registered 3D scans (the paper's Appendix B).

    All scans must have the same N vertices in the same order. The first scan's axes may be any
    quarter turns away from upright; the other scans are aligned to it.

    Parameters
    ----------
    neutral : array_like
        (M, N, 3): one neutral scan of each of at least two people, in m, dm, cm, mm or µm.
    faces : array_like
        (F, 3): the triangles that all scans share, as 0-based vertex indices.
    expressive : array_like or list, optional
        Scans with expressions: (M, N, 3), or for each person a list of (N, 3) scans, which may be
        empty. The head must be where it is in that person's neutral scan. Without these scans the
        model has no expression modes.
    variance : float, default 0.95
        The fraction of the variance to keep, above 0 and at most 1. It applies to the identity
        modes and to the expression modes separately.
    name : str, default "scans"
        The name by which the model is shown.

    Returns
    -------
    FaceModel
        The model in mm and in this package's axes, with the landmarks located on it. `save_model`
        writes it to a file.

    Raises
    ------
    RffError
        If the scans are too few, not finite or not registered, or if their mean is not a plausible
        face.
    """
    return normalise_model(
        model_from_scans(neutral, faces, expressive, variance=variance, name=name)
    )


def _cache_key(path: Path) -> str:
    """Return a key that changes whenever a file that the model is read from changes."""
    companions = [path.with_name(name) for name in COMPANIONS if path.with_name(name).exists()]
    files = sorted(path.iterdir()) if path.is_dir() else [path, *companions]
    file_stats = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(ascii([CONVERSION_VERSION, file_stats]).encode()).hexdigest()[:24]


@lru_cache(maxsize=2)
def _load(path: Path, cache_key: str) -> FaceModel:
    """Read a native model; convert any other, unless the cache folder has its conversion."""
    reader = _reader_for(path)
    if reader is read_native:
        return _read_checked(path)
    cached = cache_folder() / "models" / f"{cache_key}.npz"
    with suppress(RffError), reading(cached, "the cached model"):
        return _read_checked(cached)
    log.info("Converting %s; this is done once…", path.name)
    model = normalise_model(reader(path))
    try:
        save_model(model, cached)
    except RffError as error:
        log.warning("The model will be converted again next time: %s", error)
    return model


def _read_checked(path: Path) -> FaceModel:
    """Read a native model file, and check its arrays and proportions."""
    model = read_native(path)
    check_arrays(model)
    require_plausible(model)
    return model


def _reader_for(path: Path) -> Callable[[Path], FaceModel]:
    """Return the reader for a folder, or for the format that a file's first bytes indicate."""
    if path.is_dir():
        if (path / ICT_NEUTRAL).exists():
            return read_ict
        raise RffError(f"the folder has no {ICT_NEUTRAL}; for scans, use `rff model build`")
    with path.open("rb") as file:
        signature = file.read(4)
    if signature in READERS_BY_SIGNATURE:
        return READERS_BY_SIGNATURE[signature]
    if signature.startswith(PICKLE_SIGNATURE) or path.suffix == ".pkl":
        raise RffError("it is a pickle, which could run code, so it is not opened")
    raise RffError("it is no Basel .mat or .h5 file, ICT-FaceKit folder or rff-napari model")
