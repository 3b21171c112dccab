"""Saying how far long work has come, and how long it will yet take."""

from __future__ import annotations

import time
from collections.abc import Callable

SETTLING = 2.0  # seconds before the rate says anything


def counting(what: str, total: int | None, show: Callable[[str], None]) -> Callable[[int], None]:
    """A function to call with the number of frames done. `total` may be an estimate."""
    began = time.monotonic()

    def count(done: int) -> None:
        spent, text = time.monotonic() - began, f"{what} frame {done}"
        if total and done <= total:
            text += f" of {total}"
            if spent > SETTLING:
                minutes, seconds = divmod(round(spent * (total - done) / done), 60)
                text += f", {minutes}:{seconds:02d} left"
        show(text)

    return count
