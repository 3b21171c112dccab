"""Collecting the views to which a person's own head is fitted, from their photos and clips."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..core.errors import RffError
from ..core.notes import note
from ..core.photo import Photo
from ..core.progress import progress_reporter
from ..detect.faces import prepare
from ..facemodel.model import FaceModel
from ..io.images import read_image
from ..io.video import Source, estimated_frames, is_clip
from ..person.views import View, clip_views, photo_view
from ..project.records import Entry
from ..video.clip_tracking import TrackingCallbacks, track_people
from .changes import require_unchanged
from .sources import media_files, with_current_times


class Input(NamedTuple):
    """A photo or clip of the person. Without the `entry` of a project, its first face is used."""

    name: str
    source: Source | Photo
    entry: Entry | None = None


def inputs_at(paths: list[Path]) -> list[Input]:
    """Return an input for each file, and for each photo and video below each folder."""
    inputs: list[Input] = []
    for path in paths:
        files = list(media_files(path)) if path.is_dir() else [path]
        if not path.exists():
            raise RffError(f"{path} does not exist")
        if not files:
            raise RffError(f"the folder {path} holds no photos or videos")
        inputs += [Input(str(file), file.absolute()) for file in files]
    return inputs


def collect_views(
    inputs: list[Input], model: FaceModel, progress: Callable[[str], None] = lambda _: None
) -> dict[str, list[View]]:
    """Return the views of each input, by its name.

    An input that has no face or cannot be read is left out, with a note to the user.
    """
    if not inputs:
        raise RffError("give at least one photo or clip")
    prepare("mediapipe")
    views = {}
    for given in inputs:
        progress(f"Reading {given.name}…")
        try:
            views[given.name] = _views(given, model, progress)
        except RffError as error:
            note(f"{given.name} is left out: {error}")
    return views


def _views(given: Input, model: FaceModel, progress: Callable[[str], None]) -> list[View]:
    """Return the single view of a photo, or the views that are selected from a clip."""
    _, source, entry = given
    face = entry.face if entry else None
    if entry and isinstance(source, Path):
        require_unchanged(entry)
    if isinstance(source, Path) and not is_clip(source):
        source = Photo(read_image(source))
    if isinstance(source, Photo):
        landmarks = face.edits_at(0).applied_to(face.detected()) if face else None
        return [photo_view(source, landmarks, model)]
    if face:
        return clip_views(source, with_current_times(face, source).track, model)
    label = f"Following the face in {given.name}:"
    callbacks = TrackingCallbacks(progress_reporter(label, estimated_frames(source), progress))
    return clip_views(source, track_people(source, "mediapipe", 1, callbacks)[0], model)
