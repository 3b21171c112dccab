"""Judging each frame of a clip as a photo would be, and the clip by its worst stretch."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.cover import CoverMap
from ..detect.flip_check import FlipCheck
from ..detect.networks import Region, networks_are_available
from ..fit.face import residual_mm
from ..fit.joint import JointFit
from ..io.video import Source, read_frames
from ..trust.evidence import Evidence, from_flip_check, from_pixels, with_forehead
from ..trust.quality import BRIDGED, FLAGS, QualityReport, assess, quality_of, reason
from .smoothed_track import SmoothedTrack

STRETCH = 0.2  # seconds, about a syllable
LISTED = 4  # runs of frames that a warning names


@dataclass(frozen=True, eq=False)
class ClipQualityReport:
    """(T, flags) `risks` and (T, 2) `covered_eyes` as in `QualityReport`, for frames at (T,) `times`."""

    risks: np.ndarray
    times: np.ndarray
    covered_eyes: np.ndarray

    def __getitem__(self, frame: int) -> QualityReport:
        right, left = self.covered_eyes[frame].tolist()
        return QualityReport(self.risks[frame], (right, left))

    @cached_property
    def qualities(self) -> np.ndarray:
        """(T,): 0 where the frame is bridged."""
        return quality_of(self.risks)

    @property
    def quality(self) -> float:
        """The mean over the worst fifth of a second."""
        count = max(int(np.searchsorted(self.times, self.times[0] + STRETCH - 1e-6)), 1)
        return float(np.convolve(self.qualities, np.ones(count) / count, "valid").min())

    @property
    def warnings(self) -> list[str]:
        """Each reason with its worst figure, and the frames that it concerns."""
        return [
            f"{reason(flag, risks.max())} in {_named(risks > 1)}"
            for flag, risks in zip(FLAGS, self.risks.T, strict=True)
            if (risks > 1).any()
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


def gather_evidence(smoothed: SmoothedTrack, frames: Iterable[np.ndarray]) -> np.ndarray:
    """For landmarks that were given, and so have not been held against the frames yet."""
    rows = np.full((len(smoothed.points), len(Evidence._fields)), np.nan)
    has_networks, unpinned = networks_are_available(), np.zeros(LANDMARK_COUNT, bool)
    for frame, (found, pixels) in enumerate(zip(smoothed.track.found, frames, strict=False)):
        if found:
            photo, points = Photo(pixels), np.nan_to_num(smoothed.points[frame].astype(float))
            if has_networks:
                flip_check = FlipCheck.of(photo, Region.around(with_forehead(points), (36, 45)))
                cover, scale = (
                    CoverMap.seen_in(flip_check.plain),
                    smoothed.rough_fit(frame)[0].scale,
                )
                rows[frame] = from_flip_check(flip_check, cover, points, scale, unpinned)
            else:
                rows[frame] = from_pixels(photo, points)
    return rows


def assess_clip(
    smoothed: SmoothedTrack, evidence: np.ndarray, size: tuple[int, int] | None
) -> ClipQualityReport:
    """Before any edit. `size` is the frames' width and height."""
    risks = np.tile(BRIDGED.risks, (len(evidence), 1))
    covered_eyes = np.zeros((len(evidence), 2), bool)
    for frame in np.flatnonzero(smoothed.track.found).tolist():
        pose, seen = smoothed.rough_fit(frame)[0], Evidence(*evidence[frame].tolist())
        quality_report = assess(pose, smoothed.residuals[frame], smoothed.points[frame], size, seen)
        risks[frame], covered_eyes[frame] = quality_report.risks, quality_report.covered_eyes
    return ClipQualityReport(risks, smoothed.track.times, covered_eyes)


@dataclass(frozen=True, eq=False)
class ClipAssessor:
    """Keeps what the frames said, so that edits can be judged without them."""

    smoothed: SmoothedTrack
    evidence: np.ndarray
    size: tuple[int, int] | None
    settings: Settings
    _judged: dict[int, tuple[Landmarks, np.ndarray]] = field(default_factory=dict)

    @classmethod
    def of(cls, smoothed: SmoothedTrack, source: Source | None, settings: Settings) -> ClipAssessor:
        """It reads all frames only if the track has no evidence."""
        if source is None:
            return cls(smoothed, np.tile(Evidence(), (len(smoothed.points), 1)), None, settings)
        height, width, _ = next(read_frames(source))[1].shape
        evidence = smoothed.track.evidence
        if evidence is None:
            evidence = gather_evidence(smoothed, (pixels for _, pixels in read_frames(source)))
        return cls(smoothed, evidence, (width, height), settings)

    @cached_property
    def unedited(self) -> ClipQualityReport:
        """Of the track as it is."""
        return assess_clip(self.smoothed, self.evidence, self.size)

    def quality_report(self, edited: Mapping[int, Landmarks]) -> ClipQualityReport:
        """With these frames fitted again to their edited landmarks."""
        risks, found = self.unedited.risks.copy(), self.smoothed.track.found
        for frame, marks in edited.items():
            if found[frame]:
                if frame not in self._judged or not marks.equals(self._judged[frame][0]):
                    self._judged[frame] = marks, self._risks(frame, marks)
                risks[frame] = self._judged[frame][1]
        return replace(self.unedited, risks=risks)

    def _risks(self, frame: int, marks: Landmarks) -> np.ndarray:
        points = self.smoothed.model.at_landmarks(marks.scheme)
        step = (
            JointFit(marks, points, self.settings, *self.smoothed.rough_fit(frame)).run(0.3).final
        )
        fitted = step.pose.apply(points.points(step.coefficients) + step.offsets)
        residual, seen = residual_mm(marks, fitted, step.pose), Evidence(*self.evidence[frame])
        return assess(step.pose, residual, fitted, self.size, seen).risks
