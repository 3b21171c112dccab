"""How well the camera saw each part of the head, judged on a coarse frontal grid."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..render.depth import Canvas
from ..render.fields import blur, ramp, wide_median
from ..render.warp import CAMERA_VIEW, Scene, Warp
from .backdrop import Silhouette

CELL, MIN_EXTENT = 2.5, 140.0  # mm
# A pixel is kept while the photo has this share of the pixels for it that its mirror image has.
SHARP_ENOUGH, EYE_SHARP_ENOUGH = (0.28, 0.42), (0.0, 0.2)
# The mesh may be off by a few mm, so the far side is read only this far from what hides it.
OUTLINE_MARGIN, EYE_MARGIN = (2.5, 4.5), (1.0, 2.5)  # mm inside the outline
EDGE_MARGIN, FULL_DOUBT = 3.0, 0.66  # mm beside the nose's edge; the sine at which all of it counts
HIDDEN, BESIDE_AN_EDGE = (3.0, 8.0), (12.0, 17.0)  # mm behind what was seen there, and beside it
EYE_SHOWN = (0.15, 0.45)  # the share of an eye that must show; it falls so far in about 8° of yaw
SUSPECT, CHEEK_LOST = (0.45, 0.6), (0.6, 0.9)  # doubts, at yaws of about 26°, 31° and 39°
MARK_WIDTH = 22.0  # mm, within which a mark covers less than half of the skin
MARK = (0.1, 0.2)  # the share by which a mark on the skin differs from its surroundings
SQUARE = np.ones((3, 3), np.uint8)
EARS = (45.0, 60.0)  # mm of depth, from which on the head is treated like its surroundings
FOREHEAD, CHIN = (-20, -8), (0, -10)  # mm from brows and chin, beyond which hair or neck may lie
FRONT, CHEEKS = (90, 55), (55, 40)  # mm of depth at which the relit part ends, and plain skin
COLLAR = (50, 25)  # mm below the chin, where clothes begin
STEEPEST, NO_PIXELS = 0.3, 0.02  # floors of a cosine and a density, so that the rim's ratios hold
PAST_THE_MIDLINE, BESIDE_THE_NOSE = (0, 5), 6  # mm
SEAM, SEAM_IN_DOUBT = 0.7, 0.4  # cells; the seam is wider where its place is less sure
DECIDED = (0.2, 0.7)  # near the front a pixel is kept or mirrored, since a blend would blur it
GRAZING = (0.15, 0.35)  # densities below which skin is seen too obliquely to read its brightness


@dataclass(frozen=True, eq=False)
class Survey:
    """(G, G) float32 fields on `canvas`, which is symmetric about the face's midline.

    `trust` is 1 where the photo's own pixel should be kept, and `usable` 0 where there is none.
    `clear` is 1 where the brightness can be read. `head`, `skin`, `eyes` and `lips` mark those
    parts, and `front` fades toward the ears and the collar. `colours` and `normals` are (G, G, 3);
    the normals are 0 off the head. `far_eye` is 1 if that eye keeps its pixels.
    """

    canvas: Canvas
    colours: np.ndarray
    normals: np.ndarray
    trust: np.ndarray
    usable: np.ndarray
    clear: np.ndarray
    head: np.ndarray
    front: np.ndarray
    skin: np.ndarray
    eyes: np.ndarray
    lips: np.ndarray
    far_eye: float


def survey_scene(scene: Scene, silhouette: Silhouette, wanted: Canvas) -> Survey:
    """Survey a square that holds `wanted`, its mirror image, and the face's whole width."""
    cells = 2 * int(np.ceil(max(wanted.extent + 2 * abs(wanted.x), MIN_EXTENT) / CELL / 2))
    canvas = Canvas(cells, cells * CELL, y=CELL * round(wanted.y / CELL))
    raster = canvas.draw(scene.mesh)
    warp, (x, y) = scene.warp(canvas, raster.depth), canvas.axes()
    head, depth = warp.face.astype(np.float32), np.where(warp.face, raster.depth, 100)
    colours = warp.colours.astype(np.float32)
    normals, marks = raster.interpolate(scene.normals), scene.landmarks
    eyes = _patch(canvas, marks[36:42], 5, 4) + _patch(canvas, marks[42:48], 5, 4)
    skin = (ramp(y - float(marks[19, 1]), *FOREHEAD) * ramp(y - float(marks[8, 1]), *CHIN))[:, None]
    front = ramp(cv2.erode(depth, SQUARE), *FRONT)
    front *= ramp(y - float(marks[8, 1]), *COLLAR)[:, None]
    skin = skin * ramp(depth, *CHEEKS) * (1 - eyes)

    # Photo pixels per frontal pixel, and the same against the mirror image's.
    view, smooth = scene.pose.rotation[2].astype(np.float32), blur(normals, 3 / CELL)
    density = np.maximum(smooth @ -view, 0) / np.maximum(-smooth[..., 2], STEEPEST)
    against_mirror = (density + NO_PIXELS) / np.clip(density[:, ::-1], NO_PIXELS, 1)
    far, turned = x * scene.far_side, scene.turned  # mm into the side turned away
    visible, inset = 1 - ramp(warp.behind, *HIDDEN), silhouette.inset_at(warp.posed)
    # An error in depth moves a point across the photo by the sine of the yaw, and margins with it.
    doubt = min(abs(float(view[0])) / FULL_DOUBT, 1.0) ** 2
    off_edges = _off_edges(scene, warp, x * view[0] + y[:, None] * view[1] + depth * view[2], doubt)
    in_the_open = off_edges * ramp(inset, *OUTLINE_MARGIN)
    seen = visible * (1 - turned * (1 - in_the_open) * ramp(far, *PAST_THE_MIDLINE))

    trust = np.where(warp.face & (far > 0), seen * ramp(against_mirror, *SHARP_ENOUGH), 1)
    trust = blur(
        trust + doubt**2 * (cv2.erode(trust, SQUARE) - trust), SEAM + SEAM_IN_DOUBT * doubt
    )
    trust += (1 - doubt) * (ramp(trust, *DECIDED) - trust)
    if doubt < CHEEK_LOST[1]:
        plain = skin * (far > marks[35, 0] + BESIDE_THE_NOSE) * visible * ramp(inset, 0, 1)
        trust = np.maximum(trust, plain * _against_ghosts(canvas, colours, marks, doubt))
    # An eye is kept or mirrored as a whole: half of each would lose a wink, and the gaze.
    eye = eyes * (far > 0)
    shown = visible * off_edges * ramp(inset, *EYE_MARGIN) * ramp(against_mirror, *EYE_SHARP_ENOUGH)
    shown = np.maximum(shown, 1 - float(ramp(doubt, *SUSPECT)))
    whole = float(ramp(((shown * eye).sum() + 1e-6) / (eye.sum() + 1e-6), *EYE_SHOWN))
    trust += eye * (whole * blur(shown, 0.6) - trust)
    trust += ramp(depth, *EARS) * (1 - turned - trust)
    usable = (np.isfinite(warp.behind) | ~warp.face).astype(np.float32)
    usable = blur(cv2.erode(usable, SQUARE), 0.6)
    trust = np.where(far > 0, 1 - scene.askew * (1 - trust), 1) * usable
    clear = head * seen * usable * ramp(density, *GRAZING)
    lips = _patch(canvas, marks[48:60], 2, 2)
    return Survey(
        canvas, colours, normals, trust, usable, clear, head, front, skin, eyes, lips, whole
    )


