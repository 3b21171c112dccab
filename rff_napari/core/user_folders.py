"""Where the program keeps files of its own."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """For what can be fetched or computed again. `RFF_CACHE_DIR` overrides it."""
    return Path(os.environ.get("RFF_CACHE_DIR") or platformdirs.user_cache_dir("rff-napari"))


def writable_cache_folder() -> Path | None:
    """`cache_folder`, or where that is read-only a private temporary one; None if neither works."""
    with suppress(OSError):
        return _writable(cache_folder())
    with suppress(OSError):
        return _writable(_private_temporary_folder())
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _private_temporary_folder() -> Path:
    """The same in every run. Cached code is run, so no other user may be able to put any there."""
    if sys.platform == "win32":  # where each user has a temporary folder of their own
        return Path(tempfile.gettempdir(), "rff-napari")
    folder = Path(tempfile.gettempdir(), f"rff-napari-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    facts = folder.lstat()
    is_shared = facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if not stat.S_ISDIR(facts.st_mode) or facts.st_uid != os.getuid() or is_shared:
        raise PermissionError(f"{folder} is not private")
    return folder


def state_folder() -> Path:
    """For autosaves and preferences. `RFF_STATE_DIR` overrides it."""
    return Path(os.environ.get("RFF_STATE_DIR") or platformdirs.user_state_dir("rff-napari"))
