"""Exporting from the window. It takes the command line's path, so the pixels are the same."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path

from ... import pipeline
from ...batch import plan
from ...batch.runner import run_tasks
from ...batch.tasks import Recipe, Task
from ...core.errors import RffError
from ...export.kinds import Export, with_companions
from ...export.stills import write_still
from ...io.stacks import Stack
from ...io.video import is_clip
from ...project import in_memory
from ...project.contents import ModelChoice
from ...project.records import Entry
from .session import Session

# What napari's Save Layer writes for each of the plugin's layers.
KINDS = {
    "frontal": "frontal",
    "depth": "depth",
    "mesh": "mesh",
    "3D mesh": "posed-mesh",
    "landmarks": "landmarks",
    "3D landmarks": "landmarks",
}


class Exporter:
    """Exports are computed afresh from the annotations, so no probe or preview gets into a file."""

    def __init__(self, session: Session) -> None:
        self._session, self.worker = session, session.new_worker()

    def plan(
        self,
        entries: list[Entry],
        exports: list[Export],
        folder: Path,
        fps: float | None = None,
        *,
        everyone: bool = False,
    ) -> tuple[list[Task], Recipe, list[Path]]:
        """The tasks, their recipe, and the files that they would replace."""
        project, folder = self._session.project, folder.resolve()
        wanted = {entry.path for entry in entries}
        # A single photo gets no sub-folders.
        listed = entries if len(entries) == 1 else list(project.entries.values())
        everything = plan.tasks_for_entries(listed, everyone=everyone)
        tasks = plan.with_distinct_stems(
            [task for task in everything if task.source in wanted], folder
        )
        faces = [
            task.for_face(number)
            for task in tasks
            for number in {task.number, *(task.everyone.stems if task.everyone else ())}
        ]
        paths = [
            (folder / face.stem).parent / name
            for face in faces
            for export in exports
            for name in export.file_names(face.stem.name, clip=self._is_clip(face.source))
        ]
        recipe = Recipe(folder, tuple(exports), project.settings, project.model, fps)
        return tasks, recipe, [path for path in paths if path.exists()]

    def _is_clip(self, path: Path) -> bool:
        pixels = self._session.project.in_memory.get(path)
        return is_clip(path) if pixels is None else isinstance(pixels, Stack)

    def start(self, tasks: list[Task], recipe: Recipe, *, overwrite: bool) -> None:
        """Write in the background, and say how it went."""
        known = self._session.project.in_memory
        arrays = {task.source: known[task.source] for task in tasks if task.source in known}

        def work() -> tuple[Counter[str], str]:
            in_memory.write_all(arrays)
            counts: Counter[str] = Counter()
            problem = ""
            model = ModelChoice.of(recipe.model.path, recipe.model.load())
            chosen = replace(recipe, model=model, overwrite=overwrite)
            for task, outcome in run_tasks(tasks, chosen, progress=self.worker.report):
                counts[outcome.state] += 1
                if outcome.state == "failed":
                    problem = f"{task.source.name}: {outcome.reason}"
                self.worker.report(f"Exporting: {counts.total()} of {len(tasks)}")
            return counts, problem

        def finish(summary: tuple[Counter[str], str]) -> None:
            counts, problem = summary
            if problem:
                self._session.complained.emit(
                    f"{counts['failed']} of {len(tasks)} failed. {problem}"
                )
            else:
                self._session.informed.emit(f"Exported to {recipe.folder}")

        self.worker.submit(work, finish)

    def save_layer(self, role: str, path: Path) -> list[str]:
        """Write one layer's content. napari has asked about replacing `path`, but no other file."""
        session, marks = self._session, self._session.annotations()
        if marks is None or session.loaded is None:
            raise RffError("there is no fitted face to save")
        export = Export.parse(f"{KINDS[role]}:{path.suffix[1:]}")
        files = [path.with_name(name) for name in with_companions(path.name)]
        if not path.exists() and (taken := [file.name for file in files if file.exists()]):
            raise RffError(f"{taken[0]} would be replaced; choose another name")
        result = pipeline.run(session.loaded.job(marks, session.frame, session.project.settings))
        write_still(result, export, path)
        return [str(file) for file in files]
