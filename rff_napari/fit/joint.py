"""The default shape fit: pose and shape together, in the camera's frame.

It keeps the paper's Student-t weights, and differs from Algorithm 3 in what it knows about the
detector's errors, and in taking clues from the photo. A missing depth simply has no weight.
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
from .jacobian import RIGID_UNKNOWNS, apply_step, jacobian, level_axes
from .linear import solve_positive

MU = 2.0
NOISE = 0.65  # mm, of a well-seen lip
PIN_NOISE = 0.3  # mm
PIN_SAY = 14.0  # mm; dense points so near a pinned or hidden landmark are left out
PRIOR_WEIGHT = 0.4  # at stiffness 1; real faces vary more than a model's training faces
ASYMMETRY_PRIOR = 0.05  # per mm²
SIZE_SPREAD = 0.01  # a photo cannot tell a face's size, so it keeps the model's
MAX_STEP = 0.4  # radians
MEDIAN_OF_CHI_SQUARED = 2.37  # with three degrees of freedom
_ONES = np.ones(3)


class JointFit:
    """One face's fit, advanced a step at a time. Residuals are in mm along the camera's axes.

    After the rigid unknowns come the `parameters` ones: the model's coefficients, and then those of the
    detector's errors. With (D, 3) `dense` points, `model` holds those after the 68.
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
        self.model, self.pose = model, start
        self.image_terms: ImageTerms | None = None
        self.trace: list[Step] = []
        self._terms = view_terms(start)
        self._dense, self._axes = dense, level_axes(self.pose)
        target, used = landmarks.points, ~landmarks.hidden
        if dense is not None:
            target = np.vstack([target, dense])
            used = np.r_[used, _unedited(landmarks, model.neutral)]
        self._target, self._used = np.where(np.isnan(target), 0, target), used
        pinned = np.r_[landmarks.pinned, np.zeros(len(target) - LANDMARK_COUNT, bool)]
        self._pinned, self._doubted = pinned & used, ~pinned & (settings.estimator == "student")

        errors = point_errors(landmarks, model.neutral, self.pose)
        self._bias, self._error_modes = errors.bias, errors.modes
        if pinned.any():  # a pin lies where the point truly is
            detected = ~pinned[:, None, None]
            self._bias, self._error_modes = errors.bias * detected, errors.modes * detected
        self._sureness = NOISE / errors.noise * (np.isfinite(target) & used[:, None])
        self._floor, self._noise = NOISE * settings.noise_floor, 0.0

        count = model.modes.shape[2]
        self.parameters = np.zeros(count + errors.modes.shape[2])
        if parameters is not None and len(parameters) == len(self.parameters):
            self.parameters = parameters
        self.prior = _prior(model, len(self.parameters), settings.stiffness)
        self._weigh()

    @property
    def coefficients(self) -> np.ndarray:
        """(K,): the model's."""
        return self.parameters[: self.model.modes.shape[2]]

    def run(self, tolerance: float = 0.05, iterations: int = 25) -> Estimate:
        """Iterate until no fitted point moves by more than `tolerance` mm."""
        for _ in range(iterations):
            previous = self._residuals
            normal, gradient = self.equations()
            normal[RIGID_UNKNOWNS:, RIGID_UNKNOWNS:] += self.prior
            gradient[RIGID_UNKNOWNS:] -= self.prior @ self.parameters
            self.advance(solve_positive(normal, gradient))
            if np.abs(self._residuals - previous)[self._sureness > 0].max() < tolerance:
                break
        return Estimate(list(self.trace), self._dense, self.image_terms)

    def equations(self) -> tuple[np.ndarray, np.ndarray]:
        """The normal matrix and gradient of a Gauss-Newton step, without the prior."""
        root = self._sureness * (np.sqrt(self._weights / (MU + 1.5)) / self._noise)[:, None]
        root[self._pinned] = (1 / PIN_NOISE, 1 / PIN_NOISE, 0)
        pulls = root[..., None] * self._axes
        spare = self._error_modes.shape[2]
        rows = jacobian(self._points, self.model.modes, self.pose.rotation, pulls, spare)
        rows[..., rows.shape[2] - spare :] = root[..., None] * self._error_modes
        rows = rows.reshape(root.size, -1)
        normal, gradient = rows.T @ rows, (self._residuals * root).ravel() @ rows
        normal.flat[:: len(normal) + 1] += 1e-6  # 2D points leave the shift in depth open
        if self.image_terms:
            known = len(self.image_terms.gradient)
            normal[:known, :known] += self.image_terms.normal
            gradient[:known] += self.image_terms.gradient
        return normal, gradient

    def advance(self, step: np.ndarray) -> None:
        """Take a step in the unknowns (the M-step), and weigh the points again (the E-step)."""
        step = step / max(1.0, np.abs(step[:4]).max() / MAX_STEP)
        self.parameters, self.pose = (
            self.parameters + step[RIGID_UNKNOWNS:],
            apply_step(self.pose, step),
        )
        self.image_terms = self.image_terms and self.image_terms.after(step)
        self._weigh()

    def _weigh(self) -> None:
        pose, coefficients = self.pose, self.coefficients
        errors = self.parameters[len(coefficients) :]
        terms = view_terms(pose)
        if self.image_terms:  # their noise would be amplified if the pitch's bias followed it
            terms[YAW_TERMS:] = self._terms[YAW_TERMS:]
        self._terms = terms
        bias = (self._bias.reshape(-1, len(terms)) @ terms).reshape(-1, 3)
        shared = (self._error_modes.reshape(bias.size, len(errors)) @ errors).reshape(-1, 3)
        self._points = self.model.points(coefficients) + bias
        gaps = (self._target - pose.apply(self._points)) / pose.scale
        self._residuals = gaps @ self._axes.T - shared
        # Letting the noise fall only slowly keeps a wide-open mouth from being rejected before
        # the shape has had time to follow it.
        least = max(self._floor, 0.6 * self._noise)
        self._weights, self._noise, cost = _weights(
            self._residuals * self._sureness, self._used, self._doubted, least
        )
        cost += self.parameters @ self.prior @ self.parameters / 2
        offsets = (bias + shared @ self._axes @ pose.rotation)[:LANDMARK_COUNT]
        weights = self._weights[:LANDMARK_COUNT]
        self.trace.append(
            Step(pose, coefficients, weights, self._noise, MU, float(cost), errors, offsets)
        )


