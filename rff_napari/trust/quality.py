"""From the evidence and the fit to a quality report.

Each flag has a risk, which is a measurement scaled so that it is 1 at its limit. A risk above 1
raises the flag and gives a warning. All risks together give the quality.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.geometry import Pose
from ..core.landmark_indices import CHIN, INNER_FACE, LIPS
from ..core.landmarks import LABELS, LANDMARK_COUNT, Landmarks
from .evidence import EYES, Evidence

# Where each measurement becomes a warning. docs/trust.md gives the values that real faces reach.
MAX_YAW = 58.0  # degrees, as estimated
MAX_PITCH = 35.0  # degrees, as estimated
MAX_RESIDUAL = 4.0  # mm between the landmarks and the fitted model
MAX_DISAGREEMENT = 3.8  # mm between the two passes of the flip check
MAX_OFFSET = 4.5  # mm between the landmarks and the detector's
MAX_OUTSIDE = 4.0  # mm beyond the picture's border
MAX_PIN_SURPRISE = 6.0  # standard deviations from where a face could have the point
MIN_SCALE = 0.14  # pixels per mm: 12 between the eyes' outer corners
LIPS_COVERED_FRACTION = 0.2  # fraction of the lips
MIN_LIKENESS = 0.12  # correlation of the picture with a sketch of the landmarks
MIN_MOUTH_DETAIL = 0.15  # relative to the eyes' detail

EYE_COVERED_FRACTION = 0.5  # fraction of an eye; it makes measures unseen, and is no warning
PRESENCE_SCALE = 8.0  # log-odds over which the risk that there is no face falls to 1/e
PRESENCE_FLOOR = -20  # log-odds; it bounds that risk
WARNING_QUALITY = 0.5  # a result below this quality has a warning
RISK_EXPONENT = 4  # the higher, the less a risk below 1 lowers the quality

# The text for each flag, by the flag's name in a clip's table.
WARNINGS = {
    "bridged": "the person is away or has no landmarks, so the picture may show someone else",
    "no_face": "no face is seen where the landmarks lie",
    "unsure": "the detector is unsure of this face by {:.1f} mm",
    "misplaced": "the landmarks lie {:.1f} mm from the face in the picture",
    "outside": "the face reaches {:.0f} mm out of the picture",
    "covered": "the mouth is covered",
    "turned": "the face is turned by {:.0f}°, so half of it is guessed",
    "tilted": "the face is tilted by {:.0f}°, so parts of it are hidden",
    "misfit": "the landmarks lie {:.1f} mm from the model, so some are likely wrong",
    "tiny": "the face is too small to show an expression",
    "bad_pin": "no face could have {} where it is pinned",
}
FLAGS = tuple(WARNINGS)
# What these flags' measurements are divided by. The other flags are computed as risks.
_LIMITS = {
    "unsure": MAX_DISAGREEMENT,
    "misplaced": MAX_OFFSET,
    "outside": MAX_OUTSIDE,
    "turned": MAX_YAW,
    "tilted": MAX_PITCH,
    "misfit": MAX_RESIDUAL,
}
_ESSENTIAL_LANDMARKS = np.r_[30, 36:68]  # the nose's tip, the eyes and the lips
MAX_NAMED_PINS = 3


@dataclass(frozen=True, eq=False)
class QualityReport:
    """How far the result for one photo or frame can be trusted.

    Attributes
    ----------
    risks : One number for each of `FLAGS`: 0 for no risk, and more than 1 for a warning.
    covered_eyes : Whether the person's right and left eye are covered.
    bad_pins : The pins that no face could have, the worst first.
    notes : What is worth knowing, but is no reason for distrust.
    """

    risks: np.ndarray
    covered_eyes: tuple[bool, bool] = (False, False)
    bad_pins: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def covered_points(self) -> np.ndarray:
        """A (68,) bool mask of the landmarks of a covered mouth, and of each covered eye."""
        points = np.zeros(LANDMARK_COUNT, bool)
        points[LIPS] = "covered" in self.flags
        for eye, covered in zip(EYES, self.covered_eyes, strict=True):
            points[eye] = covered
        return points

    @property
    def quality(self) -> float:
        """The quality from 1 down to 0. It is below 0.5 exactly if there is a warning."""
        return float(quality_from_risks(self.risks))

    @property
    def flags(self) -> list[str]:
        """The names of the flags whose risk is above 1."""
        return [flag for flag, risk in zip(FLAGS, self.risks, strict=True) if risk > 1]

    @property
    def warnings(self) -> list[str]:
        """The warning for each raised flag."""
        return [
            warning_text(flag, self.risks[FLAGS.index(flag)], self.bad_pins) for flag in self.flags
        ]


# The report of a frame in which the person is away.
BRIDGED = QualityReport(np.where(np.array(FLAGS) == "bridged", np.inf, 0))


def warning_text(flag: str, risk: float, bad_pins: Sequence[int] = ()) -> str:
    """Return a flag's warning, with the measurement that this risk stands for, or the pins."""
    if flag != "bad_pin":
        return WARNINGS[flag].format(risk * _LIMITS.get(flag, 1))
    names = [f"landmark {j} ({LABELS[j].partition(' ')[2]})" for j in bad_pins[:MAX_NAMED_PINS]]
    if len(bad_pins) > MAX_NAMED_PINS:
        names.append(f"{len(bad_pins) - MAX_NAMED_PINS} more")
    return WARNINGS[flag].format(" or ".join(names))


