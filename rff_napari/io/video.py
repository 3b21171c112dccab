"""Reading the frames of a video file, a folder of images or an array."""

import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.notes import collect_notes, note
from . import containers, images
from .clock import DEFAULT_RATE, MICROSECONDS, MIN_FRAME_INTERVAL, UNKNOWN_FRAME_COUNT, Clock
from .containers import FileVersion, open_container, version_of
from .frame_conversion import FrameConverter, TimedFrame, deinterlaced
from .frame_folders import frame_files
from .limits import reading
from .stacks import Stack

Source = Path | Stack  # a file, a folder of frames, or an array
SUFFIXES = containers.SUFFIXES
FOLDER_RATE = DEFAULT_RATE  # frames a second at which a folder is read; see `video.timing`
MAX_KEPT_BYTES = 40 * 2**20  # of a short video's frames, which are then decoded only once
_TIME_TOLERANCE = 5e-5  # s; times that are closer belong to the same frame
_PREDICTED_FRAME_TYPES = (2, 3)  # FFmpeg's numbers for P- and B-frames
_MAX_REORDERING = 16  # no codec shows a frame further than this many from where it is stored
_MAX_DECODE_AHEAD = 1  # s; a frame further ahead is reached by seeking
_SEEK_LEADS = (0, 0.2, 1, 4, 20)  # s before the wanted frame, tried in turn
# Readers from before a fork. They are kept here so that they are never closed.
_inherited_readers: list[Any] = []
_kept_frames: dict[FileVersion, list[tuple[float, np.ndarray]]] = {}


def is_clip(path: Source) -> bool:
    """Return whether an input is a video, a folder of frames or an array, rather than a photo."""
    return isinstance(path, Stack) or path.is_dir() or containers.is_video(path)


def read_frames(path: Source, seek: float | None = None) -> Iterator[tuple[float, np.ndarray]]:
    """Yield each frame's time in seconds and its upright (H, W, 3) uint8 RGB pixels.

    With `seek`, in seconds, reading starts at a key frame near that time. The times increase
    strictly, and do not depend on where the reading began.
    """
    if isinstance(path, Stack):
        for index in range(path.times.searchsorted((seek or 0) - _TIME_TOLERANCE), len(path)):
            yield float(path.times[index]), path(index)
        return
    if path.is_dir():
        files = frame_files(path)
        if not files:
            raise RffError(f"the folder {path} holds no images")
        for index in range(max(round((seek or 0) * FOLDER_RATE), 0), len(files)):
            yield index / FOLDER_RATE, images.read_image(files[index])
        return
    with reading(path, "the video"), open_container(path) as (container, stream):
        clock = Clock(container, stream)
        converter = FrameConverter(stream)
        images.require_pixels(stream.codec_context.width * stream.codec_context.height)
        if container.format.name == "asf" and containers.is_truncated_asf(path):
            note("the video is cut short: the file is smaller than its header says")
        if seek is None:
            frames = deinterlaced(_decode_all(clock))
        else:
            frames = _decode_from(clock, seek, version_of(path))
        for time, frame in frames:
            yield time, converter.pixels(frame)


def read_and_keep_frames(path: Source) -> Iterator[tuple[float, np.ndarray]]:
    """Yield what `read_frames` does, and keep a short video's frames for `read_frames_again`.

    Only the latest video is kept.
    """
    count = estimated_frames(path) if isinstance(path, Path) and not path.is_dir() else None
    is_kept = bool(count)
    frames: list[tuple[float, np.ndarray]] = []
    for time, pixels in read_frames(path):
        is_kept = is_kept and max(count or 0, len(frames) + 1) * pixels.nbytes <= MAX_KEPT_BYTES
        if is_kept:
            frames.append((time, pixels))
        else:
            frames.clear()
        yield time, pixels
    _kept_frames.clear()
    if is_kept and isinstance(path, Path):
        _kept_frames[version_of(path)] = frames


def _kept(path: Source) -> list[tuple[float, np.ndarray]] | None:
    """Return a video's frames if they were kept and the file is unchanged."""
    with suppress(OSError):
        return _kept_frames.get(version_of(path)) if isinstance(path, Path) else None
    return None


def read_frames_again(path: Source) -> Iterator[tuple[float, np.ndarray]]:
    """Return `read_frames`, or the kept frames, whose notes have been given already."""
    kept = _kept(path)
    return iter(kept) if kept else read_frames(path)


