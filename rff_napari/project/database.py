"""Versions 3 and 4 of the project file: a history stored in SQLite. See docs/project-file.md.

Rows are only ever appended, so a reader fetches just those after the last one that it knows. Each
row can be verified on its own: a revision has a checksum, and a track's id is its digest.
"""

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
from ..core.landmarks import LANDMARK_COUNT, OLDER_SCHEME
from ..core.settings import stored_settings
from ..video.track import Track
from .contents import (
    PATH_SAMPLE_SIZE,
    ModelChoice,
    base_folder,
    listing,
    normal_path,
    relative_to_resolved,
)
from .history import MODEL, PATH, PROJECT, Change, Field, History, Revision, track_id
from .sqlite_pages import leaf_rows

VERSION = 4  # it adds pins that their neighbours follow, and the older network's scheme
MAGIC = b"SQLite format 3\0"  # the first bytes of every SQLite file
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
_REVISION_COLUMNS = "id, time, user, input, action, target, changes, checksum"
TRACK_COLUMN_COUNT = 6  # the table `revisions` has more, which tells salvaged rows apart
UNKNOWN_YEAR = 1970  # revisions converted from versions 1 and 2 have times near 0
Row = tuple[Any, ...]


class DamagedError(RffError):
    """Raised when a project file cannot be read completely."""


@contextmanager
def transaction(path: Path, timeout: float, *, write: bool) -> Iterator[sqlite3.Connection]:
    """Open the database in a transaction, waiting up to `timeout` seconds for other writers.

    The file is opened anew each time, since it may have been replaced. The journal is SQLite's
    default rollback journal: unlike a write-ahead log, it works on network drives and leaves no
    second file behind.
    """
    with closing(_connect(path, "mode=rw", timeout)) as connection:
        connection.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
        _require_format(connection)
        yield connection
        connection.commit()


def _connect(path: Path, mode: str, timeout: float = 0.0) -> sqlite3.Connection:
    """Connect in autocommit mode. `mode` is the query of the file's URI, such as "mode=rw"."""
    name = quote(os.fsencode(path.as_posix()), safe="/:").removeprefix("/")
    return sqlite3.connect(
        f"file:///{name}?{mode}", timeout=timeout, uri=True, isolation_level=None
    )


def _require_format(connection: sqlite3.Connection) -> None:
    """Raise `RffError` unless the database is a project of a version that can be read."""
    if connection.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise RffError("it is not a project file of this program")
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise RffError(f"its format version {version} needs a newer rff-napari")


@contextmanager
def create(path: Path) -> Iterator[sqlite3.Connection]:
    """Create an empty database and open a transaction on it.

    `path` must be a temporary name, because the database is written without a journal.
    """
    with closing(_connect(path, "mode=rwc")) as connection:
        connection.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {SCHEMA}")
        connection.execute("BEGIN")
        yield connection
        connection.commit()


@dataclass
class StoredRows:
    """The ids of the rows that a file is known to hold, so that only later rows need to be read.

    `last` is the number and nonce of its last revision. The nonce is drawn at random when a row is
    written, so a file with the same one also has all the rows before it.
    """

    revisions: set[str] = field(default_factory=set)
    tracks: set[str] = field(default_factory=set)
    last: Row = (0, None)

    def is_prefix_of(self, connection: sqlite3.Connection) -> bool:
        """Return whether the database still begins with these rows, and so is not another copy."""
        query = "SELECT number, nonce FROM revisions WHERE number = ?"
        return self.last == connection.execute(query, self.last[:1]).fetchone()

    def extend(self, more: StoredRows) -> None:
        """Add rows that have been read, or written and committed."""
        self.revisions |= more.revisions
        self.tracks |= more.tracks
        self.last = more.last


def _last_revision(connection: sqlite3.Connection) -> Row:
    """Return the number and nonce of the last revision, or (0, None) if there is none."""
    query = "SELECT number, nonce FROM revisions ORDER BY number DESC LIMIT 1"
    return connection.execute(query).fetchone() or (0, None)


def _sample_paths(texts: Iterable[Any]) -> list[str]:
    """Return the first few input paths that occur in these values of the column `changes`."""
    names: list[str] = []
    for text in texts:
        with suppress(ValueError, TypeError, KeyError):  # damage is reported on decoding
            names += [item["after"] for item in json.loads(text) if item["kind"] == PATH.kind]
        if len(names) >= PATH_SAMPLE_SIZE:
            break
    return names


