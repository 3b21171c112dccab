"""Follow docs/tutorial.md as a reader would. A test does so too, and checks the results.

To make the tutorial's two pictures again, run this in the project's folder:
`xvfb-run -s "-screen 0 1600x1000x24" python -m illustrations.follow_tutorial`.
"""

import os
import re
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import matplotlib
import napari
from qtpy.QtWidgets import QFileDialog

from benchmarks.user import User, pause
from rff_napari.cli.main import main as run_rff

from .make_tutorial_clips import INNER_LOWER_LIP, MICROPHONE_FRAMES, SYLLABLE_FRAMES, write_clips

DOCS = Path(__file__).resolve().parents[1] / "docs"
CODE_BLOCK = re.compile(r"```(sh|python)\n(.*?)```", re.DOTALL)


def follow(user, on_pin=lambda: None):
    """Run the tutorial's code blocks in the current folder, and return their Python variables.

    The first block, which installs the program, is skipped. `on_pin` is called after the first pin.
    """
    matplotlib.use("agg")
    variables = {}
    for language, code in CODE_BLOCK.findall((DOCS / "tutorial.md").read_text("utf-8"))[1:]:
        if language == "python":
            exec(code, variables)
            continue
        match shlex.split(code):
            case ["python", "-m", "illustrations.make_tutorial_clips", folder]:
                write_clips(Path(folder))
            case ["rff", "gui", file]:
                user.drop(Path(file).resolve())
                correct_worst_clip(user, on_pin)
            case ["rff", *arguments]:
                assert run_rff(arguments) == 0
            case _:
                raise ValueError(f"the tutorial has a new command: {code}")
    return variables


def correct_worst_clip(user, on_pin):
    """Do the numbered steps in the window."""
    assert user.session.entry.path.name == "microphone.mp4"
    user.press("Suspect frame")
    assert user.session.frame in MICROPHONE_FRAMES
    user.press("Mouth")
    for frame in (MICROPHONE_FRAMES[0], MICROPHONE_FRAMES[-1]):
        # One syllable earlier the lip is in the same place, and not covered.
        true_position = user.session.loaded.smoothed.points[frame - SYLLABLE_FRAMES]
        user.viewer.dims.set_point(0, frame)
        user.wait()
        start = user.at(INNER_LOWER_LIP)
        user.drag(start, true_position[INNER_LOWER_LIP, :2] - start)
        if frame == MICROPHONE_FRAMES[0]:
            on_pin()
    user.viewer.dims.set_point(0, MICROPHONE_FRAMES[3])  # between the two pins
    user.wait()
    with patch.object(QFileDialog, "getSaveFileName", return_value=("study.rff", "")):
        user.key("S", "Control")


def main():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["RFF_STATE_DIR"] = folder
        user = User(napari.Viewer())

        def screenshot():
            pause(500)
            user.window.grab().save(str(DOCS / "images" / "tutorial_pin.jpg"), quality=88)

        follow(user, screenshot)
        shutil.copy("opening.png", DOCS / "images" / "tutorial_plot.png")
        user.dock.shut_down()


if __name__ == "__main__":
    main()
