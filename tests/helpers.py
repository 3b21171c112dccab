import shutil
import sqlite3
import time

import numpy as np
from PIL import Image

from rff_napari.io.samples import sample
from rff_napari.project import database

TURNED = sample("turned").photo
ASTRONAUT = sample("astronaut").photo


def difference(a, b):
    """The mean absolute difference of two pictures, in grey levels."""
    return float(np.abs(np.asarray(a, float) - b).mean())


def copy(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)
    return target


def save(pixels, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)
    return path


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.02)


def fill_disk(monkeypatch):
    """From now on, every file fails just before it would be complete."""

    def refuse(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("rff_napari.io.atomic.os.fsync", refuse)


def fill_project_disk(monkeypatch):
    """From now on, SQLite runs out of space after it has taken a save's rows."""
    append = database.append

    def refuse(*arguments):
        append(*arguments)
        error = sqlite3.OperationalError("database or disk is full")
        error.sqlite_errorcode = sqlite3.SQLITE_FULL
        raise error

    monkeypatch.setattr(database, "append", refuse)