@lru_cache(8)
def _prior(model: PointModel, unknowns: int, stiffness: float) -> np.ndarray:
    """The precision of the free unknowns."""
    count, weights = model.modes.shape[2], np.ones(unknowns)
    weights[:count] = PRIOR_WEIGHT * stiffness
    prior = np.diag(weights)
    prior[:count, :count] += ASYMMETRY_PRIOR * model.asymmetry
    growth = model.growth[: model.identity_count] / SIZE_SPREAD
    prior[: len(growth), : len(growth)] += np.outer(growth, growth)
    return prior


def _unedited(landmarks: Landmarks, neutral: np.ndarray) -> np.ndarray:
    """(D,) bool: the dense points that no pinned or hidden landmark speaks for."""
    edited = landmarks.pinned | landmarks.hidden
    if not edited.any():
        return np.ones(len(neutral) - LANDMARK_COUNT, bool)
    squares = (neutral[:LANDMARK_COUNT] ** 2).sum(axis=1) - 2 * neutral[LANDMARK_COUNT:] @ neutral[
        :LANDMARK_COUNT
    ].T
    squares += (neutral[LANDMARK_COUNT:, None] ** 2).sum(axis=2)
    return ~edited[squares.argmin(axis=1)] & (squares[:, edited].min(axis=1) > PIN_SAY**2)


def _weights(
    residuals: np.ndarray, used: np.ndarray, doubted: np.ndarray, least_noise: float
) -> tuple[np.ndarray, float, float]:
    """The Student-t weights, the noise scale, and the negative log-likelihood."""
    squares = np.square(residuals) @ _ONES
    ranked = np.sort(squares[used])
    median = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    noise = max(math.sqrt(median / MEDIAN_OF_CHI_SQUARED), least_noise)
    b = 1 + squares / (2 * MU * noise**2)
    cost = (MU + 1.5) * float(np.log(b) @ used) + 3 * len(ranked) * math.log(noise)
    return (MU + 1.5) * used / np.where(doubted, b, 1), noise, cost
