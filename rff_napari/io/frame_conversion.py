"""Converting decoded video frames to the RGB pixels that a player shows."""

import struct
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import groupby
from typing import Any

import cv2
import numpy as np

from . import colour

TimedFrame = tuple[float, Any]  # the time in seconds, and a PyAV frame

# Colour matrices, numbered as in ITU-T H.273.
_UNSPECIFIED_MATRIX = 2
_RESERVED_MATRIX = 3
_SQUARE_TOLERANCE = 0.01  # a pixel aspect ratio this close to 1 is ignored
_ASPECT_RANGE = (0.25, 4)  # and so is one outside this range
# What `_orientation` returns for 0 to 3 counter-clockwise quarter turns.
_QUARTER_TURNS = (
    (False, False, False),
    (True, False, True),
    (False, True, True),
    (True, True, False),
)


def deinterlaced(frames: Iterable[TimedFrame]) -> Iterator[TimedFrame]:
    """Yield the frames, with each interlaced one rebuilt at the moment of its first field."""

    def interlaced_layout(timed: TimedFrame) -> tuple[int, int, str] | None:
        frame = timed[1]
        if not frame.interlaced_frame:
            return None
        return frame.width, frame.height, frame.format.name

    for layout, run in groupby(frames, interlaced_layout):
        if layout is None:
            yield from run
        else:
            yield from _run_deinterlacer(run, *layout)


def _run_deinterlacer(
    frames: Iterable[TimedFrame], width: int, height: int, pixel_format: str
) -> Iterator[TimedFrame]:
    """Pass interlaced frames of one size and format through FFmpeg's bwdif filter."""
    import av

    tick = Fraction(1, 25)  # arbitrary, since the filter sees only frame numbers
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=width, height=height, format=pixel_format, time_base=tick)
    graph.link_nodes(source, graph.add("bwdif", "mode=send_frame"), graph.add("buffersink"))
    graph.configure()
    # The time, colour matrix and range of each frame in the filter, to be restored afterwards.
    pending: deque[tuple[float, int, int]] = deque()

    def pull_finished() -> Iterator[TimedFrame]:
        while pending:
            try:
                frame = graph.vpull()
            except av.BlockingIOError, av.EOFError:
                return
            time, frame.colorspace, frame.color_range = pending.popleft()
            yield time, frame

    for number, (time, frame) in enumerate(frames):
        pending.append((time, frame.colorspace, frame.color_range))
        frame.pts = number
        frame.time_base = tick
        graph.vpush(frame)
        yield from pull_finished()
    graph.vpush(None)
    yield from pull_finished()


class FrameConverter:
    """Gives a stream's frames standard colours, square pixels and their intended orientation."""

    def __init__(self, stream: Any) -> None:
        from av.video.reformatter import VideoReformatter

        aspect = stream.sample_aspect_ratio
        low, high = _ASPECT_RANGE
        self._aspect = 1
        if aspect and abs(aspect - 1) > _SQUARE_TOLERANCE and low <= aspect <= high:
            self._aspect = aspect
        self._reformatter = VideoReformatter()

    def pixels(self, frame: Any) -> np.ndarray:
        """Return a decoded frame as it is displayed, as (H, W, 3) uint8 RGB."""
        if frame.colorspace == _RESERVED_MATRIX:
            frame.colorspace = _UNSPECIFIED_MATRIX
        tags = frame.color_primaries, frame.color_trc
        if colour.needs_conversion(*tags):
            deep = self._reformatter.reformat(frame, threads=1, format="rgb48le")
            pixels = colour.to_standard(deep.to_ndarray(), *tags)
        else:
            pixels = self._reformatter.reformat(frame, threads=1, format="rgb24").to_ndarray()
        if self._aspect != 1:
            pixels = cv2.resize(pixels, (round(frame.width * self._aspect), frame.height))
        transposed, flip_x, flip_y = _orientation(frame)
        if transposed:
            pixels = cv2.transpose(pixels)
        if flip_x and flip_y:
            pixels = cv2.flip(pixels, -1)
        elif flip_x:
            pixels = cv2.flip(pixels, 1)
        elif flip_y:
            pixels = cv2.flip(pixels, 0)
        return np.ascontiguousarray(pixels)

    def stretch(self, frame: Any) -> tuple[float, float]:
        """Return the (width, height) of one stored pixel in the displayed image."""
        factor = round(frame.width * self._aspect) / frame.width
        transposed, _, _ = _orientation(frame)
        return (1.0, factor) if transposed else (factor, 1.0)

    def mirrored_axis(self, frame: Any) -> tuple[int, int] | None:
        """Return how the displayed image is mirrored, compared with one only rotated by FFmpeg.

        The result is the reversed axis (0 is x) and its length in pixels, or None if there is none.
        """
        transposed, flip_x, flip_y = _orientation(frame)
        if (transposed + flip_x + flip_y) % 2 == 0:  # an even number of reflections is a rotation
            return None
        _, rotation_flips_x, _ = _QUARTER_TURNS[round(frame.rotation / 90) % 4]
        axis = 0 if rotation_flips_x != flip_x else 1
        return axis, self.pixels(frame).shape[1 - axis]


def _orientation(frame: Any) -> tuple[bool, bool, bool]:
    """Return whether to transpose a frame, then flip it left to right, and then top to bottom."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return False, False, False
    a, b, _, c, d = struct.unpack_from("5i", matrix)  # (x, y) is shown at (ax + cy, bx + dy)
    if abs(b) + abs(c) > abs(a) + abs(d):
        return True, c < 0, b < 0
    return False, a < 0, d < 0
