"""Running tasks here, in local processes, or on a dask.distributed cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace

from ..detect.faces import prepare
from ..io.atomic import remove_abandoned
from ..video.pool import DIED, new_executor
from .cluster import on_cluster
from .manifest import write_manifest
from .outputs import is_finished, receipt_for, record_failure
from .receipts import read_receipt
from .tasks import Outcome, Recipe, Task
from .worker import Progress, perform

Results = Iterator[tuple[Task, Outcome]]


def run_tasks(
    tasks: list[Task],
    recipe: Recipe,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = lambda _: None,
) -> Results:
    """Each task with its outcome, as they finish. The manifest is written before and after."""
    finished = {task for task in tasks if is_finished(task, recipe)}
    todo = [task for task in tasks if task not in finished]
    if not scheduler and any(
        t.source.exists() and t.has_pictures and not (t.record or t.landmark_file) for t in todo
    ):
        prepare(recipe.settings.detector)
    pending = [receipt_for(task, recipe) for task in todo]
    write_manifest(recipe.folder, pending)
    try:
        yield from ((task, Outcome("kept")) for task in tasks if task in finished)
        if scheduler:
            yield from on_cluster(todo, recipe, scheduler)
        elif jobs >= 2 * len(todo) and all(task.is_clip for task in todo):
            shared = replace(recipe, clip_processes=jobs)
            yield from ((task, perform(task, shared, progress)) for task in todo)
        elif min(jobs, len(todo)) > 1:
            yield from _in_processes(todo, recipe, jobs)
        else:
            yield from ((task, perform(task, recipe, progress)) for task in todo)
    finally:
        for inner in {task.stem.parent for task in todo}:
            remove_abandoned(recipe.folder / inner)
        stored = (read_receipt(recipe.folder, task.stem) for task in todo)
        write_manifest(
            recipe.folder, [new for new, old in zip(pending, stored, strict=True) if not old]
        )


def _in_processes(tasks: list[Task], recipe: Recipe, jobs: int) -> Results:
    """Each worker is a pool of its own, so that a crash is laid on the one input that caused it."""
    waiting, idle = deque(tasks), [new_executor(1) for _ in range(min(jobs, len(tasks)))]
    running: dict[Future[Outcome], tuple[Task, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                task, executor = waiting.popleft(), idle.pop()
                running[executor.submit(perform, task, recipe)] = task, executor
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, executor = running.pop(future)
                try:
                    outcome = future.result()
                except BrokenProcessPool:
                    reason = DIED
                    outcome, executor = (
                        record_failure(receipt_for(task, recipe), recipe, reason),
                        new_executor(1),
                    )
                idle.append(executor)
                yield task, outcome
    finally:
        for executor in idle + [executor for _, executor in running.values()]:
            executor.shutdown(wait=not running, cancel_futures=True)
