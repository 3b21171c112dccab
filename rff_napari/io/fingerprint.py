"""Telling a photo or clip by its content, without reading all of it."""

import base64
import hashlib
from collections import defaultdict
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from .frame_folders import frame_files

# These four are part of the project's format.
SAMPLED_BLOCKS = 16  # spread evenly over a file, from its first byte to its last
BLOCK_SIZE = 16384  # bytes
DIGEST_LENGTH = 20  # hexadecimal digits
THUMBNAIL_SIDE = 12  # pixels

# Grey levels in the thumbnail's worst pixel. Resizing and compressing a photo typically give 2,
# cropping it by 1% gives 14, and mirroring it 120.
MAX_THUMBNAIL_DIFFERENCE = 7


class Fingerprint(NamedTuple):
    """What an input is known by.

    `digest` is its `content_digest`. The others describe the upright photo, or a clip's first
    frame: its size in pixels, and a grey thumbnail in Base64.
    """

    digest: str
    width: int
    height: int
    thumbnail: str

    @classmethod
    def of(cls, digest: str, picture: np.ndarray) -> Fingerprint:
        """Return the fingerprint of an input with this digest and this (H, W, 3) uint8 picture."""
        grey = cv2.cvtColor(np.ascontiguousarray(picture), cv2.COLOR_RGB2GRAY)
        small = cv2.resize(grey, (THUMBNAIL_SIDE, THUMBNAIL_SIDE), interpolation=cv2.INTER_AREA)
        return cls(digest, grey.shape[1], grey.shape[0], base64.b64encode(small.tobytes()).decode())

    def shows_same_as(self, other: Fingerprint) -> bool:
        """Return whether both are of one picture, apart from its size, brightness and contrast."""
        mine, theirs = (
            np.frombuffer(base64.b64decode(each.thumbnail), np.uint8).astype(float)
            for each in (self, other)
        )
        gain = (mine.std() + 1) / (theirs.std() + 1)
        difference = mine - mine.mean() - gain * (theirs - theirs.mean())
        return bool(np.abs(difference).max() < MAX_THUMBNAIL_DIFFERENCE)


def content_digest(path: Path) -> str:
    """Return `<size in bytes>-<hash>` for a file or a folder of frames, whatever its name.

    A file's hash covers blocks from all through it. A folder's covers the size of every frame, and
    the blocks of the first, middle and last.
    """
    if not path.is_dir():
        status = path.stat()
        return _file_digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    files = frame_files(path)
    sizes = [file.stat().st_size for file in files]
    sampled = [files[0], files[len(files) // 2], files[-1]] if files else []
    text = " ".join([*map(str, sizes), *map(content_digest, sampled)])
    return f"{sum(sizes)}-{hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]}"


@lru_cache(1024)
def _file_digest(path: Path, size: int, *_times: int) -> str:
    """Return a file's digest. Its times of change only keep the cache from going stale."""
    hasher = hashlib.sha256()
    with path.open("rb") as file:
        for block in range(SAMPLED_BLOCKS):
            file.seek(block * max(size - BLOCK_SIZE, 0) // (SAMPLED_BLOCKS - 1))
            hasher.update(file.read(BLOCK_SIZE))
    return f"{size}-{hasher.hexdigest()[:DIGEST_LENGTH]}"


def has_content(path: Path, digest: str) -> bool:
    """Return whether `path` can be read and has this `content_digest`."""
    with suppress(OSError):
        return content_digest(path) == digest
    return False


def find_content(digest: str, folder: Path) -> list[Path]:
    """Return the files and folders of frames directly in `folder` that have this digest."""
    with suppress(OSError):
        by_size = _paths_by_size(folder, folder.stat().st_mtime_ns)
        candidates = by_size.get(digest.partition("-")[0], []) + by_size.get("folder", [])
        return [path for path in candidates if has_content(path, digest)]
    return []


@lru_cache(8)
def _paths_by_size(folder: Path, _time_of_change: int) -> dict[str, list[Path]]:
    """Return a folder's files under their sizes in bytes, and its subfolders under "folder"."""
    by_size = defaultdict(list)
    for path in sorted(folder.glob("[!.]*")):
        with suppress(OSError):
            by_size["folder" if path.is_dir() else str(path.stat().st_size)].append(path)
    return by_size
