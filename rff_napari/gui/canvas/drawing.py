"""What the layers look like. Plain arrays in, plain arrays out.

napari's world is the photo's pixels as (row, column).
"""

from __future__ import annotations

import cv2
import numpy as np

from ...core.landmarks import COUNT
from ...fit.face import Face
from ...pipeline.result import Frontalization
from ...render.depth import Canvas
from ...render.raster import vertex_normals

# From rejected to trusted; the bluish green stays apart from red for colour-blind eyes.
WEIGHT_COLOURS = np.array([[0.95, 0.15, 0.1], [1.0, 0.85, 0.1], [0.0, 0.95, 0.7]])
GREY = (0.6, 0.6, 0.6, 0.5)
HEAD_CENTRE, HEAD_SIDE = (0, -5, 55), 290  # mm: what the mesh's tile and its overlay show
OVERLAY_SIZE, WIRE = 1024, (0, 110, 255)

_CHAINS = [
    range(17), range(17, 22), range(22, 27), range(27, 31), range(31, 36),
    [*range(36, 42), 36], [*range(42, 48), 42], [*range(48, 60), 48], [*range(60, 68), 60],
]  # fmt: skip
LINKS = np.vstack([np.c_[list(chain)[:-1], list(chain)[1:]] for chain in _CHAINS])
_CIRCLE = np.c_[np.cos(_turns := np.linspace(0, 2 * np.pi, 20, endpoint=False)), np.sin(_turns)]


def to_world(points: np.ndarray) -> np.ndarray:
    """(..., 2) as (row, column) from x, y[, z], and back."""
    return np.array(points[..., 1::-1], float)


def to_world_3d(points: np.ndarray) -> np.ndarray:
    """(..., 3) as (toward the viewer, row, column)."""
    return points[..., ::-1] * [-1, 1, 1]


def weight_colours(trust: np.ndarray | None) -> np.ndarray:
    """(68, 4): from red for no weight to green for full weight; grey if hidden or unknown."""
    if trust is None:
        return np.tile(GREY, (COUNT, 1))
    channels = [np.interp(trust, [0.05, 0.4, 0.8], channel) for channel in WEIGHT_COLOURS.T]
    return np.where(trust[:, None] > 0, np.stack([*channels, np.ones(COUNT)], axis=1), GREY)


def loop(corners: np.ndarray) -> np.ndarray:
    """(n, 2, 2) vectors around a polygon."""
    return np.stack([corners, np.roll(corners, -1, axis=0) - corners], axis=1)


def ring(centre: np.ndarray, radius: float) -> np.ndarray:
    """The vectors of a circle."""
    return loop(centre + radius * _CIRCLE)


def rectangle(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The vectors of the box between two corners."""
    return loop(np.array([one, [one[0], other[1]], other, [other[0], one[1]]]))


def posed_mesh(result: Frontalization) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a 2D layer of `HEAD_SIDE` units: vertices, far-to-near faces, and shading."""
    turned = result.vertices @ result.pose.rotation.T.astype(np.float32)
    facing = -vertex_normals(turned, result.faces)[:, 2]
    faces = result.faces[facing[result.faces].max(axis=1) > -0.1]  # the rest lies behind these
    faces = faces[np.argsort(-turned[faces[:, 0], 2])]
    placed = to_world(turned - result.pose.rotation @ HEAD_CENTRE) + HEAD_SIDE / 2
    return placed, faces, _shade(facing)


def _shade(facing: np.ndarray) -> np.ndarray:
    return 0.15 + 0.8 * facing.clip(0, 1) ** 1.5


def mesh_overlay(face: Face, style: str) -> tuple[np.ndarray, np.ndarray]:
    """RGBA pixels of the mesh as "wire" or "shading", and their affine onto the photo."""
    pose, mesh = face.pose, face.mesh
    canvas = Canvas(OVERLAY_SIZE, HEAD_SIDE, *(pose.rotation @ HEAD_CENTRE)[:2].tolist())
    raster = canvas.draw(mesh, pose.rotation)
    pixels = np.full((OVERLAY_SIZE, OVERLAY_SIZE, 4), 255, np.uint8)
    if style == "wire":
        pixels[..., :3] = WIRE
        seen = mesh.faces[np.unique(raster.face)[1:]]
        corners = np.rint(16 * canvas.to_pixels(mesh.vertices, pose.rotation)[seen, :2])
        lines = np.zeros(pixels.shape[:2], np.uint8)
        pixels[..., 3] = cv2.polylines(
            lines, corners.astype(np.int32), True, 170, 1, cv2.LINE_AA, 4
        )
    else:
        facing = -vertex_normals(mesh.vertices, mesh.faces) @ pose.rotation[2].astype(np.float32)
        pixels[..., :3] = 255 * raster.interpolate(_shade(facing)[:, None].astype(np.float32))
        pixels[..., 3] = 255 * (raster.face >= 0)
    step, (x, y) = pose.scale * canvas.mm_per_pixel, (axis[0] for axis in canvas.axes())
    affine = np.diag([step, step, 1.0])
    affine[:2, 2] = pose.scale * np.array([y, x]) + pose.translation[1::-1]
    return pixels, affine
