"""A clip's sound, carried into an mp4 in step with the pictures. It never fails the clip."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from ..core.notes import note
from .clock import Clock, has_jumped, is_broadcast
from .containers import open_container

COPIED = ("aac", "mp3", "mp3float")  # other sound is encoded as AAC
KEPT_RATES = (8000, 16000, 22050, 32000, 44100)  # others become 48 kHz
SLACK = 0.03  # s: stamps that stray less than this from the samples' count are only imprecise


@contextmanager
def sound_of(source: object, output: Any, start: float, length: float) -> Iterator[Iterator[Any]]:
    """Add a stream to `output` if `source` has sound, and give its packets with `start` at 0."""
    if not isinstance(source, Path) or source.is_dir():
        yield iter(())
        return
    with open_container(source) as (container, _):
        if not container.streams.audio:
            yield iter(())
        elif _can_copy(source):
            original = container.streams.audio[0]
            yield _copied(container, output.add_stream_from_template(original), start)
        else:
            yield _encoded(_decoded(container, _offsets(source)), output, start, length)


def _packets(container: Any) -> Iterator[Any]:
    import av

    try:
        yield from (packet for packet in container.demux(audio=0) if packet.size)
    except (av.FFmpegError, IndexError):  # PyAV's error for a stream that appears midway
        note("the sound is damaged, and ends early")


def _can_copy(source: Path) -> bool:
    """Whether an mp4 takes the packets as they are, and they follow each other without a gap."""
    import av

    with open_container(source) as (container, _):
        original = container.streams.audio[0]
        if is_broadcast(container) or getattr(original.codec_context, "name", "") not in COPIED:
            return False
        stamps = np.array([packet.pts for packet in _packets(container)], float)
        if len(stamps) < 2 or not (np.diff(stamps) > 0).all():
            return False
        even = np.linspace(stamps[0], stamps[-1], len(stamps))
        if np.abs(stamps - even).max() * float(original.time_base) > SLACK / 2:
            return False
    try:
        with open_container(source) as (container, _), av.open(io.BytesIO(), "w", "mp4") as trial:
            stream = trial.add_stream_from_template(container.streams.audio[0])
            trial.mux(list(islice(_copied(container, stream, 0), 8)))
    except (av.FFmpegError, ValueError):
        return False
    return True


def _copied(container: Any, stream: Any, start: float) -> Iterator[Any]:
    for packet in _packets(container):
        packet.pts = packet.dts = packet.pts - round(start / packet.time_base)
        packet.stream = stream
        yield packet


def _offsets(source: Path) -> list[float]:
    """What was added to the pictures' times in each stretch of the file."""
    with open_container(source) as (container, stream):
        clock = Clock(container, stream)
        if is_broadcast(container):
            for _ in clock.packets():
                pass
        return clock.offsets


def _decoded(container: Any, offsets: list[float]) -> Iterator[tuple[float | None, Any]]:
    """Each frame of sound, with its time on the pictures' clock if it has one."""
    import av

    original, offset, before, heard = container.streams.audio[0], 0.0, None, False
    if original.codec_context is None:
        return
    for packet in chain(_packets(container), [None]):
        try:
            frames = original.codec_context.decode(packet)
        except av.FFmpegError:
            if heard:  # a recording that was begun midway starts with half a packet
                note("the sound is damaged in places, which were left silent")
            continue
        for number, frame in enumerate(frames):
            time = None if number or frame.pts is None else float(frame.pts * original.time_base)
            if time is not None:
                if before is not None and has_jumped(before, time, SLACK):
                    offset = offsets[np.abs(np.add(offsets, time - before - offset)).argmin()]
                before, time = time, time + offset
            heard = True
            yield time, frame


def _encoded(
    frames: Iterator[tuple[float | None, Any]], output: Any, start: float, length: float
) -> Iterator[Any]:
    first = next(frames, None)
    if first is None:
        note("the sound cannot be decoded, and was left out")
        return iter(())
    rate = first[1].rate if first[1].rate in KEPT_RATES else 48000
    layout = "mono" if first[1].layout.nb_channels == 1 else "stereo"
    stream = output.add_stream("aac", rate, layout=layout, bit_rate=192_000)
    return _as_aac(_in_step(chain([first], frames), stream, start, length), stream)


def _in_step(
    frames: Iterator[tuple[float | None, Any]], stream: Any, start: float, length: float
) -> Iterator[np.ndarray]:
    """(channels, n) samples that run on from time 0: gaps become silence, and overlaps are cut."""
    import av

    rate, channels = stream.rate, stream.layout.nb_channels
    position, surplus, slack, form = 0.0, 0, 0.0, None
    for time, frame in frames:
        late = 0.0 if time is None else time - start - position
        if late > slack:
            if position + late > length:
                continue  # after the last picture, or a stamp that is nonsense
            silence = round(late * rate)
            for done in range(0, silence, rate):
                yield np.zeros((channels, min(rate, silence - done)), np.float32)
        elif late < -slack:
            surplus += round(-late * rate)
        position += (late if abs(late) > slack else 0) + frame.samples / frame.rate
        slack = SLACK
        if form != (form := (frame.format.name, frame.layout.name, frame.rate)):
            resampler = av.AudioResampler("fltp", stream.layout.name, rate)
        frame.pts = None
        for resampled in resampler.resample(frame):
            samples = resampled.to_ndarray()[:, surplus:]
            surplus = max(surplus - resampled.samples, 0)
            if samples.size:
                yield np.nan_to_num(samples).clip(-4, 4)


def _as_aac(chunks: Iterator[np.ndarray], stream: Any) -> Iterator[Any]:
    import av

    position = 0
    try:
        for samples in chunks:
            frame = av.AudioFrame.from_ndarray(samples, "fltp", stream.layout.name)
            frame.rate, frame.pts, frame.time_base = stream.rate, position, Fraction(1, stream.rate)
            position += frame.samples
            yield from stream.encode(frame)
    except (av.FFmpegError, ValueError):
        note(f"the sound cannot be converted, and ends at {position / stream.rate:.1f} s")
    yield from stream.encode()
