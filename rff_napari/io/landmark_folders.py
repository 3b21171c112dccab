"""Reading a clip's landmarks from a folder with a file for each frame, as 300VW keeps them."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import Landmarks
from ..core.notes import note
from .frame_folders import frame_files, frame_numbers, natural_order
from .landmark_files import SUFFIXES, LandmarkFile, read_landmark_file
from .row_labels import RowLabels


def numbered_landmark_files(folder: Path) -> list[Path]:
    """Return a folder's longest series of landmark files whose names differ only in numbers.

    Other files, such as a readme.txt, are left out. It is empty unless there are two or more.
    """
    series = defaultdict(list)
    for file in frame_files(folder, SUFFIXES) if folder.is_dir() else []:
        series[tuple(natural_order(Path(file.name))[::2])].append(file)
    files = max(series.values(), key=len, default=[])
    return files if len(files) > 1 and frame_numbers(files) is not None else []


def read_landmark_folder(
    folder: Path, size: tuple[int, int], scheme: str, stretch: tuple[float, float]
) -> LandmarkFile:
    """Read a folder's files as one table, whose frames are the numbers in their names.

    The arguments are as for `read_landmark_file`. A file that cannot be read gives a frame without
    a face, as trackers leave an empty one, unless that holds for all.
    """
    paths = numbered_landmark_files(folder)
    numbers = frame_numbers(paths)
    if numbers is None:
        raise RffError(f"{folder} holds no numbered landmark files, such as 000001.pts")
    sets: list[Landmarks | None] = []
    frames = []
    errors = []
    kinds = set()
    for path, number in zip(paths, numbers, strict=True):
        try:
            file = read_landmark_file(path, size, scheme, stretch=stretch)
            kinds.add(file.has_five_points)
        except RffError as error:
            errors.append(error)
            file = LandmarkFile([None], RowLabels())
        if file.labels.frames is not None and np.ptp(file.labels.frames):
            raise RffError(
                f"{folder} has no landmarks for this clip: {path.name} is a clip's table"
            )
        sets += file.sets
        frames += [number] * len(file.sets)
    if len(errors) == len(paths):
        raise errors[0]
    if len(kinds) > 1:
        raise RffError(f"some files in {folder} have five points, and others have more")
    if errors:
        note(f"{len(errors)} of {len(paths)} landmark files gave no face. The first: {errors[0]}")
    return LandmarkFile(sets, RowLabels(frames=np.array(frames)), kinds.pop())
