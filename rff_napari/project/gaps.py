"""Places for the landmarks that a clip's table leaves empty in some frames."""

from __future__ import annotations

import numpy as np

from ..facemodel.load import load_model


def fill_gaps(points: np.ndarray, hidden: np.ndarray, times: np.ndarray, scheme: str) -> np.ndarray:
    """(T, 68, 3) `points` with those that are (T, 68) `hidden` moved to where they likely are.

    A point is interpolated between the frames that have it, and follows the rest of the face
    where that strays from its own interpolation. One that no frame has is placed by the mean face.
    """
    known = ~hidden & ~np.isnan(points[..., 0])
    filled = points.copy()
    if (never := ~known.any(axis=0)).any():
        mean = load_model().at_landmarks(scheme).mean
        for frame in np.flatnonzero(known.any(axis=1)):
            seen = known[frame]
            filled[frame, never] = _mapped(mean[never], mean[seen], points[frame, seen])
    for point in np.flatnonzero(hidden.any(axis=0) & ~never):
        have, lack = np.flatnonzero(known[:, point]), np.flatnonzero(hidden[:, point])
        place = np.interp(times[lack], times[have], np.arange(len(have)))
        before, after = have[np.floor(place).astype(int)], have[np.ceil(place).astype(int)]
        share = (place % 1)[:, None, None]
        between = (1 - share) * points[before] + share * points[after]
        shared = (known[lack] & known[before] & known[after])[..., None]
        stray = np.where(shared, points[lack] - between, 0).sum(axis=1) / shared.sum(axis=1).clip(1)
        filled[lack, point] = between[:, point] + stray
    return filled


def _mapped(wanted: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """`wanted` under the affine map from `source` to `target`, damped by a millimetre's doubt."""
    centre = source.mean(axis=0)
    spread = (source - centre).T @ (source - centre) + len(source) * np.eye(3)
    weights = (wanted - centre) @ np.linalg.solve(spread, (source - centre).T)
    return target.mean(axis=0) + weights @ (target - target.mean(axis=0))
