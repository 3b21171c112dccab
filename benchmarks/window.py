"""A drag in the real window, from the mouse event to the paint that shows its result."""

import gc
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEvent, QEventLoop, QTimer
from qtpy.QtWidgets import QApplication

from rff_napari.io.fingerprint import Fingerprint
from rff_napari.io.samples import sample
from rff_napari.project.project import Project
from rff_napari.project.records import Entry

from .measure import report, seconds
from .user import NONE, User, until

DRAGS = 20
STEPS = 100  # of each drag
TURNED = sample("turned").photo.resolve()


class Clock:
    """When the layers were last set, and the canvas last painted."""

    def __init__(self, user):
        self.set = self.painted = 0.0
        user.session.fitted.connect(lambda: setattr(self, "set", time.perf_counter()))
        user.canvas.frameSwapped.connect(lambda: setattr(self, "painted", time.perf_counter()))
        self._loop = QEventLoop()
        user.canvas.frameSwapped.connect(self._loop.quit)

    def wait(self, began):
        """Until a later result is painted. Polling would take the interpreter from the fit."""
        while not began < self.set < self.painted:
            self._loop.exec()


def drag(user, clock):
    """For each step of one drag, the seconds until its result is painted."""
    start, times = user.at(30), []
    user.mouse(QEvent.Type.MouseButtonPress, start)
    for step in range(STEPS):
        place = start + (10 + step % 30) * np.array([np.cos(step / 9), np.sin(step / 9)])
        began = time.perf_counter()
        user.mouse(QEvent.Type.MouseMove, place, NONE, rest=0)
        clock.wait(began)
        times.append(clock.painted - began)
    user.release(place)
    user.hover(start)  # as a hand would; vispy keeps a drag's events until the mouse moves freely
    user.dock.editor.reset()
    user.wait()
    return times


def repaint(user, clock):
    began = time.perf_counter()
    user.canvas.update()
    until(lambda: clock.painted > began)


def megabytes():
    gc.collect()
    return psutil.Process().memory_info().rss / 2**20


def edit_times(user, before_each=lambda: None):
    """Milliseconds from each of 30 finished edits until it is on disk."""
    project, times = user.session.project, []
    for _ in range(30):
        before_each()
        entry = project.entries[TURNED]
        edits = entry.face.edits_at(0).pin({8: (np.random.default_rng().uniform(200, 230), 400.0)})
        began = time.perf_counter()
        project.edit(entry.with_face(entry.face.with_edits({0: edits})))
        user.dock.saver.autosave(True)
        times.append(1000 * (time.perf_counter() - began))
    return times


def wait_for(signal):
    loop = QEventLoop()
    signal.connect(loop.quit)
    loop.exec()


def open_in_window(user, file):
    """The seconds until a project is listed, and the longest without an event until it is idle."""
    ticks = [time.perf_counter()]
    timer = QTimer(interval=20, timeout=lambda: ticks.append(time.perf_counter()))
    timer.start()
    user.dock.inputs.open([file])
    wait_for(user.session.list_changed)
    duration = time.perf_counter() - ticks[0]
    wait_for(user.dock.checker.finished)
    timer.stop()
    return duration, np.diff(ticks).max()


def large_project(user, face, folder, count):
    """An edit's way to the disk, and the list's turns, with so many searched photos."""
    project, file = Project(), folder / f"{count}.rff"
    project.update(Entry(TURNED, (face,), quality=0.9))
    for k in range(1, count):
        own = replace(face, track=replace(face.track, points=face.track.points + k / 1000))
        content = Fingerprint.of(f"0-{k}", np.zeros((8, 8, 3), np.uint8))
        rating = {"quality": k / count, "uncertainty": 2.0}
        project.update(Entry(folder / f"{k}.png", (own,), fingerprint=content, **rating))
    user.dock.inputs.use_project(project)
    user.wait()
    print(f"{count:,} photos")
    report("  an edit on disk, without a file, slowest", max(edit_times(user)), "ms")
    report("  saving it", seconds(lambda: user.dock.saver.save_as(file), 1, warm=False)[0], "s")
    report("  the file", file.stat().st_size / 2**20, "MB")
    del project
    user.dock.inputs.use_project()
    gc.collect()
    duration, longest_pause = open_in_window(user, file)
    report("  opening it, until it is listed", duration, "s")
    report("    the window's longest pause until all is checked", 1000 * longest_pause, "ms")
    report("  an edit on disk, with a file, slowest", max(edit_times(user)), "ms")
    other = Project.open(file, user="colleague")
    rated = iter(other.entries.values())

    def colleague_saves():
        other.update(replace(next(rated), quality=0.5))
        other.autosave()

    slowest = max(edit_times(user, colleague_saves))
    report("  an edit on disk, after another user's, slowest", slowest, "ms")
    table = user.dock.panels["Edit"].files

    def scroll():
        table.verticalScrollBar().setValue(np.random.default_rng().integers(count))
        QApplication.processEvents()

    report("  a jump in the list, painted", 1000 * np.median(seconds(scroll)), "ms")
    report(
        "  sorting it",
        1000 * np.median(seconds(lambda: user.dock.inputs.listing.sort("quality"), 3)),
        "ms",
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
        report("  in repaints", usual / once, "×")
        report("  the very first step against that", first[0] / usual, "×")
        report(f"Memory gained in {DRAGS * STEPS:,} steps", megabytes() - before, "MB")
        user.dock.editor.set_probing(False)
        usual = np.median([drag(user, clock) for _ in range(DRAGS // 4)])
        report("A pin with its followers, in repaints", usual / once, "×")
        face = user.session.face
        for count in (3_000, 30_000):
            large_project(user, face, Path(folder), count)
        user.viewer.close()
