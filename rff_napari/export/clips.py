"""The files of a frontalized clip, written frame by frame in constant memory."""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from .. import pipeline
from ..errors import RffError
from ..io.atomic import atomic_path
from ..io.movie import frame_period, write_movie
from ..io.tables import csv_line
from ..io.video import read_frames
from ..landmarks import COUNT, Landmarks
from ..photo import Photo, to_rgb8
from ..render import mouth
from ..result import Fit, Frontalization
from ..settings import Settings
from ..trust.photo import own_shares
from ..trust.verdict import FLAGS, Verdict
from ..video.steady import SteadyTrack
from ..video.verdicts import ClipVerdict
from .kinds import Export
from .stills import write_still


@dataclass(frozen=True, eq=False)
class ClipJob:
    """A clip, its steadied track, the landmarks to use for each frame, and the verdict on them."""

    source: Path
    steady: SteadyTrack
    landmarks: Callable[[int], Landmarks]
    verdict: ClipVerdict
    settings: Settings
    fps: float | None = None

    @cached_property
    def schedule(self) -> tuple[np.ndarray, np.ndarray]:
        """Each output frame's time, and the source frame nearest to it."""
        times = self.steady.track.times
        if self.fps is None:
            return times, np.arange(len(times))
        length = times[-1] + frame_period(times) - times[0]
        wanted = times[0] + np.arange(max(round(length * self.fps), 1)) / self.fps
        return wanted, np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


@dataclass(frozen=True, eq=False)
class _Frame:
    """One source frame, fitted and rendered only as far as the exports ask."""

    index: int
    steady: SteadyTrack
    job: pipeline.Job

    @cached_property
    def fit(self) -> Fit:
        return pipeline.fit(self.job)

    @cached_property
    def result(self) -> Frontalization:
        return pipeline.render(self.job, self.fit)

    def own_shares(self, verdict: Verdict) -> tuple[float, float]:
        """From a small picture. Without the person, no pixel is theirs."""
        if "bridged" in verdict.flags:
            return 0.0, 0.0
        small = replace(self.job, settings=replace(self.job.settings, size=96, extent=180))
        result = pipeline.render(small, self.fit)
        measured = result.measured if "covered" in verdict.flags else result.picture.measured
        return own_shares(measured, self.fit.face.frontal_landmarks, result.canvas)

    @cached_property
    def mouth(self) -> np.ndarray:
        return pipeline.mouth(self.job, *self.steady.rough_fit(self.index))


_Writer = Callable[[int, _Frame], None]


def write_clip(
    clip: ClipJob,
    exports: list[Export],
    stem: Path,
    progress: Callable[[int], None] = lambda _: None,
) -> None:
    """Write the exports beside `stem`, in one pass over the clip."""
    with ExitStack() as stack:
        stack.enter_context(pipeline.one_thread())
        writers = [stack.enter_context(_writer(clip, export, stem)) for export in exports]
        source, frame, index = read_frames(clip.source), None, -1
        for number, wanted in enumerate(clip.schedule[1]):
            while index < wanted:
                index, frame, decoded = index + 1, None, next(source, None)
            if decoded is None:
                raise RffError(f"{clip.source} ends at frame {index}, before its landmarks do")
            if frame is None:
                marks = clip.landmarks(index)
                job = pipeline.Job(Photo(decoded[1]), marks, clip.steady.model, clip.settings)
                frame = _Frame(index, clip.steady, job)
            for write in writers:
                write(number, frame)
            progress(number + 1)


@contextmanager
def _writer(clip: ClipJob, export: Export, stem: Path) -> Iterator[_Writer]:
    paths = [stem.parent / name for name in export.file_names(stem.name, clip=True)]
    times = clip.schedule[0]
    if not export.spans_clip:
        yield lambda number, frame: write_still(
            frame.result, export, paths[0] / f"{number:06d}.{export.format}"
        )
    elif export.kind == "frontal":
        with write_movie(paths[0], times, clip.settings.size, clip.source) as add:
            yield lambda _, frame: add(to_rgb8(frame.result.image))
    elif export.kind == "fit":
        with _table(clip, paths[0]) as write:
            yield write
    else:
        with _mouths(clip, *paths) as write:
            yield write


@contextmanager
def _mouths(clip: ClipJob, array_path: Path, movie_path: Path) -> Iterator[_Writer]:
    times = clip.schedule[0]
    header = {"descr": "|u1", "fortran_order": False, "shape": (len(times), mouth.SIZE, mouth.SIZE)}
    with (
        atomic_path(array_path) as partial,
        zipfile.ZipFile(partial, "w") as archive,
        write_movie(movie_path, times, mouth.SIZE, clip.source) as add,
    ):
        with archive.open(zipfile.ZipInfo("data.npy"), "w", force_zip64=True) as data:
            np.lib.format.write_array_header_1_0(data, header)

            def write(_: int, frame: _Frame) -> None:
                data.write(frame.mouth.tobytes())
                add(to_rgb8(frame.mouth))

            yield write
        flags = {"bridged": ~clip.steady.track.found, "quality": clip.verdict.qualities}
        for name, values in flags.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                np.save(file, values[clip.schedule[1]])


@contextmanager
def _table(clip: ClipJob, path: Path) -> Iterator[_Writer]:
    times, found = clip.schedule[0], clip.steady.track.found
    names = ["frame", "source_frame", "time", "bridged", "quality", "residual_mm"]
    names += ["yaw", "pitch", "roll", "scale", "tx", "ty"]
    names += [f"expression_{k}" for k in range(len(clip.steady.model.modes))]
    for prefix in ("", "frontal_"):
        names += [f"{prefix}{axis}_{j}" for axis in "xyz" for j in range(COUNT)]
    names += [f"weight_{j}" for j in range(COUNT)]
    names += ["mouth_measured", "face_measured", *FLAGS[1:]]  # the first is `bridged`
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(names))

        def write(number: int, frame: _Frame) -> None:
            fit, bridged = frame.fit, not found[frame.index]
            face, pose, verdict = fit.face, fit.face.pose, clip.verdict[frame.index]
            values = np.r_[
                verdict.quality, face.residual, pose.yaw, pose.pitch, pose.roll,
                pose.scale, pose.translation[:2], fit.shape.final.coefficients,
                face.landmarks.T.ravel(), face.frontal_landmarks.T.ravel(), fit.shape.final.weights,
                frame.own_shares(verdict),
            ]  # fmt: skip
            start = [number, frame.index, round(float(times[number] - times[0]), 6), int(bridged)]
            flags = (verdict.doubts[1:] > 1).astype(int).tolist()
            file.write(csv_line(start + values.round(4).tolist() + flags))

        yield write
