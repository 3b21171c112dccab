"""Limiting BLAS to one thread.

That is faster on small matrices, and gives bit-identical results in every process.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _blas_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _LimitHolder(threading.Thread):
    """A thread that holds BLAS at one thread until `is_released` is set.

    OpenBLAS has one limit for the whole process, and only the thread that set it can lift it.
    `users` counts the threads that are inside `one_thread`.
    """

    def __init__(self) -> None:
        super().__init__(name="rff-blas", daemon=True)
        self.users = 0
        self.is_limited = threading.Event()
        self.is_released = threading.Event()
        self._blas_pools = _blas_pools()
        self.start()
        self.is_limited.wait()

    def run(self) -> None:
        try:
            with self._blas_pools.limit(limits=1, user_api="blas"):
                self.is_limited.set()
                self.is_released.wait()
        finally:
            self.is_limited.set()


class _State:
    """What the callers of `one_thread` share. `lock` guards `holder`."""

    lock = threading.Lock()
    per_thread = threading.local()
    holder: _LimitHolder | None = None


# A forked child must not inherit a lock that another thread of the parent holds.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_State, "lock", threading.Lock()))


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread within the block. Blocks may nest, and run in several threads."""
    if getattr(_State.per_thread, "is_inside", False):
        yield
        return
    with _State.lock:
        holder = _State.holder
        if holder is None and any(pool["num_threads"] > 1 for pool in _blas_pools().info()):
            holder = _State.holder = _LimitHolder()
        if holder:
            holder.users += 1
    if holder is None:
        yield
        return
    _State.per_thread.is_inside = True
    try:
        with _blas_pools().limit(limits=1, user_api="blas"):  # MKL has a limit for each thread
            yield
    finally:
        _State.per_thread.is_inside = False
        with _State.lock:
            holder.users -= 1
            if not holder.users:
                holder.is_released.set()
                holder.join()
                _State.holder = None
