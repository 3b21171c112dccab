"""Carrying a clip's sound into an mp4, synchronized with the frames.

Packets are copied if an mp4 accepts them and they have no gaps. Other sound is decoded, aligned by
its timestamps and encoded as AAC. Damaged sound gives a note, and never fails the clip.
"""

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

COPIED_CODECS = ("aac", "mp3", "mp3float")  # other sound is encoded as AAC
KEPT_SAMPLE_RATES = (8000, 16000, 22050, 32000, 44100)  # Hz
DEFAULT_SAMPLE_RATE = 48000  # Hz; all other rates are resampled to this
# FFmpeg 9's other AAC coders can loop for ever on a beep amid silence, at about 4 bits a sample.
AAC_OPTIONS = {"aac_coder": "fast"}
AAC_BITS_PER_SAMPLE = 3  # of each channel: 144 kbit/s at 48 kHz
# A timestamp that strays less than this from the count of samples is imprecise, and marks no gap.
TIMESTAMP_TOLERANCE = 0.03  # s
MAX_AMPLITUDE = 4  # full scale is 1; damaged packets can decode to any value
_TRIAL_PACKETS = 8  # how many packets are written to find out whether an mp4 accepts them


@contextmanager
def sound_packets(
    source: object, output: Any, start: float, duration: float
) -> Iterator[Iterator[Any]]:
    """Add an audio stream to `output` if `source` has sound, and yield an iterator of its packets.

    `start` is the time in `source` that becomes time 0, and `duration` is the length of the video.
    Both are in seconds.
    """
    if not isinstance(source, Path) or source.is_dir():
        yield iter(())
        return
    with open_container(source) as (container, _):
        if not container.streams.audio:
            yield iter(())
        elif _can_copy(source):
            original = container.streams.audio[0]
            yield _copy(container, output.add_stream_from_template(original), start)
        else:
            yield _reencode(_decode(container, _clock_offsets(source)), output, start, duration)


def _demux(container: Any) -> Iterator[Any]:
    """Yield the packets of the first audio stream, up to any damage."""
    import av

    try:
        yield from (packet for packet in container.demux(audio=0) if packet.size)
    except av.FFmpegError, IndexError:  # PyAV's error for a stream that appears midway
        note("the sound is damaged, and ends early")


def _can_copy(source: Path) -> bool:
    """Return whether an mp4 accepts the packets as they are, and they follow without a gap."""
    import av

    with open_container(source) as (container, _):
        original = container.streams.audio[0]
        codec = getattr(original.codec_context, "name", "")
        if is_broadcast(container) or codec not in COPIED_CODECS:
            return False
        timestamps = np.array([packet.pts for packet in _demux(container)], float)
        if len(timestamps) < 2 or not (np.diff(timestamps) > 0).all():
            return False
        even = np.linspace(timestamps[0], timestamps[-1], len(timestamps))
        if np.abs(timestamps - even).max() * float(original.time_base) > TIMESTAMP_TOLERANCE / 2:
            return False
    try:
        with open_container(source) as (container, _), av.open(io.BytesIO(), "w", "mp4") as trial:
            stream = trial.add_stream_from_template(container.streams.audio[0])
            trial.mux(list(islice(_copy(container, stream, 0), _TRIAL_PACKETS)))
    except av.FFmpegError, ValueError:
        return False
    return True


def _copy(container: Any, stream: Any, start: float) -> Iterator[Any]:
    """Yield the audio packets, assigned to the output `stream` and `start` seconds earlier."""
    for packet in _demux(container):
        packet.pts = packet.dts = packet.pts - round(start / packet.time_base)
        packet.stream = stream
        yield packet


def _clock_offsets(source: Path) -> list[float]:
    """Return the seconds that `Clock` adds to the frame times of each recording in the file."""
    with open_container(source) as (container, stream):
        clock = Clock(container, stream)
        if is_broadcast(container):
            for _ in clock.packets():
                pass
        return clock.offsets


