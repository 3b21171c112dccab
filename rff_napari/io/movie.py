"""Writing an mp4 with given frame times and another file's sound."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .atomic import atomic_path
from .video import FOLDER_RATE, open_container

TICK = Fraction(1, 90000)
COPIED_SOUND = ("aac", "mp3", "mp3float")  # other sound is encoded as AAC


def frame_period(times: np.ndarray) -> float:
    """The usual time from one frame to the next."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 1 / FOLDER_RATE


@contextmanager
def write_movie(
    path: Path, times: np.ndarray, size: int, source: Path
) -> Iterator[Callable[[np.ndarray], None]]:
    """Gives a function to call with each square RGB frame. `times` are on `source`'s clock."""
    import av

    period = frame_period(times)
    ticks = np.rint((np.r_[times, times[-1] + period] - times[0]) / float(TICK)).astype(int)
    durations = dict(zip(ticks[:-1].tolist(), np.diff(ticks).tolist(), strict=True))
    upcoming = iter(durations)
    with atomic_path(path) as partial, ExitStack() as stack:
        output = stack.enter_context(av.open(stack.enter_context(partial.open("wb")), "w", "mp4"))
        options = {"crf": "16", "preset": "veryfast", "threads": "1", "bf": "0"}
        video = output.add_stream("libx264", Fraction(1 / period).limit_denominator(1001), options)
        video.width = video.height = size + size % 2  # 4:2:0 needs even sides
        video.pix_fmt, video.time_base, video.codec_context.time_base = "yuv420p", TICK, TICK
        sound: Iterator[Any] = iter(())
        if not source.is_dir():
            sound = _sound(stack.enter_context(open_container(source)), output, float(times[0]))

        def mux(packets: list[Any]) -> None:
            for packet in packets:
                packet.duration = durations[packet.pts]
                output.mux(packet)

        heard = -1.0

        def add(pixels: np.ndarray) -> None:
            nonlocal heard
            even = np.pad(pixels, [(0, size % 2), (0, size % 2), (0, 0)], "edge")
            frame = av.VideoFrame.from_ndarray(even, "rgb24").reformat(format="yuv420p", threads=1)
            frame.pts, frame.time_base = next(upcoming), TICK
            while heard < frame.pts * TICK and (packet := next(sound, None)) is not None:
                heard = float(packet.pts * packet.time_base)
                output.mux(packet)
            mux(video.encode(frame))

        yield add
        mux(video.encode())
        for packet in sound:
            output.mux(packet)


def _sound(source: Any, output: Any, start: float) -> Iterator[Any]:
    """Add a sound stream to `output`, and give its packets with the first frame at time 0."""
    if not source.streams.audio:
        return iter(())
    original = source.streams.audio[0]
    if original.codec_context.name in COPIED_SOUND:
        return _copied(source, original, output.add_stream_from_template(original), start)
    rate = original.rate if original.rate in (8000, 16000, 22050, 32000, 44100) else 48000
    layout = "mono" if original.channels == 1 else "stereo"
    stream = output.add_stream("aac", rate, layout=layout, bit_rate=192_000)
    return _encoded(source, original, stream, start)


def _copied(source: Any, original: Any, stream: Any, start: float) -> Iterator[Any]:
    for packet in source.demux(original):
        if packet.pts is not None:
            packet.pts = packet.dts = packet.pts - round(start / packet.time_base)
            packet.stream = stream
            yield packet


def _encoded(source: Any, original: Any, stream: Any, start: float) -> Iterator[Any]:
    position = None
    for frame in source.decode(original):
        if position is None:
            position = round(((start if frame.time is None else frame.time) - start) * frame.rate)
        frame.pts, frame.time_base = position, Fraction(1, frame.rate)
        position += frame.samples
        yield from stream.encode(frame)
    yield from stream.encode()
