"""`rff frontalize`: frontalizing photos, videos, folders or a project, as one batch."""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import cv2
from tqdm import tqdm

from ..batch import manifest, plan, table
from ..batch.receipts import read_receipt
from ..batch.runner import run_tasks
from ..batch.summary import summarize_clips
from ..batch.tasks import Recipe, Task
from ..core import compiling
from ..core.errors import RffError
from ..detect.networks import older_network_is_in_use
from ..export.kinds import parse_exports
from ..project.contents import SUFFIX, Contents
from ..project.project import Project
from ..project.records import ModelChoice
from ..video.clip import checked_rate
from .main import given_settings

MAX_LISTED_TASKS = 20  # a larger run names its output files in the manifest only


def run(options: argparse.Namespace) -> int:
    """Process the inputs, and print each failure in one line. Return 1 if there was any."""
    # OpenCV's threads cost more than they save on small images; --jobs is what uses more cores.
    cv2.setNumThreads(1)
    compiling.announce_compilation()
    tasks, recipe, damage = _plan_tasks(options)
    if damage:
        print(f"rff: {damage}", file=sys.stderr)
    counts: Counter[str] = Counter()
    with tqdm(total=len(tasks), unit="input", disable=None, leave=False, miniters=0) as bar:

        def show_progress(text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update(0)  # redraws, at most as often as tqdm allows

        results = run_tasks(
            tasks, recipe, jobs=options.jobs, scheduler=options.scheduler, progress=show_progress
        )
        for task, outcome in results:
            counts[outcome.state] += 1
            bar.update()
            if outcome.state == "failed":
                prefix = "" if str(task.source) in outcome.reason else f"{task.source}: "
                bar.write(f"rff: {prefix}{outcome.reason}", sys.stderr)
            elif outcome.reason:
                bar.write(f"warning: {task.source}: {outcome.reason}", sys.stderr)
            if len(tasks) <= MAX_LISTED_TASKS:
                for file in outcome.files:
                    bar.write(file)
    if recipe.writes_table:
        print(recipe.folder / table.NAME)
    if mixed := table.other_options_summary(recipe):
        print(f"warning: {mixed}", file=sys.stderr)
    is_told = older_network_is_in_use()
    if summary := manifest.older_network_summary(recipe.folder, only_if_mixed=is_told):
        print(f"warning: {summary}", file=sys.stderr)
    if len(tasks) > 1 or counts["kept"]:
        print(
            f"{counts['done']} done, {counts['kept']} already up to date, "
            f"{counts['failed']} failed; see {recipe.folder / manifest.NAME}"
        )
    for line in summarize_clips(recipe.folder):
        print(line)
    return 1 if counts["failed"] or damage else 0


def _plan_tasks(options: argparse.Namespace) -> tuple[list[Task], Recipe, str]:
    """Return the tasks, their recipe, and a message that is empty unless the project is damaged."""
    folder = options.output.resolve()
    if folder.exists() and not folder.is_dir():
        raise RffError(f"the output folder {options.output} is a file")
    checked_rate(options.fps, "--fps")
    exports = tuple(parse_exports(options.export))
    if any(path.suffix.lower() == SUFFIX for path in options.inputs):
        if len(options.inputs) > 1:
            raise RffError("a project has its own settings, so name it alone")
        project = _read_project(options.inputs[0])
        entries = list(project.entries.values())
        if options.model:  # it replaces the faces' own models too
            entries = [replace(entry, models={}) for entry in entries]
        tasks = plan.tasks_for_entries(entries, everyone=not options.face)
    else:
        project = Contents()
        tasks = plan.tasks_for_paths(
            options.inputs, folder, frames=options.frames, number=options.face
        )
    if options.landmarks:
        tasks = plan.with_landmark_files(tasks, options.landmarks)
    settings = replace(project.settings, **given_settings(options))
    model = ModelChoice(options.model.resolve()) if options.model else project.model
    model = ModelChoice.from_model(model.path, model.load())
    recipe = Recipe(folder, exports, settings, model, options.fps, options.overwrite)
    tasks = plan.with_distinct_stems(tasks, folder)
    if project.damage and not options.overwrite:
        # Earlier results are kept, since they may hold edits that the project has lost.
        tasks = [task for task in tasks if read_receipt(folder, task.stem) is None]
    return tasks, recipe, project.damage


def _read_project(path: Path) -> Contents:
    """Return a project's contents, and warn if they are not those of its file alone, or not all."""
    project = Project.open(path)
    if project.restored:
        print(f"warning: {project.restored} The file is left as it is.", file=sys.stderr)
    for copy in project.diverged_copies():
        print(
            f"warning: {copy} is a copy of this project with changes that are not used; "
            "open the project in the window to merge or ignore it",
            file=sys.stderr,
        )
    return project.contents()
