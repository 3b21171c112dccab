"""Timing and printing."""

import subprocess
import sys
import time

import numpy as np

from rff_napari.detect.networks import MESH_SIZE, networks

RFF = [sys.executable, "-m", "rff_napari"]


def seconds(work, repeats=30, *, warm=True):
    """Return the seconds of each call of `work`, after one call to warm up."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return np.array(times)


def one_pass():
    """Return the benchmarks' unit: the median seconds of the landmark network on one thread."""
    pixels = np.zeros((MESH_SIZE, MESH_SIZE, 3), np.float32)
    return float(np.median(seconds(lambda: networks().landmarks(pixels), 15)))


def in_passes(work, rounds, repeats=1):
    """Return each call's time in passes. A pass is timed around each round, as machines drift."""
    found, before = [], one_pass()
    for _ in range(rounds):
        times, after = seconds(work, repeats), one_pass()
        found.append(times / ((before + after) / 2))
        before = after
    return np.concatenate(found)


def command_cost(*arguments):
    """Return the seconds and the peak megabytes of one `rff` command."""
    # A small go-between starts it, because a child's peak counts its parent's memory at the fork.
    watcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    printed = subprocess.check_output([sys.executable, "-c", watcher, *RFF, *map(str, arguments)])
    elapsed, peak = map(float, printed.split())
    return elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10)


def report(what, value, unit=""):
    """Print one figure."""
    print(f"{what:62} {value:8.3f} {unit}", flush=True)
