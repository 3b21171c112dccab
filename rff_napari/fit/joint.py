"""The default method's shape fit: pose and shape together, in the camera's frame.

It keeps the paper's Student-t weights. Unlike Algorithm 3, it models the detector's errors and can
take image terms from the photo. By iteratively reweighted Gauss-Newton steps in the pose T, the
model's coefficients s and the coefficients e of the detector's errors, it minimizes

    Σ_j ((1 - t_j) μ log b_j + t_j ‖r_j‖²_xy / (2 σ_pin²)) + θᵀ P θ / 2 + image terms

    r_j = L (X_j - T(V̄_j + W_j s + B_j)) / scale(T) - E_j e
    b_j = 1 + ‖D_j r_j‖² / (2 μ σ²)
    θᵀ P θ = κ η ‖s‖² + ‖e‖² + α asymmetry(s) + (growth(s) / σ_size)²

j           a landmark or dense point that is in use, at X_j in the photo
t_j         its `pin_strength`, which also scales its B and E by 1 - t_j; σ_pin is `PIN_NOISE`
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

σ, the bias and the image terms are estimated anew between the steps, which changes the objective.
So `Step.cost` starts at its first value, and adds each step's change of the objective as it stood
during that step.
"""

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
PIN_NOISE = 2.0  # mm; less would force the whole model to a pin, where a local bend does less harm
EDIT_RADIUS = 14.0  # mm; dense points so near a landmark without a usable detection are left out
DENSE_BLEND = 4.0  # mm over which a landmark's share in a dense point's shift falls to 1/e
DENSE_REACH = 20.0  # mm from the nearest landmark at which a dense point's shift has fallen so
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
_PIN_PRECISIONS = np.array([1, 1, 0]) / PIN_NOISE**2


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
        Further points of the detector, in the photo's pixels. They follow the landmarks' `shifts`.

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
        has_pins = landmarks.pinned.any()
        if dense is not None:
            target = np.vstack([target, dense])
            used = np.r_[used, _far_from_edits(landmarks, model)]
            if has_pins:
                target[LANDMARK_COUNT:, :2] += _dense_blend(model) @ landmarks.shifts
        self._target = np.where(np.isnan(target), 0, target)
        self._used = used
        self._is_robust = settings.estimator == "student"
        self._pin_strength = np.zeros(len(target))

        errors = point_errors(landmarks, model.neutral, start)
        self._bias = errors.bias
        self._error_modes = errors.modes
        if has_pins:  # a pin lies where the point truly is
            self._pin_strength[:LANDMARK_COUNT] = landmarks.pin_strength
            detected = 1 - self._pin_strength[:, None, None]
            self._bias = errors.bias * detected
            self._error_modes = errors.modes * detected
        self._axis_weights = REFERENCE_NOISE / errors.noise * (np.isfinite(target) & used[:, None])
        self._noise_floor = REFERENCE_NOISE * settings.noise_floor
        self._noise = 0.0

        self.parameters = np.zeros(model.modes.shape[2] + errors.modes.shape[2])
        if parameters is not None and len(parameters) == len(self.parameters):
            self.parameters = parameters
        self.prior = _prior_precision(model, len(self.parameters), settings.stiffness)
        self._update_residuals()
        self._e_step(None)

    @property
    def coefficients(self) -> np.ndarray:
        """The model's (K,) shape and expression parameters s."""
        return self.parameters[: self.model.modes.shape[2]]

    def run(self, tolerance: float = 0.05, iterations: int = 25) -> Estimate:
        """Iterate until no residual changes by `tolerance` mm, or at most `iterations` times."""
        for _ in range(iterations):
            previous = self._residuals
            self.advance(solve_positive(*self.full_equations()))
            if np.abs(self._residuals - previous)[self._axis_weights > 0].max() < tolerance:
                break
        return Estimate(list(self.trace), self._dense, self.image_terms)

    def full_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the `normal_equations` with the prior added."""
        normal, gradient = self.normal_equations()
        normal[RIGID_UNKNOWNS:, RIGID_UNKNOWNS:] += self.prior
        gradient[RIGID_UNKNOWNS:] -= self.prior @ self.parameters
        return normal, gradient

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return JᵀJ and Jᵀr of a Gauss-Newton step, with the image terms but without the prior."""
        strength = self._pin_strength[:, None]
        point_weights = (1 - strength) * self._weights[:, None] / ((MU + 1.5) * self._noise**2)
        sqrt_weights = np.sqrt(self._axis_weights**2 * point_weights + strength * _PIN_PRECISIONS)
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
        change = -self._objective(self._residuals)
        old_scale = self.pose.scale
        old_bias = self._current_bias
        self.parameters = self.parameters + step[RIGID_UNKNOWNS:]
        self.pose = apply_step(self.pose, step)
        if terms := self.image_terms:
            self.image_terms = terms.after_step(step)
            change -= step[: len(terms.gradient)] @ (terms.gradient + self.image_terms.gradient) / 2
        self._update_residuals()
        # The residuals as the step saw them: with the old bias, and in mm at the old scale.
        bias_change = (self._current_bias - old_bias) @ (self._axes @ self.pose.rotation).T
        distances = self._residuals + self._shared_error + bias_change
        change += self._objective(distances * (self.pose.scale / old_scale) - self._shared_error)
        self._e_step(self.trace[-1].cost + change)

    def _objective(self, residuals: np.ndarray) -> float:
        """Return the objective without the image terms, at the current θ and noise scale."""
        quadratic = np.square(residuals * self._axis_weights) @ _ONES / (2 * self._noise**2)
        detected = MU * np.log1p(quadratic / MU) if self._is_robust else quadratic
        pinned = np.square(residuals) @ _PIN_PRECISIONS / 2
        total = (1 - self._pin_strength) @ detected + self._pin_strength @ pinned
        return float(total + self.parameters @ self.prior @ self.parameters / 2)

    def _update_residuals(self) -> None:
        """Compute the detector's errors and the residuals at the current pose and θ."""
        pose = self.pose
        errors = self.parameters[len(self.coefficients) :]
        terms = view_terms(pose)
        if self.image_terms:  # their noise would be amplified if the pitch's bias followed it
            terms[YAW_TERMS:] = self._view_terms[YAW_TERMS:]
        self._view_terms = terms
        bias = self._current_bias = (self._bias.reshape(-1, len(terms)) @ terms).reshape(-1, 3)
        modes = self._error_modes.reshape(bias.size, len(errors))
        self._shared_error = (modes @ errors).reshape(-1, 3)
        self._points = self.model.points(self.coefficients) + bias
        differences = (self._target - pose.apply(self._points)) / pose.scale
        self._residuals = differences @ self._axes.T - self._shared_error

    def _e_step(self, cost: float | None) -> None:
        """Update the noise scale and the weights, and append a `Step`; the first has no `cost`."""
        squared = np.square(self._residuals * self._axis_weights) @ _ONES
        ranked = np.sort(squared[self._used])
        median = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
        min_noise = max(self._noise_floor, NOISE_DECAY * self._noise)
        self._noise = max(math.sqrt(median / MEDIAN_OF_CHI_SQUARED), min_noise)
        b = 1 + self._is_robust * squared / (2 * MU * self._noise**2)
        self._weights = (MU + 1.5) * self._used / b

        shown_weights = self._weights + self._pin_strength * (MU + 1.5 - self._weights)
        offsets = self._current_bias + self._shared_error @ self._axes @ self.pose.rotation
        step = Step(
            self.pose,
            self.coefficients,
            shown_weights[:LANDMARK_COUNT],
            self._noise,
            MU,
            self._objective(self._residuals) if cost is None else float(cost),
            self.parameters[len(self.coefficients) :],
            offsets[:LANDMARK_COUNT],
        )
        self.trace.append(step)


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


