"""Versions 3 and 4 of the project file: a history stored in SQLite. See docs/project-file.md.

Rows are only ever appended, so a reader fetches just those after the last one that it knows. Each
row can be verified on its own: a revision has a checksum, and a track's id is its digest.
"""

import os
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Container, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..core.errors import RffError
from ..core.landmarks import OLDER_SCHEME
from .revisions import MODEL, PROJECT, REPLACES, USER_ACTIONS, Revision, track_ids
from .tracks import StoredTrack, Tracks

VERSION = 4
MAGIC = b"SQLite format 3\0"  # the first bytes of every SQLite file
APPLICATION_ID = int.from_bytes(b"rffp")
PAGE_SIZE = 4096  # bytes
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
_COLUMNS = {
    "revisions": "id, time, user, input, action, target, changes, checksum",
    "tracks": "id, scheme, points, times, evidence",
}
MIN_ROW_BYTES = 100  # no row is smaller, which bounds the number of rows in a damaged file
_READ_ONLY = "mode=ro"  # such a connection refuses to apply a journal that a crash has left
_UNLOCKED = "immutable=1"  # such a connection ignores locks and journals, and writes nothing
Row = tuple[Any, ...]


class DamagedError(RffError):
    """Raised when a project file cannot be read completely."""


def journal_of(path: Path) -> Path:
    """Return the path of the file in which SQLite keeps the old pages during a write."""
    target = path.resolve()
    return target.with_name(f"{target.name}-journal")


@contextmanager
def transaction(path: Path, timeout: float, *, write: bool) -> Iterator[sqlite3.Connection]:
    """Open the database in a transaction, waiting up to `timeout` seconds for other writers.

    The file is opened anew each time, since it may have been replaced. The journal is SQLite's
    default rollback journal: unlike a write-ahead log, it works on network drives and leaves no
    second file behind. Read before you write, since a writer applies any journal that it finds.
    """
    with closing(_connect(path, "mode=rw" if write else _READ_ONLY, timeout)) as connection:
        connection.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
        _require_format(connection)
        if write:  # a journal that is there now is unused, but may be a colleague's and in the way
            with suppress(OSError):
                journal_of(path).unlink()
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


@dataclass(frozen=True)
class Rows:
    """Rows as they were read, and the `last` revision's number and nonce as in `StoredRows`."""

    revisions: list[Row]
    tracks: list[Row]
    last: Row = (0, None)

    def intact(self, known: StoredRows) -> Rows:
        """Return the rows that pass their checks, without the revisions whose tracks are lost."""
        tracks = [row for row in self.tracks if _is_intact_track(row)]
        revisions = [row for row in self.revisions if _checksum(row[:-1]) == row[-1]]
        needed = track_ids("".join([row[-2] for row in revisions]))
        if lost := needed - {row[0] for row in tracks} - known.tracks:
            revisions = [row for row in revisions if lost.isdisjoint(track_ids(row[-2]))]
        return Rows(revisions, tracks, self.last)

    def verified(self, known: StoredRows) -> Rows:
        """Return these rows, which follow the `known` ones, or raise `DamagedError`."""
        intact = self.intact(known)
        is_complete = len(intact.revisions) == self.last[0] - known.last[0]
        if not is_complete or len(intact.tracks) < len(self.tracks):
            raise DamagedError("rows are damaged or missing")
        return self


def _is_intact_track(row: Row) -> bool:
    try:
        return StoredTrack(*row[1:]).has_id(row[0])
    except ValueError, TypeError:
        return False


def _checksum(values: Row) -> int:
    """Return the CRC-32 of a row. SQLite checks a file's structure, but not its content."""
    return zlib.crc32("{}\n{}\n{}\n{}\n{}\n{}\n{}".format(*values).encode())


def _last_revision(connection: sqlite3.Connection) -> Row:
    """Return the number and nonce of the last revision, or (0, None) if there is none."""
    query = "SELECT number, nonce FROM revisions ORDER BY number DESC LIMIT 1"
    return connection.execute(query).fetchone() or (0, None)


def fetch(connection: sqlite3.Connection, known: StoredRows) -> Rows:
    """Read the revisions and tracks that follow the `known` ones."""

    def after(table: str, number: int) -> list[Row]:
        query = f"SELECT {_COLUMNS[table]} FROM {table} WHERE number > ? ORDER BY number"
        return connection.execute(query, [number]).fetchall()

    revisions = after("revisions", known.last[0])
    return Rows(revisions, after("tracks", len(known.tracks)), _last_revision(connection))


