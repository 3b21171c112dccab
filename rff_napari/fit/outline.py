"""Finding the head's outline in the photo, near that of the mesh."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..core.compiling import fast_kernel, inner_kernel, kernel
from ..render.fields import blur, ramp
from ..render.warp import CAMERA_VIEW, NECK, Scene

OFFSETS = np.arange(-19.0, 17.0)  # steps outward from the mesh's outline, where the photo is read
INNER, OUTER = 7, 6  # how many of those are taken to be head, and backdrop
FACE_STEP, LOOSE_STEP = 0.6, 1.2  # mm; the landmarks say little about neck and skull
LAB_WEIGHTS = np.array([0.5, 1, 1], np.float32)  # shading changes brightness more than hue
SPACING = 3  # pixels of `CAMERA_VIEW` from one sample to the next
SKIN_LEVEL, SKIN_TINT = (0.9, 0.6), (0.14, 0.08)  # log differences within which skin is skin
BENDING = 0.1  # the cost of a step's difference from one sample to the next
SKULL = (-70, -100)  # mm of height


@dataclass(frozen=True, eq=False)
class Outline:
    """Samples around the posed mesh, in mm in the photo's plane from the mesh's origin.

    Each of the (n, 2) `points` lies on the mesh's outline, at one of its `vertices`. The photo's
    edge lies `gaps` mm along the outward `normals`. `contrast` says from 0 to 1 how plain that edge
    is, and `skin` how much like the face's skin its inner side looks.
    """

    points: np.ndarray
    normals: np.ndarray
    vertices: np.ndarray
    gaps: np.ndarray
    contrast: np.ndarray
    skin: np.ndarray


def on_neck(scene: Scene, points: np.ndarray) -> np.ndarray:
    """(n,) from 0 to 1 for (n, 3) frontal points."""
    return ramp(scene.below_jaw(points[:, 1], points[:, 2]), *NECK)


def trace_outline(scene: Scene) -> Outline:
    """Cut a strip along the mesh's outline, and find the smooth path that parts its colours."""
    pose, mask = scene.pose, np.isfinite(scene.camera.depth).view(np.uint8)
    pixels = max(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len)
    columns, rows = pixels[::SPACING, 0].T
    corners = scene.mesh.faces[scene.camera.face[rows, columns]]
    curve = blur(pixels.astype(np.float32), 1.5)[::SPACING, 0]
    points = (curve - (CAMERA_VIEW.size - 1) / 2) * CAMERA_VIEW.mm_per_pixel
    along = np.gradient(blur(points[:, None], 1.0)[:, 0], axis=0)
    normals = along[:, ::-1] * [-1, 1] / (np.hypot(*along.T)[:, None] + 1e-9)
    reach = np.einsum("ncd,nd->nc", scene.mesh.vertices[corners], normals @ pose.rotation[:2])
    vertices = corners[np.arange(len(corners)), reach.argmax(axis=1)]

    found = _edge(scene, points, normals, scene.mesh.vertices[vertices])
    return Outline(points, normals, vertices, *found)


def _edge(
    scene: Scene, points: np.ndarray, normals: np.ndarray, frontal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gaps, contrast and skin of an `Outline`."""
    pose = scene.pose
    loose = on_neck(scene, frontal) + ramp(frontal[:, 1], *SKULL)
    steps = FACE_STEP + (LOOSE_STEP - FACE_STEP) * loose
    places = points[:, None] + normals[:, None] * (steps[:, None] * OFFSETS)[..., None]
    strip = scene.read(places, FACE_STEP)
    lab = cv2.cvtColor(strip, cv2.COLOR_RGB2Lab).astype(np.float32) * LAB_WEIGHTS
    edge, contrast = _best_cut(_face_likeness(lab))
    edge = edge.astype(int)
    gaps = (OFFSETS[edge] - 0.5) * steps

    x, y = ((points + normals * gaps[:, None]) * pose.scale + pose.translation[:2]).T
    in_photo = (x > 1) & (y > 1) & (x < scene.photo.width - 2) & (y < scene.photo.height - 2)
    ratio = np.log((strip[np.arange(len(edge)), edge - 4] + 10.0) / (scene.skin_tone + 10))
    skin = ramp(np.abs(ratio.mean(axis=1)), *SKIN_LEVEL) * ramp(ratio.std(axis=1), *SKIN_TINT)
    return gaps, contrast * in_photo, skin


@fast_kernel
def _face_likeness(strip: np.ndarray) -> np.ndarray:
    """(rows, columns) from -1 to 1: whether a colour is nearer the face's or the backdrop's.

    The first `INNER` columns of nearby rows stand for the face, the last `OUTER` for the backdrop.
    """
    rows, columns, _ = strip.shape
    likeness = np.zeros((rows, columns))
    for row in range(rows):
        for column in range(columns):
            to_face = to_backdrop = 1e9
            for other in range(max(row - 4, 0), min(row + 5, rows), 2):
                for k in range(0, INNER, 2):
                    to_face = min(to_face, _squared(strip, row, column, other, k))
                for k in range(columns - OUTER, columns, 2):
                    to_backdrop = min(to_backdrop, _squared(strip, row, column, other, k))
            a, b = math.sqrt(to_backdrop), math.sqrt(to_face)
            likeness[row, column] = (a - b) / (a + b + 5)
    return likeness


@inner_kernel
def _squared(strip: np.ndarray, row: int, column: int, other_row: int, other_column: int) -> float:
    total = 0.0
    for channel in range(3):
        gap = strip[row, column, channel] - strip[other_row, other_column, channel]
        total += gap * gap
    return total


@kernel
def _best_cut(likeness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The smooth path with face inside and backdrop outside, and the contrast across it.

    The path is each row's first backdrop column, found by dynamic programming.
    """
    rows, columns = likeness.shape
    score, came_from = np.zeros((rows, columns)), np.zeros((rows, columns))
    last = columns - OUTER
    for row in range(rows):
        inside = 0.0
        for column in range(INNER, last + 1):
            best = -1e9 if row else 0.0
            for before in range(max(column - 4, INNER), min(column + 4, last) + 1 if row else 0):
                value = score[row - 1, before] - BENDING * (before - column) * (before - column)
                if value > best:
                    best, came_from[row, column] = value, before
            score[row, column] = best + inside
            inside += likeness[row, column]
    edge, contrast = np.zeros(rows), np.zeros(rows)
    column = INNER
    for other in range(INNER, last + 1):
        if score[rows - 1, other] > score[rows - 1, column]:
            column = other
    for row in range(rows - 1, -1, -1):
        edge[row] = column
        for k in range(4):
            contrast[row] += (likeness[row, column - 1 - k] - likeness[row, column + k]) / 4
        contrast[row] = min(max((contrast[row] - 0.3) / 0.7, 0.0), 1.0)
        column = int(came_from[row, column])
    return edge, contrast
