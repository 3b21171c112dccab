"""A mesh, and the square canvas in mm on which it is drawn."""

from dataclasses import dataclass

import numpy as np

from .raster import Raster, rasterize, transform_points

_IDENTITY = np.eye(3)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A triangle mesh: (N, 3) float32 frontal `vertices` in mm, and (F, 3) int32 `faces`."""

    vertices: np.ndarray
    faces: np.ndarray


@dataclass(frozen=True)
class Canvas:
    """A square frontal image of `size` pixels that spans `extent` mm around the point (x, y)."""

    size: int
    extent: float
    x: float = 0.0
    y: float = 0.0

    @property
    def mm_per_pixel(self) -> float:
        """The side of a pixel in mm."""
        return self.extent / self.size

    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the x of each column and the y of each row, as (size,) float32 mm."""
        steps = (np.arange(self.size, dtype=np.float32) - (self.size - 1) / 2) * self.mm_per_pixel
        return steps + np.float32(self.x), steps + np.float32(self.y)

    def to_pixels(self, points: np.ndarray, rotation: np.ndarray = _IDENTITY) -> np.ndarray:
        """Rotate (N, 3) points, and return them with x and y in pixels; z stays in mm."""
        scale = 1 / self.mm_per_pixel
        centre = (self.size - 1) / 2
        shift = np.array([centre - scale * self.x, centre - scale * self.y, 0])
        return transform_points(points, rotation * [[scale], [scale], [1]], shift)

    def draw(self, mesh: Mesh, rotation: np.ndarray = _IDENTITY) -> Raster:
        """Rotate the mesh, and rasterize the triangles that face the viewer."""
        pixels = self.to_pixels(mesh.vertices, rotation)
        return rasterize(pixels, mesh.faces, (self.size, self.size), cull_backfaces=True)
