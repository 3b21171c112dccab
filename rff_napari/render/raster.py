"""A barycentric z-buffer, and what else loops over triangles."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.compiling import kernel

FEW = 200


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
        out = np.zeros((*self.face.shape, values.shape[1]), np.float32)
        _interpolate(self.face, self.weights, self.faces, _floats(values), out)
        return out


def _floats(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)


def rasterize(
    vertices: np.ndarray, faces: np.ndarray, shape: tuple[int, int], *, backs: bool = True
) -> Raster:
    """Draw (F, 3) int32 `faces` of (N, 3) `vertices`, whose x and y are in pixels.

    Without `backs`, those whose outward normal points away are skipped, which takes half the time.
    """
    depth = np.full(shape, np.inf, np.float32)
    face = np.full(shape, -1, np.int32)
    weights = np.empty((*shape, 2), np.float32)
    _draw(_floats(vertices), faces, backs, depth, face, weights)
    return Raster(depth, face, weights, faces)


def transformed(points: np.ndarray, linear: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """`points @ linear.T + shift` for (N, 3) points; NumPy is ten times slower on rows so short."""
    if len(points) < FEW or points.dtype != np.float32:
        return (points @ linear.T + shift).astype(points.dtype, copy=False)
    _transform(points, linear, shift, out := np.empty_like(points))
    return out


@kernel
def _transform(points: np.ndarray, linear: np.ndarray, shift: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        for k in range(3):
            out[n, k] = linear[k, 0] * x + linear[k, 1] * y + linear[k, 2] * z + shift[k]


def vertex_normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(N, 3) float32 unit normals, weighted by area."""
    _normals(_floats(vertices), faces, normals := np.zeros(vertices.shape, np.float32))
    return normals


@kernel
def _draw(
    vertices: np.ndarray,
    faces: np.ndarray,
    backs: bool,
    depth: np.ndarray,
    face: np.ndarray,
    weights: np.ndarray,
) -> None:
    zero, last_row, last = np.float32(0), np.float32(len(depth) - 1), np.float32(len(depth[0]) - 1)
    for index in range(len(faces)):
        # Unsigned indices spare numba its check for negative ones.
        a, b, c = np.uint32(faces[index, 0]), np.uint32(faces[index, 1]), np.uint32(faces[index, 2])
        ay, by, cy = vertices[a, 1], vertices[b, 1], vertices[c, 1]
        ax, bx, cx = vertices[a, 0], vertices[b, 0], vertices[c, 0]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if area > 0 and not backs:
            continue
        top, bottom = max(np.ceil(min(ay, by, cy)), zero), min(np.floor(max(ay, by, cy)), last_row)
        if not top <= bottom:
            continue
        left, right = max(np.ceil(min(ax, bx, cx)), zero), min(np.floor(max(ax, bx, cx)), last)
        if not (left <= right and abs(area) > 1e-9):
            continue
        per = np.float32(1) / area
        ux, uy, vx, vy = (cy - ay) * per, (ax - cx) * per, (ay - by) * per, (bx - ax) * per
        az = vertices[a, 2]
        to_b, to_c = vertices[b, 2] - az, vertices[c, 2] - az
        for y in range(np.uint64(top), np.uint64(bottom + 1)):
            for x in range(np.uint64(left), np.uint64(right + 1)):
                dx, dy = np.float32(x) - ax, np.float32(y) - ay
                u, v = ux * dx + uy * dy, vx * dx + vy * dy
                if min(u, v, np.float32(1) - u - v) >= np.float32(-1e-5):  # no cracks at edges
                    z = az + u * to_b + v * to_c
                    if z < depth[y, x]:
                        depth[y, x], face[y, x] = z, index
                        weights[y, x, 0], weights[y, x, 1] = u, v


@kernel
def _interpolate(
    face: np.ndarray, weights: np.ndarray, faces: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    height, width = face.shape
    for y in range(height):
        for x in range(width):
            index = face[y, x]
            if index >= 0:
                a, b, c = faces[index, 0], faces[index, 1], faces[index, 2]
                u, v = weights[y, x, 0], weights[y, x, 1]
                for k in range(values.shape[1]):
                    first = values[a, k]
                    out[y, x, k] = first + u * (values[b, k] - first) + v * (values[c, k] - first)


@kernel
def _normals(vertices: np.ndarray, faces: np.ndarray, normals: np.ndarray) -> None:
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
        x, y, z = normals[n, 0], normals[n, 1], normals[n, 2]
        length = math.sqrt(x * x + y * y + z * z) + 1e-20
        for k in range(3):
            normals[n, k] /= length
