"""Smoothing over time, forward and backward at once, so that nothing lags.

A Whittaker smoother penalizes each step from one frame to the next. The penalty has Student-t
weights of its own: steps of the size of the noise are flattened, and real movements pass.
"""

import numpy as np
from scipy.linalg import solveh_banded

STIFFNESS = 60.0  # of a still stretch, at 25 frames a second
MOVEMENT = 0.45  # a step of this many noise deviations counts as half a movement
MIN_NOISE = 0.01  # mm
JUMP = 10.0  # mm from one frame to the next: a cut, or a movement too fast to need smoothing


def smooth(
    values: np.ndarray, weights: np.ndarray, times: np.ndarray, strength: float
) -> np.ndarray:
    """Smooth (T, D) values in mm that move together, trusted by (T,) or (T, D) weights up to 1."""
    if len(values) < 5 or not strength:
        return values
    bends = np.square(np.diff(values, 2, axis=0)).mean(axis=1) / 6
    joined = np.square(np.diff(values, axis=0)).mean(axis=1) < JUMP**2
    # Cuts, and bridged and repeated frames, say nothing about the noise.
    bends = bends[(bends > 1e-12) & joined[1:] & joined[:-1]]
    noise = max(float(np.quantile(bends, 0.3)) if bends.size else 0.0, MIN_NOISE**2)
    spacing = np.diff(times) * 25
    stiffest = joined * strength * STIFFNESS / spacing**2
    each = np.maximum(weights.reshape(len(values), -1), 1e-3)
    penalty = np.minimum(stiffest, 1.5)
    for _ in range(4):
        steps = np.square(np.diff(_solve(values, each.mean(axis=1), penalty), axis=0)).mean(axis=1)
        steps = np.convolve(np.pad(steps, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        penalty = stiffest / (1 + (steps / (strength * MOVEMENT**2 * noise)) ** 2)
    if each.shape[1] == 1:
        return _solve(values, each[:, 0], penalty)
    return np.hstack([_solve(values[:, [d]], each[:, d], penalty) for d in range(values.shape[1])])


def _solve(values: np.ndarray, weights: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    bands = np.array([np.r_[0, -penalty], weights + np.r_[0, penalty] + np.r_[penalty, 0]])
    return solveh_banded(bands, values * weights[:, None], check_finite=False)
