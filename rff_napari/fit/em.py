"""The paper's two EM fits: Algorithm 2 (rigid) and Algorithm 3 (deformable).

Algorithm 2 is Algorithm 3 without modes, so one loop runs both.
"""

from __future__ import annotations

import math

import numpy as np

from ..geometry import Pose, align
from ..landmarks import COUNT, Landmarks
from ..settings import Settings
from ..shapemodel import PointModel
from .estimate import Estimate, Step
from .linear import solve_positive
from .student import MU_START, similarity_step, update_mu, weigh

MAX_ITERATIONS = 100
TOLERANCE = 0.02  # mm: the loop ends when no fitted point moves further in an iteration


def fit_rigid(landmarks: Landmarks, model: PointModel, settings: Settings) -> Estimate:
    """Algorithm 2: the similarity (ρ, R, t) from the landmarks X to the neutral face's Z."""
    return _run_em(landmarks.points, np.empty((COUNT, 3, 0)), model.neutral, landmarks, settings)


def fit_deformable(frontalized: Landmarks, model: PointModel, settings: Settings) -> Estimate:
    """Algorithm 3: the shape s and similarity (σ, Q, d) from the model to the landmarks Y."""
    return _run_em(model.mean, model.modes, frontalized.points, frontalized, settings)


def _run_em(
    mean: np.ndarray,
    modes: np.ndarray,
    target: np.ndarray,
    marks: Landmarks,
    settings: Settings,
) -> Estimate:
    used = ~marks.hidden
    mean, modes, target = mean[used], modes[used], target[used]
    # A pinned point, and every point in least squares, has the weight of a perfect one.
    doubted = ~marks.pinned[used] & (settings.estimator == "student")
    coefficients, source, mu = np.zeros(modes.shape[2]), mean, MU_START
    pose, weights = align(source, target), np.full(len(target), MU_START)
    trace: list[Step] = []
    count, floor, previous = len(target), float(settings.noise_floor), np.full_like(target, np.inf)
    for _ in range(MAX_ITERATIONS):
        residuals = target - pose.apply(source)
        weights, precision, log_det, log_b = weigh(residuals, weights, doubted, mu, floor)
        cost = (mu + 1.5) * log_b + count * (log_det / 2 + math.lgamma(mu) - math.lgamma(mu + 1.5))
        cost += settings.stiffness * float(coefficients @ coefficients) / 2
        all_weights = np.zeros(COUNT)
        all_weights[used] = weights
        noise = math.sqrt(math.exp(log_det / 3) / mu)
        trace.append(Step(pose, coefficients, all_weights, noise, mu, cost))
        if np.abs(residuals - previous).max() < TOLERANCE:
            break
        previous = residuals

        pose = Pose(*similarity_step(source, target, weights, precision, pose.scale, pose.rotation))
        if coefficients.size:
            coefficients = _shape_step(
                modes, target - pose.apply(mean), weights, precision, pose, settings.stiffness
            )
            source = mean + modes @ coefficients
        if settings.estimator == "student":
            mu = update_mu(mu, log_b / count)
    return Estimate(trace)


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
