"""The flip check: running the landmark network on a crop and on its mirror image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.landmarks import ALL_MIRROR, LANDMARK_COUNT, with_dense
from ..core.photo import Photo
from .networks import NetworkPass, Region, locate_mesh

FACE_RADIUS = 57.6  # mm: the root-mean-square distance of MediaPipe's 68 points from their centre


@dataclass(frozen=True, eq=False)
class FlipCheck:
    """A `plain` and a `mirrored` network pass over one `region`.

    The two agree on a face, and seldom on something that only resembles one.
    """

    region: Region
    plain: NetworkPass
    mirrored: NetworkPass

    @classmethod
    def from_photo(
        cls, photo: Photo, region: Region, plain: NetworkPass | None = None
    ) -> FlipCheck:
        """Run both passes, or only the mirrored one if `plain` is given."""
        if plain is None:
            plain = locate_mesh(photo, region)
        return cls(region, plain, locate_mesh(photo, region, mirrored=True))

    @cached_property
    def _points_by_pass(self) -> np.ndarray:
        """The (2, J, 3) points of the plain and the mirrored pass, numbered alike."""
        return np.array([with_dense(self.plain.mesh), with_dense(self.mirrored.mesh)[ALL_MIRROR]])

    @property
    def points(self) -> np.ndarray:
        """The (J, 3) mean of both passes, whose side biases cancel: the 68, then dense points."""
        return self._points_by_pass.mean(axis=0)

    @property
    def presence(self) -> float:
        """The log-odds that there is a face."""
        return (self.plain.presence + self.mirrored.presence) / 2

    @property
    def disagreement(self) -> float:
        """The mean distance in mm between the two passes' landmarks, without the jaw's."""
        plain, mirrored = self._points_by_pass[:, :LANDMARK_COUNT]
        return float(np.hypot(*(plain - mirrored)[17:, :2].T).mean() / pixels_per_mm(plain))


def pixels_per_mm(points: np.ndarray) -> float:
    """Return the scale of MediaPipe's (68, 3) points, assuming a face of average size."""
    return max(float(np.sqrt(points.var(axis=0).sum())) / FACE_RADIUS, 1e-6)
