"""How a detector's points stray from the true surface as the head turns.

MediaPipe's points slide over a turning face by up to a centimetre, and err together rather than
one by one. The error of point j is modelled as

    B_j φ + E_j e + n_j

φ is the pose's `view_terms`, and B_j φ the bias. E_j holds the error modes, whose standard normal
coefficients e all points share. n_j is independent noise, whose deviation depends on the yaw.

`mediapipe_errors.npz` holds these; `python -m training.calibrate` fits it. It was fitted on
26 people of the Face Research Lab London Set (DeBruine and Jones, 2017; CC BY 4.0), 4 of
Pointing'04 (Gourier, Hall and Crowley, 2004) and renders of ICT-FaceKit heads (MIT).
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..core.geometry import Pose
from ..core.landmark_indices import JAW
from ..core.landmarks import MEDIAPIPE_SCHEMES, Landmarks

TABLE = Path(__file__).with_name("mediapipe_errors.npz")
MAX_YAW_SINE = 0.87  # 60°; the table is not extrapolated further
MAX_PITCH_SINE = 0.57  # 35°
YAW_TERMS = 3  # how many of the `view_terms`, from the first, do not depend on the pitch

# MediaPipe. Neighbouring points share what the table leaves of their errors, so each one's noise is
# taken to be larger than it was measured.
NOISE_FACTOR = 2.0
ADDED_NOISE = 0.2  # mm
DEPTH_NOISE_FACTOR = 2.5

# Other detectors, of which it is only known that the jaw and the far side are the least reliable.
GENERIC_NOISE = 0.65  # mm
# The factors on that for the jaw, the brows, the nose and eyes, and the lips.
PART_NOISE_FACTORS = np.repeat([2.5, 1.6, 1.1, 0.8], [17, 10, 21, 20])
GENERIC_DEPTH_NOISE_FACTOR = 2
FAR_SIDE_DEPTH = 25  # mm that the yaw must move a point away from the camera to double its noise
MAX_FAR_SIDE = 1.5  # in units of that depth
# On the far side, jaw points without depth leave the jaw and follow the silhouette.
FAR_JAW_NOISE_FACTOR = 20


def view_terms(pose: Pose) -> np.ndarray:
    """Return the (6,) basis [1, s, s², t, t², s t], where s is the yaw's sine and t the pitch's.

    Strictly, s is also multiplied by the pitch's cosine. Both are clipped to the table's range.
    """
    s = min(max(-float(pose.rotation[2, 0]), -MAX_YAW_SINE), MAX_YAW_SINE)
    t = min(max(-float(pose.rotation[2, 1]), -MAX_PITCH_SINE), MAX_PITCH_SINE)
    return np.array([1, s, s * s, t, t * t, s * t])


@dataclass(frozen=True, eq=False)
class PointErrors:
    """The error model of J points, in mm.

    Attributes
    ----------
    bias : (J, 3, 6) array
        B. Times the `view_terms`, it gives the mean error in the head's frame.
    modes : (J, 3, L) array
        E, along the camera's axes.
    noise : (J, 3) array
        The deviation of the remaining error, along the camera's axes.
    """

    bias: np.ndarray
    modes: np.ndarray
    noise: np.ndarray


def point_errors(landmarks: Landmarks, neutral: np.ndarray, pose: Pose) -> PointErrors:
    """Return the errors to expect in this pose, of the points at (J, 3) `neutral` on the face."""
    count = len(neutral)
    if landmarks.scheme in MEDIAPIPE_SCHEMES:
        bias, modes, log_noise = (array[:count] for array in _load_table())
        noise = NOISE_FACTOR * np.exp(log_noise @ view_terms(pose)[:YAW_TERMS]) + ADDED_NOISE
        return PointErrors(bias, modes, noise * [1, 1, DEPTH_NOISE_FACTOR])
    far_side = np.clip(neutral[:, 0] * pose.rotation[2, 0] / FAR_SIDE_DEPTH, 0, MAX_FAR_SIDE)
    noise = GENERIC_NOISE * PART_NOISE_FACTORS * (1 + far_side)
    noise[JAW] *= 1 + FAR_JAW_NOISE_FACTOR * far_side[JAW] * ~landmarks.has_depth[JAW]
    by_axis = np.outer(noise, [1, 1, GENERIC_DEPTH_NOISE_FACTOR])
    return PointErrors(np.zeros((count, 3, 6)), np.zeros((count, 3, 0)), by_axis)


@cache
def _load_table() -> list[np.ndarray]:
    with np.load(TABLE) as stored:
        return [
            np.ascontiguousarray(stored[name], float) for name in ("bias", "modes", "log_noise")
        ]
