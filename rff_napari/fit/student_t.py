"""The steps of the generalized Student-t EM that Algorithms 2 and 3 share (Appendix A)."""

import math

import numpy as np
from scipy.linalg.lapack import dsyev

from ..core.compiling import inner_kernel, kernel

MU_START = 2.0
# Toward 0 the weights lose their meaning. Above 2, many outliers can pass for noise.
MU_RANGE = (0.7, 2.0)


@kernel
def digamma(x: float) -> float:
    """Ψ(x) for x > 0, by recurrence and the asymptotic series."""
    total = 0.0
    while x < 8:
        total -= 1 / x
        x += 1
    f = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - f * (1 / 12 - f * (1 / 120 - f * (1 / 252 - f / 240)))


@kernel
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


def weigh(
    residuals: np.ndarray, weights: np.ndarray, doubted: np.ndarray, mu: float, floor: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The covariance step with the old `weights`, then the E-step.

    Returns the new weights w̄ = (μ + 3/2) / b with b = 1 + ‖e‖²_Σ / 2, Σ⁻¹, log |Σ| and Σ log b.
    No eigenvalue of Σ falls below `floor`². A point that is not `doubted` is weighed with b = 1.
    """
    values, vectors, _ = dsyev((residuals.T * weights) @ residuals)
    return _e_step(residuals, values, vectors, doubted, mu, floor)


@kernel
def _e_step(
    residuals: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    doubted: np.ndarray,
    mu: float,
    floor: float,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    precision, log_det = np.zeros((3, 3)), 0.0
    for k in range(3):
        variance = max(values[k] / len(residuals), floor * floor)
        log_det += math.log(variance)
        for m in range(3):
            for n in range(3):
                precision[m, n] += vectors[m, k] * vectors[n, k] / variance
    new_weights, log_b = np.zeros(len(residuals)), 0.0
    for j in range(len(residuals)):
        b = 1.0
        for m in range(3):
            for n in range(3):
                b += residuals[j, m] * precision[m, n] * residuals[j, n] / 2
        log_b += math.log(b)
        new_weights[j] = (mu + 1.5) / (b if doubted[j] else 1.0)
    return new_weights, precision, log_det, log_b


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
    (spread, cross), (source_centre, target_centre) = np.zeros((2, 3, 3)), np.zeros((2, 3))
    _centred_moments(source, target, weights, (source_centre, target_centre, spread, cross))
    pulled = precision @ rotation
    scale = max(float(np.vdot(pulled, cross) / np.vdot(pulled, rotation @ spread)), scale / 2)
    rotation = best_rotation(spread, cross / scale, precision, rotation)
    return scale, rotation, target_centre - scale * rotation @ source_centre


@kernel
def _centred_moments(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, out: tuple[np.ndarray, ...]
) -> None:
    """Add to zeros the weighted centres, and about them Σ w x xᵀ and Σ w y xᵀ."""
    (x_centre, y_centre, spread, cross), total = out, 0.0
    for j in range(len(x)):
        total += weights[j]
    for j in range(len(x)):
        for m in range(3):
            x_centre[m] += weights[j] / total * x[j, m]
            y_centre[m] += weights[j] / total * y[j, m]
    for j in range(len(x)):
        for n in range(3):
            arm = weights[j] * (x[j, n] - x_centre[n])
            for m in range(3):
                spread[m, n] += (x[j, m] - x_centre[m]) * arm
                cross[m, n] += (y[j, m] - y_centre[m]) * arm


@kernel
def best_rotation(
    spread: np.ndarray, cross: np.ndarray, precision: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The R that minimizes Σ w ‖y - R x‖²_Σ, given `spread` = Σ w x xᵀ and `cross` = Σ w y xᵀ.

    The paper runs SLSQP on a quaternion. The cost depends on the points only through these two
    3×3 moments, so Gauss-Newton steps on them reach the same minimum far sooner.
    """
    rotation, hessian, gradient = start, np.zeros((3, 3)), np.zeros(3)
    axes = _crossing(1.0, 0.0, 0.0), _crossing(0.0, 1.0, 0.0), _crossing(0.0, 0.0, 1.0)
    for _ in range(50):
        back = _transposed(rotation)
        turned = _product(_product(rotation, spread), back)
        pull = _product(precision, _sum(_product(cross, back), 1.0, turned, -1.0))
        for k in range(3):
            gradient[k] = _inner(axes[k], pull)
            curve = _product(_product(precision, axes[k]), turned)
            for m in range(3):
                hessian[k, m] = _inner(axes[m], curve)
        x, y, z = _solve(hessian, gradient)
        angle = math.sqrt(x * x + y * y + z * z)
        if not angle >= 1e-6:
            break
        turn = _crossing(x / angle, y / angle, z / angle)
        once, angle = _product(turn, rotation), min(angle, 0.5)
        change = _sum(once, math.sin(angle), _product(turn, once), 1 - math.cos(angle))
        rotation = _sum(rotation, 1.0, change, 1.0)
    return rotation


@inner_kernel
def _crossing(x: float, y: float, z: float) -> np.ndarray:
    """The matrix that crosses this vector with another."""
    out = np.zeros((3, 3))
    out[2, 1], out[0, 2], out[1, 0] = x, y, z
    out[1, 2], out[2, 0], out[0, 1] = -x, -y, -z
    return out


@inner_kernel
def _sum(a: np.ndarray, of_a: float, b: np.ndarray, of_b: float) -> np.ndarray:
    out = np.zeros((3, 3))
    for m in range(3):
        for n in range(3):
            out[m, n] = of_a * a[m, n] + of_b * b[m, n]
    return out


@inner_kernel
def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.zeros((3, 3))
    for m in range(3):
        for n in range(3):
            out[m, n] = a[m, 0] * b[0, n] + a[m, 1] * b[1, n] + a[m, 2] * b[2, n]
    return out


@inner_kernel
def _transposed(a: np.ndarray) -> np.ndarray:
    out = np.zeros((3, 3))
    for m in range(3):
        for n in range(3):
            out[m, n] = a[n, m]
    return out


@inner_kernel
def _inner(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for m in range(3):
        for n in range(3):
            total += a[m, n] * b[m, n]
    return total


@inner_kernel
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
