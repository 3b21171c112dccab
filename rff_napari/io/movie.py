"""Writing an mp4 with given frame times and another file's sound."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .atomic import atomic_path
from .sound import sound_packets
from .video import FOLDER_RATE, Source

TICK = Fraction(1, 90000)  # s; the time base of the written video
_ENCODER_OPTIONS = {"crf": "16", "preset": "veryfast", "threads": "1", "bf": "0"}
# In the numbers of ITU-T H.273: BT.601's matrix, which readers that ignore tags assume too, at
# limited range, with BT.709's primaries and curve.
_COLOUR_TAGS = {"colorspace": 6, "color_range": 1, "color_primaries": 1, "color_trc": 1}


def frame_period(times: np.ndarray) -> float:
    """Return the median time between frames in seconds, or the default if `times` give none."""
    period = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    return period if period else 1 / FOLDER_RATE


def _frame_ticks(times: np.ndarray, period: float) -> np.ndarray:
    """Return the strictly increasing ticks from 0 at which each frame starts and the last ends."""
    ticks = np.rint((np.r_[times, times[-1] + period] - times[0]) / float(TICK)).astype(int)
    numbers = np.arange(len(ticks))
    return np.maximum.accumulate(ticks - numbers) + numbers  # no two frames on one tick


@contextmanager
def write_movie(
    path: Path, times: np.ndarray, size: int, source: Source | None
) -> Iterator[Callable[[np.ndarray], None]]:
    """Write an H.264 mp4 atomically. Yield a function to call with each frame in turn.

    A frame is (size, size, 3) uint8 RGB. `times` holds the frames' times in seconds on the clock of
    `source`, whose sound is carried over if it has any.
    """
    import av
    from av.video.reformatter import VideoReformatter

    period = frame_period(times)
    ticks = _frame_ticks(times, period)
    durations = dict(zip(ticks[:-1].tolist(), np.diff(ticks).tolist(), strict=True))
    upcoming_ticks = iter(durations)
    reformatter = VideoReformatter()
    with atomic_path(path) as partial, ExitStack() as stack:
        file = stack.enter_context(partial.open("wb"))
        output = stack.enter_context(av.open(file, "w", "mp4"))
        rate = max(Fraction(1 / period).limit_denominator(1001), Fraction(1, 1000))
        video = output.add_stream("libx264", rate, dict(_ENCODER_OPTIONS))
        encoder = video.codec_context
        encoder.width = encoder.height = size + size % 2  # 4:2:0 needs even sides
        encoder.pix_fmt = "yuv420p"
        video.time_base = encoder.time_base = TICK
        for name, value in _COLOUR_TAGS.items():
            setattr(encoder, name, value)
        sound = stack.enter_context(
            sound_packets(source, output, float(times[0]), float(ticks[-1] * TICK))
        )

        def mux(packets: list[Any]) -> None:
            for packet in packets:
                packet.duration = durations[packet.pts]
                output.mux(packet)

        sound_time = -1.0  # s; of the last sound packet that was written

        def add_frame(pixels: np.ndarray) -> None:
            nonlocal sound_time
            padded = np.pad(pixels, [(0, 1), (0, 1), (0, 0)], "edge") if size % 2 else pixels
            frame = reformatter.reformat(
                av.VideoFrame.from_ndarray(padded, "rgb24"),
                format="yuv420p",
                dst_colorspace="ITU601",
                dst_color_range="MPEG",
                threads=1,
            )
            frame.pts = next(upcoming_ticks)
            frame.time_base = TICK
            # Interleave the sound up to the time of this frame.
            while sound_time < frame.pts * TICK and (packet := next(sound, None)) is not None:
                sound_time = float(packet.pts * packet.time_base)
                output.mux(packet)
            mux(video.encode(frame))

        yield add_frame
        mux(video.encode())
        for packet in sound:
            output.mux(packet)
