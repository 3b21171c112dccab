"""Frontalizing a clip from Python."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import NoFaceError, RffError
from ..core.landmarks import Landmarks
from ..core.notes import collecting, note
from ..core.settings import Settings
from ..core.threads import one_thread
from ..detect.faces import SCHEMES
from ..export.clips import write_clip
from ..export.kinds import parse_exports, require_exports
from ..facemodel.model import FaceModel
from ..fit.blendshapes import NO_WEIGHTS
from ..io.images import encode_image
from ..io.stacks import Stack
from ..io.video import FOLDER_RATE, Source, frame_times, is_clip
from ..picture.mouth import SIZE
from ..pipeline.result import NO_PICTURE
from ..project.loading import clip_of
from ..project.sources import face_from_sets, find_faces
from ..video.clip import Clip, require_rate
from .photos import FrontalizedFace, as_model

SHOWN = 8  # frames in a notebook
SERIES = ("measures", "unseen", "change_from_rest", "blendshapes", "blendshapes_unseen")


class FrontalizedClip:
    """A sequence of results. Pixels are read again when they are needed, and never kept."""

    def __init__(self, clip: Clip, notes: list[str]) -> None:
        self._clip, self._notes, (times, self._indices) = clip, notes, clip.schedule
        self.times: np.ndarray = times - times[0]
        self.quality: np.ndarray = clip.quality_report.qualities[self._indices]
        self.bridged: np.ndarray = ~clip.smoothed.track.found[self._indices]

    def __repr__(self) -> str:
        return f"<FrontalizedClip of {len(self)} frames, {self.bridged.sum()} bridged>"

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, number: int) -> FrontalizedFace:
        return FrontalizedFace.of(self._clip.output_frame(operator.index(number)).result)

    def __iter__(self) -> Iterator[FrontalizedFace]:
        return (FrontalizedFace.of(frame.result) for frame in self._clip.frames())

    @property
    def warnings(self) -> list[str]:
        """The reasons not to trust some frames, and what the reader noticed."""
        return self._clip.quality_report.warnings + self._notes

    @cached_property
    def mouth(self) -> np.ndarray:
        """(T, 96, 96) uint8."""
        if self._clip.source is None:
            raise RffError(NO_PICTURE)
        crops = (frame.mouth for frame in self._clip.frames())
        with one_thread(), collecting():  # the notes are among the warnings already
            return np.fromiter(crops, np.dtype((np.uint8, (SIZE, SIZE))), len(self))

    @property
    def measures(self) -> dict[str, np.ndarray]:
        """(T,) mm of each."""
        return self._series("measures")

    @property
    def unseen(self) -> dict[str, np.ndarray]:
        """(T,) bool for each measure: where it rests on a point that was not seen."""
        return {name: values != 0 for name, values in self._series("unseen").items()}

    @property
    def change_from_rest(self) -> dict[str, np.ndarray]:
        """(T,) mm of each measure; empty unless the model is the person's own."""
        return self._series("change_from_rest")

    @property
    def blendshapes(self) -> dict[str, np.ndarray]:
        """(T,) of each score, NaN where `bridged`; empty without pictures or weights."""
        if self._clip.source is not None and not self._clip.has_blendshapes:
            note(NO_WEIGHTS)
        return self._series("blendshapes")

    @property
    def blendshapes_unseen(self) -> dict[str, np.ndarray]:
        """(T,) bool for each score: where its part was mirrored, covered or away."""
        return {name: values != 0 for name, values in self._series("blendshapes_unseen").items()}

    def _series(self, kind: str) -> dict[str, np.ndarray]:
        return {name: values.copy() for name, values in self._all_series[kind].items()}

    @cached_property
    def _all_series(self) -> dict[str, dict[str, np.ndarray]]:
        series: dict[str, dict[str, np.ndarray]] = {
            kind: defaultdict(lambda: np.full(len(self), np.nan)) for kind in SERIES
        }
        with one_thread(), collecting():
            for number, frame in enumerate(self._clip.frames()):
                for kind in SERIES:
                    for name, value in getattr(frame.fit, kind).items():
                        series[kind][name][number] = value
        return {kind: dict(own) for kind, own in series.items()}

    def save(self, folder: str | PathLike[str], stem: str, export: str = "frontal") -> list[Path]:
        """Write the files that `rff frontalize --export` would, and give their paths."""
        exports = parse_exports(export)
        require_exports(exports, has_pictures=self._clip.source is not None, is_clip=True)
        return write_clip(self._clip, exports, Path(folder) / stem)

    def _repr_png_(self) -> bytes:
        numbers = np.unique(np.linspace(0, len(self) - 1, SHOWN).round().astype(int))
        pictures = [self[number].preview() for number in numbers]
        step = max(len(pictures[0]) // 128, 1)
        return encode_image(np.hstack([picture[::step, ::step] for picture in pictures]), "png")


def frontalize_clip(
    source: str | PathLike[str] | np.ndarray | None,
    landmarks: Any = None,
    *,
    model: FaceModel | str | PathLike[str] | None = None,
    face: int = 1,
    fps: float | None = None,
    **settings: Any,
) -> FrontalizedClip:
    """Follow one person through a clip, and turn their face to the front in every frame.

    Parameters
    ----------
    source
        A video, a folder of frames, or a (T, H, W, 3) array, which may be lazy or grey. With None,
        the `landmarks` alone give meshes and measures.
    landmarks
        (T, 68, 2) or (T, 68, 3) iBUG points in pixels; a frame without the face is None or NaN.
        By default they are detected.
    model, **settings
        As for `frontalize`.
    face
        Whom to follow; 1 is the person seen largest and longest.
    fps
        The result's frame rate. A file is resampled to it; an array is taken to have it, or 25.

    Raises
    ------
    RffError
        For bad input. `NoFaceError`, a subclass, if no frame has that face.
    """
    chosen, loaded = Settings(**settings), as_model(model)
    require_rate(fps)
    frames = None if source is None else as_source(source, fps)
    with collecting() as notes:
        if landmarks is not None:
            sets = _sets(landmarks, SCHEMES[chosen.detector])
            times = frame_times(frames) if frames else np.arange(len(sets)) / (fps or FOLDER_RATE)
            record = face_from_sets(sets, times, "the landmarks")
        elif frames:
            record = find_faces(frames, chosen.detector, number=face)[-1]
        else:
            raise RffError("give a clip, its landmarks, or both")
        clip = clip_of(record, frames, loaded, chosen, fps if isinstance(frames, Path) else None)
    return FrontalizedClip(clip, notes)


def frontalize_clip_all(
    source: str | PathLike[str] | np.ndarray,
    *,
    model: FaceModel | str | PathLike[str] | None = None,
    fps: float | None = None,
    **settings: Any,
) -> list[FrontalizedClip]:
    """`frontalize_clip` for every person, in the order of their numbers. It tracks once.

    The list is empty if no frame has a face.
    """
    chosen, loaded = Settings(**settings), as_model(model)
    require_rate(fps)
    frames = as_source(source, fps)
    with collecting() as notes:
        try:
            records = find_faces(frames, chosen.detector, number=None)
        except NoFaceError:
            return []
        rate = fps if isinstance(frames, Path) else None
        clips = [clip_of(record, frames, loaded, chosen, rate) for record in records]
    return [FrontalizedClip(clip, notes) for clip in clips]


def as_source(source: str | PathLike[str] | np.ndarray, fps: float | None) -> Source:
    """A video's or folder's path, or an array's frames."""
    if not isinstance(source, str | PathLike):
        return Stack(np.asarray(source) if isinstance(source, list) else source, fps or FOLDER_RATE)
    path = Path(source).absolute()
    if path.is_file() and not is_clip(path):
        raise RffError(f"{source} is no video; `frontalize` takes a photo")
    return path


def _sets(landmarks: Any, scheme: str) -> list[Landmarks | None]:
    sets: list[Landmarks | None] = []
    try:
        for points in landmarks:
            is_absent = points is None or np.isnan(np.asarray(points, float)).all()
            sets.append(None if is_absent else Landmarks.from_user(points, scheme))
    except (TypeError, ValueError) as error:
        cause = error if isinstance(error, RffError) else "they are no (T, 68, 2 or 3) numbers"
        raise RffError(f"the landmarks of frame {len(sets)}: {cause}") from error
    return sets
