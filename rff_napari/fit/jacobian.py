"""How points in the photo move with the unknowns of a fit in the camera's frame.

The unknowns are a turn, a log scale, a shift in mm, and then the model's coefficients.
"""

import math

import numpy as np

from ..core.compiling import fast_kernel
from ..core.geometry import Pose, rotation_by

RIGID_UNKNOWNS = 7  # unknowns before the coefficients


def jacobian(
    points: np.ndarray, modes: np.ndarray, rotation: np.ndarray, pulls: np.ndarray, spare: int
) -> np.ndarray:
    """(n, m, RIGID + K): how far each point moves along each of its `pulls`, by each unknown.

    `points` (n, 3) and their `modes` (n, 3, K) are frontal; `pulls` (n, m, 3) are in the camera's
    frame, into which `rotation` leads. Each row ends in `spare` columns that are not filled.
    """
    rows = np.empty((len(points), pulls.shape[1], RIGID_UNKNOWNS + modes.shape[2] + spare))
    _fill(rows, *(np.ascontiguousarray(a, float) for a in (points, modes, rotation, pulls)))
    return rows


@fast_kernel
def _fill(
    rows: np.ndarray, points: np.ndarray, modes: np.ndarray, r: np.ndarray, pulls: np.ndarray
) -> None:
    for n in range(len(points)):
        p, q, s = points[n, 0], points[n, 1], points[n, 2]
        x = r[0, 0] * p + r[0, 1] * q + r[0, 2] * s
        y = r[1, 0] * p + r[1, 1] * q + r[1, 2] * s
        z = r[2, 0] * p + r[2, 1] * q + r[2, 2] * s
        for m in range(pulls.shape[1]):
            a, b, c, row = pulls[n, m, 0], pulls[n, m, 1], pulls[n, m, 2], rows[n, m]
            row[0], row[1], row[2] = y * c - z * b, z * a - x * c, x * b - y * a
            row[3], row[4], row[5], row[6] = x * a + y * b + z * c, a, b, c
            u = a * r[0, 0] + b * r[1, 0] + c * r[2, 0]
            v = a * r[0, 1] + b * r[1, 1] + c * r[2, 1]
            w = a * r[0, 2] + b * r[1, 2] + c * r[2, 2]
            out, own = row[RIGID_UNKNOWNS:], modes[n]
            for k in range(modes.shape[2]):
                out[k] = u * own[0, k] + v * own[1, k] + w * own[2, k]


def apply_step(pose: Pose, step: np.ndarray) -> Pose:
    """The pose after a step in the unknowns."""
    return Pose(
        pose.scale * math.exp(step[3]),
        rotation_by(step[:3]) @ pose.rotation,
        pose.translation + step[4:RIGID_UNKNOWNS] * pose.scale,
        pose.perspective,
    )


def level_axes(pose: Pose) -> np.ndarray:
    """(3, 3) rows: the camera's axes, rolled along with the head."""
    x, y = (pose.rotation[:2, 1] / (np.hypot(*pose.rotation[:2, 1]) + 1e-12)).tolist()
    return np.array([[y, -x, 0], [x, y, 0], [0, 0, 1]])
