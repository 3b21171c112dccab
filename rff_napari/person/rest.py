"""Finding the views that show a face at rest, and averaging its measures over them."""

import numpy as np

from ..measure.measures import MEASURES
from ..pipeline.fitted import Fit

# The blend shapes that a resting face keeps low, each with the score that it may reach even so.
RESTING_SCORES = {
    "mouthSmileLeft": 0.0,
    "mouthSmileRight": 0.0,
    "jawOpen": 0.0,
    "mouthFunnel": 0.1,
    "mouthPucker": 0.6,
    "browInnerUp": 0.6,
    "eyeBlinkLeft": 0.4,
    "eyeBlinkRight": 0.4,
}
FULL_MOUTH_OPENING = 12.0  # mm between the lips that count as much as a full score
REST_TOLERANCE = 0.2  # the activity by which a resting view may exceed the calmest
MAX_RESTING_ACTIVITY = 0.7  # the activity of a clear smile
HALF_WEIGHT_ANGLE = 15.0  # degrees of turn at which a view's measures count half
UNSEEN_WEIGHT = 0.01  # of a measure that rests on an unseen point


def activity(fit: Fit) -> float:
    """Return how expressive a face is: 0 at rest, and about 1 for a smile or an open mouth."""
    scores = fit.blendshapes
    active = sum(max(scores.get(name, 0) - level, 0) for name, level in RESTING_SCORES.items())
    return active + fit.measures["mouth_opening"] / FULL_MOUTH_OPENING


def resting_mask(activities: np.ndarray) -> np.ndarray:
    """Return an (n,) bool mask of the calmest view and those that are about as calm."""
    return activities <= activities.min() + REST_TOLERANCE


def mean_measures(fits: list[Fit]) -> dict[str, float]:
    """Return each measure's mean in mm, weighted toward frontal views and seen points."""
    view_weights = [
        1 / (1 + (np.degrees(fit.face.scene.turn_angle) / HALF_WEIGHT_ANGLE) ** 2) for fit in fits
    ]
    means = {}
    for name in MEASURES:
        values = [fit.measures[name] for fit in fits]
        weights = np.where([fit.unseen[name] for fit in fits], UNSEEN_WEIGHT, 1) * view_weights
        means[name] = round(float(np.average(values, weights=weights)), 3)
    return means
