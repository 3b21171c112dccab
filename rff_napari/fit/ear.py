"""Finding the near ear in the photo. No landmark lies on it, yet it shows the head's width.

A template of the mesh's ear, as the camera sees it, is slid over the photo. A shift δ, in mm in the
photo's plane, has the posterior probability

    p(δ) ∝ exp(λ S(δ) - ‖δ‖² / (2 σ²))

where λ is `LOG_ODDS_PER_SCORE` and σ is `PRIOR_DEVIATION`. The score S is the sum of three
weighted correlations, one for each cue:

- relief: an ear is dark in its hollows, so the photo's detail follows the mesh's ridges;
- texture: it has the colour of skin but is not smooth, unlike its surround;
- redness: it is a little redder than its surround.

The result is the mean of p. The confidence rises as p becomes narrower than the prior.
"""

import cv2
import numpy as np

from ..core.landmark_indices import LEFT_JAW_END
from ..graphics.fields import blur, ramp
from ..graphics.scene import CAMERA_VIEW, Scene

EAR_Y_RANGE = (-45, 25)  # mm on the frontal head
EAR_Z_RANGE = (45, 110)  # mm on the frontal head
EAR_CLEARANCE = 4  # mm by which an ear's vertex lies outside the end of the jaw

TEMPLATE_RADIUS = 26  # pixels of `CAMERA_VIEW`
SEARCH_RADIUS = 12  # pixels of `CAMERA_VIEW`
PRIOR_DEVIATION = 6.0  # mm by which a fitted ear tends to be off
LOG_ODDS_PER_SCORE = 12.0
# The posterior's deviation over the prior's, at which the confidence is 0 and 1.
CONFIDENCE_RANGE = (0.85, 0.4)

RELIEF_WEIGHT = 1.5
REDNESS_WEIGHT = 5.6
SURROUND_TEXTURE_WEIGHT = 0.7  # textured skin around the ear counts against it
MAX_DEPTH_BEHIND_EAR = 12  # mm; what lies further back is flattened in the relief
MAX_RELIEF = 4  # mm
TEXTURE_RANGE = (0.015, 0.05)  # log brightness per pixel; a cheek has less
HAIR_TO_SKIN_BRIGHTNESS = (-0.8, -0.3)  # log brightness relative to the skin's
BACKDROP_TO_SKIN_REDNESS = (-0.1, -0.02)  # log(red / green) relative to the skin's
REDNESS_LIMITS = (-0.1, 0.12)  # log(red / green) relative to the skin's
CONTRAST_FLOOR = 0.04  # log brightness; fainter detail is not amplified


def ear_vertices(scene: Scene) -> np.ndarray:
    """Return an (N,) bool mask of the near ear's vertices that stand out from the skull."""
    x, y, z = scene.mesh.vertices.T
    top, bottom = EAR_Y_RANGE
    front, back = EAR_Z_RANGE
    outside = -x * scene.far_side > scene.landmarks[LEFT_JAW_END, 0] + EAR_CLEARANCE
    return outside & (y > top) & (y < bottom) & (z > front) & (z < back)


def find_ear(scene: Scene, ear: np.ndarray) -> tuple[np.ndarray, float]:
    """Locate the photo's ear near the mesh's, whose vertices the (N,) bool mask `ear` selects.

    Returns the (2,) shift in mm from the mesh's ear to the photo's, and a confidence from 0 to 1.
    """
    pixels = CAMERA_VIEW.to_pixels(scene.mesh.vertices[ear], scene.pose.rotation)
    centre = np.rint(pixels[:, :2].mean(axis=0))
    radius = TEMPLATE_RADIUS
    column, row = centre.astype(int).clip(radius, CAMERA_VIEW.size - radius - 1)
    window = np.s_[row - radius : row + radius + 1, column - radius : column + radius + 1]
    faces = scene.camera_raster.face[window]
    mask = (ear[scene.mesh.faces[faces, 0]] & (faces >= 0)).astype(np.float32)
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((7, 7)))
    if not mask.any():
        return np.zeros(2), 0.0
    templates = _cue_templates(mask, scene.camera_raster.depth[window])
    images = _cue_images(scene, column, row)
    scores = sum(
        cv2.matchTemplate(image, template, cv2.TM_CCORR)
        for image, template in zip(images, templates, strict=True)
    )
    return _posterior_shift(np.ravel(scores))


def _cue_templates(mask: np.ndarray, depth: np.ndarray) -> list[np.ndarray]:
    """Return the weighted templates of relief, texture and redness for the mesh's ear."""
    depth = np.minimum(depth, np.median(depth[mask > 0]) + MAX_DEPTH_BEHIND_EAR)
    dilated = np.minimum(3 * blur(mask, 3), 1)
    relief = np.clip(blur(depth, 3) - blur(depth, 0.8), -MAX_RELIEF, MAX_RELIEF) * dilated
    relief -= dilated * relief.sum() / dilated.sum()
    inside = mask / mask.sum()
    surround = (dilated - mask) / ((dilated - mask).sum() + 1e-6)
    return [
        RELIEF_WEIGHT * relief / (np.abs(relief).sum() + 1e-6),
        inside - SURROUND_TEXTURE_WEIGHT * surround,
        REDNESS_WEIGHT * (inside - surround),
    ]


def _cue_images(scene: Scene, column: int, row: int) -> list[np.ndarray]:
    """Return the photo's detail, textured skin and redness around a pixel of `CAMERA_VIEW`."""
    mm_per_pixel = CAMERA_VIEW.mm_per_pixel
    radius = TEMPLATE_RADIUS + SEARCH_RADIUS
    offsets = np.arange(-radius, radius + 1) - (CAMERA_VIEW.size - 1) / 2
    positions = mm_per_pixel * np.dstack(np.meshgrid(offsets + column, offsets + row))
    colours = scene.sample_photo(positions, mm_per_pixel)
    log_ratio = np.log((colours + np.float32(10)) / (scene.skin_tone + 10))
    brightness = log_ratio @ np.full(3, 1 / 3, np.float32)
    redness = log_ratio[..., 0] - log_ratio[..., 1]
    detail = blur(brightness, 0.8) - blur(brightness, 3)
    detail /= np.sqrt(blur(detail * detail, 6)) + CONTRAST_FLOOR
    texture = ramp(blur(np.hypot(*np.gradient(blur(brightness, 0.7))), 2), *TEXTURE_RANGE)
    skin = ramp(brightness, *HAIR_TO_SKIN_BRIGHTNESS) * ramp(redness, *BACKDROP_TO_SKIN_REDNESS)
    return [detail, skin * texture, redness.clip(*REDNESS_LIMITS)]


def _posterior_shift(scores: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the posterior mean of the shift in mm and the confidence, from each shift's score."""
    span = slice(-SEARCH_RADIUS, SEARCH_RADIUS + 1)
    shifts = CAMERA_VIEW.mm_per_pixel * np.mgrid[span, span][::-1].reshape(2, -1).T
    odds = np.exp(LOG_ODDS_PER_SCORE * scores - np.square(shifts / PRIOR_DEVIATION).sum(axis=1) / 2)
    mean = odds @ shifts / odds.sum()
    deviation = np.sqrt(odds @ np.square(shifts - mean).mean(axis=1) / odds.sum())
    return mean, float(ramp(deviation / PRIOR_DEVIATION, *CONFIDENCE_RANGE))
