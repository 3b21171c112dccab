"""Compiling the inner loops, and telling the user why the first run after installing is slow.

In a kernel, each array expression and each NumPy function costs a good part of a second to compile,
so kernels are plain loops.
"""

import logging
from functools import cache, partial
from typing import Any

from numba import njit
from numba.core import event

NOTICE = "Compiling for this machine; this is done once, and takes about 10 s…"

_compiled = partial(njit, cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
kernel = _compiled()
fast_kernel = _compiled(fastmath=True)  # for values that are never infinite or NaN
inner_kernel = _compiled(no_cpython_wrapper=True)  # only other kernels may call it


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
