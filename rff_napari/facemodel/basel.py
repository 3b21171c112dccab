"""Readers for the Basel Face Model's layouts. They return the file's own unit and axes."""

from __future__ import annotations

from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..io.limits import load_mat, require_size
from .ibug_vertices import IBUG_VERTICES
from .model import Anchors, FaceModel
from .native import MAX_BYTES
from .normalise import require_model_size

COMPANIONS = ("Exp_Pca.bin", "std_exp.txt", "BFM_exp_idx.mat")


def read_mat(path: Path) -> FaceModel:
    """BFM 2009, face3d's BFM.mat, or Deep3DFaceRecon's BFM_model_front.mat."""
    data = load_mat(path, MAX_BYTES)
    if "idBase" in data:
        return _model(
            "BFM front",
            data["meanshape"],
            (_modes(data["idBase"]), _modes(data["exBase"])),
            _triangles(data["tri"]) - 1,
            landmarks=data.get("keypoints"),
        )
    if "shapePC" not in data:
        raise RffError("it is a MATLAB file, but has neither shapePC nor idBase")
    identity = _modes(data["shapePC"], data["shapeEV"])
    if "expPC" not in data:
        expression = _companion_expressions(path.parent, data["shapeMU"].reshape(-1, 3))
        return _model(
            "BFM 2009", data["shapeMU"], (identity, expression), _triangles(data["tl"]) - 1
        )
    return _model(
        "BFM (face3d)",
        data["shapeMU"],
        (identity, _face3d_expressions(data, identity)),
        _triangles(data["tri"]) - 1,  # tri_mouth is left out: every opening is closed the same way
        landmarks=data.get("kpt_ind"),
        expression_mean=data.get("expMU"),
    )


def _face3d_expressions(data: dict[str, np.ndarray], identity: np.ndarray) -> np.ndarray:
    """No public source shows what expEV holds. Of two known readings, take the more plausible.

    face3d takes it for a deviation; other code takes 1 / (1000 expEV) for one.
    """
    values = data["expEV"].ravel().astype(float)
    norms = np.linalg.norm(data["expPC"], axis=0)
    readings = [values, 1 / (1000 * np.maximum(values, 1e-12))]
    usual = np.linalg.norm(identity[0])
    misfit = [abs(np.log((reading * norms).max() / usual)) for reading in readings]
    return _modes(data["expPC"], readings[int(misfit[0] > max(np.log(20), misfit[1]))])


def _companion_expressions(folder: Path, mean: np.ndarray) -> np.ndarray:
    """The modes of Exp_Pca.bin, if it is there, on the vertices of the full mesh."""
    basis_file, deviation_file, index_file = (folder / name for name in COMPANIONS)
    if not basis_file.exists():
        return np.empty((0, *mean.shape), np.float32)
    if missing := [file.name for file in (deviation_file, index_file) if not file.exists()]:
        raise RffError(f"Exp_Pca.bin lies beside it, but needs {' and '.join(missing)} there too")
    kept = load_mat(index_file, MAX_BYTES)["trimIndex"].ravel().astype(np.int64) - 1
    count = int(np.fromfile(basis_file, "<i4", 1)[0])
    require_model_size(len(mean), count)
    if count < 1 or basis_file.stat().st_size < 4 + 12 * len(kept) * (count + 1):
        raise RffError("Exp_Pca.bin is cut short, or does not match BFM_exp_idx.mat")
    # The mean offset that comes first is skipped, as in the code that the file was made for.
    basis = np.fromfile(basis_file, "<f4", 3 * len(kept) * count, offset=4 + 12 * len(kept))
    modes = _modes(basis.reshape(count, -1).T, np.loadtxt(deviation_file).ravel()[:count])

    from scipy.spatial import KDTree

    # The inner-mouth vertices that the file lacks move with their nearest neighbours.
    nearest = KDTree(mean[kept]).query(mean)[1]
    nearest[kept] = np.arange(len(kept))
    return modes[:, nearest]


def read_h5(path: Path) -> FaceModel:
    """BFM 2017 or 2019, or any model in Statismo's HDF5 layout."""
    import h5py

    with h5py.File(path, "r") as file:

        def array(name: str) -> np.ndarray:
            require_size(prod(file[name].shape) * file[name].dtype.itemsize, MAX_BYTES // 2)
            return np.asarray(file[name])

        def modes(group: str) -> np.ndarray:
            rows, count = file[f"{group}/model/pcaBasis"].shape
            require_model_size(rows // 3, count)
            basis = array(f"{group}/model/pcaBasis")
            deviations = np.sqrt(array(f"{group}/model/pcaVariance").ravel())
            # Old versions store the basis already scaled, and not all files name their version.
            norms = np.linalg.norm(basis, axis=0)
            return _modes(basis, None if np.allclose(norms, deviations, rtol=0.02) else deviations)

        if "shape/model/mean" not in file:
            raise RffError("it is an HDF5 file, but has no shape/model/mean")
        identity, expressive = modes("shape"), "expression/model/pcaBasis" in file
        cells = next(n for n in ("representer/cells", "shape/representer/cells") if n in file)
        return _model(
            "BFM (HDF5)",
            array("shape/model/mean"),
            (identity, modes("expression") if expressive else identity[:0]),
            _triangles(array(cells)),
            expression_mean=array("expression/model/mean") if expressive else None,
        )


def _modes(basis: np.ndarray, deviations: np.ndarray | None = None) -> np.ndarray:
    """(K, N, 3) from a (3N, K) basis with interleaved rows."""
    require_model_size(len(basis) // 3, basis.shape[1])
    modes = np.array(basis.T, np.float32, order="C").reshape(basis.shape[1], -1, 3)
    if deviations is not None:
        modes *= deviations.reshape(-1, 1, 1)
    return modes


def _triangles(stored: np.ndarray) -> np.ndarray:
    return (stored.T if stored.shape[0] == 3 else stored).astype(np.int64)


def _model(
    name: str,
    mean: np.ndarray,
    modes: tuple[np.ndarray, np.ndarray],
    faces: np.ndarray,
    *,
    landmarks: np.ndarray | None = None,
    expression_mean: np.ndarray | None = None,
) -> FaceModel:
    mean = mean.reshape(-1, 3).astype(np.float32)
    offset = np.zeros_like(mean) if expression_mean is None else expression_mean.reshape(-1, 3)
    listed: Any = IBUG_VERTICES.get(len(mean))
    if landmarks is not None and landmarks.size == 68:
        listed = landmarks.ravel().astype(np.int64) - 1
    anchors = {} if listed is None else {"ibug": Anchors.at_vertices(listed)}
    return FaceModel(name, mean, offset, np.concatenate(modes), len(modes[0]), faces, anchors)