def _off_edges(scene: Scene, warp: Warp, distance: np.ndarray, doubt: float) -> np.ndarray:
    """(G, G): 0 where points at this `distance` lie just beside or under the nose in the photo."""
    toward_nose = scene.pose.rotation[:2] @ [-scene.far_side, -1, 0] / CAMERA_VIEW.mm_per_pixel
    aside = warp.posed + (EDGE_MARGIN * doubt * toward_nose).astype(np.float32)
    nearest = cv2.erode(np.minimum(scene.camera.depth, 1e3), SQUARE)
    return 1 - ramp(distance - cv2.remap(nearest, aside, None, cv2.INTER_LINEAR), *BESIDE_AN_EDGE)


def _against_ghosts(
    canvas: Canvas, colours: np.ndarray, marks: np.ndarray, doubt: float
) -> np.ndarray:
    """(G, G): 1 on a cheek where mirroring would put a mark from the other side."""
    usual, y = wide_median(colours, MARK_WIDTH / CELL), canvas.axes()[1]
    odd = (np.abs(colours - usual) @ np.ones(3, np.float32)) / (usual @ np.ones(3, np.float32) + 30)
    spots = cv2.dilate(ramp(odd, *MARK), np.ones((5, 5)))
    # Further turned, the far side's own spots and its mouth corner may be nose or backdrop.
    suspect = np.maximum(spots, _patch(canvas, marks[48:60], 9, 7)) * float(ramp(doubt, *SUSPECT))
    rows = ((y > marks[41, 1] + 6) & (y < marks[57, 1])) * np.float32(1 - ramp(doubt, *CHEEK_LOST))
    return spots[:, ::-1] * (1 - suspect) * rows[:, None]


def _patch(canvas: Canvas, points: np.ndarray, wider: float, higher: float) -> np.ndarray:
    """A soft ellipse around the points, with margins in mm."""
    (left, top, _), (right, bottom, _) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    x, y = canvas.axes()
    across = (x - (left + right) / 2) / ((right - left) / 2 + wider)
    down = (y - (top + bottom) / 2) / ((bottom - top) / 2 + higher)
    return ramp(np.sqrt(across**2 + down[:, None] ** 2), 1.15, 0.85)
