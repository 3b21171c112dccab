"""The far eye: deciding whether it is mirrored, and keeping its gaze if it is."""

import cv2
import numpy as np

from ..graphics.canvas import Canvas
from ..graphics.fields import LOG_OFFSET, ramp
from ..graphics.scene import Scene
from .regions import EYE_LANDMARKS
from .warp_field import WarpField

EYE_MASK_MARGIN = 4.5  # mm around an eye's landmarks

# Comparing the two eyes.
COMPARED_CONFIDENCE = (0.1, 0.4)  # from which a cell of the far eye is compared
TRIAL_SHIFTS = np.arange(-3, 4)  # cells by which the near eye is shifted sideways
VARIANCE_FLOOR = 0.01  # of log brightness; two eyes with less are similar in being featureless
SIMILAR_CONCORDANCE = (0.35, 0.55)  # from which the eyes are similar in pattern and in contrast
SIMILAR_EYE_THRESHOLD = 0.5  # the confidence below which a similar far eye is mirrored
DIFFERENT_EYE_THRESHOLD = 0.15  # the same for one that differs, as in a wink
THRESHOLD_SOFTNESS = 0.06  # confidence on either side of the threshold

# Moving the iris.
MIN_MIRROR_WEIGHT = 0.01  # of the far eye, below which its iris is left alone
MIN_EYE_COLUMNS = 8  # pixels; a smaller eye is left alone
MIN_EYE_ROWS = 3
EYE_HALF_HEIGHT = 8  # mm above and below the eye's centre that are warped
EYELID_EDGE = (1.5, -1.0)  # mm beyond the lid's edge, over which the eye's opening begins
IRIS_DIAMETER = 11.0  # mm
IRIS_EDGE = (IRIS_DIAMETER / 2 + 1, IRIS_DIAMETER / 2 - 1)  # mm from its centre
IRIS_OFFSETS = np.arange(-4.5, 4.6, 0.5)  # mm from the eye's centre at which the iris is sought
SOFTMIN_TEMPERATURE = 0.02  # log brightness; a soft choice of the darkest does not jump in a clip
OPEN_EYE_CONTRAST = (0.05, 0.15)  # log brightness; with less contrast the eye is shut
MIN_WHITE_WIDTH = 0.5  # mm that stay between the iris and the eye's corner


def far_eye_mirror_weight(
    warp_field: WarpField, log_brightness: np.ndarray, far_confidence: np.ndarray
) -> float:
    """Return the weight, from 0 to 1, with which the far eye is replaced by the near one.

    The eye is decided as a whole, since half of each eye would lose a wink. Both arrays are
    (G, G); see `MirrorPairs`.
    """
    mask = warp_field.ellipse_mask(EYE_LANDMARKS[warp_field.scene.far_side], EYE_MASK_MARGIN / 2)
    rows, columns = np.nonzero(mask)
    if not rows.size:
        return 0.0
    mask = mask[rows, columns]
    confidence = far_confidence[rows, columns]
    weights = mask * (ramp(confidence, *COMPARED_CONFIDENCE) + 1e-6)
    weights /= weights.sum()
    similar = ramp(_concordance(log_brightness, rows, columns, weights), *SIMILAR_CONCORDANCE)
    threshold = (
        DIFFERENT_EYE_THRESHOLD + (SIMILAR_EYE_THRESHOLD - DIFFERENT_EYE_THRESHOLD) * similar
    )
    mean_confidence = confidence @ mask / mask.sum()
    return float(ramp(mean_confidence - threshold, THRESHOLD_SOFTNESS, -THRESHOLD_SOFTNESS))


def _concordance(
    log_brightness: np.ndarray, rows: np.ndarray, columns: np.ndarray, weights: np.ndarray
) -> np.floating:
    """Return the weighted concordance correlation of the far eye's cells with the near eye's.

    The best of several shifts counts, since the near eye's mirror image looks the other way.
    """
    last = len(log_brightness) - 1
    near_columns = (last - columns + TRIAL_SHIFTS[:, None]).clip(0, last)
    # Row 0 is the far eye, and each further row the near eye at one shift.
    patches = np.vstack([log_brightness[rows, columns], log_brightness[rows, near_columns]])
    patches -= (patches @ weights)[:, None]
    variances = patches**2 @ weights
    covariances = patches[1:] * patches[0] @ weights
    total_variances = variances[0] + variances[1:]
    return ((2 * covariances + VARIANCE_FLOOR) / (total_variances + VARIANCE_FLOOR)).max()


def correct_mirrored_gaze(
    mirrored: np.ndarray, scene: Scene, canvas: Canvas, weight: float
) -> None:
    """Move the iris on the far side of the (H, W, 3) `mirrored` picture, in place.

    A mirrored eye looks the other way, so any gaze to the side would become a squint. The iris
    moves by the fraction `weight` of the way to the opposite offset from the eye's centre.
    """
    eye = scene.landmarks[EYE_LANDMARKS[-scene.far_side]] * [-1, 1, 1]  # the near eye, mirrored
    left, top, _ = eye.min(axis=0)
    right, bottom, _ = eye.max(axis=0)
    x, y = canvas.axes()
    columns = np.flatnonzero((x > left) & (x < right))
    rows = np.flatnonzero(np.abs(y - (top + bottom) / 2) < EYE_HALF_HEIGHT)
    if weight < MIN_MIRROR_WEIGHT or len(columns) < MIN_EYE_COLUMNS or len(rows) < MIN_EYE_ROWS:
        return
    box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    x = x[columns] - (left + right) / 2
    y = y[rows] - (top + bottom) / 2
    opening = ramp(np.abs(y) - (bottom - top) / 2, *EYELID_EDGE)
    offset = _find_iris_offset(mirrored[box], x, opening)

    # The iris moves as a whole, and the white on its two sides is stretched and compressed.
    half_width = (right - left) / 2
    new_offset = offset * (1 - 2 * weight)
    radius = min(IRIS_DIAMETER / 2, half_width - abs(offset) - MIN_WHITE_WIDTH)
    iris_edges = new_offset + np.array([-1, 1]) * radius
    iris_shift = offset - new_offset
    shift = np.interp(x, [-half_width, *iris_edges, half_width], [0, iris_shift, iris_shift, 0])
    source_x = np.arange(len(x)) + np.outer(opening, shift) / canvas.mm_per_pixel
    source_y = np.broadcast_to(np.arange(len(y))[:, None], source_x.shape)
    source = np.dstack([source_x, source_y]).astype(np.float32)
    mirrored[box] = cv2.remap(
        mirrored[box], source, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )


def _find_iris_offset(patch: np.ndarray, x: np.ndarray, opening: np.ndarray) -> np.floating:
    """Return the x in mm of the darkest iris-wide window in an eye's (h, w, 3) `patch`.

    `x` is each column's mm from the eye's centre, and `opening` a mask of the rows between the
    lids. A shut eye gives 0.
    """
    profile = opening @ np.log(patch[..., 0] + LOG_OFFSET) / (opening.sum() + 1e-6)
    windows = ramp(np.abs(x - IRIS_OFFSETS[:, None]), *IRIS_EDGE)
    brightness = windows @ profile / windows.sum(axis=1)
    weights = np.exp((brightness.min() - brightness) / SOFTMIN_TEMPERATURE)
    return weights @ IRIS_OFFSETS / weights.sum() * ramp(np.ptp(brightness), *OPEN_EYE_CONTRAST)
