"""Running tasks on a dask.distributed cluster, whose workers share the file system."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..core.errors import RffError, explain
from ..io.atomic import remove_abandoned
from .outputs import receipt_for, record_failure
from .tasks import Outcome, Recipe, Task
from .worker import perform

LOOK_EVERY = 1.0  # s, for workers
REMIND_EVERY = 60  # looks

log = logging.getLogger(__name__)


def on_cluster(tasks: list[Task], recipe: Recipe, address: str) -> Iterator[tuple[Task, Outcome]]:
    """Each task with its outcome, as they finish.

    dask blames a worker's death on every task that the worker held. So those that it gives up on
    are run again at the end, one at a time, and fail only if they kill workers then.
    """
    try:
        from distributed import Client
    except ImportError as error:
        raise RffError(
            "--scheduler needs the extra [cluster]: run `pip install '.[cluster]'` "
            "in the rff-napari folder"
        ) from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RffError(f"no dask scheduler answers at {address}") from error
    with client, _watching_for_workers(client, address):
        suspects = []
        for task, outcome in _together(client, tasks, recipe):
            if outcome:
                yield task, outcome
            else:
                suspects.append(task)
        for suspect in suspects:
            ((_, outcome),) = _together(client, [suspect], recipe)
            reason = "it killed its worker, also when it ran alone; was it out of memory?"
            yield suspect, outcome or record_failure(receipt_for(suspect, recipe), recipe, reason)
        with suppress(OSError):  # only a writer's own machine can tell that it is dead
            folders = {recipe.folder / task.stem.parent for task in tasks}
            client.run(_clean_up, folders, on_error="ignore")


def _together(
    client: Any, tasks: list[Task], recipe: Recipe
) -> Iterator[tuple[Task, Outcome | None]]:
    """The outcome is None for a task that was on several workers when they died."""
    from distributed import KilledWorker, as_completed

    futures = {client.submit(_perform_remotely, task, recipe, pure=False): task for task in tasks}
    for future in as_completed(list(futures), loop=client.loop):
        task = futures.pop(future)
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = None
        except CancelledError as error:
            raise RffError("the dask scheduler was lost; run the same command to resume") from error
        except Exception as error:  # the workers cannot see the folder, or lack this package
            outcome = record_failure(receipt_for(task, recipe), recipe, explain(error))
        future.release()  # or it would be computed again if its worker died
        yield task, outcome


@contextmanager
def _watching_for_workers(client: Any, address: str) -> Iterator[None]:
    """Tell the user while nothing can happen for want of workers."""
    over = threading.Event()

    def watch() -> None:
        looks = 0
        with suppress(Exception):  # a lost scheduler is reported through the tasks
            while not over.is_set():
                if client.nthreads():
                    if looks:
                        log.info("a worker has joined; going on")
                    looks = 0
                else:
                    if looks % REMIND_EVERY == 0:
                        log.warning(f"the dask scheduler at {address} has no workers; waiting")
                    looks += 1
                over.wait(LOOK_EVERY)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join(LOOK_EVERY)


def _perform_remotely(task: Task, recipe: Recipe) -> Outcome:
    if not recipe.folder.is_dir():
        raise RffError(f"a worker cannot see {recipe.folder}; all need the same file system")
    return perform(task, recipe)


def _clean_up(folders: set[Path]) -> None:
    for folder in folders:
        remove_abandoned(folder)