@lru_cache(8)
def _dense_distances(model: PointModel) -> np.ndarray:
    """Return the (D, 68) mm from each dense point to each landmark, on the neutral face."""
    sparse, dense = np.split(model.neutral, [LANDMARK_COUNT])
    return np.linalg.norm(dense[:, None] - sparse, axis=2)


def _dense_blend(model: PointModel) -> np.ndarray:
    """Return the (D, 68) weights that give the dense points' shifts from the landmarks'."""
    distances = _dense_distances(model)
    shares = np.exp(-distances / DENSE_BLEND)
    reach = np.exp(-np.square(distances.min(axis=1) / DENSE_REACH))
    return shares * (reach / shares.sum(axis=1))[:, None]


def _far_from_edits(landmarks: Landmarks, model: PointModel) -> np.ndarray:
    """Return a (D,) bool mask of the dense points that no landmark overrides.

    A landmark that is hidden, or pinned at an unknown distance from its detection, overrides the
    points within `EDIT_RADIUS`, and those whose nearest landmark it is.
    """
    distances = _dense_distances(model)
    edited = landmarks.hidden | np.isinf(landmarks.shifted_mm)
    return ~edited[distances.argmin(axis=1)] & (distances[:, edited] > EDIT_RADIUS).all(axis=1)
