"""Measures of expression, in mm on the frontalized face. docs/measures.md draws them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

# The axes.
X = 0
Y = 1
Z = 2
EYE_CORNERS = [36, 39, 42, 45]  # the right eye's, then the left one's
MAX_MIRRORED = 0.5  # the fraction of mirrored pixels above which a group of landmarks is unseen


@dataclass(frozen=True)
class Measure:
    """A signed distance along an `axis`, from the mean of the landmarks `start` to that of `end`.

    It is never less than `minimum`.
    """

    axis: int
    start: list[int]
    end: list[int]
    minimum: float = -np.inf

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """Return the (...) values in mm for (..., 68, 3) frontal landmarks."""
        coordinates = points[..., self.axis]
        distance = coordinates[..., self.end].mean(-1) - coordinates[..., self.start].mean(-1)
        return np.maximum(distance, self.minimum)


class HeightFromEyes(Measure):
    """The height of the landmarks `end` above the line through both eyes' corners.

    The line runs through the middle of each eye's two corners, so the head's roll does not count.
    `start` holds those of the eye above `end`; the other eye matters a tenth as much.
    """

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """Return the (...) values in mm for (..., 68, 3) frontal landmarks."""
        right, left, point = (
            points[..., group, X].mean(-1) + 1j * points[..., group, Y].mean(-1)
            for group in (EYE_CORNERS[:2], EYE_CORNERS[2:], self.end)
        )
        return -np.imag((point - right) * np.exp(-1j * np.angle(left - right)))


# A measure that is added here appears in the results, the tables and the window. To make it as free
# of pose as the others, add its landmarks to `regression.CORRECTED_POINTS`.
# Left and right are the subject's. y grows downward, and z away from the viewer.
MEASURES = {
    "mouth_opening": Measure(Y, [62], [66], minimum=0),
    "mouth_width": Measure(X, [48], [54]),
    "lip_protrusion": Measure(Z, [51, 57], EYE_CORNERS),
    "left_eye_opening": Measure(Y, [43, 44], [46, 47], minimum=0),
    "right_eye_opening": Measure(Y, [37, 38], [40, 41], minimum=0),
    "left_brow_height": Measure(Y, [23, 24, 25], [42, 45]),
    "right_brow_height": Measure(Y, [18, 19, 20], [36, 39]),
    "left_mouth_corner_lift": Measure(Y, [54], [62, 66]),
    "right_mouth_corner_lift": Measure(Y, [48], [62, 66]),
    "left_mouth_corner_height": HeightFromEyes(Y, [42, 45], [54]),
    "right_mouth_corner_height": HeightFromEyes(Y, [36, 39], [48]),
}
# The groups of landmarks that must be visible for each measure.
MEASURE_LANDMARKS = {name: (spec.start, spec.end) for name, spec in MEASURES.items()}


def measure(points: np.ndarray) -> dict[str, float]:
    """Return every measure by name, in mm, for (68, 3) frontal landmarks."""
    return {name: float(spec.evaluate(points)) for name, spec in MEASURES.items()}


def flag_unseen(
    groups_by_name: Mapping[str, Sequence[list[int]]], unseen: np.ndarray, mirrored: np.ndarray
) -> dict[str, bool]:
    """Return for each name whether one of its groups of landmarks was not seen.

    That is so if the group has a landmark in the (68,) bool mask `unseen`, or is mostly mirrored.
    `mirrored` is the (68,) fraction of mirrored pixels around each landmark.
    """
    return {
        name: any(unseen[group].any() or mirrored[group].mean() > MAX_MIRRORED for group in groups)
        for name, groups in groups_by_name.items()
    }
