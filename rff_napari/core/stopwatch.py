"""How long each stage of the pipeline takes, for whoever asks."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_seconds: ContextVar[dict[str, float] | None] = ContextVar("seconds", default=None)


@contextmanager
def timing() -> Iterator[dict[str, float]]:
    """The dict that receives the seconds of each `stage` that runs within the block."""
    seconds: dict[str, float] = {}
    token = _seconds.set(seconds)
    try:
        yield seconds
    finally:
        _seconds.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """The block's time counts for this stage, less that of the stages within it."""
    seconds = _seconds.get()
    if seconds is None:
        yield
        return
    start = time.perf_counter() - sum(seconds.values())
    yield
    own = time.perf_counter() - sum(seconds.values()) - start
    seconds[name] = seconds.get(name, 0) + own
