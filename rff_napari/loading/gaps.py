"""Estimating the landmarks that a clip's landmark file leaves empty in some frames."""

import numpy as np

from ..facemodel.load import load_model


def fill_gaps(points: np.ndarray, hidden: np.ndarray, times: np.ndarray, scheme: str) -> np.ndarray:
    """Return a copy of `points` with an estimated position for each hidden landmark.

    A landmark is interpolated linearly in time between the frames that have it. It is then shifted
    by the mean offset of the other landmarks from their own interpolation, so that it follows the
    face. A landmark that no frame has is taken from the mean face, mapped onto the known ones.

    Parameters
    ----------
    points
        (T, 68, 3) landmarks in pixels; NaN in a frame without the face.
    hidden
        (T, 68) bool, true for the landmarks to estimate.
    times
        (T,) frame times in seconds.
    scheme
        The landmark convention that the points follow.
    """
    known = ~hidden & ~np.isnan(points[..., 0])
    never_known = ~known.any(axis=0)
    filled = points.copy()
    if never_known.any():
        mean_face = load_model().at_landmarks(scheme).mean
        for frame in np.flatnonzero(known.any(axis=1)):
            present = known[frame]
            filled[frame, never_known] = _map_affinely(
                mean_face[never_known], mean_face[present], points[frame, present]
            )
    for landmark in np.flatnonzero(hidden.any(axis=0) & ~never_known):
        known_frames = np.flatnonzero(known[:, landmark])
        gap_frames = np.flatnonzero(hidden[:, landmark])
        # For each gap frame, a fractional index into `known_frames`.
        index = np.interp(times[gap_frames], times[known_frames], np.arange(len(known_frames)))
        before = known_frames[np.floor(index).astype(int)]
        after = known_frames[np.ceil(index).astype(int)]
        fraction = (index % 1)[:, None, None]
        interpolated = (1 - fraction) * points[before] + fraction * points[after]
        usable = (known[gap_frames] & known[before] & known[after])[..., None]
        residuals = np.where(usable, points[gap_frames] - interpolated, 0)
        offset = residuals.sum(axis=1) / usable.sum(axis=1).clip(1)
        filled[gap_frames, landmark] = interpolated[:, landmark] + offset
    return filled


def _map_affinely(points: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Apply to (M, 3) `points` the least-squares affine map from (N, 3) `source` to `target`.

    The fit has a ridge term, equivalent to noise of 1 mm in `source`.
    """
    centre = source.mean(axis=0)
    scatter = (source - centre).T @ (source - centre) + len(source) * np.eye(3)
    weights = (points - centre) @ np.linalg.solve(scatter, (source - centre).T)
    return target.mean(axis=0) + weights @ (target - target.mean(axis=0))