def fetch_ids(connection: sqlite3.Connection) -> StoredRows:
    """Read only the ids of all rows, which is quick but verifies nothing."""
    queries = (f"SELECT coalesce(group_concat(id, ' '), '') FROM {table}" for table in _COLUMNS)
    revisions, tracks = (set(connection.execute(query).fetchone()[0].split()) for query in queries)
    return StoredRows(revisions, tracks, _last_revision(connection))


def fetch_despite_journal(path: Path) -> Rows | None:
    """Return all rows of a file whose journal a crash has left, or None if some are damaged.

    The journal may belong to this file, or to one that it has since replaced. So the file is read
    as it is, and only if that fails is the journal applied, to a temporary copy.
    """
    with suppress(sqlite3.Error, DamagedError):
        return _fetch_verified(path, _UNLOCKED)
    with suppress(sqlite3.Error, DamagedError, OSError), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        shutil.copyfile(path, copy)
        shutil.copyfile(journal_of(path), journal_of(copy))
        return _fetch_verified(copy, "mode=rw")
    return None


def _fetch_verified(path: Path, mode: str) -> Rows:
    with closing(_connect(path, mode)) as connection:
        _require_format(connection)
        return fetch(connection, StoredRows()).verified(StoredRows())


def fetch_remains(path: Path) -> Rows:
    """Return the intact rows that SQLite can still reach in a damaged file."""
    found: dict[str, list[Row]] = {table: [] for table in _COLUMNS}
    with suppress(sqlite3.Error), closing(_connect(path, _UNLOCKED)) as connection:
        connection.execute("PRAGMA writable_schema = ON")  # or a cut file would be refused
        connection.execute("SELECT 1 FROM revisions, tracks LIMIT 0")
        for table, columns in _COLUMNS.items():
            query = f"SELECT {columns} FROM {table} WHERE number = ?"
            for number in range(1, path.stat().st_size // MIN_ROW_BYTES):
                with suppress(sqlite3.Error):  # each row on its own, to get past damaged pages
                    found[table] += connection.execute(query, [number]).fetchall()
    return Rows(found["revisions"], found["tracks"]).intact(StoredRows())


def unknown_work(path: Path, known: Container[str]) -> list[str]:
    """Return the ids of the users' revisions in a copy of a project that are not `known`.

    A file is a copy if its first revision is known. For any other, the result is empty.
    """
    with suppress(sqlite3.Error), closing(_connect(path, _UNLOCKED)) as connection:
        rows = connection.execute("SELECT id, action FROM revisions ORDER BY number")
        if next(rows, ("",))[0] in known:
            return [name for name, action in rows if action in USER_ACTIONS and name not in known]
    return []


def append(
    connection: sqlite3.Connection,
    known: StoredRows,
    revisions: Iterable[Revision],
    tracks: Tracks,
    folder: Path,
) -> StoredRows:
    """Insert `revisions` and those of their tracks that are not `known`; return what was added.

    Each revision comes right after its tracks, so that a file that is cut short has both. Paths are
    stored relative to `folder`.
    """
    added = StoredRows()
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    for revision in revisions:
        for name in sorted(track_ids(revision.text) - known.tracks - added.tracks):
            values = name, *tracks.stored[name]
            connection.execute("INSERT INTO tracks VALUES (NULL, ?, ?, ?, ?, ?)", values)
            added.tracks.add(name)
        row = *revision[:6], revision.text_in(folder)
        connection.execute(
            f"INSERT INTO revisions ({_COLUMNS['revisions']}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (*row, _checksum(row)),
        )
        added.revisions.add(revision.id)
        if version < VERSION and _needs_version_4(revision, tracks):
            version = VERSION
            connection.execute(f"PRAGMA user_version = {VERSION}")
    added.last = _last_revision(connection)
    return added


def _needs_version_4(revision: Revision, tracks: Tracks) -> bool:
    """Return whether a reader of version 3 would show something else for this revision."""
    return (
        any(tracks.stored[name].scheme == OLDER_SCHEME for name in track_ids(revision.text))
        or any(c.field.kind == "pin" and len(c.after or ()) > 2 for c in revision.changes)
        or (revision.mentions(MODEL.kind) and revision.input != PROJECT)
        or revision.mentions(REPLACES)
    )
