"""The files of a frontalized clip, written frame by frame in constant memory.

Each export of each person has a writer, which keeps its file open. Every frame gives one item to
each writer: an image, a mouth crop, a line of the table or a key frame. A worker pool may compute
the items, in chunks of frames, but they are written in order by the calling process.
"""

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
from ..video.clip import Clip, Frame, frames_of_all_people
from ..video.pool import WorkerPool, split_range
from .animation import encode_animation, key_frame
from .kinds import Export
from .stills import write_still
from .table import frame_row, table_lines

MAX_CHUNK_BYTES = 30 * 2**20  # of images that a worker returns at a time
MAX_CHUNK_FRAMES = 125
_Writer = Callable[[Any], None]  # takes one frame's item


class ExportJob(NamedTuple):
    """The exports of one person's clip. `stem` is the folder and the start of the files' names."""

    clip: Clip
    exports: list[Export]
    stem: Path


def write_clip(clip: Clip, exports: list[Export], stem: Path) -> list[Path]:
    """Write the exports under names that begin with `stem`, and return their paths."""
    write_clips([ExportJob(clip, exports, stem)])
    return [path for export in exports for path in _output_paths(export, stem)]


def write_clips(
    jobs: list[ExportJob],
    progress: Callable[[int], None] = lambda _: None,
    pool: WorkerPool | None = None,
) -> None:
    """Write the exports of several people of one source, in one pass over it.

    `progress` is called with the number of frames done. The `pool` is used only for a long clip.
    """
    with one_thread(), ExitStack() as stack:
        writers = [
            stack.enter_context(_open_writer(clip, export, stem))
            for clip, exports, stem in jobs
            for export in exports
        ]
        for done, items in enumerate(_items_by_frame(jobs, pool), 1):
            for write, item in zip(writers, items, strict=True):
                write(item)
            progress(done)


def _items_by_frame(jobs: list[ExportJob], pool: WorkerPool | None) -> Iterable[list[Any]]:
    """Return, lazily and for each output frame in order, the items for all writers."""
    times = jobs[0].clip.schedule.times
    if pool and len(times) > 2 * MAX_CHUNK_FRAMES:
        movie_clips = [job.clip for job in jobs if Export("frontal") in job.exports]
        frame_bytes = sum(3 * clip.settings.size**2 for clip in movie_clips) + 1
        chunk_frames = min(MAX_CHUNK_BYTES // frame_bytes + 1, MAX_CHUNK_FRAMES)
        return chain.from_iterable(
            pool.map(_chunk_items, jobs, split_range(len(times), chunk_frames))
        )
    all_frames = frames_of_all_people([job.clip for job in jobs])
    return (_frame_items(jobs, number, frames) for number, frames in enumerate(all_frames))


def _chunk_items(jobs: list[ExportJob], numbers: range) -> list[list[Any]]:
    """Compute the items of a range of output frames. This runs in a worker."""
    items = []
    for number in numbers:
        pixels = jobs[0].clip.pixels(number)
        frames = [job.clip.output_frame(number, pixels) for job in jobs]
        items.append(_frame_items(jobs, number, frames))
    return items


def _frame_items(jobs: list[ExportJob], number: int, frames: list[Frame]) -> list[Any]:
    """Return one output frame's item for each writer. `frames` has a frame for each job."""
    return [
        _export_item(job, export, number, frame)
        for job, frame in zip(jobs, frames, strict=True)
        for export in job.exports
    ]


def _export_item(job: ExportJob, export: Export, number: int, frame: Frame) -> Any:
    """Return what an export's writer takes from one frame.

    An export with a file for each frame is written here, and its item is None.
    """
    if not export.spans_clip:
        folder = _output_paths(export, job.stem)[0]
        write_still(frame.result, export, folder / f"{number:06d}.{export.format}")
        return None
    if export.kind == "frontal":
        return to_rgb8(frame.result.image)
    if export.kind == "animation":
        return key_frame(frame.fit)
    if export.kind in ("fit", "table"):
        return table_lines(frame_row(job.clip, number, frame), with_header=number == 0)
    return frame.mouth


def _output_paths(export: Export, stem: Path) -> list[Path]:
    return [stem.parent / name for name in export.file_names(stem.name, clip=True)]


@contextmanager
def _open_writer(clip: Clip, export: Export, stem: Path) -> Iterator[_Writer]:
    """Yield the writer of one export. Its files are complete once the context ends."""
    paths = _output_paths(export, stem)
    if not export.spans_clip:
        for old in paths[0].glob("[0-9]" * 6 + "*"):  # the end of a longer run must not stay
            old.unlink()
        yield lambda _: None
    elif export.kind == "frontal":
        with write_movie(
            paths[0], clip.schedule.times, clip.settings.size, clip.source
        ) as add_frame:
            yield add_frame
    elif export.kind in ("fit", "table"):
        with (
            atomic_path(paths[0]) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            yield lambda line: file.writelines([line])
    elif export.kind == "animation":
        keys: list[np.ndarray] = []
        yield keys.append
        write_bytes(paths[0], encode_animation(clip, np.array(keys)))
    else:
        with _open_mouth_writer(clip, *paths) as write:
            yield write


@contextmanager
def _open_mouth_writer(clip: Clip, array_path: Path, movie_path: Path) -> Iterator[_Writer]:
    """Yield a writer that streams mouth crops into both an NPZ file and a movie."""
    times = clip.schedule.times
    header = {"descr": "|u1", "fortran_order": False, "shape": (len(times), mouth.SIZE, mouth.SIZE)}
    with (
        atomic_path(array_path) as partial,
        zipfile.ZipFile(partial, "w") as archive,
        write_movie(movie_path, times, mouth.SIZE, clip.source) as add_frame,
    ):
        with archive.open(zipfile.ZipInfo("data.npy"), "w", force_zip64=True) as data:
            np.lib.format.write_array_header_1_0(data, header)

            def write(crop: np.ndarray) -> None:
                data.write(crop.tobytes())
                add_frame(cv2.cvtColor(crop, cv2.COLOR_GRAY2RGB))

            yield write
        for name, values in {"bridged": clip.bridged, "quality": clip.qualities}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                np.save(file, values)
