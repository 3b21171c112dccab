"""The cost of a video frame on one core, beside a plain 2D crop: in short real clips, and long."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np

from rff_napari import frontalize_clip
from rff_napari.batch.tasks import Recipe, Task
from rff_napari.batch.worker import perform
from rff_napari.export.kinds import Export
from rff_napari.io.video import frame_times

from .material import require_evaluation_data, swaying_frames, write_video
from .measure import one_pass, report, seconds

BASELINE_PYTHON = "python3.12"  # the newest for which that MediaPipe has a wheel
PLAIN_CROP = Path(__file__).with_name("plain_crop.py")
FRAMES = 250
ROUNDS = 3
EXPORTS = {288: ("mouth", "frontal", "fit"), 1080: ("mouth",)}  # by the frames' height


def baseline_python():
    """An environment of its own, since MediaPipe brings another OpenCV. It is made on first use."""
    folder = Path(os.environ.get("RFF_BASELINE_ENV") or Path(sys.prefix) / "baseline")
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not folder.exists():
        subprocess.run([BASELINE_PYTHON, "-m", "venv", folder], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "mediapipe==0.10.14"],
        check=True,
        capture_output=True,
    )
    return python


def report_per_frame(what, timed, frames=FRAMES):
    """Print the passes for a frame, and the frame rate. `timed` returns a whole clip's seconds."""
    passes, rates = [], []
    for _ in range(ROUNDS):
        before = one_pass()
        spent = timed()
        passes.append(spent / frames / ((before + one_pass()) / 2))
        rates.append(frames / spent)
    report(what, np.median(passes), f"passes, {np.median(rates):.0f} frames a second")


def _clip(folder, name, height):
    frames = swaying_frames(FRAMES, name)
    if height == 1080:
        large = (cv2.resize(frame, (1350, 1080)) for frame in frames)
        frames = (cv2.copyMakeBorder(f, 0, 0, 285, 285, cv2.BORDER_REPLICATE) for f in large)
    return write_video(folder / f"{name}{height}.mp4", frames)


def _measure(folder, python, name, height):
    clip = _clip(folder, name, height)
    command = [python, PLAIN_CROP, clip, folder / "plain.npz"]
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


def short_clips(folder, python):
    """Real clips of about a second, as lip-reading data sets consist of."""
    clips = sorted((require_evaluation_data() / "speakers" / "short").glob("*.mp4"))
    frames = sum(len(frame_times(clip)) for clip in clips)
    command = [python, PLAIN_CROP, *clips, folder / "plain.npz"]
    report_per_frame(
        f"{len(clips)} short real clips: the plain 2D crop",
        lambda: float(subprocess.check_output(command, stderr=subprocess.DEVNULL)),
        frames,
    )
    recipe = Recipe(folder, (Export("mouth"),), overwrite=True)
    for what, run in {
        "  frontalize_clip(...).mouth": lambda clip: frontalize_clip(clip).mouth,
        "  --export mouth": lambda clip: perform(Task(clip, Path("clip")), recipe),
    }.items():
        run(clips[0])
        report_per_frame(
            what, lambda run=run: seconds(lambda: list(map(run, clips)), 1, warm=False)[0], frames
        )


def main():
    python, cores = baseline_python(), getattr(os, "sched_getaffinity", lambda _: None)(0)
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    with tempfile.TemporaryDirectory() as folder:
        short_clips(Path(folder), python)
        for name in ("frontal", "turned"):
            for height in EXPORTS:
                _measure(Path(folder), python, name, height)
    if cores:
        os.sched_setaffinity(0, cores)
