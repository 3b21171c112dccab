"""When each picture of a video is shown, whatever its container fails to record."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.notes import note

DEFAULT_RATE = 25.0
LONGEST_PAUSE = 10.0  # s: a broadcast clock that leaps further has been set anew
_BROADCAST = ("mpeg", "mpegts")  # their files can be cut and joined as plain bytes
_DECODING_TIMES_ONLY = ("avi", "asf")


def is_broadcast(container: Any) -> bool:
    """Whether the container's clock may start again in the middle of the file."""
    return container.format.name in _BROADCAST


def has_jumped(before: float, after: float, step: float) -> bool:
    """Whether a broadcast clock was set anew between two packets, which last `step` seconds."""
    return not -2 * step < after - before < LONGEST_PAUSE


class Clock:
    """Stamps a video stream's packets with times that run on, and times the decoded frames.

    `offsets` holds the seconds that were added to each stretch of a file that was joined.
    `has_pre_roll` is whether a key frame was decoded but not shown, as in a trimmed mp4.
    """

    def __init__(self, container: Any, stream: Any) -> None:
        if stream.codec_context is None:
            raise RffError("its video is in a codec that cannot be decoded")
        self._container, self._stream = container, stream
        self._tick = float(stream.time_base)
        self.step = 1 / float(stream.guessed_rate or DEFAULT_RATE)
        self.offsets = [0.0]
        self.has_pre_roll = False
        self._spacing = _even_spacing(stream) if container.format.name == "avi" else None
        self._count = 0
        self._before: float | None = None  # when the last packet was to be decoded, by its clock
        self._end = -np.inf  # of the pictures, in ticks
        self._others_end = 0.0  # of the other streams, in seconds

    def seconds(self, stamp: int) -> float:
        """The time of a packet's stamp."""
        if self._spacing:
            slots, spacing = self._spacing
            return round(float(slots[0] + slots.searchsorted(stamp) * spacing) * self._tick, 6)
        return round(stamp * self._tick, 6)

    def packets_from(self, time: float) -> Iterator[Any]:
        """The packets from about `time` on. Only for files whose stamps need no mending."""
        doubtful = 3 if self._container.format.name == "mpeg" else 0
        time -= (doubtful + 2) * self.step if doubtful else 0
        self._container.seek(round(time / self._tick), stream=self._stream)
        for packet in self.packets(joining=False):
            # A program stream is entered in the middle of a picture, whose rest takes the next
            # one's stamp. FFmpeg counts on from there until packets bring stamps of their own.
            doubtful -= bool(doubtful) and packet.pos is not None
            if not doubtful:
                yield packet

    def packets(self, *, joining: bool = True) -> Iterator[Any]:
        """The stream's packets in stored order, with `pts` mended as far as it can be."""
        name = self._container.format.name
        watched = () if name == "flv" or name.startswith("matroska") else (self._stream,)
        for packet in self._container.demux(*watched):
            if not packet.size:
                continue
            if packet.stream_index != self._stream.index:
                if packet.pts is not None:
                    end = (packet.pts + (packet.duration or 0)) * packet.time_base
                    self._others_end = max(self._others_end, float(end))
                continue
            if name in _DECODING_TIMES_ONLY:
                packet.pts = packet.dts
            elif joining and name in _BROADCAST:
                self._run_on(packet)
            if packet.pts is not None:
                length = max(packet.duration or 0, self.step / self._tick)
                self._end = max(self._end, packet.pts + length)
            if packet.is_keyframe and packet.is_discard:
                self.has_pre_roll = True
            self._count += 1
            yield packet

    def _run_on(self, packet: Any) -> None:
        """Move a packet that follows a jump of the clock to just after the pictures before it."""
        stamp = packet.pts if packet.dts is None else packet.dts
        if stamp is None:
            return
        if packet.pts is not None and has_jumped(0, (packet.pts - stamp) * self._tick, self.step):
            packet.pts = None  # FFmpeg guessed it from a packet beyond the jump
        if self._before is not None and has_jumped(self._before, stamp * self._tick, self.step):
            decoded = self._before + self.offsets[-1]
            shown = decoded + (1 + self._stream.codec_context.reorder_depth) * self.step
            first = stamp if packet.pts is None else packet.pts
            self.offsets.append(max(self._end * self._tick, shown) - first * self._tick)
        if self._before is not None or packet.is_keyframe:  # earlier stamps may be guesses
            self._before = stamp * self._tick
        if packet.pts is not None:
            packet.pts += round(self.offsets[-1] / self._tick)

    def frames(self, packets: Iterable[Any]) -> Iterator[tuple[float, Any]]:
        """The pictures in the order in which they are shown, at strictly increasing times."""
        last, damaged = None, list[float]()
        for stamp, frame in self._decoded(packets):
            if frame is None:
                # What precedes the first key frame of a recording begun midway is no damage.
                damaged += [] if last is None else [last]
                continue
            time = None if stamp is None else self.seconds(stamp)
            if time is None or (last is not None and time < last + 1e-4):
                time = 0.0 if last is None else round(last + self.step, 6)
            if last is None:
                start = time
            if frame.is_corrupt:
                damaged.append(time)
            last = time
            yield time, frame
        if damaged:
            note(f"the video is damaged at {damaged[0] - start:.2f} s; frames are lost or garbled")

    def _decoded(self, packets: Iterable[Any]) -> Iterator[tuple[int | None, Any]]:
        """Each frame with its stamp, and None in place of a frame that cannot be decoded.

        Where the stamps only count the packets, B-frames carry them out of order. The frames
        themselves leave the decoder in order, so each takes the earliest stamp still waiting.
        """
        import av

        decoder = self._stream.codec_context
        waiting: deque[int] = deque(maxlen=64)
        counting, latest = not is_broadcast(self._container), -np.inf
        for packet in chain(packets, [None]):  # None drains the decoder
            if counting and packet is not None:
                counting = packet.pts is not None and packet.pts >= latest
                if counting and not packet.is_discard:
                    waiting.append(latest := packet.pts)
            try:
                frames = decoder.decode(packet)
            except av.FFmpegError:
                yield None, None
                continue
            delay = decoder.reorder_depth
            if not (counting and delay):
                for _ in range(min(len(frames), len(waiting))):
                    waiting.popleft()
                yield from ((frame.pts, frame) for frame in frames)
                continue
            while frames and len(waiting) > len(frames) + (0 if packet is None else delay):
                waiting.popleft()  # its packet gave no frame
            yield from ((waiting.popleft() if waiting else None, frame) for frame in frames)

    def require_whole(self) -> None:
        """Decoders stop quietly at a cut, so compare with the length that the header promises."""
        stream, name = self._stream, self._container.format.name
        reached, promised = self._end * self._tick, 0.0
        if name == "avi":  # FFmpeg shortens `duration` to fit the file; a piped file has no count
            promised = stream.frames * self._tick if stream.frames < 1 << 30 else 0
        elif name == "flv" or name.startswith("matroska"):
            reached = max(reached, self._others_end)
            promised = (self._container.duration or 0) / 1e6
        elif stream.duration and (name == "mxf" or (name != "gif" and self._count < stream.frames)):
            promised = (stream.duration + (stream.start_time or 0)) * self._tick
        start = max((stream.start_time or 0) * self._tick, 0)
        # An FLV states its length or its end, as its writer chose.
        is_length = name == "flv" and abs(promised - reached) > 0.2
        reached, promised = reached - start, promised - (0 if is_length else start)
        lack = f"cut short: the frames end at {reached:.1f} s of {promised:.1f} s"
        if 0 < reached < 0.9 * promised - 0.5:
            raise RffError(f"it is {lack}")
        if 0 < reached < promised - max(0.2, 3 * self.step):
            note(f"the video is {lack}")
        if len(self.offsets) > 1:
            note(f"the video is joined from {len(self.offsets)} recordings, whose clocks differ")


def _even_spacing(stream: Any) -> tuple[np.ndarray, float] | None:
    """The filled slots and their mean distance, for an AVI whose pictures come at another rate.

    An AVI has slots at one rate. Pictures at a lower one are rounded into them, which leaves
    slots empty in a regular pattern and would make the times stutter.
    """
    entries = stream.index_entries
    if len(entries) < 8 or entries[-1].timestamp - entries[0].timestamp < len(entries) + 2:
        return None
    slots = np.array([entry.timestamp for entry in entries])
    if np.ptp(np.diff(slots)) != 1 or (np.diff(slots) > np.diff(slots).min()).sum() < 3:
        return None
    spacing, phase = np.polyfit(np.arange(len(slots)), slots, 1)
    if np.abs(slots - phase - spacing * np.arange(len(slots))).max() > 0.75:
        return None
    return slots, float(spacing)
