"""Solving the fits' normal equations."""

import numpy as np
from scipy.linalg.lapack import dposv

from ..core.errors import RffError


def solve_positive(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve by Cholesky's method, without the checks that cost more than the solution."""
    _, solution, status = dposv(matrix.T, right, lower=True)
    if status or not np.isfinite(solution).all():
        raise RffError("the landmarks do not determine a pose; they are too unlike a face")
    return solution
