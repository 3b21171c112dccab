"""Measures of expression, in mm on the frontalized face. docs/measures.md draws them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

X, Y, Z = range(3)


@dataclass(frozen=True)
class Measure:
    """Along one `axis`, from the mean of the landmarks `start` to the mean of `end`."""

    axis: int
    start: list[int]
    end: list[int]
    least: float = -np.inf

    def of(self, points: np.ndarray) -> np.ndarray:
        """For (..., 68, 3) frontal landmarks."""
        along = points[..., self.axis]
        return np.maximum(
            along[..., self.end].mean(-1) - along[..., self.start].mean(-1), self.least
        )


# Left and right are the subject's. y grows downward, and z away from the viewer.
MEASURES = {
    "mouth_opening": Measure(Y, [62], [66], 0),
    "mouth_width": Measure(X, [48], [54]),
    "lip_protrusion": Measure(Z, [51, 57], [36, 39, 42, 45]),
    "left_eye_opening": Measure(Y, [43, 44], [46, 47], 0),
    "right_eye_opening": Measure(Y, [37, 38], [40, 41], 0),
    "left_brow_height": Measure(Y, [23, 24, 25], [42, 45]),
    "right_brow_height": Measure(Y, [18, 19, 20], [36, 39]),
    "left_mouth_corner_lift": Measure(Y, [54], [62, 66]),
    "right_mouth_corner_lift": Measure(Y, [48], [62, 66]),
}
MEASURE_LANDMARKS = {name: (own.start, own.end) for name, own in MEASURES.items()}
MEASURED_POINTS = sorted({j for own in MEASURES.values() for j in own.start + own.end})


def measure(points: np.ndarray) -> dict[str, float]:
    """Every measure of (68, 3) frontal landmarks in mm."""
    return {name: float(own.of(points)) for name, own in MEASURES.items()}


def resting_on(
    needs: Mapping[str, Sequence[list[int]]], unseen: np.ndarray, mirrored: np.ndarray
) -> dict[str, bool]:
    """Whether each name `needs` a group of landmarks that has an unseen one or is mostly mirrored.

    `unseen` is (68,) bool, and `mirrored` the share of mirrored pixels around each landmark.
    """
    return {
        name: any(unseen[group].any() or mirrored[group].mean() > 0.5 for group in groups)
        for name, groups in needs.items()
    }
