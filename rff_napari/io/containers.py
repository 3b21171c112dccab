"""Recognizing a video by its content, and opening it without following links to other files."""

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
_SOURCE_CODE_SUFFIXES = (".ts", ".mts", ".mod")  # video suffixes that source files have too
# Playlists and scripts are "videos" to FFmpeg too, and could make it open other files or hosts.
_ALLOWED_FORMATS = "mov,avi,matroska,mpeg,mpegvideo,mpegts,asf,flv,mxf,dv,ogg,yuv4mpegpipe,gif"
_OPEN_OPTIONS = {"format_whitelist": _ALLOWED_FORMATS, "protocol_whitelist": "none"}
_FORMAT_NAMES = "mp4, mov, 3gp, avi, mkv, webm, mpg, ts, mts, wmv, flv, mxf, dv, ogv, y4m or gif"
_ASF_FILE_PROPERTIES_GUID = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_MIN_ASF_SIZE = 0.98  # of the size in the header; a smaller file is truncated

FileVersion = tuple[Path, int, int]  # the absolute path, size in bytes, and modification time in ns


def version_of(path: Path) -> FileVersion:
    """Return a cache key for a file, which changes when the file does."""
    status = path.stat()
    return path.absolute(), status.st_size, status.st_mtime_ns


def is_video(path: Path) -> bool:
    """Return whether a file is a video, judged by its content.

    The suffix decides only for a file that is missing or whose content is not recognized.
    """
    try:
        if path.is_file():
            return _holds_video(version_of(path))
    except OSError:
        pass
    return path.suffix.lower() in SUFFIXES


@lru_cache(256)
def _holds_video(version: FileVersion) -> bool:
    """Return whether an existing file is a video. A GIF is one unless it is named as a photo."""
    path = version[0]
    suffix = path.suffix.lower()
    image_format = images.format_of(path)
    if image_format:
        return image_format == "GIF" and suffix not in images.SUFFIXES
    if suffix in SUFFIXES:
        return True
    try:
        with open_container(path):
            return True
    except RffError:
        return False


def is_named_as_video(path: Path) -> bool:
    """Return whether a file found in a folder is meant to be a video, judged by its suffix.

    A file whose suffix is also one of source code must be binary as well.
    """
    suffix = path.suffix.lower()
    if suffix in _SOURCE_CODE_SUFFIXES and path.is_file():
        try:
            with path.open("rb") as file:
                return b"\0" in file.read(4096)
        except OSError:
            return True  # so that it is reported
    return suffix in SUFFIXES


def is_truncated_asf(path: Path) -> bool:
    """Return whether an ASF (WMV) file is smaller than its header says.

    FFmpeg reports no duration at all for such a file, so the header is read here.
    """
    with path.open("rb") as file:
        properties = file.read(1 << 16).partition(_ASF_FILE_PROPERTIES_GUID)[2]
    flags = properties[72:73]
    if not flags or flags[0] & 1:  # a live broadcast, whose header states no size
        return False
    stated_size = int.from_bytes(properties[24:32], "little")
    return path.stat().st_size < _MIN_ASF_SIZE * stated_size


@contextmanager
def open_container(path: Path) -> Iterator[tuple[Any, Any]]:
    """Open a video, and yield its PyAV container and first video stream that is not cover art."""
    import av

    with path.open("rb") as file:
        try:
            container = av.open(file, container_options=_OPEN_OPTIONS)
        except MemoryError:  # PyAV's is an FFmpegError too
            raise
        except (av.FFmpegError, OSError) as error:
            raise RffError(f"it is cut short, or no {_FORMAT_NAMES}") from error
        with container:
            cover_art = av.stream.Disposition.attached_pic
            stream = next(
                (s for s in container.streams.video if not s.disposition & cover_art), None
            )
            if stream is None:
                raise RffError("it holds no video")
            yield container, stream
