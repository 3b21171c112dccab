"""What every fit returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Pose


@dataclass(frozen=True, eq=False)
class Step:
    """A fit after one iteration.

    `pose` maps the fit's source points to its targets. `coefficients` (s) is (K,), empty for a
    rigid fit. `weights` (w̄) is (68,), 0 for hidden points. `noise` is the scale of an inlier's
    residual in mm per axis, and `cost` the negative log-posterior up to a constant.
    """

    pose: Pose
    coefficients: np.ndarray
    weights: np.ndarray
    noise: float
    mu: float
    cost: float

    @property
    def trust(self) -> np.ndarray:
        """(68,): the weights as shares of that of a point with no residual."""
        return np.minimum(self.weights / (self.mu + 1.5), 1)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit's iterations, from its start to its result."""

    trace: list[Step]

    @property
    def final(self) -> Step:
        """The result."""
        return self.trace[-1]
