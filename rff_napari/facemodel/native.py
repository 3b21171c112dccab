"""The package's native model file: an NPZ of plain arrays with a JSON header."""

import json
from dataclasses import asdict
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT
from ..core.settings import Settings
from ..io.atomic import atomic_path
from ..io.limits import load_npz
from .model import Anchors, FaceModel, PersonFacts

FORMAT = "rff-model"
VERSION = 2  # adds `person`; a model without one is still written as version 1
BUILT_IN = Path(__file__).with_name("builtin.npz")
MAX_BYTES = 4 << 30  # 4 GiB: the most that the arrays of a model file may take
_ANCHOR_FIELDS = ("vertices", "weights")


def save_model(model: FaceModel, path: str | PathLike[str], *, compact: bool = False) -> None:
    """Write a face model to a file that `load_model` can read.

    The file is an NPZ archive of plain arrays with a JSON header. It is written atomically, and
    replaces any file at `path`.

    Parameters
    ----------
    model : FaceModel
        The model to write.
    path : str or path-like
        The file to write, by convention ending in `.npz`. No extension is added.
    compact : bool, default False
        Whether to compress the file and store the modes as float16, which is accurate to 0.01 mm.

    Raises
    ------
    RffError
        If the file cannot be written.
    """
    header = {
        "format": FORMAT,
        "version": VERSION if model.person else 1,
        "name": model.name,
        "credit": model.credit,
        "identity_count": model.identity_count,
        "schemes": list(model.anchors),
    }
    if model.person:
        header["person"] = asdict(model.person)
    arrays = {
        "header": np.array(json.dumps(header)),
        "mean": model.mean,
        "expression_mean": model.expression_mean,
        "modes": model.modes.astype(np.float16) if compact else model.modes,
        "faces": model.faces,
        "detector_bias": model.detector_bias,
    }
    for scheme, anchors in model.anchors.items():
        arrays |= {f"{scheme}_{name}": getattr(anchors, name) for name in _ANCHOR_FIELDS}
    save = np.savez_compressed if compact else np.savez
    with atomic_path(Path(path)) as partial, partial.open("wb") as file:
        save(file, allow_pickle=False, **arrays)


def read_native(path: Path) -> FaceModel:
    """Read a model that `save_model` wrote. The caller checks that its arrays are consistent."""
    arrays = load_npz(path, MAX_BYTES)
    header = json.loads(str(arrays.get("header", "{}")))
    if header.get("format") != FORMAT:
        raise RffError("it is an NPZ file, but not a face model of this program")
    if header["version"] > VERSION:
        raise RffError(f"its format version {header['version']} needs a newer rff-napari")
    return FaceModel(
        name=str(header["name"]),
        mean=arrays["mean"].astype(np.float32),
        expression_mean=arrays["expression_mean"].astype(np.float32),
        modes=arrays["modes"].astype(np.float32, copy=False),
        identity_count=int(header["identity_count"]),
        faces=arrays["faces"].astype(np.int32),
        anchors={
            scheme: Anchors(*(arrays[f"{scheme}_{name}"] for name in _ANCHOR_FIELDS))
            for scheme in header["schemes"]
        },
        credit=str(header["credit"]),
        detector_bias=arrays["detector_bias"].astype(float).reshape(LANDMARK_COUNT, 3),
        person=_read_person(header["person"]) if "person" in header else None,
    )


def _read_person(stored: dict[str, Any]) -> PersonFacts:
    """Validate and convert the "person" entry of a model file's header."""
    rest = {
        method: {name: float(value) for name, value in measures.items()}
        for method, measures in stored["rest"].items()
    }
    if not np.isfinite([value for measures in rest.values() for value in measures.values()]).all():
        raise RffError("its resting measures hold NaN or infinite values")
    return PersonFacts(rest, Settings(eye_distance=stored["eye_distance"]).eye_distance)


@cache
def built_in_model() -> FaceModel:
    """Return the model that ships with the package. It is read once."""
    return read_native(BUILT_IN)
