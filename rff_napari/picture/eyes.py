"""The far eye: whether it is mirrored, and keeping its gaze if it is."""

import cv2
import numpy as np

from ..render.depth import Canvas
from ..render.fields import ramp
from ..render.warp import Scene
from .warp_field import WarpField

EYES = {-1: slice(36, 42), 1: slice(42, 48)}  # landmarks, by the sign of x
EYE_MARGIN = 4.5  # mm
ALIKE = (0.35, 0.55)  # the concordance between the eyes; both their pattern and their contrast
FAINT = 0.01  # the variance of log brightness below which two eyes are alike in being plain
MIRROR_IF_ALIKE = 0.5  # the confidence, against the near eye's, below which it is mirrored
MIRROR_IF_UNLIKE = 0.15
IRIS = 11.0  # mm across
GLANCES = np.arange(-4.5, 4.6, 0.5)  # mm from the eye's middle at which the iris is looked for
SOFTNESS = 0.02  # log brightness; a soft choice of the darkest place does not jump in a clip
IRIS_SHOWS = (0.05, 0.15)  # log brightness; with less contrast the eye is shut
LID = (1.5, -1.0)  # mm around the lid's edge


def far_eye_share(warp_field: WarpField, level: np.ndarray, seen: np.ndarray) -> float:
    """From 0 to 1: how much of the far eye is mirrored. Half of each eye would lose a wink.

    The (G, G) fields are the log brightness, and the far side's confidence.
    """
    eye = warp_field.region(EYES[warp_field.scene.far_side], EYE_MARGIN / 2)
    rows, columns = np.nonzero(eye)
    if not rows.size:
        return 0.0
    eye, seen = eye[rows, columns], seen[rows, columns]
    weights = eye * (ramp(seen, 0.1, 0.4) + 1e-6)
    weights /= weights.sum()
    # The near eye is tried at several shifts, since its mirror image glances the other way.
    shifted = (len(level) - 1 - columns + np.arange(-3, 4)[:, None]).clip(0, len(level) - 1)
    patches = np.vstack([level[rows, columns], level[rows, shifted]])
    patches -= (patches @ weights)[:, None]
    variances, covariances = patches**2 @ weights, patches[1:] * patches[0] @ weights
    alike = ramp(((2 * covariances + FAINT) / (variances[0] + variances[1:] + FAINT)).max(), *ALIKE)
    limit = MIRROR_IF_UNLIKE + (MIRROR_IF_ALIKE - MIRROR_IF_UNLIKE) * alike
    return float(ramp(seen @ eye / eye.sum() - limit, 0.06, -0.06))


def turn_mirrored_iris(mirrored: np.ndarray, scene: Scene, canvas: Canvas, share: float) -> None:
    """Move the far iris of the `mirrored` picture by a `share` of the way to its other side.

    A mirrored eye looks the other way, so any glance to the side would become a squint.
    """
    eye = scene.landmarks[EYES[-scene.far_side]] * [-1, 1, 1]
    (left, top, _), (right, bottom, _) = eye.min(axis=0), eye.max(axis=0)
    x, y = canvas.axes()
    columns, rows = (
        np.flatnonzero((x > left) & (x < right)),
        np.flatnonzero(np.abs(y - (top + bottom) / 2) < 8),
    )
    if share < 0.01 or len(columns) < 8 or len(rows) < 3:
        return
    box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    x, y = x[columns] - (left + right) / 2, y[rows] - (top + bottom) / 2
    opening = ramp(np.abs(y) - (bottom - top) / 2, *LID)
    level = opening @ np.log(mirrored[box][..., 0] + 8.0) / (opening.sum() + 1e-6)
    windows = ramp(np.abs(x - GLANCES[:, None]), IRIS / 2 + 1, IRIS / 2 - 1)
    brightness = windows @ level / windows.sum(axis=1)
    odds = np.exp((brightness.min() - brightness) / SOFTNESS)
    glance = odds @ GLANCES / odds.sum() * ramp(np.ptp(brightness), *IRIS_SHOWS)

    # The iris moves as a whole, and the white on its two sides is stretched and squeezed.
    half, place = (right - left) / 2, glance * (1 - 2 * share)
    edges = np.array([-1, 1]) * min(IRIS / 2, half - abs(glance) - 0.5)
    shift = np.interp(x, [-half, *(place + edges), half], [0, glance - place, glance - place, 0])
    across = np.arange(len(x)) + np.outer(opening, shift) / canvas.mm_per_pixel
    down = np.broadcast_to(np.arange(len(y))[:, None], across.shape)
    where = np.dstack([across, down]).astype(np.float32)
    mirrored[box] = cv2.remap(
        mirrored[box], where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
