"""The columns of this program's tables that let a row be read back with its corrections.

Positions are stored as offsets from the row's own `x_j`, `y_j` and `z_j`, so that a point that is
changed in a spreadsheet still moves.
"""

from __future__ import annotations

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.pins import with_pins

# The values of the columns state_j.
DETECTED = 0
PINNED = 1  # alone
PULLED = 2  # pinned, with its neighbours following
HIDDEN = 3

_PREFIXES = ("state", "detected_dx", "detected_dy", "detected_dz", "shared_dx", "shared_dy")
COLUMNS = [f"{prefix}_{j}" for prefix in _PREFIXES for j in range(LANDMARK_COUNT)]


def correction_cells(points: np.ndarray, given: Landmarks, detected: np.ndarray) -> list[float]:
    """Return the values of `COLUMNS` for a row with these (68, 3) `points`.

    `given` has the pins and hidden points, and `detected` is (68, 3), before pins and smoothing.
    """
    states = np.where(given.pinned, PINNED, DETECTED)
    shared = points[:, :2].copy()
    for index, position in given.shared.items():
        states[index] = PULLED
        shared[index] = position
    states[given.hidden] = HIDDEN
    offsets = np.c_[detected - points, shared - points[:, :2]].T.round(4)
    return [*states.tolist(), *offsets.ravel().tolist()]


def with_corrections(stated: Landmarks, cells: np.ndarray) -> Landmarks:
    """Return a row's landmarks as they were detected, with the corrections in its `cells`."""
    states, *offsets = cells.reshape(-1, LANDMARK_COUNT)
    if not np.isin(states, (DETECTED, PINNED, PULLED, HIDDEN)).all():
        raise RffError(f"a landmark's state must be a whole number from {DETECTED} to {HIDDEN}")
    points = stated.points
    shifts = np.transpose(offsets)
    shifts[:, [0, 1, 3, 4]] = np.nan_to_num(shifts[:, [0, 1, 3, 4]])
    shared = points[:, :2] + shifts[:, 3:]
    before = Landmarks(
        points + shifts[:, :3], stated.scheme, hidden=stated.hidden | (states == HIDDEN)
    )
    pinned = np.flatnonzero(np.isin(states, (PINNED, PULLED))).tolist()
    return with_pins(
        before,
        {j: tuple(points[j, :2]) for j in pinned},
        {j: tuple(shared[j]) for j in pinned if states[j] == PULLED},
    )
