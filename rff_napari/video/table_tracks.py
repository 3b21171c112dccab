"""From a landmark file to each person's landmarks in each frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import Landmarks
from ..core.notes import note
from ..io import frame_folders, video
from ..io.landmark_files import LandmarkFile, read_landmark_file
from ..io.landmark_folders import read_landmark_folder
from ..trust.evidence import Evidence
from .table_frames import (
    NO_FRAME,
    assign_to_clip,
    assign_to_folder,
    assign_without_clip,
    frame_numbers,
)
from .table_people import people_in_file


@dataclass(frozen=True, eq=False)
class GivenPeople:
    """The people in a landmark file.

    Attributes
    ----------
    path : The file.
    people : Each person's landmarks by frame index. A photo's are in frame 0.
    times : (T,) frame times in seconds, or None for a photo.
    has_five_points : Whether the landmarks are only a face detector's five.
    evidence, size : As in `TableTrack`, if the file is this program's table of a clip.
    """

    path: Path
    people: list[dict[int, Landmarks]]
    times: np.ndarray | None = None
    has_five_points: bool = False
    evidence: np.ndarray | None = None
    size: tuple[int, int] | None = None

    def person(self, number: int) -> dict[int, Landmarks]:
        """Return the landmarks of the person with this number, counted from 1."""
        if number <= len(self.people) and self.people[number - 1]:
            return self.people[number - 1]
        count = sum(map(bool, self.people))
        faces = "1 face" if count == 1 else f"{count} faces"
        raise RffError(f"{self.path} has no landmarks for face {number}; it has {faces}")


def read_people(path: Path, source: Path, size: tuple[int, int], scheme: str) -> GivenPeople:
    """Read the landmarks for a photo or clip `source` of this width and height.

    `path` is a landmark file, or for a clip also a folder with a file for each frame.
    """
    if not video.is_clip(source):
        if path.is_dir():
            raise RffError(f"{path} is a folder; a photo needs one landmark file")
        file = read_landmark_file(path, size, scheme)
        with _errors_prefixed_with(path):
            return _people_of_photo(path, _select_input(file, source))
    times = video.frame_times(source)
    stretch = video.pixel_stretch(source)
    if path.is_dir():
        file = read_landmark_folder(path, size, scheme, stretch)
    else:
        file = read_landmark_file(path, size, scheme, frames=len(times), stretch=stretch)
    with _errors_prefixed_with(path):
        file = _select_input(file, source)
        if source.is_dir():
            numbers = frame_folders.frame_numbers(frame_folders.frame_files(source))
            frames = assign_to_folder(
                file.labels, len(file.sets), times, numbers, by_name=path.is_dir()
            )
        else:
            frames = assign_to_clip(file.labels, len(file.sets), times, times_are_measured=True)
        rows = np.flatnonzero(frames != NO_FRAME)
        given = _people_of_clip(path, file.select_rows(rows), frames[rows], times)
    if given.evidence is not None:  # the table may be another clip's, so these are measured again
        given.evidence[:, [Evidence._fields.index(name) for name in ("presence", "offset")]] = (
            np.nan
        )
    return replace(given, size=None)


def read_people_without_picture(path: Path, scheme: str, rate: float | None) -> GivenPeople:
    """Read a landmark file that comes without a photo or clip.

    A file of one frame counts as a photo's. Without timestamps, there are `rate` frames per second.
    """
    file = read_landmark_file(path, None, scheme)
    with _errors_prefixed_with(path):
        file = _select_input(file, None)
        if not _has_several_frames(file):
            return _people_of_photo(path, file)
        frames, times = assign_without_clip(file.labels, len(file.sets), rate)
        return _people_of_clip(path, file, frames, times)


def _people_of_photo(path: Path, file: LandmarkFile) -> GivenPeople:
    return GivenPeople(path, _faces_of_photo(file), has_five_points=file.has_five_points)


def _people_of_clip(
    path: Path, file: LandmarkFile, frames: np.ndarray, times: np.ndarray
) -> GivenPeople:
    """Return the people of a clip with these `times`, given the frame of each of a file's sets."""
    people = _landmarks_by_person(file, frames)
    given = GivenPeople(path, people, times, file.has_five_points)
    labels = file.labels
    if labels.evidence is None or labels.sizes is None or len(people) != 1:
        return given
    evidence = np.full((len(times), labels.evidence.shape[1]), np.nan)
    evidence[frames] = labels.evidence
    width, height = np.nan_to_num(labels.sizes[0]).astype(int).tolist()
    return replace(given, evidence=evidence, size=(width, height) if width and height else None)


def is_sequence(path: Path) -> bool:
    """Return whether a landmark file has several frames, and so is a clip by itself."""
    return _has_several_frames(read_landmark_file(path, None, "ibug"))


@contextmanager
def _errors_prefixed_with(path: Path) -> Iterator[None]:
    try:
        yield
    except RffError as error:
        raise RffError(f"{path}: {error}") from error


def _has_several_frames(file: LandmarkFile) -> bool:
    return bool(np.ptp(frame_numbers(file.labels, len(file.sets))))


def _select_input(file: LandmarkFile, source: Path | None) -> LandmarkFile:
    """Return the rows that belong to `source`, since a table may list many inputs.

    The path that ends most like the source's is its own. Pictures that have one frame each may be
    a single clip, and then all rows are kept.
    """
    inputs = file.labels.inputs
    if inputs is None or len(names := np.unique(inputs)) == 1:
        return file
    if source:
        shared = np.array([_shared_ending(Path(name), source.absolute()) for name in names])
        if shared.any():
            first, *others = names[shared == shared.max()]
            if others:
                raise RffError(f"it lists both {first} and {others[0]}; which is {source}?")
            return file.select_rows(np.flatnonzero(inputs == first))
    frames = frame_numbers(file.labels, len(file.sets))
    pairs = set(zip(inputs.tolist(), frames.tolist(), strict=True))
    one_frame_each = len(pairs) == len(names) == len(np.unique(frames))
    if one_frame_each and (not source or video.is_clip(source)):
        return file
    cause = f"{source.name} is none of them" if source else "name one, and give this as --landmarks"
    raise RffError(f"it lists {len(names)} inputs, such as {names[0]}; {cause}")


def _shared_ending(first: Path, second: Path) -> int:
    """Return how many of two paths' last parts are the same."""
    pairs = zip(first.parts[::-1], second.parts[::-1], strict=False)
    return sum(takewhile(bool, (one == other for one, other in pairs)))


def _faces_of_photo(file: LandmarkFile) -> list[dict[int, Landmarks]]:
    """Return the faces of the first frame that has any. Unlabelled rows keep their order."""
    frames = frame_numbers(file.labels, len(file.sets))
    if file.labels.frames is None and file.labels.times is None and file.labels.ids is None:
        return [{0: landmarks} if landmarks else {} for landmarks in file.sets]
    frames_with_face = frames[[landmarks is not None for landmarks in file.sets]]
    if not frames_with_face.size:
        return []
    if np.ptp(frames):
        note(f"the landmarks are a clip's; those of frame {frames_with_face.min()} were used")
    rows = np.flatnonzero(frames == frames_with_face.min())
    return _landmarks_by_person(file.select_rows(rows), np.zeros(len(rows), int))


def _landmarks_by_person(file: LandmarkFile, frames: np.ndarray) -> list[dict[int, Landmarks]]:
    return [
        {int(frames[row]): landmarks for row in rows if (landmarks := file.sets[row])}
        for rows in people_in_file(file, frames)
    ]
