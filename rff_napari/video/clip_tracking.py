"""From a clip to the tracks of its people."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import NoFaceError
from ..core.photo import Photo
from ..core.threads import one_thread
from ..detect.faces import DECIMALS, SCHEMES
from ..detect.fan import measure_with_fan
from ..detect.networks import Region
from ..io.video import FrameSeeker, Source, estimated_frames, frame_times, read_frames
from ..trust.evidence import with_forehead
from .frame_tracker import FrameTracker
from .grouping import people_in
from .linking import chained, stayed_in_place
from .pool import WorkerPool, parts_of
from .track import Track
from .tracklet import Tracklet

# A clip is tracked in segments, so that processes can share it and still give the same result.
SEGMENT = 250
FIRST_GLIMPSE = 50  # frames; later ones come each time the number has grown fourfold


@dataclass(frozen=True)
class Watcher:
    """`count` is told how many frames are done, and `glimpse` is shown the tracks so far."""

    count: Callable[[int], None] = lambda _: None
    glimpse: Callable[[list[Track]], None] | None = None


UNWATCHED = Watcher()


def track_people(
    source: Source,
    detector: str,
    count: int | None,
    watcher: Watcher = UNWATCHED,
    pool: WorkerPool | None = None,
) -> list[Track]:
    """The first `count` people, or with None all, by how large and how long they are seen."""
    with one_thread():
        if pool and (estimated_frames(source) or 0) > SEGMENT:
            times, tracklets = _shared(source, count != 1, watcher, pool)
        else:
            times, tracklets = _alone(source, count != 1, watcher)
        tracklets = stayed_in_place(joined(tracklets), times, FrameSeeker(source, times))
    people = people_in(tracklets, times)
    if not people:
        raise NoFaceError(f"no face was found in any of the {len(times)} frames")
    if count is not None and not 1 <= count <= len(people):
        raise NoFaceError(f"no face {count} was found in any of the {len(times)} frames")
    tracks = [person.track(times) for person in people[:count]]
    return [_with_fan(t, source, watcher.count) for t in tracks] if detector == "fan" else tracks


def track_face(source: Source, detector: str, number: int = 1) -> Track:
    """The person with this number, counted from 1."""
    return track_people(source, detector, number)[-1]


def _alone(source: Source, everyone: bool, watcher: Watcher) -> tuple[np.ndarray, list[Tracklet]]:
    times: list[float] = []
    tracklets: list[Tracklet] = []
    tracker, due = FrameTracker(everyone=everyone), FIRST_GLIMPSE
    for frame, (time, pixels) in enumerate(read_frames(source)):
        if watcher.glimpse and frame == due:
            people = people_in(joined(tracklets + tracker.so_far()), np.array(times))
            watcher.glimpse([person.track(np.array(times)) for person in people])
            due *= 4
        if frame and frame % SEGMENT == 0:
            tracklets += tracker.finish()
            tracker = FrameTracker(everyone=everyone, start=frame)
        tracker.advance(Photo(pixels))
        times.append(time)
        watcher.count(frame + 1)
    return np.array(times), tracklets + tracker.finish()


def _shared(
    source: Source, everyone: bool, watcher: Watcher, pool: WorkerPool
) -> tuple[np.ndarray, list[Tracklet]]:
    pool.start()
    times, tracklets = frame_times(source), []
    segments = parts_of(len(times), SEGMENT)
    found = pool.map(_segment, (FrameSeeker(source, times), everyone), segments)
    for frames, own in zip(segments, found, strict=True):
        tracklets += own
        watcher.count(frames.stop)
    return times, tracklets


def _segment(shared: tuple[FrameSeeker, bool], frames: range) -> list[Tracklet]:
    seek, everyone = shared
    tracker = FrameTracker(everyone=everyone, start=frames.start)
    for frame in frames:
        tracker.advance(Photo(seek(frame)))
    return tracker.finish()


def joined(tracklets: list[Tracklet]) -> list[Tracklet]:
    """With those made one that only the end of a segment has parted."""
    return chained(
        tracklets, lambda old, new: new.frames.min() % SEGMENT == 0 and old.goes_on_in(new), 1
    )


def _with_fan(track: Track, source: Source, progress: Callable[[int], None]) -> Track:
    points, found = track.points.copy(), track.found
    for frame, (_, pixels) in enumerate(read_frames(source)):
        if found[frame]:
            region = Region.around(with_forehead(points[frame]), (36, 45))
            points[frame] = measure_with_fan(Photo(pixels), region).round(DECIMALS)
        progress(frame + 1)
    return replace(track, points=points, scheme=SCHEMES["fan"])
