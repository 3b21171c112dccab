"""Making an entry ready to be shown and fitted. It is slow, so it runs in the background."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..core.errors import NoFaceError, RffError
from ..core.landmarks import Landmarks
from ..core.photo import Photo
from ..core.progress import counting
from ..core.settings import Settings
from ..facemodel.model import FaceModel
from ..io.video import FrameSeeker, Source, estimated_frames, frame_times, is_clip
from ..pipeline import Job
from ..video.clip import Clip
from ..video.clip_quality import ClipAssessor, ClipQualityReport
from ..video.clip_tracking import Watcher
from ..video.pool import WorkerPool
from ..video.smoothed_track import SmoothedTrack, smooth_track
from ..video.track import Track
from .contents import ModelChoice
from .edits import Edits
from .in_memory import Lent
from .keyframes import in_effect
from .records import Entry, FaceRecord
from .sources import find_faces, first_picture, with_current_times


@dataclass(frozen=True, eq=False)
class Loaded:
    """An input's pixels and model.

    `found` holds the faces if they were searched for, and `problem` why that or the model failed.
    A clip with a face also has its `smoothed` track, its `frames` and their `assessor`.
    While it is being tracked, it has a `partial_face` of its first frames, only to be looked at.
    """

    path: Path
    photo: Photo
    clip: Source | None = None
    model: FaceModel | None = None
    found: list[FaceRecord] | None = None
    search_seconds: float | None = None
    problem: str = ""
    smoothed: SmoothedTrack | None = None
    frames: FrameSeeker | None = None
    assessor: ClipAssessor | None = None
    partial_face: FaceRecord | None = None
    _in_effect: dict[FaceRecord, Mapping[int, Edits]] = field(default_factory=dict, init=False)
    _measures: dict[int, tuple[object, dict[str, float]]] = field(default_factory=dict, init=False)

    @property
    def is_clip(self) -> bool:
        """Whether it has frames, with or without a face."""
        return self.clip is not None

    def edits_in_effect(self, face: FaceRecord) -> Mapping[int, Edits]:
        """By frame, with the pins that a clip's keyframes imply."""
        if self.smoothed and face not in self._in_effect:
            self._in_effect.clear()
            self._in_effect[face] = in_effect(face.edits, self.smoothed.points)
        return self._in_effect.get(face, face.edits)

    def base_landmarks(self, face: FaceRecord, frame: int) -> Landmarks:
        """The landmarks before any edit."""
        return self.smoothed.landmarks(frame) if self.smoothed else face.detected()

    def photo_at(self, frame: int) -> Photo:
        """The photo, or a frame of the clip."""
        return Photo(self.frames(frame)) if self.frames else self.photo

    def job(self, marks: Landmarks, frame: int, settings: Settings) -> Job:
        """The input of the pipeline."""
        if self.smoothed:
            return self.smoothed.job(frame, self.photo_at(frame), marks, settings)
        if self.model is None:
            raise RffError(self.problem)
        return Job(self.photo, marks, self.model, settings)

    def series(self, face: FaceRecord, settings: Settings) -> Iterator[dict[str, float]]:
        """Each frame's measures and blend shapes, with the edits. Only changed frames are read."""
        if not self.assessor:
            return
        edits = in_effect(face.edits, self.assessor.smoothed.points)
        clip = Clip(
            self.clip, self.assessor, face.edited_landmarks(self.assessor.smoothed), settings
        )
        for frame in range(len(self.assessor.smoothed.points)):
            basis = edits.get(frame), settings
            if frame not in self._measures or self._measures[frame][0] != basis:
                fit = clip.output_frame(frame).fit
                self._measures[frame] = basis, fit.measures | fit.blendshapes
            yield self._measures[frame][1]

    def quality_report(self, face: FaceRecord) -> ClipQualityReport | None:
        """Of a clip, with the face's edits."""
        return (
            self.assessor.quality_report(face.edited_landmarks(self.assessor.smoothed))
            if self.assessor
            else None
        )

    def all_times(self) -> np.ndarray:
        """`frame_times`, also for a clip without a face."""
        return frame_times(self.clip) if self.clip and not self.smoothed else self.frame_times()

    def frame_times(self) -> np.ndarray:
        """A clip's times; a photo has one."""
        return self.smoothed.track.times if self.smoothed else np.zeros(1)


def clip_of(
    face: FaceRecord,
    source: Source | None,
    model: FaceModel,
    settings: Settings,
    fps: float | None,
    pool: WorkerPool | None = None,
) -> Clip:
    """A followed face, steadied and with its edits."""
    smoothed = smooth_track(face.track, model, settings, pool, source)
    assessor = ClipAssessor.of(smoothed, source, settings)
    return Clip(source, assessor, face.edited_landmarks(smoothed), settings, fps)


def load_entry(
    entry: Entry,
    settings: Settings,
    model: ModelChoice,
    in_memory: Lent | None = None,
    *,
    detect: bool = False,
    progress: Callable[[str], None] = lambda _: None,
    glimpse: Callable[[Loaded], None] | None = None,
) -> Loaded:
    """Read the input, and search for faces if that is asked for or was never done.

    While a clip is tracked, `glimpse` is shown its first frames from time to time.
    """
    if in_memory is None and not entry.path.exists():
        raise RffError(
            f"{entry.path} is not there any more. Its edits are kept: "
            "choose Open > Locate the moved file"
        )
    source = entry.path if in_memory is None else in_memory
    if isinstance(source, Photo):
        loaded = Loaded(entry.path, source)
    else:
        loaded = Loaded(
            entry.path, Photo(first_picture(source)), source if is_clip(source) else None
        )
    try:
        loaded = replace(loaded, model=model.load())
        if detect or entry.faces is None:
            count = max(entry.chosen + 1, sum(f.origin == "detected" for f in entry.faces or ()))
            total = estimated_frames(loaded.clip) if loaded.clip else None
            early = partial(_glimpse, loaded, entry.chosen, settings, glimpse) if glimpse else None
            watcher = Watcher(counting("Following the face:", total, progress), early)
            began = time.perf_counter()
            found = find_faces(loaded.clip or loaded.photo, settings.detector, count, watcher)
            loaded = replace(loaded, found=found, search_seconds=time.perf_counter() - began)
            entry = entry.with_detections(found)
    except NoFaceError:
        loaded = replace(loaded, found=[])
    except RffError as error:
        loaded = replace(loaded, problem=str(error))
    if not (loaded.clip and entry.face):
        return loaded
    face = with_current_times(entry.face, loaded.clip) if loaded.found is None else entry.face
    return _steadied(loaded, face.track, settings)


def _steadied(loaded: Loaded, track: Track, settings: Settings) -> Loaded:
    if not (loaded.clip and loaded.model):
        return loaded
    smoothed, frames = (
        smooth_track(
            track, loaded.model, settings, source=None if loaded.partial_face else loaded.clip
        ),
        FrameSeeker(loaded.clip, track.times),
    )
    return replace(
        loaded,
        smoothed=smoothed,
        frames=frames,
        assessor=ClipAssessor.of(smoothed, loaded.clip, settings),
    )


def _glimpse(
    loaded: Loaded,
    chosen: int,
    settings: Settings,
    show: Callable[[Loaded], None],
    tracks: list[Track],
) -> None:
    if chosen < len(tracks):
        show(
            _steadied(
                replace(loaded, partial_face=FaceRecord(tracks[chosen])), tracks[chosen], settings
            )
        )
