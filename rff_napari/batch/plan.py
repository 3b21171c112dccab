"""From the inputs that were named to tasks whose outputs cannot collide."""

from __future__ import annotations

import re
import string
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import Path, PurePath

from ..core.errors import RffError
from ..io import landmark_files
from ..project.contents import normal_path
from ..project.records import Entry
from ..project.sources import media_files
from .receipts import all_receipts
from .tasks import Everyone, Task


def tasks_for_paths(
    paths: list[Path], folder: Path, *, frames: bool, number: int | None
) -> list[Task]:
    """A task for each file, and for each photo and clip in each folder, whose tree is mirrored.

    It is for the face with that `number`, or with None for everyone.
    """
    made = {  # earlier results are no inputs, even if they lie among them
        folder / Path(receipt.stem).parent / name
        for receipt in all_receipts(folder)
        for name in receipt.files
    }
    tasks = []
    for path in map(normal_path, paths):
        found = [path]
        if path.is_dir():
            everything = media_files(path, frames=frames, skip=folder)
            found = [f for f in everything if f not in made and f.parent not in made] or found
        for source in found:
            inner = Path() if source == path else source.parent.relative_to(path)
            task = Task(source, inner / _stem(source, number or 1), number or 1)
            tasks.append(task if number else replace(task, everyone=Everyone()))
    return tasks


def tasks_for_entries(entries: list[Entry], *, everyone: bool = False) -> list[Task]:
    """A task for each entry's chosen face and each other that was edited, or for `everyone`."""
    tasks = []
    for entry, inner in zip(entries, mirrored([e.path.parent for e in entries]), strict=True):
        if entry.excluded:
            continue
        if everyone:
            records = Everyone(records=dict(enumerate(entry.faces or (), 1)))
            tasks.append(Task(entry.path, inner / _stem(entry.path, 1), everyone=records))
            continue
        edited = {k: face for k, face in enumerate(entry.faces or ()) if face.is_edited}
        for index, face in {entry.chosen: entry.face, **edited}.items():
            tasks.append(Task(entry.path, inner / _stem(entry.path, index + 1), index + 1, face))
    return tasks


def mirrored(folders: Sequence[PurePath]) -> list[Path]:
    """Each folder below the deepest one that holds them all; under its drive's name if several."""
    drives: dict[PurePath, list[PurePath]] = defaultdict(list)
    for folder in folders:
        drives[type(folder)(folder.anchor)].append(folder)
    inner: dict[PurePath, Path] = {}
    for drive, members in drives.items():
        root = members[0]
        for member in members:
            while not member.is_relative_to(root):
                root = root.parent
        name = re.sub(r"\W+", "_", drive.drive).strip("_") if len(drives) > 1 else ""
        inner |= {member: Path(name, *member.parts[len(root.parts) :]) for member in members}
    return [inner[folder] for folder in folders]


def _stem(source: Path, number: int) -> str:
    name = source.name if source.is_dir() else source.stem
    return name if number == 1 else f"{name}_face{number}"


def with_landmark_files(tasks: list[Task], given: Path) -> list[Task]:
    """Give the one task its file, or each task the file of its name in a folder."""
    if not given.is_dir():
        if len(tasks) > 1:
            raise RffError(f"{given} is one landmark file, for {len(tasks)} inputs; name a folder")
        return [replace(task, record=None, landmark_file=given.absolute()) for task in tasks]
    return [_with_file_from(given.absolute() / task.stem.parent, task) for task in tasks]


def _with_file_from(folder: Path, task: Task) -> Task:
    stem = _stem(task.source, 1)
    names = [f"{stem}_pts.mat"]  # 300W-LP's; its <stem>.mat has the points of the unrotated photo
    for base in (stem, f"{stem}_landmarks"):
        names += [f"{base}{suffix}" for suffix in landmark_files.SUFFIXES]
    for name in names:
        if (folder / name).exists():
            return replace(task, record=None, landmark_file=folder / name)
    problem = f"{folder} has no landmark file {stem}.*, {stem}_landmarks.* or {stem}_pts.mat"
    return replace(task, record=None, landmark_file=folder / names[0], problem=problem)


def with_distinct_stems(tasks: list[Task], folder: Path) -> list[Task]:
    """Rename outputs that would collide, with each other or with those of an earlier run.

    An input keeps the name that an earlier run gave it.
    """
    receipts = list(all_receipts(folder))
    earlier = {(r.source_path(folder), r.number): Path(r.stem) for r in receipts}
    taken = {_folded(stem) for (source, _), stem in earlier.items() if source.exists()}
    unique = {(task.source, task.number): task for task in tasks}
    wanted = Counter(_folded(task.stem) for task in unique.values())
    named = []
    for identity, task in unique.items():
        stem = earlier.get(identity)
        if stem is None:
            longer = f"{task.stem.name}_{task.source.suffix[1:].lower()}".rstrip("_")
            names = chain(
                [task.stem.name] * (wanted[_folded(task.stem)] == 1),
                [longer],
                (f"{longer}_{n}" for n in count(2)),
            )
            stems = (task.stem.with_name(name) for name in names)
            stem = next(
                s
                for s in stems
                if _folded(s) not in taken and (s == task.stem or _folded(s) not in wanted)
            )
            taken.add(_folded(stem))
        named.append(replace(task, stem=stem))
    return _with_stems_for_everyone(named, earlier)


def _with_stems_for_everyone(
    tasks: list[Task], earlier: dict[tuple[Path, int], Path]
) -> list[Task]:
    """The further faces of photo.jpg are photo_face2 and so on, unless another input has those."""
    stems: dict[Path, dict[int, Path]] = defaultdict(dict)
    owners: dict[str, set[Path]] = defaultdict(set)
    for (source, number), stem in (earlier | {(t.source, t.number): t.stem for t in tasks}).items():
        stems[source][number] = stem
        owners[_folded(stem).rstrip(string.digits)].add(source)
    named = []
    for task in tasks:
        if task.everyone is None:
            named.append(task)
            continue
        prefixes = (task.stem.with_name(f"{task.stem.name}{'_' * n}face") for n in count(1))
        prefix = next(p for p in prefixes if owners[_folded(p)] <= {task.source})
        everyone = replace(task.everyone, prefix=prefix, stems=stems[task.source])
        named.append(replace(task, everyone=everyone))
    return named


def _folded(stem: Path) -> str:
    """Some file systems tell neither case nor Unicode's forms apart."""
    return unicodedata.normalize("NFC", stem.as_posix()).casefold()