def after_pins(
    before: QualityReport, after: QualityReport, landmarks: Landmarks, surprise: np.ndarray
) -> QualityReport:
    """Combine the reports without and with the pins. `surprise` is the (68,) `pin_surprise`.

    A true correction disagrees with the detector and often with the model, so it may lower a risk
    but not raise one. Only a pin that no face could have does that, or pins that take most of a
    trusted face elsewhere. No pin uncovers a mouth.
    """
    risks = np.minimum(before.risks, after.risks)
    covered = FLAGS.index("covered")
    risks[covered] = before.risks[covered]
    typical_shift = np.median(np.nan_to_num(landmarks.shifted_mm[INNER_FACE], posinf=0))
    if typical_shift > MAX_OFFSET and not before.flags:
        risks[FLAGS.index("misplaced")] = typical_shift / MAX_OFFSET
    bad_pins = tuple(int(j) for j in np.argsort(-surprise) if surprise[j] > MAX_PIN_SURPRISE)
    if bad_pins:
        risks[FLAGS.index("bad_pin")] = surprise.max() / MAX_PIN_SURPRISE
    return QualityReport(risks, before.covered_eyes, bad_pins, after.notes)


def quality_from_risks(risks: np.ndarray) -> np.ndarray:
    """Return the quality of (..., flags) risks. Small risks add up, but never to a warning."""
    powers = np.asarray(risks, float) ** RISK_EXPONENT
    combined = 1 - np.prod(1 - np.minimum(powers, 1), axis=-1)
    return 1 / (1 + np.maximum(combined, powers.max(axis=-1)))


def assess(
    pose: Pose,
    residual: float,
    points: np.ndarray,
    size: tuple[int, int] | None,
    evidence: Evidence,
) -> QualityReport:
    """Return the quality report of one fit.

    Parameters
    ----------
    pose : The fitted pose.
    residual : The distance in mm between the landmarks and the fitted model.
    points : (68, 3) landmarks in pixels.
    size : The picture's width and height, or None without a picture.
    evidence : How well the landmarks agree with the picture.
    """
    positions = points[:, :2] + 0.5
    if size:  # pixels by which each landmark lies beyond the border; negative inside
        overshoot = np.maximum(-positions, positions - size).max(axis=1)
    else:
        overshoot = np.zeros(len(positions))
    outside = max(float(overshoot[_ESSENTIAL_LANDMARKS].max()), 0) / pose.scale
    absence_risk = math.exp(-max(evidence.presence, PRESENCE_FLOOR) / PRESENCE_SCALE)
    sketch_risk = ((1 - evidence.likeness) / (1 - MIN_LIKENESS)) ** 2
    values = {
        "bridged": 0,
        "no_face": np.fmax(absence_risk, sketch_risk),
        "covered": _covered_mouth_risk(evidence, float((overshoot[LIPS] > 0).mean())),
        "unsure": evidence.disagreement,
        "misplaced": evidence.offset,
        "outside": outside,
        "turned": abs(pose.yaw),
        "tilted": abs(pose.pitch),
        "misfit": residual,
        "tiny": MIN_SCALE / pose.scale if size else 0,
        "bad_pin": 0,
    }
    risks = {flag: value / _LIMITS.get(flag, 1) for flag, value in values.items()}
    # Warnings about a face that is not there, or a mouth that is elsewhere, would mislead.
    if risks["no_face"] > 1:
        risks["unsure"] = risks["misplaced"] = 0
    if absence_risk > 1 or risks["misplaced"] > 1:
        risks["covered"] = 0
    eyes = (
        evidence.right_eye_covered > EYE_COVERED_FRACTION,
        evidence.left_eye_covered > EYE_COVERED_FRACTION,
    )
    chin_outside = overshoot[CHIN] / pose.scale
    notes = (
        (f"the picture cuts off {chin_outside:.0f} mm of the chin",)
        if chin_outside > MAX_OUTSIDE
        else ()
    )
    return QualityReport(np.nan_to_num([risks[flag] for flag in FLAGS]), eyes, notes=notes)


def _covered_mouth_risk(evidence: Evidence, fraction_outside: float) -> float:
    """Return the risk that the mouth is covered.

    Lips outside the picture may look covered, and do not count.
    """
    if fraction_outside:
        return max(evidence.covered - fraction_outside, 0) / LIPS_COVERED_FRACTION
    featureless_risk = 2 / (1 + evidence.mouth_detail / MIN_MOUTH_DETAIL)
    return float(np.fmax(evidence.covered / LIPS_COVERED_FRACTION, featureless_risk))
