"""From a clip to the tracks of its people: tracklets are found, linked, and grouped.

A clip is always tracked in independent segments, whose tracklets are joined afterwards. So a worker
pool can share the segments and still give the same result as one process.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import NoFaceError
from ..core.photo import Photo
from ..core.threads import one_thread
from ..detect.faces import DECIMALS, SCHEMES
from ..detect.fan import detect_with_fan
from ..io.video import (
    FrameSeeker,
    Source,
    estimated_frames,
    frame_times,
    read_and_keep_frames,
    read_frames,
)
from ..trust.evidence import landmark_region
from .frame_tracker import FrameTracker
from .grouping import group_into_people
from .linking import link_by_position, link_tracklets
from .pool import WorkerPool, split_range
from .track import Track
from .tracklet import Tracklet

SEGMENT_FRAMES = 250
FIRST_PREVIEW_FRAME = 50
PREVIEW_GROWTH = 4  # each later preview comes after this many times as many frames


@dataclass(frozen=True)
class TrackingCallbacks:
    """Callbacks for the progress of tracking.

    `count` is called with the number of frames done. `on_preview` is called now and then with the
    tracks so far, as a preview, unless a worker pool does the tracking.
    """

    count: Callable[[int], None] = lambda _: None
    on_preview: Callable[[list[Track]], None] | None = None


NO_CALLBACKS = TrackingCallbacks()


def track_people(
    source: Source,
    detector: str,
    count: int | None,
    callbacks: TrackingCallbacks = NO_CALLBACKS,
    pool: WorkerPool | None = None,
) -> list[Track]:
    """Return the tracks of the first `count` people, or of all if it is None.

    People are ordered by how large and how long they are seen. Raises `NoFaceError` if there is
    nobody, or fewer than `count`.
    """
    everyone = count != 1
    with one_thread():
        if pool and (estimated_frames(source) or 0) > SEGMENT_FRAMES:
            times, tracklets = _track_in_pool(source, everyone, callbacks, pool)
        else:
            times, tracklets = _track_serially(source, everyone, callbacks)
        tracklets = link_by_position(_join_segments(tracklets), times, FrameSeeker(source, times))
    people = group_into_people(tracklets, times)
    if not people:
        raise NoFaceError(f"no face was found in any of the {len(times)} frames")
    if count is not None and not 1 <= count <= len(people):
        raise NoFaceError(f"no face {count} was found in any of the {len(times)} frames")
    tracks = [person.track(times) for person in people[:count]]
    if detector == "fan":
        return [_redetect_with_fan(track, source, callbacks.count) for track in tracks]
    return tracks


def track_face(source: Source, detector: str, number: int = 1) -> Track:
    """Return the track of the person with this number, counted from 1."""
    return track_people(source, detector, number)[-1]


def _track_serially(
    source: Source, everyone: bool, callbacks: TrackingCallbacks
) -> tuple[np.ndarray, list[Tracklet]]:
    """Return the frame times and the tracklets of all segments, computed in this process."""
    times: list[float] = []
    tracklets: list[Tracklet] = []
    tracker = FrameTracker(everyone=everyone)
    next_preview = FIRST_PREVIEW_FRAME
    for frame, (time, pixels) in enumerate(read_and_keep_frames(source)):
        if callbacks.on_preview and frame == next_preview:
            so_far = _join_segments(tracklets + tracker.tracklets())
            people = group_into_people(so_far, np.array(times))
            callbacks.on_preview([person.track(np.array(times)) for person in people])
            next_preview *= PREVIEW_GROWTH
        if frame > 0 and frame % SEGMENT_FRAMES == 0:
            tracklets += tracker.finish()
            tracker = FrameTracker(everyone=everyone, start=frame)
        tracker.advance(Photo(pixels))
        times.append(time)
        callbacks.count(frame + 1)
    return np.array(times), tracklets + tracker.finish()


def _track_in_pool(
    source: Source, everyone: bool, callbacks: TrackingCallbacks, pool: WorkerPool
) -> tuple[np.ndarray, list[Tracklet]]:
    """Return the frame times and the tracklets of all segments, computed by the worker pool."""
    pool.start()
    times = frame_times(source)
    segments = split_range(len(times), SEGMENT_FRAMES)
    results = pool.map(_track_segment, (FrameSeeker(source, times), everyone), segments)
    tracklets: list[Tracklet] = []
    for frames, segment_tracklets in zip(segments, results, strict=True):
        tracklets += segment_tracklets
        callbacks.count(frames.stop)
    return times, tracklets


def _track_segment(shared: tuple[FrameSeeker, bool], frames: range) -> list[Tracklet]:
    seek, everyone = shared
    tracker = FrameTracker(everyone=everyone, start=frames.start)
    for frame in frames:
        tracker.advance(Photo(seek(frame)))
    return tracker.finish()


def _join_segments(tracklets: list[Tracklet]) -> list[Tracklet]:
    """Join the tracklets that only a segment boundary separates. This empties the given list."""

    def continues(earlier: Tracklet, later: Tracklet) -> bool:
        return later.frames.min() % SEGMENT_FRAMES == 0 and earlier.is_continued_by(later)

    return link_tracklets(tracklets, continues, max_gap_frames=1)


def _redetect_with_fan(track: Track, source: Source, progress: Callable[[int], None]) -> Track:
    """Return the track with FAN's landmarks in place of MediaPipe's."""
    points = track.points.copy()
    found = track.found
    for frame, (_, pixels) in enumerate(read_frames(source)):
        if found[frame]:
            region = landmark_region(points[frame])
            points[frame] = detect_with_fan(Photo(pixels), region).round(DECIMALS)
        progress(frame + 1)
    return replace(track, points=points, scheme=SCHEMES["fan"])
