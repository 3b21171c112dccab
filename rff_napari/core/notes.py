"""Things that a user should know of an input, which are no reason to stop.

Readers and writers make them deep inside generators, so they are collected and not returned.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(text: str) -> None:
    """Tell whoever is collecting on this thread, once; or else the log."""
    notes = _collected.get()
    if notes is None:
        logging.getLogger(__name__).warning(text)
    elif text not in notes:
        notes.append(text)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """The list that receives the notes made within the block."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)
