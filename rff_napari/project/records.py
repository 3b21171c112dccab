"""The immutable records of a project: its inputs, and the faces in them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..core.landmarks import Landmarks
from ..video.smoothed_track import SmoothedTrack
from ..video.track import Track
from .edits import Edits
from .keyframes import in_effect

SAME_PLACE = 0.4  # face sizes between the centres of two records of one face, at most


@dataclass(frozen=True, eq=False)
class FaceRecord:
    """One face: its `track` as detected (a single frame for a photo), and its edits by frame.

    `origin` is "detected", or "given" for points that were loaded or placed by hand.
    """

    track: Track
    edits: Mapping[int, Edits] = field(default_factory=dict)
    origin: str = "detected"

    @classmethod
    def of_photo(cls, marks: Landmarks, origin: str = "detected") -> FaceRecord:
        """A record that keeps the landmarks' pinned and hidden points as edits."""
        pins = {j: tuple(marks.points[j, :2]) for j in np.flatnonzero(marks.pinned).tolist()}
        edits = Edits().pin(pins).hide(np.flatnonzero(marks.hidden))
        track = Track(marks.points[None], np.zeros(1), marks.scheme)
        return cls(track, origin=origin).with_edits({0: edits})

    @property
    def is_edited(self) -> bool:
        """Whether it holds work that detecting again would not bring back."""
        return bool(self.edits) or self.origin != "detected"

    def edits_at(self, frame: int) -> Edits:
        """A frame's edits, possibly none."""
        return self.edits.get(frame, Edits())

    def with_edits(self, changed: Mapping[int, Edits]) -> FaceRecord:
        """The record with these frames' edits replaced."""
        merged = {**self.edits, **changed}
        return replace(self, edits={frame: edits for frame, edits in merged.items() if edits})

    def edited_landmarks(self, smoothed: SmoothedTrack) -> dict[int, Landmarks]:
        """A clip's steady landmarks with their edits, in the frames that have any."""
        edits = in_effect(self.edits, smoothed.points)
        return {frame: own.applied_to(smoothed.landmarks(frame)) for frame, own in edits.items()}

    def has_track_of(self, other: FaceRecord) -> bool:
        """Whether both start from the same points."""
        ours, theirs = self.track, other.track
        return ours is theirs or (
            (self.origin, ours.scheme) == (other.origin, theirs.scheme)
            and np.array_equal(ours.points, theirs.points, equal_nan=True)
        )

    def equals(self, other: FaceRecord) -> bool:
        """Whether their edits are the same too."""
        return self is other or (self.edits == other.edits and self.has_track_of(other))

    def detected(self) -> Landmarks:
        """A photo's landmarks without edits."""
        return self.track.landmarks(0)

    def bounds(self, frame: int | None = None) -> np.ndarray:
        """(2, 2): the low and high corner of the face; by default in the first frame with it."""
        points = self.track.points[self.track.found.argmax() if frame is None else frame, :, :2]
        return np.array([points.min(axis=0), points.max(axis=0)])

    def distance_to(self, other: FaceRecord) -> float:
        """Between their centres, in face sizes; infinite if they never appear together."""
        if len(self.track.times) != len(other.track.times):
            return np.inf
        shared = np.flatnonzero(self.track.found & other.track.found)
        if not shared.size:
            return np.inf
        ours, theirs = (face.bounds(shared[len(shared) // 2]) for face in (self, other))
        size = max(np.ptp(ours, axis=0).max(), np.ptp(theirs, axis=0).max())
        return float(np.linalg.norm(ours.mean(axis=0) - theirs.mean(axis=0)) / size)

    def overlaps(self, other: FaceRecord) -> bool:
        """Whether both records are of the same face: in the same place at the same time."""
        return self.distance_to(other) < SAME_PLACE


@dataclass(frozen=True, eq=False)
class Entry:
    """A photo or clip. `faces` is None until it has been searched; `note` says what went wrong.

    One that is `excluded` stays in the list, but is left out of exports.
    `ignores_mirror_flag` marks a video from a version 1 project whose points have yet to be
    converted; see `mirror_flag`.
    """

    path: Path
    faces: tuple[FaceRecord, ...] | None = None
    chosen: int = 0
    approved: bool = False
    quality: float | None = None
    note: str = ""
    ignores_mirror_flag: bool = False
    excluded: bool = False

    @property
    def face(self) -> FaceRecord | None:
        """The chosen face."""
        return self.faces[self.chosen] if self.faces else None

    @property
    def state(self) -> str:
        """One of untouched, edited, approved and excluded."""
        if self.excluded:
            return "excluded"
        if self.approved:
            return "approved"
        return "edited" if any(face.is_edited for face in self.faces or ()) else "untouched"

    @property
    def holds_work(self) -> bool:
        """Whether losing it would lose something that the user did."""
        return self.state != "untouched" or bool(self.faces and self.chosen)

    def has_work_of(self, other: Entry) -> bool:
        """Whether they differ only in what is computed from the rest."""
        ours, theirs = self.faces or (), other.faces or ()
        choices = [(entry.approved, entry.excluded, entry.chosen) for entry in (self, other)]
        if choices[0] != choices[1] or len(ours) != len(theirs):
            return False
        return all(map(FaceRecord.equals, ours, theirs))

    def with_face(self, face: FaceRecord) -> Entry:
        """The entry with its chosen face replaced. A change withdraws an approval."""
        faces, chosen = list(self.faces or [face]), self.chosen if self.faces else 0
        faces[chosen] = face
        return replace(self, faces=tuple(faces), chosen=chosen, approved=False)

    def with_new_face(self, face: FaceRecord) -> Entry:
        """Add and choose a face. It replaces one in the same place, and inherits its edits."""
        faces = list(self.faces or ())
        place = next((k for k, old in enumerate(faces) if old.overlaps(face)), len(faces))
        if place < len(faces) and not face.edits:
            face = face.with_edits(faces[place].edits)
        faces[place : place + 1] = [face]
        return replace(self, faces=tuple(faces), chosen=place, approved=False, note="")

    def with_detections(self, found: list[FaceRecord]) -> Entry:
        """New detections. Edits stay with their faces, and edited faces are never dropped."""
        faces, chosen, rest = list[FaceRecord](), 0, list(found)
        for index, old in enumerate(self.faces or ()):
            match = next((new for new in rest if new.overlaps(old)), None)
            if match is not None:
                rest.remove(match)
            if match is not None or old.is_edited:
                chosen = len(faces) if index == self.chosen else chosen
                faces.append(old if match is None else match.with_edits(old.edits))
        faces += rest
        if self.faces is None and self.chosen < len(faces):  # as a manifest asked for
            chosen = self.chosen
        return replace(
            self, faces=tuple(faces), chosen=chosen, note="" if faces else "no face found"
        )