@dataclass(frozen=True)
class FetchedRows:
    """The undecoded rows that follow the `known` ones; `last` is as in `StoredRows`.

    Decoding is slow and needs no lock, so it is a separate step.
    """

    known: StoredRows
    revisions: list[Row]
    tracks: list[Row]
    last: Row

    @property
    def sample_paths(self) -> list[str]:
        """The first few relative paths of inputs, for `base_folder`."""
        return _sample_paths(row[-2] for row in self.revisions)

    def add_to(self, history: History, folder: Path) -> StoredRows:
        """Decode the rows into `history`, and return `known`, extended by them.

        Paths are relative to `folder`. If any row is damaged or missing, nothing is added and
        `DamagedError` is raised.
        """
        try:
            tracks = dict(_decode_track(row[1:]) for row in self.tracks)
            revisions = [_decode_revision(row, folder) for row in self.revisions]
        except (ValueError, TypeError, KeyError) as error:
            raise DamagedError("a row is damaged") from error
        needed = set().union(*(revision.track_ids for revision in revisions))
        has_gap = len(revisions) != self.last[0] - self.known.last[0]
        if has_gap or needed - tracks.keys() - self.known.tracks:
            raise DamagedError("rows are missing")
        _require_known_settings(revisions)
        for name, track in tracks.items():
            history.tracks.setdefault(name, track)
        history.add(revisions)
        self.known.extend(
            StoredRows({revision.id for revision in revisions}, set(tracks), self.last)
        )
        return self.known


def _require_known_settings(revisions: Iterable[Revision]) -> None:
    """Raise `RffError` if the revisions leave a setting, or a value of one, that is not known."""
    latest = {
        change.field.of: change.after
        for revision in sorted((r for r in revisions if r.input == PROJECT), key=lambda r: r.order)
        for change in revision.changes
        if change.field.kind == "setting"
    }
    stored_settings({name: value for name, value in latest.items() if value is not None})


def fetch(connection: sqlite3.Connection, known: StoredRows) -> FetchedRows:
    """Read the revisions and tracks that follow the `known` ones."""
    query = f"SELECT {_REVISION_COLUMNS} FROM revisions WHERE number > ? ORDER BY number"
    revisions = connection.execute(query, known.last[:1]).fetchall()
    tracks = connection.execute("SELECT * FROM tracks WHERE number > ?", [len(known.tracks)])
    return FetchedRows(known, revisions, tracks.fetchall(), _last_revision(connection))


def append(
    connection: sqlite3.Connection,
    known: StoredRows,
    revisions: Iterable[Revision],
    tracks: dict[str, Track],
    folder: Path,
) -> StoredRows:
    """Insert `revisions` and those of their tracks that are not `known`; return what was added.

    Each revision comes right after its tracks, so that a file that is cut short has both. Paths are
    stored relative to `folder`.
    """
    added = StoredRows()
    needs_version_4 = False
    for revision in revisions:
        for name in sorted(revision.track_ids - known.tracks - added.tracks):
            arrays = tracks[name].points, tracks[name].times, tracks[name].evidence
            blobs = [None if array is None else array.astype("<f8").tobytes() for array in arrays]
            connection.execute(
                "INSERT INTO tracks VALUES (NULL, ?, ?, ?, ?, ?)",
                [name, tracks[name].scheme, *blobs],
            )
            added.tracks.add(name)
            needs_version_4 |= tracks[name].scheme == OLDER_SCHEME
        connection.execute(
            f"INSERT INTO revisions ({_REVISION_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            _encode_revision(revision, folder),
        )
        added.revisions.add(revision.id)
        needs_version_4 |= any(
            c.field.kind == "pin" and len(c.after or ()) > 2 for c in revision.changes
        )
    if needs_version_4:
        connection.execute(f"PRAGMA user_version = {VERSION}")
    added.last = _last_revision(connection)
    return added


