"""Preparing an entry to be shown and fitted: reading it, finding faces and smoothing a track.

This is slow, so the window runs it in the background.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..core.errors import NoFaceError, RffError
from ..core.landmarks import Landmarks
from ..core.photo import Photo
from ..core.progress import progress_reporter
from ..core.settings import Settings
from ..facemodel.model import FaceModel
from ..io.video import FrameSeeker, Source, estimated_frames, frame_times, is_clip
from ..pipeline import FrameInfo, Job
from ..project.edits import Edits
from ..project.in_memory import InMemoryPixels
from ..project.keyframes import in_effect
from ..project.records import Entry, FaceRecord, Finding, ModelChoice
from ..video.clip import Clip
from ..video.clip_quality import ClipAssessor, ClipQualityReport
from ..video.clip_tracking import TrackingCallbacks
from ..video.pool import WorkerPool
from ..video.smoothed_track import SmoothedTrack, smooth_track
from ..video.timing import with_input_rate
from ..video.track import Track
from .changes import examine
from .sources import find_faces, first_picture, with_current_times


@dataclass(frozen=True, eq=False)
class Loaded:
    """An input that has been read, with all that is needed to fit it.

    Attributes
    ----------
    path
        The input's path in the project.
    photo
        The photo, or a clip's first frame.
    clip
        The source of a clip's frames; None for a photo.
    finding
        The fingerprint of the input's file, and whether that has changed. If it has, only the
        `photo` is loaded.
    model
        The face model; None if it could not be loaded.
    found, search_seconds
        The detected faces and the time that the search took; None if there was no search.
    problem
        Why loading the model or searching failed; empty if neither did.
    smoothed, frames, assessor
        For a clip with a face: its smoothed track, random access to its frames, and the assessor
        of their quality.
    partial_face
        While a clip is being tracked, the face in the frames so far. It is for display only.
    """

    path: Path
    photo: Photo
    clip: Source | None = None
    finding: Finding = field(default_factory=Finding)
    model: FaceModel | None = None
    found: list[FaceRecord] | None = None
    search_seconds: float | None = None
    problem: str = ""
    smoothed: SmoothedTrack | None = None
    frames: FrameSeeker | None = None
    assessor: ClipAssessor | None = None
    partial_face: FaceRecord | None = None
    _edits_cache: dict[FaceRecord, Mapping[int, Edits]] = field(default_factory=dict, init=False)
    # By frame: the edits and settings that it was fitted with, and its measures.
    _measures_cache: dict[int, tuple[object, dict[str, float]]] = field(
        default_factory=dict, init=False
    )

    @property
    def is_clip(self) -> bool:
        """Whether the input is a clip, with or without a face."""
        return self.clip is not None

    def edits_in_effect(self, face: FaceRecord) -> Mapping[int, Edits]:
        """Return the edits by frame, with the pins that a clip's keyframes imply.

        The result for the latest face is cached.
        """
        if self.smoothed and face not in self._edits_cache:
            self._edits_cache.clear()
            self._edits_cache[face] = in_effect(face.edits, self.smoothed.points)
        return self._edits_cache.get(face, face.edits)

    def base_landmarks(self, face: FaceRecord, frame: int) -> Landmarks:
        """Return a frame's landmarks before any edit. In a clip, they are smoothed."""
        return self.smoothed.landmarks(frame) if self.smoothed else face.detected()

    def photo_at(self, frame: int) -> Photo:
        """Return the photo, or this frame of the clip."""
        return Photo(self.frames(frame)) if self.frames else self.photo

    def job(self, landmarks: Landmarks, frame: int, settings: Settings) -> Job:
        """Return the pipeline's input for a frame with these landmarks."""
        if self.smoothed:
            job = self.smoothed.job(frame, self.photo_at(frame), landmarks, settings)
            if self.assessor is None:
                return job
            # Assessed as a part of its clip, so that the window and the exports agree.
            is_edited = not landmarks.equals(self.smoothed.landmarks(frame))
            report = self.assessor.quality_report({frame: landmarks} if is_edited else {})
            return replace(job, frame_info=FrameInfo(report[frame], self.assessor.size))
        if self.model is None:
            raise RffError(self.problem)
        return Job(self.photo, landmarks, self.model, settings)

    def frame_measures(self, face: FaceRecord, settings: Settings) -> Iterator[dict[str, float]]:
        """Yield the measures and blend shapes of each frame of a clip, with the face's edits.

        They are cached, so a frame is read and fitted again only if its edits or the settings
        have changed.
        """
        if not self.assessor:
            return
        smoothed = self.assessor.smoothed
        edits = in_effect(face.edits, smoothed.points)
        clip = Clip(self.clip, self.assessor, face.edited_landmarks(smoothed), settings)
        for frame in range(len(smoothed.points)):
            cache_key = edits.get(frame), settings
            if frame not in self._measures_cache or self._measures_cache[frame][0] != cache_key:
                fit = clip.frame(frame, self.frames(frame) if self.frames else None).fit
                self._measures_cache[frame] = cache_key, fit.measures | fit.blendshapes
            yield self._measures_cache[frame][1]

    def quality_report(self, face: FaceRecord) -> ClipQualityReport | None:
        """Return a clip's quality report with the face's edits; None without a smoothed track."""
        if not self.assessor:
            return None
        return self.assessor.quality_report(face.edited_landmarks(self.assessor.smoothed))

    def all_times(self) -> np.ndarray:
        """Return `frame_times`, or for a clip without a face, the times read from the clip."""
        return frame_times(self.clip) if self.clip and not self.smoothed else self.frame_times()

    def frame_times(self) -> np.ndarray:
        """Return the (T,) times of the smoothed track in seconds, or [0] if there is none."""
        return self.smoothed.track.times if self.smoothed else np.zeros(1)


