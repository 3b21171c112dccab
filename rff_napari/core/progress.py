"""Progress messages for long work, with an estimate of the time left."""

import time
from collections.abc import Callable

ESTIMATE_AFTER = 2.0  # s; before that, the rate is too uncertain to estimate the time left


def progress_reporter(
    action: str, total: int | None, show: Callable[[str], None]
) -> Callable[[int], None]:
    """Return a callback that takes the number of frames done and passes a message to `show`.

    The message is like "<action> frame 10 of 50, 0:08 left". `total` may be an estimate, or None.
    """
    start = time.monotonic()

    def count(done: int) -> None:
        elapsed = time.monotonic() - start
        text = f"{action} frame {done}"
        if total and done <= total:
            text += f" of {total}"
            if elapsed > ESTIMATE_AFTER:
                minutes, seconds = divmod(round(elapsed * (total - done) / done), 60)
                text += f", {minutes}:{seconds:02d} left"
        show(text)

    return count
