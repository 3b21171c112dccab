"""Sharing the parts of one long clip among processes."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import cv2

from ..core.errors import RffError
from ..core.threads import one_thread
from ..detect.networks import networks

T = TypeVar("T")
DIED = "its worker process died; was it out of memory?"
MAX_WINDOWS_PROCESSES = 61  # ProcessPoolExecutor refuses more there


def new_executor(processes: int) -> ProcessPoolExecutor:
    """Each process uses one core, and ends when its parent does, even if that was killed."""
    return ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_process)


def _start_process() -> None:
    cv2.setNumThreads(1)
    if parent := multiprocessing.parent_process():

        def follow() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=follow, daemon=True).start()


class WorkerPool:
    """Processes that are started when first needed."""

    def __init__(self, pool: ProcessPoolExecutor, size: int) -> None:
        self._pool, self.size = pool, size

    def start(self) -> None:
        """Let the processes import what they need while this one does something else."""
        for _ in range(self.size):
            self._pool.submit(_get_ready)

    def map(
        self, work: Callable[[Any, range], T], shared: Any, parts: Iterable[range]
    ) -> Iterator[T]:
        """`work(shared, part)` for each part, in order. Each process is sent `shared` once."""
        with tempfile.TemporaryDirectory() as folder:  # which only this user can write to
            file = Path(folder) / "shared"
            file.write_bytes(pickle.dumps(shared, pickle.HIGHEST_PROTOCOL))
            running: deque[Future[T]] = deque()
            try:
                for part in parts:
                    running.append(self._pool.submit(_do, work, file, part))
                    if len(running) > self.size + 1:  # so that results do not pile up
                        yield running.popleft().result()
                while running:
                    yield running.popleft().result()
            except BrokenProcessPool as error:
                raise RffError(DIED) from error
            finally:
                for future in running:
                    future.cancel()


def _get_ready() -> None:
    networks()


@lru_cache(1)
def _shared(file: Path) -> Any:
    return pickle.loads(file.read_bytes())


def _do(work: Callable[[Any, range], T], file: Path, part: range) -> T:
    with one_thread():
        return work(_shared(file), part)


@contextmanager
def worker_pool(size: int) -> Iterator[WorkerPool | None]:
    """None for a size of 1."""
    if size == 1:
        yield None
        return
    if sys.platform == "win32":
        size = min(size, MAX_WINDOWS_PROCESSES)
    pool = new_executor(size)
    try:
        yield WorkerPool(pool, size)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def parts_of(count: int, length: int) -> list[range]:
    """Consecutive ranges of this length that cover `count` items."""
    return [range(start, min(start + length, count)) for start in range(0, count, length)]
