"""The steps of the generalized Student-t EM that Algorithms 2 and 3 share (the paper's Appendix A).

For J source points x_j and their targets y_j, the M-steps minimize the paper's

    Q = Σ_j (w̄_j ‖e_j‖²_Σ + log |Σ|) / 2,   with   e_j = y_j - (ρ R x_j + t)

and the E-step sets

    w̄_j = a / b_j,   with   a = μ + 3/2   and   b_j = 1 + ‖e_j‖²_Σ / 2

ρ, R, t     the scale, rotation and translation, which Algorithm 3 calls σ, Q, d
Σ           the residuals' 3×3 covariance; ‖e‖²_Σ is eᵀ Σ⁻¹ e, and `precision` in the code is Σ⁻¹
w̄_j         the point's weight: the posterior mean of its precision
μ           the shape parameter of the precisions' gamma prior
"""

import math

import numpy as np
from scipy.linalg.lapack import dsyev

from ..core.compiling import inner_kernel, kernel

MU_START = 2.0
# Toward 0 the weights lose their meaning. Above 2, many outliers can pass for noise.
MU_RANGE = (0.7, 2.0)
MU_BISECTIONS = 24
MAX_ROTATION_ITERATIONS = 50
MAX_ROTATION_STEP = 0.5  # radians
ROTATION_TOLERANCE = 1e-6  # radians


@kernel
def digamma(x: float) -> float:
    """Return the digamma function Ψ(x) for x > 0, by recurrence and the asymptotic series."""
    total = 0.0
    while x < 8:
        total -= 1 / x
        x += 1
    f = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - f * (1 / 12 - f * (1 / 120 - f * (1 / 252 - f / 240)))


@kernel
def update_mu(mu: float, mean_log_b: float) -> float:
    """Return μ = Ψ⁻¹(Ψ(a) - mean log b), found by bisection in `MU_RANGE` (the M-mu-step)."""
    target_value = digamma(mu + 1.5) - mean_log_b
    low, high = MU_RANGE
    for _ in range(MU_BISECTIONS):
        middle = (low + high) / 2
        if digamma(middle) < target_value:
            low = middle
        else:
            high = middle
    return low


