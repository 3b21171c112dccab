"""How well the camera saw each part of the head, judged on a coarse frontal grid."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from .backdrop import find_backdrop
from .depth import Canvas
from .fields import blur, ramp
from .raster import vertex_normals
from .warp import CAMERA_VIEW, Scene

CELL, MIN_EXTENT = 2.5, 155.0  # mm


@dataclass(frozen=True, eq=False)
class Survey:
    """(G, G) float32 fields on `canvas`, which is symmetric about the face's midline.

    `trust` is 1 where the photo's own pixel should be kept. `usable` is 0 where it must not be,
    even for want of a better: backdrop, or beyond the border. `clear` is 1 on skin that was seen
    clearly enough to read its brightness. `normals` (G, G, 3) are smoothed, and 0 off the face.
    """

    canvas: Canvas
    colours: np.ndarray
    face: np.ndarray
    normals: np.ndarray
    trust: np.ndarray
    usable: np.ndarray
    clear: np.ndarray


def survey_scene(scene: Scene, wanted: Canvas) -> Survey:
    """Survey a square that holds `wanted`, its mirror image, and the face's whole width."""
    cells = 2 * int(np.ceil(max(wanted.extent + 2 * abs(wanted.x), MIN_EXTENT) / CELL / 2))
    canvas = Canvas(cells, cells * CELL, y=CELL * round(wanted.y / CELL))
    raster = canvas.draw(scene.mesh)
    warp = scene.warp(canvas, raster.depth)
    face = warp.face.astype(np.float32)
    normals = raster.interpolate(vertex_normals(scene.mesh.vertices, scene.mesh.faces))
    normals = blur(normals, 4 / CELL)
    yaw = abs(scene.pose.yaw)
    far = canvas.axes()[0] * scene.far_side  # mm into the side turned away

    # Photo pixels per frontal pixel, and the same against the mirror image's.
    view = scene.pose.rotation[2].astype(np.float32)
    density = normals @ view / np.minimum(normals[..., 2], -1e-3)
    against_mirror = density / np.clip(density[:, ::-1], 1e-3, 1)
    # Up to 30° both sides are seen and keep their pixels. From 40° the far side is guesswork.
    needed = 0.38 + 0.2 * float(ramp(yaw, 31, 40))
    sharp = ramp(against_mirror, needed - 0.05, needed + 0.05)

    silhouette = np.isfinite(scene.camera_depth).astype(np.uint8)
    inset = cv2.remap(
        cv2.distanceTransform(silhouette, cv2.DIST_L2, 3), warp.posed, None, cv2.INTER_LINEAR
    ) * np.float32(CAMERA_VIEW.mm_per_pixel)
    turned = float(ramp(yaw, 9, 15))
    # Hair and collars do not line up with their mirror images, so those two are hardly mixed.
    own_surroundings = 1 - float(ramp(yaw, 13, 15))
    off_outline = 1 - turned * ramp(far, 0, 10) * (1 - ramp(inset, 1, 6))
    visible = 1 - ramp(warp.behind, 3, 8)

    usable = np.where(warp.face, np.isfinite(warp.behind), visible)
    if turned:
        usable = usable * (1 - turned * find_backdrop(scene, canvas, warp, inset))
        usable = usable * np.where(~warp.face & (far > 0), own_surroundings, 1)
    usable = usable.astype(np.float32)

    seen = np.where(warp.face, off_outline * visible, own_surroundings)
    trust = np.where(far > 0, np.where(warp.face, sharp, 1) * seen, 1).astype(np.float32)
    # Far turned, a patch that seems well seen beyond a badly seen one would double the eye.
    outward = trust[:, :: scene.far_side]
    outward += float(ramp(yaw, 32, 38)) * (np.minimum.accumulate(outward, axis=1) - outward)
    trust = np.where(far > 0, _shrunk(trust, 1.3), 1)
    usable = _shrunk(usable, 0.8)
    clear = face * seen * usable * ramp(density, 0.15, 0.35)
    colours = warp.colours.astype(np.float32)
    return Survey(canvas, colours, face, normals, trust * usable, usable, clear)


def _shrunk(mask: np.ndarray, softness: float) -> np.ndarray:
    """A mask with a soft edge that lies inside the old one."""
    return blur(cv2.erode(mask, np.ones((3, 3), np.uint8)), softness)
