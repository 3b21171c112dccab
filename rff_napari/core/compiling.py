"""Compiling the inner loops, and telling the user why the first run after installing is slow.

In a kernel, each array expression and each NumPy function costs a good part of a second to compile,
so kernels are plain loops.
"""

import logging
import os
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from numba import njit
from numba.core import config, event

from .user_folders import writable_cache_folder

NOTICE = "Compiling for this machine; this is done once, and takes about 10 s…"
UNCACHED_NOTICE = (
    "No folder can keep the compiled code, so every run compiles for about 10 s; "
    "set RFF_CACHE_DIR to a writable one"
)


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    """numba caches beside the source or in the home folder, and raises if both are read-only."""
    decorate = partial(njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        return decorate(cache=True)(function)
    except RuntimeError:
        return decorate(cache=_move_cache())(function)


@cache
def _move_cache() -> bool:
    """Whether numba could be given another folder. Worker processes inherit it."""
    folder = writable_cache_folder()
    if folder is None:
        logging.getLogger(__name__).warning(UNCACHED_NOTICE)
        return False
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    config.reload_config()
    return True


kernel = _compiled
fast_kernel = partial(_compiled, fastmath=True)  # for values that are never infinite or NaN
inner_kernel = partial(
    _compiled, no_cpython_wrapper=True, forceinline=True
)  # only other kernels may call it


class _FirstCompilation(event.Listener):
    """numba raises this event only for a function that is not in its cache."""

    def on_start(self, happening: Any) -> None:
        is_ours = happening.data["dispatcher"].__module__.startswith("rff_napari")
        if is_ours and happening.data["dispatcher"].stats.cache_path:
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
