"""A barycentric z-buffer, and what else loops over triangles."""

from dataclasses import dataclass

import numpy as np
from numba import njit


@dataclass(frozen=True, eq=False)
class Raster:
    """The nearest surface at each pixel.

    `depth` is (H, W) float32, infinite where nothing was drawn. `face` is the (H, W) triangle,
    or -1, and `weights` the (H, W, 2) barycentric weights of its second and third corners.
    """

    depth: np.ndarray
    face: np.ndarray
    weights: np.ndarray
    faces: np.ndarray

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """(H, W, C) float32 from (N, C) values at the vertices; 0 where nothing was drawn."""
        return _interpolate(self.face, self.weights, self.faces, _floats(values))


def _floats(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)


def rasterize(vertices: np.ndarray, faces: np.ndarray, shape: tuple[int, int]) -> Raster:
    """Draw (F, 3) int32 `faces` of (N, 3) `vertices`, whose x and y are in pixels."""
    depth = np.full(shape, np.inf, np.float32)
    face = np.full(shape, -1, np.int32)
    weights = np.empty((*shape, 2), np.float32)
    _draw(_floats(vertices), faces, depth, face, weights)
    return Raster(depth, face, weights, faces)


def vertex_normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(N, 3) float32 unit normals, weighted by area."""
    return _normals(_floats(vertices), faces)


@njit(cache=True, nogil=True, error_model="numpy")
def _draw(
    vertices: np.ndarray,
    faces: np.ndarray,
    depth: np.ndarray,
    face: np.ndarray,
    weights: np.ndarray,
) -> None:
    height, width = depth.shape
    for index in range(len(faces)):
        a, b, c = faces[index, 0], faces[index, 1], faces[index, 2]
        ay, by, cy = vertices[a, 1], vertices[b, 1], vertices[c, 1]
        top, bottom = max(np.ceil(min(ay, by, cy)), 0), min(np.floor(max(ay, by, cy)), height - 1)
        if not top <= bottom:
            continue
        ax, bx, cx = vertices[a, 0], vertices[b, 0], vertices[c, 0]
        left, right = max(np.ceil(min(ax, bx, cx)), 0), min(np.floor(max(ax, bx, cx)), width - 1)
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if not (left <= right and abs(area) > 1e-9):
            continue
        ux, uy, vx, vy = (cy - ay) / area, (ax - cx) / area, (ay - by) / area, (bx - ax) / area
        az = vertices[a, 2]
        to_b, to_c = vertices[b, 2] - az, vertices[c, 2] - az
        for y in range(int(top), int(bottom) + 1):
            for x in range(int(left), int(right) + 1):
                u = ux * (x - ax) + uy * (y - ay)
                v = vx * (x - ax) + vy * (y - ay)
                if min(u, v, 1 - u - v) >= -1e-5:  # no cracks along shared edges
                    z = az + u * to_b + v * to_c
                    if z < depth[y, x]:
                        depth[y, x], face[y, x] = z, index
                        weights[y, x, 0], weights[y, x, 1] = u, v


@njit(cache=True, nogil=True)
def _interpolate(
    face: np.ndarray, weights: np.ndarray, faces: np.ndarray, values: np.ndarray
) -> np.ndarray:
    height, width = face.shape
    out = np.zeros((height, width, values.shape[1]), np.float32)
    for y in range(height):
        for x in range(width):
            index = face[y, x]
            if index >= 0:
                a, b, c = faces[index, 0], faces[index, 1], faces[index, 2]
                u, v = weights[y, x, 0], weights[y, x, 1]
                for k in range(values.shape[1]):
                    first = values[a, k]
                    out[y, x, k] = first + u * (values[b, k] - first) + v * (values[c, k] - first)
    return out


@njit(cache=True, nogil=True)
def _normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    normals = np.zeros(vertices.shape, np.float32)
    for index in range(len(faces)):
        a, b, c = faces[index, 0], faces[index, 1], faces[index, 2]
        x, y, z = vertices[a, 0], vertices[a, 1], vertices[a, 2]
        ux, uy, uz = vertices[b, 0] - x, vertices[b, 1] - y, vertices[b, 2] - z
        vx, vy, vz = vertices[c, 0] - x, vertices[c, 1] - y, vertices[c, 2] - z
        for corner in (a, b, c):
            normals[corner, 0] += uy * vz - uz * vy
            normals[corner, 1] += uz * vx - ux * vz
            normals[corner, 2] += ux * vy - uy * vx
    for n in range(len(normals)):
        length = np.sqrt(normals[n, 0] ** 2 + normals[n, 1] ** 2 + normals[n, 2] ** 2) + 1e-20
        for k in range(3):
            normals[n, k] /= length
    return normals