def salvage(path: Path, history: History, beside: Path | None = None) -> str | None:
    """Add every intact row of a damaged database to `history`, and describe what is lost.

    Return None if no revision is intact. For `beside`, see `base_folder`.
    """
    rows: dict[int, Row] = {}
    for number, values in leaf_rows(path.read_bytes(), PAGE_SIZE):
        with suppress(ValueError, TypeError):
            if len(values) == TRACK_COLUMN_COUNT:
                history.tracks.update([_decode_track(tuple(values[1:]))])
            elif len(values) > TRACK_COLUMN_COUNT:
                row = tuple(values[1:-1])  # without the row number and the nonce
                if _checksum(row[:-1]) == row[-1]:
                    rows[number] = row
    if not rows:
        return None
    ordered = [rows[number] for number in sorted(rows)]
    folder = base_folder(path, _sample_paths(row[-2] for row in ordered), beside)
    intact = [_decode_revision(row, folder) for row in ordered]
    usable = {r.id: r for r in intact if r.track_ids <= history.tracks.keys()}
    _require_known_settings(usable.values())
    history.add(usable.values())
    lost_paths = [history.path_of(r.input) for r in intact if r.id not in usable]
    latest_time = max(0, *(revision.time for revision in intact))
    return _describe_losses(lost_paths, max(rows) - len(rows), latest_time)


def _describe_losses(paths: list[Path | None], missing_rows: int, latest_time: int) -> str:
    """Name the inputs whose tracks are lost, and the changes that are or may be lost.

    `latest_time` is that of the last intact revision, in microseconds since 1970.
    """
    losses = []
    if names := list(dict.fromkeys(path.name for path in paths if path)):
        losses.append(f"landmarks of {listing(names)}")
    if missing_rows:
        losses.append(f"{missing_rows} changes to inputs that cannot be named")
    latest = datetime.fromtimestamp(latest_time // 10**6)
    if latest.year > UNKNOWN_YEAR:
        losses.append(f"any change after {latest:%d %b %Y, %H:%M:%S}")
    else:
        losses.append("any change in a lost last part")
    return "; ".join(losses)


def _decode_track(row: Row) -> tuple[str, Track]:
    """Return the id and the track in a row without its number, and verify that they match."""
    name, scheme, *blobs = row
    points, times = (np.frombuffer(blob, "<f8").copy() for blob in blobs[:2])
    evidence = None
    if blobs[2] is not None:
        evidence = np.frombuffer(blobs[2], "<f8").reshape(len(times), -1).copy()
    track = Track(points.reshape(len(times), LANDMARK_COUNT, 3), times, scheme, evidence)
    if track_id(track) != name:
        raise ValueError("a track does not match its id")
    return name, track


def _checksum(values: Row) -> int:
    """Return the CRC-32 of a row. SQLite checks a file's structure, but not its content."""
    return zlib.crc32("\n".join(map(str, values)).encode())


def _encode_revision(revision: Revision, folder: Path) -> Row:
    """Return a revision's values for `_REVISION_COLUMNS`, with paths relative to `folder`."""
    items = []
    for changed_field, before, after in revision.changes:
        item = changed_field._asdict() | {
            "before": _encode_value(before, folder),
            "after": _encode_value(after, folder),
        }
        items.append({key: value for key, value in item.items() if value not in (None, "")})
    head = revision.id, revision.time, revision.user, revision.input, revision.action
    values = *head, revision.target, json.dumps(items, separators=(",", ":"))
    return *values, _checksum(values)


def _encode_value(value: Any, folder: Path) -> Any:
    """Convert a field's value to what JSON can hold."""
    if isinstance(value, Path):
        return relative_to_resolved(value, folder)
    if isinstance(value, ModelChoice):
        return asdict(value) | {"path": _encode_value(value.path, folder)}
    return value.item() if isinstance(value, np.generic) else value


def _decode_revision(row: Row, folder: Path) -> Revision:
    """Verify a row of `_REVISION_COLUMNS`, and return its revision."""
    revision_id, time, user, input_id, action, target, text, checksum = row
    if _checksum(row[:-1]) != checksum:
        raise ValueError("a revision does not match its checksum")
    changes = []
    for item in json.loads(text):
        before, after = item.pop("before", None), item.pop("after", None)
        changed_field = Field(**item)
        changes.append(
            Change(
                changed_field, *(_decode_value(changed_field, v, folder) for v in (before, after))
            )
        )
    return Revision(revision_id, time, user, input_id, action, tuple(changes), target)


def _decode_value(changed_field: Field, encoded: Any, folder: Path) -> Any:
    """Convert a value from JSON back to the type of its field."""
    if encoded is None:
        return None
    if changed_field == PATH:
        return normal_path(folder / encoded)
    if changed_field == MODEL:
        return replace(ModelChoice(**encoded), path=_decode_value(PATH, encoded["path"], folder))
    return tuple(encoded) if isinstance(encoded, list) else encoded
