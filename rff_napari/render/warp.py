"""The pixel warp, and which frontal pixels the camera could not see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from ..geometry import Pose
from ..photo import Photo
from .depth import Canvas, Mesh
from .fields import ramp

CAMERA_VIEW = Canvas(240, 340.0)  # holds a head at any angle
HIDDEN_GAP = 2.0  # mm behind the nearest surface


@dataclass(frozen=True, eq=False)
class Warp:
    """The photo pulled onto a canvas.

    `colours` is (H, W, 3) uint8. `face` tells the mesh from its surroundings. `behind` is how many
    mm each pixel's point lies behind what the camera saw there, infinite beyond the photo's border.
    `posed` is (H, W, 2): where it lies in `CAMERA_VIEW`.
    """

    colours: np.ndarray
    face: np.ndarray
    behind: np.ndarray
    posed: np.ndarray

    @property
    def hidden(self) -> np.ndarray:
        """(H, W) bool: the camera did not see this point."""
        return self.behind > HIDDEN_GAP


@dataclass(frozen=True, eq=False)
class Scene:
    """A photo, the face fitted to it, and the pose that puts the face into the photo."""

    photo: Photo
    mesh: Mesh
    pose: Pose

    @cached_property
    def camera_depth(self) -> np.ndarray:
        """The depth map from the photo's direction, on `CAMERA_VIEW`."""
        return CAMERA_VIEW.draw(self.mesh, self.pose.rotation).depth

    @cached_property
    def half_width(self) -> float:
        """How far the face reaches from its midline, in mm."""
        return float(np.abs(self.mesh.vertices[:, 0]).max())

    @property
    def far_side(self) -> int:
        """The sign of x on the side of the face that is turned away from the camera."""
        return 1 if self.pose.rotation[2, 0] > 0 else -1

    def warp(self, canvas: Canvas, depth: np.ndarray) -> Warp:
        """Pull the photo onto `canvas` through its `depth` map, not finite off the face."""
        x, y = canvas.axes()
        face = np.isfinite(depth)
        full_depth = _with_surroundings(x, y, depth, self.half_width, abs(self.pose.yaw))
        bounds = np.array([self.photo.width, self.photo.height]) - 0.5
        rotation = np.ascontiguousarray(self.pose.rotation)
        pose = float(self.pose.scale), rotation, self.pose.translation
        source, posed, behind = _project(
            (x, y, full_depth), pose, self.camera_depth, CAMERA_VIEW.mm_per_pixel, bounds
        )
        colours = self.photo.sample(source, self.pose.scale * canvas.mm_per_pixel)
        return Warp(colours, face, behind, posed)


@njit(cache=True, nogil=True)
def _with_surroundings(
    x: np.ndarray, y: np.ndarray, depth: np.ndarray, half_width: float, yaw: float
) -> np.ndarray:
    """A stand-in depth around the face: ears and skull that recede, above a round neck."""
    reach = 70 + 35 * ramp(yaw, 42.0, 58.0)  # a head turned that far shows more of its skull
    skull, neck = np.empty(len(x)), np.empty(len(x))
    for column, across in enumerate(np.abs(x)):
        skull[column] = 62 + reach * (1 - np.exp(-max(across - 0.97 * half_width, 0) / 30))
        neck[column] = 50 + 60 * ramp(across, 0.0, 100.0)
    out = depth.copy()
    for row in range(len(y)):
        low = ramp(y[row], 5.0, 60.0)
        for column in range(len(x)):
            if not np.isfinite(out[row, column]):
                out[row, column] = skull[column] + low * (neck[column] - skull[column])
    return out


@njit(cache=True, nogil=True)
def _project(
    points: tuple[np.ndarray, np.ndarray, np.ndarray],
    pose: tuple[float, np.ndarray, np.ndarray],
    camera_depth: np.ndarray,
    camera_step: float,
    bounds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The paper's B = ρ′R′A + t′ for every pixel, and a depth test in the photo's view."""
    (xs, ys, depth), (scale, r, shift) = points, pose
    height, width = depth.shape
    source, posed = (
        np.empty((height, width, 2), np.float32),
        np.empty((height, width, 2), np.float32),
    )
    behind = np.empty((height, width), np.float32)
    middle, last, zoom = (len(camera_depth) - 1) / 2, len(camera_depth) - 1, 1 / camera_step
    for row in range(height):
        for column in range(width):
            x, y, z = xs[column], ys[row], depth[row, column]
            u, v = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z, r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
            photo_x, photo_y = scale * u + shift[0], scale * v + shift[1]
            source[row, column, 0], source[row, column, 1] = photo_x, photo_y
            u, v = u * zoom + middle, v * zoom + middle
            posed[row, column, 0], posed[row, column, 1] = u, v
            gap = 0.0
            if not (-0.5 <= photo_x <= bounds[0] and -0.5 <= photo_y <= bounds[1]):
                gap = np.inf
            elif 0 <= u < last and 0 <= v < last:
                i, j = int(v), int(u)
                # The farthest of four neighbours, so that a steep surface does not hide itself.
                seen = max(
                    max(camera_depth[i, j], camera_depth[i, j + 1]),
                    max(camera_depth[i + 1, j], camera_depth[i + 1, j + 1]),
                )
                gap = max(r[2, 0] * x + r[2, 1] * y + r[2, 2] * z - seen, 0.0)
            behind[row, column] = gap
    return source, posed, behind
