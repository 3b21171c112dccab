"""Finding the inputs in a folder, and the faces in an input."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.photo import Photo
from ..detect.faces import SCHEMES, detect_faces
from ..io import containers, images, landmark_files, video
from ..video.clip_tracking import UNWATCHED, Watcher, track_people
from ..video.pool import WorkerPool
from ..video.table_people import note_jumps
from ..video.table_tracks import GivenPeople, people_for, people_without_picture
from ..video.track import Track
from .edits import Edits
from .gaps import fill_gaps
from .records import FaceRecord


def media_files(folder: Path, *, frames: bool = False, skip: Path | None = None) -> Iterator[Path]:
    """The photos and videos in a tree. With `frames`, a folder that holds images is one clip."""
    for root, folders, names in os.walk(folder):
        here = Path(root)
        visible = (name for name in folders if name[0] != "." and here / name != skip)
        folders[:] = sorted(visible, key=lambda name: video.natural_order(Path(name)))
        files = sorted((here / name for name in names if name[0] != "."), key=video.natural_order)
        if frames and any(file.suffix.lower() in images.SUFFIXES for file in files):
            yield here
        for file in files:
            is_photo = not frames and file.suffix.lower() in images.SUFFIXES
            if is_photo or containers.is_named_as_video(file):
                yield file


def first_picture(path: video.Source) -> np.ndarray:
    """A photo, or a clip's first frame."""
    if isinstance(path, Path) and not video.is_clip(path):
        return images.read_image(path)
    return next(video.read_frames(path))[1]


def find_faces(
    source: video.Source | Photo,
    detector: str,
    number: int | None = 1,
    watcher: Watcher = UNWATCHED,
    pool: WorkerPool | None = None,
) -> list[FaceRecord]:
    """Every face of a photo, or a clip's people up to this number; with None, all of them."""
    if isinstance(source, Photo):
        return [FaceRecord.of_photo(marks) for marks in detect_faces(source, detector)]
    return [FaceRecord(track) for track in track_people(source, detector, number, watcher, pool)]


def with_current_times(face: FaceRecord, source: video.Source) -> FaceRecord:
    """A project's face in a clip, with the times that the clip's frames have now, by index."""
    stored = face.track.times
    times = video.current_times(source, stored)
    if len(times) < len(stored):
        raise RffError(f"{source} ends at frame {len(times)}, before its landmarks do")
    if np.array_equal(times, stored):
        return face
    return replace(face, track=replace(face.track, times=times))


def is_landmark_file(path: Path) -> bool:
    """Whether an input is landmarks alone."""
    return path.suffix.lower() in landmark_files.SUFFIXES and not path.is_dir()


def faces_without_picture(
    file: Path, detector: str, rate: float | None, number: int | None = 1
) -> dict[int, FaceRecord]:
    """Faces in a landmark file that is the input. Frames without timestamps come at `rate`."""
    return _given_faces(people_without_picture(file, SCHEMES[detector], rate), number)


def faces_from_file(
    file: Path, source: Path, size: tuple[int, int], detector: str, number: int | None = None
) -> dict[int, FaceRecord]:
    """Faces in a landmark file for a photo or clip."""
    return _given_faces(people_for(file, source, size, SCHEMES[detector]), number)


def _given_faces(given: GivenPeople, number: int | None) -> dict[int, FaceRecord]:
    """By their numbers: that one, or with None all; at least one."""
    present = [own for own, person in enumerate(given.people, 1) if person]
    return {own: _given_face(given, own) for own in ([number] if number else present or [1])}


def _given_face(given: GivenPeople, number: int) -> FaceRecord:
    person = given.person(number)
    if given.times is None:
        return FaceRecord.of_photo(person[0], "given")
    note_jumps(person)
    sets = [person.get(frame) for frame in range(len(given.times))]
    return face_from_sets(sets, given.times, str(given.path))


def face_from_sets(sets: list[Landmarks | None], times: np.ndarray, name: str) -> FaceRecord:
    """A clip's face, from a set of landmarks or None for each frame."""
    if len(sets) != len(times):
        raise RffError(
            f"{name}: there are landmarks for {len(sets)} frames, the clip has {len(times)}"
        )
    if not any(sets):
        raise RffError(f"{name}: no frame has a face")
    scheme = next(s.scheme for s in sets if s)
    points = np.array(
        [np.full((LANDMARK_COUNT, 3), np.nan) if s is None else s.points for s in sets]
    )
    hidden = np.array([np.zeros(LANDMARK_COUNT, bool) if s is None else s.hidden for s in sets])
    edits = {k: Edits().hide(np.flatnonzero(row)) for k, row in enumerate(hidden) if row.any()}
    return FaceRecord(
        Track(fill_gaps(points, hidden, times, scheme), times, scheme), edits, "given"
    )
