"""A project as readable JSON with relative paths. docs/files.md describes it."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import COUNT, MAX_COORDINATE
from ..core.settings import Settings
from ..facemodel.load import load_model
from ..facemodel.model import FaceModel
from ..trust.evidence import Evidence
from ..video.track import Track
from .edits import Edits
from .records import Entry, FaceRecord

FORMAT, VERSION = "rff-project", 2
SUFFIX = ".rff"
# The file ends in a list of changes, one to a line, which grows without the rest being written.
CHANGES, END = '\n  "changes": [\n', "  ]\n}\n"

# A long clip's track is megabytes of text, and never changes.
_track_texts: WeakKeyDictionary[Track, str] = WeakKeyDictionary()


@dataclass(frozen=True)
class ModelChoice:
    """Which model a project uses: its path (None for the built-in one), name and fingerprint."""

    path: Path | None = None
    name: str = "built-in"
    fingerprint: str | None = None

    @classmethod
    def of(cls, path: Path | None, model: FaceModel) -> ModelChoice:
        """The identity of a loaded model."""
        return cls(path, model.name, model.fingerprint)

    def load(self) -> FaceModel:
        """The model. Its file must still hold the one that was chosen."""
        model = load_model(self.path)
        if self.path and self.fingerprint not in (None, model.fingerprint):
            raise RffError(f"{self.path} is no longer the model that was chosen; choose it again")
        return model


@dataclass(frozen=True)
class Contents:
    """All that a project file holds."""

    entries: dict[Path, Entry] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    model: ModelChoice = field(default_factory=ModelChoice)
    current: Path | None = None


def normal_path(path: Path) -> Path:
    """The one spelling of an input: absolute, with its folder's links followed."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def relative_path(path: Path, folder: Path) -> str:
    """`path` as seen from `folder`, with forward slashes."""
    return _relative(path, folder.resolve())


def _relative(path: Path, real_folder: Path) -> str:
    try:
        return os.path.relpath(path, real_folder).replace(os.sep, "/")
    except ValueError:  # another drive
        return path.as_posix()


def project_text(contents: Contents, folder: Path, token: str) -> str:
    """The whole file, for a `folder` without links. `token` tells this writing from others."""
    head = {"format": FORMAT, "version": VERSION, "token": token, **_head(contents, folder)}
    entries = ",".join(
        f"\n    {_entry_text(entry, None, folder)}" for entry in contents.entries.values()
    )
    fields = "".join(f"  {_pairs({key: value})},\n" for key, value in head.items())
    return f'{{\n{fields}  "entries": [{entries}\n  ],{CHANGES}{END}'


def head_change(contents: Contents, folder: Path) -> str:
    """One line: the settings, the model and the current input."""
    return f"{{{_pairs(_head(contents, folder))}}}"


def entry_change(path: Path, entry: Entry | None, stored: Entry | None, folder: Path) -> str:
    """One line: an input as it is now. The tracks that are `stored` already are not repeated."""
    if entry is None:
        return f"{{{_pairs({'removed': _relative(path, folder)})}}}"
    return _entry_text(entry, stored, folder)


def _head(contents: Contents, folder: Path) -> dict[str, Any]:
    model, current = (p and _relative(p, folder) for p in (contents.model.path, contents.current))
    return {
        "settings": asdict(contents.settings),
        "model": asdict(contents.model) | {"path": model},
        "current": current,
    }


def _pairs(record: dict[str, Any]) -> str:
    return json.dumps(record, ensure_ascii=False)[1:-1]


def _entry_text(entry: Entry, stored: Entry | None, folder: Path) -> str:
    head = {
        "path": _relative(entry.path, folder),
        "approved": entry.approved,
        "quality": entry.quality,
        "note": entry.note,
        "chosen": entry.chosen,
    }
    known = [face.track for face in (stored and stored.faces) or ()]
    texts = (_face_text(face, known) for face in entry.faces or ())
    faces = "null" if entry.faces is None else f"[{', '.join(texts)}]"
    return f'{{{_pairs(head)}, "faces": {faces}}}'


def _face_text(face: FaceRecord, known: list[Track]) -> str:
    edits = {
        frame: {"pins": dict(own.pins), "hidden": sorted(own.hidden)}
        | ({"reach": dict(own.reach), "ends": sorted(own.ends)} if own.reach or own.ends else {})
        for frame, own in sorted(face.edits.items())
    }
    track = (
        f'"track": {known.index(face.track)}' if face.track in known else _track_text(face.track)
    )
    return f"{{{_pairs({'origin': face.origin, 'edits': edits})}, {track}}}"


