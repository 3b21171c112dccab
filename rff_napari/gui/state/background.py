"""Work off the GUI thread, where the newest request wins."""

from __future__ import annotations

import ctypes
import logging
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal

from ...core.errors import RffError, explain

REPORT_EVERY = 0.25  # seconds; each report repaints the dock

log = logging.getLogger(__name__)


def return_free_memory() -> None:
    """glibc keeps what a thread has freed, so the gaps that each fit leaves would add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Cancelled(BaseException):
    """Ends work whose result nobody wants. It is no Exception, so that nothing reports it."""


class Worker(QObject):
    """One thread. While it works, only the latest request waits; earlier ones are dropped."""

    failed = Signal(str)
    idle = Signal()
    progressed = Signal(str)
    _finished = Signal(object)
    _handed = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._pool = ThreadPoolExecutor(1, "rff")
        self._waiting: tuple[Callable[[], Any], Callable[[Any], None]] | None = None
        self._deliver: Callable[[Any], None] | None = None
        self._running = self._closed = False
        self._finished.connect(self._on_finished, Qt.ConnectionType.QueuedConnection)
        self._handed.connect(self._on_handed, Qt.ConnectionType.QueuedConnection)
        self._reported = 0.0

    @property
    def busy(self) -> bool:
        """Whether anything is running or waiting."""
        return self._running or self._waiting is not None

    def submit(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Run `work` on the worker's thread, then `done` with its result on the GUI thread."""
        if not self._closed:
            self._waiting = work, done
            self._start_next()

    def cancel(self) -> None:
        """Forget what is waiting, and the result of what is running."""
        self._waiting = self._deliver = None

    def report(self, text: str) -> None:
        """For long work to call now and then: it shows progress, and stops cancelled work."""
        if self._deliver is None:
            raise Cancelled
        if time.monotonic() - self._reported > REPORT_EVERY:
            self._reported = time.monotonic()
            self.progressed.emit(text)

    def hand_over(self, action: Callable[[], None]) -> None:
        """For long work with an early result: do this on the GUI thread, unless it is cancelled."""
        self._handed.emit(action, self._deliver)

    def _on_handed(self, action: Callable[[], None], deliver: object) -> None:
        if deliver is not None and deliver is self._deliver:
            action()

    def stop_if_outdated(self) -> None:
        """For long work that a newer request makes pointless."""
        if self._deliver is None or self._waiting:
            self._deliver = None
            raise Cancelled

    def close(self) -> None:
        """Cancel, and take no more work."""
        self.cancel()
        self._closed = True
        self._pool.shutdown(wait=False)

    def _start_next(self) -> None:
        if not self._running and self._waiting:
            (work, self._deliver), self._waiting, self._running = self._waiting, None, True
            self._pool.submit(work).add_done_callback(self._announce)

    def _announce(self, future: Future[Any]) -> None:
        with suppress(RuntimeError):  # Qt has deleted the worker
            self._finished.emit(future)

    def _on_finished(self, future: Future[Any]) -> None:
        deliver, self._running = self._deliver, False
        self._start_next()
        if deliver is not None and not self._closed:
            if (error := future.exception()) is None:
                deliver(future.result())
            else:
                if not isinstance(error, RffError | OSError):
                    log.error("A background task failed", exc_info=error)
                self.failed.emit(explain(error))
        if not self.busy:
            self.idle.emit()
