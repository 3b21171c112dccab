"""Times as multiples of one pass of the landmark network, measured in the same run."""

import os
import tempfile
from itertools import count
from pathlib import Path

import cv2
import numpy as np
import psutil

from rff_napari import frontalize, load_model, pipeline
from rff_napari.core.geometry import angle_between
from rff_napari.core.landmarks import Landmarks
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from rff_napari.io.samples import sample
from rff_napari.pipeline.methods import PoseStage, fit_shape
from rff_napari.project.edits import Edits

from .literal import literal_fits
from .material import basel_sized_model, sample_face
from .measure import command_cost, in_passes, one_pass, report, seconds


def drag_step(model):
    """A function that computes one step as the plugin does: probes and pins by turns."""
    image, points = sample_face()
    photo, clock, recent = Photo(image), count(), [None]

    def step():
        turn, phase = divmod(next(clock), 50)
        index = 13 * turn % 68
        moved = points.copy()
        moved[index, :2] += (
            phase * np.array([np.cos(turn), np.sin(turn)]) * (0.2 if turn % 2 else 1)
        )
        marks = Landmarks(moved)
        if turn % 2:
            marks = Edits().pull({index: moved[index, :2]}).applied_to(Landmarks(points))
        job = pipeline.Job(photo, marks, model, Settings())
        recent[0] = pipeline.preview(job, recent[0]).fit

    return step


def dragging():
    step, process = drag_step(load_model()), psutil.Process()
    in_passes(step, 2, 100)
    before = process.memory_info().rss
    times = in_passes(step, 40, 50)
    report("Drag step, median", np.median(times), "passes")
    report("Drag step, 99th percentile", np.quantile(times, 0.99), "passes")
    report("Memory gained in 2,000 drag steps", (process.memory_info().rss - before) / 2**20, "MB")
    times = in_passes(drag_step(basel_sized_model()), 6, 50)
    report("Drag step with a model of BFM's size, median", np.median(times), "passes")


def photos():
    image, points = sample_face()
    cold = np.median(in_passes(lambda: frontalize(image, points), 5, 10))
    report("frontalize(image, landmarks)", cold, "passes")
    job = pipeline.Job(Photo(image), Landmarks(points), load_model(), Settings())
    again = np.median(in_passes(lambda: pipeline.run(job), 5, 10))
    report("  again on the same photo, as after a drag", again, "passes")
    small, large = (cv2.resize(image, (side, side)) for side in (1000, 4900))
    times = [np.median(seconds(lambda p=photo: frontalize(p), 15)) for photo in (small, large)]
    report("24 megapixels against 1, detection included", times[1] / times[0], "×")


def against_literal_form():
    points, model = sample_face()[1], load_model()
    slow = np.median(in_passes(lambda: literal_fits(points, model), 5, 2))
    literal = literal_fits(points, model)[0]
    for method in ("default", "paper"):
        # Without a photo, so that only the 68 points are fitted.
        job = pipeline.Job(None, Landmarks(points), model, Settings(method=method))

        def both_fits(job=job):
            pose = PoseStage(job.landmarks, job.model, job.settings)
            fit_shape(job, pose)
            return pose.estimate.final.pose

        ratio = slow / np.median(in_passes(both_fits, 5, 15))
        report(f"Speed-up over a direct implementation, method {method}", ratio, "×")
        report("  the pose fit's difference", angle_between(both_fits(), literal), "°")


def commands(folder):
    report("rff --help", np.median([command_cost("--help")[0] for _ in range(5)]), "s")
    arguments = ("frontalize", sample("turned").photo, "-o", folder, "--overwrite")
    elapsed, peak = np.median([command_cost(*arguments) for _ in range(5)], axis=0)
    report("One photo end to end", elapsed, "s")
    report("  in passes", elapsed / one_pass(), "passes")
    report("  its peak memory", peak, "MB")
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "empty")
    compiling = command_cost(*arguments)[0] - elapsed
    del os.environ["NUMBA_CACHE_DIR"]
    report("Compiling, before the first result", compiling, "s")
    report("  in passes", compiling / one_pass(), "passes")


def main():
    report("One pass of the landmark network", 1000 * one_pass(), "ms")
    dragging()
    photos()
    against_literal_form()
    with tempfile.TemporaryDirectory() as folder:
        commands(Path(folder))
