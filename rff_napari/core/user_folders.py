"""Where the program keeps files of its own."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """For what can be fetched or computed again. `RFF_CACHE_DIR` overrides it."""
    return Path(os.environ.get("RFF_CACHE_DIR") or platformdirs.user_cache_dir("rff-napari"))


def state_folder() -> Path:
    """For autosaves and preferences. `RFF_STATE_DIR` overrides it."""
    return Path(os.environ.get("RFF_STATE_DIR") or platformdirs.user_state_dir("rff-napari"))
