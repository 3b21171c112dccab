"""Placing the rows of a landmark file in the frames of a clip."""

from __future__ import annotations

import numpy as np

from ..core.errors import RffError
from ..core.notes import note
from ..io.clock import DEFAULT_RATE
from ..io.row_labels import RowLabels

LONGEST_PERIOD = 1.0  # s from one frame to the next; a longer one is not in seconds
SHORTEST_PERIOD = 0.001  # s
LONGEST_LEAD_IN = 1500  # frames bridged before the first row; a later table is an excerpt
MAX_FRAMES_PER_ROW = 1000  # a sparser table has a wrong frame number
RATE_TOLERANCE = 0.03  # 24 and 25 frames a second differ by more


def frame_numbers(labels: RowLabels, count: int) -> np.ndarray:
    """(count,): each row's frame as the file numbers it, or else counted from 0."""
    if labels.frames is not None:
        return labels.frames
    if (times := _times_in_place_of_frames(labels)) is not None:
        return np.unique(times, return_inverse=True)[1]
    if labels.ids is None:
        return np.arange(count)
    numbers, frame, present = [], 0, set[str]()
    for person in labels.ids.tolist():  # a frame ends where a person is listed again
        if present and (not person or person in present or "" in present):
            frame, present = frame + 1, set()
        present.add(person)
        numbers.append(frame)
    return np.array(numbers)


def place_in_clip(
    labels: RowLabels, count: int, times: np.ndarray, *, are_measured: bool
) -> np.ndarray:
    """(count,): the index of each row's frame in a clip with these `times`.

    The times of a folder of images are only assumed, not measured.
    """
    numbers = frame_numbers(labels, count)
    if labels.frames is None:
        listed = numbers.max() + 1
        if listed == len(times):
            return numbers
        if (stamps := _times_in_place_of_frames(labels)) is not None:
            return _nearest_frames(stamps, times - times[0])
        raise RffError(f"there are landmarks for {listed} frames, the clip has {len(times)}")
    first = _first_frame(labels, numbers, len(times))
    if numbers.max() - first >= len(times):
        raise RffError(
            f"its frames run to {numbers.max()}, counted from {first}, "
            f"but the clip has only {len(times)}; is it another clip's?"
        )
    if are_measured:
        _compare_rates(labels, numbers - first, times)
    return numbers - first


def place_without_clip(
    labels: RowLabels, count: int, rate: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """(count,) frame indices and (T,) times. Without usable timestamps, frames come at `rate`."""
    frames = frame_numbers(labels, count)
    if np.ptp(frames) > MAX_FRAMES_PER_ROW * count:
        raise RffError(
            f"its {count} rows run from frame {frames.min()} to {frames.max()}; is a number wrong?"
        )
    if frames.min() > LONGEST_LEAD_IN:
        note(f"the table starts at frame {frames.min()}, which became frame 0 at time 0")
        frames = frames - frames.min()
    elif labels.frames is not None:
        frames = frames - _first_frame(labels, frames, None)
    every = np.arange(frames.max() + 1)
    timed = _frame_times(labels, frames)
    if timed is None:
        rate = rate or DEFAULT_RATE
        if labels.times is not None and np.nanmax(labels.times) > np.nanmin(labels.times):
            note(f"its times do not rise as frames do, so {rate:g} frames a second were assumed")
        return frames, every / rate
    known, stamps = timed
    period = np.ptp(stamps) / np.ptp(known)
    beyond = every - every.clip(known[0], known[-1])
    times = np.interp(every, known, stamps) + beyond * period
    return frames, (times - times[0]).round(6)


def _frame_times(labels: RowLabels, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The frames that have a timestamp, and their seconds; None unless these rise as frames do."""
    if labels.times is None:
        return None
    has_stamp = np.isfinite(labels.times)
    known, rows = np.unique(frames[has_stamp], return_index=True)
    stamps = labels.times[has_stamp][rows]
    if len(known) < 2 or (np.diff(stamps) <= 0).any():
        return None
    period = float(np.median(np.diff(stamps) / np.diff(known)))
    is_known_writer = labels.first_frame is not None
    if is_known_writer or SHORTEST_PERIOD <= period < LONGEST_PERIOD:
        return known, stamps
    if SHORTEST_PERIOD < period / 1000 < LONGEST_PERIOD:
        note(f"its times rise by {period:g} a frame, so they were taken as milliseconds")
        return known, stamps / 1000
    return None


def _times_in_place_of_frames(labels: RowLabels) -> np.ndarray | None:
    """Each row's seconds, if they are fine enough to tell frames apart."""
    if labels.times is None or not np.isfinite(labels.times).all():
        return None
    frames = np.unique(labels.times, return_inverse=True)[1]
    timed = _frame_times(labels, frames)
    return None if timed is None else timed[1][frames]


def _first_frame(labels: RowLabels, numbers: np.ndarray, clip_length: int | None) -> int:
    """Whether the table counts from 0 or from 1."""
    if numbers.min() == 0:
        return 0
    if labels.first_frame is not None:
        return labels.first_frame
    if numbers.max() == clip_length:
        return 1
    if timed := _frame_times(labels, numbers):
        known, stamps = timed
        at_time_zero = known[0] - stamps[0] * np.ptp(known) / np.ptp(stamps)
        for first in (0, 1):
            if abs(at_time_zero - first) < 0.25:
                return first
    first = 1 if numbers.min() == 1 else 0
    if clip_length or not first:
        note(f"the table does not show whether frames count from 0 or 1; {first} was assumed")
    return first


def _nearest_frames(stamps: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For timestamps that count from the clip's first frame, as its `times` do."""
    margin = float(np.median(np.diff(times))) / 2 if len(times) > 1 else 0
    if stamps.min() < -margin or stamps.max() > times[-1] + margin:
        raise RffError(
            f"its times run from {stamps.min():.2f} to {stamps.max():.2f} s, "
            f"the clip's from 0 to {times[-1]:.2f} s; is it another clip's?"
        )
    return np.searchsorted((times[1:] + times[:-1]) / 2, stamps)


def _compare_rates(labels: RowLabels, frames: np.ndarray, times: np.ndarray) -> None:
    """A table made from a copy at another frame rate has numbers that fit, and wrong frames."""
    if timed := _frame_times(labels, frames):
        count = np.ptp(timed[0])
        in_table, in_clip = count / np.ptp(timed[1]), count / np.ptp(times[timed[0]])
        if abs(in_table / in_clip - 1) > max(RATE_TOLERANCE, 1 / count):
            note(
                f"the table has {in_table:.3g} frames a second and the clip {in_clip:.3g}; "
                "its rows were placed by their frame numbers"
            )
