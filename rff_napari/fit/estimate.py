"""What every fit returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT
from ..detect.flip_check import FlipCheck

REJECTED = 0.2  # a landmark whose `Step.relative_weights` is lower counts as an outlier


@dataclass(frozen=True, eq=False)
class Step:
    """A fit after one iteration.

    `pose` maps the fit's source points to its targets. `coefficients` (s) is (K,), empty for a
    rigid fit. `weights` (w̄) is (68,), 0 for hidden points. `noise` is the scale of an inlier's
    residual in mm per axis, and `cost` the negative log-posterior up to a constant.

    The default's fit also finds the coefficients of the detector's `errors`, and so the (68, 3) mm
    of `offsets` from their anchors at which it expects the landmarks.
    """

    pose: Pose
    coefficients: np.ndarray
    weights: np.ndarray
    noise: float
    mu: float
    cost: float
    errors: np.ndarray = field(default_factory=lambda: np.zeros(0))
    offsets: np.ndarray = field(default_factory=lambda: np.zeros((LANDMARK_COUNT, 3)))

    @property
    def parameters(self) -> np.ndarray:
        """The model's coefficients, and then those of the detector's errors."""
        return np.r_[self.coefficients, self.errors]

    @property
    def relative_weights(self) -> np.ndarray:
        """(68,): the weights as shares of that of a point with no residual."""
        return np.minimum(self.weights / (self.mu + 1.5), 1)


@dataclass(frozen=True, eq=False)
class ImageTerms:
    """What the photo adds to a Gauss-Newton step, in the rigid unknowns and the coefficients."""

    normal: np.ndarray
    gradient: np.ndarray

    def after(self, step: np.ndarray) -> ImageTerms:
        """The same clues, seen from a step further on."""
        return ImageTerms(self.normal, self.gradient - self.normal @ step[: len(self.gradient)])


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit's iterations, from its start to its result, and what it read from the photo."""

    trace: list[Step]
    dense: np.ndarray | None = None
    image_terms: ImageTerms | None = None
    flip_check: FlipCheck | None = None

    @property
    def final(self) -> Step:
        """The result."""
        return self.trace[-1]
