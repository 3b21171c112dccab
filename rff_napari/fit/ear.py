"""Finding the near ear in the photo. No landmark lies on it, yet it shows the head's width.

A template of the mesh's ear, as the camera sees it, is slid over the photo. A shift δ, in mm in the
photo's plane, has the posterior probability

    p(δ) ∝ exp(λ S(δ) - ‖δ‖² / (2 σ²))

where λ is `LOG_ODDS_PER_SCORE` and σ is `PRIOR_DEVIATION`. The score S is the correlation of the
photo's detail with the mesh's relief, since an ear is dark in its hollows.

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
LOG_ODDS_PER_SCORE = 30.0
# The posterior's deviation over the prior's, at which the confidence is 0 and 1.
CONFIDENCE_RANGE = (0.85, 0.4)

MAX_DEPTH_BEHIND_EAR = 12  # mm; what lies further back is flattened in the relief
MAX_RELIEF = 4  # mm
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
    relief = _relief(mask, scene.camera_raster.depth[window])
    scores = cv2.matchTemplate(_detail(scene, column, row), relief, cv2.TM_CCORR)
    return _posterior_shift(scores.ravel())


def _relief(mask: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Return the template of the ear in `mask`: positive on its ridges, and with a sum of 0."""
    depth = np.minimum(depth, np.median(depth[mask > 0]) + MAX_DEPTH_BEHIND_EAR)
    dilated = np.minimum(3 * blur(mask, 3), 1)
    relief = np.clip(blur(depth, 3) - blur(depth, 0.8), -MAX_RELIEF, MAX_RELIEF) * dilated
    relief -= dilated * relief.sum() / dilated.sum()
    return relief / (np.abs(relief).sum() + 1e-6)


def _detail(scene: Scene, column: int, row: int) -> np.ndarray:
    """Return the photo's detail over its local contrast, around a pixel of `CAMERA_VIEW`."""
    mm_per_pixel = CAMERA_VIEW.mm_per_pixel
    radius = TEMPLATE_RADIUS + SEARCH_RADIUS
    offsets = np.arange(-radius, radius + 1) - (CAMERA_VIEW.size - 1) / 2
    positions = mm_per_pixel * np.dstack(np.meshgrid(offsets + column, offsets + row))
    brightness = np.log(scene.sample_photo(positions, mm_per_pixel) + np.float32(10)).mean(axis=2)
    detail = blur(brightness, 0.8) - blur(brightness, 3)
    return detail / (np.sqrt(blur(detail * detail, 6)) + CONTRAST_FLOOR)


def _posterior_shift(scores: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the posterior mean of the shift in mm and the confidence, from each shift's score."""
    span = slice(-SEARCH_RADIUS, SEARCH_RADIUS + 1)
    shifts = CAMERA_VIEW.mm_per_pixel * np.mgrid[span, span][::-1].reshape(2, -1).T
    odds = np.exp(LOG_ODDS_PER_SCORE * scores - np.square(shifts / PRIOR_DEVIATION).sum(axis=1) / 2)
    mean = odds @ shifts / odds.sum()
    deviation = np.sqrt(odds @ np.square(shifts - mean).mean(axis=1) / odds.sum())
    return mean, float(ramp(deviation / PRIOR_DEVIATION, *CONFIDENCE_RANGE))
