"""One person's landmarks in every frame of a clip."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.landmarks import Landmarks


@dataclass(frozen=True, eq=False)
class Track:
    """(T, 68, 3) `points`, NaN in frames without the face, at (T,) `times` in seconds.

    `evidence` has a row of `Evidence` for each frame, once the frames have been looked at.
    """

    points: np.ndarray
    times: np.ndarray
    scheme: str
    evidence: np.ndarray | None = None

    @property
    def found(self) -> np.ndarray:
        """(T,) bool."""
        return ~np.isnan(self.points[:, 0, 0])

    def landmarks(self, frame: int) -> Landmarks:
        """A frame's points as they were detected."""
        return Landmarks(self.points[frame], self.scheme)
