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
    count: int,
    watcher: Watcher = UNWATCHED,
    crew: Crew | None = None,
) -> list[Track]:
    """The first `count` people, by how large and how long they are seen."""
    with one_thread():
        if crew and (estimated_frames(source) or 0) > SEGMENT:
            times, segments = _shared(source, max(count, 1), watcher, crew)
        else:
            times, segments = _alone(source, max(count, 1), watcher)
    people = people_in(_joined(segments), times)
    if not 1 <= count <= len(people):
        which = "face" if count == 1 else f"face {count}"
        raise NoFaceError(f"no {which} was found in any of the {len(times)} frames")
    tracks = [person.track(times) for person in people[:count]]
    return [_with_fan(t, source, watcher.count) for t in tracks] if detector == "fan" else tracks


def track_face(source: Source, detector: str, number: int = 1) -> Track:
    """The person with this number, counted from 1."""
    return track_people(source, detector, number)[-1]


def _alone(source: Source, count: int, watcher: Watcher) -> tuple[np.ndarray, list[list[Stretch]]]:
    times, segments, tracker, due = (
        list[float](),
        list[list[Stretch]](),
        Tracker(count),
        FIRST_GLIMPSE,
    )
    for frame, (time, pixels) in enumerate(read_frames(source)):
        if watcher.glimpse and frame == due:
            people, due = (
                people_in(_joined([*segments, tracker.so_far()]), np.array(times)),
                4 * due,
            )
            watcher.glimpse([person.track(np.array(times)) for person in people[:count]])
        if frame and frame % SEGMENT == 0:
            segments.append(tracker.finish())
            tracker = Tracker(count, frame)
        tracker.advance(Photo(pixels))
        times.append(time)
        watcher.count(frame + 1)
    return np.array(times), [*segments, tracker.finish()]


def _shared(
    source: Source, count: int, watcher: Watcher, crew: Crew
) -> tuple[np.ndarray, list[list[Stretch]]]:
    crew.start()
    times, segments = frame_times(source), []
    for stretches in crew.map(
        _segment, (FrameSeeker(source, times), count), parts_of(len(times), SEGMENT)
    ):
        segments.append(stretches)
        watcher.count(min(len(segments) * SEGMENT, len(times)))
    return times, segments


def _segment(shared: tuple[FrameSeeker, int], frames: range) -> list[Stretch]:
    seek, count = shared
    tracker = Tracker(count, frames.start)
    for frame in frames:
        tracker.advance(Photo(seek(frame)))
    return tracker.finish()


def _joined(segments: list[list[Stretch]]) -> list[Stretch]:
    """With those made one that only the end of a segment has parted."""
    ended, going = list[Stretch](), list[Stretch]()
    for stretches in segments:
        fresh = []
        for stretch in stretches:
            pairs = ((old, old.continued_by(stretch)) for old in going)
            old, joined = next((pair for pair in pairs if pair[1]), (None, None))
            going = [other for other in going if other is not old]
            fresh.append(joined or stretch)
        ended, going = ended + going, fresh
    return ended + going


def _with_fan(track: Track, source: Source, progress: Callable[[int], None]) -> Track:
    points, found = track.points.copy(), track.found
    for frame, (_, pixels) in enumerate(read_frames(source)):
        if found[frame]:
            region = Region.around(with_forehead(points[frame]), (36, 45))
            points[frame] = measure_with_fan(Photo(pixels), region).round(DECIMALS)
        progress(frame + 1)
    return replace(track, points=points, scheme=SCHEMES["fan"])
