"""Carrying out one task, in whichever process it lands."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from .. import pipeline
from ..core.errors import RffError, explain
from ..core.notes import collecting
from ..core.photo import BLANK, Photo
from ..core.progress import counting
from ..detect.faces import detect_face
from ..export.clips import write_clip
from ..export.kinds import Export, require_pictures
from ..export.stills import write_stills
from ..io.images import read_image
from ..io.video import estimated_frames, frame_files
from ..project.contents import relative_path
from ..project.loading import clip_of
from ..project.records import FaceRecord
from ..project.sources import (
    face_from_file,
    face_without_picture,
    find_faces,
    first_picture,
    with_current_times,
)
from ..video.crew import crew_of
from ..video.tracking import Watcher
from .receipts import UNFINISHED, Receipt, digest_of, members, read_receipt
from .tasks import Outcome, Recipe, Task

Progress = Callable[[str], None]


def receipt_for(task: Task, recipe: Recipe) -> Receipt:
    """The task's receipt so far, or a new one."""
    receipt = read_receipt(recipe.folder, task.stem) or Receipt("", task.stem.as_posix())
    receipt.source, receipt.number = relative_path(task.source, recipe.folder), task.number
    return receipt


def outstanding(task: Task, recipe: Recipe, receipt: Receipt) -> dict[Export, list[str]]:
    """The exports that are missing or were made otherwise, with their file names."""
    key, folder = task.key(recipe), (recipe.folder / task.stem).parent
    names = {e: e.file_names(task.stem.name, clip=task.is_clip) for e in recipe.exports}

    def is_current(name: str) -> bool:
        made = receipt.files.get(name, {})
        return made.get("key") == key and made.get("count") == len(members(folder / name))

    return {e: own for e, own in names.items() if recipe.overwrite or not all(map(is_current, own))}


def perform(task: Task, recipe: Recipe, progress: Progress = lambda _: None) -> Outcome:
    """Write what is outstanding. Whatever goes wrong becomes the outcome."""
    receipt = receipt_for(task, recipe)
    try:
        return _perform(task, recipe, receipt, progress)
    except Exception as error:  # one bad input must never stop the rest
        return record_failure(receipt, recipe, explain(error))


def record_failure(receipt: Receipt, recipe: Recipe, reason: str) -> Outcome:
    """Note the failure for the manifest, if the disk allows."""
    receipt.state, receipt.reason, receipt.measures = "failed", reason, {}
    with suppress(RffError):
        receipt.write(recipe.folder)
    return Outcome("failed", reason)


def _perform(task: Task, recipe: Recipe, receipt: Receipt, progress: Progress) -> Outcome:
    if task.problem:
        raise RffError(task.problem)
    if task.source.is_dir() and not frame_files(task.source):
        raise RffError(f"the folder {task.source} holds no photos or videos")
    require_pictures(recipe.exports, task.has_pictures)
    key, stem = task.key(recipe), recipe.folder / task.stem
    wanted = outstanding(task, recipe, receipt)
    names = [name for own in wanted.values() for name in own]
    for name in names:
        path, digest = stem.parent / name, receipt.files.get(name, {}).get("digest")
        if members(path) and not recipe.overwrite and digest not in (UNFINISHED, digest_of(path)):
            raise RffError(
                f"{path} exists and is not an earlier run's; move it, or allow --overwrite"
            )

    def claim() -> None:
        receipt.state = "pending"
        receipt.files |= {name: {"digest": UNFINISHED} for name in names}
        receipt.write(recipe.folder)

    frontalize = _frontalize_clip if task.is_clip else _frontalize_photo
    with collecting() as notes:
        warnings, receipt.measures = frontalize(task, recipe, list(wanted), claim, progress)
    receipt.reason = "; ".join(warnings + notes)
    for name in names:
        path = stem.parent / name
        receipt.files[name] = {"key": key, "digest": digest_of(path), "count": len(members(path))}
    model = recipe.model.path and relative_path(recipe.model.path, recipe.folder)
    receipt.state, receipt.recipe = "done", {"settings": asdict(recipe.settings), "model": model}
    receipt.write(recipe.folder)
    return Outcome("done", receipt.reason, tuple(str(stem.parent / name) for name in names))


def _given_face(
    task: Task, recipe: Recipe, size: Callable[[], tuple[int, int]]
) -> FaceRecord | None:
    detector = recipe.settings.detector
    if not task.has_pictures:
        if task.landmark_file:
            raise RffError("it holds landmarks itself; --landmarks needs a photo or clip")
        return face_without_picture(task.source, detector, recipe.fps, task.number)
    if task.landmark_file is None:
        return task.record
    return face_from_file(task.landmark_file, task.source, size(), detector, task.number)


def _frontalize_photo(
    task: Task, recipe: Recipe, exports: list[Export], claim: Callable[[], None], _: Progress
) -> tuple[list[str], dict[str, Any]]:
    photo = Photo(read_image(task.source)) if task.has_pictures else BLANK
    face = _given_face(task, recipe, lambda: (photo.width, photo.height))
    face = face or FaceRecord.of_photo(detect_face(photo, recipe.settings.detector, task.number))
    marks, model = face.edits_at(0).applied_to(face.detected()), recipe.model.load()
    result = pipeline.run(
        pipeline.Job(photo if task.has_pictures else None, marks, model, recipe.settings)
    )
    claim()
    write_stills(result, exports, recipe.folder / task.stem)
    return result.warnings, {"quality": result.quality, "yaw": result.pose.yaw}


def _frontalize_clip(
    task: Task, recipe: Recipe, exports: list[Export], claim: Callable[[], None], progress: Progress
) -> tuple[list[str], dict[str, Any]]:
    def size() -> tuple[int, int]:
        height, width, _ = first_picture(task.source).shape
        return width, height

    face, detector = _given_face(task, recipe, size), recipe.settings.detector
    source = task.source if task.has_pictures else None
    with crew_of(recipe.crew) as crew:
        if face is None:
            watcher = Watcher(counting("tracking", estimated_frames(task.source), progress))
            face = find_faces(task.source, detector, task.number, watcher, crew)[-1]
        face = with_current_times(face, task.source) if task.record else face
        clip = clip_of(face, source, recipe.model.load(), recipe.settings, recipe.fps, crew)
        claim()
        count = counting("writing", len(clip.schedule[0]), progress)
        write_clip(clip, exports, recipe.folder / task.stem, count, crew)
    found = face.track.found
    measures = {"quality": clip.verdict.quality, "yaw": float(clip.steady.yaw.mean())}
    return clip.verdict.warnings, measures | {"frames": len(found), "bridged": int((~found).sum())}
