"""A head's relief: the depth beyond the model's modes that the views of a clip agree on.

Each matched point of the skin has an offset from the model. Their depths are spread over the mesh
by Gaussian-process regression. Speech and highlights give offsets too, but other ones at other
times. So the relief is found from the earlier and the later views alone, and is kept only as far
as each half predicts the other, to which it was not fitted.
"""

from dataclasses import replace

import numpy as np

from ..facemodel.model import FaceModel
from .skin_alignment import MatchRows

OFFSET_DEVIATION = np.array([1.5, 1.5, 2.0])  # mm in x, y and z
RELIEF_LENGTH_SCALE = 14.0  # mm over which the offsets in depth are correlated
RELIEF_NOISE = 0.5  # mm
RELIEF_REACH = 3 * RELIEF_LENGTH_SCALE  # mm beyond the points, from which the mesh stays as it is


def with_relief(
    model: FaceModel, positions: np.ndarray, offsets: np.ndarray, rows: list[MatchRows], front: int
) -> FaceModel:
    """Return the model with the relief that n points at the (n, 3) `positions` give it.

    `rows` are the matches of the views in order of time, linearized at the points' (n, 3)
    `offsets`. The view with the index `front` is the one that the points were chosen in.
    """
    precisions = np.array([view.by_offset.mT @ view.by_offset for view in rows])
    gradients = np.array([view.by_offset.mT @ view.residuals[..., None] for view in rows])
    gradients += precisions @ offsets[..., None]  # now they refer to offsets of 0
    covariance = _covariance(positions, positions)

    def regression_weights(views: np.ndarray) -> np.ndarray:
        posterior = np.linalg.inv(precisions[views].sum(axis=0) + np.diag(OFFSET_DEVIATION**-2))
        depths = (posterior @ gradients[views].sum(axis=0))[:, 2, 0]
        return np.linalg.solve(covariance + np.diag(posterior[:, 2, 2] + RELIEF_NOISE**2), depths)

    views = np.arange(len(rows))
    early, late = (
        covariance @ regression_weights(np.r_[front, half])
        for half in np.array_split(np.delete(views, front), 2)
    )
    agreement = max(2 * early @ late / (early @ early + late @ late + 1e-9), 0)
    low, high = positions.min(axis=0) - RELIEF_REACH, positions.max(axis=0) + RELIEF_REACH
    near = ((model.mean > low) & (model.mean < high)).all(axis=1)
    mean = model.mean.copy()
    weights = np.float32(agreement * regression_weights(views))
    mean[near, 2] += _covariance(mean[near], positions.astype(np.float32)) @ weights
    return replace(model, mean=mean)


def _covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the (m, n) prior covariance in mm² of the depths at (m, 3) and (n, 3) points."""
    squared = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return float(OFFSET_DEVIATION[2] ** 2) * np.exp(squared / (-2 * RELIEF_LENGTH_SCALE**2))
