"""Decorators that compile inner loops with numba, and a notice that explains the slow first run.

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


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    """Wrap `function` in numba's `njit`, with a disk cache if any folder can hold one.

    numba caches beside the source or in the home folder, and raises if both are read-only.
    """
    decorate = partial(njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        return decorate(cache=True)(function)
    except RuntimeError:
        return decorate(cache=_move_cache())(function)


@cache
def _move_cache() -> bool:
    """Point numba's cache at a writable folder, and return whether there is one.

    Worker processes inherit the choice through the environment.
    """
    folder = writable_cache_folder()
    if folder is None:
        logging.getLogger(__name__).warning(UNCACHED_NOTICE)
        return False
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    config.reload_config()
    return True


kernel = _compile
# For values that are never infinite or NaN.
fast_kernel = partial(_compile, fastmath=True)
# For a function that only other kernels call. Python cannot call it.
inner_kernel = partial(_compile, no_cpython_wrapper=True, forceinline=True)


class _CompilationListener(event.Listener):
    """Logs `NOTICE` when one of this package's kernels is compiled into the cache.

    numba sends the event only for a function that is not in its cache yet.
    """

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher.__module__.startswith("rff_napari") and dispatcher.stats.cache_path:
            _log_notice_once()

    def on_end(self, compilation: Any) -> None:
        pass


@cache
def _log_notice_once() -> None:
    logging.getLogger(__name__).info(NOTICE)


@cache
def announce_compilation() -> None:
    """From now on, log `NOTICE` when compiling begins."""
    event.register("numba:compile", _CompilationListener())
