"""Principal component analysis of registered meshes (the paper's Appendix B)."""

from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.geometry import align
from .model import FaceModel


def principal_modes(shapes: np.ndarray, variance: float) -> tuple[np.ndarray, np.ndarray]:
    """Compute the mean and the principal modes of (M, N, 3) shapes.

    Returns
    -------
    mean
        (N, 3): the mean shape.
    modes
        (K, N, 3): the fewest modes that explain the fraction `variance` of the total variance, each
        scaled by its standard deviation.
    """
    mean = shapes.mean(axis=0)
    centred = (shapes - mean).reshape(len(shapes), -1)
    # The M×M Gram matrix has the 3N×3N covariance's eigenvalues, at a fraction of the cost.
    values, vectors = np.linalg.eigh(centred @ centred.T / len(shapes))
    values, vectors = values[::-1], vectors[:, ::-1]  # the largest first
    values = values[values > 1e-12 * np.sum(shapes[0] ** 2)]  # the rest are rounding errors
    count = min(int(np.searchsorted(np.cumsum(values), variance * values.sum())) + 1, len(values))
    modes = vectors[:, :count].T @ centred / np.sqrt(len(shapes))
    return mean, modes.reshape(count, *mean.shape)


def model_from_scans(
    neutral: Any, faces: Any, expressive: Any = None, *, variance: float = 0.95, name: str = "scans"
) -> FaceModel:
    """Build a model without anchors, in the scans' unit and axes.

    The arguments are those of `build_model`. Each neutral scan is first rotated and translated onto
    the first one, but keeps its size. The expression modes come from the differences between each
    person's expressive and neutral scans, rotated likewise.
    """
    scans = _stack_scans(neutral, "neutral scans")
    if len(scans) < 2:
        raise RffError("a model needs the neutral scans of at least two people")
    if not 0 < variance <= 1:
        raise RffError(f"the share of variance must lie between 0 and 1, not {variance}")
    if expressive is not None and len(expressive) != len(scans):
        raise RffError(f"{len(scans)} neutral scans need as many entries of expressive scans")
    offsets = []
    centre = scans[0].mean(axis=0)
    for person, scan in enumerate(scans):
        rotation = align(scan, scans[0]).rotation.T
        if expressive is not None and len(expressive[person]):
            entry = expressive[person]
            if np.ndim(entry[0]) == 1:  # a single scan, not a list of them
                entry = [entry]
            expressive_scans = _stack_scans(entry, "expressive scans")
            if expressive_scans.shape[1:] != scan.shape:
                raise RffError("the expressive scans have other vertices than the neutral ones")
            offsets.append((expressive_scans - scan) @ rotation)
        scans[person] = (scan - scan.mean(axis=0)) @ rotation + centre
    mean, identity = principal_modes(scans, variance)
    all_offsets = np.concatenate(offsets) if offsets else np.zeros((1, *mean.shape))
    expression_mean, expression = principal_modes(all_offsets, variance)
    modes = np.concatenate([identity, expression])
    return FaceModel(name, mean, expression_mean, modes, len(identity), np.asarray(faces))


def _stack_scans(scans: Any, description: str) -> np.ndarray:
    """Return the scans as a new (M, N, 3) array. `description` names them in errors."""
    try:
        array = np.array(scans, float)
    except ValueError as error:
        raise RffError(
            f"the {description} are not registered: their vertex counts differ"
        ) from error
    if array.ndim != 3 or array.shape[2] != 3 or not np.isfinite(array).all():
        raise RffError(
            f"the {description} must be finite and of shape (M, N, 3), not {array.shape}"
        )
    return array
