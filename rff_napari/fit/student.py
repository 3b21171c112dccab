"""The steps of the generalized Student-t EM that Algorithms 2 and 3 share (Appendix A)."""

import math

import numpy as np
from numba import njit

MU_START = 2.0
# Toward 0 the weights lose their meaning. Above 2, many outliers can pass for noise.
MU_RANGE = (0.7, 2.0)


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
    for _ in range(24):
        middle = (low + high) / 2
        if digamma(middle) < wanted:
            low = middle
        else:
            high = middle
    return low


@njit(cache=True, nogil=True)
def weigh(
    residuals: np.ndarray, weights: np.ndarray, doubted: np.ndarray, mu: float, floor: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The covariance step with the old `weights`, then the E-step.

    Returns the new weights w̄ = (μ + 3/2) / b with b = 1 + ‖e‖²_Σ / 2, Σ⁻¹, log |Σ| and Σ log b.
    No eigenvalue of Σ falls below `floor`². A point that is not `doubted` is weighed with b = 1.
    """
    values, vectors = np.linalg.eigh(_moment(residuals, residuals, weights) / len(weights))
    precision, log_det = np.zeros((3, 3)), 0.0
    for k in range(3):
        variance = max(values[k], floor * floor)
        log_det += math.log(variance)
        for m in range(3):
            for n in range(3):
                precision[m, n] += vectors[m, k] * vectors[n, k] / variance
    new_weights, log_b = np.empty(len(weights)), 0.0
    for j in range(len(weights)):
        b = 1.0
        for m in range(3):
            for n in range(3):
                b += residuals[j, m] * precision[m, n] * residuals[j, n] / 2
        log_b += math.log(b)
        new_weights[j] = (mu + 1.5) / (b if doubted[j] else 1.0)
    return new_weights, precision, log_det, log_b


@njit(cache=True, nogil=True)
def similarity_step(
    source: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    precision: np.ndarray,
    scale: float,
    rotation: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The scale, rotation and translation steps.

    The scale is the minimizer of Q. The paper prints Horn's symmetric ratio, which is not.
    """
    x, source_centre = _centred(source, weights)
    y, translation = _centred(target, weights)
    spread, cross = _moment(x, x, weights), _moment(y, x, weights)
    pulled = _product(precision, rotation)
    scale = max(_inner(pulled, cross) / _inner(pulled, _product(rotation, spread)), scale / 2)
    rotation = best_rotation(spread * scale**2, cross * scale, precision, rotation)
    for m in range(3):
        for n in range(3):
            translation[m] -= scale * rotation[m, n] * source_centre[n]
    return scale, rotation, translation


@njit(cache=True)
def _centred(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre, out, total = np.zeros(3), np.empty(points.shape), weights.sum()
    for m in range(3):
        for j in range(len(points)):
            centre[m] += weights[j] * points[j, m] / total
        for j in range(len(points)):
            out[j, m] = points[j, m] - centre[m]
    return out, centre


@njit(cache=True)
def _moment(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ w a bᵀ."""
    out = np.zeros((3, 3))
    for j in range(len(a)):
        for m in range(3):
            for n in range(3):
                out[m, n] += weights[j] * a[j, m] * b[j, n]
    return out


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
        if angle < 1e-6:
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
