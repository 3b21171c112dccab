"""The default shape fit: pose and shape together, in the camera's frame.

It keeps the paper's Student-t weights, and differs from Algorithm 3 in what it knows about
detectors: depth is less sure than position, and points on the jaw or on the far side of the face
are less sure than the others. A missing depth simply has no weight.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..geometry import Pose, rotation_by
from ..landmarks import COUNT, Landmarks
from ..settings import Settings
from ..shapemodel import PointModel
from .estimate import Estimate, Step
from .linear import solve_positive
from .outline import Outline, outermost

MU = 2.0
RIGID = 7  # unknowns before the coefficients: a turn, a log scale and a shift
PIN_NOISE = 0.3  # mm
OUTLINE_NOISE, OUTLINE_OUTLIER = 0.8, 3.0  # mm
DEPTH_NOISE = 2.0  # as a multiple of the noise in x and y
PART_NOISE = np.repeat([2.5, 1.6, 1.1, 0.8], [17, 10, 21, 20])  # jaw, brows, nose and eyes, lips
PRIOR_WEIGHT = 0.3  # at stiffness 1; real faces vary more than a model's training faces
MAX_STEP = 0.4  # radians

# The landmark and the axis of each of the 3 × 68 equations.
_POINTS, _AXES = np.repeat(np.arange(COUNT), 3), np.tile(np.eye(3), (COUNT, 1))


class JointFit:
    """One face's fit, advanced a step at a time. Residuals are in mm along the camera's axes."""

    def __init__(
        self,
        landmarks: Landmarks,
        model: PointModel,
        settings: Settings,
        start: Pose,
        coefficients: np.ndarray | None = None,
    ) -> None:
        self.model, self.pose = model, start
        self.coefficients = np.zeros(model.modes.shape[2]) if coefficients is None else coefficients
        self.outline: Outline | None = None
        self.trace: list[Step] = []
        self._pixels_per_mm = start.scale
        self._target = np.nan_to_num(landmarks.points) / start.scale
        self._sureness = _sureness(landmarks, model, start)
        self._used = ~landmarks.hidden
        self._pinned = landmarks.pinned & self._used
        self._doubted = ~landmarks.pinned & (settings.estimator == "student")
        self._floor, self._noise = 0.65 * settings.noise_floor, 0.0
        # The further the face is turned, the less the far side's points can show an asymmetry.
        turned = 1 - start.rotation[2, 2] ** 2
        self.prior = (0.01 + 0.3 * turned**2) * model.asymmetry
        self.prior.flat[:: len(self.prior) + 1] += PRIOR_WEIGHT * settings.stiffness
        self._weigh()

    def run(self, tolerance: float = 0.05, iterations: int = 25) -> Estimate:
        """Iterate until no fitted point moves by more than `tolerance` mm."""
        for _ in range(iterations):
            previous = self._residuals
            normal, gradient = self.equations()
            normal[RIGID:, RIGID:] += self.prior
            gradient[RIGID:] -= self.prior @ self.coefficients
            self.advance(solve_positive(normal, gradient))
            if np.abs(self._residuals - previous).max() < tolerance:
                break
        return Estimate(list(self.trace))

    def equations(self) -> tuple[np.ndarray, np.ndarray]:
        """The normal matrix and gradient of a Gauss-Newton step, without the prior."""
        root = self._sureness * (np.sqrt(self.trace[-1].weights / MU) / self._noise)[:, None]
        root[self._pinned] = (1 / PIN_NOISE, 1 / PIN_NOISE, 0)
        pulls = root.reshape(-1, 1) * _AXES
        rows = _design(self._arm, self.model.modes, self._linear, _POINTS, pulls)
        gaps = (self._residuals * root).ravel()
        if self.outline is not None:
            more_rows, more_gaps = self._outline_rows(self.outline)
            rows, gaps = np.concatenate([rows, more_rows]), np.concatenate([gaps, more_gaps])
        normal = rows.T @ rows
        normal.flat[:: len(normal) + 1] += 1e-6  # 2D points leave the shift in depth open
        return normal, gaps @ rows

    def advance(self, step: np.ndarray) -> None:
        """Take a step in the unknowns (the M-step), and weigh the points again (the E-step)."""
        step = step / max(1.0, np.abs(step[:4]).max() / MAX_STEP)
        self.coefficients = self.coefficients + step[RIGID:]
        self.pose = Pose(
            self.pose.scale * math.exp(step[3]),
            rotation_by(step[:3]) @ self.pose.rotation,
            self.pose.translation + step[4:RIGID] * self._pixels_per_mm,
        )
        self._weigh()

    def _weigh(self) -> None:
        self._linear = self.pose.rotation * (self.pose.scale / self._pixels_per_mm)
        self._arm = self.model.points(self.coefficients) @ self._linear.T
        self._residuals = self._target - self._arm - self.pose.translation / self._pixels_per_mm
        # Letting the noise fall only slowly keeps a wide-open mouth from being rejected before
        # the shape has had time to follow it.
        least = max(self._floor, 0.6 * self._noise)
        weights, self._noise, cost = _weights(
            self._residuals * self._sureness, self._used, self._doubted, least
        )
        cost += self.coefficients @ self.prior @ self.coefficients / 2
        self.trace.append(Step(self.pose, self.coefficients, weights, self._noise, MU, float(cost)))

    def _outline_rows(self, outline: Outline) -> tuple[np.ndarray, np.ndarray]:
        """One robustly weighted equation per grid row: its outermost point lies on the outline."""
        arm = outline.grid.points(self.coefficients) @ self._linear.T
        chosen = outermost(arm, outline.axes[0])
        out, down = outline.axes @ (arm[chosen] * self._pixels_per_mm + self.pose.translation).T
        gaps = (np.interp(down, outline.down, outline.out) - out) / self._pixels_per_mm
        root = np.interp(down, outline.down, outline.sureness) / OUTLINE_NOISE
        root /= np.sqrt(1 + (gaps / OUTLINE_OUTLIER) ** 2)
        pulls = root[:, None] * outline.axes[0]
        return _design(arm, outline.grid.modes, self._linear, chosen, pulls), gaps * root


@njit(cache=True, nogil=True, fastmath=True)
def _design(
    arm: np.ndarray, modes: np.ndarray, linear: np.ndarray, points: np.ndarray, pulls: np.ndarray
) -> np.ndarray:
    """A row for each of `points`: how far it moves along its vector in `pulls`, by each unknown.

    `arm` holds the turned points, from the model's origin; `linear` turns the model's `modes`.
    """
    rows = np.empty((len(points), RIGID + modes.shape[2]))
    for row, point in enumerate(points):
        (x, y, z), (a, b, c) = arm[point], pulls[row]
        rows[row, 0], rows[row, 1], rows[row, 2] = y * c - z * b, z * a - x * c, x * b - y * a
        rows[row, 3], rows[row, 4], rows[row, 5], rows[row, 6] = x * a + y * b + z * c, a, b, c
        u = a * linear[0, 0] + b * linear[1, 0] + c * linear[2, 0]
        v = a * linear[0, 1] + b * linear[1, 1] + c * linear[2, 1]
        w = a * linear[0, 2] + b * linear[1, 2] + c * linear[2, 2]
        out, own = rows[row, RIGID:], modes[point]
        for k in range(len(out)):
            out[k] = u * own[0, k] + v * own[1, k] + w * own[2, k]
    return rows


@njit(cache=True, nogil=True)
def _weights(
    residuals: np.ndarray, used: np.ndarray, doubted: np.ndarray, least_noise: float
) -> tuple[np.ndarray, float, float]:
    """The Student-t weights, the noise scale, and the negative log-likelihood."""
    squares = np.empty(len(residuals))
    for j in range(len(squares)):
        squares[j] = residuals[j, 0] ** 2 + residuals[j, 1] ** 2 + residuals[j, 2] ** 2
    noise = max(math.sqrt(np.median(squares[used]) / 2.37), least_noise)  # the median of χ²(3)
    weights, cost = np.zeros(len(squares)), 0.0
    for j in range(len(squares)):
        if used[j]:
            b = 1 + squares[j] / (2 * MU * noise**2)
            weights[j] = (MU + 1.5) / (b if doubted[j] else 1.0)
            cost += (MU + 1.5) * math.log(b) + 3 * math.log(noise)
    return weights, noise, cost


def _sureness(landmarks: Landmarks, model: PointModel, pose: Pose) -> np.ndarray:
    """(68, 3): the inverse of each coordinate's noise, relative to that of a well-seen lip."""
    far = np.clip(model.neutral[:, 0] * pose.rotation[2, 0] / 25, 0, 1.5)
    noise = PART_NOISE * (1 + far)
    if landmarks.scheme == "ibug":
        # Jaw points of 2D detectors leave the jaw and follow the outline on the far side.
        noise[:17] *= 1 + 20 * far[:17] * ~landmarks.has_depth[:17]
    sureness = np.stack([1 / noise, 1 / noise, landmarks.has_depth / (DEPTH_NOISE * noise)], axis=1)
    return sureness * ~landmarks.hidden[:, None]
