"""Reading the frames of a video file or of a folder of images."""

from __future__ import annotations

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..errors import RffError
from . import images
from .limits import reading

SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".mpg", ".mpeg", ".webm", ".gif")
FOLDER_RATE = 25.0
# Playlists and scripts are "videos" to FFmpeg too, and could make it open other files or hosts.
_OPTIONS = {"format_whitelist": "mov,avi,matroska,mpeg,mpegvideo,mpegts,gif"}


def is_clip(path: Path) -> bool:
    """Whether an input is a video or a folder of frames, rather than a photo."""
    return path.suffix.lower() in SUFFIXES or path.is_dir()


def natural_order(path: Path) -> list[Any]:
    """A sort key that puts frame2 before frame10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if k % 2 else part.casefold() for k, part in enumerate(parts)]


def frame_files(folder: Path) -> list[Path]:
    """The images directly in a folder, in order."""
    found = (
        p for p in folder.iterdir() if p.suffix.lower() in images.SUFFIXES and p.name[0] != "."
    )
    return sorted(found, key=natural_order)


@contextmanager
def open_container(path: Path) -> Iterator[Any]:
    """The file as a PyAV container."""
    import av

    with path.open("rb") as file:
        try:
            container = av.open(file, container_options=_OPTIONS)
        except av.FFmpegError as error:
            raise RffError("it is cut short, or no mp4, mov, avi, mkv, mpg, webm or gif") from error
        with container:
            if not container.streams.video:
                raise RffError("it holds no video")
            yield container


def read_frames(path: Path, seek: float | None = None) -> Iterator[tuple[float, np.ndarray]]:
    """Each frame's time in seconds and its upright RGB pixels, from a key frame near `seek`."""
    if path.is_dir():
        files = frame_files(path)
        if not files:
            raise RffError(f"the folder {path} holds no images")
        for index in range(round((seek or 0) * FOLDER_RATE), len(files)):
            yield index / FOLDER_RATE, images.read_image(files[index])
        return
    with reading(path, "the video"), open_container(path) as container:
        stream = container.streams.video[0]
        images.require_pixels(stream.codec_context.width * stream.codec_context.height)
        if seek is not None:
            container.seek(int(seek / stream.time_base), stream=stream)
        step, last, count = 1 / float(stream.guessed_rate or FOLDER_RATE), None, 0
        for frame in container.decode(stream):
            time = frame.time
            if time is None or (last is not None and time <= last):
                time = 0.0 if last is None else last + step
            last, count = time, count + 1
            yield round(time, 6), _upright(frame, stream.sample_aspect_ratio)
        if seek is None:
            _require_whole(container, stream, count, last)


def _require_whole(container: Any, stream: Any, count: int, last: float | None) -> None:
    """Decoders stop quietly at a cut, so compare with the length that the header promises."""
    if last is None:
        raise RffError("it holds no frames")
    alone = len(container.streams) == 1 and container.format.name.startswith("matroska")
    if stream.frames and container.format.name != "gif" and stream.duration:
        promised = float((stream.duration + (stream.start_time or 0)) * stream.time_base)
        short = count < 0.9 * stream.frames
    else:
        tagged = stream.metadata.get("DURATION", "").split(":")
        promised = sum(float(p) * 60**k for k, p in enumerate(reversed(tagged))) if tagged[0] else 0
        promised, short = promised or (alone and (container.duration or 0) / 1e6), True
    if short and last < 0.9 * promised - 0.5:
        raise RffError(f"it is cut short: the frames end at {last:.1f} s of {promised:.1f} s")


def _upright(frame: Any, aspect: Fraction | None) -> np.ndarray:
    pixels = frame.to_ndarray(format="rgb24", threads=1)
    if aspect and abs(aspect - 1) > 0.01 and 0.25 <= aspect <= 4:
        pixels = cv2.resize(pixels, (round(frame.width * aspect), frame.height))
    turns = round(frame.rotation / 90)
    return np.ascontiguousarray(np.rot90(pixels, turns) if turns else pixels)


class FrameSeeker:
    """Any frame of a clip whose frame times are known. Stepping forward decodes one frame."""

    def __init__(self, path: Path, times: np.ndarray) -> None:
        self._path, self._times = path, times
        self._frames: Iterator[tuple[float, np.ndarray]] = iter(())
        self._latest: tuple[float, np.ndarray] | None = None
        self._lock = threading.Lock()

    def __call__(self, index: int) -> np.ndarray:
        """The pixels of a frame."""
        wanted = float(self._times[index])
        with self._lock:
            if self._latest and 0 <= wanted - self._latest[0] < 1 and self._advance_to(wanted):
                return self._latest[1]
            # Seeking is inexact in some containers, so fall back to ever earlier starts.
            for back in (0, 2, 20, None):
                early = back is None or wanted - back <= self._times[0]
                self._frames = read_frames(self._path, None if early else wanted - (back or 0))
                self._latest = None
                if self._advance_to(wanted) and self._latest:
                    return self._latest[1]
        raise RffError(f"{self._path} has no frame at {wanted:.2f} s; was the file replaced?")

    def _advance_to(self, wanted: float) -> bool:
        while self._latest is None or self._latest[0] < wanted - 1e-4:
            self._latest = next(self._frames, None)
            if self._latest is None:
                return False
        return self._latest[0] < wanted + 1e-4
