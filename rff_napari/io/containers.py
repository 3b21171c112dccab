"""Telling a video by its content, and opening it without opening anything that it points to."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..core.errors import RffError
from . import images

SUFFIXES = (
    ".mp4", ".m4v", ".mov", ".3gp", ".3g2", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".vob",
    ".mod", ".tod", ".mts", ".m2ts", ".m2t", ".ts", ".wmv", ".asf", ".flv", ".f4v", ".mxf", ".dv",
    ".ogv", ".y4m", ".gif",
)  # fmt: skip
_ALSO_SOURCE_CODE = (".ts", ".mts", ".mod")
# Playlists and scripts are "videos" to FFmpeg too, and could make it open other files or hosts.
_FORMATS = "mov,avi,matroska,mpeg,mpegvideo,mpegts,asf,flv,mxf,dv,ogg,yuv4mpegpipe,gif"
_OPTIONS = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
_NAMES = "mp4, mov, 3gp, avi, mkv, webm, mpg, ts, mts, wmv, flv, mxf, dv, ogv, y4m or gif"
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")

Version = tuple[Path, int, int]


def version_of(path: Path) -> Version:
    """A key under which to remember something of a file until it changes."""
    facts = path.stat()
    return path.absolute(), facts.st_size, facts.st_mtime_ns


def is_video(path: Path) -> bool:
    """Judged by content. The ending speaks only for a file that is missing or unrecognisable."""
    try:
        if path.is_file():
            return _holds_video(version_of(path))
    except OSError:
        pass
    return path.suffix.lower() in SUFFIXES


@lru_cache(256)
def _holds_video(version: Version) -> bool:
    path = version[0]
    suffix, kind = path.suffix.lower(), images.kind_of(path)
    if kind:
        return kind == "GIF" and suffix not in images.SUFFIXES
    if suffix in SUFFIXES:
        return True
    try:
        with open_container(path):
            return True
    except RffError:
        return False


def is_named_as_video(path: Path) -> bool:
    """Whether a file that was met in a folder is meant to be a video."""
    suffix = path.suffix.lower()
    if suffix in _ALSO_SOURCE_CODE and path.is_file():
        try:
            with path.open("rb") as file:
                return b"\0" in file.read(4096)
        except OSError:
            return True  # so that it is reported
    return suffix in SUFFIXES


def lacks_its_end(path: Path) -> bool:
    """Whether a WMV is smaller than its header says. FFmpeg then reports no length at all."""
    with path.open("rb") as file:
        properties = file.read(1 << 16).partition(_ASF_FILE_PROPERTIES)[2]
    is_live = not properties[72:] or properties[72] & 1
    return not is_live and path.stat().st_size < 0.98 * int.from_bytes(properties[24:32], "little")


@contextmanager
def open_container(path: Path) -> Iterator[tuple[Any, Any]]:
    """The file as a PyAV container, and its first video stream that is not cover art."""
    import av

    with path.open("rb") as file:
        try:
            container = av.open(file, container_options=_OPTIONS, metadata_errors="replace")
        except (av.FFmpegError, OSError) as error:
            raise RffError(f"it is cut short, or no {_NAMES}") from error
        with container:
            cover = av.stream.Disposition.attached_pic
            stream = next((s for s in container.streams.video if not s.disposition & cover), None)
            if stream is None:
                raise RffError("it holds no video")
            yield container, stream
