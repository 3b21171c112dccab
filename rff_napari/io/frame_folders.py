"""Folders with a file for each frame: the files' order, and their times by their names' numbers."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from statistics import median_low, mode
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
    files = list(found)
    keys = dict(zip(files, map(natural_order, _comparable_names(files)), strict=True))
    return sorted(files, key=keys.__getitem__)


def _comparable_names(files: Sequence[Path]) -> list[Path]:
    """Return the files' names, with times such as 1.2 and 1.12 as whole numbers of microseconds.

    A fraction that ends in 0, as in take1.10, shows that the names hold no such times.
    """
    matches = [re.fullmatch(r"(.*\d)\.(0|\d{0,5}[1-9])(\D*)", file.stem) for file in files]
    if not all(matches):
        return [Path(file.name) for file in files]
    return [
        Path(f"{match[1]}{match[2]:0<6}{match[3]}{file.suffix}")
        for match, file in zip(filter(None, matches), files, strict=True)
    ]


def frame_numbers(files: Sequence[Path]) -> np.ndarray | None:
    """Return the numbers of files in natural order, or None if their names do not number them.

    The names must differ only in their digits. Of several numbers in a name, the first that rises
    from each file to the next is taken.
    """
    names = [natural_order(Path(name.stem)) for name in _comparable_names(files)]
    if len({tuple(name[::2]) for name in names}) != 1:
        return None
    for column in zip(*(name[1::2] for name in names), strict=True):
        if max(column) < 10**MAX_DIGITS and (np.diff(column) > 0).all():
            return np.array(column)
    return None


def numbered_times(files: Sequence[Path], rate: float | None) -> np.ndarray:
    """Return the seconds of `frame_files` by their numbers, and note what was assumed.

    The numbers count frames at `rate` a second.
    """
    count = len(files)
    numbers = frame_numbers(files)
    if rate is None:
        rate = DEFAULT_RATE
        note(f"{rate:g} frames a second were assumed, as no input fps was given")
    if count == 1:
        return np.zeros(1)
    stride = 1 if numbers is None else median_low(np.diff(numbers).tolist())
    if numbers is None or np.ptp(numbers) > MAX_FRAMES_PER_FILE * stride * count:
        note(
            f"the files' names do not number the frames{_odd_one_out(files)}, "
            "so all were taken in order, without gaps"
        )
        return np.arange(count) / rate
    if stride > MAX_STRIDE:
        note(f"the files' numbers rise by {stride}, which was taken as one frame")
        return (numbers - numbers[0]) / stride / rate
    times = (numbers - numbers[0]) / rate
    if stride > 1:
        in_a_second = (count - 1 + len(missing_times(times))) / times[-1]
        note(f"the files' numbers rise by {stride}, so there are {in_a_second:.3g} in a second")
    return times


def _odd_one_out(files: Sequence[Path]) -> str:
    """Return a parenthesis on the first file whose name is unlike most, if there is one."""
    patterns = [re.sub(r"[0-9]+", "0", file.stem) for file in files]
    usual = mode(patterns)
    odd = [file.name for file, pattern in zip(files, patterns, strict=True) if pattern != usual]
    return f" (does {odd[0]} belong there?)" if 0 < 2 * len(odd) < len(files) else ""


def missing_times(times: np.ndarray) -> np.ndarray:
    """Return the seconds of the frames that would fill the gaps between these `numbered_times`."""
    steps = np.diff(times)
    if not len(steps):
        return steps
    counts = (steps / median_low(steps) + STRIDE_TOLERANCE).astype(int)
    gaps = [
        times[k] + steps[k] * np.arange(1, counts[k]) / counts[k]
        for k in np.flatnonzero(counts > 1)
    ]
    return np.concatenate([[], *gaps])
