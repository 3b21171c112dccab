"""Turning paths, or a project's entries, into tasks whose output names cannot collide.

A task's stem is the path of its outputs relative to the output folder, without their endings.
"""

import re
import string
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path, PurePath

from ..core.errors import RffError
from ..io import landmark_files
from ..io.landmark_folders import numbered_landmark_files
from ..loading.sources import media_files
from ..project.contents import normal_path
from ..project.records import Entry
from .receipts import all_receipts
from .summary import SHEET_NAME
from .tasks import AllFaces, Task


def tasks_for_paths(
    paths: list[Path], folder: Path, *, frames: bool, number: int | None
) -> list[Task]:
    """Return a task for each file, and for each photo and clip below each folder.

    A folder's tree is reproduced in the output `folder`. With `frames`, a folder of images is one
    clip. The tasks are for the face with this `number`, or with None for every face.
    """
    earlier_outputs = {  # these are no inputs, even if they lie among them
        folder / Path(receipt.stem).parent / name
        for receipt in all_receipts(folder)
        for name in receipt.files
    }
    earlier_outputs.add(folder / SHEET_NAME)
    tasks = []
    for path in map(normal_path, paths):
        sources = []
        if path.is_dir():
            sources = [
                file
                for file in media_files(path, frames=frames, skip=folder)
                if file not in earlier_outputs and file.parent not in earlier_outputs
            ]
        if not sources:  # a file, or an empty folder, which is reported when its task runs
            sources = [path]
        for source in sources:
            subfolder = Path() if source == path else source.parent.relative_to(path)
            if number:
                tasks.append(Task(source, subfolder / _stem(source, number), number))
            else:
                tasks.append(Task(source, subfolder / _stem(source, 1), everyone=AllFaces()))
    return tasks


def tasks_for_entries(entries: list[Entry], *, everyone: bool = False) -> list[Task]:
    """Return a task for each entry's chosen face, and for each other face that was edited.

    With `everyone`, each entry gets one task for all of its faces. Excluded entries get none.
    """
    tasks = []
    for entry, subfolder in zip(entries, mirrored([e.path.parent for e in entries]), strict=True):
        if entry.excluded:
            continue
        if everyone:
            all_faces = AllFaces(records=dict(enumerate(entry.faces or (), 1)))
            tasks.append(
                Task(entry.path, subfolder / _stem(entry.path, 1), everyone=all_faces, entry=entry)
            )
            continue
        edited = {k: face for k, face in enumerate(entry.faces or ()) if face.is_edited}
        for index, face in {entry.chosen: entry.face, **edited}.items():
            tasks.append(
                Task(
                    entry.path,
                    subfolder / _stem(entry.path, index + 1),
                    index + 1,
                    face,
                    entry=entry,
                )
            )
    return tasks


def mirrored(folders: Sequence[PurePath]) -> list[Path]:
    """Return each folder's path relative to the deepest folder that contains them all.

    If they are on several drives, that is done for each drive, and the drive's name is put in
    front.
    """
    drives: dict[PurePath, list[PurePath]] = defaultdict(list)
    for folder in folders:
        drives[type(folder)(folder.anchor)].append(folder)
    relative: dict[PurePath, Path] = {}
    for drive, drive_folders in drives.items():
        ancestor = drive_folders[0]
        for folder in drive_folders:
            while not folder.is_relative_to(ancestor):
                ancestor = ancestor.parent
        name = re.sub(r"\W+", "_", drive.drive).strip("_") if len(drives) > 1 else ""
        relative |= {
            folder: Path(name, *folder.parts[len(ancestor.parts) :]) for folder in drive_folders
        }
    return [relative[folder] for folder in folders]


def _stem(source: Path, number: int) -> str:
    """Return the default output name for the face with this number in an input."""
    name = source.name if source.is_dir() else source.stem
    return name if number == 1 else f"{name}_face{number}"


def with_landmark_files(tasks: list[Task], given: Path) -> list[Task]:
    """Return the tasks with landmarks from `given`.

    That is a landmark file for a single task, or a folder in which each input's landmarks are found
    by its name. A clip's may be a folder with a file for each frame.
    """
    if not given.is_dir():
        if len(tasks) > 1:
            raise RffError(f"{given} is one landmark file, for {len(tasks)} inputs; name a folder")
        return [replace(task, record=None, landmark_file=given.absolute()) for task in tasks]
    neighbours = Counter(task.stem.parent for task in tasks)
    return [
        _with_file_from(given.absolute() / task.stem.parent, each, neighbours[task.stem.parent])
        for task in tasks
        for each in _by_exported_face(given / task.stem.parent, task)
    ]


