"""Runs over many inputs: output names, failures, resuming, and killed processes."""

import csv
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from benchmarks.material import sample_face, swaying_frames, write_video
from benchmarks.measure import RFF
from rff_napari import read_image
from rff_napari.batch.manifest import read_manifest
from tests.helpers import ASTRONAUT, TURNED, copy, save, wait_for

EXPORTS = ("--export", "mouth,fit")


def manifest(folder):
    """Return the rows of a folder's manifest by output name."""
    with (folder / "rff_manifest.csv").open(encoding="utf-8-sig") as file:
        return {row["output"]: row for row in csv.DictReader(file)}


def outputs(folder, read=lambda path: path.read_bytes()):
    """Map the relative path of each output in a folder to `read(path)`, by default its bytes."""
    files = (p for p in folder.rglob("*") if p.is_file() and ".rff" not in p.parts)
    return {p.relative_to(folder).as_posix(): read(p) for p in files if p.stem != "rff_manifest"}


def modification_times(folder):
    """Map the relative path of each output in a folder to its modification time."""
    return outputs(folder, lambda path: path.stat().st_mtime_ns)


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    """A tree of clips, and the outputs of a plain run on it."""
    root = tmp_path_factory.mktemp("clips")
    clip = write_video(root / "clip.mp4", swaying_frames(20))
    for number in range(8):
        copy(clip, root / "set" / f"speaker{number % 2}" / f"{number}.mp4")
    subprocess.run([*RFF, "frontalize", root / "set", "-o", root / "out", *EXPORTS], check=True)
    return root / "set", outputs(root / "out")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_tree_is_mirrored_and_bad_files_stop_nothing(jobs, tmp_path, rff):
    root = tmp_path / "in"
    out = tmp_path / "out"
    copy(TURNED, root / "a" / "=1+1.png")
    copy(ASTRONAUT, root / "b" / "c" / "Zoë.PNG")
    save(np.zeros((99, 99, 3), np.uint8), root / "a" / "wall.jpg")
    (root / "broken.jpg").write_bytes(b"\xff\xd8\xff")
    printed = rff("frontalize", root, tmp_path / "absent.png", "-o", out, "--jobs", jobs, status=1)
    assert printed.count("rff: ") == 3
    assert set(outputs(out)) == {"a/=1+1_frontal.png", "b/c/Zoë_frontal.png"}
    rows = manifest(out)
    assert "no face" in rows["./a/wall"]["reason"]
    assert [row["state"] for row in rows.values()].count("failed") == 3
    assert not any(cell.startswith("=") for row in rows.values() for cell in row.values())
    qualities = [
        entry.quality for entry in read_manifest(out / "rff_manifest.csv").entries.values()
    ]
    assert qualities == sorted(qualities)
    assert qualities[-1] > 0.7


def test_inputs_with_one_stem_never_overwrite_each_other(tmp_path, rff):
    inputs = [copy(TURNED, tmp_path / "a" / "x.png"), copy(ASTRONAUT, tmp_path / "b" / "x.png")]
    inputs.append(save(sample_face("frontal")[0], tmp_path / "a" / "x.jpg"))
    rff("frontalize", *inputs, "-o", tmp_path / "together")
    for path in inputs:
        rff("frontalize", path, "-o", tmp_path / "apart")
    for folder in ("together", "apart"):
        assert len(set(outputs(tmp_path / folder).values())) == 3


def test_only_what_is_missing_or_made_otherwise_is_redone(tmp_path, rff):
    for name in "abc":
        copy(TURNED, tmp_path / f"{name}.png")
    run = ("frontalize", tmp_path, "-o", tmp_path)  # results lie among the inputs
    rff(*run)
    (tmp_path / "a_frontal.png").unlink()
    copy(ASTRONAUT, tmp_path / "b.png")
    before = modification_times(tmp_path)
    assert "2 done, 1 already up to date" in rff(*run)
    assert modification_times(tmp_path)["c_frontal.png"] == before["c_frontal.png"]
    assert "3 done" in rff(*run, "--size", 128)
    assert read_image(tmp_path / "c_frontal.png").shape == (128, 128, 3)


def test_someone_else_s_file_is_not_overwritten_unasked(tmp_path, rff):
    (tmp_path / "turned_frontal.png").write_text("mine")
    assert "--overwrite" in rff("frontalize", TURNED, "-o", tmp_path, status=1)
    assert (tmp_path / "turned_frontal.png").read_text() == "mine"
    rff("frontalize", TURNED, "-o", tmp_path, "--overwrite")
    assert read_image(tmp_path / "turned_frontal.png").shape == (384, 384, 3)


def test_a_killed_run_resumes(clips, tmp_path, rff):
    source, expected = clips
    command = ["frontalize", source, "-o", tmp_path, *EXPORTS]
    with subprocess.Popen([*RFF, *command, "--jobs", "2"]) as run:
        wait_for(
            lambda: (
                len(list(tmp_path.rglob("*_fit.csv"))) >= 3
                and any(tmp_path.rglob(".rff-partial*.npz"))
            )
        )
        workers = psutil.Process(run.pid).children()
        run.kill()
    assert not psutil.wait_procs(workers, 30)[1] or all(
        w.status() == "zombie" for w in workers if w.is_running()
    )
    left = {name: content for name, content in outputs(tmp_path).items() if "partial" not in name}
    assert left.items() < expected.items()
    assert " 0 already" not in rff(*command)
    assert outputs(tmp_path) == expected


def test_a_cluster_survives_the_death_of_a_worker(clips, tmp_path):
    distributed = pytest.importorskip("distributed")
    source, expected = clips
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with ExitStack() as stack:
        address = stack.enter_context(distributed.LocalCluster(**options)).scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        workers = [stack.enter_context(subprocess.Popen(command)) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.kill)
        command = [*RFF, "frontalize", source, "-o", tmp_path, *EXPORTS, "--scheduler", address]
        run = stack.enter_context(subprocess.Popen(command))
        stack.callback(run.kill)
        wait_for(lambda: any(tmp_path.rglob(f".rff-partial-{workers[0].pid}-*.npz")))
        os.kill(workers[0].pid, signal.SIGKILL)
        assert run.wait(200) == 0
    assert outputs(tmp_path) == expected
    assert {row["state"] for row in manifest(tmp_path).values()} == {"done"}
