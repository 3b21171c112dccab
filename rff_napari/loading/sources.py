"""Finding the inputs in a folder, and getting faces from a detector or a landmark file."""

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
from ..io.frame_folders import natural_order
from ..project.edits import Edits
from ..project.records import FaceRecord
from ..video.clip_tracking import NO_CALLBACKS, TrackingCallbacks, track_people
from ..video.pool import WorkerPool
from ..video.table_people import note_jumps
from ..video.table_tracks import GivenPeople, read_people, read_people_without_picture
from ..video.track import TableTrack, Track
from .five_points import completed
from .gaps import fill_gaps


def media_files(folder: Path, *, frames: bool = False, skip: Path | None = None) -> Iterator[Path]:
    """Yield the photos and videos below `folder` in natural order.

    With `frames`, a folder that holds images is yielded as one clip, instead of its images. Hidden
    files and folders, and the folder `skip`, are left out.
    """
    for directory, folders, names in os.walk(folder):
        here = Path(directory)
        visible = (name for name in folders if name[0] != "." and here / name != skip)
        folders[:] = sorted(visible, key=lambda name: natural_order(Path(name)))
        files = sorted((here / name for name in names if name[0] != "."), key=natural_order)
        if frames and any(file.suffix.lower() in images.SUFFIXES for file in files):
            yield here
        for file in files:
            is_photo = not frames and file.suffix.lower() in images.SUFFIXES
            if is_photo or containers.is_named_as_video(file):
                yield file


def first_picture(path: video.Source) -> np.ndarray:
    """Return a photo, or a clip's first frame, as (H, W, 3) uint8 RGB."""
    if isinstance(path, Path) and not video.is_clip(path):
        return images.read_image(path)
    return next(video.read_frames(path))[1]


def find_faces(
    source: video.Source | Photo,
    detector: str,
    number: int | None = 1,
    callbacks: TrackingCallbacks = NO_CALLBACKS,
    pool: WorkerPool | None = None,
) -> list[FaceRecord]:
    """Detect every face of a photo, or track a clip's first `number` people (None for all)."""
    if isinstance(source, Photo):
        return [
            FaceRecord.from_landmarks(landmarks) for landmarks in detect_faces(source, detector)
        ]
    return [FaceRecord(track) for track in track_people(source, detector, number, callbacks, pool)]


def with_current_times(face: FaceRecord, source: video.Source) -> FaceRecord:
    """Return a stored face with the times that the clip's frames have now, matched by index."""
    stored = face.track.times
    times = video.current_times(source, stored)
    if len(times) < len(stored):
        raise RffError(f"{source} ends at frame {len(times)}, before its landmarks do")
    if np.array_equal(times, stored):
        return face
    return replace(face, track=replace(face.track, times=times))


def is_landmark_file(path: Path) -> bool:
    """Return whether an input is a landmark file, and so has no pictures."""
    return path.suffix.lower() in landmark_files.SUFFIXES and not path.is_dir()


def faces_without_picture(
    file: Path, detector: str, rate: float | None, number: int | None = 1
) -> dict[int, FaceRecord]:
    """Read the face with this `number`, or with None all, from an input that is a landmark file.

    The result is keyed by face number, counted from 1. Frames without timestamps are taken to have
    `rate` frames per second.
    """
    given = read_people_without_picture(file, SCHEMES[detector], rate)
    return _given_faces(given, number, None, detector)


def faces_from_file(
    file: Path, source: Path, size: tuple[int, int], detector: str, number: int | None = None
) -> dict[int, FaceRecord]:
    """Read the face with this `number`, or with None all, from the landmark file for `source`.

    `size` is the (width, height) of that photo or clip. The result is keyed by face number, counted
    from 1.
    """
    return _given_faces(
        read_people(file, source, size, SCHEMES[detector]), number, source, detector
    )


def _given_faces(
    given: GivenPeople, number: int | None, source: Path | None, detector: str
) -> dict[int, FaceRecord]:
    """Return the face with this number, or with None all that are present, but at least face 1."""
    numbers = [number] if number else [n for n, person in enumerate(given.people, 1) if person]
    people = {n: given.person(n) for n in numbers or [1]}
    if given.has_five_points:
        people = {n: completed(person, source, detector) for n, person in people.items()}
    return {n: _given_face(given, person) for n, person in people.items()}


def _given_face(given: GivenPeople, person: dict[int, Landmarks]) -> FaceRecord:
    """Return the record of one person in a landmark file for a photo or a clip."""
    if given.times is None:
        return FaceRecord.from_landmarks(person[0], "given")
    note_jumps(person)
    sets = [person.get(frame) for frame in range(len(given.times))]
    face = face_from_frames(sets, given.times, str(given.path), fill=given.evidence is None)
    fields = face.track.points, given.times, face.track.scheme, given.evidence
    return replace(face, track=TableTrack(*fields, given.size) if given.size else Track(*fields))


def face_from_frames(
    sets: list[Landmarks | None], times: np.ndarray, name: str, *, fill: bool = True
) -> FaceRecord:
    """Return a clip's face from each frame's landmarks, or None where the face is absent.

    `times` is (T,), in seconds, and `name` starts any error message. Pinned and hidden landmarks
    become edits. With `fill`, the hidden ones get estimated positions in the track.
    """
    if len(sets) != len(times):
        raise RffError(
            f"{name}: there are landmarks for {len(sets)} frames, the clip has {len(times)}"
        )
    if not any(sets):
        raise RffError(f"{name}: no frame has a face")
    scheme = next(s.scheme for s in sets if s)
    points = np.full((len(sets), LANDMARK_COUNT, 3), np.nan)
    hidden = np.zeros(points.shape[:2], bool)
    edits = {}
    later = Edits()
    for frame, landmarks in reversed(list(enumerate(sets))):
        if landmarks:
            points[frame] = landmarks.without_pins().points
            hidden[frame] = landmarks.hidden
            own = Edits.of(landmarks)
            # A pin is not carried on into a frame that is known not to have it.
            edits[frame] = later = replace(own, ends=frozenset(own.pins.keys() - later.pins.keys()))
    if fill:
        points = fill_gaps(points, hidden, times, scheme)
    return FaceRecord(Track(points, times, scheme), origin="given").with_edits(edits)
