"""Frontalizing a clip from Python."""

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
from ..core.notes import collect_notes, note
from ..core.settings import Settings
from ..core.threads import one_thread
from ..detect.faces import scheme_of_array
from ..export.clips import write_clip
from ..export.kinds import parse_exports, require_exports
from ..facemodel.model import FaceModel
from ..io.images import encode_image
from ..io.stacks import Stack
from ..io.video import FOLDER_RATE, Source, frame_times, is_clip
from ..loading.entries import build_clip
from ..loading.sources import face_from_frames, find_faces
from ..measure.blendshapes import NO_BLENDSHAPES_NOTE
from ..picture.mouth import SIZE
from ..pipeline.result import NO_PICTURE
from ..video.clip import Clip, checked_rate
from .photos import FrontalizedFace, as_model

NOTEBOOK_FRAME_COUNT = 8  # frames that a notebook shows of a clip
THUMBNAIL_SIZE = 128  # pixels; each is subsampled to no less than this
# The dicts of a frame's fit that a clip gathers into time series.
SERIES_NAMES = ("measures", "unseen", "change_from_rest", "blendshapes", "blendshapes_unseen")


class FrontalizedClip:
    """One person's frontalized face in each of a clip's T frames, as `frontalize_clip` returns it.

    It is a sequence: `len(clip)` is T, and `clip[i]` and iteration give each frame's
    `FrontalizedFace`, which is computed when it is asked for. In a notebook it shows a few frames.

    It keeps no pixels but the mouth crops and one frame, and reads the frames again when it needs
    them. So its file or array must stay as it is.

    Attributes
    ----------
    times : ndarray
        (T,) seconds from the first frame.
    quality : ndarray
        (T,) quality of each frame, from 1 down to 0.
    bridged : ndarray
        (T,) bool: whether the person is away in that frame, or its folder lacks its file.
    """

    def __init__(self, clip: Clip, notes: list[str]) -> None:
        self._clip = clip
        self._notes = notes
        self.times: np.ndarray = clip.schedule.times - clip.schedule.times[0]
        self.quality: np.ndarray = clip.qualities
        self.bridged: np.ndarray = clip.bridged

    def __repr__(self) -> str:
        return f"<FrontalizedClip of {len(self)} frames, {self.bridged.sum()} bridged>"

    def __len__(self) -> int:
        """Return the number of frames."""
        return len(self.times)

    def __getitem__(self, number: int) -> FrontalizedFace:
        """Compute the result of one frame, counted from 0."""
        frame = self._clip.output_frame(operator.index(number))
        return FrontalizedFace._from_result(frame.result)

    def __iter__(self) -> Iterator[FrontalizedFace]:
        """Compute each frame's result in turn, in one pass over the source."""
        return (FrontalizedFace._from_result(frame.result) for frame in self._clip.frames())

    @property
    def warnings(self) -> list[str]:
        """The reasons not to trust some frames, with those frames, and any notes on the input."""
        return self._clip.quality_report.warnings + self._notes

    @cached_property
    def mouth(self) -> np.ndarray:
        """The grey mouth crops that lip readers take, as a (T, 96, 96) uint8 array.

        They are computed when first asked for, and then kept.

        Raises
        ------
        RffError
            If only landmarks were given.
        """
        if self._clip.source is None:
            raise RffError(NO_PICTURE)
        crops = (frame.mouth for frame in self._clip.frames())
        with one_thread(), collect_notes():  # the notes are among the warnings already
            return np.fromiter(crops, np.dtype((np.uint8, (SIZE, SIZE))), len(self))

    @property
    def measures(self) -> dict[str, np.ndarray]:
        """The measures of the expression, such as "mouth_opening": a (T,) array of mm for each."""
        return self._series("measures")

    @property
    def unseen(self) -> dict[str, np.ndarray]:
        """For each measure, a (T,) bool array: whether it rests on a point that was not seen."""
        return {name: values != 0 for name, values in self._series("unseen").items()}

    @property
    def change_from_rest(self) -> dict[str, np.ndarray]:
        """For each measure, a (T,) array of its mm less its value in the resting face.

        It is empty unless the model is the person's own, from `fit_model`.
        """
        return self._series("change_from_rest")

    @property
    def blendshapes(self) -> dict[str, np.ndarray]:
        """For each blend shape, a (T,) array of its score from 0 to 1; NaN where `bridged`.

        It is empty if only landmarks were given, or without the detector's weights.
        """
        if self._clip.source is not None and not self._clip.has_blendshapes:
            note(NO_BLENDSHAPES_NOTE)
        return self._series("blendshapes")

    @property
    def blendshapes_unseen(self) -> dict[str, np.ndarray]:
        """For each blend shape, a (T,) bool array: whether its part was mirrored or covered.

        It is also True where the person is away.
        """
        return {name: values != 0 for name, values in self._series("blendshapes_unseen").items()}

    def _series(self, kind: str) -> dict[str, np.ndarray]:
        """Return a copy of the time series for one of `SERIES_NAMES`."""
        return {name: values.copy() for name, values in self._all_series[kind].items()}

    @cached_property
    def _all_series(self) -> dict[str, dict[str, np.ndarray]]:
        """Every time series, gathered in one pass; NaN where a frame has no value."""
        series: dict[str, dict[str, np.ndarray]] = {
            kind: defaultdict(lambda: np.full(len(self), np.nan)) for kind in SERIES_NAMES
        }
        with one_thread(), collect_notes():
            for number, frame in enumerate(self._clip.frames()):
                for kind in SERIES_NAMES:
                    for name, value in getattr(frame.fit, kind).items():
                        series[kind][name][number] = value
        return {kind: dict(by_name) for kind, by_name in series.items()}

    def save(self, folder: str | PathLike[str], stem: str, export: str = "frontal") -> list[Path]:
        """Write the same files as `rff frontalize --export`, replacing any of the same names.

        Parameters
        ----------
        folder : str or path
            The folder to write to.
        stem : str
            The start of each file's name.
        export : str
            What to write, as a comma-separated list of `kind` or `kind:format`, such as
            "frontal,mouth".

        Returns
        -------
        list of Path
            The paths that were written.

        Raises
        ------
        RffError
            If a kind or format is unknown or not available for a clip, or if it needs pixels
            and only landmarks were given.
        """
        exports = parse_exports(export)
        require_exports(exports, has_pictures=self._clip.source is not None, is_clip=True)
        return write_clip(self._clip, exports, Path(folder) / stem)

    def _repr_png_(self) -> bytes:
        """Return evenly spaced frames side by side, for a notebook to show."""
        numbers = np.unique(np.linspace(0, len(self) - 1, NOTEBOOK_FRAME_COUNT).round().astype(int))
        pictures = [self[number]._preview() for number in numbers]
        step = max(len(pictures[0]) // THUMBNAIL_SIZE, 1)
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
    source : str, path, ndarray or None
        A video, a folder of frames, or a (T, H, W, 3) RGB array, which may be lazy or grey. With
        None, the `landmarks` alone give the poses, meshes and measures.
    landmarks : array_like, optional
        (T, 68, 2) or (T, 68, 3) points in iBUG order, in pixels. A frame without the face is None
        or NaN. By default they are detected.
    model : FaceModel, str or path, optional
        A face model or its path. By default the built-in one.
    face : int
        Whom to follow when detecting; 1 is the person seen largest and longest.
    fps : float, optional
        The result's frame rate. A file is resampled to it, and by default keeps its own. An array
        is taken to have this rate, unless `input_fps` is given.
    **settings
        The same settings as for `frontalize`. Among them, `input_fps` is the frame rate of a
        folder, an array or landmarks alone, by default 25. A folder's frames are placed by the
        numbers in their names.

    Returns
    -------
    FrontalizedClip
        The sequence of the frames' results, with the mouth crops and the measures over time.

    Raises
    ------
    NoFaceError
        If no frame has that face. It is a subclass of `RffError`.
    RffError
        For bad input. It is a `ValueError` whose message names the cause.

    Examples
    --------
    ```python
    import rff_napari as rff

    clip = rff.frontalize_clip("clip.mp4", fps=25)
    crops = clip.mouth  # (T, 96, 96); clip.quality says which frames to trust
    opening = clip.measures["mouth_opening"]  # (T,) mm, at clip.times
    ```
    """
    options = Settings(**settings)
    face_model = as_model(model)
    fps = checked_rate(fps)
    frames = None if source is None else _as_source(source, fps)
    with collect_notes() as notes:
        if landmarks is not None:
            per_frame = _landmarks_per_frame(landmarks, scheme_of_array(options.detector))
            if frames:
                times = frame_times(frames)
            else:
                times = np.arange(len(per_frame)) / (options.input_fps or fps or FOLDER_RATE)
            record = face_from_frames(per_frame, times, "the landmarks")
        elif frames:
            record = find_faces(frames, options.detector, number=face)[-1]
        else:
            raise RffError("give a clip, its landmarks, or both")
        resampling_rate = fps if isinstance(frames, Path) or options.input_fps else None
        clip = build_clip(record, frames, face_model, options, resampling_rate)
    return FrontalizedClip(clip, notes)


def frontalize_clip_all(
    source: str | PathLike[str] | np.ndarray,
    *,
    model: FaceModel | str | PathLike[str] | None = None,
    fps: float | None = None,
    **settings: Any,
) -> list[FrontalizedClip]:
    """Follow every person through a clip, and turn their faces to the front in every frame.

    The clip is tracked once, however many people it shows.

    Parameters
    ----------
    source : str, path or ndarray
        A video, a folder of frames, or a (T, H, W, 3) RGB array, which may be lazy or grey.
    model : FaceModel, str or path, optional
        A face model or its path. By default the built-in one.
    fps : float, optional
        The result's frame rate. A file is resampled to it, and by default keeps its own. An array
        is taken to have this rate, unless `input_fps` is given.
    **settings
        The same settings as for `frontalize`. Among them, `input_fps` is the frame rate of a
        folder, an array or landmarks alone, by default 25. A folder's frames are placed by the
        numbers in their names.

    Returns
    -------
    list of FrontalizedClip
        A result for each person, in the order of the numbers that `frontalize_clip` takes as
        `face`. It is empty if no frame has a face.

    Raises
    ------
    RffError
        For bad input.
    """
    options = Settings(**settings)
    face_model = as_model(model)
    fps = checked_rate(fps)
    frames = _as_source(source, fps)
    with collect_notes() as notes:
        try:
            records = find_faces(frames, options.detector, number=None)
        except NoFaceError:
            return []
        resampling_rate = fps if isinstance(frames, Path) or options.input_fps else None
        clips = [
            build_clip(record, frames, face_model, options, resampling_rate) for record in records
        ]
    return [FrontalizedClip(clip, notes) for clip in clips]


def _as_source(source: str | PathLike[str] | np.ndarray, fps: float | None) -> Source:
    """Return the absolute path of a video or folder, or an array as a `Stack` at `fps`."""
    if not isinstance(source, str | PathLike):
        array = np.asarray(source) if isinstance(source, list) else source
        return Stack(array, fps or FOLDER_RATE)
    path = Path(source).absolute()
    if path.is_file() and not is_clip(path):
        raise RffError(f"{source} is no video; `frontalize` takes a photo")
    return path


def _landmarks_per_frame(landmarks: Any, scheme: str) -> list[Landmarks | None]:
    """Check and convert the user's landmarks. A frame that is None or all NaN gives None."""
    per_frame: list[Landmarks | None] = []
    try:
        for points in landmarks:
            is_absent = points is None or np.isnan(np.asarray(points, float)).all()
            per_frame.append(None if is_absent else Landmarks.from_user(points, scheme))
    except (TypeError, ValueError) as error:
        cause = error if isinstance(error, RffError) else "they are no (T, 68, 2 or 3) numbers"
        raise RffError(f"the landmarks of frame {len(per_frame)}: {cause}") from error
    return per_frame
