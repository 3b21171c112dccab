"""Telling the user why the first run after installing is slow."""

import logging
from functools import cache
from typing import Any

from numba.core import event

NOTICE = "Compiling for this machine; this is done once, and takes about 20 s…"


class _FirstCompilation(event.Listener):
    """numba raises this event only for a function that is not in its cache."""

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].__module__.startswith("rff_napari"):
            _say()

    def on_end(self, happening: Any) -> None:
        pass


@cache
def _say() -> None:
    logging.getLogger(__name__).info(NOTICE)


@cache
def announce() -> None:
    """From now on, log `NOTICE` when compiling begins."""
    event.register("numba:compile", _FirstCompilation())
