"""What the calibration stages share: the people to fit on, a worker pool, and the output."""

import io
import re
from multiprocessing import Pool

import cv2
import numpy as np

from rff_napari.core.threads import one_thread
from rff_napari.io.atomic import write_bytes


def london_people(data):
    """Return the names of every other person of the London Set. The rest are held out."""
    folder = data / "pairs" / "london"
    return sorted({file.name.partition("_")[0] for file in folder.glob("*.jpg")})[::2]


def pointing_series(data):
    """Return a list of photos for each series of every other person of Pointing'04.

    Only photos with a pan of up to 45° are listed.
    """
    files = [f for f in sorted((data / "poses").glob("*.jpg")) if not re.search(r"pan.60", f.name)]
    people = sorted({file.name[:2] for file in files})[::2]
    names = sorted({file.name[:4] for file in files if file.name[:2] in people})
    return [[file for file in files if file.name.startswith(name)] for name in names]


def in_parallel(function, calls):
    """Call `function` with each tuple of arguments in a worker pool, and return the results."""
    with Pool() as pool:
        return pool.starmap(_on_one_core, [(function, call) for call in calls], 1)


def _on_one_core(function, arguments):
    """Call a function with OpenCV and BLAS limited to one thread."""
    cv2.setNumThreads(1)
    with one_thread():
        return function(*arguments)


def write_table(path, arrays):
    """Write a dict of arrays to a compressed NPZ file, as float16."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **{name: a.astype(np.float16) for name, a in arrays.items()})
    write_bytes(path, buffer.getvalue())
    print(f"Wrote {path}")
