"""The symmetry term: a turned photo and its mirror image act as a stereo pair.

At the right depth, the details of the face's two halves coincide. The term's cost is

    Σ_p (w_p / σ)² ρ(D(p′) - D(p); c)

p, p′       a pixel of the frontalized face and its mirror pixel
D           the frontalized photo's band-passed log brightness, divided by its local contrast
ρ(r; c)     the Cauchy loss c² log(1 + r² / c²) / 2
σ, c, w_p   `SYMMETRY_NOISE`, `SYMMETRY_CAUCHY_SCALE`, and a weight from 0 to 1
"""

import cv2
import numpy as np

from ..core.landmark_indices import CHIN, LEFT_EYE
from ..facemodel.model import Anchors, WholeHead
from ..graphics.canvas import Canvas
from ..graphics.fields import blur, ramp
from ..graphics.scene import Scene
from ..graphics.warp import warp_photo
from .jacobian import Rows, rolled_camera_axes, vertex_jacobian
from .linear import cauchy_divisor

FACE_CANVAS = Canvas(104, 130.0, y=5.0)
SYMMETRY_PAIRS = 320  # the most pairs of mirror pixels that are compared
SYMMETRY_NOISE = 1.0  # in units of the local contrast
SYMMETRY_CAUCHY_SCALE = 0.7  # in units of the local contrast
# Degrees over which the term fades in. Nearer the front, unlike halves are not a matter of depth.
SYMMETRY_YAW = (10.0, 25.0)
COMPARABLE_DENSITY = (0.35, 2)  # mm in the photo's plane per frontal mm
SYMMETRY_MAX_Z = 100  # mm
SYMMETRY_MIN_Y = -60  # mm
CHIN_MARGIN = 5  # mm above the chin that are left out
EYE_RADII = (12, 5)  # mm in x and y of the ellipse that is left out, since gaze is not symmetric
CONTRAST_FLOOR = 0.03  # log brightness; fainter detail is not amplified


def symmetry_rows(scene: Scene, head: WholeHead) -> Rows | None:
    """Return the rows that make mirror pixels agree, or None if the face is nearly frontal."""
    strength = float(ramp(abs(scene.pose.yaw), *SYMMETRY_YAW)) / SYMMETRY_NOISE
    if not strength:
        return None
    raster = FACE_CANVAS.draw(scene.mesh)
    depth = np.minimum(raster.depth, SYMMETRY_MAX_Z)
    axes = rolled_camera_axes(scene.pose)
    warp = warp_photo(scene, FACE_CANVAS, depth)
    density = _horizontal_density(depth, axes[0] @ scene.pose.rotation)
    low, high = COMPARABLE_DENSITY
    visible = (depth < SYMMETRY_MAX_Z) & (warp.depth_gap < 1) & (density > low) & (density < high)
    visible = cv2.erode(visible.astype(np.float32), np.ones((3, 3)))

    brightness = np.log(cv2.cvtColor(warp.colours, cv2.COLOR_RGB2GRAY) + np.float32(15))
    detail = _normalized_detail(brightness, visible)
    slope_y, slope_x = np.gradient(detail, FACE_CANVAS.mm_per_pixel)
    rows, columns, scores = _select_pairs(scene.landmarks, slope_x, visible)
    pixels = rows, columns
    mirror_pixels = rows, -1 - columns
    residuals = detail[mirror_pixels] - detail[pixels]

    # The weakest pairs get no weight, so that it matters little which ones were just selected.
    pair_weights = ramp(scores / scores.min(initial=np.inf), 1, 2)
    sqrt_weights = strength * pair_weights / cauchy_divisor(residuals, SYMMETRY_CAUCHY_SCALE)

    jacobians = []
    for side in (pixels, mirror_pixels):
        photo_slopes = np.c_[slope_x[side] / density[side], slope_y[side]]
        directions = photo_slopes * sqrt_weights[:, None] @ axes[:2]
        anchors = Anchors.at_pixels(raster, *side)
        nearest = anchors.vertices[np.arange(len(rows)), anchors.weights.argmax(axis=1)]
        jacobians.append(vertex_jacobian(scene, head, nearest, directions))
    return jacobians[0] - jacobians[1], residuals * sqrt_weights


def _horizontal_density(depth: np.ndarray, camera_x: np.ndarray) -> np.ndarray:
    """Return the mm in the photo's plane per frontal mm of x, for a `depth` map on `FACE_CANVAS`.

    `camera_x` is the (3,) horizontal of the photo, in the head's frame.
    """
    slope = np.gradient(depth, FACE_CANVAS.mm_per_pixel, axis=1)
    return blur((camera_x[0] + camera_x[2] * slope).astype(np.float32), 0.8)


def _normalized_detail(brightness: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """Band-pass the `visible` pixels of `brightness`, and divide by their local contrast."""

    def local_mean(values: np.ndarray, sigma: float) -> np.ndarray:
        return blur(values * visible, sigma) / (blur(visible, sigma) + 1e-3)

    detail = local_mean(brightness, 1) - local_mean(brightness, 4)
    detail /= np.sqrt(local_mean(detail * detail, 5)) + CONTRAST_FLOOR
    return detail


def _select_pairs(
    landmarks: np.ndarray, slope_x: np.ndarray, visible: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Select the visible pairs of mirror pixels whose detail has the steepest horizontal slope.

    Returns the (n,) rows and columns of the pixels at positive x, and the pairs' scores.
    """
    x, y = FACE_CANVAS.axes()
    y = y[:, None]
    eye = landmarks[LEFT_EYE].mean(axis=0)
    allowed = np.hypot((x - eye[0]) / EYE_RADII[0], (y - eye[1]) / EYE_RADII[1]) > 1
    allowed &= (x > 1) & (y > SYMMETRY_MIN_Y) & (y < landmarks[CHIN, 1] - CHIN_MARGIN)
    scores = (slope_x**2 + slope_x[:, ::-1] ** 2) * visible * visible[:, ::-1] * allowed
    scores[::2, ::2] = scores[1::2, 1::2] = 0  # neighbours are redundant, so keep a checkerboard
    best = np.argpartition(-scores.ravel(), SYMMETRY_PAIRS)[:SYMMETRY_PAIRS]
    rows, columns = np.divmod(best[scores.ravel()[best] > 0], FACE_CANVAS.size)
    return rows, columns, scores[rows, columns]
