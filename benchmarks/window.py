"""A drag in the real window, from the mouse event to the paint that shows its result."""

import gc
import os
import tempfile
import time

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEvent

from .measure import report, seconds
from .user import NONE, User, until

DRAGS, STEPS = 20, 100


class Clock:
    """When the layers were last set, and the canvas last painted."""

    def __init__(self, user):
        self.set = self.painted = 0.0
        user.session.fitted.connect(lambda: setattr(self, "set", time.perf_counter()))
        user.canvas.frameSwapped.connect(lambda: setattr(self, "painted", time.perf_counter()))


def drag(user, clock):
    """For each step of one drag, the seconds until its result is painted."""
    start, times = user.at(30), []
    user.mouse(QEvent.Type.MouseButtonPress, start)
    for step in range(STEPS):
        place = start + (10 + step % 30) * np.array([np.cos(step / 9), np.sin(step / 9)])
        began = time.perf_counter()
        user.mouse(QEvent.Type.MouseMove, place, NONE, rest=0)
        until(lambda began=began: began < clock.set < clock.painted)
        times.append(clock.painted - began)
    user.release(place)
    user.hover(start)  # as a hand would; vispy keeps a drag's events until the mouse moves freely
    user.press("Clear probes")
    return times


def repaint(user, clock):
    began = time.perf_counter()
    user.canvas.update()
    until(lambda: clock.painted > began)


def megabytes():
    gc.collect()
    return psutil.Process().memory_info().rss / 2**20


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RFF_STATE_DIR"] = folder
        user = User(napari.Viewer())
        user.dock.editor.set_probing(True)
        user.dock.inputs.open_sample("turned")
        user.wait()
        clock = Clock(user)
        report("One repaint", 1000 * np.median(seconds(lambda: repaint(user, clock))), "ms")
        first, before = drag(user, clock), megabytes()
        usual = np.median([drag(user, clock) for _ in range(DRAGS)])
        report("Mouse to paint, median", 1000 * usual, "ms")
        report("  the very first step against that", first[0] / usual, "×")
        report(f"Memory gained in {DRAGS * STEPS:,} steps", megabytes() - before, "MB")
        user.viewer.close()
