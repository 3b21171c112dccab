"""Running tasks in this process, in local worker processes, or on a dask.distributed cluster."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace

from ..detect.faces import prepare
from ..detect.networks import networks_are_available
from ..io.atomic import remove_abandoned
from ..video.pool import WORKER_DIED_MESSAGE, new_executor
from . import table
from .cluster import run_on_cluster
from .manifest import write_manifest
from .outputs import is_finished, receipt_for, record_failure
from .receipts import read_receipt
from .tasks import Outcome, Recipe, Task
from .worker import Progress, perform

MIN_JOBS_PER_CLIP = 2  # with at least so many, clips run in turn, each split among all processes

Results = Iterator[tuple[Task, Outcome]]


def run_tasks(
    tasks: list[Task],
    recipe: Recipe,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = lambda _: None,
) -> Results:
    """Run the tasks that are not up to date, and yield every task with its outcome when known.

    `jobs` is the number of local processes, and `scheduler` the address of a dask scheduler to use
    instead. The manifest is written before the run and after it, even if it is interrupted,
    and so is the table after it.
    """
    if recipe.writes_table and not recipe.overwrite:
        table.require_replaceable(recipe.folder)
    finished = {task for task in tasks if is_finished(task, recipe)}
    todo = [task for task in tasks if task not in finished]
    if not scheduler and any(task.detects for task in todo):
        prepare(recipe.settings.detector)
    elif any(task.has_pictures for task in todo):
        networks_are_available()  # reports a wrong RFF_WEIGHTS, which the workers would not
    for task in finished:  # its input's folder may have been renamed
        receipt = receipt_for(task, recipe)
        if receipt != read_receipt(recipe.folder, task.stem):
            receipt.write(recipe.folder)
    pending = [receipt_for(task, recipe) for task in todo]
    write_manifest(recipe.folder, pending)
    try:
        yield from ((task, Outcome("kept")) for task in tasks if task in finished)
        if scheduler:
            yield from run_on_cluster(todo, recipe, scheduler)
        elif jobs >= MIN_JOBS_PER_CLIP * len(todo) and all(task.is_clip for task in todo):
            split_recipe = replace(recipe, clip_processes=jobs)
            yield from ((task, perform(task, split_recipe, progress)) for task in todo)
        elif min(jobs, len(todo)) > 1:
            yield from _run_in_processes(todo, recipe, jobs)
        else:
            yield from ((task, perform(task, recipe, progress)) for task in todo)
    finally:
        for subfolder in {task.stem.parent for task in todo}:
            remove_abandoned(recipe.folder / subfolder)
        not_started = [
            receipt
            for task, receipt in zip(todo, pending, strict=True)
            if read_receipt(recipe.folder, task.stem) is None
        ]
        write_manifest(recipe.folder, not_started)
        if recipe.writes_table:
            table.write_table(recipe.folder)


def _run_in_processes(tasks: list[Task], recipe: Recipe, jobs: int) -> Results:
    """Run tasks in up to `jobs` processes, and yield each with its outcome as it finishes.

    Each process has an executor of its own, so that a crash fails only the input that caused it.
    """
    waiting = deque(tasks)
    idle = [new_executor(1) for _ in range(min(jobs, len(tasks)))]
    running: dict[Future[Outcome], tuple[Task, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                task = waiting.popleft()
                executor = idle.pop()
                running[executor.submit(perform, task, recipe)] = task, executor
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, executor = running.pop(future)
                try:
                    outcome = future.result()
                except BrokenProcessPool:
                    outcome = record_failure(receipt_for(task, recipe), recipe, WORKER_DIED_MESSAGE)
                    executor = new_executor(1)
                idle.append(executor)
                yield task, outcome
    finally:
        for executor in idle + [executor for _, executor in running.values()]:
            executor.shutdown(wait=not running, cancel_futures=True)