def update_weights(
    residuals: np.ndarray, weights: np.ndarray, robust: np.ndarray, mu: float, noise_floor: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Run the M-covariance-step with the old `weights`, and then the E-step.

    Parameters
    ----------
    residuals : (J, 3) array
        The e_j in mm.
    weights : (J,) array
        The previous w̄.
    robust : (J,) array
        1 for a point that may lose weight, and 0 for one that is weighted as if b were 1.
    mu : float
        The current μ.
    noise_floor : float
        In mm. No eigenvalue of Σ falls below its square.

    Returns
    -------
    The new (J,) weights w̄, the (3, 3) precision Σ⁻¹, log |Σ|, and the sum of log b_j.
    """
    eigenvalues, eigenvectors, _ = dsyev((residuals.T * weights) @ residuals)
    return _e_step(residuals, eigenvalues, eigenvectors, robust, mu, noise_floor)


@kernel
def _e_step(
    residuals: np.ndarray,
    eigenvalues: np.ndarray,
    eigenvectors: np.ndarray,
    robust: np.ndarray,
    mu: float,
    noise_floor: float,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Finish `update_weights`, given the eigendecomposition of Σ_j w̄_j e_j e_jᵀ."""
    precision = np.zeros((3, 3))
    log_det = 0.0
    for k in range(3):
        variance = max(eigenvalues[k] / len(residuals), noise_floor * noise_floor)
        log_det += math.log(variance)
        for m in range(3):
            for n in range(3):
                precision[m, n] += eigenvectors[m, k] * eigenvectors[n, k] / variance
    new_weights = np.zeros(len(residuals))
    sum_log_b = 0.0
    for j in range(len(residuals)):
        b = 1.0
        for m in range(3):
            for n in range(3):
                b += residuals[j, m] * precision[m, n] * residuals[j, n] / 2
        sum_log_b += math.log(b)
        new_weights[j] = (mu + 1.5) * (robust[j] / b + 1 - robust[j])
    return new_weights, precision, log_det, sum_log_b


def similarity_step(
    source: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    precision: np.ndarray,
    scale: float,
    rotation: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Run the M-scale-step and the M-rotation-step, and update the translation.

    `source` and `target` are (J, 3), and `scale` and `rotation` are the previous ρ and R. Returns
    the new ρ, R and t. The scale is the minimizer of Q, but at least half the previous one. The
    paper prints Horn's symmetric ratio, which is not the minimizer.
    """
    xx, yx = np.zeros((2, 3, 3))
    source_centre, target_centre = np.zeros((2, 3))
    _centred_moments(source, target, weights, (source_centre, target_centre, xx, yx))
    weighted_rotation = precision @ rotation
    best_scale = np.vdot(weighted_rotation, yx) / np.vdot(weighted_rotation, rotation @ xx)
    scale = max(float(best_scale), scale / 2)
    rotation = best_rotation(xx, yx / scale, precision, rotation)
    return scale, rotation, target_centre - scale * rotation @ source_centre


@kernel
def _centred_moments(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, out: tuple[np.ndarray, ...]
) -> None:
    """Compute the weighted centres of x and y, and about them Σ w x xᵀ and Σ w y xᵀ.

    They are added, in that order, to the four arrays of `out`, which must be zero.
    """
    x_centre, y_centre, xx, yx = out
    total = 0.0
    for j in range(len(x)):
        total += weights[j]
    for j in range(len(x)):
        for m in range(3):
            x_centre[m] += weights[j] / total * x[j, m]
            y_centre[m] += weights[j] / total * y[j, m]
    for j in range(len(x)):
        for n in range(3):
            weighted_x = weights[j] * (x[j, n] - x_centre[n])
            for m in range(3):
                xx[m, n] += (x[j, m] - x_centre[m]) * weighted_x
                yx[m, n] += (y[j, m] - y_centre[m]) * weighted_x


@kernel
def best_rotation(
    xx: np.ndarray, yx: np.ndarray, precision: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Return the R that minimizes Σ w ‖y - R x‖²_Σ, given `xx` = Σ w x xᵀ and `yx` = Σ w y xᵀ.

    The paper runs SLSQP on a quaternion. The cost depends on the points only through these two
    3×3 moments, so Gauss-Newton steps on them, from `start`, reach the same minimum far sooner.
    """
    rotation = start
    hessian = np.zeros((3, 3))
    gradient = np.zeros(3)
    generators = _skew(1.0, 0.0, 0.0), _skew(0.0, 1.0, 0.0), _skew(0.0, 0.0, 1.0)
    for _ in range(MAX_ROTATION_ITERATIONS):
        inverse = _transpose(rotation)
        rotated_xx = _matmul(_matmul(rotation, xx), inverse)  # R xx Rᵀ
        residual = _linear_combination(_matmul(yx, inverse), 1.0, rotated_xx, -1.0)
        weighted_residual = _matmul(precision, residual)
        for k in range(3):
            gradient[k] = _frobenius(generators[k], weighted_residual)
            curvature = _matmul(_matmul(precision, generators[k]), rotated_xx)
            for m in range(3):
                hessian[k, m] = _frobenius(generators[m], curvature)
        x, y, z = _solve_symmetric(hessian, gradient)
        angle = math.sqrt(x * x + y * y + z * z)
        if not angle >= ROTATION_TOLERANCE:  # also if it is NaN
            break
        # Rodrigues' formula: R += sin(angle) K R + (1 - cos(angle)) K² R, where K is `axis`.
        axis = _skew(x / angle, y / angle, z / angle)
        angle = min(angle, MAX_ROTATION_STEP)
        once = _matmul(axis, rotation)
        twice = _matmul(axis, once)
        change = _linear_combination(once, math.sin(angle), twice, 1 - math.cos(angle))
        rotation = _linear_combination(rotation, 1.0, change, 1.0)
    return rotation


# 3×3 algebra in plain loops, which numba compiles much faster than NumPy calls.


@inner_kernel
def _skew(x: float, y: float, z: float) -> np.ndarray:
    """Return the matrix [v]× for v = (x, y, z), so that [v]× u is the cross product v × u."""
    out = np.zeros((3, 3))
    out[2, 1], out[0, 2], out[1, 0] = x, y, z
    out[1, 2], out[2, 0], out[0, 1] = -x, -y, -z
    return out


@inner_kernel
def _linear_combination(
    a: np.ndarray, a_factor: float, b: np.ndarray, b_factor: float
) -> np.ndarray:
    out = np.zeros((3, 3))
    for m in range(3):
        for n in range(3):
            out[m, n] = a_factor * a[m, n] + b_factor * b[m, n]
    return out


@inner_kernel
def _matmul(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.zeros((3, 3))
    for m in range(3):
        for n in range(3):
            out[m, n] = a[m, 0] * b[0, n] + a[m, 1] * b[1, n] + a[m, 2] * b[2, n]
    return out


@inner_kernel
def _transpose(a: np.ndarray) -> np.ndarray:
    out = np.zeros((3, 3))
    for m in range(3):
        for n in range(3):
            out[m, n] = a[n, m]
    return out


@inner_kernel
def _frobenius(a: np.ndarray, b: np.ndarray) -> float:
    """Return the sum of the elementwise product."""
    total = 0.0
    for m in range(3):
        for n in range(3):
            total += a[m, n] * b[m, n]
    return total


@inner_kernel
def _solve_symmetric(h: np.ndarray, g: np.ndarray) -> tuple[float, float, float]:
    """Return h⁻¹ g for a symmetric 3×3 h, by its cofactors [[a, b, c], [b, d, e], [c, e, f]]."""
    a = h[1, 1] * h[2, 2] - h[1, 2] ** 2
    b = h[0, 2] * h[1, 2] - h[0, 1] * h[2, 2]
    c = h[0, 1] * h[1, 2] - h[0, 2] * h[1, 1]
    d = h[0, 0] * h[2, 2] - h[0, 2] ** 2
    e = h[0, 1] * h[0, 2] - h[0, 0] * h[1, 2]
    f = h[0, 0] * h[1, 1] - h[0, 1] ** 2
    det = h[0, 0] * a + h[0, 1] * b + h[0, 2] * c + 1e-300
    return (
        (a * g[0] + b * g[1] + c * g[2]) / det,
        (b * g[0] + d * g[1] + e * g[2]) / det,
        (c * g[0] + e * g[1] + f * g[2]) / det,
    )
