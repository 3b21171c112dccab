"""A tracked clip, frontalized frame by frame. The command, the window and the API all use this."""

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
from ..io.video import FrameSeeker, Source, read_frames_again
from ..pipeline.fitted import Fit
from ..pipeline.result import Frontalization
from ..trust.photo import measured_fractions
from ..trust.quality import BRIDGED
from .clip_quality import ClipAssessor, ClipQualityReport
from .smoothed_track import SmoothedTrack
from .timing import Schedule, schedule_output

FPS_RANGE = (1, 1000)  # frames per second
THUMBNAIL_SIZE = 96  # pixels; the side of the frontal image in which measured pixels are counted
THUMBNAIL_EXTENT = 180  # mm


@dataclass(frozen=True, eq=False)
class Frame:
    """The source's frame number `index`. It is fitted and rendered only on demand."""

    index: int
    job: pipeline.Job

    @cached_property
    def fit(self) -> Fit:
        """The frame's fit, which needs no rendering."""
        return pipeline.fit(self.job)

    @cached_property
    def result(self) -> Frontalization:
        """The frontalized frame, at the size that the settings give."""
        return pipeline.render(self.job, self.fit)

    @cached_property
    def mouth(self) -> np.ndarray:
        """The (96, 96) uint8 mouth crop for lip readers."""
        return self.fit.mouth_crop(self.job.settings)

    @cached_property
    def measured_fractions(self) -> tuple[float, float]:
        """The measured fractions of the mouth and of the face, counted in a frontal thumbnail.

        Both are 0 if the frame is bridged or has no pixels.
        """
        flags = self.fit.quality_report.flags
        if "bridged" in flags or self.job.photo is None:
            return 0.0, 0.0
        settings = replace(self.job.settings, size=THUMBNAIL_SIZE, extent=THUMBNAIL_EXTENT)
        thumbnail = pipeline.render(replace(self.job, settings=settings), self.fit)
        measured = thumbnail.measured if "covered" in flags else thumbnail.painted.measured
        return measured_fractions(measured, self.fit.face.frontal_landmarks, thumbnail.canvas)


@dataclass(frozen=True, eq=False)
class Clip:
    """One person in a clip, with all that is needed to frontalize any frame.

    Attributes
    ----------
    source : The frames, or None for a clip of landmarks alone.
    assessor : Holds the smoothed track, and assesses its frames.
    edited : The landmarks of the frames that the user corrected, by source frame.
    settings : How to fit and render.
    fps : The frame rate to resample the output to, or None to keep the source's frames.
    """

    source: Source | None
    assessor: ClipAssessor
    edited: Mapping[int, Landmarks]
    settings: Settings
    fps: float | None = None

    @property
    def smoothed(self) -> SmoothedTrack:
        """The person's smoothed track."""
        return self.assessor.smoothed

    @cached_property
    def quality_report(self) -> ClipQualityReport:
        """The quality report with the edits applied, indexed by source frame."""
        return self.assessor.quality_report(self.edited)

    @cached_property
    def has_blendshapes(self) -> bool:
        """Whether the frames that show the person have blend shape scores."""
        return self.source is not None and networks_are_available()

    @cached_property
    def schedule(self) -> Schedule:
        """The output frames' times, and the source frames that they show."""
        return schedule_output(self.smoothed.track.times, self.source, self.fps)

    @property
    def bridged(self) -> np.ndarray:
        """For each output frame, whether it lacks the person or its file."""
        return ~self.smoothed.track.found[self.schedule.sources] | self.schedule.missing

    @property
    def qualities(self) -> np.ndarray:
        """Each output frame's quality, from 1 down to 0."""
        return self.quality_report.qualities[self.schedule.sources] * ~self.schedule.missing

    def frame(self, index: int, pixels: np.ndarray | None, *, missing: bool = False) -> Frame:
        """Return a source frame, which may stand in for a `missing` one.

        `pixels` may be None if no image will be asked for.
        """
        landmarks = self.edited.get(index)
        if landmarks is None:
            landmarks = self.smoothed.landmarks(index)
        photo = None if pixels is None else Photo(pixels)
        job = self.smoothed.job(index, photo, landmarks, self.settings)
        report = BRIDGED if missing else self.quality_report[index]
        frame_info = pipeline.FrameInfo(report, self.assessor.size)
        return Frame(index, replace(job, frame_info=frame_info))

    @cached_property
    def _seek(self) -> FrameSeeker | None:
        return FrameSeeker(self.source, self.smoothed.track.times) if self.source else None

    def pixels(self, number: int) -> np.ndarray | None:
        """Return the source's RGB pixels for an output frame, or None without a source."""
        return self._seek(int(self.schedule.sources[number])) if self._seek else None

    def output_frame(self, number: int, pixels: np.ndarray | None = None) -> Frame:
        """Return one output frame. Its `pixels` are sought in the source unless they are given."""
        _, sources, missing = self.schedule
        if pixels is None:
            pixels = self.pixels(number)
        return self.frame(int(sources[number]), pixels, missing=missing[number])

    def frames(self) -> Iterator[Frame]:
        """Yield all output frames, in one pass over the source."""
        return (frames[0] for frames in frames_of_all_people([self]))


def frames_of_all_people(clips: list[Clip]) -> Iterator[list[Frame]]:
    """Yield each output frame for several people of one source, which is decoded only once."""
    source = clips[0].source
    reader = read_frames_again(source) if source else None
    decoded_index = -1
    pixels = None
    frames: list[Frame] = []
    _, sources, missing = clips[0].schedule
    for number, index in enumerate(sources.tolist()):
        while reader and decoded_index < index:
            decoded_index += 1
            _, pixels = next(reader, (0, None))
            if pixels is None:
                raise RffError(f"{source} ends at frame {decoded_index}, before its landmarks do")
        if not frames or frames[0].index != index or missing[number] != missing[number - 1]:
            frames = [clip.output_frame(number, pixels) for clip in clips]
        yield frames


def checked_rate(fps: float | None, name: str = "fps") -> float | None:
    """Return `fps` as a float, or raise `RffError` with its `name` if it is out of range."""
    low, high = FPS_RANGE
    if fps is None:
        return None
    if not (hasattr(fps, "__float__") and low <= fps <= high):
        raise RffError(f"{name} must be from {low} to {high}, not {fps!r}")
    return float(fps)
