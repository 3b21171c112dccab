"""Getting a task's faces from a landmark file, a project or the detector."""

import re
from collections.abc import Callable
from contextlib import suppress

from ..core.errors import NoFaceError, RffError
from ..core.photo import Photo
from ..core.progress import progress_reporter
from ..detect.faces import NO_FACE_FOUND, detect_face
from ..io.video import estimated_frames
from ..loading.sources import faces_from_file, faces_without_picture, find_faces, first_picture
from ..project.records import FaceRecord
from ..video.clip_tracking import TrackingCallbacks
from ..video.pool import WorkerPool
from .tasks import Recipe, Task


def faces_for(
    task: Task,
    recipe: Recipe,
    photo: Photo | None,
    progress: Callable[[str], None],
    pool: WorkerPool | None,
) -> dict[int, FaceRecord]:
    """Return the task's faces by their numbers; there is at least one.

    `photo` holds the input's pixels if it is a photo, and is None otherwise.
    """
    detector = recipe.settings.detector
    number = None if task.everyone else task.number
    if not task.has_pictures:
        if task.landmark_file:
            raise RffError("it holds landmarks itself; --landmarks needs a photo or clip")
        rate = recipe.settings.input_fps or recipe.fps
        return faces_without_picture(task.source, detector, rate, number)
    if task.landmark_file:
        height, width, _ = (photo.pixels if photo else first_picture(task.source)).shape
        is_own_file = re.search(rf"_face{number}_(fit|landmarks)$", task.landmark_file.stem)
        if is_own_file:  # it holds this face alone
            number = 1
        given = faces_from_file(task.landmark_file, task.source, (width, height), detector, number)
        return {task.number: given[1]} if is_own_file else given
    if task.record:
        return {task.number: task.record}
    if photo and number:
        return {number: FaceRecord.from_landmarks(detect_face(photo, detector, number))}

    def detect() -> list[FaceRecord]:
        if photo:
            return find_faces(photo, detector)
        callbacks = TrackingCallbacks(
            progress_reporter("tracking", estimated_frames(task.source), progress)
        )
        return find_faces(task.source, detector, number, callbacks, pool)

    if task.everyone is None:
        return {task.number: detect()[-1]}
    faces = list(task.everyone.records.values())
    if not faces:
        faces = detect()
    elif not photo:  # a project has every face of a photo, but only those of a clip that were shown
        with suppress(NoFaceError):
            faces += [new for new in detect() if not any(map(new.overlaps, faces))]
    if not faces:
        raise NoFaceError(NO_FACE_FOUND)
    return dict(enumerate(faces, 1))
