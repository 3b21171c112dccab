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

import numpy as np
from scipy.linalg.lapack import dsyev
from scipy.special import digamma

from ..core.geometry import rotation_from_vector
from .linear import solve_positive

MU_START = 2.0
# Toward 0 the weights lose their meaning. Above 2, many outliers can pass for noise.
MU_RANGE = (0.7, 2.0)
MAX_ROTATION_ITERATIONS = 50
MAX_ROTATION_STEP = 0.5  # radians
ROTATION_TOLERANCE = 1e-6  # radians

# Ψ over `MU_RANGE`, as a table from which its inverse is interpolated.
_MU_VALUES = np.linspace(*MU_RANGE, 1000)
_DIGAMMA_VALUES = digamma(_MU_VALUES)
# The matrices [v]× of the three axes v, for which [v]× u is the cross product v × u.
_GENERATORS = np.cross(np.eye(3), np.eye(3)[:, None])


def update_mu(mu: float, mean_log_b: float) -> float:
    """Return μ = Ψ⁻¹(Ψ(a) - mean log b), kept within `MU_RANGE` (the M-mu-step)."""
    return float(np.interp(digamma(mu + 1.5) - mean_log_b, _DIGAMMA_VALUES, _MU_VALUES))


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
    variances = np.maximum(eigenvalues / len(residuals), noise_floor**2)
    precision = (eigenvectors / variances) @ eigenvectors.T
    b = 1 + np.vecdot(residuals @ precision, residuals) / 2
    new_weights = (mu + 1.5) * (robust / b + 1 - robust)
    return new_weights, precision, float(np.log(variances).sum()), float(np.log(b).sum())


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
    shares = weights / weights.sum()
    source_centre = shares @ source
    target_centre = shares @ target
    x = source - source_centre
    weighted_x = weights[:, None] * x
    xx = x.T @ weighted_x
    yx = (target - target_centre).T @ weighted_x
    weighted_rotation = precision @ rotation
    best_scale = np.vdot(weighted_rotation, yx) / np.vdot(weighted_rotation, rotation @ xx)
    scale = max(float(best_scale), scale / 2)
    rotation = best_rotation(xx, yx / scale, precision, rotation)
    return scale, rotation, target_centre - scale * rotation @ source_centre


def best_rotation(
    xx: np.ndarray, yx: np.ndarray, precision: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Return the R that minimizes Σ w ‖y - R x‖²_Σ, given `xx` = Σ w x xᵀ and `yx` = Σ w y xᵀ.

    The paper runs SLSQP on a quaternion. The cost depends on the points only through these two
    3×3 moments, so Gauss-Newton steps on them, from `start`, reach the same minimum far sooner.
    """
    rotation = start
    generators = _GENERATORS.reshape(3, 9)
    weighted_generators = precision @ _GENERATORS
    for _ in range(MAX_ROTATION_ITERATIONS):
        rotated_xx = rotation @ xx @ rotation.T
        gradient = generators @ (precision @ (yx @ rotation.T - rotated_xx)).ravel()
        hessian = (weighted_generators @ rotated_xx).reshape(3, 9) @ generators.T
        step = solve_positive(hessian, gradient)
        angle = np.sqrt(step @ step)
        if angle < ROTATION_TOLERANCE:
            break
        rotation = rotation_from_vector(step * min(MAX_ROTATION_STEP / angle, 1)) @ rotation
    return rotation
