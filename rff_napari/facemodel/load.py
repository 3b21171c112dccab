"""Opening a face model of any supported layout, and building one from scans."""

from __future__ import annotations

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

CONVERSION = 2  # raise it when a change to the readers or the calibration outdates cached models

log = logging.getLogger(__name__)


def load_model(path: str | PathLike[str] | None = None) -> FaceModel:
    """The model at `path`, recognised by its content; with no path, the built-in one.

    A foreign layout is converted once and then read from the cache folder.
    """
    if path is None:
        return built_in_model()
    path = Path(path).absolute()
    with reading(path, "the face model"):
        if (path / "FaceXModel").is_dir():
            path /= "FaceXModel"
        elif path.name in (ICT_NEUTRAL, "vertex_indices.json"):
            path = path.parent
        return _load(path, _stamp(path))


def build_model(
    neutral: Any, faces: Any, expressive: Any = None, *, variance: float = 0.95, name: str = "scans"
) -> FaceModel:
    """Build a model by PCA from registered scans (the paper's Appendix B).

    Parameters
    ----------
    neutral
        (M, N, 3): one neutral scan of each person, in m, dm, cm, mm or µm.
    faces
        (F, 3) triangles, 0-based, which all scans share.
    expressive
        (M, N, 3), or for each person a list of (N, 3) scans, with the head where it is in the
        person's neutral scan.
    variance
        The share of the variance that the identity modes keep, and the expression modes too.
    """
    return normalise_model(
        model_from_scans(neutral, faces, expressive, variance=variance, name=name)
    )


def _stamp(path: Path) -> str:
    """Changes whenever a file that the model is read from does."""
    beside = [path.with_name(name) for name in COMPANIONS if path.with_name(name).exists()]
    files = sorted(path.iterdir()) if path.is_dir() else [path, *beside]
    facts = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(ascii([CONVERSION, facts]).encode()).hexdigest()[:24]


@lru_cache(maxsize=2)
def _load(path: Path, stamp: str) -> FaceModel:
    reader = _reader_for(path)
    if reader is read_native:
        return _read_checked(path)
    cached = cache_folder() / "models" / f"{stamp}.npz"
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
    model = read_native(path)
    check_arrays(model)
    require_plausible(model)
    return model


def _reader_for(path: Path) -> Callable[[Path], FaceModel]:
    if path.is_dir():
        if (path / ICT_NEUTRAL).exists():
            return read_ict
        raise RffError(f"the folder has no {ICT_NEUTRAL}; for scans, use `rff model build`")
    with path.open("rb") as file:
        start = file.read(4)
    readers = {b"PK\x03\x04": read_native, b"MATL": read_mat, b"\x89HDF": read_h5}
    if start in readers:
        return readers[start]
    if start[:1] == b"\x80" or path.suffix == ".pkl":
        raise RffError("it is a pickle, which could run code, so it is not opened")
    raise RffError("it is no Basel .mat or .h5 file, ICT-FaceKit folder or rff-napari model")
