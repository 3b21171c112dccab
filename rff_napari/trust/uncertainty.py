"""Each landmark's expected error: the radius in mm that holds about two thirds of the true errors.

The fit's weights cannot tell, because a detector's real errors still look like a face. Independent
causes of error add up in the squares:

    u_j² = f_j² + (a s_j)² + (b c_j)² + (g r_j)² + o_j²

f   a floor for each part of the face: how vaguely its points are defined
s   the spread of the point over passes of the network on altered crops; a is `SPREAD_GAIN`
c   the probability that it is covered; b is `COVERED_ERROR`
r   the root-mean-square distance of the point and its neighbours from the fitted model; g is
    `RESIDUAL_GAIN`
o   the distance of the point from the mean of those passes. It exposes wrong given landmarks

`python -m benchmarks corrections` fits the floors and the three gains, by maximum likelihood, to
the templates of the Face Research Lab London Set (DeBruine and Jones, 2017; CC BY 4.0).
"""

from functools import cache

import numpy as np

from ..core.landmark_indices import BROWS, INNER_FACE, JAW, LEFT_EYE, LIPS, RIGHT_EYE
from ..core.landmarks import LANDMARK_COUNT, MEDIAPIPE_SCHEMES, Landmarks
from ..core.photo import BLANK
from ..core.pins import PART_OF, unexplained_fraction
from ..detect.networks import can_detect_again
from ..detect.perturbed import perturbed_passes
from ..facemodel.native import built_in_model
from ..fit.face import MAX_RESIDUAL, Face
from .evidence import Evidence, landmark_region

FLOORS = {"jaw": 3.0, "brows": 2.3, "nose": 1.3, "eyes": 0.0, "lips": 0.6}  # mm
SPREAD_GAIN = 2.1
COVERED_ERROR = 2.8  # mm
RESIDUAL_GAIN = 2.2
TYPICAL_SPREAD = 0.6  # mm; it stands in where the network cannot be run
COVERED_SPREAD = 3.0  # mm; the same for a covered point
NEIGHBOURHOOD = 12.0  # mm over which a neighbour's share in r falls by a factor of e
OTHER_PART_SHARE = 0.2
PIN_ERROR = 1.0  # mm; that of a point that the user has placed
POINTS_PER_PART = [17, 10, 9, 12, 20]  # in the order of `FLOORS`


def photo_uncertainty(face: Face) -> np.ndarray:
    """Return the (68,) expected errors of a face without pins, in the model's mm."""
    return combine(*uncertainty_terms(face))


def uncertainty_terms(face: Face) -> np.ndarray:
    """Return the (4, 68) spreads, cover probabilities, residuals and offsets of a face."""
    given = face.given
    scale = face.pose.scale
    points = np.where(given.hidden[:, None], face.expected, given.points)[:, :2]
    terms = np.zeros((4, LANDMARK_COUNT))
    terms[0] = TYPICAL_SPREAD
    terms[2] = np.hypot(*(points - face.expected[:, :2]).T) / scale
    if face.scene.photo is not BLANK and can_detect_again(given.scheme):
        passes, covers = perturbed_passes(face.scene.photo, landmark_region(face.expected))
        terms[0] = np.sqrt(passes.var(axis=0).sum(axis=1)) / scale
        if covers:
            terms[1] = np.mean([cover.at(points[None])[0] for cover in covers], axis=0)
        terms[3] = np.hypot(*(points - passes.mean(axis=0)).T) / scale
        if given.scheme not in MEDIAPIPE_SCHEMES:
            terms[3, np.r_[JAW, BROWS]] = 0  # conventions differ there by more than errors do
    return terms


def frame_uncertainty(evidence: Evidence, residuals: np.ndarray) -> np.ndarray:
    """Return rougher (68,) expected errors for a clip's frame, from what tracking has stored.

    It needs no further pass. The flip check's disagreement stands in for every point's spread and
    offset, and a part's covered fraction for each of its points. `residuals` is (68,) in mm.
    """
    covered = np.zeros(LANDMARK_COUNT)
    covered[LIPS] = evidence.covered
    covered[RIGHT_EYE] = evidence.right_eye_covered
    covered[LEFT_EYE] = evidence.left_eye_covered
    covered = np.nan_to_num(covered)
    disagreement = np.nan_to_num(evidence.disagreement)
    spread = np.sqrt(TYPICAL_SPREAD**2 + (disagreement / 2) ** 2 + (COVERED_SPREAD * covered) ** 2)
    return combine(spread, covered, residuals, spread)


def combine(
    spread: np.ndarray, covered: np.ndarray, residual: np.ndarray, offset: np.ndarray
) -> np.ndarray:
    """Return the (..., 68) expected errors for terms of that shape; see the module's text."""
    floor = np.repeat(list(FLOORS.values()), POINTS_PER_PART)
    variance = floor**2 + (SPREAD_GAIN * spread) ** 2 + (COVERED_ERROR * covered) ** 2
    variance = variance + (RESIDUAL_GAIN * local_residual(residual)) ** 2 + np.square(offset)
    return np.maximum(np.sqrt(variance), residual)  # a far outlier is off by its residual


def local_residual(residual: np.ndarray) -> np.ndarray:
    """Return r for (..., 68) residuals in mm. An outlier counts little for its neighbours."""
    return np.sqrt(np.minimum(residual, MAX_RESIDUAL) ** 2 @ _neighbour_weights().T)


@cache
def _neighbour_weights() -> np.ndarray:
    """Return (68, 68) weights, whose rows each average over one landmark's neighbourhood."""
    points = built_in_model().at_landmarks("mediapipe").neutral
    weights = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / NEIGHBOURHOOD)
    weights *= np.where(PART_OF[:, None] == PART_OF, 1, OTHER_PART_SHARE)
    return weights / weights.sum(axis=1, keepdims=True)


def uncertainty_after_pins(
    before: np.ndarray, landmarks: Landmarks, *, has_bad_pins: bool
) -> np.ndarray:
    """Return what is left of the (68,) expected errors `before` the pins of these landmarks.

    If a pin is impossible, each point may be off by as much as the pins have moved it.
    """
    if has_bad_pins:
        return np.hypot(before, np.nan_to_num(landmarks.shifted_mm, posinf=MAX_RESIDUAL))
    variance = before**2 * unexplained_fraction(landmarks)
    floor = np.minimum(before, PIN_ERROR)
    return np.where(landmarks.pinned, floor, np.maximum(np.sqrt(variance), floor))


def summary(uncertainty: np.ndarray) -> np.ndarray:
    """Return one figure for each face of (..., 68) expected errors: their mean inside the jaw."""
    return uncertainty[..., INNER_FACE].mean(axis=-1)
