"""A z-buffer rasterizer with barycentric interpolation, and other compiled loops over a mesh."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..core.compiling import kernel

MIN_TRIANGLE_AREA = 1e-9  # square pixels, doubled
EDGE_TOLERANCE = 1e-5  # in barycentric weights, so that no cracks open between triangles


@dataclass(frozen=True, eq=False)
class Raster:
    """The nearest surface at each pixel.

    Attributes
    ----------
    depth
        (H, W) float32, infinite where nothing was drawn.
    face
        (H, W) int32: the index of the triangle at each pixel, or -1.
    weights
        (H, W, 2): the barycentric weights of that triangle's second and third corners.
    faces
        (F, 3): the mesh's triangles.
    """

    depth: np.ndarray
    face: np.ndarray
    weights: np.ndarray
    faces: np.ndarray

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Return an (H, W, C) float32 image of (N, C) vertex `values`; 0 off the mesh."""
        out = np.zeros((*self.face.shape, values.shape[1]), np.float32)
        _interpolate(self.face, self.weights, self.faces, _as_float32(values), out)
        return out


def _as_float32(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)


def rasterize(
    vertices: np.ndarray, faces: np.ndarray, shape: tuple[int, int], *, cull_backfaces: bool = False
) -> Raster:
    """Draw (F, 3) int32 `faces` of (N, 3) `vertices`, whose x and y are in pixels.

    `cull_backfaces` skips those whose outward normal points away, which halves the time.
    """
    depth = np.full(shape, np.inf, np.float32)
    face = np.full(shape, -1, np.int32)
    weights = np.empty((*shape, 2), np.float32)
    _draw(_as_float32(vertices), faces, cull_backfaces, depth, face, weights)
    return Raster(depth, face, weights, faces)


def transform_points(points: np.ndarray, linear: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Return `points @ linear.T + shift` for (N, 3) float points.

    NumPy is ten times slower than OpenCV on rows so short.
    """
    return cv2.transform(points[None], np.hstack([linear, shift[:, None]]))[0]


def vertex_normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Return (N, 3) float32 unit normals, each the area-weighted mean of its triangles' normals."""
    normals = np.zeros(vertices.shape, np.float32)
    _accumulate_normals(_as_float32(vertices), faces, normals)
    return normals


@kernel
def _draw(
    vertices: np.ndarray,
    faces: np.ndarray,
    cull_backfaces: bool,
    depth: np.ndarray,
    face: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Draw each triangle into the buffers of a `Raster`, by testing the pixels of its box."""
    zero = np.float32(0)
    last_row = np.float32(len(depth) - 1)
    last_column = np.float32(len(depth[0]) - 1)
    for index in range(len(faces)):
        # Unsigned indices spare numba its check for negative ones.
        a, b, c = np.uint32(faces[index, 0]), np.uint32(faces[index, 1]), np.uint32(faces[index, 2])
        ay, by, cy = vertices[a, 1], vertices[b, 1], vertices[c, 1]
        ax, bx, cx = vertices[a, 0], vertices[b, 0], vertices[c, 0]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)  # signed, and doubled
        if area > 0 and cull_backfaces:
            continue
        top = max(np.ceil(min(ay, by, cy)), zero)
        bottom = min(np.floor(max(ay, by, cy)), last_row)
        if not top <= bottom:
            continue
        left = max(np.ceil(min(ax, bx, cx)), zero)
        right = min(np.floor(max(ax, bx, cx)), last_column)
        if not (left <= right and abs(area) > MIN_TRIANGLE_AREA):
            continue
        # u and v are the barycentric weights of the corners b and c.
        inverse_area = np.float32(1) / area
        du_dx = (cy - ay) * inverse_area
        du_dy = (ax - cx) * inverse_area
        dv_dx = (ay - by) * inverse_area
        dv_dy = (bx - ax) * inverse_area
        az = vertices[a, 2]
        dz_du = vertices[b, 2] - az
        dz_dv = vertices[c, 2] - az
        for y in range(np.uint64(top), np.uint64(bottom + 1)):
            for x in range(np.uint64(left), np.uint64(right + 1)):
                dx, dy = np.float32(x) - ax, np.float32(y) - ay
                u = du_dx * dx + du_dy * dy
                v = dv_dx * dx + dv_dy * dy
                if min(u, v, np.float32(1) - u - v) >= np.float32(-EDGE_TOLERANCE):
                    z = az + u * dz_du + v * dz_dv
                    if z < depth[y, x]:
                        depth[y, x] = z
                        face[y, x] = index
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
def _accumulate_normals(vertices: np.ndarray, faces: np.ndarray, normals: np.ndarray) -> None:
    """Add each triangle's cross product to its corners' `normals`, and normalize the sums."""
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
