"""What every fit returns: its iterations, and what it read from the photo."""

from dataclasses import dataclass, field

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT
from ..detect.flip_check import FlipCheck

OUTLIER_WEIGHT = 0.2  # a landmark whose `Step.relative_weights` is lower counts as an outlier


@dataclass(frozen=True, eq=False)
class Step:
    """The state of a fit at one iteration: an item of a result's `pose_trace` or `shape_trace`.

    Lengths are in the mm of a face of the model's size, even if `eye_distance` was given.

    Attributes
    ----------
    weights : (68,) float array
        Each landmark's Student-t weight (w̄ in the paper). It is `mu` + 1.5 for a landmark that
        fits perfectly or is pinned, near 0 for an outlier, and 0 for a hidden landmark.
    coefficients : (K,) float array
        The model's shape and expression parameters (s in the paper), in standard deviations.
        It is empty in the pose fit.
    noise : float
        The scale of an inlier's residual, in mm per axis.
    mu : float
        The shape parameter μ of the Student-t distribution: half its degrees of freedom. The lower
        it is, the heavier the tails.
    cost : float
        What the fit minimizes: the negative log-posterior, up to a constant. Compare it only
        between the steps of one fit.
    pose : Pose
        Not public. The similarity from the fit's source points to its targets.
    errors : (L,) float array
        Not public. The coefficients of the detector's error modes, which only the default method's
        shape fit estimates.
    offsets : (68, 3) float array
        Not public. The mm from the model's landmarks to where that fit expects the detector to
        report them, on the frontal face.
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
        """Not public. The (K + L,) concatenation of `coefficients` and `errors`."""
        return np.r_[self.coefficients, self.errors]

    @property
    def relative_weights(self) -> np.ndarray:
        """Not public. The (68,) `weights` as fractions of a perfect landmark's, from 0 to 1."""
        return np.minimum(self.weights / (self.mu + 1.5), 1)


@dataclass(frozen=True, eq=False)
class ImageTerms:
    """What the photo adds to the normal equations of a Gauss-Newton step.

    They stand for the cost δᵀ H δ / 2 - gᵀ δ of a step δ in the rigid unknowns and the model's K
    coefficients (see `jacobian`).

    Attributes
    ----------
    normal : (7 + K, 7 + K) array
        H = JᵀJ, for the weighted Jacobian J of the predictions.
    gradient : (7 + K,) array
        g = Jᵀr, for the weighted residuals r. It points downhill.
    """

    normal: np.ndarray
    gradient: np.ndarray

    def after_step(self, step: np.ndarray) -> ImageTerms:
        """Return the same quadratic cost, expanded about the point that `step` leads to."""
        return ImageTerms(self.normal, self.gradient - self.normal @ step[: len(self.gradient)])


@dataclass(frozen=True, eq=False)
class Estimate:
    """A finished fit.

    Attributes
    ----------
    trace : list of Step
        Its iterations, from the start to the result.
    dense : (D, 3) array or None
        The dense points that it used besides the landmarks, in the photo's pixels.
    image_terms : ImageTerms or None
        The image terms, expanded about the result.
    flip_check : FlipCheck or None
        The outcome of detecting the face again, if that was done.
    pose_shifts : (68, 3) array or None
        The pixels by which a frame's landmarks were moved along with a correction of its pose.
    """

    trace: list[Step]
    dense: np.ndarray | None = None
    image_terms: ImageTerms | None = None
    flip_check: FlipCheck | None = None
    pose_shifts: np.ndarray | None = None

    @property
    def final(self) -> Step:
        """The last iteration, which is the fit's result."""
        return self.trace[-1]
