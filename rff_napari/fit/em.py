"""The paper's two EM fits: Algorithm 2 (rigid) and Algorithm 3 (deformable).

Algorithm 2 is Algorithm 3 without modes, so one loop runs both.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg.lapack import dpotrf

from ..core.compiling import fast_kernel
from ..core.geometry import Pose, align
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.settings import Settings
from ..facemodel.model import PointModel
from .estimate import Estimate, Step
from .linear import solve_positive
from .student_t import MU_START, similarity_step, update_mu, weigh

MAX_ITERATIONS, WARM_ITERATIONS = 100, 6
# The loop ends when no fitted point moves by so many mm, and log |Σ| by so much, in an iteration.
TOLERANCE, SPREAD_TOLERANCE = 0.02, 0.02


def fit_rigid(
    landmarks: Landmarks, model: PointModel, settings: Settings, warm: Step | None = None
) -> Estimate:
    """Algorithm 2: the similarity (ρ, R, t) from the landmarks X to the neutral face's Z."""
    source = PointModel(landmarks.points, landmarks.points, np.empty((LANDMARK_COUNT, 3, 0)))
    return _run_em(source, model.neutral, landmarks, settings, warm)


def fit_deformable(
    frontalized: Landmarks, model: PointModel, settings: Settings, warm: Step | None = None
) -> Estimate:
    """Algorithm 3: the shape s and similarity (σ, Q, d) from the model to the landmarks Y."""
    return _run_em(model, frontalized.points, frontalized, settings, warm)


def _run_em(
    model: PointModel, target: np.ndarray, marks: Landmarks, settings: Settings, warm: Step | None
) -> Estimate:
    used = ~marks.hidden
    model, target = (
        PointModel(model.neutral[used], model.mean[used], model.modes[used]),
        target[used],
    )
    mean, modes = model.mean, model.modes
    # A pinned point, and every point in least squares, has the weight of a perfect one.
    doubted = ~marks.pinned[used] & (settings.estimator == "student")
    if warm:
        pose, coefficients, mu = warm.pose, warm.coefficients, warm.mu
        source, weights = model.points(coefficients), warm.weights[used]
    else:
        pose, coefficients, mu = align(mean, target), np.zeros(modes.shape[2]), MU_START
        source, weights = mean, np.full(len(target), MU_START)
    trace: list[Step] = []
    count, floor, previous = len(target), float(settings.noise_floor), np.full_like(target, np.inf)
    old_log_det = math.inf
    for _ in range(WARM_ITERATIONS if warm else MAX_ITERATIONS):
        residuals = target - pose.apply(source)
        weights, precision, log_det, log_b = weigh(residuals, weights, doubted, mu, floor)
        cost = (mu + 1.5) * log_b + count * (log_det / 2 + math.lgamma(mu) - math.lgamma(mu + 1.5))
        cost += settings.stiffness * float(coefficients @ coefficients) / 2
        all_weights = np.zeros(LANDMARK_COUNT)
        all_weights[used] = weights
        noise = math.sqrt(math.exp(log_det / 3) / mu)
        trace.append(Step(pose, coefficients, all_weights, noise, mu, cost))
        if abs(log_det - old_log_det) < SPREAD_TOLERANCE and (
            np.abs(residuals - previous).max() < TOLERANCE
        ):
            break
        previous, old_log_det = residuals, log_det

        pose = Pose(*similarity_step(source, target, weights, precision, pose.scale, pose.rotation))
        if coefficients.size:
            coefficients = _shape_step(
                modes, target - pose.apply(mean), weights, precision, pose, settings.stiffness
            )
            source = model.points(coefficients)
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
    whiten, root = dpotrf(precision)[0], np.sqrt(weights)
    rows = _turned_rows(modes, whiten @ pose.rotation * pose.scale, root)
    normal = rows.T @ rows
    normal.flat[:: len(normal) + 1] += stiffness
    return solve_positive(normal, (gaps @ whiten.T * root[:, None]).ravel() @ rows)


@fast_kernel
def _turned_rows(modes: np.ndarray, linear: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """(3 J, K): `linear @ modes[j] * factors[j]` for each point j."""
    rows = np.empty((3 * len(modes), modes.shape[2]))
    for j, own in enumerate(modes):
        for axis in range(3):
            u, v, w = linear[axis, 0], linear[axis, 1], linear[axis, 2]
            out, factor = rows[3 * j + axis], factors[j]
            for k in range(len(out)):
                out[k] = factor * (u * own[0, k] + v * own[1, k] + w * own[2, k])
    return rows
