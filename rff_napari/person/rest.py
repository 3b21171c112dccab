"""Which views show a face at rest, and its measures there."""

from __future__ import annotations

import numpy as np

from ..fit.measures import MEASURES
from ..pipeline.fitted import Fit

# Scores that a resting face keeps low, each with the level that it may reach even then.
ACTIVE_FROM = {
    "mouthSmileLeft": 0.0,
    "mouthSmileRight": 0.0,
    "jawOpen": 0.0,
    "mouthFunnel": 0.1,
    "mouthPucker": 0.6,
    "browInnerUp": 0.6,
    "eyeBlinkLeft": 0.4,
    "eyeBlinkRight": 0.4,
}
WIDE_OPEN = 12.0  # mm between the lips that count as much as a full score
AS_CALM = 0.2  # the activity by which a resting view may exceed the calmest
NOT_AT_REST = 0.7  # the activity of a clear smile
FRONTAL = 15.0  # degrees of turn at which a view's measures count half
UNSEEN_WEIGHT = 0.01


def activity(fit: Fit) -> float:
    """0 for a face at rest, and about 1 for a smile or an open mouth."""
    scores = fit.blendshapes
    active = sum(max(scores.get(name, 0) - level, 0) for name, level in ACTIVE_FROM.items())
    return active + fit.measures["mouth_opening"] / WIDE_OPEN


def resting(activities: np.ndarray) -> np.ndarray:
    """(n,) bool: the calmest view, and those that are about as calm."""
    return activities <= activities.min() + AS_CALM


def usual_measures(fits: list[Fit]) -> dict[str, float]:
    """A mean in which frontal views, and measures that were seen, count most."""
    weights = [1 / (1 + (np.degrees(fit.face.scene.angle) / FRONTAL) ** 2) for fit in fits]
    return {
        name: round(
            float(
                np.average(
                    [fit.measures[name] for fit in fits],
                    weights=np.where([fit.unseen[name] for fit in fits], UNSEEN_WEIGHT, 1)
                    * weights,
                )
            ),
            3,
        )
        for name in MEASURES
    }
