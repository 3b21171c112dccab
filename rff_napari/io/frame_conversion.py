"""From decoded video frames to the RGB pixels that a player shows."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import groupby
from typing import Any

import cv2
import numpy as np

from . import colour

Timed = tuple[float, Any]
_RESERVED_MATRIX, _UNSPECIFIED_MATRIX = 3, 2
# `_orientation` of 0 to 3 counter-clockwise quarter turns.
_QUARTER_TURNS = (
    (False, False, False),
    (True, False, True),
    (False, True, True),
    (True, True, False),
)


def deinterlaced(frames: Iterable[Timed]) -> Iterator[Timed]:
    """The frames, each interlaced one replaced by a whole picture at its first field's moment."""

    def layout(timed: Timed) -> tuple[int, int, str] | None:
        frame = timed[1]
        return (frame.width, frame.height, frame.format.name) if frame.interlaced_frame else None

    for interlaced, run in groupby(frames, layout):
        yield from _filtered(run, *interlaced) if interlaced else run  # noqa: B031


def _filtered(frames: Iterable[Timed], width: int, height: int, name: str) -> Iterator[Timed]:
    import av

    graph, tick = av.filter.Graph(), Fraction(1, 25)
    graph.threads = 1
    source = graph.add_buffer(width=width, height=height, format=name, time_base=tick)
    graph.link_nodes(source, graph.add("bwdif", "mode=send_frame"), graph.add("buffersink"))
    graph.configure()
    waiting: deque[tuple[float, int, int]] = deque()

    def finished() -> Iterator[Timed]:
        while waiting:
            try:
                frame = graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                return
            time, frame.colorspace, frame.color_range = waiting.popleft()
            yield time, frame

    for number, (time, frame) in enumerate(frames):
        waiting.append((time, frame.colorspace, frame.color_range))
        frame.pts, frame.time_base = number, tick
        graph.vpush(frame)
        yield from finished()
    graph.vpush(None)
    yield from finished()


class FrameConverter:
    """Gives a stream's frames standard colours, square pixels and their intended orientation."""

    def __init__(self, stream: Any) -> None:
        from av.video.reformatter import VideoReformatter

        aspect = stream.sample_aspect_ratio
        self._aspect = aspect if aspect and abs(aspect - 1) > 0.01 and 0.25 <= aspect <= 4 else 1
        self._reformatter = VideoReformatter()

    def pixels(self, frame: Any) -> np.ndarray:
        """(H, W, 3) uint8."""
        if frame.colorspace == _RESERVED_MATRIX:
            frame.colorspace = _UNSPECIFIED_MATRIX
        tags = frame.color_primaries, frame.color_trc
        if colour.needs_conversion(*tags):
            deep = self._reformatter.reformat(frame, format="rgb48le", threads=1)
            pixels = colour.to_standard(deep.to_ndarray(), *tags)
        else:
            pixels = self._reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray()
        if self._aspect != 1:
            pixels = cv2.resize(pixels, (round(frame.width * self._aspect), frame.height))
        transposed, across, down = _orientation(frame)
        if transposed:
            pixels = cv2.transpose(pixels)
        if across or down:
            pixels = cv2.flip(pixels, -1 if across and down else int(across))
        return np.ascontiguousarray(pixels)

    def stretch(self, frame: Any) -> tuple[float, float]:
        """The width and height of a stored pixel in the displayed picture."""
        factor = round(frame.width * self._aspect) / frame.width
        return (1.0, factor) if _orientation(frame)[0] else (factor, 1.0)

    def mirrored_axis(self, frame: Any) -> tuple[int, int] | None:
        """How the displayed picture differs from one that is only turned by FFmpeg's angle.

        None if it does not; else the axis that is reversed (0 is x), and its length in pixels.
        """
        transposed, across, down = _orientation(frame)
        if (transposed + across + down) % 2 == 0:
            return None
        turned = _QUARTER_TURNS[round(frame.rotation / 90) % 4]
        axis = 0 if turned[1] != across else 1
        return axis, self.pixels(frame).shape[1 - axis]


def _orientation(frame: Any) -> tuple[bool, bool, bool]:
    """Whether to transpose the picture, and then to flip it left to right and top to bottom."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return False, False, False
    a, b, _, c, d = struct.unpack_from("5i", matrix)  # (x, y) is shown at (ax + cy, bx + dy)
    return (True, c < 0, b < 0) if abs(b) + abs(c) > abs(a) + abs(d) else (False, a < 0, d < 0)
