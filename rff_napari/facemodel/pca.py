"""The paper's Appendix B: principal modes of registered meshes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.geometry import align
from .model import FaceModel


def principal_modes(shapes: np.ndarray, variance: float) -> tuple[np.ndarray, np.ndarray]:
    """The (N, 3) mean of (M, N, 3) shapes, and the fewest modes that hold a share of the variance.

    The modes are (K, N, 3), each scaled by its standard deviation.
    """
    mean = shapes.mean(axis=0)
    centred = (shapes - mean).reshape(len(shapes), -1)
    # The M×M Gram matrix has the 3N×3N covariance's eigenvalues, at a fraction of the cost.
    values, vectors = np.linalg.eigh(centred @ centred.T / len(shapes))
    values, vectors = values[::-1], vectors[:, ::-1]
    values = values[values > 1e-12 * np.sum(shapes[0] ** 2)]
    count = min(int(np.searchsorted(np.cumsum(values), variance * values.sum())) + 1, len(values))
    modes = vectors[:, :count].T @ centred / np.sqrt(len(shapes))
    return mean, modes.reshape(count, *mean.shape)


def model_from_scans(
    neutral: Any, faces: Any, expressive: Any = None, *, variance: float = 0.95, name: str = "scans"
) -> FaceModel:
    """A model in the scans' own unit and axes, without anchors.

    `neutral` is (M, N, 3). `expressive` is (M, N, 3), or for each person a list of (N, 3) scans.
    Neutral scans are first turned and moved onto the first, but keep their size; a person's
    expressive scans move along.
    """
    scans = _meshes(neutral, "neutral scans")
    if len(scans) < 2:
        raise RffError("a model needs the neutral scans of at least two people")
    if not 0 < variance <= 1:
        raise RffError(f"the share of variance must lie between 0 and 1, not {variance}")
    if expressive is not None and len(expressive) != len(scans):
        raise RffError(f"{len(scans)} neutral scans need as many entries of expressive scans")
    offsets = []
    centre = scans[0].mean(axis=0)
    for person, scan in enumerate(scans):
        turn = align(scan, scans[0]).rotation.T
        if expressive is not None and len(expressive[person]):
            own = expressive[person]
            others = _meshes([own] if np.ndim(own[0]) == 1 else own, "expressive scans")
            if others.shape[1:] != scan.shape:
                raise RffError("the expressive scans have other vertices than the neutral ones")
            offsets.append((others - scan) @ turn)
        scans[person] = (scan - scan.mean(axis=0)) @ turn + centre
    mean, identity = principal_modes(scans, variance)
    changes = np.concatenate(offsets) if offsets else np.zeros((1, *mean.shape))
    expression_mean, expression = principal_modes(changes, variance)
    modes = np.concatenate([identity, expression])
    return FaceModel(name, mean, expression_mean, modes, len(identity), np.asarray(faces))


def _meshes(scans: Any, what: str) -> np.ndarray:
    try:
        array = np.array(scans, float)
    except ValueError as error:
        raise RffError(f"the {what} are not registered: their vertex counts differ") from error
    if array.ndim != 3 or array.shape[2] != 3 or not np.isfinite(array).all():
        raise RffError(f"the {what} must be finite and of shape (M, N, 3), not {array.shape}")
    return array
