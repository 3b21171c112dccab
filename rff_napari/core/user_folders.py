"""The per-user folders for caches, autosaves and preferences."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return the folder for what can be fetched or computed again; `RFF_CACHE_DIR` overrides it."""
    return Path(os.environ.get("RFF_CACHE_DIR") or platformdirs.user_cache_dir("rff-napari"))


def writable_cache_folder() -> Path | None:
    """Return `cache_folder` if it is writable, else a private temporary folder, else None."""
    with suppress(OSError):
        return _ensure_writable(cache_folder())
    with suppress(OSError):
        return _ensure_writable(_private_temporary_folder())
    return None


def _ensure_writable(folder: Path) -> Path:
    """Create `folder` and return it. Raise an OSError if no file can be written in it."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _private_temporary_folder() -> Path:
    """Return a temporary folder that is the same in every run and belongs to this user alone.

    Cached code is executed, so no other user may be able to write there.
    """
    if sys.platform == "win32":  # where each user has a temporary folder of their own
        return Path(tempfile.gettempdir(), "rff-napari")
    folder = Path(tempfile.gettempdir(), f"rff-napari-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or is_shared:
        raise PermissionError(f"{folder} is not private")
    return folder


def state_folder() -> Path:
    """Return the folder for autosaves and preferences; `RFF_STATE_DIR` overrides it."""
    return Path(os.environ.get("RFF_STATE_DIR") or platformdirs.user_state_dir("rff-napari"))
