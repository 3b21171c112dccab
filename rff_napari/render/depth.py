"""The frontal canvas and the depth map on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .raster import Raster, rasterize, transformed

_UNTURNED = np.eye(3)


@dataclass(frozen=True, eq=False)
class Mesh:
    """(N, 3) float32 frontal `vertices` in mm, and (F, 3) int32 `faces`."""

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
        """The side of a pixel."""
        return self.extent / self.size

    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of each column and the y of each row, in mm."""
        steps = (np.arange(self.size, dtype=np.float32) - (self.size - 1) / 2) * self.mm_per_pixel
        return steps + np.float32(self.x), steps + np.float32(self.y)

    def to_pixels(self, points: np.ndarray, turn: np.ndarray = _UNTURNED) -> np.ndarray:
        """(N, 3) points, after a rotation `turn`, with x and y in pixels; z stays in mm."""
        scale, middle = 1 / self.mm_per_pixel, (self.size - 1) / 2
        shift = np.array([middle - scale * self.x, middle - scale * self.y, 0])
        linear = np.ascontiguousarray(turn * [[scale], [scale], [1]])
        return transformed(np.ascontiguousarray(points), linear, shift)

    def draw(self, mesh: Mesh, turn: np.ndarray = _UNTURNED) -> Raster:
        """Rasterize the mesh's outer side, after a rotation `turn`."""
        pixels = self.to_pixels(mesh.vertices, turn)
        return rasterize(pixels, mesh.faces, (self.size, self.size), backs=False)


def depth_map(mesh: Mesh, canvas: Canvas) -> np.ndarray:
    """(size, size) float32 mm by barycentric interpolation, NaN outside the face."""
    depth = canvas.draw(mesh).depth
    depth[np.isinf(depth)] = np.nan
    return depth
