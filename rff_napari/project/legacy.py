"""Reading projects of versions 1 and 2, which are JSON, and turning them into revisions."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.digest import digest
from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, MAX_COORDINATE
from ..core.settings import Settings
from ..trust.evidence import STORED_WIDTHS
from ..video.track import Track
from .contents import (
    SAMPLED_INPUTS,
    Contents,
    ModelChoice,
    base_folder,
    listing,
    normal_path,
    relative_to_real,
)
from .database import DamagedError
from .edits import Edits
from .history import MODEL, PATH, PROJECT, Change, Field, History, Revision
from .records import Entry, FaceRecord
from .replay import REMOVED, SHOWN, InputState

FORMAT = "rff-project"
LAST_VERSION = 2
VERSION_1_VIDEOS = (".mp4", ".m4v", ".mov", ".mkv", ".webm")  # those that can have a mirror flag
MOST_REVISIONS = 10**9  # of one conversion, a microsecond apart
_MALFORMED = (ValueError, TypeError, KeyError, IndexError, AttributeError)
_ITEM_START = re.compile(r'\{\s*"(path|removed|settings)":\s*("(?:[^"\\\n]|\\.)*")?')


def read_json_project(path: Path, beside: Path | None = None) -> tuple[Contents, Path]:
    """All that can be read of the file, and the folder that its paths start from."""
    text = path.read_bytes().decode("utf-8-sig", "surrogateescape")
    try:
        data, lost, unnamed = json.loads(text), list[str](), list[str]()
    except ValueError:
        data, lost = _salvaged(text)
        is_cut = not re.search(r"\]\s*\}\s*$", text[-99:])
        unnamed = ["all that followed the cut" if is_cut else "any input within the damaged part"]
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise DamagedError("it is no project")
    if data["version"] > LAST_VERSION:
        raise RffError(f"its format version {data['version']} needs a newer rff-napari")
    items = [data, *data["entries"], *data.get("changes", [])]
    names = [str(item["path"]) for item in items[:SAMPLED_INPUTS] if "path" in item]
    folder = base_folder(path, names, beside)
    contents = Contents()
    for item in items:
        try:
            contents = _with_item(contents, item, folder, data["version"])
        except _MALFORMED:
            lost.append(str(item.get("path", "the settings")))
    named = [f"changes to {listing(list(dict.fromkeys(lost)))}"] if lost else []
    return replace(contents, damage="; ".join(named + unnamed)), folder


def _salvaged(text: str) -> tuple[dict[str, Any], list[str]]:
    """The fields and items of broken JSON that are whole, and the names of those that are not."""
    decoder, data, lost = json.JSONDecoder(), dict[str, Any](entries=[]), []
    for key in ("format", "version", "settings", "model", "current"):
        with suppress(ValueError):
            start = text.index(f'"{key}": ') + len(key) + 4
            data[key] = decoder.raw_decode(text, start)[0]
    position = max(text.find('"entries"'), 0)
    while match := _ITEM_START.search(text, position):
        try:
            item, position = decoder.raw_decode(text, match.start())
            data["entries"].append(item)
        except ValueError:
            lost.append(match[2][1:-1] if match[2] else "the settings")
            position = match.end()
    if any("faces" in item for item in data["entries"]):  # the file's start may be lost too
        data = {"format": FORMAT, "version": 2 if '"changes": [' in text else 1} | data
    return data, lost


def _with_item(contents: Contents, item: dict[str, Any], folder: Path, version: int) -> Contents:
    """An item is an entry, or in version 2 also a later state of an entry or of the settings."""

    def absolute(name: str | None) -> Path | None:
        return None if name is None else normal_path(folder / name)

    if "removed" in item:
        contents.entries.pop(normal_path(folder / item["removed"]), None)
    elif "path" in item:
        path = normal_path(folder / item["path"])
        contents.entries[path] = _entry(item, path, contents.entries.get(path), version)
    else:
        model = item["model"]
        choice = ModelChoice(absolute(model["path"]), str(model["name"]), model["fingerprint"])
        settings = Settings(**item["settings"])
        return Contents(contents.entries, settings, choice, absolute(item["current"]))
    return contents


def _entry(item: dict[str, Any], path: Path, earlier: Entry | None, version: int) -> Entry:
    known = (earlier and earlier.faces) or ()
    faces = None
    if item["faces"] is not None:
        faces = tuple(_face(face, known, version) for face in item["faces"])
    if item["chosen"] < 0 or (faces and item["chosen"] >= len(faces)):
        raise ValueError("the chosen face does not exist")
    quality = None if item["quality"] is None else float(item["quality"])
    entry = Entry(
        path, faces, int(item["chosen"]), bool(item["approved"]), quality, str(item["note"])
    )
    # Version 2 kept the tracks of version 1 as they were. Only its own tracker stored evidence.
    tracked = [face.track for face in faces or () if face.origin == "detected"]
    is_from_version_1 = version == 1 or (tracked and all(t.evidence is None for t in tracked))
    is_video = path.suffix.lower() in VERSION_1_VIDEOS
    return replace(entry, ignores_mirror_flag=bool(faces and is_video and is_from_version_1))


def _face(item: dict[str, Any], known: tuple[FaceRecord, ...], version: int) -> FaceRecord:
    track = known[item["track"]].track if "track" in item else _track(item)
    edits = {}
    for frame, own in item["edits"].items():
        reach = {int(j): int(count) for j, count in own.get("reach", {}).items()}
        made = Edits(reach=reach, ends=frozenset(own.get("ends", ())))
        made = made.pin(own["pins"]).hide(own["hidden"])
        if version == 1 and len(track.times) > 1:  # a pin concerned its own frame alone
            made = replace(made, ends=frozenset(made.pins))
        if not (np.abs(list(made.pins.values())) < MAX_COORDINATE).all():
            raise ValueError("a pin is NaN, infinite or far outside any photo")
        named = {*made.pins, *made.hidden}
        if not (0 <= int(frame) < len(track.times) and named <= set(range(LANDMARK_COUNT))):
            raise ValueError("an edit names a frame or a landmark that does not exist")
        edits[int(frame)] = made
    return FaceRecord(track, edits, str(item["origin"]))


def _track(item: dict[str, Any]) -> Track:
    absent = np.full((LANDMARK_COUNT, 3), np.nan)
    points = np.array([absent if frame is None else frame for frame in item["points"]], float)
    times = np.array(item["times"], float)
    evidence = np.array(item["evidence"], float) if "evidence" in item else None
    track = Track(points, times, str(item["scheme"]), evidence)
    if points.shape != (len(times), LANDMARK_COUNT, 3) or not track.found.any():
        raise ValueError("a face does not have 68 points for each of its times")
    if evidence is not None and evidence.shape not in [(len(times), n) for n in STORED_WIDTHS]:
        raise ValueError("a face does not have evidence for each of its times")
    if not (np.abs(points[track.found, :, :2]) < MAX_COORDINATE).all():
        raise ValueError("a point is NaN, infinite or far outside any photo")
    return track


class Converter:
    """Turns the states that a JSON project is found in into the revisions of its `history`.

    Ids follow from the content, so that two users who convert one file get the same revisions.
    The times are unknown. They are set before all that the `existing` history holds, so that an
    old copy adds what is missing there, and its other places for a pin are only offered.
    """

    def __init__(self, existing: History) -> None:
        times = [revision.time for revision in existing.revisions]
        self.history = History()
        self._first_time = min(0, *times) - MOST_REVISIONS if times else 0
        self._listed: list[Path] = []

    def convert(self, contents: Contents, folder: Path) -> None:
        """Add revisions for whatever differs from the contents before."""
        for input_id, changes in self._differences(contents, folder):
            if changes:
                portable = [c for c in changes if c.field not in (PATH, MODEL)]
                name = digest([input_id, portable, contents.model.fingerprint])
                time = self._first_time + len(self.history.revisions)
                self.history.add([Revision(name, time, "", input_id, "convert", tuple(changes))])
        self._listed = list(contents.entries)

    def _differences(self, contents: Contents, folder: Path) -> Iterator[tuple[str, list[Change]]]:
        for path in dict.fromkeys([*self._listed, *contents.entries]):
            state = InputState(self.history.at(path), self.history.tracks)
            changes = state.changes_to(
                state.entry(path) or Entry(path), contents.entries.get(path, Entry(path))
            )
            own = {PATH: path, REMOVED: path not in contents.entries or None}
            own[SHOWN] = path == contents.current or None
            yield digest(relative_to_real(path, folder)), state.differences(own) + changes
        wanted = {Field("setting", name): v for name, v in asdict(contents.settings).items()}
        wanted[MODEL] = contents.model if contents.model.path else None
        yield PROJECT, InputState(self.history.at(None), {}).differences(wanted)
