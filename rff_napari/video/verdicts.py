"""Judging each frame of a clip as a photo would be, and the clip by its worst stretch."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.landmarks import COUNT, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.cover import Cover
from ..detect.networks import Region, networks_are_at_hand
from ..detect.opinion import Opinion
from ..fit.face import residual_mm
from ..fit.joint import JointFit
from ..io.video import Source, read_frames
from ..trust.evidence import Evidence, from_opinion, from_pixels, with_forehead
from ..trust.verdict import BRIDGED, FLAGS, Verdict, judge, quality_of, reason
from .steady import SteadyTrack

STRETCH = 0.2  # seconds, about a syllable
LISTED = 4  # runs of frames that a warning names


@dataclass(frozen=True, eq=False)
class ClipVerdict:
    """(T, flags) `doubts` and (T, 2) `covered_eyes` as in `Verdict`, for frames at (T,) `times`."""

    doubts: np.ndarray
    times: np.ndarray
    covered_eyes: np.ndarray

    def __getitem__(self, frame: int) -> Verdict:
        right, left = self.covered_eyes[frame].tolist()
        return Verdict(self.doubts[frame], (right, left))

    @cached_property
    def qualities(self) -> np.ndarray:
        """(T,): 0 where the frame is bridged."""
        return quality_of(self.doubts)

    @property
    def quality(self) -> float:
        """The mean over the worst fifth of a second."""
        count = max(int(np.searchsorted(self.times, self.times[0] + STRETCH - 1e-6)), 1)
        return float(np.convolve(self.qualities, np.ones(count) / count, "valid").min())

    @property
    def warnings(self) -> list[str]:
        """Each reason with its worst figure, and the frames that it concerns."""
        return [
            f"{reason(flag, doubts.max())} in {_named(doubts > 1)}"
            for flag, doubts in zip(FLAGS, self.doubts.T, strict=True)
            if (doubts > 1).any()
        ]


def runs(chosen: np.ndarray) -> np.ndarray:
    """(n, 2): the first frame of each run of True, and the one after its last."""
    return np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)


def _named(chosen: np.ndarray) -> str:
    if chosen.all():
        return "every frame"
    names = [f"{a}" if b == a + 1 else f"{a} to {b - 1}" for a, b in runs(chosen)]
    rest = f", and {len(names) - LISTED} more runs" if len(names) > LISTED else ""
    return f"{chosen.sum()} of {len(chosen)} frames ({', '.join(names[:LISTED])}{rest})"


def gather_evidence(steady: SteadyTrack, frames: Iterable[np.ndarray]) -> np.ndarray:
    """For landmarks that were given, and so have not been held against the frames yet."""
    rows = np.full((len(steady.points), len(Evidence._fields)), np.nan)
    has_networks, unpinned = networks_are_at_hand(), np.zeros(COUNT, bool)
    for frame, (found, pixels) in enumerate(zip(steady.track.found, frames, strict=False)):
        if found:
            photo, points = Photo(pixels), np.nan_to_num(steady.points[frame].astype(float))
            if has_networks:
                opinion = Opinion.of(photo, Region.around(with_forehead(points), (36, 45)))
                cover, scale = Cover.seen_in(opinion.plain), steady.rough_fit(frame)[0].scale
                rows[frame] = from_opinion(opinion, cover, points, scale, unpinned)
            else:
                rows[frame] = from_pixels(photo, points)
    return rows


def judge_clip(
    steady: SteadyTrack, evidence: np.ndarray, size: tuple[int, int] | None
) -> ClipVerdict:
    """Before any edit. `size` is the frames' width and height."""
    doubts = np.tile(BRIDGED.doubts, (len(evidence), 1))
    covered_eyes = np.zeros((len(evidence), 2), bool)
    for frame in np.flatnonzero(steady.track.found).tolist():
        pose, seen = steady.rough_fit(frame)[0], Evidence(*evidence[frame].tolist())
        verdict = judge(pose, steady.residuals[frame], steady.points[frame], size, seen)
        doubts[frame], covered_eyes[frame] = verdict.doubts, verdict.covered_eyes
    return ClipVerdict(doubts, steady.track.times, covered_eyes)


@dataclass(frozen=True, eq=False)
class ClipJudge:
    """Keeps what the frames said, so that edits can be judged without them."""

    steady: SteadyTrack
    evidence: np.ndarray
    size: tuple[int, int] | None
    settings: Settings
    _judged: dict[int, tuple[Landmarks, np.ndarray]] = field(default_factory=dict)

    @classmethod
    def of(cls, steady: SteadyTrack, source: Source | None, settings: Settings) -> ClipJudge:
        """It reads all frames only if the track has no evidence."""
        if source is None:
            return cls(steady, np.tile(Evidence(), (len(steady.points), 1)), None, settings)
        height, width, _ = next(read_frames(source))[1].shape
        evidence = steady.track.evidence
        if evidence is None:
            evidence = gather_evidence(steady, (pixels for _, pixels in read_frames(source)))
        return cls(steady, evidence, (width, height), settings)

    @cached_property
    def unedited(self) -> ClipVerdict:
        """Of the track as it is."""
        return judge_clip(self.steady, self.evidence, self.size)

    def verdict(self, edited: Mapping[int, Landmarks]) -> ClipVerdict:
        """With these frames fitted again to their edited landmarks."""
        doubts, found = self.unedited.doubts.copy(), self.steady.track.found
        for frame, marks in edited.items():
            if found[frame]:
                if frame not in self._judged or not marks.equals(self._judged[frame][0]):
                    self._judged[frame] = marks, self._doubts(frame, marks)
                doubts[frame] = self._judged[frame][1]
        return replace(self.unedited, doubts=doubts)

    def _doubts(self, frame: int, marks: Landmarks) -> np.ndarray:
        points = self.steady.model.at_landmarks(marks.scheme)
        step = JointFit(marks, points, self.settings, *self.steady.rough_fit(frame)).run(0.3).final
        fitted = step.pose.apply(points.points(step.coefficients) + step.offsets)
        residual, seen = residual_mm(marks, fitted, step.pose), Evidence(*self.evidence[frame])
        return judge(step.pose, residual, fitted, self.size, seen).doubts
