"""`rff gui`."""

import argparse
import os
import sys

from ..core.errors import RffError


def run(options: argparse.Namespace) -> int:
    """Open the window, after checking for what would otherwise abort Qt without a word."""
    if sys.platform == "linux" and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    ):
        raise RffError("there is no display to open a window on; `rff frontalize` needs none")
    if options.file and not options.file.exists():
        raise RffError(f"{options.file} does not exist")
    try:
        from ..gui.launch import launch
    except ImportError as error:
        raise RffError(
            f"Qt cannot be loaded ({str(error).partition(chr(10))[0]}). "
            "Run `pip install '.[qt]'` in the rff-napari folder; "
            "on Linux, scripts/run also names the system libraries it needs"
        ) from error
    launch(options.file, options.model, options.detector)
    return 0
