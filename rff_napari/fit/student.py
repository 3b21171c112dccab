"""The steps of the generalized Student-t EM that Algorithms 2 and 3 share (Appendix A)."""

import math

import numpy as np
from numba import njit

MU_START = 2.0
MU_RANGE = (1.0, 4.0)  # unbounded, μ runs toward 0 and the weights lose their meaning


@njit(cache=True)
def digamma(x: float) -> float:
    """Ψ(x) for x > 0, by recurrence and the asymptotic series."""
    total = 0.0
    while x < 8:
        total -= 1 / x
        x += 1
    f = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - f * (1 / 12 - f * (1 / 120 - f * (1 / 252 - f / 240)))


@njit(cache=True)
def update_mu(mu: float, mean_log_b: float) -> float:
    """μ = Ψ⁻¹(Ψ(a) - mean log b), kept within `MU_RANGE`."""
    wanted = digamma(mu + 1.5) - mean_log_b
    low, high = MU_RANGE
    for _ in range(30):
        middle = (low + high) / 2
        if digamma(middle) < wanted:
            low = middle
        else:
            high = middle
    return low


@njit(cache=True)
def rates(residuals: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """(J,) b = 1 + ‖e‖²_Σ / 2. A point's weight is (μ + 3/2) / b."""
    b = np.ones(len(residuals))
    for j in range(len(residuals)):
        for m in range(3):
            for n in range(3):
                b[j] += residuals[j, m] * precision[m, n] * residuals[j, n] / 2
    return b


def floored_covariance(
    residuals: np.ndarray, weights: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of the weighted covariance Σ, none below `floor`², and Σ⁻¹."""
    values, vectors = np.linalg.eigh((residuals.T * weights) @ residuals / len(residuals))
    values = np.maximum(values, floor**2)
    return values, (vectors / values) @ vectors.T


@njit(cache=True)
def best_rotation(
    spread: np.ndarray, cross: np.ndarray, precision: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The R that minimizes Σ w ‖y - R x‖²_Σ, given `spread` = Σ w x xᵀ and `cross` = Σ w y xᵀ.

    The paper runs SLSQP on a quaternion. The cost depends on the points only through these two
    3×3 moments, so Gauss-Newton steps on them reach the same minimum far sooner.
    """
    rotation = start.copy()
    axes = np.zeros((3, 3, 3))  # axes[k] @ v is the k-th unit vector crossed with v
    for k in range(3):
        axes[k, (k + 2) % 3, (k + 1) % 3], axes[k, (k + 1) % 3, (k + 2) % 3] = 1, -1
    hessian, gradient = np.empty((3, 3)), np.empty(3)
    for _ in range(50):
        turned = _product(_product(rotation, spread), _transposed(rotation))
        pull = _product(precision, _product(cross, _transposed(rotation)) - turned)
        for k in range(3):
            gradient[k] = _inner(axes[k], pull)
            curve = _product(_product(precision, axes[k]), turned)
            for m in range(3):
                hessian[k, m] = _inner(axes[m], curve)
        x, y, z = _solve(hessian, gradient)
        angle = math.sqrt(x * x + y * y + z * z)
        if angle < 1e-7:
            break
        turn = (x * axes[0] + y * axes[1] + z * axes[2]) / angle
        once = _product(turn, rotation)
        angle = min(angle, 0.5)
        rotation = rotation + math.sin(angle) * once + (1 - math.cos(angle)) * _product(turn, once)
    return rotation


@njit(cache=True)
def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.empty((3, 3))
    for m in range(3):
        for n in range(3):
            out[m, n] = a[m, 0] * b[0, n] + a[m, 1] * b[1, n] + a[m, 2] * b[2, n]
    return out


@njit(cache=True)
def _transposed(a: np.ndarray) -> np.ndarray:
    return a.T.copy()


@njit(cache=True)
def _inner(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for m in range(3):
        for n in range(3):
            total += a[m, n] * b[m, n]
    return total


@njit(cache=True)
def _solve(h: np.ndarray, g: np.ndarray) -> tuple[float, float, float]:
    """h⁻¹ g for a symmetric 3×3 h, by cofactors."""
    a, b = h[1, 1] * h[2, 2] - h[1, 2] ** 2, h[0, 2] * h[1, 2] - h[0, 1] * h[2, 2]
    c, d = h[0, 1] * h[1, 2] - h[0, 2] * h[1, 1], h[0, 0] * h[2, 2] - h[0, 2] ** 2
    e, f = h[0, 1] * h[0, 2] - h[0, 0] * h[1, 2], h[0, 0] * h[1, 1] - h[0, 1] ** 2
    det = h[0, 0] * a + h[0, 1] * b + h[0, 2] * c + 1e-300
    return (
        (a * g[0] + b * g[1] + c * g[2]) / det,
        (b * g[0] + d * g[1] + e * g[2]) / det,
        (c * g[0] + e * g[1] + f * g[2]) / det,
    )
