"""A clip that is an array rather than a file."""

from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.photo import to_rgb8
from .clock import DEFAULT_RATE


class Stack:
    """A clip held as a (T, H, W) or (T, H, W, channels) array, at `rate` frames a second.

    A lazy array is read one frame at a time. `times` holds the (T,) frame times in seconds.
    """

    def __init__(self, frames: Any, rate: float = DEFAULT_RATE) -> None:
        shape = tuple(getattr(frames, "shape", ()))
        is_single_image = len(shape) == 3 and shape[2] <= 4
        if len(shape) not in (3, 4) or not shape[0] or is_single_image:
            raise RffError(f"expected frames as (T, H, W, 3) or (T, H, W), got shape {shape}")
        self._frames = frames
        self.times = (np.arange(shape[0]) / rate).round(6)

    def __len__(self) -> int:
        return len(self.times)

    def __call__(self, index: int) -> np.ndarray:
        """Return a frame as (H, W, 3) uint8 RGB."""
        return to_rgb8(np.asarray(self._frames[int(index)]))
