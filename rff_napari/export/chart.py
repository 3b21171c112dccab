"""The UV map of a whole head.

It is an azimuthal equidistant projection from a point inside the head, centred on the crown. The
opposite pole lies in the neck's opening, so the map needs no seam, and mirroring the head flips it.
"""

from dataclasses import dataclass

import numpy as np

from ..facemodel.model import FaceModel
from ..graphics.raster import rasterize

PROJECTION_CENTRE = np.array([0.0, -5.0, 70.0])  # mm
UP_AXIS = np.array([0, -0.99, -0.14])
FORWARD_AXIS = np.array([0, 0.14, -0.99])
CHART_SPAN = 560.0  # mm of skin across the chart
TEXTURE_SIZE_RANGE = (512, 2048)  # pixels
MAX_TRIANGLE_SPAN = 0.25  # of the chart; only a triangle across the opposite pole spans more
MOUTH_OPENING = 12.0  # mm between the lips in a model's chart


@dataclass(frozen=True, eq=False)
class Chart:
    """A mesh, laid out in texture space.

    Attributes
    ----------
    coordinates
        (N, 3): each vertex's x and y from 0 to 1, and a depth that puts outer surfaces in front.
    faces
        (F, 3): the mesh's triangles, without those that cross the opposite pole.
    """

    coordinates: np.ndarray
    faces: np.ndarray

    @classmethod
    def from_mesh(cls, vertices: np.ndarray, faces: np.ndarray) -> Chart:
        """Lay out one shape, whose (N, 3) `vertices` are in frontal mm."""
        rays = vertices - PROJECTION_CENTRE
        sideways = rays[:, 0]
        forward = rays @ FORWARD_AXIS
        up = rays @ UP_AXIS
        axis_distance = np.hypot(sideways, forward) + 1e-6
        scale = np.arctan2(axis_distance, up) / (2 * np.pi) / axis_distance
        depth = -np.hypot(axis_distance, up)
        coordinates = np.c_[0.5 + scale * sideways, 0.5 + scale * forward, depth]
        spans = np.ptp(coordinates[faces, :2], axis=1).max(axis=1)
        return cls(coordinates, faces[spans < MAX_TRIANGLE_SPAN])

    @classmethod
    def from_model(cls, model: FaceModel) -> Chart:
        """Lay out a model for every expression. The mouth is opened, so the teeth have room."""
        modes = model.at_landmarks("mediapipe").modes
        opening = modes[66, 1] - modes[62, 1]  # how far each mode parts the inner lips
        coefficients = MOUTH_OPENING * opening / max(opening @ opening, 1)
        return cls.from_mesh(model.vertices(coefficients), model.faces)

    def unwrap(self, size: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a (size, size, C) image of (N, C) vertex `values`, and a mask of the mesh."""
        pixels = self.coordinates * [size, size, 1] - [0.5, 0.5, 0]
        raster = rasterize(pixels, self.faces, (size, size))
        return raster.interpolate(values), (raster.face >= 0).astype(np.float32)

    def pixels(self, size: int) -> np.ndarray:
        """Return each vertex's x and y in a texture of `size` pixels, as (N, 2)."""
        return self.coordinates[:, :2] * size - 0.5


def texture_size(pixels_per_mm: float) -> int:
    """Return the side of a texture, a power of two, that keeps the detail of such a photo."""
    return int(np.clip(2 ** np.ceil(np.log2(CHART_SPAN * pixels_per_mm)), *TEXTURE_SIZE_RANGE))
