"""`rff gui`: opening napari with the dock."""

import argparse
import os
import sys

from ..core.errors import RffError


def run(options: argparse.Namespace) -> int:
    """Open the window, after checking for problems on which Qt would abort without a message."""
    has_display = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY"))
    if sys.platform == "linux" and not has_display:
        raise RffError("there is no display to open a window on; `rff frontalize` needs none")
    if options.file and not options.file.exists():
        raise RffError(f"{options.file} does not exist")
    try:
        from ..gui.launch import launch
    except ImportError as error:
        first_line = str(error).partition("\n")[0]
        raise RffError(
            f"Qt cannot be loaded ({first_line}). "
            "Run `pip install '.[qt]'` in the rff-napari folder; "
            "on Linux, scripts/run also names the system libraries it needs"
        ) from error
    launch(options.file, options.model, options.detector)
    return 0
