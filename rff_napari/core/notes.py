"""Warnings about an input that the user should see, but that are no reason to stop.

Readers and writers issue them deep inside generators, so they are collected rather than returned.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(text: str) -> None:
    """Add a warning to the enclosing `collect_notes` block, once; without such a block, log it."""
    notes = _collected.get()
    if notes is None:
        logging.getLogger(__name__).warning(text)
    elif text not in notes:
        notes.append(text)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Yield a list that receives the notes made on this thread within the block."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)
