"""Assigning the rows of a landmark file to the frames of a clip.

Frame numbers are used if the file has them, then timestamps, and else the order of the rows.
"""

from statistics import median_low

import numpy as np

from ..core.errors import RffError
from ..core.notes import note
from ..io.clock import DEFAULT_RATE
from ..io.row_labels import RowLabels

MAX_FRAME_PERIOD = 1.0  # seconds; timestamps that rise faster are in another unit
MIN_FRAME_PERIOD = 0.001  # seconds
MAX_LEAD_IN_FRAMES = 1500  # frames bridged before the first row; a later table is an excerpt
MAX_FRAMES_PER_ROW = 1000  # a sparser table has a wrong frame number
NO_FRAME = -1  # the frame of a row whose image the folder lacks
RATE_TOLERANCE = 0.03  # relative; 24 and 25 frames per second differ by more
FIRST_FRAME_TOLERANCE = 0.25  # frames by which time 0 may miss the frame number 0 or 1


def frame_numbers(labels: RowLabels, count: int) -> np.ndarray:
    """Return the frame of each of `count` rows, as the file numbers it or else counted from 0."""
    if labels.frames is not None:
        return labels.frames
    if (times := _row_times(labels)) is not None:
        return np.unique(times, return_inverse=True)[1]
    if labels.ids is None:
        return np.arange(count)
    numbers = []
    frame = 0
    present: set[str] = set()
    for person in labels.ids.tolist():  # a frame ends where a person is listed again
        if present and (not person or person in present or "" in present):
            frame += 1
            present = set()
        present.add(person)
        numbers.append(frame)
    return np.array(numbers)


def assign_to_clip(
    labels: RowLabels, count: int, times: np.ndarray, *, times_are_measured: bool
) -> np.ndarray:
    """Return the frame index of each of `count` rows, in a clip with these `times` in seconds.

    `times_are_measured` is False for a folder of images, whose times are only assumed. Raises
    `RffError` if the rows do not fit the clip.
    """
    numbers = frame_numbers(labels, count)
    if labels.frames is None:
        listed_frames = numbers.max() + 1
        if listed_frames == len(times):
            return numbers
        if (timestamps := _row_times(labels)) is not None:
            return _nearest_frames(timestamps, times - times[0])
        raise RffError(f"there are landmarks for {listed_frames} frames, the clip has {len(times)}")
    first = _first_frame_number(labels, numbers, len(times))
    if numbers.max() - first >= len(times):
        raise RffError(
            f"its frames run to {numbers.max()}, counted from {first}, "
            f"but the clip has only {len(times)}; is it another clip's?"
        )
    if times_are_measured:
        _note_rate_mismatch(labels, numbers - first, times)
    return numbers - first


def assign_to_folder(
    labels: RowLabels, count: int, times: np.ndarray, numbers: np.ndarray | None, *, by_name: bool
) -> np.ndarray:
    """Return the image of each of `count` rows, in a folder whose images have these `numbers`.

    With `by_name`, the rows come from files that are numbered as the images are. A table with more
    frames than there are images is one of the footage that they were taken from.
    """
    rows = frame_numbers(labels, count)
    if numbers is None or not (by_name or np.ptp(rows) >= len(times)):
        return assign_to_clip(labels, count, times, times_are_measured=False)
    stride = median_low(np.diff(numbers).tolist() or [1])
    if by_name and rows.min() == 0 and np.ptp(rows) * stride == np.ptp(numbers):
        rows = numbers[0] + rows * stride  # they count the frames, as this program's exports do
    elif not by_name and np.ptp(rows) == np.ptp(numbers):  # either may count from 0 or from 1
        rows = rows - rows.min() + numbers[0]
    has_image = np.isin(rows, numbers)
    is_complete = np.isin(numbers, rows).all() and np.ptp(numbers) >= len(numbers)
    if not (has_image.any() if by_name else is_complete):
        raise RffError(
            f"its frames run from {rows.min()} to {rows.max()}, and the {len(numbers)} images from "
            f"{numbers[0]} to {numbers[-1]}; is it another clip's?"
        )
    if by_name and not (has_image.all() or np.isin(numbers, rows).all()):
        note(f"no image has the number {rows[~has_image][0]}; do both count from the same frame?")
    return np.where(has_image, np.searchsorted(numbers, rows), NO_FRAME)


