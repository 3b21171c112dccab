"""The cost of a video frame on one core, from decoding to the file, beside a plain 2D crop."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np

from rff_napari.batch.tasks import Recipe, Task
from rff_napari.batch.worker import perform
from rff_napari.export.kinds import Export

from .material import swaying_frames, write_video
from .measure import one_pass, report, seconds

FRAMES = 250
ROUNDS = 3
EXPORTS = {288: ("mouth", "frontal", "fit"), 1080: ("mouth",)}  # by the frames' height


def baseline_python():
    """An environment of its own, since MediaPipe brings another OpenCV. It is made on first use."""
    folder = Path(os.environ.get("RFF_BASELINE_ENV") or Path(sys.prefix) / "baseline")
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not folder.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "mediapipe==0.10.14"],
        check=True,
        capture_output=True,
    )
    return python


def report_per_frame(what, timed):
    """Print the passes for a frame, and the frame rate. `timed` returns a whole clip's seconds."""
    passes, rates = [], []
    for _ in range(ROUNDS):
        before = one_pass()
        spent = timed()
        passes.append(spent / FRAMES / ((before + one_pass()) / 2))
        rates.append(FRAMES / spent)
    report(what, np.median(passes), f"passes, {np.median(rates):.0f} frames a second")


def _clip(folder, name, height):
    frames = swaying_frames(FRAMES, name)
    if height == 1080:
        large = (cv2.resize(frame, (1350, 1080)) for frame in frames)
        frames = (cv2.copyMakeBorder(f, 0, 0, 285, 285, cv2.BORDER_REPLICATE) for f in large)
    return write_video(folder / f"{name}{height}.mp4", frames)


def _measure(folder, python, name, height):
    clip = _clip(folder, name, height)
    command = [python, Path(__file__).with_name("plain_crop.py"), clip, folder / "plain.npz"]
    report_per_frame(
        f"A {name} face at {height}p: the plain 2D crop",
        lambda: float(subprocess.check_output(command, stderr=subprocess.DEVNULL)),
    )
    for kind in EXPORTS[height]:
        recipe = Recipe(folder, (Export(kind),), overwrite=True)

        def whole_clip(recipe=recipe):
            assert perform(Task(clip, Path("clip")), recipe).state == "done"

        whole_clip()
        report_per_frame(f"  --export {kind}", lambda: seconds(whole_clip, 1, warm=False)[0])


def main():
    python, cores = baseline_python(), getattr(os, "sched_getaffinity", lambda _: None)(0)
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    with tempfile.TemporaryDirectory() as folder:
        for name in ("frontal", "turned"):
            for height in EXPORTS:
                _measure(Path(folder), python, name, height)
    if cores:
        os.sched_setaffinity(0, cores)
