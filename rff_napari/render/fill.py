"""Composing the frontal image: the warp, a fill for what was not seen, and the background."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from ..settings import Settings
from .chin import tuck_chin
from .depth import Canvas, depth_map
from .fields import spread
from .light import SideLight
from .survey import survey_scene
from .warp import Scene, Warp

WHITE = 255


@dataclass(frozen=True, eq=False)
class Picture:
    """The (H, W, 3) uint8 frontal `image`, and two (H, W) bool masks within the face.

    `occluded` marks what the camera could not see; `measured` what shows the photo's own pixel.
    """

    image: np.ndarray
    occluded: np.ndarray
    measured: np.ndarray


def paint(
    scene: Scene, canvas: Canvas, depth: np.ndarray, settings: Settings, *, tuck: bool = True
) -> Picture:
    """The frontal image on `canvas`, whose depth map is `depth`."""
    face = np.isfinite(depth)
    if tuck and settings.fill_mode == "auto" and (tucked := tuck_chin(scene)) is not scene:
        scene, depth = tucked, depth_map(tucked.mesh, canvas)
    own = opposite = scene.warp(canvas, depth)
    if canvas.x:
        mirrored = replace(canvas, x=-canvas.x)
        opposite = scene.warp(mirrored, depth_map(scene.mesh, mirrored))
    if settings.fill_mode == "auto":
        image, kept = _blend(scene, canvas, own, opposite, settings.even_light)
    else:
        image, kept = _plain_fill(scene, canvas, own, opposite, settings.fill_mode)
    if settings.background_colour is not None:
        image[~face] = settings.background_colour
    hidden = own.hidden
    return Picture(image, face & hidden, face & kept & ~hidden)


def _plain_fill(
    scene: Scene, canvas: Canvas, own: Warp, opposite: Warp, mode: str
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's fills, and where the own pixel was kept."""
    replaced = np.zeros_like(own.face)
    filling = opposite.colours[:, ::-1]
    if mode == "mask":
        replaced, filling = own.hidden & own.face, np.full_like(filling, WHITE)
    elif mode == "soft":
        replaced = own.hidden & ~opposite.hidden[:, ::-1]
    elif mode == "hard":
        replaced |= canvas.axes()[0] * scene.far_side > 0
    return np.where(replaced[..., None], filling, own.colours), ~replaced


def _blend(
    scene: Scene, canvas: Canvas, own: Warp, opposite: Warp, even_light: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel from its own side if that was seen well, else mirrored, else smoothly continued.

    The shares and gains are smooth, so they are worked out on the survey's grid.
    """
    survey = survey_scene(scene, canvas)
    side_light = SideLight(survey, scene.pose.yaw, even_out=even_light)
    light = side_light.frontal_gain()
    lit = survey.colours * light[..., None]
    mirror_share = (1 - survey.trust) * survey.trust[:, ::-1]
    own_share = np.maximum(survey.trust, (1 - mirror_share) * survey.usable)
    known = np.minimum(own_share + mirror_share, 1)
    mirror_gain = side_light.mirror_gain(lit) * mirror_share[..., None]

    fields = np.zeros((*light.shape, 8), np.float32)
    fields[..., 0], fields[..., 1] = own_share, own_share * light
    fields[..., 2:5] = mirror_gain * light[:, ::-1, None]
    if known.min() < 0.99:
        partial = lit * own_share[..., None] + lit[:, ::-1] * mirror_gain
        continued = spread(partial / (known[..., None] + 1e-6), known * known * known)
        fields[..., 5:] = continued * (1 - known[..., None])

    x, y = canvas.axes()
    columns, rows, _ = survey.canvas.to_pixels(np.c_[x, y, y]).clip(0, len(light) - 1.001).T
    mirrored = _mirrored(opposite.colours, opposite.face, own.face)
    return _mix(own.colours, mirrored, fields, rows.copy(), columns.copy())


@njit(cache=True, nogil=True)
def _mirrored(colours: np.ndarray, face: np.ndarray, own_face: np.ndarray) -> np.ndarray:
    """`colours` flipped. Where `own_face` is a little wider than `face`, its rim is drawn out."""
    height, width = face.shape
    out = np.empty_like(colours)
    for row in range(height):
        for column in range(width):
            source = width - 1 - column
            if own_face[row, column] and not face[row, source]:
                inward = 1 if 2 * source < width else -1
                for step in range(1, width // 40):
                    if face[row, source + inward * step]:
                        source += inward * step
                        break
            for k in range(3):
                out[row, column, k] = colours[row, source, k]
    return out


@njit(cache=True, nogil=True, fastmath=True)
def _mix(
    own: np.ndarray, mirrored: np.ndarray, fields: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """own × gain + mirrored × gain + rest, with the fields interpolated at `rows` and `columns`."""
    height, width, _ = own.shape
    image, kept = np.empty_like(own), np.empty((height, width), np.bool_)
    line, here = np.empty(fields.shape[1:], np.float32), np.empty(8, np.float32)
    for row in range(height):
        i = int(rows[row])
        down = rows[row] - np.float32(i)
        for j in range(len(line)):
            for k in range(8):
                line[j, k] = fields[i, j, k] + down * (fields[i + 1, j, k] - fields[i, j, k])
        for column in range(width):
            j = int(columns[column])
            right = columns[column] - np.float32(j)
            for k in range(8):
                here[k] = line[j, k] + right * (line[j + 1, k] - line[j, k])
            kept[row, column] = here[0] > 0.9
            for k in range(3):
                value = here[1] * own[row, column, k] + here[5 + k] + np.float32(0.5)
                value += here[2 + k] * mirrored[row, column, k]
                image[row, column, k] = np.uint8(min(value, np.float32(255)))
    return image, kept
