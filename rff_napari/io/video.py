"""Reading the frames of a video file, a folder of images or an array."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.notes import collecting, note
from . import containers, images
from .clock import DEFAULT_RATE, Clock
from .containers import Version, open_container, version_of
from .frame_conversion import FrameConverter, Timed, deinterlaced
from .limits import reading
from .stacks import Stack

Source = Path | Stack
SUFFIXES = containers.SUFFIXES
FOLDER_RATE = DEFAULT_RATE
_SAME_TIME = 5e-5
_PREDICTED = (2, 3)  # FFmpeg's numbers for P- and B-frames
_inherited: list[Any] = []


def is_clip(path: Source) -> bool:
    """Whether an input is a video or a folder of frames, rather than a photo."""
    return isinstance(path, Stack) or path.is_dir() or containers.is_video(path)


def natural_order(path: Path) -> list[Any]:
    """A sort key that puts frame2 before frame10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if k % 2 else part.casefold() for k, part in enumerate(parts)]


def frame_files(folder: Path) -> list[Path]:
    """The images directly in a folder, in order."""
    found = (
        p for p in folder.iterdir() if p.suffix.lower() in images.SUFFIXES and p.name[0] != "."
    )
    return sorted(found, key=natural_order)


def read_frames(path: Source, seek: float | None = None) -> Iterator[tuple[float, np.ndarray]]:
    """Each frame's time in seconds and its upright RGB pixels, from a key frame near `seek`.

    The times increase strictly, and do not depend on where the reading began.
    """
    if isinstance(path, Stack):
        for index in range(path.times.searchsorted((seek or 0) - _SAME_TIME), len(path)):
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
        clock, display = Clock(container, stream), FrameConverter(stream)
        images.require_pixels(stream.codec_context.width * stream.codec_context.height)
        if container.format.name == "asf" and containers.lacks_its_end(path):
            note("the video is cut short: the file is smaller than its header says")
        frames = deinterlaced(_all(clock)) if seek is None else _from(clock, seek, version_of(path))
        for time, frame in frames:
            yield time, display.pixels(frame)


def frame_times(path: Source) -> np.ndarray:
    """The times that `read_frames` gives, without the cost of the pixels."""
    if isinstance(path, Stack):
        return path.times
    if path.is_dir():
        return np.arange(len(frame_files(path))) / FOLDER_RATE
    with reading(path, "the video"), open_container(path) as (container, stream):
        return np.array([time for time, _ in _all(Clock(container, stream))])


def estimated_frames(path: Source) -> int | None:
    """From the header alone, which may be wrong or silent."""
    if isinstance(path, Stack) or path.is_dir():
        return len(frame_times(path))
    with reading(path, "the video"), open_container(path) as (container, stream):
        by_length = (container.duration or 0) / 1e6 * float(stream.guessed_rate or DEFAULT_RATE)
        return (stream.frames if 0 < stream.frames < 1 << 30 else round(by_length)) or None


def current_times(path: Source, stored: np.ndarray) -> np.ndarray:
    """The times of a clip's first `len(stored)` frames; fewer if it has fewer.

    A project may hold other times for the same frames. They are decoded only if it does.
    """
    if isinstance(path, Stack) or path.is_dir():
        return frame_times(path)[: len(stored)]
    with reading(path, "the video"):
        version = version_of(path)
        stamps = _stamps(version)
        if stamps is not None:
            times = stamps[: len(stored)]
            if len(times) == len(stored) and np.allclose(times, stored, 0, _SAME_TIME):
                return times
        return _index(version).times[: len(stored)]


def pixel_stretch(path: Source) -> tuple[float, float]:
    """The width and height of a clip's stored pixel in the frames that `read_frames` gives."""
    if isinstance(path, Stack) or path.is_dir():
        return 1.0, 1.0
    with reading(path, "the video"), open_container(path) as (container, stream):
        return FrameConverter(stream).stretch(next(_all(Clock(container, stream)))[1])


def mirrored_axis(path: Path) -> tuple[int, int] | None:
    """`FrameConverter.mirrored_axis` of a video file."""
    with reading(path, "the video"), open_container(path) as (container, stream), collecting():
        return FrameConverter(stream).mirrored_axis(next(_all(Clock(container, stream)))[1])


def _all(clock: Clock) -> Iterator[Timed]:
    frames = clock.frames(clock.packets())
    first = next(frames, None)
    if first is None:
        raise RffError("it holds no frames")
    if first[1].pict_type in _PREDICTED and not (first[1].key_frame or clock.has_pre_roll):
        note("the video starts between two key frames, so its first frames may be garbled")
    yield first
    yield from frames
    clock.require_whole()


