"""The paper's two EM fits: Algorithm 2 (rigid) and Algorithm 3 (deformable).

Algorithm 2 is Algorithm 3 without modes, so one loop runs both.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..geometry import Pose, align
from ..landmarks import COUNT, Landmarks
from ..settings import Settings
from ..shapemodel import PointModel
from .estimate import Estimate, Step
from .linear import solve_positive
from .student import MU_START, best_rotation, floored_covariance, rates, update_mu

MAX_ITERATIONS = 100
TOLERANCE = 0.01  # mm: the loop ends when no fitted point moves further in an iteration

RotationStep = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def rotation_step(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, precision: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The R that minimizes Σ w ‖y - R x‖²_Σ for centred (J, 3) points."""
    weighted = x * weights[:, None]
    return best_rotation(x.T @ weighted, y.T @ weighted, precision, np.ascontiguousarray(start))


def fit_rigid(
    landmarks: Landmarks,
    model: PointModel,
    settings: Settings,
    rotate: RotationStep = rotation_step,
) -> Estimate:
    """Algorithm 2: the similarity (ρ, R, t) from the landmarks X to the neutral face's Z."""
    no_modes = np.empty((COUNT, 3, 0))
    return _run_em(landmarks.points, no_modes, model.neutral, landmarks, settings, rotate)


def fit_deformable(
    frontalized: Landmarks,
    model: PointModel,
    settings: Settings,
    rotate: RotationStep = rotation_step,
) -> Estimate:
    """Algorithm 3: the shape s and similarity (σ, Q, d) from the model to the landmarks Y."""
    return _run_em(model.mean, model.modes, frontalized.points, frontalized, settings, rotate)


def _run_em(
    mean: np.ndarray,
    modes: np.ndarray,
    target: np.ndarray,
    marks: Landmarks,
    settings: Settings,
    rotate: RotationStep,
) -> Estimate:
    used = ~marks.hidden
    mean, modes, target = mean[used], modes[used], target[used]
    # A pinned point, and every point in least squares, has the weight of a perfect one.
    doubted = ~marks.pinned[used] & (settings.estimator == "student")
    coefficients, source, mu = np.zeros(modes.shape[2]), mean, MU_START
    pose, weights = align(source, target), np.full(len(target), MU_START)
    trace: list[Step] = []
    previous = np.inf
    for _ in range(MAX_ITERATIONS):
        residuals = target - pose.apply(source)
        variances, precision = floored_covariance(residuals, weights, settings.noise_floor)
        b = rates(residuals, precision)
        log_b = float(np.log(b).sum())
        weights = (mu + 1.5) / np.where(doubted, b, 1)  # E-step

        log_det = float(np.log(variances).sum())
        cost = (mu + 1.5) * log_b + len(b) * (log_det / 2 + math.lgamma(mu) - math.lgamma(mu + 1.5))
        cost += settings.stiffness * float(coefficients @ coefficients) / 2
        all_weights = np.zeros(COUNT)
        all_weights[used] = weights
        noise = math.sqrt(math.exp(log_det / 3) / mu)
        trace.append(Step(pose, coefficients, all_weights, noise, mu, cost))
        if np.abs(residuals - previous).max() < TOLERANCE:
            break
        previous = residuals

        pose = _similarity_step(source, target, weights, precision, pose, rotate)
        if coefficients.size:
            coefficients = _shape_step(
                modes, target - pose.apply(mean), weights, precision, pose, settings.stiffness
            )
            source = mean + modes @ coefficients
        if settings.estimator == "student":
            mu = update_mu(mu, log_b / len(b))
    return Estimate(trace)


def _similarity_step(
    source: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    precision: np.ndarray,
    pose: Pose,
    rotate: RotationStep,
) -> Pose:
    """The scale, rotation and translation steps.

    The scale is the minimizer of Q. The paper prints Horn's symmetric ratio, which is not.
    """
    shares = weights / weights.sum()
    source_centre, target_centre = shares @ source, shares @ target
    x, y = source - source_centre, target - target_centre
    turned = x @ pose.rotation.T
    weighted = (turned * weights[:, None]) @ precision
    scale = max(float(np.vdot(weighted, y) / np.vdot(weighted, turned)), pose.scale / 2)
    rotation = rotate(scale * x, y, weights, precision, pose.rotation)
    return Pose(scale, rotation, target_centre - scale * rotation @ source_centre)


def _shape_step(
    modes: np.ndarray,
    gaps: np.ndarray,
    weights: np.ndarray,
    precision: np.ndarray,
    pose: Pose,
    stiffness: float,
) -> np.ndarray:
    """s = (Σ w AᵀΣ⁻¹A + η I)⁻¹ Σ w AᵀΣ⁻¹b, with A = σQW and b the (J, 3) `gaps`."""
    whiten, root = np.linalg.cholesky(precision).T, np.sqrt(weights)
    design = (whiten @ pose.rotation * pose.scale) @ modes
    design *= root[:, None, None]
    rows = design.reshape(-1, modes.shape[2])
    normal = rows.T @ rows
    normal.flat[:: len(normal) + 1] += stiffness
    return solve_positive(normal, (gaps @ whiten.T * root[:, None]).ravel() @ rows)
