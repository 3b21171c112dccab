"""The outlier experiment: throw landmarks, and see how far each estimator's pose moves."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.geometry import angle_between
from ..core.landmarks import LANDMARK_COUNT, Landmarks, eye_distance
from ..core.settings import CHOICES
from ..pipeline import Job, fit

SHARES = np.array([0.0, 0.1, 0.2, 0.3, 0.4, 0.5])


@dataclass(frozen=True)
class Throw:
    """`count` random points, each moved by 0.5 to 1.5 times `size` outer-eye distances."""

    count: int = 20
    size: float = 0.5
    seed: int = 0

    def targets(self, marks: Landmarks) -> dict[int, tuple[float, float]]:
        """Where each thrown point lands. Pinned and hidden points are left alone."""
        rng = np.random.default_rng(self.seed)
        chosen = rng.permutation(np.flatnonzero(~marks.pinned & ~marks.hidden))[: self.count]
        reach = (
            rng.uniform(0.5, 1.5, len(chosen))
            * self.size
            * eye_distance(np.nan_to_num(marks.points))
        )
        angles = rng.uniform(0, 2 * np.pi, len(chosen))
        landed = marks.points[chosen, :2] + reach[:, None] * np.c_[np.cos(angles), np.sin(angles)]
        return {int(j): (x, y) for j, (x, y) in zip(chosen, landed.tolist(), strict=True)}


def displaced(marks: Landmarks, targets: dict[int, tuple[float, float]]) -> Landmarks:
    """The landmarks with these points moved, and no word to the fit that they were."""
    points, moved = marks.points.copy(), np.isin(np.arange(LANDMARK_COUNT), list(targets))
    for index, place in targets.items():
        points[index, :2] = place
    return Landmarks(points, marks.scheme, marks.pinned & ~moved, marks.hidden & ~moved)


def pose_errors(job: Job, throws: list[Throw]) -> dict[str, np.ndarray]:
    """By estimator, the degrees by which each throw turns the pose from its own clean estimate."""
    errors, marks = {}, job.landmarks
    sets = [marks, *(displaced(marks, throw.targets(marks)) for throw in throws)]
    for estimator in CHOICES["estimator"]:
        chosen = replace(job, settings=replace(job.settings, estimator=estimator))
        clean, *others = (fit(replace(chosen, landmarks=points)).face.pose for points in sets)
        errors[estimator] = np.array([angle_between(clean, pose) for pose in others])
    return errors


def error_curves(
    job: Job, throw: Throw, progress: Callable[[int], None] = lambda _: None, repeats: int = 9
) -> dict[str, np.ndarray]:
    """By estimator, the median pose error at each of `SHARES`. `progress` counts them."""
    medians: dict[str, list[float]] = defaultdict(list)
    for done, share in enumerate(SHARES):
        progress(done)
        throws = [
            Throw(round(share * LANDMARK_COUNT), throw.size, throw.seed + k) for k in range(repeats)
        ]
        for name, errors in pose_errors(job, throws).items():
            medians[name].append(float(np.median(errors)))
    return {name: np.array(values) for name, values in medians.items()}