def assign_without_clip(
    labels: RowLabels, count: int, rate: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frame index of each of `count` rows, and the (T,) frame times in seconds.

    Without usable timestamps, there are `rate` frames per second.
    """
    frames = frame_numbers(labels, count)
    if np.ptp(frames) > MAX_FRAMES_PER_ROW * count:
        raise RffError(
            f"its {count} rows run from frame {frames.min()} to {frames.max()}; is a number wrong?"
        )
    if frames.min() > MAX_LEAD_IN_FRAMES:
        note(f"the table starts at frame {frames.min()}, which became frame 0 at time 0")
        frames = frames - frames.min()
    elif labels.frames is not None:
        frames = frames - _first_frame_number(labels, frames, None)
    all_frames = np.arange(frames.max() + 1)
    timing = _frame_timestamps(labels, frames)
    if timing is None:
        if not rate:
            rate = DEFAULT_RATE
        if labels.times is not None and np.nanmax(labels.times) > np.nanmin(labels.times):
            note(f"its times do not rise as frames do, so {rate:g} frames a second were assumed")
        return frames, all_frames / rate
    timed_frames, timestamps = timing
    period = np.ptp(timestamps) / np.ptp(timed_frames)
    frames_outside = all_frames - all_frames.clip(timed_frames[0], timed_frames[-1])
    times = np.interp(all_frames, timed_frames, timestamps) + frames_outside * period
    return frames, (times - times[0]).round(6)


def _frame_timestamps(
    labels: RowLabels, frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the frames that have a timestamp, and those timestamps in seconds.

    Returns None unless they rise with the frames, at a plausible rate in seconds or milliseconds.
    """
    if labels.times is None:
        return None
    has_timestamp = np.isfinite(labels.times)
    timed_frames, rows = np.unique(frames[has_timestamp], return_index=True)
    timestamps = labels.times[has_timestamp][rows]
    if len(timed_frames) < 2 or (np.diff(timestamps) <= 0).any():
        return None
    period = float(np.median(np.diff(timestamps) / np.diff(timed_frames)))
    is_known_writer = labels.first_frame is not None
    if is_known_writer or MIN_FRAME_PERIOD <= period < MAX_FRAME_PERIOD:
        return timed_frames, timestamps
    if MIN_FRAME_PERIOD < period / 1000 < MAX_FRAME_PERIOD:
        note(f"its times rise by {period:g} a frame, so they were taken as milliseconds")
        return timed_frames, timestamps / 1000
    return None


def _row_times(labels: RowLabels) -> np.ndarray | None:
    """Return each row's time in seconds if the times can stand in for frame numbers, else None."""
    if labels.times is None or not np.isfinite(labels.times).all():
        return None
    frames = np.unique(labels.times, return_inverse=True)[1]
    timing = _frame_timestamps(labels, frames)
    return None if timing is None else timing[1][frames]


def _first_frame_number(labels: RowLabels, numbers: np.ndarray, clip_length: int | None) -> int:
    """Return the number, 0 or 1, from which the table counts its frames."""
    if numbers.min() == 0:
        return 0
    if labels.first_frame is not None:
        return labels.first_frame
    if numbers.max() == clip_length:
        return 1
    if timing := _frame_timestamps(labels, numbers):
        timed_frames, timestamps = timing
        frame_at_time_zero = timed_frames[0] - timestamps[0] * np.ptp(timed_frames) / np.ptp(
            timestamps
        )
        for first in (0, 1):
            if abs(frame_at_time_zero - first) < FIRST_FRAME_TOLERANCE:
                return first
    first = 1 if numbers.min() == 1 else 0
    if clip_length or first == 0:
        note(f"the landmarks do not show whether frames count from 0 or 1; {first} was assumed")
    return first


def _nearest_frames(timestamps: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the frame nearest to each timestamp. Both arrays count from the clip's first frame."""
    margin = float(np.median(np.diff(times))) / 2 if len(times) > 1 else 0
    if timestamps.min() < -margin or timestamps.max() > times[-1] + margin:
        raise RffError(
            f"its times run from {timestamps.min():.2f} to {timestamps.max():.2f} s, "
            f"the clip's from 0 to {times[-1]:.2f} s; is it another clip's?"
        )
    return np.searchsorted((times[1:] + times[:-1]) / 2, timestamps)


def _note_rate_mismatch(labels: RowLabels, frames: np.ndarray, times: np.ndarray) -> None:
    """Leave a note if the table's frame rate is not the clip's.

    A table made from a copy at another rate may have numbers that fit, but mean other frames.
    """
    if timing := _frame_timestamps(labels, frames):
        timed_frames, timestamps = timing
        count = np.ptp(timed_frames)
        table_rate = count / np.ptp(timestamps)
        clip_rate = count / np.ptp(times[timed_frames])
        if abs(table_rate / clip_rate - 1) > max(RATE_TOLERANCE, 1 / count):
            note(
                f"the table has {table_rate:.3g} frames a second and the clip {clip_rate:.3g}; "
                "its rows were placed by their frame numbers"
            )
