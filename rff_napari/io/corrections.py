"""The columns of this program's tables that let a row be read back with its corrections.

`shared_x_j` and `shared_y_j` hold the position that a pin's neighbours follow, and for any other
point repeat `x_j` and `y_j`. So a point that was moved in a spreadsheet shows. The detected points
are stored as offsets from that position.
"""

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.notes import note
from ..core.pins import with_pins

# The values of the columns state_j.
DETECTED = 0
PINNED = 1  # alone
PULLED = 2  # pinned, with its neighbours following
HIDDEN = 3

UNMOVED_DISTANCE = 0.1  # pixels; a spreadsheet may round by so much

_PREFIXES = ("state", "detected_dx", "detected_dy", "detected_dz", "shared_x", "shared_y")
COLUMNS = [f"{prefix}_{j}" for prefix in _PREFIXES for j in range(LANDMARK_COUNT)]


def correction_cells(points: np.ndarray, given: Landmarks, detected: np.ndarray) -> list[float]:
    """Return the values of `COLUMNS` for a row with these (68, 3) `points`.

    `given` has the pins and hidden points, and `detected` is (68, 3), before pins and smoothing.
    """
    states = np.where(given.pinned, PINNED, DETECTED)
    shared = points.copy()
    for index, position in given.shared.items():
        states[index] = PULLED
        shared[index, :2] = position
    states[given.hidden] = HIDDEN
    positions = np.c_[detected - shared, shared[:, :2]].T.round(4)
    return [*states.tolist(), *positions.ravel().tolist()]


def with_corrections(stated: Landmarks, cells: np.ndarray) -> Landmarks:
    """Return a row's landmarks as they were detected, with the corrections in its `cells`."""
    states, dx, dy, dz, shared_x, shared_y = cells.reshape(-1, LANDMARK_COUNT)
    if not np.isin(states, (DETECTED, PINNED, PULLED, HIDDEN)).all():
        raise RffError(f"a landmark's state must be a whole number from {DETECTED} to {HIDDEN}")
    x, y, z = stated.points.T
    detected = np.c_[shared_x + dx, shared_y + dy, z + dz]
    hidden = stated.hidden | (states == HIDDEN)
    moved = (np.hypot(x - shared_x, y - shared_y) > UNMOVED_DISTANCE) & ~hidden
    if moved.mean() > 0.5 or np.isnan(detected[:, :2]).any():  # as if scaled for another picture
        return stated
    if (moved & (states == DETECTED)).any():
        note("landmarks that were moved in the table count as pinned")
    pinned = np.flatnonzero(moved | np.isin(states, (PINNED, PULLED))).tolist()
    return with_pins(
        Landmarks(detected, stated.scheme, hidden=hidden),
        {j: (x[j], y[j]) for j in pinned},
        {j: (shared_x[j], shared_y[j]) for j in pinned if states[j] == PULLED},
    )
