"""When a clip's frames were taken, and which of them each output frame shows."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.notes import note
from ..io.frame_folders import frame_files, missing_times, numbered_times
from ..io.movie import frame_period
from ..io.stacks import Stack
from ..io.video import Source
from .table_frames import RATE_TOLERANCE
from .track import Track


class Schedule(NamedTuple):
    """A clip's T output frames.

    Attributes
    ----------
    times : (T,) seconds.
    sources : (T,) index of the source frame that is nearest to each.
    missing : (T,) bool: whether it stands for a file that its folder lacks.
    """

    times: np.ndarray
    sources: np.ndarray
    missing: np.ndarray


def with_input_rate(track: Track, source: Source | None, rate: float | None) -> Track:
    """Return the track of a folder or an array with its frames' times at the input's `rate`.

    Such a track is stored at the default rate and without gaps, so that it outlasts a change of
    the rate. A video keeps its own times.
    """
    count = len(track.times)
    if isinstance(source, Stack):
        return replace(track, times=np.arange(count) / rate) if rate else track
    if source and source.is_dir():
        times = numbered_times(frame_files(source), rate)
        if len(missing := missing_times(times)):
            note(
                f"the folder lacks {len(missing)} of {len(times) + len(missing)} frames, the first "
                f"at {missing[0]:.2f} s; they are bridged by the nearest ones"
            )
        return replace(track, times=times[:count])
    own_rate = 1 / frame_period(track.times)
    if source and rate and abs(own_rate / rate - 1) > RATE_TOLERANCE:
        note(f"a video keeps its own {own_rate:.4g} frames a second, whatever the input fps")
    return track


def folder_gaps(times: np.ndarray, source: Source | None) -> np.ndarray:
    """Return the seconds of the frames that a folder lacks between its own `times`."""
    return missing_times(times) if isinstance(source, Path) and source.is_dir() else np.zeros(0)


def schedule_output(times: np.ndarray, source: Source | None, fps: float | None) -> Schedule:
    """Return the output frames for source frames at `times`, resampled to `fps` if it is given."""
    gaps = folder_gaps(times, source)
    output_times = all_times = np.sort(np.r_[times, gaps])
    if fps is not None:
        duration = times[-1] + frame_period(all_times) - times[0]
        output_times = times[0] + np.arange(max(round(duration * fps), 1)) / fps
    missing = np.isin(all_times, gaps)[_nearest(all_times, output_times)]
    return Schedule(output_times, _nearest(times, output_times), missing)


def _nearest(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the index of the nearest of the rising `times` for each `wanted` one."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
