"""How a detector's points stray from the true surface, as the head turns.

MediaPipe's points slide over a turning face by up to a centimetre, and err together rather than
one by one. `mediapipe_errors.npz` says how; `python -m scripts.calibrate` fits it. It was fitted on
26 people of the Face Research Lab London Set (DeBruine and Jones, 2017; CC BY 4.0), 4 of
Pointing'04 (Gourier, Hall and Crowley, 2004) and renders of ICT-FaceKit heads (MIT).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import Landmarks

TABLE = Path(__file__).with_name("mediapipe_errors.npz")
MAX_YAW_SINE = 0.87  # 60°; the table is not carried further
MAX_PITCH_SINE = 0.57  # 35°
YAW_TERMS = 3  # the first of `view_terms`
# Neighbouring points share what the table leaves of their errors, so each is believed less.
CAUTION, LEAST_NOISE, DEPTH_CAUTION = 2.0, 0.2, 2.5
PART_NOISE = np.repeat([2.5, 1.6, 1.1, 0.8], [17, 10, 21, 20])  # jaw, brows, nose and eyes, lips


def view_terms(pose: Pose) -> np.ndarray:
    """(6,): 1, s and s² for the sine s of the yaw; then t, t² and s·t for that of the pitch."""
    s = min(max(-float(pose.rotation[2, 0]), -MAX_YAW_SINE), MAX_YAW_SINE)
    t = min(max(-float(pose.rotation[2, 1]), -MAX_PITCH_SINE), MAX_PITCH_SINE)
    return np.array([1, s, s * s, t, t * t, s * t])


@dataclass(frozen=True, eq=False)
class PointErrors:
    """The errors of J points in mm.

    `bias` (J, 3, 6) times `view_terms` is their mean, in the head's frame. `modes` (J, 3, L), with
    standard-normal coefficients, are what they have in common, and `noise` (J, 3) is the rest; both
    lie along the camera's axes.
    """

    bias: np.ndarray
    modes: np.ndarray
    noise: np.ndarray


def point_errors(landmarks: Landmarks, neutral: np.ndarray, pose: Pose) -> PointErrors:
    """The errors to expect in this view, of points that lie at (J, 3) `neutral` on the face."""
    count = len(neutral)
    if landmarks.scheme == "mediapipe":
        bias, modes, log_noise = (array[:count] for array in _table())
        noise = CAUTION * np.exp(log_noise @ view_terms(pose)[:YAW_TERMS]) + LEAST_NOISE
        return PointErrors(bias, modes, noise * [1, 1, DEPTH_CAUTION])
    # Of other detectors it is only known that the jaw and the far side are the least sure.
    far = np.clip(neutral[:, 0] * pose.rotation[2, 0] / 25, 0, 1.5)
    noise = 0.65 * PART_NOISE * (1 + far)
    # Jaw points without depth leave the jaw and follow the outline on the far side.
    noise[:17] *= 1 + 20 * far[:17] * ~landmarks.has_depth[:17]
    return PointErrors(np.zeros((count, 3, 6)), np.zeros((count, 3, 0)), np.outer(noise, [1, 1, 2]))


@cache
def _table() -> list[np.ndarray]:
    with np.load(TABLE) as stored:
        return [
            np.ascontiguousarray(stored[name], float) for name in ("bias", "modes", "log_noise")
        ]
