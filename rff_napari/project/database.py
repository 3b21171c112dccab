"""Version 3 of the project file: a history as rows of SQLite. See docs/project-file.md."""

from __future__ import annotations

import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT
from ..video.track import Track
from .contents import (
    SAMPLED_INPUTS,
    ModelChoice,
    base_folder,
    listing,
    normal_path,
    relative_to_real,
)
from .history import MODEL, PATH, Change, Field, History, Revision, track_id
from .sqlite_pages import leaf_rows

VERSION = 3
MAGIC = b"SQLite format 3\0"
APPLICATION_ID = int.from_bytes(b"rffp")
PAGE_SIZE = 1024  # bytes; with small pages, little is lost along with a damaged one
SCHEMA = f"""
PRAGMA page_size = {PAGE_SIZE};
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE revisions (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL, time INTEGER NOT NULL, user TEXT NOT NULL,
    input TEXT NOT NULL, action TEXT NOT NULL, target TEXT, changes TEXT NOT NULL,
    checksum INTEGER NOT NULL, nonce INTEGER NOT NULL DEFAULT (random())
);
CREATE TABLE tracks (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL, scheme TEXT NOT NULL,
    points BLOB NOT NULL, times BLOB NOT NULL, evidence BLOB
);
"""
_COLUMNS = "id, time, user, input, action, target, changes, checksum"
TRACK_COLUMNS = 6
Row = tuple[Any, ...]


class DamagedError(RffError):
    """The file cannot be read whole."""


@contextmanager
def transaction(path: Path, patience: float, *, write: bool) -> Iterator[sqlite3.Connection]:
    """It waits `patience` seconds for other writers.

    The file is opened anew each time, since another may have been put in its place. The journal
    is SQLite's default one: unlike a write-ahead log, it works on network drives and leaves no
    second file behind.
    """
    with closing(_connect(path, "mode=rw", patience)) as connection:
        connection.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
        _require_format(connection)
        yield connection
        connection.commit()


def _connect(path: Path, mode: str, patience: float = 0.0) -> sqlite3.Connection:
    name = quote(os.fsencode(path.as_posix()), safe="/:").removeprefix("/")
    return sqlite3.connect(f"file:///{name}?{mode}", patience, uri=True, isolation_level=None)


