"""From a landmark file to each person's landmarks in each frame."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import Landmarks
from ..core.notes import note
from ..io import video
from ..io.landmark_files import LandmarkFile, read_landmark_file
from .table_frames import frame_numbers, place_in_clip, place_without_clip
from .table_people import people_in_file


@dataclass(frozen=True, eq=False)
class GivenPeople:
    """The people in the file at `path`, and the `times` of its frames; None for a photo.

    Each person is a set of landmarks by frame index. A photo's are in frame 0.
    """

    path: Path
    people: list[dict[int, Landmarks]]
    times: np.ndarray | None = None

    def person(self, number: int) -> dict[int, Landmarks]:
        """Counted from 1."""
        if number <= len(self.people) and self.people[number - 1]:
            return self.people[number - 1]
        count = sum(map(bool, self.people))
        faces = "1 face" if count == 1 else f"{count} faces"
        raise RffError(f"{self.path} has no landmarks for face {number}; it has {faces}")


def people_for(path: Path, source: Path, size: tuple[int, int], scheme: str) -> GivenPeople:
    """The people that a file gives for a photo or clip of this width and height."""
    if not video.is_clip(source):
        file = read_landmark_file(path, size, scheme)
        with _naming(path):
            return GivenPeople(path, _faces_of_photo(_rows_for(file, source)))
    times, stretch = video.frame_times(source), video.pixel_stretch(source)
    file = read_landmark_file(path, size, scheme, frames=len(times), stretch=stretch)
    with _naming(path):
        file = _rows_for(file, source)
        frames = place_in_clip(file.labels, len(file.sets), times, are_measured=source.is_file())
        return GivenPeople(path, _people(file, frames), times)


def people_without_picture(path: Path, scheme: str, rate: float | None) -> GivenPeople:
    """A file of one frame is a photo's. Frames without timestamps come at `rate`."""
    file = read_landmark_file(path, None, scheme)
    with _naming(path):
        file = _rows_for(file, None)
        if not _has_several_frames(file):
            return GivenPeople(path, _faces_of_photo(file))
        frames, times = place_without_clip(file.labels, len(file.sets), rate)
        return GivenPeople(path, _people(file, frames), times)


def is_sequence(path: Path) -> bool:
    """Whether a landmark file by itself is a clip."""
    return _has_several_frames(read_landmark_file(path, None, "ibug"))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except RffError as error:
        raise RffError(f"{path}: {error}") from error


def _has_several_frames(file: LandmarkFile) -> bool:
    return bool(np.ptp(frame_numbers(file.labels, len(file.sets))))


def _rows_for(file: LandmarkFile, source: Path | None) -> LandmarkFile:
    """py-feat lists many inputs in one table. Pictures with a frame each may be one clip."""
    inputs = file.labels.inputs
    if inputs is None or len(names := np.unique(inputs)) == 1:
        return file
    if source and source.name in names:
        return file.of_rows(np.flatnonzero(inputs == source.name))
    frames = frame_numbers(file.labels, len(file.sets))
    pairs = set(zip(inputs.tolist(), frames.tolist(), strict=True))
    if len(pairs) == len(names) == len(np.unique(frames)) and (not source or video.is_clip(source)):
        return file
    cause = f"{source.name} is none of them" if source else "name one, and give this as --landmarks"
    raise RffError(f"it lists {len(names)} inputs, such as {names[0]}; {cause}")


def _faces_of_photo(file: LandmarkFile) -> list[dict[int, Landmarks]]:
    """Sets without frame numbers or ids keep their order."""
    frames = frame_numbers(file.labels, len(file.sets))
    if file.labels.frames is None and file.labels.times is None and file.labels.ids is None:
        return [{0: marks} if marks else {} for marks in file.sets]
    with_face = frames[[marks is not None for marks in file.sets]]
    if not with_face.size:
        return []
    if np.ptp(frames):
        note(f"the landmarks are a clip's; those of frame {with_face.min()} were used")
    rows = np.flatnonzero(frames == with_face.min())
    return _people(file.of_rows(rows), np.zeros(len(rows), int))


def _people(file: LandmarkFile, frames: np.ndarray) -> list[dict[int, Landmarks]]:
    return [
        {int(frames[row]): marks for row in rows if (marks := file.sets[row])}
        for rows in people_in_file(file, frames)
    ]
