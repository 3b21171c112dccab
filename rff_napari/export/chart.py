"""The UV map of a whole head.

It is a polar map as seen from within the head. Its far pole lies in the neck's opening, so that it
needs no seam, and mirroring the head flips it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..facemodel.model import FaceModel
from ..render.raster import rasterize

CENTRE = np.array([0.0, -5.0, 70.0])  # mm
POLE = np.array([0, -0.99, -0.14])
AHEAD = np.array([0, 0.14, -0.99])
SPAN = 560.0  # mm of skin across the chart
SIZES = (512, 2048)  # pixels
OVER_THE_POLE = 0.25  # the share of the chart that only a triangle across its far pole spans
LIPS_APART = 12.0  # mm


@dataclass(frozen=True, eq=False)
class Chart:
    """(N, 3) `places`: x and y from 0 to 1, and a depth by which the outermost surface is first."""

    places: np.ndarray
    faces: np.ndarray

    @classmethod
    def of(cls, vertices: np.ndarray, faces: np.ndarray) -> Chart:
        """For one shape."""
        rays = vertices - CENTRE
        across, ahead, up = rays[:, 0], rays @ AHEAD, rays @ POLE
        level = np.hypot(across, ahead) + 1e-6
        radius = np.arctan2(level, up) / (2 * np.pi) / level
        places = np.c_[0.5 + radius * across, 0.5 + radius * ahead, -np.hypot(level, up)]
        return cls(places, faces[np.ptp(places[faces, :2], axis=1).max(axis=1) < OVER_THE_POLE])

    @classmethod
    def of_model(cls, model: FaceModel) -> Chart:
        """For every expression. It is that of an open mouth, so that the teeth have room."""
        points = model.at_landmarks("mediapipe")
        opening = points.modes[66, 1] - points.modes[62, 1]
        coefficients = LIPS_APART * opening / max(opening @ opening, 1)
        return cls.of(model.vertices(coefficients), model.faces)

    def unwrap(self, side: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (side, side, C) picture of (N, C) values, and 1 where the mesh lies in it."""
        raster = rasterize(self.places * [side, side, 1] - [0.5, 0.5, 0], self.faces, (side, side))
        return raster.interpolate(values), (raster.face >= 0).astype(np.float32)

    def pixels(self, side: int) -> np.ndarray:
        """(N, 2): each vertex's x and y in such a picture."""
        return self.places[:, :2] * side - 0.5


def texture_size(pixels_per_mm: float) -> int:
    """The power of two that keeps a photo's detail."""
    return int(np.clip(2 ** np.ceil(np.log2(SPAN * pixels_per_mm)), *SIZES))
