"""Working out when each frame of a video is shown, whatever its container fails to record.

A packet has a presentation timestamp (`pts`) and a decoding timestamp (`dts`), both counted in
ticks of the stream's time base. They cannot be used as they are: AVI and ASF store only decoding
times, an AVI may round its frames into slots of another rate, and in MPEG streams that were joined
the clock jumps. `Clock` repairs the timestamps, and gives frames strictly increasing times.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.notes import note

DEFAULT_RATE = 25.0  # frames a second, where a clip states none
LONGEST_PAUSE = 10.0  # s; a broadcast clock that leaps further has been reset
MIN_FRAME_INTERVAL = 1e-4  # s; frames that are closer have the same timestamp
UNKNOWN_FRAME_COUNT = 1 << 30  # a header's count from here up is a placeholder, as in a piped AVI
MICROSECONDS = 1e6  # in a second; the unit of a container's duration

# A video is refused if it ends more than TRUNCATION_SLACK before this fraction of its duration.
MIN_COMPLETE_FRACTION = 0.9
TRUNCATION_SLACK = 0.5  # s
DURATION_TOLERANCE = 0.2  # s by which the frames may fall short of the header without a note

_BROADCAST_FORMATS = ("mpeg", "mpegts")  # their files can be cut and joined as plain bytes
_DECODING_TIME_FORMATS = ("avi", "asf")  # they store no presentation times
_UNRELIABLE_AFTER_SEEK = 3  # packets, in an MPEG program stream
_MAX_PENDING_TIMESTAMPS = 64
_MAX_SLOT_ERROR = 0.75  # slots by which an AVI's frame may miss the even spacing


def is_broadcast(container: Any) -> bool:
    """Return whether the container's clock may start again in the middle of the file."""
    return container.format.name in _BROADCAST_FORMATS


def has_jumped(before: float, after: float, period: float) -> bool:
    """Return whether a broadcast clock was reset between the times of two packets.

    `period` is how long a packet lasts. All three are in seconds.
    """
    return not -2 * period < after - before < LONGEST_PAUSE


