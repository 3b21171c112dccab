"""Replaying an input's revisions to get its entry, and turning a changed entry into changes.

The revisions are applied in order of time, and the last value of each field wins. Along the way,
one user's undo and redo stacks are rebuilt, and conflicts are noted where a value of that user was
replaced.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.digest import digest
from ..core.landmarks import LABELS
from .edits import Edits
from .face_matching import FaceMatcher, is_given
from .records import Entry, FaceRecord
from .revisions import (
    APPROVED,
    CHOSEN,
    CONTENT,
    EDIT_ACTIONS,
    EXCLUDED,
    IGNORES_MIRROR_FLAG,
    MODEL,
    REMOVED,
    Change,
    Field,
    Revision,
    encode,
    flag_value,
)
from .tracks import Tracks


@dataclass(frozen=True)
class Conflict:
    """A `field` that this user set to `mine`, and the revision `by` which that was replaced.

    If `by` is a conversion, then `mine` is the value in another copy of the old project.
    """

    field: Field
    mine: Any
    by: Revision

    def __str__(self) -> str:
        kind, _, frame, landmark = self.field
        if landmark is None:
            return "the whole face"
        text = f"{LABELS[landmark]} in frame {frame}" if frame else LABELS[landmark]
        return f"{text} (now hidden)" if kind == "hidden" and not self.mine else text


class InputState:
    """The state of one input, or of the project itself, after its revisions, as `user` sees it.

    Ratings from before the time `rated_since` were made with other settings, and are ignored.

    Attributes
    ----------
    values
        The value of each field that is set.
    undoable, redoable
        The user's undo and redo stacks: edits by revision id, with the next one last.
    conflicts
        The fields in which a value of the user was replaced.
    """

    def __init__(
        self,
        revisions: list[Revision],
        tracks: Tracks,
        user: str = "",
        rated_since: int = 0,
    ) -> None:
        self._tracks = tracks
        self._user = user
        self._rated_since = rated_since
        self._matcher = FaceMatcher(revisions, tracks)
        self._revisions: list[Revision] = []
        self._my_values: dict[Field, Any] = {}  # the user's last value for each pin and hidden flag
        self._my_list: Field | None = None  # the list of faces that the user made last
        self.values: dict[Field, Any] = {}
        self.undoable: dict[str, Revision] = {}
        self.redoable: dict[str, Revision] = {}
        self.conflicts: dict[Field, Conflict] = {}
        for revision in revisions:
            self.apply(revision)

    @property
    def time(self) -> int:
        """The time of the latest revision, or 0 if there is none."""
        return self._revisions[-1].time if self._revisions else 0

    def apply(self, revision: Revision) -> None:
        """Apply a revision that is later than all before.

        The face lists are merged only on construction, so a revision that changes them needs a new
        `InputState`.
        """
        self._revisions.append(revision)
        is_my_edit = revision.user == self._user and revision.action in EDIT_ACTIONS
        if is_my_edit:
            self._update_undo_stacks(revision)
        for change in self._with_implied_changes(revision):
            field = self._matcher.resolve(change.field)
            if field == CONTENT and CONTENT in self.values:  # an input's content never changes
                continue
            if field.kind in ("pin", "hidden"):
                self._update_landmark_conflict(field, change, revision, is_my_edit)
            elif field.kind == "faces" and change.after:
                self._update_list_conflict(field, revision, is_my_edit)
            elif field.kind == "accepted" and revision.user == self._user:
                self._accept(field.of)
            is_outdated = (
                field.kind in ("rating", "uncertainty") and revision.time < self._rated_since
            )
            if change.after is None or is_outdated:
                self.values.pop(field, None)
            else:
                self.values[field] = change.after

    def _with_implied_changes(self, revision: Revision) -> list[Change]:
        """Return a revision's changes. A pin also ends a hiding that its author had not seen."""
        changes = list(revision.changes)
        if revision.action == "edit":
            named = {self._matcher.resolve(change.field) for change in changes}
            for field, _, after in revision.changes:
                hidden = self._matcher.resolve(field)._replace(kind="hidden")
                if field.kind == "pin" and after and hidden in self.values and hidden not in named:
                    changes.append(Change(hidden, None, None))
        return changes

    def _update_undo_stacks(self, revision: Revision) -> None:
        """Push one of the user's edits, or move it between the stacks for an undo or a redo."""
        if revision.action == "edit":
            self.undoable[revision.id] = revision
            self.redoable.clear()
            return
        source, target = self.undoable, self.redoable
        if revision.action == "redo":
            source, target = target, source
        if edit := source.pop(revision.target or "", None):
            target[edit.id] = edit

    def _update_landmark_conflict(
        self, field: Field, change: Change, by: Revision, is_my_edit: bool
    ) -> None:
        """Record or clear a conflict for a change of a pin or a hidden flag.

        The user's own edit causes a conflict too, if it was made in a window that had not yet
        seen the value that it replaces.
        """
        mine = self._my_values.get(field)
        current = self.values.get(field)
        is_concurrent = current != change.before  # the author had not seen the current value
        replaces_mine_unawares = is_concurrent and mine == current
        if by.action == "convert":  # nobody knows which of two old copies is the later
            earlier = self.conflicts.pop(field, None)
            other = None
            if is_concurrent:
                other = current
            elif earlier:
                other = earlier.mine
            if other not in (None, change.after):
                self.conflicts[field] = Conflict(field, other, by)
        elif mine not in (None, change.after) and (replaces_mine_unawares or not is_my_edit):
            self.conflicts[field] = Conflict(field, mine, by)
        elif field.kind == "hidden" and change.after and not is_my_edit and self._is_my_pin(field):
            self.conflicts[field] = Conflict(field, None, by)
        else:
            self.conflicts.pop(field, None)
        if is_my_edit:
            self._my_values[field] = change.after

    def _is_my_pin(self, field: Field) -> bool:
        """Return whether the landmark of this field is pinned where the user has put it."""
        pin = field._replace(kind="pin")
        return pin in self.values and self.values[pin] == self._my_values.get(pin)

    def _update_list_conflict(self, field: Field, by: Revision, is_my_edit: bool) -> None:
        """Record a conflict if another user's list of faces drops a face that this user gave."""
        if is_my_edit:
            self.conflicts.pop(self._my_list or field, None)
            self._my_list = field
        elif self._my_list and by.action in EDIT_ACTIONS:
            given = set(filter(is_given, self._my_list.faces))
            if given - set(self._matcher.listed or ()):
                self.conflicts[self._my_list] = Conflict(self._my_list, True, by)

    def _accept(self, revision_id: str) -> None:
        """Drop the conflicts that a revision caused, and forget the user's values in them."""
        accepted = [c.field for c in self.conflicts.values() if c.by.id == revision_id]
        for field in accepted:
            del self.conflicts[field]
            self._my_values.pop(field, None)
            if field == self._my_list:
                self._my_list = None

    def entry(self, path: Path) -> Entry | None:
        """Return the input's entry; None if it was never added, or was removed and has no work."""
        faces = self._faces()
        chosen = self.values.get(CHOSEN, 0)
        entry = Entry(
            path,
            faces,
            min(chosen, len(faces) - 1) if faces else chosen,
            APPROVED in self.values,
            ignores_mirror_flag=IGNORES_MIRROR_FLAG in self.values,
            excluded=EXCLUDED in self.values,
            models={int(f.of): model for f, model in self.values.items() if f.kind == MODEL.kind},
            fingerprint=self.values.get(CONTENT),
        )
        if not self._revisions or (REMOVED in self.values and not entry.holds_work):
            return None
        rating = self._rating_field(entry)
        quality, note = self.values.get(rating, (None, ""))
        uncertainty = None if quality is None else self.values.get(Field("uncertainty", rating.of))
        return replace(entry, quality=quality, note=note, uncertainty=uncertainty)

    def _faces(self) -> tuple[FaceRecord, ...] | None:
        """Return the listed faces with their edits, followed by any other face that has edits."""
        # The values by face name, frame, kind of field and landmark.
        grouped: dict[str, dict[int, dict[str, dict[int, Any]]]] = {}
        for (kind, name, frame, landmark), value in self.values.items():
            if frame is not None and landmark is not None:
                frames = grouped.setdefault(name, {})
                frames.setdefault(frame, defaultdict(dict))[kind][landmark] = value
        listed = self._matcher.listed or []
        faces = []
        for name in dict.fromkeys([*listed, *sorted(grouped)]):
            frames = grouped.get(name, {})
            edits = {frame: _edits_from_values(frames[frame]) for frame in sorted(frames)}
            face = self._matcher.record(name).with_edits(edits)
            if face.edits or name in listed:
                faces.append(face)
        if self._matcher.listed is None and not faces:
            return None
        return tuple(faces)

    def _rating_field(self, entry: Entry) -> Field:
        """Return the field of an entry's rating, which is specific to its face, edits and model."""
        face = entry.face
        if face is None:
            return Field("rating")
        # Version 3 had no shared pins, and its digests must stay valid.
        edits = {
            frame: {name: value for name, value in vars(e).items() if value or name != "shared"}
            for frame, e in face.edits.items()
        }
        model = [entry.model.fingerprint] if entry.model else []
        return Field("rating", digest([self._matcher.register(face), edits, *model]))

    def changes_to(self, old: Entry, new: Entry) -> list[Change]:
        """Return the changes that turn this state, whose entry is `old`, into the entry `new`."""
        changes = self._face_changes(old, new)
        wanted: dict[Field, Any] = {
            APPROVED: flag_value(new.approved),
            EXCLUDED: flag_value(new.excluded),
            CHOSEN: None if new.chosen == 0 else new.chosen,
            IGNORES_MIRROR_FLAG: flag_value(new.ignores_mirror_flag),
        }
        for index in {*old.models, *new.models}:
            wanted[Field(MODEL.kind, str(index))] = new.models.get(index)
        if new.quality is not None or new.note:
            wanted[self._rating_field(new)] = new.quality, new.note
        elif old.note:
            wanted[self._rating_field(new)] = None
        if new.quality is not None and new.uncertainty is not None:
            wanted[Field("uncertainty", self._rating_field(new).of)] = new.uncertainty
        return changes + self.differences(wanted)

    def _face_changes(self, old: Entry, new: Entry) -> list[Change]:
        """Return the changes to the list of faces and to their edits."""
        names = None if new.faces is None else [self._matcher.register(f) for f in new.faces]
        if names == self._matcher.listed:
            return self.differences(self._edited_fields(old, new))
        face_lists: dict[Field, Any] = {f: None for f in self.values if f.kind == "faces"}
        if names is not None:
            face_lists[Field("faces", " ".join(names))] = True
        changes = self.differences(face_lists)
        # Existing edits attach to the new list's faces, so compare with the state after that.
        draft = Revision(
            id="", time=0, user="", input="", action="edit", target=None, text=encode(changes)
        )
        relisted = InputState([*self._revisions, draft], self._tracks)
        before = Entry(new.path, relisted._faces())
        return changes + relisted.differences(relisted._edited_fields(before, new))

    def _edited_fields(self, old: Entry, new: Entry) -> dict[Field, Any]:
        """Return the new value of each landmark field, in the frames whose edits were replaced."""
        old_edits = {self._matcher.register(face): face.edits for face in old.faces or ()}
        new_edits = {self._matcher.register(face): face.edits for face in new.faces or ()}
        wanted: dict[Field, Any] = {}
        for name in {**old_edits, **new_edits}:
            old_frames = old_edits.get(name, {})
            new_frames = new_edits.get(name, {})
            for frame in sorted({*old_frames, *new_frames}):
                if old_frames.get(frame) is new_frames.get(frame):
                    continue
                before = old_frames.get(frame, Edits())
                after = new_frames.get(frame, Edits())
                for j in sorted({*before.pins, *before.hidden, *after.pins, *after.hidden}):
                    wanted[Field("pin", name, frame, j)] = _pin_value(after, j)
                    wanted[Field("hidden", name, frame, j)] = flag_value(j in after.hidden)
                    wanted[Field("reach", name, frame, j)] = after.reach.get(j)
                    wanted[Field("ends", name, frame, j)] = flag_value(j in after.ends)
        return wanted

    def differences(self, wanted: dict[Field, Any]) -> list[Change]:
        """Return the changes that give these fields the `wanted` values, where they differ."""
        changes = (Change(field, self.values.get(field), new) for field, new in wanted.items())
        return [change for change in changes if change.before != change.after]

    def restoring_changes(self) -> list[Change]:
        """Return the changes that restore the user's value in each conflict, and unapprove."""
        if not self.conflicts:
            return []
        changes = [
            Change(conflict.field, self.values.get(conflict.field), conflict.mine)
            for conflict in self.conflicts.values()
        ]
        return changes + self.differences({APPROVED: None})

    def applicable_changes(self, changes: Iterable[Change]) -> list[Change]:
        """Return those changes of an undo or redo whose fields nobody has changed since."""
        resolved = (
            change._replace(field=self._matcher.resolve(change.field)) for change in changes
        )
        return [change for change in resolved if self.values.get(change.field) == change.before]


def _pin_value(edits: Edits, landmark: int) -> tuple[float, ...] | None:
    """Return a pin's stored value: its x and y, and then those that its neighbours follow."""
    if landmark not in edits.pins:
        return None
    return (*edits.pins[landmark], *edits.shared.get(landmark, ()))


def _edits_from_values(values: dict[str, dict[int, Any]]) -> Edits:
    """Build one frame's edits from its values by kind of field and by landmark."""
    pins = {j: value[:2] for j, value in values["pin"].items()}
    shared = {j: value[2:] for j, value in values["pin"].items() if value[2:]}
    reach = {j: count for j, count in values["reach"].items() if j in pins}
    ends = frozenset(values["ends"].keys() & pins)
    return Edits(pins, frozenset(values["hidden"]), reach, ends, shared)
