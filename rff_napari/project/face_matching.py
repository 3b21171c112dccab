"""Deciding which of the tracks in an input's revisions are the same face.

A face is named `origin:track id`, after the track that it starts from. Windows that search a photo
independently may get slightly different tracks, and so does a second search. Tracks in the same
place are treated as one face, so that an edit of any of them applies to it.
"""

from collections.abc import Iterable

from .records import SAME_FACE_DISTANCE, FaceRecord
from .revisions import Field, Revision
from .tracks import Tracks


class FaceMatcher:
    """Merges the face lists in one input's revisions, and maps other faces' names onto the result.

    `listed` holds the names of the faces in order, or None if nobody has searched the input.
    """

    def __init__(self, revisions: list[Revision], tracks: Tracks) -> None:
        self._tracks = tracks
        self.listed = self._merge_lists(_lists_in_effect(revisions))
        self._canonical_names = {name: name for name in self.listed or ()}

    def record(self, name: str) -> FaceRecord:
        """Return the face of this name, without edits."""
        origin, _, track = name.partition(":")
        return FaceRecord(self._tracks[track], origin=origin)

    def register(self, face: FaceRecord) -> str:
        """Add a face's track to the tracks if it is new, and return the face's name."""
        return f"{face.origin}:{self._tracks.add(face.track)}"

    def resolve(self, field: Field) -> Field:
        """Return a landmark's field under its face's current name, and any other as it is."""
        if field.landmark is None:
            return field
        if field.of not in self._canonical_names:
            known = dict.fromkeys(self._canonical_names.values())
            self._canonical_names[field.of] = self._nearest(field.of, known) or field.of
        name = self._canonical_names[field.of]
        return field if name == field.of else field._replace(of=name)

    def _nearest(self, name: str, others: Iterable[str]) -> str | None:
        """Return the nearest of `others` that is close enough to be the same face, if any."""
        face = self.record(name)
        distances = {other: face.distance_to(self.record(other)) for other in others}
        near = [other for other, distance in distances.items() if distance < SAME_FACE_DISTANCE]
        return min(near, key=lambda other: distances[other], default=None)

    def _merge_lists(self, face_lists: list[Field]) -> list[str] | None:
        """Return the distinct faces of these lists, in the order in which they first appear.

        Two faces of one list are never merged. A given face replaces a detected one in its place.
        """
        if not face_lists:
            return None
        merged: list[str] = []
        for field in face_lists:
            unmatched = [name for name in merged if name not in field.faces]
            for name in [name for name in field.faces if name not in merged]:
                match = self._nearest(name, unmatched)
                if match is None:
                    merged.append(name)
                    continue
                unmatched.remove(match)
                if is_given(name) and not is_given(match):
                    merged[merged.index(match)] = name
        return merged


def _lists_in_effect(revisions: list[Revision]) -> list[Field]:
    """Return the face lists that are set, in order of precedence.

    Each list is a field of its own, so lists that were made concurrently are all in effect. The
    latest that a user made determines the faces' numbers, or else the earliest that was computed.
    """
    ranks: dict[Field, tuple[bool, int]] = {}
    for revision in revisions:
        is_computed = revision.action == "compute"
        for field, _, after in revision.changes:
            if field.kind == "faces" and after:
                rank = (is_computed, revision.time if is_computed else -revision.time)
                ranks[field] = min(rank, ranks.get(field, rank))
            elif field.kind == "faces":
                ranks.pop(field, None)
    return sorted(ranks, key=lambda field: ranks[field])


def is_given(name: str) -> bool:
    """Return whether the face of this name was loaded or placed by hand, rather than detected."""
    return not name.startswith("detected:")
