"""A drag in the real window, from the mouse event to the paint that shows its result."""

import os
import tempfile
import time

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEvent

from .measure import report, seconds
from .user import NONE, User, until

STEPS, SETTLING = 2000, 100


def drag(user):
    """For each step the seconds until the layers are set and until they are painted, and the MB."""
    events, start, rows = [], user.at(30), []
    user.session.fitted.connect(lambda: events.append(("set", time.perf_counter())))
    user.canvas.frameSwapped.connect(lambda: events.append(("painted", time.perf_counter())))
    user.mouse(QEvent.Type.MouseButtonPress, start)
    for step in range(SETTLING + STEPS):
        place = start + (10 + step % 30) * np.array([np.cos(step / 9), np.sin(step / 9)])
        events.clear()
        began = time.perf_counter()
        user.mouse(QEvent.Type.MouseMove, place, NONE, rest=0)
        until(lambda: "set" in dict(events) and events[-1][0] == "painted")
        times = dict(events)
        memory = psutil.Process().memory_info().rss / 2**20
        rows.append([times["set"] - began, times["painted"] - began, memory])
    user.release(place)
    return np.array(rows).T


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RFF_STATE_DIR"] = folder
        user = User(napari.Viewer())
        user.dock.editor.set_probing(True)
        user.dock.library.open_sample("turned")
        user.wait()
        report("One repaint of the canvas", 1000 * np.median(seconds(user.canvas.repaint)), "ms")
        to_layers, to_paint, memory = drag(user)
        report("Mouse to updated layers, median", 1000 * np.median(to_layers), "ms")
        report("Mouse to paint, median", 1000 * np.median(to_paint), "ms")
        report("  the first step against that", to_paint[0] / np.median(to_paint), "×")
        report(f"Memory gained in {STEPS:,} steps", memory[-1] - memory[SETTLING], "MB")
        user.viewer.close()
