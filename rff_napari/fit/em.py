"""The paper's EM fits: Algorithm 2 (rigid, Appendix A) and Algorithm 3 (deformable, Appendix C).

Both minimize the negative log-posterior under a generalized Student-t distribution:

    (μ + 3/2) Σ_j log(1 + r_jᵀ Σ⁻¹ r_j / 2)
        + J (log |Σ| / 2 + log Γ(μ) - log Γ(μ + 3/2)) + η ‖s‖² / 2

    Algorithm 2:  r_j = Z_j - (ρ R X_j + t), and there is no s
    Algorithm 3:  r_j = Y_j - (σ Q (V̄_j + W_j s) + d)

j           one of the J landmarks that are not hidden
X_j, Y_j    the landmark in the photo, and after frontalization: Y_j = ρ R X_j + t
Z_j         the landmark of the neutral face
V̄_j, W_j    the model's mean and modes at the landmark
s           the shape and expression parameters. The modes are scaled to make them standard
            normal, so the paper's Λ is the identity
ρ, R, t     a scale, a rotation and a translation; so are σ, Q, d
Σ, μ        the residuals' 3×3 covariance, and the shape parameter of their precisions' gamma prior
η           `Settings.stiffness`

Algorithm 2 is Algorithm 3 without modes, so one loop runs both. `student_t` has the steps that
they share, and docs/method.md lists where they depart from the printed text.
"""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf

from ..core.geometry import Pose, align
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.settings import Settings
from ..facemodel.model import PointModel
from .estimate import Estimate, Step
from .linear import solve_positive
from .student_t import MU_START, similarity_step, update_mu, update_weights

MAX_ITERATIONS = 100
WARM_START_ITERATIONS = 6
# The loop ends when, in one iteration, both of these change by less than their tolerance.
TOLERANCE = 0.02  # mm, for each coordinate of each residual
LOG_DET_TOLERANCE = 0.02  # for log |Σ|


def fit_rigid(
    landmarks: Landmarks, model: PointModel, settings: Settings, warm_start: Step | None = None
) -> Estimate:
    """Fit the similarity (ρ, R, t) from the landmarks X to the neutral face's Z (Algorithm 2).

    With a `warm_start`, only a few iterations are run, from that step of an earlier fit.
    """
    source = PointModel(landmarks.points, landmarks.points, np.empty((LANDMARK_COUNT, 3, 0)))
    return _run_em(source, model.neutral, landmarks, settings, warm_start)


def fit_deformable(
    landmarks: Landmarks,
    model: PointModel,
    settings: Settings,
    warm_start: Step | None = None,
    to_front: Pose | None = None,
) -> Estimate:
    """Fit the shape s and the similarity (σ, Q, d) from the model to the landmarks Y (Algorithm 3).

    Y is the landmarks after `to_front`, if that is given. With a `warm_start`, only a few
    iterations are run, from that step of an earlier fit.
    """
    target = to_front.apply(landmarks.points) if to_front else landmarks.points
    return _run_em(model, target, landmarks, settings, warm_start)


def _run_em(
    model: PointModel,
    target: np.ndarray,
    landmarks: Landmarks,
    settings: Settings,
    warm_start: Step | None,
) -> Estimate:
    """Fit `model` to the (68, 3) `target`. `landmarks` says which points are hidden or pinned."""
    used = ~landmarks.hidden
    model = PointModel(model.neutral[used], model.mean[used], model.modes[used])
    target = target[used]
    count = len(target)
    # A pinned point, and every point in least squares, keeps the weight of a perfect one.
    robust = (1 - landmarks.pin_strength[used]) * (settings.estimator == "student")
    noise_floor = float(settings.noise_floor)

    if warm_start:
        pose = warm_start.pose
        coefficients = warm_start.coefficients
        mu = warm_start.mu
        source = model.points(coefficients)
        weights = warm_start.weights[used]
    else:  # s = 0, and Horn's closed-form similarity
        pose = align(model.mean, target)
        coefficients = np.zeros(model.modes.shape[2])
        mu = MU_START
        source = model.mean
        weights = np.full(count, MU_START)

    trace: list[Step] = []
    previous_residuals = np.full_like(target, np.inf)
    previous_log_det = math.inf
    for _ in range(WARM_START_ITERATIONS if warm_start else MAX_ITERATIONS):
        # M-covariance-step (Σ) and E-step (w̄)
        residuals = target - pose.apply(source)
        weights, precision, log_det, sum_log_b = update_weights(
            residuals, weights, robust, mu, noise_floor
        )

        log_normalizer = log_det / 2 + math.lgamma(mu) - math.lgamma(mu + 1.5)
        cost = (mu + 1.5) * sum_log_b + count * log_normalizer
        cost += settings.stiffness * float(coefficients @ coefficients) / 2
        all_weights = np.zeros(LANDMARK_COUNT)
        all_weights[used] = weights
        noise = math.sqrt(math.exp(log_det / 3) / mu)
        trace.append(Step(pose, coefficients, all_weights, noise, mu, cost))
        if (
            abs(log_det - previous_log_det) < LOG_DET_TOLERANCE
            and np.abs(residuals - previous_residuals).max() < TOLERANCE
        ):
            break
        previous_residuals = residuals
        previous_log_det = log_det

        # M-scale-step (ρ or σ), M-rotation-step (R or Q), and the translation (t or d)
        pose = Pose(*similarity_step(source, target, weights, precision, pose.scale, pose.rotation))
        # M-shape-step (s), in Algorithm 3 only
        if coefficients.size:
            from_mean = target - pose.apply(model.mean)
            coefficients = _shape_step(
                model.modes, from_mean, weights, precision, pose, settings.stiffness
            )
            source = model.points(coefficients)
        # M-mu-step (μ)
        if settings.estimator == "student":
            mu = update_mu(mu, sum_log_b / count)
    return Estimate(trace)


def _shape_step(
    modes: np.ndarray,
    from_mean: np.ndarray,
    weights: np.ndarray,
    precision: np.ndarray,
    pose: Pose,
    stiffness: float,
) -> np.ndarray:
    """Return s = (Σ_j w̄_j A_jᵀ Σ⁻¹ A_j + η I)⁻¹ Σ_j w̄_j A_jᵀ Σ⁻¹ b_j, with A_j = σ Q W_j.

    This is Algorithm 3's M-shape-step. `from_mean` is (J, 3): b_j = Y_j - σ Q V̄_j - d.
    """
    whitening = dpotrf(precision)[0]
    sqrt_weights = np.sqrt(weights)
    by_point = sqrt_weights[:, None, None] * (whitening @ pose.rotation * pose.scale)
    rows = (by_point @ modes).reshape(from_mean.size, -1)
    normal = rows.T @ rows
    normal.flat[:: len(normal) + 1] += stiffness
    return solve_positive(normal, (from_mean @ whitening.T * sqrt_weights[:, None]).ravel() @ rows)
