"""Take the manual's screenshots again, by driving the window as a user would.

Run `xvfb-run -s "-screen 0 1600x1000x24" python -m illustrations.make_pictures`.
"""

import os
import tempfile
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QRect

from benchmarks.user import User, pause, until
from rff_napari.project.project import Project

WITHOUT_LAYER_LIST = QRect(333, 22, 1033, 722)  # the part of the window that most pictures show

with tempfile.TemporaryDirectory() as os.environ["RFF_STATE_DIR"]:
    user = User(napari.Viewer())

    def screenshot(name, part=WITHOUT_LAYER_LIST):
        """Wait until the window is idle, and save a part of it in docs/images."""
        user.wait()
        pause(500)
        user.window.grab(part).save(f"docs/images/{name}.jpg", quality=88)

    user.dock.inputs.open_sample("portrait")
    user.wait()
    user.press("Probe")
    user.tab("Inspect")
    user.drag(user.at(45), np.array([60, -45]))
    screenshot("window", user.window.rect())
    user.press("Clear probes")
    user.tab("Outliers")
    user.press("Throw")
    screenshot("outliers")
    user.press("Clear probes")
    user.tab("Stages")
    user.press("Shape")
    screenshot("stages")
    user.press("Correct")
    user.tab("Edit")
    user.dock.comparison.use(None)
    user.press("Mouth")
    user.drag(user.at(54), np.array([4, -3]))
    screenshot("correct")
    user.tab("Export")
    user.press("2D/3D")
    screenshot("export")
    user.press("2D/3D")
    user.tab("Edit")
    file = Path(os.environ["RFF_STATE_DIR"], "study.rff")
    user.dock.saver.save_as(file)
    colleague = Project.open(file, user="colleague#0")
    (entry,) = colleague.entries.values()
    moved = entry.face.edits_at(0).pin({54: user.at(54) + np.array([4, 3])})
    colleague.edit(entry.with_face(entry.face.with_edits({0: moved})))
    colleague.autosave()
    until(user.dock.file_bar.conflicts.isVisible)
    user.press("Show")
    screenshot("notice")
    user.dock.shut_down()
