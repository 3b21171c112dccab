"""Importing projects of versions 1 and 2, which are JSON, as revisions.

Such a file is a header with the settings, a list `entries` and, in version 2, a list `changes` of
later states. Each of these objects is called an item here.
"""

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
from ..core.settings import UnknownSettingError, stored_settings
from ..video.track import Track
from .contents import (
    PATH_SAMPLE_SIZE,
    Contents,
    base_folder,
    listing,
    normal_path,
    relative_to_resolved,
)
from .database import DamagedError
from .edits import Edits
from .history import History
from .records import Entry, FaceRecord, ModelChoice
from .replay import InputState
from .revisions import MODEL, PATH, PROJECT, SHOWN, Change, Field, Revision, encode, flag_value
from .tracks import Tracks

EVIDENCE_WIDTHS = (6, 8)  # columns of a track's evidence in these files, without and with the eyes
FORMAT = "rff-project"
LAST_JSON_VERSION = 2
VERSION_1_VIDEOS = (".mp4", ".m4v", ".mov", ".mkv", ".webm")  # those that can have a mirror flag
MAX_CONVERTED_REVISIONS = 10**9  # in one conversion; their times are a microsecond apart
TAIL_LENGTH = 99  # characters at the end of a file in which its closing brackets are looked for
_PARSE_ERRORS = (ValueError, TypeError, KeyError, IndexError, AttributeError)
# Matches an item's first key, and captures that key's value if it is a string.
_ITEM_START = re.compile(r'\{\s*"(path|removed|settings)":\s*("(?:[^"\\\n]|\\.)*")?')


def import_json_project(
    path: Path, history: History, beside: Path | None = None
) -> tuple[list[Revision], Path, str]:
    """Return a JSON project's revisions, the folder that its paths start from, and what is lost.

    Its tracks are added to `history`. For `beside`, see `base_folder`.

    Ids are digests of the content, so that two users who import one file get the same revisions.
    The true times are unknown. They are set before every revision of `history`, so that an old copy
    only adds what is missing there. Where it has a pin at another position, that is a conflict.
    """
    try:
        contents, folder = _read(path, beside)
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise DamagedError("it is damaged") from error
    times = [revision.time for revision in history.revisions]
    first_time = min(0, *times) - MAX_CONVERTED_REVISIONS if times else 0
    revisions = []
    for time, (input_id, changes) in enumerate(
        _changes(contents, folder, history.tracks), first_time
    ):
        # Absolute paths differ between machines, so they are left out of the id.
        portable = [change for change in changes if change.field not in (PATH, MODEL)]
        revision_id = digest([input_id, portable, contents.model.fingerprint])
        revisions.append(
            Revision(revision_id, time, "", input_id, "convert", None, encode(changes))
        )
    return revisions, folder, contents.damage


def _changes(
    contents: Contents, folder: Path, tracks: Tracks
) -> Iterator[tuple[str, list[Change]]]:
    """Yield the id and the changes of each input, and then those of the project itself."""
    empty = InputState([], tracks)
    for path, entry in contents.entries.items():
        listed = empty.differences({PATH: path, SHOWN: flag_value(path == contents.current)})
        changes = InputState([], tracks).changes_to(Entry(path), entry)
        yield digest(relative_to_resolved(path, folder)), listed + changes
    wanted = {Field("setting", name): value for name, value in asdict(contents.settings).items()}
    wanted[MODEL] = contents.model if contents.model.path else None
    yield PROJECT, empty.differences(wanted)


def _read(path: Path, beside: Path | None) -> tuple[Contents, Path]:
    """Return what can be read of a JSON project, and the folder that its paths start from."""
    text = path.read_bytes().decode("utf-8-sig", "surrogateescape")
    lost: list[str] = []
    unnamed: list[str] = []  # losses that cannot be attributed to an input
    try:
        data = json.loads(text)
    except ValueError:
        data, lost = _salvage_json(text)
        is_cut = not re.search(r"\]\s*\}\s*$", text[-TAIL_LENGTH:])
        unnamed = ["all that followed the cut" if is_cut else "any input within the damaged part"]
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise DamagedError("it is no project")
    if data["version"] > LAST_JSON_VERSION:
        raise RffError(f"its format version {data['version']} needs a newer rff-napari")
    items = [data, *data["entries"], *data.get("changes", [])]
    names = [str(item["path"]) for item in items[:PATH_SAMPLE_SIZE] if "path" in item]
    folder = base_folder(path, names, beside)
    contents = Contents()
    for item in items:
        try:
            contents = _apply_item(contents, item, folder, data["version"])
        except UnknownSettingError:
            raise
        except _PARSE_ERRORS:
            lost.append(str(item.get("path", "the settings")))
    named = [f"changes to {listing(list(dict.fromkeys(lost)))}"] if lost else []
    return replace(contents, damage="; ".join(named + unnamed)), folder


