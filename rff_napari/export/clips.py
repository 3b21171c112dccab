"""The files of a frontalized clip, written frame by frame in constant memory."""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..core.photo import to_rgb8
from ..core.threads import one_thread
from ..io.atomic import atomic_path, write_bytes
from ..io.movie import write_movie
from ..picture import mouth
from ..video.clip import Clip, Frame, frames_of
from ..video.pool import WorkerPool, parts_of
from .animation import encode_animation, key_frame
from .kinds import Export
from .stills import write_still
from .table import table_header, table_row

PART_BYTES, PART_FRAMES = 30 << 20, 125  # of what a process hands back at a time
_Sink = Callable[[Any], None]


class Order(NamedTuple):
    """What to write of one person, beside `stem`."""

    clip: Clip
    exports: list[Export]
    stem: Path


def write_clip(clip: Clip, exports: list[Export], stem: Path) -> list[Path]:
    """Write the exports beside `stem`, and give their paths."""
    write_clips([Order(clip, exports, stem)])
    return [path for export in exports for path in _paths(export, stem)]


def write_clips(
    orders: list[Order],
    progress: Callable[[int], None] = lambda _: None,
    pool: WorkerPool | None = None,
) -> None:
    """Write the exports of several people of one source, in one pass over it."""
    with one_thread(), ExitStack() as stack:
        sinks = [
            stack.enter_context(_sink(clip, export, stem))
            for clip, exports, stem in orders
            for export in exports
        ]
        count = len(orders[0].clip.schedule[0])
        made: Iterable[list[Any]]
        if pool and count > 2 * PART_FRAMES:
            movies = [o.clip for o in orders if Export("frontal") in o.exports]
            frame_bytes = sum(3 * clip.settings.size**2 for clip in movies) + 1
            length = min(PART_BYTES // frame_bytes + 1, PART_FRAMES)
            made = chain.from_iterable(pool.map(_make_part, orders, parts_of(count, length)))
        else:
            frames = frames_of([order.clip for order in orders])
            made = (_make_all(orders, number, own) for number, own in enumerate(frames))
        for done, pieces in enumerate(made, 1):
            for sink, piece in zip(sinks, pieces, strict=True):
                sink(piece)
            progress(done)


def _make_part(orders: list[Order], numbers: range) -> list[list[Any]]:
    made, first = [], orders[0].clip
    for number in numbers:
        index, pixels = int(first.schedule[1][number]), first.pixels(number)
        made.append(_make_all(orders, number, [o.clip.frame(index, pixels) for o in orders]))
    return made


def _make_all(orders: list[Order], number: int, frames: list[Frame]) -> list[Any]:
    pairs = zip(orders, frames, strict=True)
    return [piece for order, frame in pairs for piece in _make(order, number, frame)]


def _make(order: Order, number: int, frame: Frame) -> list[Any]:
    """What each export's file takes from one frame. A file of that frame alone is written here."""
    (clip, exports, stem), pieces = order, list[Any]()
    for export in exports:
        if not export.spans_clip:
            folder = _paths(export, stem)[0]
            write_still(frame.result, export, folder / f"{number:06d}.{export.format}")
            pieces.append(None)
        elif export.kind == "frontal":
            pieces.append(to_rgb8(frame.result.image))
        elif export.kind == "animation":
            pieces.append(key_frame(frame.fit))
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
    elif export.kind == "animation":
        keys: list[np.ndarray] = []
        yield keys.append
        write_bytes(paths[0], encode_animation(clip, np.array(keys)))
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
        flags = {"bridged": ~clip.smoothed.track.found, "quality": clip.quality_report.qualities}
        for name, values in flags.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                np.save(file, values[clip.schedule[1]])
