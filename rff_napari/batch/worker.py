"""Carrying out one task, in the main process or in a worker."""

from collections.abc import Callable
from typing import Any

from .. import pipeline
from ..core.errors import RffError, explain
from ..core.notes import collect_notes
from ..core.photo import Photo
from ..core.progress import progress_reporter
from ..export.clips import ExportJob, write_clips
from ..export.kinds import require_exports
from ..export.stills import write_stills
from ..io.frame_folders import frame_files
from ..io.images import read_image
from ..loading.changes import require_unchanged
from ..loading.entries import build_clip
from ..loading.sources import with_current_times
from ..project.records import FaceRecord
from ..trust.pins import note_unpinned_moves
from ..trust.quality import QualityReport
from ..trust.uncertainty import summary
from ..video.clip import Clip
from ..video.pool import WorkerPool, worker_pool
from ..video.timing import folder_gaps
from .faces import faces_for
from .outputs import Output, is_face_finished, receipt_for, record_face_numbers, record_failure
from .summary import keep_sample
from .tasks import Outcome, Recipe, Task

Progress = Callable[[str], None]
_Report = tuple[list[str], dict[str, Any]]  # the warnings, and the manifest's figures


def perform(task: Task, recipe: Recipe, progress: Progress = lambda _: None) -> Outcome:
    """Write a task's missing and outdated files. Any error becomes a failed outcome."""
    outputs: list[Output] = []
    try:
        return _perform(task, recipe, outputs, progress)
    except Exception as error:  # one bad input must never stop the rest
        for output in outputs:
            record_failure(receipt_for(output.task, recipe), recipe, explain(error))
        if outputs:
            return Outcome("failed", explain(error))
        return record_failure(receipt_for(task, recipe), recipe, explain(error))


def _perform(task: Task, recipe: Recipe, outputs: list[Output], progress: Progress) -> Outcome:
    """Do the work of `perform`, adding each output to `outputs` so that a failure is recorded."""
    if task.problem:
        raise RffError(task.problem)
    if task.source.is_dir() and not frame_files(task.source):
        raise RffError(f"the folder {task.source} holds no photos or videos")
    if task.entry and not task.landmark_file:
        require_unchanged(task.entry)
    require_exports(recipe.exports, has_pictures=task.has_pictures, is_clip=task.is_clip)
    Output(task.for_face(task.number), recipe)  # raises for a file in the way, before slow work
    with collect_notes() as notes, worker_pool(recipe.clip_processes) as pool:
        photo = Photo(read_image(task.source)) if task.has_pictures and not task.is_clip else None
        faces = faces_for(task, recipe, photo, progress, pool)
        face_tasks = [task.for_face(number) for number in faces]
        outputs += [Output(t, recipe) for t in face_tasks if not is_face_finished(t, recipe)]
        work = [(faces[output.task.number], output) for output in outputs]
        if task.is_clip:
            reports = _frontalize_clip(task, recipe, work, progress, pool) if work else []
        else:
            reports = [_frontalize_photo(photo, recipe, face, output) for face, output in work]
    for output, (warnings, measures) in zip(outputs, reports, strict=True):
        output.finish(warnings + notes, measures, faces[output.task.number].track.scheme)
    if task.everyone:
        record_face_numbers(task, recipe, list(faces))
    label = "face {}: " if task.everyone and len(faces) > 1 else ""
    reasons = [
        label.format(output.task.number) + warning
        for output, (warnings, _) in zip(outputs, reports, strict=True)
        for warning in warnings
    ]
    paths = [path for output in outputs for path in output.paths.values()]
    files = tuple(str(path) for path in paths if path.parent.name != ".rff")
    return Outcome("done", "; ".join(reasons + notes), files)


def _frontalize_photo(
    photo: Photo | None, recipe: Recipe, face: FaceRecord, output: Output
) -> _Report:
    """Frontalize one face of a photo, or landmarks without one, and write its files."""
    landmarks = face.edits_at(0).applied_to(face.detected())
    model = output.task.model(recipe).load()
    result = pipeline.run(pipeline.Job(photo, landmarks, model, recipe.settings))
    output.claim()
    write_stills(result, output.exports, output.stem)
    if output.task.landmark_file:
        note_unpinned_moves(result.fit.face, result.fit.shape)
    uncertainty = float(summary(result.landmark_uncertainty))
    return result.warnings, {
        "quality": result.quality,
        "yaw": result.pose.yaw,
        "uncertainty": uncertainty,
    }


def _frontalize_clip(
    task: Task,
    recipe: Recipe,
    work: list[tuple[FaceRecord, Output]],
    progress: Progress,
    pool: WorkerPool | None,
) -> list[_Report]:
    """Frontalize these faces of a clip, and write all their files in one pass over its frames."""
    source = task.source if task.has_pictures else None
    orders = []
    for face, output in work:
        timed = with_current_times(face, task.source) if output.task.record else face
        model = output.task.model(recipe).load()
        clip = build_clip(timed, source, model, recipe.settings, recipe.fps, pool)
        orders.append(ExportJob(clip, output.exports, output.stem))
    for _, output in work:
        output.claim()
    write_clips(orders, progress_reporter("writing", len(clip.schedule.times), progress), pool)
    for order, (_, output) in zip(orders, work, strict=True):
        if source and all(
            export.kind != "mouth" or not export.spans_clip for export in recipe.exports
        ):
            keep_sample(order.clip, recipe.folder, output.task.stem)
    return [_report(order.clip) for order in orders]


def _report(clip: Clip) -> _Report:
    """Return a clip's warnings, and its figures for the manifest."""
    report = clip.quality_report.with_gaps(folder_gaps(clip.smoothed.track.times, clip.source))
    measures = {
        "quality": report.quality,
        "yaw": float(clip.smoothed.yaw.mean()),
        "uncertainty": clip.quality_report.uncertainty,
        "frames": len(clip.bridged),
        "bridged": int(clip.bridged.sum()),
        "flags": QualityReport(report.risks.max(axis=0)).flags,
    }
    return clip.quality_report.warnings, measures
