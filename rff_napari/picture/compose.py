"""The default's image: the sheet, the mirrored fill over it, and a plain fill beyond the photo."""

from __future__ import annotations

import cv2
import numpy as np

from ..core.settings import Settings
from ..render.depth import Canvas
from ..render.fields import blur, ramp, spread
from . import pixels
from .eyes import turn_mirrored_iris
from .light import FRONTAL, Light
from .mirror import MirrorFill, mirrored_fill
from .regions import CELL
from .symmetry import MirrorPairs
from .warp_field import WarpField

EDGE_WIDTH = 0.9  # mm over which the head's outline and the fill's edge are anti-aliased
BORDER_WIDTH = 3.0  # mm beyond the photo's border, over which the plain fill takes over


def compose(
    warp_field: WarpField, canvas: Canvas, depth: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The (H, W, 3) uint8 image, and the (H, W) bool pixels that are not from their own place."""
    scene = warp_field.scene
    sides, cut_out = MirrorPairs(warp_field), settings.background_mode != "photo"
    is_turned = abs(scene.pose.yaw) > FRONTAL[0]
    mirror = mirrored_fill(sides, cut_out=cut_out) if is_turned else None
    own, replaced = _read(warp_field, canvas, depth, mirror)
    inset = warp_field.inset / BORDER_WIDTH + 0.5
    is_cut = inset.min() < 0.5
    if not (is_turned or is_cut):
        return own, replaced
    fields, other = np.zeros((*warp_field.head.shape, pixels.LAYER_CHANNELS), np.float32), own
    own_gain, other_gain, plain = (
        fields[..., first : first + 3]
        for first in (pixels.OWN_GAIN, pixels.OTHER_GAIN, pixels.PLAIN)
    )
    own_gain[:], fields[..., pixels.INSET] = 1, inset
    if is_cut:
        plain[:] = _plain_fill(warp_field, cut_out)
    if is_turned:
        head = cv2.merge([warp_field.shows_head] * 3)
        gain = Light(sides, mirror).log_gain() if settings.even_light else np.zeros_like(head)
        own_gain[:] = cv2.exp(gain * head)
        if mirror:
            other_gain[:] = cv2.exp((gain + sides.light) * cv2.flip(head, 1))
            fields[..., pixels.SHARE] = mirror.share
            fields[..., pixels.WITHIN_SEAM] = mirror.within / _edge_width(canvas)
            fields[..., pixels.OTHER_INSET] = inset[:, ::-1]
            other = _mirror_image(own, canvas)
            turn_mirrored_iris(other, scene, canvas, mirror.far_eye)
    image, line = np.empty_like(own), np.empty(fields.shape[1:], np.float32)
    pixels.blend_layers(own, other, (fields, *_cells(warp_field, canvas), line), image, replaced)
    return image, replaced


def _mirror_image(image: np.ndarray, canvas: Canvas) -> np.ndarray:
    """Mirrored about the face's midline, which need not be the canvas's."""
    if not canvas.x:
        return cv2.flip(image, 1)
    flip = np.array([[-1, 0, canvas.size - 1 - 2 * canvas.x / canvas.mm_per_pixel], [0, 1, 0]])
    return cv2.warpAffine(image, flip, image.shape[:2], borderMode=cv2.BORDER_REPLICATE)


def _edge_width(canvas: Canvas) -> float:
    return max(EDGE_WIDTH, 1.5 * canvas.mm_per_pixel)


def _cells(warp_field: WarpField, canvas: Canvas) -> tuple[np.ndarray, np.ndarray]:
    """Where the canvas's rows and columns lie on the sheet's grid."""
    (x, y), middle = canvas.axes(), (warp_field.grid.size - 1) / 2
    rows, columns = (
        (mm / CELL + middle).clip(0, 2 * middle - 1e-3) for mm in (y - warp_field.grid.y, x)
    )
    return rows, columns


def _read(
    warp_field: WarpField, canvas: Canvas, depth: np.ndarray, mirror: MirrorFill | None
) -> tuple[np.ndarray, np.ndarray]:
    """The photo through the sheet, and which pixels that moves off their place in `depth`."""
    scene, (x, y) = warp_field.scene, canvas.axes()
    outer = warp_field.outer_places
    if mirror and mirror.push.any():
        inward = -scene.far_side * scene.pose.rotation[:2, 0]
        outer = outer + cv2.merge([mirror.push * part for part in inward.tolist()])
    has_step = outer is not warp_field.places
    outside = (
        warp_field.outside / _edge_width(canvas) if has_step else np.full_like(warp_field.head, -1)
    )
    fields = cv2.merge([warp_field.places, outer, warp_field.lifted, outside, warp_field.mouth])
    places, line = scene.project(x, y[:, None], depth), np.empty(fields.shape[1:], np.float32)
    moved, edge = np.empty(depth.shape, bool), np.empty((depth.size, 5), np.float32)
    count = pixels.move_places((fields, *_cells(warp_field, canvas), line), places, moved, edge)
    image = scene.read(places, canvas.mm_per_pixel)
    if count:  # a pixel on the outline shows a part of the head and a part of the surroundings
        edge = np.resize(edge[:count], (count // 256 + 1, 256, 5))  # OpenCV limits a row's length
        at = np.intp(edge[..., 0]), np.intp(edge[..., 1])
        around, share = scene.read(edge[..., 2:4], canvas.mm_per_pixel), edge[..., 4].copy()
        image[at] = cv2.blendLinear(around, image[at], share, 1 - share)
    return image, moved


def _plain_fill(warp_field: WarpField, cut_out: bool) -> np.ndarray:
    """(G, G, 3): the surroundings, blurred and continued. Only a `cut_out` head is continued."""
    source = warp_field.shows_head * (1 - warp_field.behind) if cut_out else 1 - warp_field.head
    known = ramp(warp_field.inset, CELL, 3 * CELL) * (source**2 + 1e-3)
    return blur(spread(warp_field.colours, known), 4)
