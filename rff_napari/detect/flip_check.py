"""What the landmark network makes of a place in a photo, seen plain and in a mirror."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.landmarks import ALL_MIRROR, LANDMARK_COUNT, with_dense
from ..core.photo import Photo
from .networks import NetworkPass, Region, locate_mesh

FACE_RADIUS = 57.6  # mm: the root-mean-square distance of MediaPipe's 68 points from their centre


@dataclass(frozen=True, eq=False)
class FlipCheck:
    """Two looks at one `region`. They agree on a face, and seldom on what only resembles one."""

    region: Region
    plain: NetworkPass
    mirrored: NetworkPass

    @classmethod
    def of(cls, photo: Photo, region: Region, plain: NetworkPass | None = None) -> FlipCheck:
        """Two passes, or one if the `plain` one is at hand."""
        plain = plain or locate_mesh(photo, region)
        return cls(region, plain, locate_mesh(photo, region, mirrored=True))

    @cached_property
    def _both(self) -> np.ndarray:
        return np.array([with_dense(self.plain.mesh), with_dense(self.mirrored.mesh)[ALL_MIRROR]])

    @property
    def points(self) -> np.ndarray:
        """The 68 and the dense points: the mean of both looks, whose side biases cancel."""
        return self._both.mean(axis=0)

    @property
    def presence(self) -> float:
        """The log-odds that there is a face."""
        return (self.plain.presence + self.mirrored.presence) / 2

    @property
    def disagreement(self) -> float:
        """The mean distance in mm between the two looks' landmarks, without the jaw's."""
        one, other = self._both[:, :LANDMARK_COUNT]
        return float(np.hypot(*(one - other)[17:, :2].T).mean() / pixels_per_mm(one))


def pixels_per_mm(points: np.ndarray) -> float:
    """The scale of a face of the usual size, from MediaPipe's (68, 3) points."""
    return max(float(np.sqrt(points.var(axis=0).sum())) / FACE_RADIUS, 1e-6)
