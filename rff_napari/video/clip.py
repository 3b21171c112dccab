"""A followed clip, frontalized frame by frame. The command, the window and Python all use this."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import pipeline
from ..core.errors import RffError
from ..core.landmarks import Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.networks import networks_are_available
from ..io.movie import frame_period
from ..io.video import FrameSeeker, Source, read_frames
from ..pipeline.fitted import Fit
from ..pipeline.result import Frontalization
from ..trust.photo import own_shares
from .clip_quality import ClipAssessor, ClipQualityReport
from .smoothed_track import SmoothedTrack

RATES = (1, 1000)  # frames a second


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame of the source, fitted and rendered only as far as is asked for."""

    index: int
    job: pipeline.Job

    @cached_property
    def fit(self) -> Fit:
        """Without the frontal image."""
        return pipeline.fit(self.job)

    @cached_property
    def result(self) -> Frontalization:
        """At the settings' size."""
        return pipeline.render(self.job, self.fit)

    @cached_property
    def mouth(self) -> np.ndarray:
        """(96, 96) uint8."""
        return self.fit.mouth_crop(self.job.settings)

    @cached_property
    def own_shares(self) -> tuple[float, float]:
        """From a small picture. Without the person, or without pixels, none is theirs."""
        flags = self.fit.quality_report.flags
        if "bridged" in flags or self.job.photo is None:
            return 0.0, 0.0
        small = replace(self.job, settings=replace(self.job.settings, size=96, extent=180))
        result = pipeline.render(small, self.fit)
        measured = result.measured if "covered" in flags else result.painted.measured
        return own_shares(measured, self.fit.face.frontal_landmarks, result.canvas)


@dataclass(frozen=True, eq=False)
class Clip:
    """`edited` holds the landmarks of the frames with corrections. `fps` resamples the output.

    A clip of landmarks alone has no `source`.
    """

    source: Source | None
    assessor: ClipAssessor
    edited: Mapping[int, Landmarks]
    settings: Settings
    fps: float | None = None

    @property
    def smoothed(self) -> SmoothedTrack:
        """The track, steadied."""
        return self.assessor.smoothed

    @cached_property
    def quality_report(self) -> ClipQualityReport:
        """On the source's frames."""
        return self.assessor.quality_report(self.edited)

    @cached_property
    def has_blendshapes(self) -> bool:
        """Whether the frames that show the person have them."""
        return self.source is not None and networks_are_available()

    @cached_property
    def schedule(self) -> tuple[np.ndarray, np.ndarray]:
        """Each output frame's time, and the source frame nearest to it."""
        times = self.smoothed.track.times
        if self.fps is None:
            return times, np.arange(len(times))
        length = times[-1] + frame_period(times) - times[0]
        wanted = times[0] + np.arange(max(round(length * self.fps), 1)) / self.fps
        return wanted, np.searchsorted((times[1:] + times[:-1]) / 2, wanted)

    def frame(self, index: int, pixels: np.ndarray | None) -> Frame:
        """A frame of the source, with its pixels if a picture will be asked for."""
        marks = self.edited.get(index) or self.smoothed.landmarks(index)
        job = self.smoothed.job(
            index, None if pixels is None else Photo(pixels), marks, self.settings
        )
        return Frame(
            index,
            replace(
                job, frame_info=pipeline.FrameInfo(self.quality_report[index], self.assessor.size)
            ),
        )

    @cached_property
    def _seek(self) -> FrameSeeker | None:
        return FrameSeeker(self.source, self.smoothed.track.times) if self.source else None

    def pixels(self, number: int) -> np.ndarray | None:
        """Those of any frame of the schedule."""
        return self._seek(int(self.schedule[1][number])) if self._seek else None

    def output_frame(self, number: int) -> Frame:
        """Any one of the schedule."""
        return self.frame(int(self.schedule[1][number]), self.pixels(number))

    def frames(self) -> Iterator[Frame]:
        """Those of the schedule, in one pass over the source."""
        return (frames[0] for frames in frames_of([self]))


def frames_of(clips: list[Clip]) -> Iterator[list[Frame]]:
    """Each frame of several people of one source, which is decoded once."""
    source, index, pixels = clips[0].source, -1, None
    reading, frames = read_frames(source) if source else None, list[Frame]()
    for wanted in clips[0].schedule[1].tolist():
        while reading and index < wanted:
            index, pixels = index + 1, next(reading, (0, None))[1]
            if pixels is None:
                raise RffError(f"{source} ends at frame {index}, before its landmarks do")
        if not frames or frames[0].index != wanted:
            frames = [clip.frame(wanted, pixels) for clip in clips]
        yield frames


def require_rate(fps: float | None, name: str = "fps") -> None:
    """Refuse a frame rate that no clip has."""
    if fps is not None and not (hasattr(fps, "__float__") and RATES[0] <= fps <= RATES[1]):
        raise RffError(f"{name} must be from {RATES[0]} to {RATES[1]}, not {fps!r}")
