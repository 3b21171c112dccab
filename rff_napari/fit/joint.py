"""The default method's shape fit: pose and shape together, in the camera's frame.

It keeps the paper's Student-t weights. Unlike Algorithm 3, it models the detector's errors and can
take image terms from the photo. By iteratively reweighted Gauss-Newton steps in the pose T, the
model's coefficients s and the coefficients e of the detector's errors, it minimizes

    μ Σ_j log b_j + Σ_p ‖r_p‖² / (2 σ_pin²) + θᵀ P θ / 2 + image terms

    r_j = L (X_j - T(V̄_j + W_j s + B_j)) / scale(T) - E_j e
    b_j = 1 + ‖D_j r_j‖² / (2 μ σ²)
    θᵀ P θ = κ η ‖s‖² + ‖e‖² + α asymmetry(s) + (growth(s) / σ_size)²

j           a landmark or dense point that is in use and not pinned, at X_j in the photo
p           a pin. Only its x and y count, and its B and E are 0; σ_pin is `PIN_NOISE`
V̄_j, W_j    the model's mean and modes at the point
B_j, E_j    the detector's bias in this view, and its error modes (see `detector_errors`)
L           the camera's axes, rolled along with the head
D_j         a diagonal matrix: `REFERENCE_NOISE` over the detector's noise along each of those axes.
            It is 0 for a missing depth, which therefore has no weight
σ           the noise scale in mm, estimated at each step from the median of ‖D_j r_j‖²
μ           `MU`, which is fixed. The paper's weight is w̄_j = (μ + 3/2) / b_j
θ, P        s followed by e, and the precision of their prior
κ, η, α     `PRIOR_WEIGHT`, `Settings.stiffness` and `ASYMMETRY_WEIGHT`
asymmetry   the squared mm by which s makes the landmarks asymmetric
growth      the fraction by which the identity in s enlarges the face; σ_size is `SIZE_DEVIATION`

With the least-squares estimator, ‖D_j r_j‖² / (2 σ²) takes the place of μ log b_j.

`Step.cost` is not this objective but the Student-t negative log-posterior of all J points in use,
(μ + 3/2) Σ log b + 3 J log σ + θᵀ P θ / 2, without the image terms.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.settings import Settings
from ..facemodel.model import PointModel
from .detector_errors import YAW_TERMS, point_errors, view_terms
from .estimate import Estimate, ImageTerms, Step
from .jacobian import RIGID_UNKNOWNS, apply_step, jacobian, rolled_camera_axes
from .linear import solve_positive

MU = 2.0
REFERENCE_NOISE = 0.65  # mm; that of a landmark on a clearly visible lip
PIN_NOISE = 0.3  # mm
EDIT_RADIUS = 14.0  # mm; dense points so near a pinned or hidden landmark are left out
PRIOR_WEIGHT = 0.4  # at stiffness 1; real faces vary more than a model's training faces
ASYMMETRY_WEIGHT = 0.05  # per mm²
SIZE_DEVIATION = 0.01  # a fraction; a photo cannot tell a face's size, so it keeps the model's
MAX_STEP = 0.4  # radians about any axis, or log scale
# The noise scale keeps at least this fraction of its value at each step. That keeps a wide-open
# mouth from being rejected before the shape has had time to follow it.
NOISE_DECAY = 0.6
DAMPING = 1e-6  # 2D points leave the translation in depth undetermined
MEDIAN_OF_CHI_SQUARED = 2.37  # with three degrees of freedom
_ONES = np.ones(3)


class JointFit:
    """One face's fit, advanced a step at a time. `jacobian` describes the layout of a step.

    Parameters
    ----------
    landmarks : Landmarks
        In the photo's pixels.
    model : PointModel
        The model at the 68 landmarks, followed by the dense points if there are any.
    settings : Settings
        Gives the estimator, the noise floor and the stiffness.
    start : Pose
        The initial pose.
    parameters : (K + L,) array, optional
        The initial θ. It is zero if this is not given or has another length.
    dense : (D, 3) array, optional
        Further points of the detector, in the photo's pixels.

    Attributes
    ----------
    pose : Pose
        The current transform from the frontal face into the photo.
    parameters : (K + L,) array
        The current θ: the model's coefficients, and then those of the detector's errors.
    prior : (K + L, K + L) array
        The precision P of θ.
    image_terms : ImageTerms or None
        Set by the caller. They are added to every step from then on.
    trace : list of Step
        The start and every iteration so far.
    """

    def __init__(
        self,
        landmarks: Landmarks,
        model: PointModel,
        settings: Settings,
        start: Pose,
        parameters: np.ndarray | None = None,
        dense: np.ndarray | None = None,
    ) -> None:
        self.model = model
        self.pose = start
        self.image_terms: ImageTerms | None = None
        self.trace: list[Step] = []
        self._view_terms = view_terms(start)
        self._axes = rolled_camera_axes(start)
        self._dense = dense

        target = landmarks.points
        used = ~landmarks.hidden
        if dense is not None:
            target = np.vstack([target, dense])
            used = np.r_[used, _far_from_edits(landmarks, model.neutral)]
        pinned = np.r_[landmarks.pinned, np.zeros(len(target) - LANDMARK_COUNT, bool)]
        self._target = np.where(np.isnan(target), 0, target)
        self._used = used
        self._pinned = pinned & used
        self._robust = ~pinned & (settings.estimator == "student")

        errors = point_errors(landmarks, model.neutral, start)
        self._bias = errors.bias
        self._error_modes = errors.modes
        if pinned.any():  # a pin lies where the point truly is
            detected = ~pinned[:, None, None]
            self._bias = errors.bias * detected
            self._error_modes = errors.modes * detected
        self._axis_weights = REFERENCE_NOISE / errors.noise * (np.isfinite(target) & used[:, None])
        self._noise_floor = REFERENCE_NOISE * settings.noise_floor
        self._noise = 0.0

        self.parameters = np.zeros(model.modes.shape[2] + errors.modes.shape[2])
        if parameters is not None and len(parameters) == len(self.parameters):
            self.parameters = parameters
        self.prior = _prior_precision(model, len(self.parameters), settings.stiffness)
        self._e_step()

    @property
    def coefficients(self) -> np.ndarray:
        """The model's (K,) shape and expression parameters s."""
        return self.parameters[: self.model.modes.shape[2]]

    def run(self, tolerance: float = 0.05, iterations: int = 25) -> Estimate:
        """Iterate until no residual changes by `tolerance` mm, or at most `iterations` times."""
        for _ in range(iterations):
            previous = self._residuals
            normal, gradient = self.normal_equations()
            normal[RIGID_UNKNOWNS:, RIGID_UNKNOWNS:] += self.prior
            gradient[RIGID_UNKNOWNS:] -= self.prior @ self.parameters
            self.advance(solve_positive(normal, gradient))
            if np.abs(self._residuals - previous)[self._axis_weights > 0].max() < tolerance:
                break
        return Estimate(list(self.trace), self._dense, self.image_terms)

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return JᵀJ and Jᵀr of a Gauss-Newton step, with the image terms but without the prior."""
        point_weights = np.sqrt(self._weights / (MU + 1.5)) / self._noise
        sqrt_weights = self._axis_weights * point_weights[:, None]
        sqrt_weights[self._pinned] = (1 / PIN_NOISE, 1 / PIN_NOISE, 0)
        directions = sqrt_weights[..., None] * self._axes
        error_count = self._error_modes.shape[2]
        rows = jacobian(self._points, self.model.modes, self.pose.rotation, directions, error_count)
        rows[..., rows.shape[2] - error_count :] = sqrt_weights[..., None] * self._error_modes
        rows = rows.reshape(sqrt_weights.size, -1)
        normal = rows.T @ rows
        gradient = (self._residuals * sqrt_weights).ravel() @ rows
        normal.flat[:: len(normal) + 1] += DAMPING
        if self.image_terms:
            size = len(self.image_terms.gradient)
            normal[:size, :size] += self.image_terms.normal
            gradient[:size] += self.image_terms.gradient
        return normal, gradient

    def advance(self, step: np.ndarray) -> None:
        """Take a step in the unknowns (the M-step), and weight the points again (the E-step).

        A step whose rotation or log scale exceeds `MAX_STEP` is shortened as a whole.
        """
        step = step / max(1.0, np.abs(step[:4]).max() / MAX_STEP)
        self.parameters = self.parameters + step[RIGID_UNKNOWNS:]
        self.pose = apply_step(self.pose, step)
        if self.image_terms:
            self.image_terms = self.image_terms.after_step(step)
        self._e_step()

    def _e_step(self) -> None:
        """Update the residuals, the noise scale and the weights, and append a `Step`."""
        pose = self.pose
        coefficients = self.coefficients
        errors = self.parameters[len(coefficients) :]
        terms = view_terms(pose)
        if self.image_terms:  # their noise would be amplified if the pitch's bias followed it
            terms[YAW_TERMS:] = self._view_terms[YAW_TERMS:]
        self._view_terms = terms
        bias = (self._bias.reshape(-1, len(terms)) @ terms).reshape(-1, 3)
        shared_error = (self._error_modes.reshape(bias.size, len(errors)) @ errors).reshape(-1, 3)
        self._points = self.model.points(coefficients) + bias
        differences = (self._target - pose.apply(self._points)) / pose.scale
        self._residuals = differences @ self._axes.T - shared_error

        min_noise = max(self._noise_floor, NOISE_DECAY * self._noise)
        self._weights, self._noise, cost = _student_t_weights(
            self._residuals * self._axis_weights, self._used, self._robust, min_noise
        )
        cost += self.parameters @ self.prior @ self.parameters / 2
        offsets = (bias + shared_error @ self._axes @ pose.rotation)[:LANDMARK_COUNT]
        weights = self._weights[:LANDMARK_COUNT]
        self.trace.append(
            Step(pose, coefficients, weights, self._noise, MU, float(cost), errors, offsets)
        )


@lru_cache(8)
def _prior_precision(model: PointModel, parameter_count: int, stiffness: float) -> np.ndarray:
    """Return the precision P of the parameters θ. It is cached, so it must not be changed."""
    mode_count = model.modes.shape[2]
    diagonal = np.ones(parameter_count)
    diagonal[:mode_count] = PRIOR_WEIGHT * stiffness
    prior = np.diag(diagonal)
    prior[:mode_count, :mode_count] += ASYMMETRY_WEIGHT * model.asymmetry
    growth = model.growth[: model.identity_count] / SIZE_DEVIATION
    prior[: len(growth), : len(growth)] += np.outer(growth, growth)
    return prior


def _far_from_edits(landmarks: Landmarks, neutral: np.ndarray) -> np.ndarray:
    """Return a (D,) bool mask of the dense points that no pinned or hidden landmark overrides.

    Such a landmark overrides the points within `EDIT_RADIUS`, and those whose nearest landmark it
    is. `neutral` is (68 + D, 3) in mm.
    """
    sparse, dense = neutral[:LANDMARK_COUNT], neutral[LANDMARK_COUNT:]
    edited = landmarks.pinned | landmarks.hidden
    if not edited.any():
        return np.ones(len(dense), bool)
    squared = (sparse**2).sum(axis=1) - 2 * dense @ sparse.T
    squared += (dense[:, None] ** 2).sum(axis=2)
    return ~edited[squared.argmin(axis=1)] & (squared[:, edited].min(axis=1) > EDIT_RADIUS**2)


def _student_t_weights(
    residuals: np.ndarray, used: np.ndarray, robust: np.ndarray, min_noise: float
) -> tuple[np.ndarray, float, float]:
    """Return the weights w̄, the noise scale σ and the negative log-likelihood of (n, 3) residuals.

    A point that is not `used` gets no weight, and one that is not `robust` the full weight.
    """
    squared = np.square(residuals) @ _ONES
    ranked = np.sort(squared[used])
    median = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    noise = max(math.sqrt(median / MEDIAN_OF_CHI_SQUARED), min_noise)
    b = 1 + squared / (2 * MU * noise**2)
    cost = (MU + 1.5) * float(np.log(b) @ used) + 3 * len(ranked) * math.log(noise)
    return (MU + 1.5) * used / np.where(robust, b, 1), noise, cost
