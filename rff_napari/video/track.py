"""One person's landmarks in every frame of a clip."""

from dataclasses import dataclass

import numpy as np

from ..core.landmarks import Landmarks
from ..trust.evidence import Evidence
from ..trust.quality import LIPS_COVERED_FRACTION


@dataclass(frozen=True, eq=False)
class Track:
    """One person's landmarks over a clip of T frames, before smoothing.

    Attributes
    ----------
    points : (T, 68, 3) landmarks in pixels, NaN in the frames without the face.
    times : (T,) frame times in seconds.
    scheme : The landmark convention, such as "mediapipe" or "ibug".
    evidence : A row of `Evidence` for each frame, or None if the landmarks have not been compared
        with the frames. If its `offset` is NaN throughout, that is to be done again.
    """

    points: np.ndarray
    times: np.ndarray
    scheme: str
    evidence: np.ndarray | None = None

    @property
    def found(self) -> np.ndarray:
        """A (T,) bool mask of the frames that have the face."""
        return ~np.isnan(self.points[:, 0, 0])

    @property
    def mouth_covered(self) -> np.ndarray:
        """A (T,) bool mask of the frames whose evidence says that the mouth is covered."""
        if self.evidence is None:
            return np.zeros(len(self.times), bool)
        return self.evidence[:, Evidence._fields.index("covered")] > LIPS_COVERED_FRACTION

    def landmarks(self, frame: int) -> Landmarks:
        """Return a frame's landmarks as they were detected or given."""
        return Landmarks(self.points[frame], self.scheme)


@dataclass(frozen=True, eq=False)
class TableTrack(Track):
    """A track from a table that was read without its clip, with the frames' (width, height)."""

    size: tuple[int, int] | None = None


def runs(mask: np.ndarray) -> np.ndarray:
    """Return the (n, 2) start and exclusive end of each run of True in a (T,) bool mask."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)
