"""A revision: new values for some fields of one input, or of the project.

Its changes stay in their stored form, which is JSON, until they are needed. So a large project
opens quickly. docs/project-file.md lists the fields.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..io.fingerprint import Fingerprint
from .contents import relative_to_resolved, stored_path
from .records import ModelChoice

PROJECT = ""  # in place of an input's id, for the fields of the project itself
EDIT_ACTIONS = ("edit", "undo", "redo")  # the actions that affect the undo stack
USER_ACTIONS = (*EDIT_ACTIONS, "organize")  # the actions that cannot be computed again
# These find parts of encoded changes, which is several times faster than decoding them.
_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_NEW_PATH = re.compile(rf'"kind":"path"(?:,"before":{_STRING})?,"after":({_STRING})')
_NEW_DIGEST = re.compile(r'"kind":"content","after":\["([^"]*)"')
_TRACK_ID = re.compile(r":(?:(?<=detected:)|(?<=given:))([0-9a-f]{24})")  # in a face's name


class Field(NamedTuple):
    """The key of one stored value.

    `of` says what the value belongs to, such as a face or a setting. `frame` and `landmark` are set
    only for the edits of a landmark.
    """

    kind: str
    of: str = ""
    frame: int | None = None
    landmark: int | None = None

    @property
    def faces(self) -> list[str]:
        """The names in a list of faces, each of the form `origin:track id`."""
        return self.of.split()


PATH = Field("path")
MODEL = Field("model")
CONTENT = Field("content")
APPROVED = Field("approved")
EXCLUDED = Field("excluded")
CHOSEN = Field("chosen")
REMOVED = Field("removed")
SHOWN = Field("shown")
REPLACES = "replaces"  # a kind of field; its `of` has the ids of inputs whose file had changed
IGNORES_MIRROR_FLAG = Field("ignores mirror flag")


def flag_value(is_set: bool) -> bool | None:
    """Return the stored value of a flag: True, or None because a false flag is left unset."""
    return True if is_set else None


class Change(NamedTuple):
    """A field's previous value as the author saw it, and its new value. None means not set."""

    field: Field
    before: Any
    after: Any


class Revision(NamedTuple):
    """One action on one `input`, at a `time` in microseconds since 1970.

    The `action` is "edit"; "undo" or "redo" of the edit whose id is `target`; "organize" for the
    list and the settings; "compute" for detections, ratings and fingerprints; or "convert" for what
    came from a project of version 1 or 2. `text` holds the changes. The paths in it are relative to
    `folder`, or absolute if that is None.
    """

    id: str
    time: int
    user: str
    input: str
    action: str
    target: str | None
    text: str
    folder: Path | None = None

    @property
    def changes(self) -> tuple[Change, ...]:
        """The decoded changes."""
        return _decode(self.text, self.folder)

    @property
    def order(self) -> tuple[int, str]:
        """A sort key on which all copies of the project agree."""
        return self.time, self.id

    def mentions(self, kind: str) -> bool:
        """Return whether a field of this kind is among the changes, without decoding them."""
        return f'"kind":"{kind}"' in self.text

    @property
    def new_path(self) -> Path | None:
        """The path that the revision gives its input, if any. The rest is not decoded for this."""
        match = _NEW_PATH.search(self.text)
        if match is None:
            return None
        text = json.loads(match[1]) if "\\" in match[1] else match[1][1:-1]
        return stored_path(text, self.folder) if self.folder else Path(text)

    @property
    def new_digest(self) -> str | None:
        """The digest of the content that the revision gives its input, if any."""
        match = _NEW_DIGEST.search(self.text)
        return match[1] if match else None

    def text_in(self, folder: Path) -> str:
        """Return the changes as they are stored in a file whose paths are relative to `folder`."""
        if folder is not self.folder and (self.mentions(PATH.kind) or self.mentions(MODEL.kind)):
            return encode(self.changes, folder)
        return self.text


def mentioning(kind: str, revisions: Iterable[Revision]) -> list[Revision]:
    """Return the revisions that `mention` this kind of field."""
    key = f'"kind":"{kind}"'
    return [revision for revision in revisions if key in revision.text]


def track_ids(text: str) -> set[str]:
    """Return the ids of the tracks that encoded changes refer to."""
    return set(_TRACK_ID.findall(text))


def encode(changes: Iterable[Change], folder: Path | None = None) -> str:
    """Return changes as JSON, with paths relative to `folder`, or absolute without one."""
    items = []
    for field, before, after in changes:
        item = field._asdict() | {
            "before": _encode_value(before, folder),
            "after": _encode_value(after, folder),
        }
        items.append({key: value for key, value in item.items() if value not in (None, "")})
    return json.dumps(items, separators=(",", ":"))


def _encode_value(value: Any, folder: Path | None) -> Any:
    """Convert a field's value to what JSON can hold."""
    if isinstance(value, Path):
        return relative_to_resolved(value, folder) if folder else value.as_posix()
    if isinstance(value, ModelChoice):
        return asdict(value) | {"path": _encode_value(value.path, folder)}
    return value.item() if isinstance(value, np.generic) else value


@lru_cache(256)
def _decode(text: str, folder: Path | None) -> tuple[Change, ...]:
    """Return the changes that `encode` made `text` of."""
    changes = []
    for item in json.loads(text):
        before = _decode_value(item["kind"], item.pop("before", None), folder)
        after = _decode_value(item["kind"], item.pop("after", None), folder)
        changes.append(Change(Field(**item), before, after))
    return tuple(changes)


def _decode_value(kind: str, encoded: Any, folder: Path | None) -> Any:
    """Convert a value from JSON back to the type that fields of its kind have."""
    if encoded is None:
        return None
    if kind == PATH.kind:
        return stored_path(encoded, folder) if folder else Path(encoded)
    if kind == MODEL.kind:
        path = _decode_value(PATH.kind, encoded["path"], folder)
        return replace(ModelChoice(**encoded), path=path)
    if kind == CONTENT.kind:
        return Fingerprint(*encoded)
    return tuple(encoded) if isinstance(encoded, list) else encoded
