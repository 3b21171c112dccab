"""The outlier experiment: displace some landmarks, and measure each estimator's pose error."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.geometry import angle_between
from ..core.landmarks import LANDMARK_COUNT, Landmarks, eye_distance
from ..core.settings import CHOICES
from ..pipeline import Job, fit

OUTLIER_FRACTIONS = np.array([0.0, 0.1, 0.2, 0.3, 0.4, 0.5])  # those that are tried
DISTANCE_RANGE = (0.5, 1.5)  # how far an outlier moves, in multiples of `OutlierTrial.size`


@dataclass(frozen=True)
class OutlierTrial:
    """A reproducible set of random outliers.

    `count` landmarks are each moved in a random direction, by 0.5 to 1.5 times `size`. The unit of
    `size` is the distance between the outer eye corners.
    """

    count: int = 20
    size: float = 0.5
    seed: int = 0

    def targets(self, landmarks: Landmarks) -> dict[int, tuple[float, float]]:
        """Return each outlier's new (x, y) in pixels, by landmark index.

        Pinned and hidden landmarks are never chosen.
        """
        rng = np.random.default_rng(self.seed)
        candidates = np.flatnonzero(~landmarks.pinned & ~landmarks.hidden)
        chosen = rng.permutation(candidates)[: self.count]
        unit = eye_distance(np.nan_to_num(landmarks.points))
        distances = rng.uniform(*DISTANCE_RANGE, len(chosen)) * self.size * unit
        angles = rng.uniform(0, 2 * np.pi, len(chosen))
        directions = np.c_[np.cos(angles), np.sin(angles)]
        positions = landmarks.points[chosen, :2] + distances[:, None] * directions
        return {int(j): (x, y) for j, (x, y) in zip(chosen, positions.tolist(), strict=True)}


def displaced(landmarks: Landmarks, targets: dict[int, tuple[float, float]]) -> Landmarks:
    """Return the landmarks with the points in `targets` moved to their (x, y).

    The moved points are neither pinned nor hidden, so the fit cannot tell them from the others.
    """
    points = landmarks.points.copy()
    moved = np.isin(np.arange(LANDMARK_COUNT), list(targets))
    for index, position in targets.items():
        points[index, :2] = position
    detected = landmarks.detected
    if detected is not None:
        points[moved, 2] = landmarks.without_pins().points[moved, 2]
        detected = np.where(moved[:, None], points, detected)
    pinned, hidden = landmarks.pinned & ~moved, landmarks.hidden & ~moved
    return replace(landmarks, points=points, pinned=pinned, hidden=hidden, detected=detected)


def pose_errors(job: Job, trials: list[OutlierTrial]) -> dict[str, np.ndarray]:
    """Return the pose error of each trial in degrees, by estimator.

    The error is the angle to the pose that the same estimator finds without outliers.
    """
    clean = job.landmarks
    corrupted = [displaced(clean, trial.targets(clean)) for trial in trials]
    errors = {}
    for estimator in CHOICES["estimator"]:
        variant = replace(job, settings=replace(job.settings, estimator=estimator))
        reference = fit(variant).face.pose
        poses = [fit(replace(variant, landmarks=landmarks)).face.pose for landmarks in corrupted]
        errors[estimator] = np.array([angle_between(reference, pose) for pose in poses])
    return errors


def error_curves(
    job: Job,
    trial: OutlierTrial,
    progress: Callable[[int], None] = lambda _: None,
    repeats: int = 9,
) -> dict[str, np.ndarray]:
    """Return the median pose error in degrees at each of `OUTLIER_FRACTIONS`, by estimator.

    Each median is over `repeats` trials, with the size of `trial` and seeds counted up from its
    seed. `progress` is called with the number of fractions that are done.
    """
    medians: dict[str, list[float]] = defaultdict(list)
    for done, fraction in enumerate(OUTLIER_FRACTIONS):
        progress(done)
        count = round(fraction * LANDMARK_COUNT)
        trials = [OutlierTrial(count, trial.size, trial.seed + k) for k in range(repeats)]
        for name, errors in pose_errors(job, trials).items():
            medians[name].append(float(np.median(errors)))
    return {name: np.array(values) for name, values in medians.items()}