def frame_times(path: Source) -> np.ndarray:
    """Return the (T,) times that `read_frames` yields, without converting any pixels."""
    if isinstance(path, Stack):
        return path.times
    if path.is_dir():
        return np.arange(len(frame_files(path))) / FOLDER_RATE
    with reading(path, "the video"), open_container(path) as (container, stream):
        return np.array([time for time, _ in _decode_all(Clock(container, stream))])


def quick_frame_times(path: Source) -> np.ndarray:
    """Return `frame_times` by the packets' timestamps; decode only if those are unreliable."""
    if isinstance(path, Stack) or path.is_dir():
        return frame_times(path)
    with reading(path, "the video"):
        times = _packet_times(version_of(path))
        return _build_index(version_of(path)).times if times is None else times


def estimated_frames(path: Source) -> int | None:
    """Return the number of frames by the header alone, which may be wrong; None if it is silent."""
    if isinstance(path, Stack) or path.is_dir():
        return len(frame_times(path))
    with reading(path, "the video"), open_container(path) as (container, stream):
        if 0 < stream.frames < UNKNOWN_FRAME_COUNT:
            return stream.frames
        duration = (container.duration or 0) / MICROSECONDS
        count = round(duration * float(stream.guessed_rate or DEFAULT_RATE))
        return count if count else None


def current_times(path: Source, stored: np.ndarray) -> np.ndarray:
    """Return the times of a clip's first `len(stored)` frames, or of all if it has fewer.

    `stored` holds a project's times for these frames, which may be outdated. The video is decoded
    only if its packets' timestamps do not confirm them.
    """
    if isinstance(path, Stack) or path.is_dir():
        return frame_times(path)[: len(stored)]
    with reading(path, "the video"):
        version = version_of(path)
        packet_times = _packet_times(version)
        if packet_times is not None:
            times = packet_times[: len(stored)]
            if len(times) == len(stored) and np.allclose(times, stored, 0, _TIME_TOLERANCE):
                return times
        return _build_index(version).times[: len(stored)]


def pixel_stretch(path: Source) -> tuple[float, float]:
    """Return the (width, height) of one stored pixel in the frames that `read_frames` yields."""
    if isinstance(path, Stack) or path.is_dir():
        return 1.0, 1.0
    with reading(path, "the video"), open_container(path) as (container, stream):
        _, frame = next(_decode_all(Clock(container, stream)))
        return FrameConverter(stream).stretch(frame)


def mirrored_axis(path: Path) -> tuple[int, int] | None:
    """Return `FrameConverter.mirrored_axis` for the first frame of a video file."""
    with reading(path, "the video"), open_container(path) as (container, stream), collect_notes():
        _, frame = next(_decode_all(Clock(container, stream)))
        return FrameConverter(stream).mirrored_axis(frame)


def _decode_all(clock: Clock) -> Iterator[TimedFrame]:
    """Yield every frame with its time, and then check that the video was complete."""
    frames = clock.frames(clock.packets())
    first = next(frames, None)
    if first is None:
        raise RffError("it holds no frames")
    _, frame = first
    if frame.pict_type in _PREDICTED_FRAME_TYPES and not (frame.key_frame or clock.has_pre_roll):
        note("the video starts between two key frames, so its first frames may be garbled")
    yield first
    yield from frames
    clock.check_complete()


def _decode_from(clock: Clock, seek: float, version: FileVersion) -> Iterator[TimedFrame]:
    """Yield the deinterlaced frames with their times, from a key frame near `seek` seconds.

    If the timestamps are of no use for seeking, the packets before the key frame are read and
    skipped, and the times come from an index of the whole video.
    """

    def from_key_frame(frames: Iterator[TimedFrame]) -> Iterator[TimedFrame]:
        return dropwhile(lambda timed: not timed[1].key_frame, frames)

    if _packet_times(version) is not None:
        frames = from_key_frame(clock.frames(clock.packets_from(seek)))
    else:
        index = _build_index(version)
        earlier = [
            (packet_number, frame_number)
            for packet_number, frame_number in index.key_frames
            if index.times[frame_number] <= seek + _TIME_TOLERANCE
        ]
        if not earlier:
            yield from deinterlaced(_decode_all(clock))
            return
        packet_number, frame_number = earlier[-1]
        decoded = from_key_frame(clock.frames(islice(clock.packets(), packet_number, None)))
        times = index.times[frame_number:].tolist()
        frames = zip(times, (frame for _, frame in decoded), strict=False)
    first = next(frames, None)
    if first is None:
        return
    # An interlaced frame is rebuilt from its neighbours, and the first lacks one of them.
    skipped = 1 if first[1].interlaced_frame else 0
    yield from islice(deinterlaced(chain([first], frames)), skipped, None)


