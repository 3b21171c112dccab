"""A project on disk, which several windows may read and add to."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4

from ..core.errors import RffError
from ..core.user_folders import state_folder
from ..io.atomic import atomic_path, write_bytes
from ..io.limits import reading, require_size
from . import storage
from .storage import Contents

MAX_BYTES = 2 << 30
PATIENCE = 20.0  # seconds for another window to finish writing
_CHANGES, _END = storage.CHANGES.encode(), storage.END.encode()


def read_project(path: Path) -> Contents:
    """All that the file holds."""
    return ProjectFile(path).refresh()


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _decoded(content: bytes) -> Any:
    return json.loads(content.decode("utf-8-sig", "surrogateescape"))


class ProjectFile:
    """`contents` is what the file held when it was last read or written."""

    def __init__(self, path: Path) -> None:
        self.path, self.contents = path, Contents()
        self.version: int | None = None
        self._stamp: tuple[int, ...] | None = None
        self._token = b""
        # Where the changes start and stop; None if the file must be written whole.
        self._span: tuple[int, int] | None = None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep this user's other windows from writing."""
        from filelock import FileLock, Timeout

        name = hashlib.sha256(_encoded(str(self.path))).hexdigest()[:2]  # so that there are few
        lock = FileLock(state_folder() / "locks" / name, PATIENCE)
        try:
            lock.acquire()
        except Timeout as error:
            raise RffError(f"another window is still writing {self.path}") from error
        except OSError:
            pass  # a state folder that cannot be written must not keep the work from being saved
        try:
            yield
        finally:
            lock.release()

    def _current_stamp(self) -> tuple[int, ...]:
        facts = self.path.stat()
        return facts.st_size, facts.st_mtime_ns, facts.st_ino

    def has_changed(self) -> bool:
        """Whether someone else has written to it."""
        return self._current_stamp() != self._stamp

    def refresh(self) -> Contents:
        """Read what is new."""
        with reading(self.path, "the project"):
            stamp = self._current_stamp()
            if stamp != self._stamp:
                require_size(stamp[0], MAX_BYTES)
                if not self._read_additions():
                    self._read_whole()
                self._stamp = stamp
        return self.contents

    def _read_additions(self) -> bool:
        with self.path.open("rb") as file:
            if self._span is None or self._token not in file.read(200):
                return False
            file.seek(self._span[1] - 1)
            added = file.read()
        lines = added.removesuffix(_END).splitlines()[1:]
        if not (lines and added.startswith(b"\n") and added.endswith(b"\n" + _END)):
            return False
        try:
            changes = [_decoded(line.lstrip(b" ,")) for line in lines]
        except ValueError:
            return False
        self.contents = storage.with_changes(self.contents, changes, self.path.parent)
        self._span = self._span[0], self._span[1] - 1 + len(added) - len(_END)
        return True

    def _read_whole(self) -> None:
        content = self.path.read_bytes()
        start = content.find(_CHANGES) + len(_CHANGES)
        try:
            data, is_whole = _decoded(content), True
        except ValueError:
            if _CHANGES not in content:
                raise
            data, is_whole = (
                _decoded(content[:start] + _finished_lines(content[start:]) + _END),
                False,
            )
        self.contents, self.version = storage.parse_project(data, self.path.parent), data["version"]
        self._token, self._span = str(data.get("token")).encode(), None
        if is_whole and _CHANGES in content and content.endswith(_END) and [*data][-1] == "changes":
            self._span = start, len(content) - len(_END)

    @property
    def is_worth_tidying(self) -> bool:
        """Whether the changes are a good part of the file."""
        return self._span is None or self._span[1] - self._span[0] > self._span[0] / 10

    def write(self, contents: Contents) -> None:
        """The whole file, atomically."""
        token = uuid4().hex
        content = _encoded(storage.project_text(contents, self.path.parent.resolve(), token))
        write_bytes(self.path, content)
        self.contents = replace(contents, entries=dict(contents.entries))
        self.version, self._token, self._stamp = (
            storage.VERSION,
            token.encode(),
            self._current_stamp(),
        )
        self._span = (len(content) - len(_END),) * 2

    def add(self, contents: Contents, changed: Iterable[Path], *, head: bool) -> None:
        """Store these inputs, and the `head`, at a cost that does not grow with the project."""
        if self._span is None:
            self.write(contents)
            return
        folder, stored = self.path.parent.resolve(), self.contents.entries
        entries = {path: contents.entries.get(path) for path in changed}
        entries = {path: entry for path, entry in entries.items() if entry is not stored.get(path)}
        lines = [storage.entry_change(p, e, stored.get(p), folder) for p, e in entries.items()]
        lines += [storage.head_change(contents, folder)] * head
        if lines:
            self._append(lines, *self._span)
        for path, entry in entries.items():
            if entry is None:
                del stored[path]
            else:
                stored[path] = entry
        if head:
            self.contents = replace(contents, entries=stored)

    def _append(self, lines: list[str], start: int, stop: int) -> None:
        """A line counts once it is whole, so a crash leaves the file as before or as after."""
        added = _encoded(("    " if start == stop else "   ,") + "\n   ,".join(lines) + "\n")
        try:
            with self.path.open("rb+", buffering=0) as file:
                try:
                    file.seek(stop)
                    if file.write(added + _END) != len(added) + len(_END):
                        raise OSError("No space left on device")
                    os.fsync(file.fileno())
                except OSError:
                    with suppress(OSError):
                        file.seek(stop)
                        file.write(_END)
                        file.truncate()
                    raise
        except OSError as error:
            raise RffError(f"cannot write {self.path}: {error.strerror or error}") from error
        self._span, self._stamp = (start, stop + len(added)), self._current_stamp()

    def back_up(self) -> Path:
        """Copy the file to the first free name like `study.backup1.rff`."""
        names = (self.path.with_suffix(f".backup{n}{storage.SUFFIX}") for n in count(1))
        backup = next(name for name in names if not name.exists())
        with atomic_path(backup) as partial:
            shutil.copyfile(self.path, partial)
        return backup


def _finished_lines(changes: bytes) -> bytes:
    """Without the last line and the closing brackets, which a crash may have cut or garbled."""
    lines = changes.splitlines(keepends=True)
    for number in range(max(len(lines) - 3, 0), len(lines)):
        try:
            _decoded(lines[number].lstrip(b" ,"))
        except ValueError:
            return b"".join(lines[:number])
    return changes
