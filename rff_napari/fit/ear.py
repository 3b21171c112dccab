"""Finding the near ear in the photo. No landmark lies on it, and it shows the head's width."""

import cv2
import numpy as np

from ..render.fields import blur, ramp
from ..render.warp import CAMERA_VIEW, Scene

HALF, REACH = 26, 12  # pixels of `CAMERA_VIEW`: half the template's side, and how far it is moved
SPREAD = 6.0  # mm by which a fitted ear tends to be off
SHARPNESS = 12.0  # log odds for a unit of likeness
HEIGHTS, DEPTHS = (-45, 25), (45, 110)  # mm, between which an ear lies
ROUGH = (0.015, 0.05)  # log brightness per pixel, more than a cheek has
NOT_HAIR, NOT_BACKDROP = (-0.8, -0.3), (-0.1, -0.02)  # log brightness and redness against the skin
RIDGES, SURROUND, REDNESS = 1.5, 0.7, 5.6  # the weights of the three signs of an ear
FOUND = (0.85, 0.4)  # what is left of that spread once the ear is found


def ear_vertices(scene: Scene) -> np.ndarray:
    """(N,) bool: the part of the near ear that stands out from the skull."""
    x, y, z = scene.mesh.vertices.T
    outside = -x * scene.far_side > scene.landmarks[16, 0] + 4
    return outside & (y > HEIGHTS[0]) & (y < HEIGHTS[1]) & (z > DEPTHS[0]) & (z < DEPTHS[1])


def find_ear(scene: Scene, ear: np.ndarray) -> tuple[np.ndarray, float]:
    """The (2,) mm from the mesh's `ear` to the photo's, and from 0 to 1 how plainly that shows.

    An ear is dark in its hollows, has the colour of skin but is not smooth, and is a little redder.
    """
    step, turn = CAMERA_VIEW.mm_per_pixel, scene.pose.rotation
    centre = np.rint(CAMERA_VIEW.to_pixels(scene.mesh.vertices[ear], turn)[:, :2].mean(axis=0))
    column, row = centre.astype(int).clip(HALF, CAMERA_VIEW.size - HALF - 1)
    around = np.s_[row - HALF : row + HALF + 1, column - HALF : column + HALF + 1]
    faces = scene.camera.face[around]
    shape = (ear[scene.mesh.faces[faces, 0]] & (faces >= 0)).astype(np.float32)
    shape = cv2.morphologyEx(shape, cv2.MORPH_CLOSE, np.ones((7, 7)))
    if not shape.any():
        return np.zeros(2), 0.0
    depth = scene.camera.depth[around]
    depth = np.minimum(depth, np.median(depth[shape > 0]) + 12)
    near = np.minimum(3 * blur(shape, 3), 1)
    ridges = np.clip(blur(depth, 3) - blur(depth, 0.8), -4, 4) * near
    ridges -= near * ridges.sum() / near.sum()
    inside, ring = shape / shape.sum(), (near - shape) / ((near - shape).sum() + 1e-6)

    steps = np.arange(-HALF - REACH, HALF + REACH + 1) - (CAMERA_VIEW.size - 1) / 2
    places = step * np.dstack(np.meshgrid(steps + column, steps + row))
    ratio = np.log((scene.read(places, step) + np.float32(10)) / (scene.skin_tone + 10))
    level, red = ratio @ np.full(3, 1 / 3, np.float32), ratio[..., 0] - ratio[..., 1]
    detail = blur(level, 0.8) - blur(level, 3)
    detail /= np.sqrt(blur(detail * detail, 6)) + 0.04
    rough = ramp(blur(np.hypot(*np.gradient(blur(level, 0.7))), 2), *ROUGH)
    skin = ramp(level, *NOT_HAIR) * ramp(red, *NOT_BACKDROP)
    likeness = sum(
        cv2.matchTemplate(image, template, cv2.TM_CCORR)
        for image, template in [
            (detail, RIDGES * ridges / (np.abs(ridges).sum() + 1e-6)),
            (skin * rough, inside - SURROUND * ring),
            (red.clip(-0.1, 0.12), REDNESS * (inside - ring)),
        ]
    )
    shifts = step * np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1][::-1].reshape(2, -1).T
    odds = np.exp(SHARPNESS * np.ravel(likeness) - np.square(shifts / SPREAD).sum(axis=1) / 2)
    shift = odds @ shifts / odds.sum()
    deviation = np.sqrt(odds @ np.square(shifts - shift).mean(axis=1) / odds.sum())
    return shift, float(ramp(deviation / SPREAD, *FOUND))