def _salvage_json(text: str) -> tuple[dict[str, Any], list[str]]:
    """Parse the intact header fields and items of broken JSON, and name the broken items."""
    decoder = json.JSONDecoder()
    data: dict[str, Any] = {"entries": []}
    lost = []
    for key in ("format", "version", "settings", "model", "current"):
        with suppress(ValueError):
            prefix = f'"{key}": '
            start = text.index(prefix) + len(prefix)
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


def _apply_item(contents: Contents, item: dict[str, Any], folder: Path, version: int) -> Contents:
    """Apply one item to `contents`, whose entries are changed in place, and return the result.

    An item is the header or an entry. In version 2 it may also be the removal of an entry, or a
    later state of an entry or of the settings.
    """

    def absolute(name: str | None) -> Path | None:
        return None if name is None else normal_path(folder / name)

    if "removed" in item:
        contents.entries.pop(normal_path(folder / item["removed"]), None)
    elif "path" in item:
        path = normal_path(folder / item["path"])
        contents.entries[path] = _parse_entry(item, path, contents.entries.get(path), version)
    else:
        model = item["model"]
        choice = ModelChoice(absolute(model["path"]), str(model["name"]), model["fingerprint"])
        settings = stored_settings(item["settings"])
        return Contents(contents.entries, settings, choice, absolute(item["current"]))
    return contents


def _parse_entry(item: dict[str, Any], path: Path, earlier: Entry | None, version: int) -> Entry:
    """Parse an entry. Its faces may refer to the tracks of its `earlier` state."""
    known = earlier.faces if earlier and earlier.faces else ()
    faces = None
    if item["faces"] is not None:
        faces = tuple(_parse_face(face, known, version) for face in item["faces"])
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


def _parse_face(item: dict[str, Any], known: tuple[FaceRecord, ...], version: int) -> FaceRecord:
    """Parse and validate a face. It has its own track, or the index of one of the `known` faces."""
    track = known[item["track"]].track if "track" in item else _parse_track(item)
    edits = {}
    for frame, stored in item["edits"].items():
        reach = {int(j): int(count) for j, count in stored.get("reach", {}).items()}
        frame_edits = Edits(reach=reach, ends=frozenset(stored.get("ends", ())))
        frame_edits = frame_edits.pin(stored["pins"]).hide(stored["hidden"])
        if version == 1 and len(track.times) > 1:  # a pin concerned its own frame alone
            frame_edits = replace(frame_edits, ends=frozenset(frame_edits.pins))
        if not (np.abs(list(frame_edits.pins.values())) < MAX_COORDINATE).all():
            raise ValueError("a pin is NaN, infinite or far outside any photo")
        indices = {*frame_edits.pins, *frame_edits.hidden}
        if not (0 <= int(frame) < len(track.times) and indices <= set(range(LANDMARK_COUNT))):
            raise ValueError("an edit names a frame or a landmark that does not exist")
        edits[int(frame)] = frame_edits
    return FaceRecord(track, edits, str(item["origin"]))


def _parse_track(item: dict[str, Any]) -> Track:
    """Parse and validate a face's track. A frame without the face becomes NaN."""
    absent = np.full((LANDMARK_COUNT, 3), np.nan)
    points = np.array([absent if frame is None else frame for frame in item["points"]], float)
    times = np.array(item["times"], float)
    evidence = np.array(item["evidence"], float) if "evidence" in item else None
    track = Track(points, times, str(item["scheme"]), evidence)
    if points.shape != (len(times), LANDMARK_COUNT, 3) or not track.found.any():
        raise ValueError("a face does not have 68 points for each of its times")
    if evidence is not None and evidence.shape not in [(len(times), n) for n in EVIDENCE_WIDTHS]:
        raise ValueError("a face does not have evidence for each of its times")
    if not (np.abs(points[track.found, :, :2]) < MAX_COORDINATE).all():
        raise ValueError("a point is NaN, infinite or far outside any photo")
    return track
