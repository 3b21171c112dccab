"""The pixel warp, and which frontal pixels the camera could not see."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..core.compiling import kernel
from ..core.geometry import Pose
from ..core.photo import Photo
from .depth import Canvas, Mesh
from .raster import Raster, transformed, vertex_normals

CAMERA_VIEW = Canvas(250, 350.0)  # holds a head at any angle
SKIN = [[31, 2], [35, 14], [21, 22], [57, 8], [29, 30]]  # skin lies between these landmarks
HIDDEN_GAP = 2.0  # mm behind the nearest surface
NECK = (-4.0, 10.0)  # mm below the jaw's line, over which face becomes neck
JAW_SLOPE = 0.6  # mm by which the jaw rises toward the ear, for each mm of depth
CHIN_DEPTH = 10.0  # mm


@dataclass(frozen=True, eq=False)
class Warp:
    """The photo pulled onto a canvas.

    `colours` is (H, W, 3) uint8. `behind` is how many mm each pixel's point lies behind what the
    camera saw there, infinite beyond the photo's border. `posed` is (H, W, 2): where it lies in
    `CAMERA_VIEW`.
    """

    colours: np.ndarray
    behind: np.ndarray
    posed: np.ndarray

    @property
    def hidden(self) -> np.ndarray:
        """(H, W) bool: the camera did not see this point."""
        return self.behind > HIDDEN_GAP


@dataclass(frozen=True, eq=False)
class Scene:
    """A photo, a coarse whole head fitted to it, its pose, and its (68, 3) landmarks in mm.

    `is_borrowed` says that the head has parts which the model, and so its depth map, lacks.
    The picture of a frame `in_clip` must change smoothly with the pose.
    """

    photo: Photo
    mesh: Mesh
    pose: Pose
    landmarks: np.ndarray
    is_borrowed: bool = False
    in_clip: bool = False

    @cached_property
    def camera(self) -> Raster:
        """The mesh from the photo's direction, on `CAMERA_VIEW`."""
        return CAMERA_VIEW.draw(Mesh(self.seen(self.mesh.vertices), self.mesh.faces))

    def seen(self, points: np.ndarray) -> np.ndarray:
        """(N, 3) frontal points as the camera sees them: mm in the photo's plane, and depth."""
        turned = transformed(points, np.ascontiguousarray(self.pose.rotation), np.zeros(3))
        if self.pose.perspective:
            turned[:, :2] /= 1 + self.pose.perspective * turned[:, 2:]
        return turned

    def read(self, places: np.ndarray, step: float) -> np.ndarray:
        """The colours at (m, n, 2) mm in the photo's plane, which lie about `step` mm apart."""
        (x, y, _), scale = self.pose.translation.tolist(), self.pose.scale
        where = cv2.transform(
            np.ascontiguousarray(places), np.array([[scale, 0, x], [0, scale, y]])
        )
        return self.photo.sample(where.astype(np.float32, copy=False), step * scale)

    def project(self, x: np.ndarray, y: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """(m, n, 2) mm in the photo's plane, for an (m, n) `depth` at frontal `x` and `y`."""
        rows = self.pose.rotation[: 3 if self.pose.perspective else 2].tolist()
        across, down, *away = (c * depth + a * x + b * y for a, b, c in rows)
        if away:
            shrink = 1 / (1 + float(self.pose.perspective) * away[0])
            across, down = across * shrink, down * shrink
        return cv2.merge([across, down])

    def in_camera_view(self, field: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The values at (m, n, 2) `places` of a `field` that spans `CAMERA_VIEW`."""
        pixels = places * (len(field) / CAMERA_VIEW.extent) + (len(field) - 1) / 2
        return cv2.remap(field, pixels, None, cv2.INTER_LINEAR)

    @cached_property
    def silhouette(self) -> np.ndarray:
        """float32 on `CAMERA_VIEW`: 1 where the camera sees the mesh."""
        return np.isfinite(self.camera.depth).astype(np.float32)

    def below_jaw(self, y: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """The mm by which frontal points lie below the jaw's line."""
        return y + JAW_SLOPE * np.maximum(depth - CHIN_DEPTH, 0) - float(self.landmarks[8, 1])

    @cached_property
    def normals(self) -> np.ndarray:
        """(N, 3) at the mesh's vertices."""
        return vertex_normals(self.mesh.vertices, self.mesh.faces)

    @cached_property
    def skin_tone(self) -> np.ndarray:
        """(3,) float32: the face's usual colour."""
        places = self.landmarks[SKIN].mean(axis=1) @ self.pose.rotation[:2].T
        return np.sort(self.read(places[None], 3.0)[0], axis=0)[len(SKIN) // 2].astype(np.float32)

    @cached_property
    def angle(self) -> float:
        """The radians between the camera's direction and the face's, by yaw and pitch together."""
        return math.acos(min(max(self.pose.rotation[2, 2], -1), 1))

    @cached_property
    def turn(self) -> tuple[float, float]:
        """The frontal unit (x, y) toward the part of the face that is turned away."""
        direction = math.atan2(self.pose.rotation[2, 1], self.pose.rotation[2, 0])
        return math.cos(direction), math.sin(direction)

    def along_turn(self, canvas: Canvas) -> np.ndarray:
        """(H, W): each pixel's mm in the direction of the `turn`."""
        x, y = canvas.axes()
        return x * self.turn[0] + y[:, None] * self.turn[1]

    @property
    def far_side(self) -> int:
        """The sign of x on the side of the face that is turned away from the camera."""
        return 1 if self.pose.rotation[2, 0] > 0 else -1

    def warp(self, canvas: Canvas, depth: np.ndarray) -> Warp:
        """Pull the photo onto `canvas` through its finite `depth` map."""
        x, y = canvas.axes()
        bounds = np.array([self.photo.width, self.photo.height]) - 0.5
        rotation = np.ascontiguousarray(self.pose.rotation)
        pose = float(self.pose.scale), rotation, self.pose.translation, self.pose.perspective
        (source, posed), behind = np.empty((2, *depth.shape, 2), np.float32), np.empty_like(depth)
        seen = self.camera.depth
        _project(
            (x, y, depth), pose, seen, CAMERA_VIEW.mm_per_pixel, bounds, (source, posed, behind)
        )
        colours = self.photo.sample(source, self.pose.scale * canvas.mm_per_pixel)
        return Warp(colours, behind, posed)


@kernel
def _project(
    points: tuple[np.ndarray, np.ndarray, np.ndarray],
    pose: tuple[float, np.ndarray, np.ndarray, float],
    camera_depth: np.ndarray,
    camera_step: float,
    bounds: np.ndarray,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """The paper's B = ρ′R′A + t′ for every pixel, and a depth test in the photo's view."""
    (xs, ys, depth), (scale, r, shift, perspective) = points, pose
    height, width = depth.shape
    source, posed, behind = out
    middle, last, zoom = (len(camera_depth) - 1) / 2, len(camera_depth) - 1, 1 / camera_step
    for row in range(height):
        for column in range(width):
            x, y, z = xs[column], ys[row], depth[row, column]
            u, v = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z, r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
            w = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
            if perspective:
                u, v = u / (1 + perspective * w), v / (1 + perspective * w)
            photo_x, photo_y = scale * u + shift[0], scale * v + shift[1]
            source[row, column, 0], source[row, column, 1] = photo_x, photo_y
            u, v = u * zoom + middle, v * zoom + middle
            posed[row, column, 0], posed[row, column, 1] = u, v
            gap = 0.0
            if not (-0.5 <= photo_x <= bounds[0] and -0.5 <= photo_y <= bounds[1]):
                gap = np.inf
            elif 0 <= u < last and 0 <= v < last:
                i, j, one = np.uint32(v), np.uint32(u), np.uint32(1)  # unsigned is faster
                # The farthest of four neighbours, so that a steep surface does not hide itself.
                seen = max(
                    max(camera_depth[i, j], camera_depth[i, j + one]),
                    max(camera_depth[i + one, j], camera_depth[i + one, j + one]),
                )
                gap = max(w - seen, 0.0)
            behind[row, column] = gap
