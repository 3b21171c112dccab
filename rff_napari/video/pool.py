"""A pool of worker processes that share the work on one long clip."""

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
from typing import Any

import cv2

from ..core.errors import RffError
from ..core.threads import one_thread
from ..detect.networks import networks

WORKER_DIED_MESSAGE = "its worker process died; was it out of memory?"
MAX_WINDOWS_PROCESSES = 61  # ProcessPoolExecutor refuses more there


def new_executor(processes: int) -> ProcessPoolExecutor:
    """Return an executor whose processes use one core each, and end even if this one is killed."""
    return ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _initialize_worker)


def _initialize_worker() -> None:
    """Limit OpenCV to one thread, and make this process exit when its parent does."""
    cv2.setNumThreads(1)
    if parent := multiprocessing.parent_process():

        def exit_with_parent() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=exit_with_parent, daemon=True).start()


class WorkerPool:
    """A pool of `size` worker processes, which are started when first needed."""

    def __init__(self, executor: ProcessPoolExecutor, size: int) -> None:
        self._executor = executor
        self.size = size

    def start(self) -> None:
        """Start the workers and let them load the networks, without waiting for them."""
        for _ in range(self.size):
            self._executor.submit(_load_networks)

    def map[T](
        self, work: Callable[[Any, range], T], shared: Any, parts: Iterable[range]
    ) -> Iterator[T]:
        """Yield `work(shared, part)` for each part, in order. Each worker loads `shared` once."""
        with tempfile.TemporaryDirectory() as folder:  # which only this user can write to
            file = Path(folder) / "shared"
            file.write_bytes(pickle.dumps(shared, pickle.HIGHEST_PROTOCOL))
            pending: deque[Future[T]] = deque()
            try:
                for part in parts:
                    pending.append(self._executor.submit(_run_part, work, file, part))
                    if len(pending) > self.size + 1:  # so that results do not pile up
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            except BrokenProcessPool as error:
                raise RffError(WORKER_DIED_MESSAGE) from error
            finally:
                for future in pending:
                    future.cancel()


def _load_networks() -> None:
    networks()


@lru_cache(1)
def _load_shared(file: Path) -> Any:
    return pickle.loads(file.read_bytes())


def _run_part[T](work: Callable[[Any, range], T], file: Path, part: range) -> T:
    with one_thread():
        return work(_load_shared(file), part)


@contextmanager
def worker_pool(size: int) -> Iterator[WorkerPool | None]:
    """Provide a pool of `size` workers and shut it down afterwards, or None for a size of 1."""
    if size == 1:
        yield None
        return
    if sys.platform == "win32":
        size = min(size, MAX_WINDOWS_PROCESSES)
    executor = new_executor(size)
    try:
        yield WorkerPool(executor, size)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def split_range(count: int, length: int) -> list[range]:
    """Split `range(count)` into consecutive ranges of this `length`; the last may be shorter."""
    return [range(start, min(start + length, count)) for start in range(0, count, length)]