def _require_format(connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise RffError("it is not a project file of this program")
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise RffError(f"its format version {version} needs a newer rff-napari")


@contextmanager
def created(path: Path) -> Iterator[sqlite3.Connection]:
    """A new, empty database under a temporary name, which needs no journal."""
    with closing(_connect(path, "mode=rwc")) as connection:
        connection.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {SCHEMA}")
        connection.execute("BEGIN")
        yield connection
        connection.commit()


@dataclass
class Stored:
    """What one file is known to hold, so that only later rows need to be read.

    `last` is the number and nonce of its last revision. The nonce is drawn when a row is written,
    so a file with the same one also has all the rows before it.
    """

    revisions: set[str] = field(default_factory=set)
    tracks: set[str] = field(default_factory=set)
    last: Row = (0, None)

    def is_start_of(self, connection: sqlite3.Connection) -> bool:
        """Whether the database has only grown since, and is not some other copy."""
        query = "SELECT number, nonce FROM revisions WHERE number = ?"
        return self.last == connection.execute(query, self.last[:1]).fetchone()

    def extend(self, more: Stored) -> None:
        """Note rows that were read, or written and committed."""
        self.revisions |= more.revisions
        self.tracks |= more.tracks
        self.last = more.last


def _last(connection: sqlite3.Connection) -> Row:
    query = "SELECT number, nonce FROM revisions ORDER BY number DESC LIMIT 1"
    return connection.execute(query).fetchone() or (0, None)


def _some_inputs(texts: Iterable[Any]) -> list[str]:
    """The first few relative paths in these values of the column `changes`."""
    names: list[str] = []
    for text in texts:
        with suppress(ValueError, TypeError, KeyError):  # damage is reported by what reads on
            names += [item["after"] for item in json.loads(text) if item["kind"] == PATH.kind]
        if len(names) >= SAMPLED_INPUTS:
            break
    return names


@dataclass(frozen=True)
class Fetched:
    """The rows that follow the `known` ones. Decoding them is slow, and needs no lock."""

    known: Stored
    revisions: list[Row]
    tracks: list[Row]
    last: Row

    @property
    def some_inputs(self) -> list[str]:
        """The first few relative paths."""
        return _some_inputs(row[-2] for row in self.revisions)

    def add_to(self, history: History, folder: Path) -> Stored:
        """Add all of them, or none if one is damaged. Returns what the file holds."""
        try:
            tracks = dict(_track(row[1:]) for row in self.tracks)
            revisions = [_revision(row, folder) for row in self.revisions]
        except (ValueError, TypeError, KeyError) as error:
            raise DamagedError("a row is damaged") from error
        needed = set().union(*(revision.track_ids for revision in revisions))
        has_gap = len(revisions) != self.last[0] - self.known.last[0]
        if has_gap or needed - tracks.keys() - self.known.tracks:
            raise DamagedError("rows are missing")
        for name, track in tracks.items():
            history.tracks.setdefault(name, track)
        history.add(revisions)
        self.known.extend(Stored({revision.id for revision in revisions}, set(tracks), self.last))
        return self.known


def fetch(connection: sqlite3.Connection, known: Stored) -> Fetched:
    """The rows after the `known` ones."""
    query = f"SELECT {_COLUMNS} FROM revisions WHERE number > ? ORDER BY number"
    revisions = connection.execute(query, known.last[:1]).fetchall()
    tracks = connection.execute("SELECT * FROM tracks WHERE number > ?", [len(known.tracks)])
    return Fetched(known, revisions, tracks.fetchall(), _last(connection))


def append(
    connection: sqlite3.Connection,
    known: Stored,
    revisions: Iterable[Revision],
    tracks: dict[str, Track],
    folder: Path,
) -> Stored:
    """Insert revisions, each right after its tracks, so that a file cut short has both."""
    added = Stored()
    for revision in revisions:
        for name in sorted(revision.track_ids - known.tracks - added.tracks):
            arrays = tracks[name].points, tracks[name].times, tracks[name].evidence
            blobs = [None if array is None else array.astype("<f8").tobytes() for array in arrays]
            connection.execute(
                "INSERT INTO tracks VALUES (NULL, ?, ?, ?, ?, ?)",
                [name, tracks[name].scheme, *blobs],
            )
            added.tracks.add(name)
        connection.execute(
            f"INSERT INTO revisions ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            _row(revision, folder),
        )
        added.revisions.add(revision.id)
    added.last = _last(connection)
    return added


def salvage(path: Path, history: History, beside: Path | None = None) -> str | None:
    """Add to `history` every intact row of a damaged database, and say what is lost.

    None if there is no such row. For `beside`, see `base_folder`.
    """
    rows = dict[int, Row]()
    for number, values in leaf_rows(path.read_bytes(), PAGE_SIZE):
        with suppress(ValueError, TypeError):
            if len(values) == TRACK_COLUMNS:
                history.tracks.update([_track(tuple(values[1:]))])
            elif len(values) > TRACK_COLUMNS and _checksum(tuple(values[1:-2])) == values[-2]:
                rows[number] = tuple(values[1:-1])
    if not rows:
        return None
    folder = base_folder(path, _some_inputs(rows[n][-2] for n in sorted(rows)), beside)
    intact = [_revision(rows[number], folder) for number in sorted(rows)]
    usable = {r.id: r for r in intact if r.track_ids <= history.tracks.keys()}
    history.add(usable.values())
    paths = [history.path_of(revision.input) for revision in intact if revision.id not in usable]
    names = list(dict.fromkeys(lost.name for lost in paths if lost))
    losses = [f"landmarks of {listing(names)}"] if names else []
    if gaps := max(rows) - len(rows):
        losses.append(f"{gaps} changes to inputs that cannot be named")
    latest = datetime.fromtimestamp(max(0, *(revision.time for revision in intact)) // 10**6)
    since = f"after {latest:%d %b %Y, %H:%M:%S}" if latest.year > 1970 else "in a lost last part"
    return "; ".join([*losses, f"any change {since}"])


def _track(row: Row) -> tuple[str, Track]:
    name, scheme, *blobs = row
    points, times = (np.frombuffer(blob, "<f8").copy() for blob in blobs[:2])
    evidence = blobs[2] and np.frombuffer(blobs[2], "<f8").reshape(len(times), -1).copy()
    track = Track(points.reshape(len(times), LANDMARK_COUNT, 3), times, scheme, evidence)
    if track_id(track) != name:
        raise ValueError("a track does not match its id")
    return name, track


def _checksum(values: Row) -> int:
    """SQLite checks a file's structure, but not its content."""
    return zlib.crc32("\n".join(map(str, values)).encode())


def _row(revision: Revision, folder: Path) -> Row:
    items = []
    for changed, before, after in revision.changes:
        item = changed._asdict() | {
            "before": _plain(before, folder),
            "after": _plain(after, folder),
        }
        items.append({key: value for key, value in item.items() if value not in (None, "")})
    head = revision.id, revision.time, revision.user, revision.input, revision.action
    values = *head, revision.target, json.dumps(items, separators=(",", ":"))
    return *values, _checksum(values)


def _plain(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return relative_to_real(value, folder)
    if isinstance(value, ModelChoice):
        return asdict(value) | {"path": _plain(value.path, folder)}
    return value.item() if isinstance(value, np.generic) else value


def _revision(row: Row, folder: Path) -> Revision:
    name, time, user, input_id, action, target, text, checksum = row
    if _checksum(row[:-1]) != checksum:
        raise ValueError("a revision does not match its checksum")
    changes = []
    for item in json.loads(text):
        before, after = item.pop("before", None), item.pop("after", None)
        changed = Field(**item)
        changes.append(Change(changed, *(_value(changed, v, folder) for v in (before, after))))
    return Revision(name, time, user, input_id, action, tuple(changes), target)


def _value(changed: Field, plain: Any, folder: Path) -> Any:
    if plain is None:
        return None
    if changed == PATH:
        return normal_path(folder / plain)
    if changed == MODEL:
        return replace(ModelChoice(**plain), path=_value(PATH, plain["path"], folder))
    return tuple(plain) if isinstance(plain, list) else plain
