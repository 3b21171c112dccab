"""Running work off the GUI thread, where a newer request replaces one that is still waiting."""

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

PROGRESS_INTERVAL = 0.25  # least seconds between progress reports, since each repaints the dock

log = logging.getLogger(__name__)


def release_free_memory() -> None:
    """Return freed memory to the system.

    glibc keeps what a thread has freed, so the fragments that each fit leaves would add up.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Cancelled(BaseException):
    """Raised inside work whose result is no longer wanted.

    It does not derive from Exception, so that no handler reports it as an error.
    """


class Worker(QObject):
    """A background thread that runs one request at a time.

    While it works, only the latest request waits; earlier ones are dropped.

    Attributes
    ----------
    failed : Signal(str)
        Fires with a message for the user when work that was not cancelled raises an exception.
    idle : Signal()
        Fires when work ends and no more is waiting.
    progressed : Signal(str)
        Fires with the text that the work gives to `report`.
    """

    failed = Signal(str)
    idle = Signal()
    progressed = Signal(str)
    # These two carry calls from the worker's thread to the GUI thread.
    _finished = Signal(object)
    _action_requested = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._executor = ThreadPoolExecutor(max_workers=1, thread_name_prefix="rff")
        self._pending: tuple[Callable[[], Any], Callable[[Any], object]] | None = None
        self._callback: Callable[[Any], object] | None = None  # of the running, wanted work
        self._is_running = False
        self._is_closed = False
        self._last_report_time = 0.0
        self._finished.connect(self._on_finished, Qt.ConnectionType.QueuedConnection)
        self._action_requested.connect(self._run_action, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        """Whether any work is running or waiting."""
        return self._is_running or self._pending is not None

    def submit(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        """Run `work` on the worker's thread, then `done` with its result on the GUI thread."""
        if not self._is_closed:
            self._pending = work, done
            self._start_next()

    def cancel(self) -> None:
        """Drop the waiting request, and discard the result of the running one."""
        self._pending = None
        self._callback = None

    def report(self, text: str) -> None:
        """Show progress, or raise `Cancelled` if cancelled. Long work calls this now and then."""
        if self._callback is None:
            raise Cancelled
        if time.monotonic() - self._last_report_time > PROGRESS_INTERVAL:
            self._last_report_time = time.monotonic()
            self.progressed.emit(text)

    def run_on_gui_thread(self, action: Callable[[], None]) -> None:
        """Run `action` on the GUI thread, unless the running work is cancelled first.

        Long work calls this to show an early result.
        """
        self._action_requested.emit(action, self._callback)

    def _run_action(self, action: Callable[[], None], callback: object) -> None:
        """Run `action` if the work that asked for it, known by its `callback`, is still wanted."""
        if callback is not None and callback is self._callback:
            action()

    def stop_if_outdated(self) -> None:
        """Raise `Cancelled` in the running work if it is cancelled or a newer request waits."""
        if self._callback is None or self._pending:
            self._callback = None
            raise Cancelled

    def close(self) -> None:
        """Cancel all work, and accept no more."""
        self.cancel()
        self._is_closed = True
        self._executor.shutdown(wait=False)

    def _start_next(self) -> None:
        if not self._is_running and self._pending:
            work, self._callback = self._pending
            self._pending = None
            self._is_running = True
            self._executor.submit(work).add_done_callback(self._emit_finished)

    def _emit_finished(self, future: Future[Any]) -> None:
        with suppress(RuntimeError):  # Qt has deleted the worker
            self._finished.emit(future)

    def _on_finished(self, future: Future[Any]) -> None:
        """Start the waiting request, then deliver the finished one's result or error."""
        callback = self._callback
        self._is_running = False
        self._start_next()
        if callback is not None and not self._is_closed:
            error = future.exception()
            if error is None:
                callback(future.result())
            else:
                if not isinstance(error, RffError | OSError):
                    log.error("A background task failed", exc_info=error)
                self.failed.emit(explain(error))
        if not self.busy:
            self.idle.emit()


class LogForwarder(logging.Handler):
    """Passes log messages to `show`, such as those on one-time waits to fetch or compile."""

    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__(logging.INFO)
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        """Pass on the record's message."""
        with suppress(RuntimeError):  # Qt has deleted the object that `show` belongs to
            self._show(record.getMessage())
