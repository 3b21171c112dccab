"""Finding the far cheek's outline in the photo.

Landmarks say little about the far side of a turned face, and MediaPipe under-reads large yaw, so a
mesh fitted to them alone overshoots the outline. The outline says where the face really ends.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numba import njit

from ..geometry import Pose
from ..photo import Photo
from ..shapemodel import GRID_COLUMNS, FaceModel, PointModel

MIN_YAW = 12.0  # degrees; the search fades in over the next ten
OFFSETS = np.arange(-26.0, 13.0)  # mm outward from the mesh's outline, where the photo is read
INNER, OUTER = 8, 7  # how many of those are taken to be face, and backdrop
ROWS = 52
LAB_WEIGHTS = np.array([0.5, 1, 1], np.float32)  # shading changes brightness more than hue
BENDING = 0.15  # the cost of a step of 1 mm from one row to the next


@dataclass(frozen=True, eq=False)
class Outline:
    """The face's far edge as a curve in the photo.

    `axes` (2, 3) holds the unit vectors outward and down the face. At each of `down` (pixels along
    the second), the edge lies at `out` (along the first) with a `sureness` from 0 to 1. `grid` is
    the half of the model that has to meet it.
    """

    grid: PointModel
    axes: np.ndarray
    down: np.ndarray
    out: np.ndarray
    sureness: np.ndarray


def outermost(points: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """The index of the point that reaches furthest out, in each row of a posed half grid."""
    reach = (points @ outward).reshape(-1, GRID_COLUMNS)
    return reach.argmax(axis=1) + GRID_COLUMNS * np.arange(len(reach))


def find_outline(
    photo: Photo, model: FaceModel, pose: Pose, coefficients: np.ndarray
) -> Outline | None:
    """The edge near that of the fitted mesh, or None for a face that is nearly frontal."""
    if abs(pose.yaw) <= MIN_YAW:
        return None
    side = -1 if pose.yaw > 0 else 1
    grid = model.half_grids[side]
    down_x, down_y = pose.rotation[:2, 1] / np.hypot(*pose.rotation[:2, 1])
    axes = np.array([[side * down_y, -side * down_x, 0], [down_x, down_y, 0]])
    posed = pose.apply(grid.points(coefficients))
    mesh_out, mesh_down = axes @ posed[outermost(posed, axes[0])].T
    order = mesh_down.argsort()
    down = np.linspace(mesh_down.min(), mesh_down.max(), ROWS)
    out = np.interp(down, mesh_down[order], mesh_out[order])

    across = out[:, None] + OFFSETS * pose.scale
    where = across[..., None] * axes[0, :2] + down[:, None, None] * axes[1, :2]
    strip = photo.sample(where.astype(np.float32), pose.scale)
    lab = cv2.cvtColor(strip, cv2.COLOR_RGB2Lab).astype(np.float32) * LAB_WEIGHTS
    edge, contrast = _best_cut(_face_likeness(lab, INNER, OUTER), INNER, OUTER)
    found = out + (OFFSETS[edge] - 0.5) * pose.scale
    slope = np.gradient(found) / (down[1] - down[0] + 1e-9)
    x, y = (found[:, None] * axes[0, :2] + down[:, None] * axes[1, :2]).T
    in_photo = (x > 1) & (y > 1) & (x < photo.width - 2) & (y < photo.height - 2)
    fade = min((abs(pose.yaw) - MIN_YAW) / 10, 1)
    return Outline(grid, axes, down, found, fade * in_photo * contrast / np.hypot(1, slope))


@njit(cache=True, nogil=True, fastmath=True)
def _face_likeness(strip: np.ndarray, inner: int, outer: int) -> np.ndarray:
    """(rows, columns) from -1 to 1: whether a colour is nearer the face's or the backdrop's.

    The first `inner` columns of nearby rows stand for the face, the last `outer` for the backdrop.
    """
    rows, columns, _ = strip.shape
    likeness = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            to_face = to_backdrop = 1e9
            for other in range(max(row - 4, 0), min(row + 5, rows), 2):
                for k in range(0, inner, 2):
                    to_face = min(to_face, _squared(strip, row, column, other, k))
                for k in range(columns - outer, columns, 2):
                    to_backdrop = min(to_backdrop, _squared(strip, row, column, other, k))
            a, b = np.sqrt(to_backdrop), np.sqrt(to_face)
            likeness[row, column] = (a - b) / (a + b + 5)
    return likeness


@njit(cache=True, inline="always")
def _squared(strip: np.ndarray, row: int, column: int, other_row: int, other_column: int) -> float:
    total = 0.0
    for channel in range(3):
        total += (strip[row, column, channel] - strip[other_row, other_column, channel]) ** 2
    return total


@njit(cache=True, nogil=True)
def _best_cut(likeness: np.ndarray, inner: int, outer: int) -> tuple[np.ndarray, np.ndarray]:
    """The smooth path with face inside and backdrop outside, and the contrast across it.

    The path is each row's first backdrop column, found by dynamic programming.
    """
    rows, columns = likeness.shape
    score = np.full((rows, columns), -1e9)
    came_from = np.zeros((rows, columns), np.int64)
    for row in range(rows):
        inside = 0.0
        for column in range(inner, columns - outer + 1):
            best = -1e9 if row else 0.0
            for before in range(max(column - 4, 0), min(column + 5, columns) if row else 0):
                value = score[row - 1, before] - BENDING * (before - column) ** 2
                if value > best:
                    best, came_from[row, column] = value, before
            score[row, column] = best + inside
            inside += likeness[row, column]
    edge, contrast = np.empty(rows, np.int64), np.zeros(rows)
    column = int(np.argmax(score[rows - 1]))
    for row in range(rows - 1, -1, -1):
        edge[row] = column
        for k in range(4):
            contrast[row] += (likeness[row, column - 1 - k] - likeness[row, column + k]) / 4
        contrast[row] = min(max((contrast[row] - 0.3) / 0.7, 0.0), 1.0)
        column = came_from[row, column]
    return edge, contrast