def _from(clock: Clock, seek: float, version: Version) -> Iterator[Timed]:
    """The frames from a key frame near `seek`."""

    def from_key(frames: Iterator[Timed]) -> Iterator[Timed]:
        return dropwhile(lambda timed: not timed[1].key_frame, frames)

    if _stamps(version) is not None:
        frames = from_key(clock.frames(clock.packets_from(seek)))
    else:
        index = _index(version)
        earlier = [key for key in index.keys if index.times[key[1]] <= seek + _SAME_TIME]
        if not earlier:
            yield from deinterlaced(_all(clock))
            return
        packet, number = earlier[-1]
        decoded = from_key(clock.frames(islice(clock.packets(), packet, None)))
        frames = zip(index.times[number:].tolist(), (frame for _, frame in decoded), strict=False)
    for first in frames:
        # An interlaced frame is rebuilt from its neighbours, and the first lacks one of them.
        yield from islice(deinterlaced(chain([first], frames)), first[1].interlaced_frame, None)


@lru_cache(8)
def _stamps(version: Version) -> np.ndarray | None:
    """The frames' times as the packets give them; None if those cannot be used for seeking."""
    with open_container(version[0]) as (container, stream), collecting():
        clock = Clock(container, stream)
        stamps = [packet.pts for packet in clock.packets() if not packet.is_discard]
        if None in stamps or len(clock.offsets) > 1:
            return None
        times = np.array([clock.seconds(stamp) for stamp in stamps])
    # No codec shows a picture more than 16 places from where it is stored.
    order = np.argsort(times, kind="stable")
    if (np.abs(order - np.arange(len(order))) > 16).any() or (np.diff(times[order]) < 1e-4).any():
        return None
    with open_container(version[0]) as (container, stream), collecting():
        start = next(_all(Clock(container, stream)))[0]
    return times[order][times[order] >= start]


@dataclass(frozen=True, eq=False)
class _Index:
    """Every frame's time, and for each key frame the numbers of its packet and of itself."""

    times: np.ndarray
    keys: list[tuple[int, int]]


@lru_cache(8)
def _index(version: Version) -> _Index:
    with open_container(version[0]) as (container, stream), collecting():
        clock, times, keys = Clock(container, stream), list[float](), []
        stream.codec_context.copy_opaque = True

        def numbered() -> Iterator[Any]:
            for number, packet in enumerate(clock.packets()):
                packet.opaque = (number,) if packet.is_keyframe else None
                yield packet

        for time, frame in clock.frames(numbered()):
            if frame.key_frame and frame.opaque:
                keys.append((frame.opaque[0], len(times)))
            times.append(time)
    return _Index(np.array(times), keys)


class FrameSeeker:
    """Any frame of a clip whose frame times are known. Stepping forward decodes one frame."""

    def __init__(self, path: Source, times: np.ndarray) -> None:
        self._path, self._stored = path, times
        self._frames: Iterator[tuple[float, np.ndarray]] = iter(())
        self._latest: tuple[float, np.ndarray] | None = None
        self._lock, self._process = threading.Lock(), os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return FrameSeeker, (self._path, self._stored)

    def _start_afresh(self) -> None:
        """After a fork, the open file's position is shared with the parent, and the decoder's
        threads are missing: it can be neither used nor closed."""
        _inherited.append(self._frames)
        self._frames, self._latest = iter(()), None
        self._lock, self._process = threading.Lock(), os.getpid()

    @cached_property
    def _times(self) -> np.ndarray:
        return current_times(self._path, self._stored)

    def __call__(self, index: int) -> np.ndarray:
        """The pixels of a frame."""
        if isinstance(self._path, Stack):
            return self._path(index)
        if self._process != os.getpid():
            self._start_afresh()
        with self._lock, collecting():  # the notes were given when the clip was first read
            if index < len(self._times) and self._go_to(float(self._times[index])) and self._latest:
                return self._latest[1]
        raise RffError(f"{self._path} has no frame {index}; was the file replaced?")

    def _go_to(self, wanted: float) -> bool:
        if self._latest and 0 <= wanted - self._latest[0] < 1 and self._advance_to(wanted):
            return True
        # Seeking is inexact in some containers and fails in others, so try ever earlier starts.
        for back in (0, 0.2, 1, 4, 20):
            if wanted - back > self._times[0]:
                self._frames, self._latest = read_frames(self._path, wanted - back), None
                try:
                    if self._advance_to(wanted):
                        return True
                except RffError:
                    break
        self._frames, self._latest = read_frames(self._path), None
        return self._advance_to(wanted)

    def _advance_to(self, wanted: float) -> bool:
        while self._latest is None or self._latest[0] < wanted - _SAME_TIME:
            self._latest = next(self._frames, None)
            if self._latest is None:
                return False
        return self._latest[0] < wanted + _SAME_TIME
