"""From an input's revisions to its entry, and from a changed entry to the changes to store."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.digest import digest
from ..core.landmarks import LABELS
from ..video.track import Track
from .edits import Edits
from .history import UNDOABLE, Change, Field, Revision, track_id
from .records import SAME_PLACE, Entry, FaceRecord

APPROVED = Field("approved")
EXCLUDED = Field("excluded")
CHOSEN = Field("chosen")
REMOVED = Field("removed")
SHOWN = Field("shown")
IGNORES_MIRROR_FLAG = Field("ignores mirror flag")


@dataclass(frozen=True)
class Conflict:
    """A `field` that this user set to `mine`, and the revision that replaced that value.

    If `by` is a conversion, then `mine` is the value in another copy of the old project.
    """

    field: Field
    mine: Any
    by: Revision

    def __str__(self) -> str:
        _, _, frame, landmark = self.field
        if landmark is None:
            return "the whole face"
        return f"{LABELS[landmark]} in frame {frame}" if frame else LABELS[landmark]


class InputState:
    """The values in effect after some revisions, and what one `user` can undo and take back.

    A face is named after the track that it starts from. Windows that search a photo on their own
    may get slightly different tracks, and so does a second search. Tracks in the same place are
    taken for one face, so that an edit of any of them applies to it. Ratings from before
    `rated_since` were made with other settings, and do not count.
    """

    def __init__(
        self,
        revisions: list[Revision],
        tracks: dict[str, Track],
        user: str = "",
        rated_since: int = 0,
    ) -> None:
        self._tracks, self._user, self._rated_since = tracks, user, rated_since
        self._listed = self._merged_lists(revisions)
        self._same_face = {name: name for name in self._listed or ()}
        self._revisions: list[Revision] = []
        self._mine: dict[Field, Any] = {}
        self._my_list: Field | None = None
        self.values: dict[Field, Any] = {}
        self.undoable: dict[str, Revision] = {}
        self.redoable: dict[str, Revision] = {}
        self.conflicts: dict[Field, Conflict] = {}
        for revision in revisions:
            self.apply(revision)

    @property
    def first_time(self) -> int:
        """That of the earliest revision."""
        return self._revisions[0].time if self._revisions else 0

    @property
    def time(self) -> int:
        """That of the latest revision."""
        return self._revisions[-1].time if self._revisions else 0

    def _face(self, name: str) -> FaceRecord:
        origin, _, track = name.partition(":")
        return FaceRecord(self._tracks[track], origin=origin)

    def _name(self, face: FaceRecord) -> str:
        self._tracks.setdefault(track_id(face.track), face.track)
        return f"{face.origin}:{track_id(face.track)}"

    def _nearest(self, name: str, others: Iterable[str]) -> str | None:
        face = self._face(name)
        distances = {other: face.distance_to(self._face(other)) for other in others}
        near = [other for other, distance in distances.items() if distance < SAME_PLACE]
        return min(near, key=lambda other: distances[other], default=None)

    def _merged_lists(self, revisions: list[Revision]) -> list[str] | None:
        """The faces in order; None if nobody has searched.

        Each list of faces is a field of its own, so lists that were made at the same time are all
        in effect. The latest that a user made gives the numbers, or else the earliest computed.
        """
        ranks: dict[Field, tuple[bool, int]] = {}
        for revision in revisions:
            is_computed = revision.action == "compute"
            for field, _, after in revision.changes:
                if field.kind == "faces" and after:
                    rank = is_computed, revision.time if is_computed else -revision.time
                    ranks[field] = min(rank, ranks.get(field, rank))
                elif field.kind == "faces":
                    ranks.pop(field, None)
        if not ranks:
            return None
        merged: list[str] = []
        for field in sorted(ranks, key=lambda field: ranks[field]):
            free = [name for name in merged if name not in field.faces]
            for name in [name for name in field.faces if name not in merged]:
                same = self._nearest(name, free)
                if same is None:
                    merged.append(name)
                    continue
                free.remove(same)
                if _is_given(name) and not _is_given(same):
                    merged[merged.index(same)] = name
        return merged

    def _resolved(self, field: Field) -> Field:
        """A landmark's field, under the name that its face has now."""
        if field.landmark is None:
            return field
        if field.of not in self._same_face:
            known = dict.fromkeys(self._same_face.values())
            self._same_face[field.of] = self._nearest(field.of, known) or field.of
        name = self._same_face[field.of]
        return field if name == field.of else field._replace(of=name)

    def apply(self, revision: Revision) -> None:
        """Take in a later revision. One that changes the list of faces needs a new state."""
        self._revisions.append(revision)
        is_my_edit = revision.user == self._user and revision.action in UNDOABLE
        if is_my_edit:
            self._note_step(revision)
        for change in revision.changes:
            field = self._resolved(change.field)
            if field.kind in ("pin", "hidden"):
                self._note_landmark(field, change, revision, is_my_edit)
            elif field.kind == "faces" and change.after:
                self._note_list(field, revision, is_my_edit)
            elif field.kind == "accepted" and revision.user == self._user:
                self._accept(field.of)
            if change.after is None or (
                field.kind == "rating" and revision.time < self._rated_since
            ):
                self.values.pop(field, None)
            else:
                self.values[field] = change.after

    def _note_step(self, revision: Revision) -> None:
        if revision.action == "edit":
            self.undoable[revision.id] = revision
            self.redoable.clear()
            return
        source, target = self.undoable, self.redoable
        if revision.action == "redo":
            source, target = target, source
        if edit := source.pop(revision.target or "", None):
            target[edit.id] = edit

    def _note_landmark(self, field: Field, change: Change, by: Revision, is_my_edit: bool) -> None:
        """One's own edit overrules too, if it was made in a window that had not seen the first."""
        mine, current = self._mine.get(field), self.values.get(field)
        is_unseen = mine == current != change.before
        if by.action == "convert":  # nobody knows which of two old copies is the later
            earlier = self.conflicts.pop(field, None)
            other = current if current != change.before else earlier and earlier.mine
            if other not in (None, change.after):
                self.conflicts[field] = Conflict(field, other, by)
        elif mine not in (None, change.after) and (is_unseen or not is_my_edit):
            self.conflicts[field] = Conflict(field, mine, by)
        else:
            self.conflicts.pop(field, None)
        if is_my_edit:
            self._mine[field] = change.after

    def _note_list(self, field: Field, by: Revision, is_my_edit: bool) -> None:
        if is_my_edit:
            self.conflicts.pop(self._my_list or field, None)
            self._my_list = field
        elif self._my_list and by.action in UNDOABLE:
            given = set(filter(_is_given, self._my_list.faces))
            if given - set(self._listed or ()):
                self.conflicts[self._my_list] = Conflict(self._my_list, True, by)

    def _accept(self, revision_id: str) -> None:
        for field in [field for field, case in self.conflicts.items() if case.by.id == revision_id]:
            del self.conflicts[field]
            self._mine.pop(field, None)
            if field == self._my_list:
                self._my_list = None

    def entry(self, path: Path) -> Entry | None:
        """None if the input was taken off the list, and holds no work."""
        faces = self._faces()
        chosen = self.values.get(CHOSEN, 0)
        entry = Entry(
            path,
            faces,
            min(chosen, len(faces) - 1) if faces else chosen,
            APPROVED in self.values,
            ignores_mirror_flag=IGNORES_MIRROR_FLAG in self.values,
            excluded=EXCLUDED in self.values,
        )
        if not self._revisions or (REMOVED in self.values and not entry.holds_work):
            return None
        quality, note = self.values.get(self._rating_field(entry), (None, ""))
        return replace(entry, quality=quality, note=note)

    def _faces(self) -> tuple[FaceRecord, ...] | None:
        """The listed faces, and after them any other that someone has edited."""
        found: dict[str, dict[int, dict[str, dict[int, Any]]]] = {}
        for (kind, name, frame, landmark), value in self.values.items():
            if frame is not None and landmark is not None:
                frames = found.setdefault(name, {})
                frames.setdefault(frame, defaultdict(dict))[kind][landmark] = value
        faces = []
        for name in dict.fromkeys([*(self._listed or ()), *sorted(found)]):
            edits = {frame: _edits(own) for frame, own in sorted(found.get(name, {}).items())}
            face = self._face(name).with_edits(edits)
            if face.edits or name in (self._listed or ()):
                faces.append(face)
        return None if self._listed is None and not faces else tuple(faces)

    def _rating_field(self, entry: Entry) -> Field:
        """A rating holds only for the face and the edits that it was computed from."""
        face = entry.face
        return Field("rating", digest([self._name(face), face.edits]) if face else "")

    def changes_to(self, old: Entry, new: Entry) -> list[Change]:
        """What turns this state, whose entry is `old`, into the entry `new`."""
        names = None if new.faces is None else [self._name(face) for face in new.faces]
        if names == self._listed:
            changes = self.differences(self._edited_fields(old, new))
        else:
            lists = {field: None for field in self.values if field.kind == "faces"}
            listing = {} if names is None else {Field("faces", " ".join(names)): True}
            changes = self.differences({**lists, **listing})
            draft = Revision("", 0, "", "", "edit", tuple(changes))
            relisted = InputState([*self._revisions, draft], self._tracks)
            before = Entry(new.path, relisted._faces())
            changes += relisted.differences(relisted._edited_fields(before, new))
        wanted: dict[Field, Any] = {
            APPROVED: new.approved or None,
            EXCLUDED: new.excluded or None,
            CHOSEN: new.chosen or None,
            IGNORES_MIRROR_FLAG: new.ignores_mirror_flag or None,
        }
        if new.quality is not None or new.note:
            wanted[self._rating_field(new)] = new.quality, new.note
        elif old.note:
            wanted[self._rating_field(new)] = None
        return changes + self.differences(wanted)

    def _edited_fields(self, old: Entry, new: Entry) -> dict[Field, Any]:
        """The wanted value of each field of the landmarks that differ."""
        before, after = ({self._name(face): face for face in e.faces or ()} for e in (old, new))
        wanted: dict[Field, Any] = {}
        for name in {**before, **after}:
            sides = [side[name].edits if name in side else {} for side in (before, after)]
            for frame in sorted({*sides[0], *sides[1]}):
                if sides[0].get(frame) is sides[1].get(frame):
                    continue
                was, now = (side.get(frame, Edits()) for side in sides)
                for j in sorted({*was.pins, *was.hidden, *now.pins, *now.hidden}):
                    wanted[Field("pin", name, frame, j)] = now.pins.get(j)
                    wanted[Field("hidden", name, frame, j)] = j in now.hidden or None
                    wanted[Field("reach", name, frame, j)] = now.reach.get(j)
                    wanted[Field("ends", name, frame, j)] = j in now.ends or None
        return wanted

    def differences(self, wanted: dict[Field, Any]) -> list[Change]:
        """The changes that give these fields these values."""
        changes = (Change(field, self.values.get(field), new) for field, new in wanted.items())
        return [change for change in changes if change.before != change.after]

    def changes_back(self) -> list[Change]:
        """What gives the `conflicts` fields this user's values again, and withdraws an approval."""
        cases = self.conflicts.values()
        changes = [Change(case.field, self.values.get(case.field), case.mine) for case in cases]
        return changes and changes + self.differences({APPROVED: None})

    def still_possible(self, changes: Iterable[Change]) -> list[Change]:
        """For undo and redo: those whose field nobody else has changed in the meantime."""
        resolved = (change._replace(field=self._resolved(change.field)) for change in changes)
        return [change for change in resolved if self.values.get(change.field) == change.before]


def _is_given(name: str) -> bool:
    return not name.startswith("detected:")


def _edits(values: dict[str, dict[int, Any]]) -> Edits:
    """One frame's edits, from each kind of field's values by landmark."""
    pins = values["pin"]
    reach = {j: count for j, count in values["reach"].items() if j in pins}
    return Edits(pins, frozenset(values["hidden"]), reach, frozenset(values["ends"].keys() & pins))
