"""The files of a frontalized clip, written frame by frame in constant memory."""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..core.photo import to_rgb8
from ..core.threads import one_thread
from ..io.atomic import atomic_path
from ..io.movie import write_movie
from ..picture import mouth
from ..video.clip import Clip, Frame
from ..video.crew import Crew, parts_of
from .kinds import Export
from .stills import write_still
from .table import table_header, table_row

PART_BYTES, PART_FRAMES = 30 << 20, 125  # of what a process hands back at a time
_Sink = Callable[[Any], None]


def write_clip(
    clip: Clip,
    exports: list[Export],
    stem: Path,
    progress: Callable[[int], None] = lambda _: None,
    crew: Crew | None = None,
) -> list[Path]:
    """Write the exports beside `stem`, in one pass over the clip, and give their paths."""
    with one_thread(), ExitStack() as stack:
        sinks = [stack.enter_context(_sink(clip, export, stem)) for export in exports]
        count, order = len(clip.schedule[0]), (clip, exports, stem)
        made: Iterable[list[Any]]
        if crew and count > 2 * PART_FRAMES:
            has_movie = Export("frontal") in exports
            length = (
                min(PART_BYTES // (3 * clip.settings.size**2) + 1, PART_FRAMES)
                if has_movie
                else PART_FRAMES
            )
            made = chain.from_iterable(crew.map(_make_part, order, parts_of(count, length)))
        else:
            made = (_make(order, number, frame) for number, frame in enumerate(clip.frames()))
        for done, pieces in enumerate(made, 1):
            for sink, piece in zip(sinks, pieces, strict=True):
                sink(piece)
            progress(done)
    return [path for export in exports for path in _paths(export, stem)]


def _make_part(order: tuple[Clip, list[Export], Path], numbers: range) -> list[list[Any]]:
    return [_make(order, number, order[0].output_frame(number)) for number in numbers]


def _make(order: tuple[Clip, list[Export], Path], number: int, frame: Frame) -> list[Any]:
    """What each export's file takes from one frame. A file of that frame alone is written here."""
    (clip, exports, stem), pieces = order, list[Any]()
    for export in exports:
        if not export.spans_clip:
            folder = _paths(export, stem)[0]
            write_still(frame.result, export, folder / f"{number:06d}.{export.format}")
            pieces.append(None)
        elif export.kind == "frontal":
            pieces.append(to_rgb8(frame.result.image))
        else:
            pieces.append(table_row(clip, number, frame) if export.kind == "fit" else frame.mouth)
    return pieces


def _paths(export: Export, stem: Path) -> list[Path]:
    return [stem.parent / name for name in export.file_names(stem.name, clip=True)]


@contextmanager
def _sink(clip: Clip, export: Export, stem: Path) -> Iterator[_Sink]:
    paths = _paths(export, stem)
    if not export.spans_clip:
        for old in paths[0].glob("[0-9]" * 6 + "*"):  # the end of a longer run must not stay
            old.unlink()
        yield lambda _: None
    elif export.kind == "frontal":
        with write_movie(paths[0], clip.schedule[0], clip.settings.size, clip.source) as add:
            yield add
    elif export.kind == "fit":
        with (
            atomic_path(paths[0]) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            file.write(table_header(clip))
            yield lambda line: file.writelines([line])
    else:
        with _mouths(clip, *paths) as add:
            yield add


@contextmanager
def _mouths(clip: Clip, array_path: Path, movie_path: Path) -> Iterator[_Sink]:
    times = clip.schedule[0]
    header = {"descr": "|u1", "fortran_order": False, "shape": (len(times), mouth.SIZE, mouth.SIZE)}
    with (
        atomic_path(array_path) as partial,
        zipfile.ZipFile(partial, "w") as archive,
        write_movie(movie_path, times, mouth.SIZE, clip.source) as add,
    ):
        with archive.open(zipfile.ZipInfo("data.npy"), "w", force_zip64=True) as data:
            np.lib.format.write_array_header_1_0(data, header)

            def write(crop: np.ndarray) -> None:
                data.write(crop.tobytes())
                add(cv2.cvtColor(crop, cv2.COLOR_GRAY2RGB))

            yield write
        flags = {"bridged": ~clip.steady.track.found, "quality": clip.verdict.qualities}
        for name, values in flags.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                np.save(file, values[clip.schedule[1]])