def _decode(container: Any, offsets: list[float]) -> Iterator[tuple[float | None, Any]]:
    """Yield (seconds, audio frame) on the video's repaired clock; the time is None if unknown.

    After a jump of the clock, the one of `offsets` is used that continues the sound best.
    """
    import av

    original = container.streams.audio[0]
    offset = 0.0
    previous = None  # the last timestamp in seconds, without the offset
    has_decoded = False
    if original.codec_context is None:
        return
    for packet in chain(_demux(container), [None]):
        try:
            frames = original.codec_context.decode(packet)
        except av.FFmpegError:
            if has_decoded:  # a recording that was begun midway starts with half a packet
                note("the sound is damaged in places, which were left silent")
            continue
        for number, frame in enumerate(frames):
            time = None
            if number == 0 and frame.pts is not None:  # only a packet's first frame is timed
                stored = float(frame.pts * original.time_base)
                if previous is not None and has_jumped(previous, stored, TIMESTAMP_TOLERANCE):
                    offset = offsets[np.abs(np.add(offsets, stored - previous - offset)).argmin()]
                previous = stored
                time = stored + offset
            has_decoded = True
            yield time, frame


def _reencode(
    frames: Iterator[tuple[float | None, Any]], output: Any, start: float, duration: float
) -> Iterator[Any]:
    """Add a mono or stereo AAC stream to `output`, and return an iterator of its packets."""
    first = next(frames, None)
    if first is None:
        note("the sound cannot be decoded, and was left out")
        return iter(())
    _, frame = first
    rate = frame.rate if frame.rate in KEPT_SAMPLE_RATES else DEFAULT_SAMPLE_RATE
    channels = min(frame.layout.nb_channels, 2)
    layout = "mono" if channels == 1 else "stereo"
    bit_rate = AAC_BITS_PER_SAMPLE * rate * channels
    stream = output.add_stream("aac", rate, dict(AAC_OPTIONS), layout=layout, bit_rate=bit_rate)
    return _encode_aac(_synchronize(chain([first], frames), stream, start, duration), stream)


def _synchronize(
    frames: Iterator[tuple[float | None, Any]], stream: Any, start: float, duration: float
) -> Iterator[np.ndarray]:
    """Yield (channels, n) float32 samples that run on from `start`, in the format of `stream`.

    Gaps between the frames become silence, and overlaps are cut.
    """
    import av

    rate = stream.codec_context.rate
    layout = stream.codec_context.layout
    channels = layout.nb_channels
    position = 0.0  # s after `start` at which the next frame is expected
    overlap = 0  # samples that are still to be cut
    tolerance = 0.0  # s; the first frame is placed exactly
    resampler_input = None
    for time, frame in frames:
        delay = 0.0 if time is None else time - start - position
        if delay > tolerance:
            if position + delay > duration:
                continue  # after the last video frame, or a timestamp that is nonsense
            silence = round(delay * rate)
            for done in range(0, silence, rate):
                yield np.zeros((channels, min(rate, silence - done)), np.float32)
        elif delay < -tolerance:
            overlap += round(-delay * rate)
        correction = delay if abs(delay) > tolerance else 0
        position += correction + frame.samples / frame.rate
        tolerance = TIMESTAMP_TOLERANCE
        frame_format = (frame.format.name, frame.layout.name, frame.rate)
        if frame_format != resampler_input:
            resampler_input = frame_format
            resampler = av.AudioResampler("fltp", layout.name, rate)
        frame.pts = None
        for resampled in resampler.resample(frame):
            samples = resampled.to_ndarray()[:, overlap:]
            overlap = max(overlap - resampled.samples, 0)
            if samples.size:
                yield np.nan_to_num(samples).clip(-MAX_AMPLITUDE, MAX_AMPLITUDE)


def _encode_aac(chunks: Iterator[np.ndarray], stream: Any) -> Iterator[Any]:
    """Encode consecutive chunks of (channels, n) samples, and yield the packets."""
    import av

    encoder = stream.codec_context
    position = 0
    try:
        for samples in chunks:
            frame = av.AudioFrame.from_ndarray(samples, "fltp", encoder.layout.name)
            frame.rate = encoder.rate
            frame.pts = position
            frame.time_base = Fraction(1, encoder.rate)
            position += frame.samples
            yield from stream.encode(frame)
    except av.FFmpegError, ValueError:
        note(f"the sound cannot be converted, and ends at {position / encoder.rate:.1f} s")
    yield from stream.encode()
