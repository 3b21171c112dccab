"""The default's image: the sheet, the mirrored fill over it, and a plain fill beyond the photo."""

from __future__ import annotations

import math

import cv2
import numpy as np

from ..core.compiling import fast_kernel, inner_kernel, kernel
from ..core.settings import Settings
from ..render.depth import Canvas
from ..render.fields import blur, ramp, spread
from .eyes import turn_mirrored_iris
from .light import FRONTAL, Light
from .mirror import mirrored_fill
from .sheet import CELL, Sheet
from .symmetry import Sides

EDGE_WIDTH = 0.9  # mm over which the head's outline and the fill's edge are anti-aliased
BORDER_WIDTH = 3.0  # mm beyond the photo's border, over which the plain fill takes over
OWN_PLACE = 1.0  # mm, the precision of the fit, within which a pixel is read from its own place
OWN_PLACE_IN_MOUTH = 2.5  # mm more


def compose(
    sheet: Sheet, canvas: Canvas, depth: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The (H, W, 3) uint8 image, and the (H, W) bool pixels that are not from their own place."""
    scene = sheet.scene
    own, replaced = _read(sheet, canvas, depth)
    cut_out = settings.background_mode != "photo"
    inset = sheet.inset / BORDER_WIDTH + 0.5
    is_turned, is_cut = abs(scene.pose.yaw) > FRONTAL[0], inset.min() < 0.5
    if not (is_turned or is_cut):
        return own, replaced
    fields, other = np.zeros((*sheet.head.shape, 13), np.float32), own
    fields[..., :3], fields[..., 9] = 1, inset
    if is_cut:
        fields[..., 10:] = _plain_fill(sheet, cut_out)
    if is_turned:
        sides, head = Sides(sheet), cv2.merge([sheet.shows_head] * 3)
        mirror = mirrored_fill(sides, cut_out=cut_out)
        gain = Light(sides, mirror).log_gain() if settings.even_light else np.zeros_like(head)
        fields[..., :3] = cv2.exp(gain * head)
        if mirror:
            fields[..., 3:6] = cv2.exp((gain + sides.light) * cv2.flip(head, 1))
            fields[..., 6], fields[..., 7] = mirror.share, mirror.within / _edge_width(canvas)
            fields[..., 8] = fields[:, ::-1, 9]
            other = _mirror_image(own, canvas)
            turn_mirrored_iris(other, scene, canvas, mirror.far_eye)
    image, line = np.empty_like(own), np.empty(fields.shape[1:], np.float32)
    _blend(own, other, (fields, *_cells(sheet, canvas), line), image, replaced)
    return image, replaced


def _mirror_image(image: np.ndarray, canvas: Canvas) -> np.ndarray:
    """Mirrored about the face's midline, which need not be the canvas's."""
    if not canvas.x:
        return cv2.flip(image, 1)
    flip = np.array([[-1, 0, canvas.size - 1 - 2 * canvas.x / canvas.mm_per_pixel], [0, 1, 0]])
    return cv2.warpAffine(image, flip, image.shape[:2], borderMode=cv2.BORDER_REPLICATE)


def _edge_width(canvas: Canvas) -> float:
    return max(EDGE_WIDTH, 1.5 * canvas.mm_per_pixel)


def _cells(sheet: Sheet, canvas: Canvas) -> tuple[np.ndarray, np.ndarray]:
    """Where the canvas's rows and columns lie on the sheet's grid."""
    (x, y), middle = canvas.axes(), (sheet.grid.size - 1) / 2
    rows, columns = (
        (mm / CELL + middle).clip(0, 2 * middle - 1e-3) for mm in (y - sheet.grid.y, x)
    )
    return rows, columns


def _read(sheet: Sheet, canvas: Canvas, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The photo through the sheet, and which pixels that moves off their place in `depth`."""
    scene, (x, y) = sheet.scene, canvas.axes()
    has_step = sheet.outer_places is not sheet.places
    outside = sheet.outside / _edge_width(canvas) if has_step else np.full_like(sheet.head, -1)
    fields = cv2.merge([sheet.places, sheet.outer_places, sheet.lifted, outside, sheet.mouth])
    places, line = scene.project(x, y[:, None], depth), np.empty(fields.shape[1:], np.float32)
    moved, edge = np.empty(depth.shape, bool), np.empty((depth.size, 5), np.float32)
    count = _place((fields, *_cells(sheet, canvas), line), places, moved, edge)
    image = scene.read(places, canvas.mm_per_pixel)
    if count:  # a pixel on the outline shows a part of the head and a part of the surroundings
        edge = np.resize(edge[:count], (count // 256 + 1, 256, 5))  # OpenCV limits a row's length
        at = np.intp(edge[..., 0]), np.intp(edge[..., 1])
        around, share = scene.read(edge[..., 2:4], canvas.mm_per_pixel), edge[..., 4].copy()
        image[at] = cv2.blendLinear(around, image[at], share, 1 - share)
    return image, moved


def _plain_fill(sheet: Sheet, cut_out: bool) -> np.ndarray:
    """(G, G, 3): the surroundings, blurred and continued. Only a `cut_out` head is continued."""
    source = sheet.shows_head * (1 - sheet.behind) if cut_out else 1 - sheet.head
    known = ramp(sheet.inset, CELL, 3 * CELL) * (source**2 + 1e-3)
    return blur(spread(sheet.colours, known), 4)


@inner_kernel
def _fields_of_row(grid: tuple[np.ndarray, ...], row: int) -> None:
    """Interpolate between two of the grid's rows. `grid` is the fields, `_cells` and a buffer."""
    fields, rows, _, line = grid
    i = np.uint32(rows[row])
    down, upper, lower, out = (
        rows[row] - np.float32(i),
        fields[i].ravel(),
        fields[i + 1].ravel(),
        line.ravel(),
    )
    for k in range(len(upper)):
        out[k] = upper[k] + down * (lower[k] - upper[k])


@inner_kernel
def _field(line: np.ndarray, cell: float, k: int) -> float:
    """The `k`th field of that row, between two cells."""
    j = np.uint32(cell)
    return line[j, k] + (cell - np.float32(j)) * (line[j + np.uint32(1), k] - line[j, k])


@inner_kernel
def _share(distance: float) -> np.float32:
    """The part of a pixel that lies within an edge, at a `distance` in widths of that edge."""
    return min(max(distance + np.float32(0.5), np.float32(0)), np.float32(1))


@kernel
def _place(
    grid: tuple[np.ndarray, ...], places: np.ndarray, moved: np.ndarray, edge: np.ndarray
) -> int:
    """Move the `places` to the sheet's, and list the pixels on the outline in `edge`.

    The fields are the head's places, the surroundings', `lifted`, the distance outside, and the
    mouth, where the mesh's depth is itself a guess and a larger shift is allowed. A row of
    `edge` has the pixel's row and column, its place in the surroundings and its share of those.
    """
    _, rows, columns, line = grid
    count = 0
    for row in range(len(rows)):
        _fields_of_row(grid, row)
        for column in range(len(columns)):
            cell, place = columns[column], places[row, column]
            outside, shift = _share(_field(line, cell, 5)), 0.0
            du, dv = _field(line, cell, 0) - place[0], _field(line, cell, 1) - place[1]
            if outside == 1 or math.isnan(du):
                first = 2 if outside == 1 else 0
                place[0], place[1] = _field(line, cell, first), _field(line, cell, first + 1)
            else:
                gap, lifted = math.sqrt(du * du + dv * dv), _field(line, cell, 4)
                place[0], place[1], shift = (
                    place[0] + lifted * du,
                    place[1] + lifted * dv,
                    lifted * gap,
                )
            moved[row, column] = (
                outside > 0 or shift > OWN_PLACE + _field(line, cell, 6) * OWN_PLACE_IN_MOUTH
            )
            if 0 < outside < 1:
                edge[count, 0], edge[count, 1], edge[count, 4] = row, column, outside
                edge[count, 2], edge[count, 3] = _field(line, cell, 2), _field(line, cell, 3)
                count += 1
    return count


@fast_kernel
def _blend(
    own: np.ndarray,
    other: np.ndarray,
    grid: tuple[np.ndarray, ...],
    image: np.ndarray,
    replaced: np.ndarray,
) -> None:
    """Lay the `own` pixels over the plain fill, and the `other` side's over those.

    The fields are the two layers' RGB gains, the mirrored share, the distances within the fill's
    edge and within each layer's border, and the plain fill's RGB.
    """
    _, rows, columns, line = grid
    for row in range(len(rows)):
        _fields_of_row(grid, row)
        for column in range(len(columns)):
            cell = columns[column]
            share, inside = _field(line, cell, 6), _share(_field(line, cell, 9))
            if share:
                share *= _share(min(_field(line, cell, 7), _field(line, cell, 8)))
            replaced[row, column] |= share > 0.1 or inside < 0.9
            for k in range(3):
                value = _field(line, cell, k) * own[row, column, k]
                if inside < 1:
                    value += (1 - inside) * (_field(line, cell, 10 + k) - value)
                if share:
                    value += share * (_field(line, cell, 3 + k) * other[row, column, k] - value)
                image[row, column, k] = np.uint8(min(max(value + 0.5, 0), 255))
