"""Keeping BLAS on one thread: faster on small matrices, and the same bits in any process."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _Keeper(threading.Thread):
    """OpenBLAS has one limit for the process, and only the thread that set it can lift it."""

    def __init__(self) -> None:
        super().__init__(name="rff-blas", daemon=True)
        self.users, self.is_set, self.is_over = 0, threading.Event(), threading.Event()
        self._pools = _pools()
        self.start()
        self.is_set.wait()

    def run(self) -> None:
        try:
            with self._pools.limit(limits=1, user_api="blas"):
                self.is_set.set()
                self.is_over.wait()
        finally:
            self.is_set.set()


class _Shared:
    lock, own = threading.Lock(), threading.local()
    keeper: _Keeper | None = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_Shared, "lock", threading.Lock()))


@contextmanager
def one_thread() -> Iterator[None]:
    """May be nested, and entered from any number of threads."""
    if getattr(_Shared.own, "is_inside", False):
        yield
        return
    with _Shared.lock:
        keeper = _Shared.keeper
        if keeper is None and any(pool["num_threads"] > 1 for pool in _pools().info()):
            keeper = _Shared.keeper = _Keeper()
        if keeper:
            keeper.users += 1
    if keeper is None:
        yield
        return
    _Shared.own.is_inside = True
    try:
        with _pools().limit(limits=1, user_api="blas"):  # MKL has a limit for each thread
            yield
    finally:
        _Shared.own.is_inside = False
        with _Shared.lock:
            keeper.users -= 1
            if not keeper.users:
                keeper.is_over.set()
                keeper.join()
                _Shared.keeper = None
