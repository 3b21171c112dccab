"""Running tasks on a dask.distributed cluster, whose workers share the file system."""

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

CONNECT_TIMEOUT = 10  # seconds to wait for the scheduler
POLL_INTERVAL = 1.0  # seconds between checks for whether the cluster has workers
POLLS_PER_WARNING = 60  # the warning that there are no workers is repeated after so many checks

log = logging.getLogger(__name__)


def run_on_cluster(
    tasks: list[Task], recipe: Recipe, address: str
) -> Iterator[tuple[Task, Outcome]]:
    """Run tasks on the scheduler at `address`, and yield each with its outcome as it finishes.

    dask blames a worker's death on every task that the worker held. So the tasks that it gives up
    on are run again at the end, one at a time, and fail only if they kill workers then too.
    """
    try:
        from distributed import Client
    except ImportError as error:
        raise RffError(
            "--scheduler needs the extra [cluster]: run `pip install '.[cluster]'` "
            "in the rff-napari folder"
        ) from error
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RffError(f"no dask scheduler answers at {address}") from error
    with client, _watching_for_workers(client, address):
        suspects = []
        for task, outcome in _run_concurrently(client, tasks, recipe):
            if outcome:
                yield task, outcome
            else:
                suspects.append(task)
        for suspect in suspects:
            ((_, outcome),) = _run_concurrently(client, [suspect], recipe)
            if outcome is None:
                reason = "it killed its worker, also when it ran alone; was it out of memory?"
                outcome = record_failure(receipt_for(suspect, recipe), recipe, reason)
            yield suspect, outcome
        with suppress(OSError):  # only a writer's own machine can tell that it is dead
            folders = {recipe.folder / task.stem.parent for task in tasks}
            client.run(_clean_up, folders, on_error="ignore")


def _run_concurrently(
    client: Any, tasks: list[Task], recipe: Recipe
) -> Iterator[tuple[Task, Outcome | None]]:
    """Submit all tasks at once, and yield each with its outcome as it finishes.

    The outcome is None if dask gave up on a task because the workers that held it died.
    """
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
    """Within this context, log a warning from time to time while the cluster has no workers."""
    finished = threading.Event()

    def watch() -> None:
        empty_polls = 0
        with suppress(Exception):  # a lost scheduler is reported through the tasks
            while not finished.is_set():
                if client.nthreads():
                    if empty_polls:
                        log.info("a worker has joined; going on")
                    empty_polls = 0
                else:
                    if empty_polls % POLLS_PER_WARNING == 0:
                        log.warning(f"the dask scheduler at {address} has no workers; waiting")
                    empty_polls += 1
                finished.wait(POLL_INTERVAL)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join(POLL_INTERVAL)


def _perform_remotely(task: Task, recipe: Recipe) -> Outcome:
    """Carry out a task on a worker, after checking that it can see the output folder."""
    if not recipe.folder.is_dir():
        raise RffError(f"a worker cannot see {recipe.folder}; all need the same file system")
    return perform(task, recipe)


def _clean_up(folders: set[Path]) -> None:
    """Remove the partial files that dead processes left in these folders."""
    for folder in folders:
        remove_abandoned(folder)
