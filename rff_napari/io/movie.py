"""Writing an mp4 with given frame times and another file's sound."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .atomic import atomic_path
from .sound import sound_of
from .video import FOLDER_RATE, Source

TICK = Fraction(1, 90000)
# In the numbers of ITU-T H.273: BT.601's matrix, which readers that ignore tags assume too, at
# limited range, with BT.709's primaries and curve.
_COLOUR_TAGS = {"colorspace": 6, "color_range": 1, "color_primaries": 1, "color_trc": 1}


def frame_period(times: np.ndarray) -> float:
    """The usual time from one frame to the next."""
    return (float(np.median(np.diff(times))) if len(times) > 1 else 0) or 1 / FOLDER_RATE


@contextmanager
def write_movie(
    path: Path, times: np.ndarray, size: int, source: Source | None
) -> Iterator[Callable[[np.ndarray], None]]:
    """Gives a function to call with each square RGB frame. `times` are on `source`'s clock."""
    import av
    from av.video.reformatter import VideoReformatter

    period, places = frame_period(times), np.arange(len(times) + 1)
    ticks = np.rint((np.r_[times, times[-1] + period] - times[0]) / float(TICK)).astype(int)
    ticks = np.maximum.accumulate(ticks - places) + places  # no two frames on one tick
    durations = dict(zip(ticks[:-1].tolist(), np.diff(ticks).tolist(), strict=True))
    upcoming, reformatter = iter(durations), VideoReformatter()
    with atomic_path(path) as partial, ExitStack() as stack:
        output = stack.enter_context(av.open(stack.enter_context(partial.open("wb")), "w", "mp4"))
        options = {"crf": "16", "preset": "veryfast", "threads": "1", "bf": "0"}
        rate = max(Fraction(1 / period).limit_denominator(1001), Fraction(1, 1000))
        video = output.add_stream("libx264", rate, options)
        video.width = video.height = size + size % 2  # 4:2:0 needs even sides
        video.pix_fmt, video.time_base, video.codec_context.time_base = "yuv420p", TICK, TICK
        for name, value in _COLOUR_TAGS.items():
            setattr(video.codec_context, name, value)
        sound = stack.enter_context(
            sound_of(source, output, float(times[0]), float(ticks[-1] * TICK))
        )

        def mux(packets: list[Any]) -> None:
            for packet in packets:
                packet.duration = durations[packet.pts]
                output.mux(packet)

        heard = -1.0

        def add(pixels: np.ndarray) -> None:
            nonlocal heard
            even = np.pad(pixels, [(0, 1), (0, 1), (0, 0)], "edge") if size % 2 else pixels
            frame = reformatter.reformat(
                av.VideoFrame.from_ndarray(even, "rgb24"),
                format="yuv420p",
                dst_colorspace="ITU601",
                dst_color_range="MPEG",
                threads=1,
            )
            frame.pts, frame.time_base = next(upcoming), TICK
            while heard < frame.pts * TICK and (packet := next(sound, None)) is not None:
                heard = float(packet.pts * packet.time_base)
                output.mux(packet)
            mux(video.encode(frame))

        yield add
        mux(video.encode())
        for packet in sound:
            output.mux(packet)
