"""Readers for the file formats of the Basel Face Model (BFM).

They return a model in the file's unit and axes, which `normalise_model` then converts. Indices in
the MATLAB files are 1-based.
"""

from math import prod
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT
from ..io.limits import load_mat, require_size
from .ibug_vertices import IBUG_VERTICES
from .model import Anchors, FaceModel
from .native import MAX_BYTES
from .normalise import require_model_size

# The files beside BFM 2009 that hold its expression basis, deviations and vertex indices.
COMPANIONS = ("Exp_Pca.bin", "std_exp.txt", "BFM_exp_idx.mat")
EXP_PCA_HEADER_BYTES = 4  # the number of modes, as an int32
EXP_PCA_VERTEX_BYTES = 12  # three float32
# face3d's expEV is read as deviations if the strongest expression mode is then within this factor
# of the first identity mode.
MAX_MODE_RATIO = 20


def read_mat(path: Path) -> FaceModel:
    """Read BFM 2009, face3d's BFM.mat, or Deep3DFaceRecon's BFM_model_front.mat."""
    data = load_mat(path, MAX_BYTES)
    if "idBase" in data:
        return _assemble_model(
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
        return _assemble_model(
            "BFM 2009", data["shapeMU"], (identity, expression), _triangles(data["tl"]) - 1
        )
    return _assemble_model(
        "BFM (face3d)",
        data["shapeMU"],
        (identity, _face3d_expressions(data, identity)),
        _triangles(data["tri"]) - 1,  # tri_mouth is left out: every opening is closed the same way
        landmarks=data.get("kpt_ind"),
        expression_mean=data.get("expMU"),
    )


def _face3d_expressions(data: dict[str, np.ndarray], identity: np.ndarray) -> np.ndarray:
    """Return the (K, N, 3) expression modes of face3d's BFM.mat.

    No public source says what its expEV holds. face3d takes it for the standard deviations, and
    other code takes 1 / (1000 expEV) for them. The second is used only if the first gives modes of
    an implausible size beside the `identity` modes, and the second does better.
    """
    stored = data["expEV"].ravel().astype(float)
    reciprocal = 1 / (1000 * np.maximum(stored, 1e-12))
    norms = np.linalg.norm(data["expPC"], axis=0)
    identity_norm = np.linalg.norm(identity[0])

    def log_ratio(deviations: np.ndarray) -> float:
        return abs(np.log((deviations * norms).max() / identity_norm))

    if log_ratio(stored) > max(np.log(MAX_MODE_RATIO), log_ratio(reciprocal)):
        return _modes(data["expPC"], reciprocal)
    return _modes(data["expPC"], stored)


def _companion_expressions(folder: Path, mean: np.ndarray) -> np.ndarray:
    """Return the (K, N, 3) modes of Exp_Pca.bin on the full mesh; K is 0 without that file."""
    basis_file, deviation_file, index_file = (folder / name for name in COMPANIONS)
    if not basis_file.exists():
        return np.empty((0, *mean.shape), np.float32)
    if missing := [file.name for file in (deviation_file, index_file) if not file.exists()]:
        raise RffError(f"Exp_Pca.bin lies beside it, but needs {' and '.join(missing)} there too")
    kept = load_mat(index_file, MAX_BYTES)["trimIndex"].ravel().astype(np.int64) - 1
    count = int(np.fromfile(basis_file, "<i4", 1)[0])
    require_model_size(len(mean), count)
    mode_bytes = EXP_PCA_VERTEX_BYTES * len(kept)
    if count < 1 or basis_file.stat().st_size < EXP_PCA_HEADER_BYTES + mode_bytes * (count + 1):
        raise RffError("Exp_Pca.bin is cut short, or does not match BFM_exp_idx.mat")
    # The mean offset that comes first is skipped, as in the code that the file was made for.
    basis = np.fromfile(
        basis_file, "<f4", 3 * len(kept) * count, offset=EXP_PCA_HEADER_BYTES + mode_bytes
    )
    modes = _modes(basis.reshape(count, -1).T, np.loadtxt(deviation_file).ravel()[:count])

    from scipy.spatial import KDTree

    # The inner-mouth vertices that the file lacks move with their nearest neighbours.
    nearest = KDTree(mean[kept]).query(mean)[1]
    nearest[kept] = np.arange(len(kept))
    return modes[:, nearest]


def read_h5(path: Path) -> FaceModel:
    """Read BFM 2017 or 2019, or any model in Statismo's HDF5 layout."""
    import h5py

    with h5py.File(path, "r") as file:

        def read_array(name: str) -> np.ndarray:
            require_size(prod(file[name].shape) * file[name].dtype.itemsize, MAX_BYTES // 2)
            return np.asarray(file[name])

        def read_modes(group: str) -> np.ndarray:
            rows, count = file[f"{group}/model/pcaBasis"].shape
            require_model_size(rows // 3, count)
            basis = read_array(f"{group}/model/pcaBasis")
            deviations = np.sqrt(read_array(f"{group}/model/pcaVariance").ravel())
            # Old versions store the basis already scaled, and not all files name their version.
            norms = np.linalg.norm(basis, axis=0)
            if np.allclose(norms, deviations, rtol=0.02):
                return _modes(basis)
            return _modes(basis, deviations)

        if "shape/model/mean" not in file:
            raise RffError("it is an HDF5 file, but has no shape/model/mean")
        identity = read_modes("shape")
        has_expressions = "expression/model/pcaBasis" in file
        cells = next(n for n in ("representer/cells", "shape/representer/cells") if n in file)
        return _assemble_model(
            "BFM (HDF5)",
            read_array("shape/model/mean"),
            (identity, read_modes("expression") if has_expressions else identity[:0]),
            _triangles(read_array(cells)),
            expression_mean=read_array("expression/model/mean") if has_expressions else None,
        )


def _modes(basis: np.ndarray, deviations: np.ndarray | None = None) -> np.ndarray:
    """Return (K, N, 3) float32 modes from a (3N, K) basis whose rows are x, y, z interleaved.

    Each is scaled by its entry of `deviations`, if those are given.
    """
    require_model_size(len(basis) // 3, basis.shape[1])
    modes = np.array(basis.T, np.float32, order="C").reshape(basis.shape[1], -1, 3)
    if deviations is not None:
        modes *= deviations.reshape(-1, 1, 1)
    return modes


def _triangles(stored: np.ndarray) -> np.ndarray:
    """Return (F, 3) indices from an array that is stored as either (F, 3) or (3, F)."""
    return (stored.T if stored.shape[0] == 3 else stored).astype(np.int64)


def _assemble_model(
    name: str,
    mean: np.ndarray,
    modes: tuple[np.ndarray, np.ndarray],
    faces: np.ndarray,
    *,
    landmarks: np.ndarray | None = None,
    expression_mean: np.ndarray | None = None,
) -> FaceModel:
    """Make a model from a file's arrays. `modes` is the pair of identity and expression modes.

    `landmarks` is the file's 1-based vertex indices of the iBUG points. Without 68 of them, the
    published list for a mesh of this size is used, if there is one.
    """
    mean = mean.reshape(-1, 3).astype(np.float32)
    offset = np.zeros_like(mean) if expression_mean is None else expression_mean.reshape(-1, 3)
    anchors = {}
    if landmarks is not None and landmarks.size == LANDMARK_COUNT:
        anchors["ibug"] = Anchors.at_vertices(landmarks.ravel().astype(np.int64) - 1)
    elif len(mean) in IBUG_VERTICES:
        anchors["ibug"] = Anchors.at_vertices(np.array(IBUG_VERTICES[len(mean)]))
    return FaceModel(name, mean, offset, np.concatenate(modes), len(modes[0]), faces, anchors)
