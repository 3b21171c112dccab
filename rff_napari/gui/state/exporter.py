"""Exporting from the window, with the command line's batch code, so the pixels are the same."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from ... import pipeline
from ...batch import plan, table
from ...batch.runner import run_tasks
from ...batch.tasks import Recipe, Task
from ...core.errors import RffError
from ...export.kinds import Export, with_companions
from ...export.stills import write_still
from ...io.stacks import Stack
from ...io.video import is_clip
from ...project import in_memory
from ...project.records import Entry, ModelChoice
from .session import Session

# What napari's Save Layer writes for each of the plugin's layers.
EXPORT_KIND_BY_ROLE = {
    "frontal": "frontal",
    "depth": "depth",
    "mesh": "mesh",
    "3D mesh": "posed-mesh",
    "landmarks": "landmarks",
    "3D landmarks": "landmarks",
}


class Exporter:
    """Writes a session's results to files.

    They are computed afresh from the corrected landmarks, so no probe or preview gets into a file.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self.worker = session.new_worker()

    def plan(
        self,
        entries: list[Entry],
        exports: list[Export],
        folder: Path,
        fps: float | None = None,
        *,
        everyone: bool = False,
    ) -> tuple[list[Task], Recipe, list[Path]]:
        """Plan an export, and return its tasks, their recipe, and the files that it would replace.

        `fps` resamples clips. With `everyone`, every face is exported, and otherwise the chosen
        one and those that were edited.
        """
        project = self._session.project
        folder = folder.resolve()
        wanted = {entry.path for entry in entries}
        # Sub-folders follow from the whole project's paths, but a single input gets none.
        planned_entries = entries if len(entries) == 1 else list(project.entries.values())
        all_tasks = plan.tasks_for_entries(planned_entries, everyone=everyone)
        tasks = plan.with_distinct_stems(
            [task for task in all_tasks if task.source in wanted], folder
        )
        face_tasks = [task.for_face(number) for task in tasks for number in _face_numbers(task)]
        output_paths = [
            (folder / task.stem).parent / name
            for task in face_tasks
            for export in exports
            if export.kind != "table"
            for name in export.file_names(task.stem.name, clip=self._is_clip(task.source))
        ]
        recipe = Recipe(folder, tuple(exports), project.settings, project.model, fps)
        if recipe.writes_table and table.is_foreign(folder):
            output_paths.insert(0, folder / table.NAME)
        return tasks, recipe, [path for path in output_paths if path.exists()]

    def _is_clip(self, path: Path) -> bool:
        pixels = self._session.project.in_memory.get(path)
        return is_clip(path) if pixels is None else isinstance(pixels, Stack)

    def start(self, tasks: list[Task], recipe: Recipe, *, overwrite: bool) -> None:
        """Run a planned export in the background, and tell the user how it went."""
        all_arrays = self._session.project.in_memory
        arrays = {
            task.source: all_arrays[task.source] for task in tasks if task.source in all_arrays
        }

        def export() -> tuple[Counter[str], str, str]:
            in_memory.write_all(arrays)  # the tasks read their inputs from files
            counts: Counter[str] = Counter()
            last_failure = ""
            model = ModelChoice.from_model(recipe.model.path, recipe.model.load())
            final_recipe = replace(recipe, model=model, overwrite=overwrite)
            for task, outcome in run_tasks(tasks, final_recipe, progress=self.worker.report):
                counts[outcome.state] += 1
                if outcome.state == "failed":
                    last_failure = f"{task.source.name}: {outcome.reason}"
                self.worker.report(f"Exporting: {counts.total()} of {len(tasks)}")
            return counts, last_failure, table.other_options_summary(final_recipe)

        def show_summary(summary: tuple[Counter[str], str, str]) -> None:
            counts, last_failure, mixed = summary
            if mixed:
                self._session.warned.emit(mixed)
            if last_failure:
                self._session.error_reported.emit(
                    f"{counts['failed']} of {len(tasks)} failed. {last_failure}"
                )
            else:
                self._session.informed.emit(f"Exported to {recipe.folder}")

        self.worker.submit(export, show_summary)

    def save_layer(self, role: str, path: Path) -> list[str]:
        """Write the content of the layer with this `role`, and return the paths of its files.

        napari has asked the user about replacing `path`, but not about the files that go beside
        it, such as an OBJ's texture. So those are replaced only together with `path`.
        """
        session = self._session
        landmarks = session.annotations()
        if landmarks is None or session.loaded is None:
            raise RffError("there is no fitted face to save")
        export = Export.parse(f"{EXPORT_KIND_BY_ROLE[role]}:{path.suffix[1:]}")
        files = [path.with_name(name) for name in with_companions(path.name)]
        if not path.exists() and (existing := [file.name for file in files if file.exists()]):
            raise RffError(f"{existing[0]} would be replaced; choose another name")
        job = session.loaded.job(landmarks, session.frame, session.project.settings)
        write_still(pipeline.run(job), export, path)
        return [str(file) for file in files]


def _face_numbers(task: Task) -> set[int]:
    """Return the numbers of the faces that a task is known to write."""
    if task.everyone:
        return {task.number, *task.everyone.stems}
    return {task.number}
