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
from .crew import Crew, parts_of
from .linking import chained, stayed_in_place
from .people import people_in
from .track import Track
from .tracker import Tracker
from .trail import Stretch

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
    crew: Crew | None = None,
) -> list[Track]:
    """The first `count` people, or with None all, by how large and how long they are seen."""
    with one_thread():
        if crew and (estimated_frames(source) or 0) > SEGMENT:
            times, stretches = _shared(source, count != 1, watcher, crew)
        else:
            times, stretches = _alone(source, count != 1, watcher)
        stretches = stayed_in_place(joined(stretches), times, FrameSeeker(source, times))
    people = people_in(stretches, times)
    if not people:
        raise NoFaceError(f"no face was found in any of the {len(times)} frames")
    if count is not None and not 1 <= count <= len(people):
        raise NoFaceError(f"no face {count} was found in any of the {len(times)} frames")
    tracks = [person.track(times) for person in people[:count]]
    return [_with_fan(t, source, watcher.count) for t in tracks] if detector == "fan" else tracks


def track_face(source: Source, detector: str, number: int = 1) -> Track:
    """The person with this number, counted from 1."""
    return track_people(source, detector, number)[-1]


def _alone(source: Source, everyone: bool, watcher: Watcher) -> tuple[np.ndarray, list[Stretch]]:
    times: list[float] = []
    stretches: list[Stretch] = []
    tracker, due = Tracker(everyone=everyone), FIRST_GLIMPSE
    for frame, (time, pixels) in enumerate(read_frames(source)):
        if watcher.glimpse and frame == due:
            people = people_in(joined(stretches + tracker.so_far()), np.array(times))
            watcher.glimpse([person.track(np.array(times)) for person in people])
            due *= 4
        if frame and frame % SEGMENT == 0:
            stretches += tracker.finish()
            tracker = Tracker(everyone=everyone, start=frame)
        tracker.advance(Photo(pixels))
        times.append(time)
        watcher.count(frame + 1)
    return np.array(times), stretches + tracker.finish()


def _shared(
    source: Source, everyone: bool, watcher: Watcher, crew: Crew
) -> tuple[np.ndarray, list[Stretch]]:
    crew.start()
    times, stretches = frame_times(source), []
    segments = parts_of(len(times), SEGMENT)
    found = crew.map(_segment, (FrameSeeker(source, times), everyone), segments)
    for frames, own in zip(segments, found, strict=True):
        stretches += own
        watcher.count(frames.stop)
    return times, stretches


def _segment(shared: tuple[FrameSeeker, bool], frames: range) -> list[Stretch]:
    seek, everyone = shared
    tracker = Tracker(everyone=everyone, start=frames.start)
    for frame in frames:
        tracker.advance(Photo(seek(frame)))
    return tracker.finish()


def joined(stretches: list[Stretch]) -> list[Stretch]:
    """With those made one that only the end of a segment has parted."""
    return chained(
        stretches, lambda old, new: new.frames.min() % SEGMENT == 0 and old.goes_on_in(new), 1
    )


def _with_fan(track: Track, source: Source, progress: Callable[[int], None]) -> Track:
    points, found = track.points.copy(), track.found
    for frame, (_, pixels) in enumerate(read_frames(source)):
        if found[frame]:
            region = Region.around(with_forehead(points[frame]), (36, 45))
            points[frame] = measure_with_fan(Photo(pixels), region).round(DECIMALS)
        progress(frame + 1)
    return replace(track, points=points, scheme=SCHEMES["fan"])
