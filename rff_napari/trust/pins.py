"""Whether a face could have a landmark where the user has pinned it.

The face model, linearized about a pose that is left free, makes the 68 points' x and y jointly
Gaussian. Each pin is compared with its prediction from the other 67 points. A point counts for less
the further the pins have moved it, so a pin's own followers cannot vouch for it. Nor can points
with a large expected error speak against it.
"""

import numpy as np

from ..core.geometry import Pose
from ..core.landmark_indices import INNER_FACE, JAW
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.notes import note
from ..facemodel.model import PointModel
from ..fit.estimate import OUTLIER_WEIGHT, Estimate
from ..fit.face import Face
from ..fit.jacobian import RIGID_UNKNOWNS, jacobian

POINT_NOISE = 2.0  # mm by which a well placed point strays from the model's
JAW_NOISE = 6.0  # mm; the jaw's points slide along the outline
DOUBT_FACTOR = 3.0  # on an expected error's excess over that, since neighbours err together
IGNORED_NOISE = 1e3  # mm, for a hidden point
POSE_DEVIATIONS = np.array([0.3, 0.3, 0.3, 0.2, 50, 50, 50])  # as in a step of `jacobian`
# A given point counts as moved if it is this far from the detector's, in mm and against the others.
MIN_MOVE = 2.0
MIN_MOVE_TO_MEDIAN = 5.0


def pin_surprise(
    landmarks: Landmarks, model: PointModel, pose: Pose, errors: np.ndarray | float = 0.0
) -> np.ndarray:
    """Return each moved pin's Mahalanobis distance from its prediction, and 0 for other points.

    `pose` is that of the fit without the pins, and `errors` its (68,) expected errors in mm.
    """
    in_plane = np.tile(np.eye(3)[:2], (LANDMARK_COUNT, 1, 1))
    rows = jacobian(model.neutral, model.modes, pose.rotation, in_plane, 0)
    rows[..., :RIGID_UNKNOWNS] *= POSE_DEVIATIONS
    rows = rows.reshape(2 * LANDMARK_COUNT, -1)

    noise = np.full(LANDMARK_COUNT, POINT_NOISE)
    noise[JAW] = JAW_NOISE
    doubt = np.hypot(*landmarks.shifts.T) / pose.scale + IGNORED_NOISE * landmarks.hidden
    doubt = np.maximum(doubt, np.maximum(errors - noise, 0) * DOUBT_FACTOR)
    precision = np.linalg.inv(rows @ rows.T + np.diag(np.repeat(noise**2 + doubt**2, 2)))
    residuals = (landmarks.points - pose.apply(model.mean))[:, :2] / pose.scale
    weighted = (precision @ residuals.ravel()).reshape(-1, 2)

    surprise = np.zeros(LANDMARK_COUNT)
    for j in np.flatnonzero(landmarks.pin_strength):
        # The inverse of a diagonal block is the covariance of that point, given all the others.
        covariance = np.linalg.inv(precision[2 * j : 2 * j + 2, 2 * j : 2 * j + 2])
        deviation = covariance @ weighted[j]
        undoubted = covariance - doubt[j] ** 2 * np.eye(2)
        surprise[j] = np.sqrt(deviation @ np.linalg.solve(undoubted, deviation))
    return surprise


def note_unpinned_moves(face: Face, shape: Estimate) -> None:
    """Tell the user of given landmarks that stand out, but are not pinned.

    They were likely moved in the file, and the measures would not follow. They stand out from the
    detector's points if the `shape` fit has those, and else as its outliers.
    """
    given = face.given.without_pins()
    if shape.flip_check is None:
        stands_out = (shape.final.relative_weights < OUTLIER_WEIGHT) & ~face.far_side
    else:
        offsets = (given.points - shape.flip_check.points[:LANDMARK_COUNT])[:, :2]
        distances = np.hypot(*offsets.T) / face.pose.scale
        usual = np.median(distances[INNER_FACE])
        stands_out = distances > max(MIN_MOVE, MIN_MOVE_TO_MEDIAN * usual)
    stands_out[JAW] = False  # no measure uses the jaw
    if moved := np.flatnonzero(stands_out & ~face.given.pinned & ~given.hidden).tolist():
        note(
            f"the file and the fit differ at landmark {', '.join(map(str, moved))}. "
            "The measures follow a moved point only if it is pinned: set its `state` to pinned "
            "in a CSV, or list it under `pinned` in JSON"
        )
