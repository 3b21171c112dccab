"""Runs on a dask cluster whose workers die, and the clean-up of their partial files."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from rff_napari.batch import cluster
from rff_napari.batch.tasks import Outcome, Recipe, Task
from rff_napari.io import atomic
from tests.helpers import wait_for

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}


def test_a_killer_takes_no_healthy_input_with_it(tmp_path, monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")

    def perform(task, _):
        if task.stem.name == "killer":
            time.sleep(0.3)  # while the next task is handed to this worker
            os._exit(1)
        return Outcome("done")

    # The workers are sent this function itself, as it cannot be imported.
    monkeypatch.setattr(cluster, "_perform_remotely", perform)
    monkeypatch.setattr(cluster, "_clean_up", lambda folders: None)
    monkeypatch.setattr(cluster, "POLL_INTERVAL", 0.05)
    tasks = [Task(tmp_path / name, Path(name)) for name in ("killer", "a", "b", "c")]
    limits = {"allowed_failures": 0}
    with (
        ThreadPoolExecutor(1) as pool,
        distributed.LocalCluster(
            n_workers=0, threads_per_worker=1, scheduler_kwargs=limits, **LOCAL
        ) as local,
    ):
        run = pool.submit(
            list, cluster.run_on_cluster(tasks, Recipe(tmp_path), local.scheduler_address)
        )
        wait_for(lambda: "has no workers; waiting" in caplog.text and local.scheduler.tasks)
        local.scale(1)
        outcomes = {task.stem.name: outcome for task, outcome in run.result(120)}
    assert [outcomes[name].state for name in "abc"] == ["done"] * 3
    assert "also when it ran alone" in outcomes["killer"].reason


def test_only_dead_writers_partial_files_are_removed(tmp_path, monkeypatch):
    def left_by(pid, machine):
        with monkeypatch.context() as patch:
            patch.setattr(atomic, "machine", lambda: machine)
            patch.setattr(atomic.os, "getpid", lambda: pid)
            with atomic.atomic_path(tmp_path / "a.txt") as partial:
                partial.touch()
        partial.touch()
        return partial

    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    kept = {left_by(os.getpid(), atomic.machine()), left_by(ended.pid, "elsewhere")}
    left_by(ended.pid, atomic.machine())
    os.utime(left_by(ended.pid, "elsewhere"), (0, 0))
    atomic.remove_abandoned(tmp_path)
    assert set(tmp_path.glob(".rff-partial*")) == kept