def _by_exported_face(folder: Path, task: Task) -> list[Task]:
    """Split a task for all faces, if an earlier run has left a file for each in `folder`."""
    tasks = [replace(task, everyone=None)]
    for number in count(2):
        stem = _stem(task.source, number)
        if not (task.everyone and any((folder / name).is_file() for name in _exported(stem))):
            break
        tasks.append(replace(tasks[0], stem=task.stem.with_name(stem), number=number))
    return tasks if len(tasks) > 1 else [task]


def _exported(stem: str) -> list[str]:
    """Return the names of this program's exports that may hold a face's landmarks."""
    landmarks = [f"{stem}_landmarks{suffix}" for suffix in landmark_files.SUFFIXES]
    return [*landmarks, f"{stem}_fit.csv", f"{stem}_fit.json"]


def _with_file_from(folder: Path, task: Task, input_count: int) -> Task:
    """Return the task with its landmarks in `folder`, or with a `problem` if there are none.

    `input_count` is the number of inputs whose landmarks are looked for there.
    """
    stem = _stem(task.source, 1)
    names = [f"{stem}_pts.mat"]  # 300W-LP's; its <stem>.mat has the points of the unrotated photo
    names += [f"{stem}{suffix}" for suffix in landmark_files.SUFFIXES]
    names += [*_exported(_stem(task.source, task.number)), *_exported(stem)]
    found = [folder / name for name in names if (folder / name).is_file()]
    if not found and task.is_clip:
        folders = [folder / stem / "annot", folder / stem]  # 300VW has annot beside each vid.avi
        if input_count == 1:
            folders += [folder / "annot", folder]
        found = [path for path in folders if numbered_landmark_files(path)]
    if found:
        return replace(task, record=None, landmark_file=found[0])
    problem = f"{folder} has no landmark file {stem}.*, {stem}_landmarks.* or {stem}_pts.mat"
    if task.is_clip:
        problem += f", no table {stem}_fit.csv, and no numbered files for this clip's frames"
    return replace(task, record=None, landmark_file=folder / names[0], problem=problem)


def with_distinct_stems(tasks: list[Task], folder: Path) -> list[Task]:
    """Drop duplicate tasks, and rename outputs that would collide.

    They may collide with each other, or with those of an earlier run into the output `folder`.
    An input keeps the name that an earlier run gave it.
    """
    earlier = {(r.source_path(folder), r.number): Path(r.stem) for r in all_receipts(folder)}
    taken = {_collision_key(stem) for (source, _), stem in earlier.items() if source.exists()}
    unique = {(task.source, task.number): task for task in tasks}
    wanted = Counter(_collision_key(task.stem) for task in unique.values())
    named = []
    for identity, task in unique.items():
        stem = earlier.get(identity)
        if stem is None:
            stem = next(s for s in _candidate_stems(task, wanted) if _collision_key(s) not in taken)
            taken.add(_collision_key(stem))
        named.append(replace(task, stem=stem))
    return _with_stems_for_all_faces(named, earlier)


def _candidate_stems(task: Task, wanted: Counter[str]) -> Iterator[Path]:
    """Yield stems for a task in order of preference: photo, photo_jpg, photo_jpg_2 and so on.

    `wanted` counts the tasks that have each default stem. The default stems of others are skipped.
    """
    if wanted[_collision_key(task.stem)] == 1:
        yield task.stem
    with_type = f"{task.stem.name}_{task.source.suffix[1:].lower()}".rstrip("_")
    for n in count(1):
        stem = task.stem.with_name(with_type if n == 1 else f"{with_type}_{n}")
        if stem == task.stem or _collision_key(stem) not in wanted:
            yield stem


def _with_stems_for_all_faces(
    tasks: list[Task], earlier: dict[tuple[Path, int], Path]
) -> list[Task]:
    """Choose output names for the further faces of each task that is for all faces.

    Those of photo.jpg are photo_face2 and so on. If another input has such a name, more underscores
    are put in. `earlier` maps an input and a face number to the stem from an earlier run.
    """
    stems: dict[Path, dict[int, Path]] = defaultdict(dict)
    owners: dict[str, set[Path]] = defaultdict(set)
    for (source, number), stem in (earlier | {(t.source, t.number): t.stem for t in tasks}).items():
        stems[source][number] = stem
        owners[_collision_key(stem).rstrip(string.digits)].add(source)
    named = []
    for task in tasks:
        if task.everyone is None:
            named.append(task)
            continue
        prefixes = (task.stem.with_name(f"{task.stem.name}{'_' * n}face") for n in count(1))
        prefix = next(p for p in prefixes if owners[_collision_key(p)] <= {task.source})
        everyone = replace(task.everyone, prefix=prefix, stems=stems[task.source])
        named.append(replace(task, everyone=everyone))
    return named


def _collision_key(stem: Path) -> str:
    """Return a key for comparing stems, as some file systems ignore case and Unicode's forms."""
    return unicodedata.normalize("NFC", stem.as_posix()).casefold()
