"""The files of a frontalized clip, written frame by frame in constant memory."""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ..fit.measures import MEASURES
from ..io.atomic import atomic_path
from ..io.movie import write_movie
from ..io.tables import csv_line
from ..landmarks import COUNT
from ..photo import to_rgb8
from ..render import mouth
from ..threads import one_thread
from ..trust.verdict import FLAGS
from ..video.clip import Clip, Frame
from .kinds import Export
from .stills import write_still

_Writer = Callable[[int, Frame], None]


def write_clip(
    clip: Clip,
    exports: list[Export],
    stem: Path,
    progress: Callable[[int], None] = lambda _: None,
) -> None:
    """Write the exports beside `stem`, in one pass over the clip."""
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        writers = [stack.enter_context(_writer(clip, export, stem)) for export in exports]
        for number, frame in enumerate(clip.frames()):
            for write in writers:
                write(number, frame)
            progress(number + 1)


@contextmanager
def _writer(clip: Clip, export: Export, stem: Path) -> Iterator[_Writer]:
    paths = [stem.parent / name for name in export.file_names(stem.name, clip=True)]
    times = clip.schedule[0]
    if not export.spans_clip:
        for old in paths[0].glob("[0-9]" * 6 + "*"):  # the end of a longer run must not stay
            old.unlink()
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
def _mouths(clip: Clip, array_path: Path, movie_path: Path) -> Iterator[_Writer]:
    times = clip.schedule[0]
    header = {"descr": "|u1", "fortran_order": False, "shape": (len(times), mouth.SIZE, mouth.SIZE)}
    with (
        atomic_path(array_path) as partial,
        zipfile.ZipFile(partial, "w") as archive,
        write_movie(movie_path, times, mouth.SIZE, clip.source) as add,
    ):
        with archive.open(zipfile.ZipInfo("data.npy"), "w", force_zip64=True) as data:
            np.lib.format.write_array_header_1_0(data, header)

            def write(_: int, frame: Frame) -> None:
                data.write(frame.mouth.tobytes())
                add(to_rgb8(frame.mouth))

            yield write
        flags = {"bridged": ~clip.steady.track.found, "quality": clip.verdict.qualities}
        for name, values in flags.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                np.save(file, values[clip.schedule[1]])


@contextmanager
def _table(clip: Clip, path: Path) -> Iterator[_Writer]:
    times, found = clip.schedule[0], clip.steady.track.found
    names = ["frame", "source_frame", "time", "bridged", "quality", "residual_mm"]
    names += ["yaw", "pitch", "roll", "scale", "tx", "ty"]
    names += [f"expression_{k}" for k in range(len(clip.steady.model.modes))]
    for prefix in ("", "frontal_"):
        names += [f"{prefix}{axis}_{j}" for axis in "xyz" for j in range(COUNT)]
    names += [f"weight_{j}" for j in range(COUNT)]
    names += ["mouth_measured", "face_measured", *MEASURES, *FLAGS[1:]]  # the first is `bridged`
    names += [f"{name}_unseen" for name in MEASURES]
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(names))

        def write(number: int, frame: Frame) -> None:
            fit, bridged = frame.fit, not found[frame.index]
            face, pose, verdict = fit.face, fit.face.pose, clip.verdict[frame.index]
            values = np.r_[
                verdict.quality, face.residual, pose.yaw, pose.pitch, pose.roll,
                pose.scale, pose.translation[:2], fit.shape.final.coefficients,
                face.landmarks.T.ravel(), face.frontal_landmarks.T.ravel(), fit.shape.final.weights,
                frame.own_shares, list(fit.measures.values()),
            ]  # fmt: skip
            start = [number, frame.index, round(float(times[number] - times[0]), 6), int(bridged)]
            flags = np.r_[verdict.doubts[1:] > 1, list(fit.unseen.values())].astype(int).tolist()
            file.write(csv_line(start + values.round(4).tolist() + flags))

        yield write
