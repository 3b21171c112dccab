"""From the evidence and the fit to a quality, and the reasons for it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT
from .evidence import EYES, LIPS, Evidence

# Where each doubt becomes a warning. docs/trust.md gives the values that real faces reach.
MAX_YAW, MAX_PITCH = 58.0, 35.0  # degrees, as estimated
MAX_RESIDUAL, MAX_DISAGREEMENT, MAX_OFFSET = 4.0, 3.8, 4.5  # mm
MAX_OUTSIDE = 4.0  # mm; a tight crop may graze the chin
MIN_SCALE = 0.14  # pixels per mm: 12 between the eyes' outer corners
COVERED = 0.2  # of the lips
EYE_COVERED = 0.5  # of an eye; it makes measures unseen, and is no warning
MIN_LIKENESS, MIN_MOUTH_DETAIL = 0.12, 0.15
PRESENCE_SCALE = 8.0  # log-odds over which the doubt that there is a face falls by 1/e
STEEPNESS = 4

# By the flag's name in a clip's table.
REASONS = {
    "bridged": "the person is away, so the bridged picture may show someone else",
    "no_face": "no face is seen where the landmarks lie",
    "unsure": "the detector is unsure of this face by {:.1f} mm",
    "misplaced": "the landmarks lie {:.1f} mm from the face in the picture",
    "outside": "the face reaches {:.0f} mm out of the picture",
    "covered": "the mouth is covered",
    "turned": "the face is turned by {:.0f}°, so half of it is guessed",
    "tilted": "the face is tilted by {:.0f}°, so parts of it are hidden",
    "misfit": "the landmarks lie {:.1f} mm from the model, so some are likely wrong",
    "tiny": "the face is too small to show an expression",
}
FLAGS = tuple(REASONS)
_LIMITS = {
    "unsure": MAX_DISAGREEMENT,
    "misplaced": MAX_OFFSET,
    "outside": MAX_OUTSIDE,
    "turned": MAX_YAW,
    "tilted": MAX_PITCH,
    "misfit": MAX_RESIDUAL,
}
_VITAL = np.r_[8, 30, 36:68]  # the chin, the nose's tip, the eyes and the lips


@dataclass(frozen=True, eq=False)
class QualityReport:
    """`risks` has a number for each of `FLAGS`: 0 for none, and more than 1 for a warning.

    `covered_eyes` are the person's right and left one.
    """

    risks: np.ndarray
    covered_eyes: tuple[bool, bool] = (False, False)

    @property
    def covered_points(self) -> np.ndarray:
        """(68,) bool: the landmarks of a covered mouth, and of each covered eye."""
        points = np.zeros(LANDMARK_COUNT, bool)
        points[LIPS] = "covered" in self.flags
        for eye, covered in zip(EYES, self.covered_eyes, strict=True):
            points[eye] = covered
        return points

    @property
    def quality(self) -> float:
        """From 1 down to 0, and below a half exactly if there is a warning."""
        return float(quality_of(self.risks))

    @property
    def flags(self) -> list[str]:
        """The doubts that are warnings."""
        return [flag for flag, doubt in zip(FLAGS, self.risks, strict=True) if doubt > 1]

    @property
    def warnings(self) -> list[str]:
        """Their reasons in words."""
        return [reason(flag, self.risks[FLAGS.index(flag)]) for flag in self.flags]


BRIDGED = QualityReport(np.where(np.array(FLAGS) == "bridged", np.inf, 0))


def reason(flag: str, doubt: float) -> str:
    """One warning."""
    return REASONS[flag].format(doubt * _LIMITS.get(flag, 1))


def quality_of(risks: np.ndarray) -> np.ndarray:
    """Of (..., flags) doubts. Small ones add up, but never to as much as one warning."""
    each = np.asarray(risks, float) ** STEEPNESS
    together = 1 - np.prod(1 - np.minimum(each, 1), axis=-1)
    return 1 / (1 + np.maximum(together, each.max(axis=-1)))


def assess(
    pose: Pose,
    residual: float,
    points: np.ndarray,
    size: tuple[int, int] | None,
    evidence: Evidence,
) -> QualityReport:
    """For a fit with these (68, 3) `points` in a picture of this width and height, or in none."""
    places = points[:, :2] + 0.5
    beyond = np.maximum(-places, places - size).max(axis=1) if size else np.zeros(len(places))
    outside = max(float(beyond[_VITAL].max()), 0) / pose.scale
    absent = math.exp(-max(evidence.presence, -20) / PRESENCE_SCALE)
    unlike = ((1 - evidence.likeness) / (1 - MIN_LIKENESS)) ** 2
    values = {
        "no_face": np.fmax(absent, unlike),
        "covered": _doubt_of_the_mouth(evidence, float((beyond[LIPS] > 0).mean())),
        "unsure": evidence.disagreement,
        "misplaced": evidence.offset,
        "outside": outside,
        "turned": abs(pose.yaw),
        "tilted": abs(pose.pitch),
        "misfit": residual,
        "tiny": MIN_SCALE / pose.scale if size else 0,
    }
    risks = {flag: value / _LIMITS.get(flag, 1) for flag, value in values.items()}
    # What is said of a face that is not there, or of a mouth that is elsewhere, would mislead.
    if risks["no_face"] > 1:
        risks["unsure"] = risks["misplaced"] = 0
    if absent > 1 or risks["misplaced"] > 1:
        risks["covered"] = 0
    eyes = evidence.right_eye_covered > EYE_COVERED, evidence.left_eye_covered > EYE_COVERED
    return QualityReport(np.nan_to_num([risks.get(flag, 0) for flag in FLAGS]), eyes)


def _doubt_of_the_mouth(evidence: Evidence, share_outside: float) -> float:
    """Whether it is covered. Lips outside the picture may look so, and do not count."""
    if share_outside:
        return max(evidence.covered - share_outside, 0) / COVERED
    blank = 2 / (1 + evidence.mouth_detail / MIN_MOUTH_DETAIL)
    return float(np.fmax(evidence.covered / COVERED, blank))
