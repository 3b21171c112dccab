"""Composing the frontal image: the warp, a fill for what was not seen, and the background."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..core.compiling import fast_kernel, kernel
from ..core.settings import Settings
from ..render.depth import Canvas, depth_map
from ..render.fields import spread
from ..render.warp import HIDDEN_GAP, Scene, Warp
from .backdrop import Silhouette
from .gaze import turn_mirrored_iris
from .light import Lamp, find_lamp, match_sides, relight
from .survey import Survey, survey_scene
from .teeth import unfold_mouth

WHITE = 255
OUTLINE_REACH = 25.0  # mm above a canvas, up to which the survey may read the outline
CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
FIELDS = 11  # the own and the mirrored pixel's shares; then in RGB their gains, and the rest


@dataclass(frozen=True, eq=False)
class Picture:
    """The (H, W, 3) uint8 frontal `image`, and two (H, W) bool masks within the face.

    `occluded` marks what the camera could not see; `measured` what shows the photo's own pixel.
    """

    image: np.ndarray
    occluded: np.ndarray
    measured: np.ndarray


def paint(
    scene: Scene, canvas: Canvas, depth: np.ndarray, settings: Settings, *, masks: bool = True
) -> Picture:
    """The frontal image on `canvas`, whose depth map is `depth`. Its `masks` may be unwanted."""
    face, is_auto = np.isfinite(depth), settings.fill_mode == "auto"
    if scene.is_borrowed:
        depth = np.where(face, depth, depth_map(scene.mesh, canvas))
    as_it_is = scene.warp(canvas, depth, tested=masks) if is_auto and not scene.askew else None
    if as_it_is and np.isfinite(as_it_is.behind[face]).all():
        own, image, kept = as_it_is, as_it_is.colours, face
    else:
        own, image, kept = _filled(scene, canvas, depth, settings)
    if settings.background_colour is not None:
        image[~face] = settings.background_colour
    hidden = own.hidden
    return Picture(image, face & hidden, face & kept & ~hidden)


def _filled(
    scene: Scene, canvas: Canvas, depth: np.ndarray, settings: Settings
) -> tuple[Warp, np.ndarray, np.ndarray]:
    """The plain warp, the image with its fill, and where that kept the own pixel."""
    top = canvas.y - canvas.extent / 2 - OUTLINE_REACH
    silhouette = Silhouette(scene, top) if settings.fill_mode == "auto" else None

    def warped(onto: Canvas, surface: np.ndarray) -> Warp:
        if not silhouette:
            return scene.warp(onto, surface)
        surface, behind_lips = unfold_mouth(scene, onto, surface)
        warp = scene.warp(onto, surface, silhouette.keep_inside)
        warp.behind[behind_lips] = 2 * HIDDEN_GAP
        return warp

    own = opposite = warped(canvas, depth)
    if canvas.x:
        mirrored = replace(canvas, x=-canvas.x)
        opposite = warped(mirrored, depth_map(scene.mesh, mirrored))
    if silhouette:
        survey = survey_scene(scene, silhouette, canvas)
        fields = _blend(scene, survey, settings.even_light)
        return own, *_compose(scene, canvas, (own, opposite), survey, fields)
    return own, *_plain_fill(scene, canvas, own, opposite, settings.fill_mode)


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


def _blend(scene: Scene, survey: Survey, even_light: bool) -> np.ndarray:
    """Each pixel from its own side if that was seen well, else mirrored, else smoothly continued.

    The shares and gains are smooth, so they are (G, G, `FIELDS`) on the survey's grid.
    """
    lamp = find_lamp(survey, scene.pose).dimmed(scene.askew) if even_light else Lamp()
    gain, white = (field[..., None] for field in relight(survey, lamp, scene.pose))
    lit = np.maximum(survey.colours * gain + white, 0)
    evening, seam = match_sides(survey, lit, lamp, scene.far_side)
    mirror_share = (1 - survey.trust) * survey.trust[:, ::-1]
    own_share = np.maximum(survey.trust, (1 - mirror_share) * survey.usable)
    known = np.minimum(own_share + mirror_share, 1)
    own_gain = own_share[..., None] * evening
    mirror_gain = mirror_share[..., None] * seam * evening[:, ::-1]
    rest = own_gain * white + mirror_gain * white[:, ::-1]
    if known.min() < 0.99:
        partial = (lit * own_gain + lit[:, ::-1] * mirror_gain) / (known[..., None] + 1e-6)
        rest += spread(partial, known * known * known) * (1 - known[..., None])
    return np.dstack([own_share, mirror_share, own_gain * gain, mirror_gain * gain[:, ::-1], rest])


def _compose(
    scene: Scene, canvas: Canvas, warps: tuple[Warp, Warp], survey: Survey, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The image from the own and the opposite warp, and where the own pixel was kept."""
    own, opposite = warps
    x, y = canvas.axes()
    columns, rows, _ = survey.canvas.to_pixels(np.c_[x, y, y]).clip(0, len(fields) - 1.001).T
    _mirror(opposite.colours, opposite.face, own.face, mirrored := np.empty_like(own.colours))
    turn_mirrored_iris(mirrored, scene, canvas, 1 - survey.far_eye)
    image, kept = np.empty_like(mirrored), np.empty_like(own.face)
    room = np.empty((len(fields) + 1, FIELDS), np.float32)
    _mix(own.colours, mirrored, own.face, fields, rows.copy(), columns.copy(), (image, kept, room))
    if scene.turned:  # the photo is cut along the head's outline, which would show as stairs
        around = cv2.dilate(own.face.view(np.uint8), CROSS) - own.face
        cv2.copyTo(cv2.blur(image, (3, 3)), around, image)
    return image, kept & ~own.moved


@kernel
def _mirror(colours: np.ndarray, face: np.ndarray, own_face: np.ndarray, out: np.ndarray) -> None:
    """`colours` flipped. Where the two outlines differ a little, head or backdrop is drawn out."""
    height, width = face.shape
    for row in range(height):
        for column in range(width):
            source = width - 1 - column
            wanted = own_face[row, column]
            if face[row, source] != wanted:
                toward = 1 if (2 * source < width) == wanted else -1
                for step in range(1, width // 30):
                    other = min(max(source + toward * step, 0), width - 1)
                    if face[row, other] == wanted:
                        source = other
                        break
            for k in range(3):
                out[row, column, k] = colours[row, source, k]


@fast_kernel
def _mix(
    own: np.ndarray,
    mirrored: np.ndarray,
    head: np.ndarray,
    fields: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """own × gain + mirrored × gain + rest, with the fields interpolated at `rows` and `columns`."""
    height, width, _ = own.shape
    image, kept, line = out
    here = line[len(fields)]
    for row in range(height):
        i = int(rows[row])
        down = rows[row] - np.float32(i)
        for j in range(len(fields)):
            for k in range(FIELDS):
                line[j, k] = fields[i, j, k] + down * (fields[i + 1, j, k] - fields[i, j, k])
        for column in range(width):
            j = int(columns[column])
            right = columns[column] - np.float32(j)
            for k in range(FIELDS):
                here[k] = line[j, k] + right * (line[j + 1, k] - line[j, k])
            kept[row, column] = here[0] > 0.9
            for k in range(3):
                a, b = (2 + k, 5 + k) if head[row, column] else (0, 1)  # only the head is relit
                value = here[a] * own[row, column, k] + here[8 + k] + np.float32(0.5)
                value += here[b] * mirrored[row, column, k]
                image[row, column, k] = np.uint8(min(max(value, np.float32(0)), np.float32(255)))
