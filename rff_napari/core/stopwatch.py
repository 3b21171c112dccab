"""Optional timing of the stages of the pipeline."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_seconds: ContextVar[dict[str, float] | None] = ContextVar("seconds", default=None)


@contextmanager
def timing() -> Iterator[dict[str, float]]:
    """Yield a dict that receives the seconds spent in each `stage` within the block, by name."""
    seconds: dict[str, float] = {}
    token = _seconds.set(seconds)
    try:
        yield seconds
    finally:
        _seconds.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Add the block's run time to the stage `name`, less the time of stages nested within it.

    Outside a `timing` block this does nothing.
    """
    seconds = _seconds.get()
    if seconds is None:
        yield
        return
    start = time.perf_counter() - sum(seconds.values())
    yield
    exclusive_time = time.perf_counter() - sum(seconds.values()) - start
    seconds[name] = seconds.get(name, 0) + exclusive_time