def _track_text(track: Track) -> str:
    if track not in _track_texts:
        points = [
            p.tolist() if is_found else None
            for p, is_found in zip(track.points, track.found, strict=True)
        ]
        record = {"scheme": track.scheme, "times": track.times.tolist(), "points": points}
        if track.evidence is not None:
            record["evidence"] = track.evidence.tolist()
        _track_texts[track] = json.dumps(record, separators=(",", ":"))[1:-1].replace("NaN", "null")
    return _track_texts[track]


def parse_project(data: Any, folder: Path) -> Contents:
    """Check and read a file's JSON. The photos that it names need not exist."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise RffError("it is not a project file of this program")
    if data["version"] > VERSION:
        raise RffError(f"its format version {data['version']} needs a newer rff-napari")
    contents = with_changes(Contents(), [data, *data["entries"], *data.get("changes", [])], folder)
    if data["version"] == 1:
        contents.entries.update({p: _without_keyframes(e) for p, e in contents.entries.items()})
    return contents


def _without_keyframes(entry: Entry) -> Entry:
    """In version 1, a clip's pin concerned its own frame alone."""
    if not any(len(face.track.times) > 1 for face in entry.faces or ()):
        return entry
    faces = (
        face.with_edits({t: replace(e, ends=frozenset(e.pins)) for t, e in face.edits.items()})
        for face in entry.faces or ()
    )
    return replace(entry, faces=tuple(faces))


def with_changes(contents: Contents, changes: list[dict[str, Any]], folder: Path) -> Contents:
    """A copy with these changes made."""

    def absolute(name: str | None) -> Path | None:
        return None if name is None else normal_path(folder / name)

    entries = dict(contents.entries)
    for item in changes:
        if "settings" in item:
            model = item["model"]
            choice = ModelChoice(absolute(model["path"]), str(model["name"]), model["fingerprint"])
            contents = Contents({}, Settings(**item["settings"]), choice, absolute(item["current"]))
        elif "removed" in item:
            entries.pop(normal_path(folder / item["removed"]), None)
        else:
            path = normal_path(folder / item["path"])
            entries[path] = _entry(item, path, entries.get(path))
    return replace(contents, entries=entries)


def _entry(item: dict[str, Any], path: Path, stored: Entry | None) -> Entry:
    known = (stored and stored.faces) or ()
    faces = None if item["faces"] is None else tuple(_face(face, known) for face in item["faces"])
    if item["chosen"] < 0 or (faces and item["chosen"] >= len(faces)):
        raise RffError(f"{item['path']} has no face number {item['chosen']}")
    quality = None if item["quality"] is None else float(item["quality"])
    return Entry(
        path, faces, int(item["chosen"]), bool(item["approved"]), quality, str(item["note"])
    )


def _face(item: dict[str, Any], known: tuple[FaceRecord, ...]) -> FaceRecord:
    track = known[item["track"]].track if "track" in item else _track(item)
    edits = {}
    for frame, own in item["edits"].items():
        reach = {int(j): int(count) for j, count in own.get("reach", {}).items()}
        made = Edits(reach=reach, ends=frozenset(own.get("ends", ())))
        made = edits[int(frame)] = made.pin(own["pins"]).hide(own["hidden"])
        if not (np.abs(list(made.pins.values())) < MAX_COORDINATE).all():
            raise RffError("a point is NaN, infinite or far outside any photo")
        named = {*made.pins, *made.hidden}
        if not (0 <= int(frame) < len(track.times) and named <= set(range(COUNT))):
            raise RffError("an edit names a frame or a landmark that does not exist")
    return FaceRecord(track, edits, str(item["origin"]))


def _track(item: dict[str, Any]) -> Track:
    absent = np.full((COUNT, 3), np.nan)
    points = np.array([absent if frame is None else frame for frame in item["points"]], float)
    times = np.array(item["times"], float)
    evidence = np.array(item["evidence"], float) if "evidence" in item else None
    track = Track(points, times, str(item["scheme"]), evidence)
    if points.shape != (len(times), COUNT, 3) or not track.found.any():
        raise RffError("a face does not have 68 points for each of its times")
    if evidence is not None and evidence.shape != (len(times), len(Evidence._fields)):
        raise RffError("a face does not have evidence for each of its times")
    if not (np.abs(points[track.found, :, :2]) < MAX_COORDINATE).all():
        raise RffError("a point is NaN, infinite or far outside any photo")
    return track
