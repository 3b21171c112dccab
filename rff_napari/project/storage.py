"""The project file: readable JSON with relative paths. docs/files.md describes it."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import RffError
from ..facemodel.load import load_model
from ..io.atomic import write_text
from ..io.limits import reading, require_size
from ..landmarks import COUNT, MAX_COORDINATE
from ..settings import Settings
from ..shapemodel import FaceModel
from ..video.track import Track
from .records import Edits, Entry, FaceRecord

FORMAT, VERSION = "rff-project", 1
SUFFIX = ".rff"
MAX_BYTES = 2 << 30

# A long clip's track is megabytes of text and never changes, but is saved after every drag.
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
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.as_posix()


def write_project(path: Path, contents: Contents) -> None:
    """Write atomically."""

    def relative(other: Path | None) -> str | None:
        return relative_path(other, path.parent) if other else None

    head = {
        "format": FORMAT,
        "version": VERSION,
        "settings": asdict(contents.settings),
        "model": asdict(contents.model) | {"path": relative(contents.model.path)},
        "current": relative(contents.current),
    }
    entries = ",".join(_entry_text(entry, path.parent) for entry in contents.entries.values())
    write_text(path, f'{{\n{_fields(head, 2)},\n  "entries": [{entries}\n  ]\n}}\n')


def _fields(record: dict[str, Any], indent: int) -> str:
    lines = (f'"{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in record.items())
    return ",\n".join(" " * indent + line for line in lines)


def _entry_text(entry: Entry, folder: Path) -> str:
    head = {
        "path": relative_path(entry.path, folder),
        "approved": entry.approved,
        "quality": entry.quality,
        "note": entry.note,
        "chosen": entry.chosen,
    }
    faces = "null" if entry.faces is None else f"[{','.join(map(_face_text, entry.faces))}]"
    return f'\n    {{\n{_fields(head, 6)},\n      "faces": {faces}\n    }}'


def _face_text(face: FaceRecord) -> str:
    edits = {
        frame: {"pins": dict(edits.pins), "hidden": sorted(edits.hidden)}
        for frame, edits in sorted(face.edits.items())
    }
    track = face.track
    if track not in _track_texts:
        frames = (
            json.dumps(points.tolist(), separators=(",", ":")).replace("NaN", "null")
            if found
            else "null"
            for points, found in zip(track.points, track.found, strict=True)
        )
        rows = ",\n          ".join(frames)
        _track_texts[track] = (
            f'{_fields({"times": track.times.tolist()}, 8)},\n        "points": [{rows}]'
        )
    head = _fields({"origin": face.origin, "scheme": track.scheme, "edits": edits}, 8)
    return f"{{\n{head},\n{_track_texts[track]}\n      }}"


def read_project(path: Path) -> Contents:
    """Read and check a project file. The photos that it names need not exist."""
    with reading(path, "the project"):
        require_size(path.stat().st_size, MAX_BYTES)
        data = json.loads(path.read_text("utf-8-sig", "surrogateescape"))
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise RffError("it is not a project file of this program")
        if data["version"] > VERSION:
            raise RffError(f"its format version {data['version']} needs a newer rff-napari")

        def absolute(name: str | None) -> Path | None:
            return None if name is None else normal_path(path.parent / name)

        entries = [
            _entry(item, normal_path(path.parent / item["path"])) for item in data["entries"]
        ]
        model = data["model"]
        return Contents(
            {entry.path: entry for entry in entries},
            Settings(**data["settings"]),
            ModelChoice(absolute(model["path"]), str(model["name"]), model["fingerprint"]),
            absolute(data["current"]),
        )


def _entry(item: dict[str, Any], path: Path) -> Entry:
    faces = None if item["faces"] is None else tuple(map(_face, item["faces"]))
    if not 0 <= item["chosen"] < len(faces or [0]):
        raise RffError(f"{item['path']} has no face number {item['chosen']}")
    quality = None if item["quality"] is None else float(item["quality"])
    return Entry(
        path, faces, int(item["chosen"]), bool(item["approved"]), quality, str(item["note"])
    )


def _face(item: dict[str, Any]) -> FaceRecord:
    absent = np.full((COUNT, 3), np.nan)
    points = np.array([absent if frame is None else frame for frame in item["points"]], float)
    track = Track(points, np.array(item["times"], float), str(item["scheme"]))
    if points.shape != (len(track.times), COUNT, 3) or not track.found.any():
        raise RffError("a face does not have 68 points for each of its times")
    edits = {
        int(frame): Edits().pin(edit["pins"]).hide(edit["hidden"])
        for frame, edit in item["edits"].items()
    }
    places = [*points[track.found, :, :2], *(list(e.pins.values()) for e in edits.values())]
    if not all((np.abs(place) < MAX_COORDINATE).all() for place in places):
        raise RffError("a point is NaN, infinite or far outside any photo")
    for frame, edit in edits.items():
        if not (0 <= frame < len(points) and {*edit.pins, *edit.hidden} <= set(range(COUNT))):
            raise RffError("an edit names a frame or a landmark that does not exist")
    return FaceRecord(track, edits, str(item["origin"]))
