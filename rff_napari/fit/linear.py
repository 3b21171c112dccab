"""Solving the fits' normal equations, and weighting their rows."""

import numpy as np
from scipy.linalg.lapack import dposv

from ..core.errors import RffError


def solve_positive(matrix: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Solve `matrix @ x = right_side` for a symmetric positive definite matrix, by Cholesky.

    LAPACK is called directly, since SciPy's checks cost more than the solution. Raises `RffError`
    if the matrix is not positive definite or the solution is not finite.
    """
    _, solution, status = dposv(matrix.T, right_side, lower=True)
    if status or not np.isfinite(solution).all():
        raise RffError("the landmarks do not determine a pose; they are too unlike a face")
    return solution


def cauchy_divisor(residuals: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """Return what divides each least-squares row so that the fit minimizes a Cauchy loss.

    A residual of the size of `scale` then has half the weight.
    """
    return np.hypot(1, residuals / scale)
