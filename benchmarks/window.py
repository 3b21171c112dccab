"""A drag in the real window, from the mouse event to the paint that shows its result."""

import gc
import os
import tempfile
import time
from pathlib import Path

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from rff_napari.io.samples import sample
from rff_napari.project.project import Project
from rff_napari.project.records import Entry

from .measure import report, seconds
from .user import NONE, User, until

DRAGS, STEPS = 20, 100
TURNED = sample("turned").photo.resolve()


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


def large_project(user, folder, count):
    """An edit's way to the disk, and the list's turns, with so many searched photos."""
    face, project = user.session.face, Project()
    entries = [Entry(TURNED, (face,), quality=0.9)]
    entries += [Entry(folder / f"{k}.png", (face,), quality=k / count) for k in range(count - 1)]
    for entry in entries:
        project.update(entry)
    user.dock.inputs.use_project(project)
    user.wait()
    for name in ("without a file", "with a file"):
        times = []
        for step in range(30):
            edits = face.edits_at(0).pin({8: (200.0 + step, 400.0)})
            began = time.perf_counter()
            project.edit(project.entries[TURNED].with_face(face.with_edits({0: edits})))
            user.dock.saver.autosave(True)
            times.append(1000 * (time.perf_counter() - began))
        report(
            f"{count:,} photos: an edit on disk, {name}, slowest of 30",
            max(times),
            "ms",
            at_most=20,
        )
        user.dock.saver.save_as(folder / f"{count}.rff")
    table = user.dock.panels["Edit"].files

    def scroll():
        table.verticalScrollBar().setValue(np.random.default_rng().integers(count))
        QApplication.processEvents()

    report("  a jump in the list, painted", 1000 * np.median(seconds(scroll)), "ms")
    report(
        "  sorting it", 1000 * np.median(seconds(lambda: user.dock.inputs.sort("quality"), 3)), "ms"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RFF_STATE_DIR"] = folder
        user = User(napari.Viewer())
        user.dock.editor.set_probing(True)
        user.dock.inputs.open_sample("turned")
        user.wait()
        clock = Clock(user)
        once = np.median(seconds(lambda: repaint(user, clock)))
        report("One repaint", 1000 * once, "ms")
        first, before = drag(user, clock), megabytes()
        usual = np.median([drag(user, clock) for _ in range(DRAGS)])
        report("Mouse to paint, median", 1000 * usual, "ms")
        report("  in repaints", usual / once, "×", at_most=3)
        report("  the very first step against that", first[0] / usual, "×")
        report(f"Memory gained in {DRAGS * STEPS:,} steps", megabytes() - before, "MB")
        for count in (3_000, 30_000):
            large_project(user, Path(folder), count)
        user.viewer.close()