@lru_cache(8)
def _packet_times(version: FileVersion) -> np.ndarray | None:
    """Return the sorted frame times by the packets' timestamps; None if these are unreliable."""
    path = version[0]
    with open_container(path) as (container, stream), collect_notes():
        clock = Clock(container, stream)
        timestamps = [packet.pts for packet in clock.packets() if not packet.is_discard]
        if None in timestamps or len(clock.offsets) > 1:
            return None
        times = np.array([clock.seconds(timestamp) for timestamp in timestamps])
    order = np.argsort(times, kind="stable")
    times = times[order]
    if (np.abs(order - np.arange(len(order))) > _MAX_REORDERING).any():
        return None
    if (np.diff(times) < MIN_FRAME_INTERVAL).any():
        return None
    with open_container(path) as (container, stream), collect_notes():
        start, _ = next(_decode_all(Clock(container, stream)))
    return times[times >= start]  # earlier packets give no frame


@dataclass(frozen=True, eq=False)
class _FrameIndex:
    """Every frame's time in seconds, and the (packet number, frame number) of each key frame."""

    times: np.ndarray
    key_frames: list[tuple[int, int]]


@lru_cache(8)
def _build_index(version: FileVersion) -> _FrameIndex:
    """Decode a whole video to find its frame times and key frames."""
    with open_container(version[0]) as (container, stream), collect_notes():
        clock = Clock(container, stream)
        times: list[float] = []
        key_frames = []
        stream.codec_context.copy_opaque = True  # a frame then carries its packet's `opaque`

        def numbered_packets() -> Iterator[Any]:
            for number, packet in enumerate(clock.packets()):
                packet.opaque = (number,) if packet.is_keyframe else None
                yield packet

        for time, frame in clock.frames(numbered_packets()):
            if frame.key_frame and frame.opaque:
                key_frames.append((frame.opaque[0], len(times)))
            times.append(time)
    return _FrameIndex(np.array(times), key_frames)


class FrameSeeker:
    """Random access to the frames of a clip whose frame times are known.

    Stepping forward decodes only one frame. A seeker can be shared by threads, pickled, and used
    after a fork.
    """

    def __init__(self, path: Source, times: np.ndarray) -> None:
        self._path = path
        self._stored_times = times
        self._frames: Iterator[tuple[float, np.ndarray]] = iter(())
        self._current: tuple[float, np.ndarray] | None = None
        self._lock = threading.Lock()
        self._pid = os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return FrameSeeker, (self._path, self._stored_times)

    def _reset_after_fork(self) -> None:
        """Abandon the reader that this process inherited.

        Its file position is shared with the parent and its decoder's threads are missing, so it can
        be neither used nor closed.
        """
        _inherited_readers.append(self._frames)
        self._frames = iter(())
        self._current = None
        self._lock = threading.Lock()
        self._pid = os.getpid()

    @cached_property
    def _times(self) -> np.ndarray:
        return current_times(self._path, self._stored_times)

    def __call__(self, index: int) -> np.ndarray:
        """Return the frame with this index as (H, W, 3) uint8 RGB."""
        if isinstance(self._path, Stack):
            return self._path(index)
        if (kept := _kept(self._path)) and index < len(kept):
            return kept[index][1]
        if self._pid != os.getpid():
            self._reset_after_fork()
        with self._lock, collect_notes():  # the notes were given when the clip was first read
            if (
                index < len(self._times)
                and self._go_to(float(self._times[index]))
                and self._current
            ):
                return self._current[1]
        raise RffError(f"{self._path} has no frame {index}; was the file replaced?")

    def _go_to(self, time: float) -> bool:
        """Make the frame at `time` the current one, and return whether there is such a frame."""
        is_just_ahead = (
            self._current is not None and 0 <= time - self._current[0] < _MAX_DECODE_AHEAD
        )
        if is_just_ahead and self._advance_to(time):
            return True
        # Seeking is inexact in some containers and fails in others, so try ever earlier starts.
        for lead in _SEEK_LEADS:
            if time - lead > self._times[0]:
                self._restart(time - lead)
                try:
                    if self._advance_to(time):
                        return True
                except RffError:
                    break
        self._restart(None)
        return self._advance_to(time)

    def _restart(self, seek: float | None) -> None:
        self._frames = read_frames(self._path, seek)
        self._current = None

    def _advance_to(self, time: float) -> bool:
        """Decode forward to `time`, and return whether a frame lies exactly there."""
        while self._current is None or self._current[0] < time - _TIME_TOLERANCE:
            self._current = next(self._frames, None)
            if self._current is None:
                return False
        return self._current[0] < time + _TIME_TOLERANCE