class Clock:
    """Repairs the timestamps of a video stream's packets, and times the decoded frames.

    Attributes
    ----------
    period
        The nominal time between two frames, in seconds.
    offsets
        The seconds that were added to the times of each recording in a joined file.
    has_pre_roll
        Whether a key frame was decoded but not shown, as in a trimmed mp4.
    """

    def __init__(self, container: Any, stream: Any) -> None:
        if stream.codec_context is None:
            raise RffError("its video is in a codec that cannot be decoded")
        self._container = container
        self._stream = stream
        self._format = container.format.name
        self._tick = float(stream.time_base)  # s
        self.period = 1 / float(stream.guessed_rate or DEFAULT_RATE)
        self.offsets = [0.0]
        self.has_pre_roll = False
        self._avi_spacing = _even_avi_spacing(stream) if self._format == "avi" else None
        # FLV and Matroska state one duration for the whole file, which any stream may fill.
        self._has_shared_duration = self._format == "flv" or self._format.startswith("matroska")
        self._packet_count = 0
        self._last_decoding_time: float | None = None  # s, without the offset
        self._video_end = -np.inf  # ticks
        self._other_streams_end = 0.0  # s

    def seconds(self, timestamp: int) -> float:
        """Convert a packet's timestamp to seconds, rounded to microseconds."""
        if self._avi_spacing:
            slots, spacing = self._avi_spacing
            return round(float(slots[0] + slots.searchsorted(timestamp) * spacing) * self._tick, 6)
        return round(timestamp * self._tick, 6)

    def packets_from(self, time: float) -> Iterator[Any]:
        """Seek, and yield the packets from about `time` on, in seconds.

        This works only for files whose timestamps need no repair.
        """
        to_skip = 0
        if self._format == "mpeg":
            # A program stream is entered in the middle of a frame, whose rest takes the next one's
            # timestamp. FFmpeg counts on from there until packets bring timestamps of their own.
            to_skip = _UNRELIABLE_AFTER_SEEK
            time -= (to_skip + 2) * self.period
        self._container.seek(round(time / self._tick), stream=self._stream)
        for packet in self.packets(repair_jumps=False):
            if to_skip and packet.pos is not None:
                to_skip -= 1
            if not to_skip:
                yield packet

    def packets(self, *, repair_jumps: bool = True) -> Iterator[Any]:
        """Yield the stream's packets in stored order, with `pts` repaired as far as it can be."""
        if self._has_shared_duration:
            packets = self._container.demux()
        else:
            packets = self._container.demux(self._stream)
        for packet in packets:
            if not packet.size:
                continue
            if packet.stream_index != self._stream.index:
                if packet.pts is not None:
                    end = (packet.pts + (packet.duration or 0)) * packet.time_base
                    self._other_streams_end = max(self._other_streams_end, float(end))
                continue
            if self._format in _DECODING_TIME_FORMATS:
                packet.pts = packet.dts
            elif repair_jumps and self._format in _BROADCAST_FORMATS:
                self._repair_jump(packet)
            if packet.pts is not None:
                duration = max(packet.duration or 0, self.period / self._tick)
                self._video_end = max(self._video_end, packet.pts + duration)
            if packet.is_keyframe and packet.is_discard:
                self.has_pre_roll = True
            self._packet_count += 1
            yield packet

    def _repair_jump(self, packet: Any) -> None:
        """Shift `pts` so that the packets after a jump of the clock follow those before it."""
        dts = packet.pts if packet.dts is None else packet.dts
        if dts is None:
            return
        if packet.pts is not None and has_jumped(0, (packet.pts - dts) * self._tick, self.period):
            packet.pts = None  # FFmpeg guessed it from a packet beyond the jump
        previous = self._last_decoding_time
        if previous is not None and has_jumped(previous, dts * self._tick, self.period):
            decoded = previous + self.offsets[-1]
            shown = decoded + (1 + self._stream.codec_context.reorder_depth) * self.period
            first = dts if packet.pts is None else packet.pts
            self.offsets.append(max(self._video_end * self._tick, shown) - first * self._tick)
        # Timestamps before the first key frame may be guesses.
        if previous is not None or packet.is_keyframe:
            self._last_decoding_time = dts * self._tick
        if packet.pts is not None:
            packet.pts += round(self.offsets[-1] / self._tick)

    def frames(self, packets: Iterable[Any]) -> Iterator[tuple[float, Any]]:
        """Decode `packets`, and yield (seconds, frame) in display order.

        The times increase strictly. If frames are lost or corrupt, a note says where.
        """
        previous = None
        damage_times: list[float] = []
        for timestamp, frame in self._decode(packets):
            if frame is None:
                # What precedes the first key frame of a recording begun midway is no damage.
                if previous is not None:
                    damage_times.append(previous)
                continue
            time = None if timestamp is None else self.seconds(timestamp)
            if previous is None:
                if time is None:
                    time = 0.0
                start = time
            elif time is None or time < previous + MIN_FRAME_INTERVAL:
                time = round(previous + self.period, 6)
            if frame.is_corrupt:
                damage_times.append(time)
            previous = time
            yield time, frame
        if damage_times:
            first_damage = damage_times[0] - start
            note(f"the video is damaged at {first_damage:.2f} s; frames are lost or garbled")

    def _decode(self, packets: Iterable[Any]) -> Iterator[tuple[int | None, Any]]:
        """Yield (timestamp, frame), or (None, None) for a packet that cannot be decoded.

        Where the timestamps merely count the packets, B-frames carry them out of order. The frames
        themselves leave the decoder in order, so each takes the earliest timestamp still pending.
        """
        import av

        decoder = self._stream.codec_context
        pending: deque[int] = deque(maxlen=_MAX_PENDING_TIMESTAMPS)
        is_counting = not is_broadcast(self._container)  # true while no timestamp has decreased
        latest = -np.inf
        for packet in chain(packets, [None]):  # None drains the decoder
            if is_counting and packet is not None:
                is_counting = packet.pts is not None and packet.pts >= latest
                if is_counting and not packet.is_discard:
                    latest = packet.pts
                    pending.append(packet.pts)
            try:
                frames = decoder.decode(packet)
            except av.FFmpegError:
                yield None, None
                continue
            delay = decoder.reorder_depth  # frames by which its output lags behind the packets
            if is_counting and delay:
                still_in_decoder = 0 if packet is None else delay
                while frames and len(pending) > len(frames) + still_in_decoder:
                    pending.popleft()  # its packet gave no frame
                for frame in frames:
                    yield (pending.popleft() if pending else None), frame
            else:
                for _ in range(min(len(frames), len(pending))):
                    pending.popleft()
                for frame in frames:
                    yield frame.pts, frame

    def check_complete(self) -> None:
        """After the last packet, refuse a video that lacks much of its end, or note a small loss.

        Decoders stop quietly where a file is cut off, so this compares with the header's duration.
        It also notes if the file was joined from several recordings.
        """
        actual, stated = self._durations()
        problem = f"cut short: the frames end at {actual:.1f} s of {stated:.1f} s"
        if 0 < actual < MIN_COMPLETE_FRACTION * stated - TRUNCATION_SLACK:
            raise RffError(f"it is {problem}")
        if 0 < actual < stated - max(DURATION_TOLERANCE, 3 * self.period):
            note(f"the video is {problem}")
        if len(self.offsets) > 1:
            note(f"the video is joined from {len(self.offsets)} recordings, whose clocks differ")

    def _durations(self) -> tuple[float, float]:
        """Return the seconds that were read, and those that the header states (≤ 0 if none)."""
        stream = self._stream
        actual_end = self._video_end * self._tick
        stated_end = 0.0
        lacks_packets = self._packet_count < stream.frames
        if self._format == "avi":
            # FFmpeg shortens `duration` to fit the file, but leaves the frame count.
            if stream.frames < UNKNOWN_FRAME_COUNT:
                stated_end = stream.frames * self._tick
        elif self._has_shared_duration:
            actual_end = max(actual_end, self._other_streams_end)
            stated_end = (self._container.duration or 0) / MICROSECONDS
        elif stream.duration and (self._format == "mxf" or lacks_packets):
            stated_end = (stream.duration + (stream.start_time or 0)) * self._tick
        start = max((stream.start_time or 0) * self._tick, 0)
        # An FLV states either its duration or its end, as its writer chose.
        if self._format == "flv" and abs(stated_end - actual_end) > DURATION_TOLERANCE:
            return actual_end - start, stated_end
        return actual_end - start, stated_end - start


def _even_avi_spacing(stream: Any) -> tuple[np.ndarray, float] | None:
    """Return the filled slots and their mean distance, if an AVI's frames come at another rate.

    An AVI has slots at one rate. Frames at a lower rate are rounded into them, which leaves slots
    empty in a regular pattern and would make the times stutter. Return None for any other AVI.
    """
    entries = stream.index_entries
    if len(entries) < 8 or entries[-1].timestamp - entries[0].timestamp < len(entries) + 2:
        return None  # too few frames, or too few empty slots, to show a pattern
    slots = np.array([entry.timestamp for entry in entries])
    steps = np.diff(slots)
    # Rounding gives steps of two lengths that differ by one, and the longer one recurs.
    if np.ptp(steps) != 1 or (steps > steps.min()).sum() < 3:
        return None
    numbers = np.arange(len(slots))
    spacing, phase = np.polyfit(numbers, slots, 1)
    if np.abs(slots - phase - spacing * numbers).max() > _MAX_SLOT_ERROR:
        return None
    return slots, float(spacing)