def build_clip(
    face: FaceRecord,
    source: Source | None,
    model: FaceModel,
    settings: Settings,
    fps: float | None,
    pool: WorkerPool | None = None,
) -> Clip:
    """Smooth a face's track and apply its edits, giving a clip that is ready to be frontalized.

    `source` is None for landmarks without pictures. `fps` is the rate to resample to, if any.
    """
    track = with_input_rate(face.track, source, settings.input_fps)
    smoothed = smooth_track(track, model, settings, pool, source)
    assessor = ClipAssessor.from_track(smoothed, source, settings)
    return Clip(source, assessor, face.edited_landmarks(smoothed), settings, fps)


def load_entry(
    entry: Entry,
    settings: Settings,
    model: ModelChoice,
    in_memory: InMemoryPixels | None = None,
    *,
    detect: bool = False,
    progress: Callable[[str], None] = lambda _: None,
    on_preview: Callable[[Loaded], None] | None = None,
) -> Loaded:
    """Read an input, and search for faces if `detect` is set or there was no search yet.

    `model` is the project's, and `in_memory` holds the pixels of an input that has no file.
    While a clip is tracked, `progress` is called with messages, and `on_preview` from time to time
    with a preview of the frames so far.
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
        photo = Photo(first_picture(source))
        loaded = Loaded(entry.path, photo, source if is_clip(source) else None)
    if in_memory is None:
        loaded = replace(loaded, finding=examine(entry, loaded.photo.pixels))
        if loaded.finding.change:
            return loaded
    try:
        loaded = replace(loaded, model=(entry.model or model).load())
        if detect or entry.faces is None:
            count = max(entry.chosen + 1, sum(f.origin == "detected" for f in entry.faces or ()))
            total = estimated_frames(loaded.clip) if loaded.clip else None
            preview = None
            if on_preview:
                preview = partial(_show_preview, loaded, entry.chosen, settings, on_preview)
            callbacks = TrackingCallbacks(
                progress_reporter("Following the face:", total, progress), preview
            )
            start = time.perf_counter()
            found = find_faces(loaded.clip or loaded.photo, settings.detector, count, callbacks)
            loaded = replace(loaded, found=found, search_seconds=time.perf_counter() - start)
            entry = entry.with_detections(found)
    except NoFaceError:
        loaded = replace(loaded, found=[])
    except RffError as error:
        loaded = replace(loaded, problem=str(error))
    if not (loaded.clip and entry.face):
        return loaded
    face = with_current_times(entry.face, loaded.clip) if loaded.found is None else entry.face
    return _with_smoothed_track(loaded, face.track, settings)


def _with_smoothed_track(loaded: Loaded, track: Track, settings: Settings) -> Loaded:
    """Return a loaded clip with `track` smoothed, and with its frame seeker and assessor."""
    if not (loaded.clip and loaded.model):
        return loaded
    track = with_input_rate(track, loaded.clip, settings.input_fps)
    source = None if loaded.partial_face else loaded.clip
    smoothed = smooth_track(track, loaded.model, settings, source=source)
    frames = FrameSeeker(loaded.clip, track.times)
    assessor = ClipAssessor.from_track(smoothed, loaded.clip, settings)
    return replace(loaded, smoothed=smoothed, frames=frames, assessor=assessor)


def _show_preview(
    loaded: Loaded,
    chosen: int,
    settings: Settings,
    show: Callable[[Loaded], None],
    tracks: list[Track],
) -> None:
    """Call `show` with the chosen person's partial track, once that person has appeared."""
    if chosen < len(tracks):
        track = tracks[chosen]
        preview = replace(loaded, partial_face=FaceRecord(track))
        show(_with_smoothed_track(preview, track, settings))
