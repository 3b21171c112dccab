"""A pass of the landmark network over the frontalized face, where it is at its best."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..detect.networks import MESH_SIZE, networks
from ..render.depth import Canvas
from ..render.fields import blur, ramp
from ..render.warp import CAMERA_VIEW, Scene
from .jacobian import level_axes

CROP = Canvas(MESH_SIZE, 240.0, y=-6.0)  # the network's usual crop of a face of the model's size
GRID = Canvas(MESH_SIZE // 2, CROP.extent, y=CROP.y)  # the warp is smooth, and is found on this
HIDDEN = (2.0, 8.0)  # mm behind what the camera saw
INSET = (1.5, 4.5)  # mm inside the head's outline, which may be off by as much
DENSITY = (0.12, 0.3)  # photo pixels for a frontal one
BACKDROP = 128
DARK_WIDTH = 7.0  # mm of the surround that a dark line is compared with
DARK_REACH = (2.5, 5.0)  # mm
FAINT_LINE = 1e-3  # squared log contrast


class FrontalPass(NamedTuple):
    """A `frontal_crop` with its `mirrored` share, and the `frontal_mesh` in it."""

    crop: np.ndarray
    mirrored: np.ndarray
    mesh: np.ndarray

    @classmethod
    def over(cls, scene: Scene) -> FrontalPass:
        """It costs one pass of the network."""
        crop, mirrored = frontal_crop(scene)
        return cls(crop, mirrored, frontal_mesh(crop))


def frontal_crop(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """(256, 256, 3) uint8 on a plain backdrop, and on `GRID` the share that is mirrored.

    It shows the photo's own pixels for as long as the camera saw them at all well.
    """
    depth = GRID.draw(scene.mesh).depth
    head = np.isfinite(depth).view(np.uint8)
    warp = scene.warp(GRID, np.minimum(depth, 80))
    places = (warp.posed - np.float32((CAMERA_VIEW.size - 1) / 2)) * CAMERA_VIEW.mm_per_pixel
    own = scene.read(cv2.resize(places, (MESH_SIZE, MESH_SIZE)), CROP.mm_per_pixel)
    inset = cv2.distanceTransform(np.isfinite(scene.camera.depth).view(np.uint8), cv2.DIST_L2, 3)
    inset = cv2.remap(inset, warp.posed, None, cv2.INTER_LINEAR) * CAMERA_VIEW.mm_per_pixel
    across = cv2.transform(places, level_axes(scene.pose)[:1, :2])
    density = np.gradient(blur(across, 1), GRID.mm_per_pixel, axis=1)
    seen = cv2.erode(ramp(warp.behind, *HIDDEN[::-1]), np.ones((3, 3)))
    seen *= ramp(inset, *INSET) * ramp(density, *DENSITY)
    share = blur(np.maximum(seen[:, ::-1] - seen, 0) / (seen[:, ::-1] + 0.01), 1)
    fine = cv2.resize(share, (MESH_SIZE, MESH_SIZE))
    crop = cv2.blendLinear(own, cv2.flip(own, 1), 1 - fine, fine)
    backdrop = np.full_like(crop, BACKDROP)
    return cv2.copyTo(crop, cv2.resize(head, (MESH_SIZE, MESH_SIZE)), backdrop), share


def at_points(field: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The values of a field on `GRID` at (n, 3) frontal points."""
    places = GRID.to_pixels(points)[None, :, :2].astype(np.float32)
    return cv2.remap(field, places, None, cv2.INTER_LINEAR)[0]


def dark_offsets(grey: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, len(DARK_REACH), 2) mm from each of (n, 3) points to the dark line that is near it.

    Brows, lashes and the lips' seam are dark lines. The network follows them only part of the way,
    and this is one step of mean shift toward where they truly lie.
    """
    level = cv2.log(cv2.pyrDown(grey) + np.float32(15))
    darkness = np.square(np.maximum(blur(level, DARK_WIDTH / GRID.mm_per_pixel) - level, 0))
    found = []
    for reach in DARK_REACH:
        density = cv2.log(blur(darkness, reach / GRID.mm_per_pixel) + FAINT_LINE)
        slopes = cv2.merge(np.gradient(density, GRID.mm_per_pixel)[::-1])
        found.append(reach**2 * at_points(slopes, points))
    return np.stack(found, axis=1)


def frontal_mesh(crop: np.ndarray) -> np.ndarray:
    """(478, 3) mm: the network's points in a `frontal_crop`."""
    raw = networks()[1](np.multiply(crop, np.float32(1 / 255)))[0].reshape(-1, 3).astype(float)
    raw[:, :2] -= MESH_SIZE / 2
    return raw * CROP.mm_per_pixel + [CROP.x, CROP.y, 0]
