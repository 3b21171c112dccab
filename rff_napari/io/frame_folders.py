"""Folders with a file for each frame: the files' order, and their times by their names' numbers."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from statistics import median_low
from typing import Any

import numpy as np

from ..core.notes import note
from . import images
from .clock import DEFAULT_RATE

MAX_STRIDE = 10  # numbers that usually rise by more are a clock's, and do not count frames
MAX_FRAMES_PER_FILE = 20  # sparser numbers are those of something else, such as photos
STRIDE_TOLERANCE = 0.25  # strides by which a step may fall short of the next whole number of them
MAX_DIGITS = 18  # a longer number does not fit an int64


def natural_order(path: Path) -> list[Any]:
    """Return a sort key that puts frame2 before frame10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if k % 2 else part.casefold() for k, part in enumerate(parts)]


def frame_files(folder: Path, suffixes: Collection[str] = images.SUFFIXES) -> list[Path]:
    """Return the images directly in a folder, in natural order, without hidden files."""
    found = (p for p in folder.iterdir() if p.suffix.lower() in suffixes and p.name[0] != ".")
    return sorted(found, key=natural_order)


def frame_numbers(files: Sequence[Path]) -> np.ndarray | None:
    """Return the numbers of files in natural order, or None if their names do not number them.

    The names must differ only in their digits. Of several numbers in a name, the first that rises
    from each file to the next is taken.
    """
    names = [natural_order(Path(file.stem)) for file in files]
    if len({tuple(name[::2]) for name in names}) != 1:
        return None
    for column in zip(*(name[1::2] for name in names), strict=True):
        if max(column) < 10**MAX_DIGITS and (np.diff(column) > 0).all():
            return np.array(column)
    return None


def numbered_times(numbers: np.ndarray | None, count: int, rate: float | None) -> np.ndarray:
    """Return the (count,) seconds of files with these `frame_numbers`, and note what was assumed.

    The numbers count frames at `rate` a second.
    """
    if rate is None:
        rate = DEFAULT_RATE
        note(f"{rate:g} frames a second were assumed, as no input fps was given")
    if count == 1:
        return np.zeros(1)
    stride = 1 if numbers is None else median_low(np.diff(numbers).tolist())
    if numbers is None or np.ptp(numbers) > MAX_FRAMES_PER_FILE * stride * count:
        note("the files' names do not number the frames, so they were taken in order, without gaps")
        return np.arange(count) / rate
    if stride > MAX_STRIDE:
        note(f"the files' numbers rise by {stride}, which was taken as one frame")
        return (numbers - numbers[0]) / stride / rate
    if stride > 1:
        note(f"the files' numbers rise by {stride}, so there are {rate / stride:.4g} in a second")
    return (numbers - numbers[0]) / rate


def folder_times(folder: Path, rate: float | None) -> np.ndarray:
    """Return the `numbered_times` of a folder's images."""
    files = frame_files(folder)
    return numbered_times(frame_numbers(files), len(files), rate)


def missing_times(times: np.ndarray) -> np.ndarray:
    """Return the seconds of the frames that would fill the gaps between these `folder_times`."""
    steps = np.diff(times)
    if not len(steps):
        return steps
    counts = (steps / median_low(steps) + STRIDE_TOLERANCE).astype(int)
    gaps = [
        times[k] + steps[k] * np.arange(1, counts[k]) / counts[k]
        for k in np.flatnonzero(counts > 1)
    ]
    return np.concatenate([[], *gaps])
