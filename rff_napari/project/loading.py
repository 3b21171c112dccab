"""Making an entry ready to be shown and fitted. It is slow, so the plugin runs it in a lane."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import NoFaceError, RffError
from ..io.video import FrameSeeker, is_clip
from ..landmarks import Landmarks
from ..photo import Photo
from ..pipeline import Job
from ..settings import Settings
from ..shapemodel import FaceModel
from ..video.steady import SteadyTrack, steady_track
from ..video.verdicts import ClipJudge, ClipVerdict
from .records import Entry, FaceRecord
from .sources import find_faces, first_picture, with_current_times
from .storage import ModelChoice


@dataclass(frozen=True, eq=False)
class Loaded:
    """An input's pixels and model.

    `found` holds the faces if they were searched for, and `problem` why that or the model failed.
    A clip with a face also has its `steady` track, its `frames` and their `judge`.
    """

    path: Path
    photo: Photo
    model: FaceModel | None = None
    found: list[FaceRecord] | None = None
    problem: str = ""
    steady: SteadyTrack | None = None
    frames: FrameSeeker | None = None
    judge: ClipJudge | None = None

    def base_landmarks(self, face: FaceRecord, frame: int) -> Landmarks:
        """The landmarks before any edit."""
        return self.steady.landmarks(frame) if self.steady else face.detected()

    def photo_at(self, frame: int) -> Photo:
        """The photo, or a frame of the clip."""
        return Photo(self.frames(frame)) if self.frames else self.photo

    def job(self, marks: Landmarks, frame: int, settings: Settings) -> Job:
        """The input of the pipeline."""
        model = self.steady.model if self.steady else self.model
        if model is None:
            raise RffError(self.problem)
        return Job(self.photo_at(frame), marks, model, settings)

    def verdict(self, face: FaceRecord | None) -> ClipVerdict | None:
        """Of a clip, with the face's edits."""
        if not (self.judge and face):
            return None
        return self.judge.verdict(face.edited_landmarks(self.judge.steady))

    def frame_times(self) -> np.ndarray:
        """A clip's times; a photo has one."""
        return self.steady.track.times if self.steady else np.zeros(1)


def load_entry(
    entry: Entry,
    settings: Settings,
    model: ModelChoice,
    *,
    detect: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> Loaded:
    """Read the input, and search for faces if that is asked for or was never done."""
    if not entry.path.exists():
        raise RffError(
            f"{entry.path} is not there any more. Its edits are kept: "
            "choose Open > Locate the moved file"
        )
    loaded = Loaded(entry.path, Photo(first_picture(entry.path)))
    try:
        loaded = replace(loaded, model=model.load())
        if detect or entry.faces is None:
            found = find_faces(entry.path, settings.detector, progress, entry.chosen + 1)
            loaded, entry = replace(loaded, found=found), entry.with_detections(found)
    except NoFaceError:
        loaded = replace(loaded, found=[])
    except RffError as error:
        loaded = replace(loaded, problem=str(error))
    if is_clip(entry.path) and entry.face and loaded.model:
        is_stored = loaded.found is None
        face = with_current_times(entry.face, entry.path) if is_stored else entry.face
        steady = steady_track(face.track, loaded.model, settings)
        frames, judge = (
            FrameSeeker(entry.path, steady.track.times),
            ClipJudge.of(steady, entry.path, settings),
        )
        return replace(loaded, steady=steady, frames=frames, judge=judge)
    return loaded
