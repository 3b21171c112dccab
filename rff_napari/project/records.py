"""The immutable records of a project: its inputs, the faces in them, and their face models."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import Landmarks
from ..facemodel.load import load_model
from ..facemodel.model import FaceModel
from ..io.fingerprint import Fingerprint
from ..trust.quality import WARNING_QUALITY
from ..video.smoothed_track import SmoothedTrack
from ..video.track import Track
from .edits import Edits
from .keyframes import in_effect

SAME_FACE_DISTANCE = 0.4  # face sizes; two records with centres closer than this are the same face


@dataclass(frozen=True)
class ModelChoice:
    """A choice of face model: its path (None for the built-in one), name and fingerprint."""

    path: Path | None = None
    name: str = "built-in"
    fingerprint: str | None = None

    @classmethod
    def from_model(cls, path: Path | None, model: FaceModel) -> ModelChoice:
        """Return the choice that identifies `model`, which was loaded from `path`."""
        return cls(path, model.name, model.fingerprint)

    def load(self) -> FaceModel:
        """Load the model. Raise `RffError` if its file no longer has the chosen fingerprint."""
        model = load_model(self.path)
        if self.path and self.fingerprint not in (None, model.fingerprint):
            raise RffError(f"{self.path} is no longer the model that was chosen; choose it again")
        return model


@dataclass(frozen=True, eq=False)
class FaceRecord:
    """One face: its `track` as detected (a single frame for a photo), and its edits by frame.

    `origin` is "detected", or "given" for points that were loaded or placed by hand.
    """

    track: Track
    edits: Mapping[int, Edits] = field(default_factory=dict)
    origin: str = "detected"

    @classmethod
    def from_landmarks(cls, landmarks: Landmarks, origin: str = "detected") -> FaceRecord:
        """Return the record of a face in a photo. Its pinned and hidden points become edits."""
        track = Track(landmarks.without_pins().points[None], np.zeros(1), landmarks.scheme)
        return cls(track, origin=origin).with_edits({0: Edits.of(landmarks)})

    @property
    def is_edited(self) -> bool:
        """Whether the record holds work that detecting again would not bring back."""
        return bool(self.edits) or self.origin != "detected"

    def edits_at(self, frame: int) -> Edits:
        """Return the edits that were made in a frame, which may be empty."""
        return self.edits.get(frame, Edits())

    def with_edits(self, changed: Mapping[int, Edits]) -> FaceRecord:
        """Return the record with the edits of these frames replaced. Empty edits are dropped."""
        merged = {**self.edits, **changed}
        return replace(self, edits={frame: edits for frame, edits in merged.items() if edits})

    def edited_landmarks(self, smoothed: SmoothedTrack) -> dict[int, Landmarks]:
        """Return a clip's smoothed landmarks with the edits applied, for the frames with any."""
        return {
            frame: edits.applied_to(smoothed.landmarks(frame))
            for frame, edits in in_effect(self.edits, smoothed.points).items()
        }

    def has_track_of(self, other: FaceRecord) -> bool:
        """Return whether both records have the same landmarks before edits."""
        if self.track is other.track:
            return True
        return (
            self.origin == other.origin
            and self.track.scheme == other.track.scheme
            and np.array_equal(self.track.points, other.track.points, equal_nan=True)
        )

    def equals(self, other: FaceRecord) -> bool:
        """Return whether both records have the same landmarks and the same edits."""
        return self is other or (self.edits == other.edits and self.has_track_of(other))

    def detected(self) -> Landmarks:
        """Return a photo's landmarks without the edits."""
        return self.track.landmarks(0)

    def bounds(self, frame: int | None = None) -> np.ndarray:
        """Return the bounding box [[min x, min y], [max x, max y]] of the face, in pixels.

        By default it is taken in the first frame that has the face.
        """
        if frame is None:
            frame = int(self.track.found.argmax())
        points = self.track.points[frame, :, :2]
        return np.array([points.min(axis=0), points.max(axis=0)])

    def distance_to(self, other: FaceRecord) -> float:
        """Return the distance between the faces' centres, in units of the larger face's size.

        It is measured in the middle one of the frames that have both, and is infinite if none has.
        """
        if len(self.track.times) != len(other.track.times):
            return np.inf
        shared = np.flatnonzero(self.track.found & other.track.found)
        if not shared.size:
            return np.inf
        box, other_box = (face.bounds(shared[len(shared) // 2]) for face in (self, other))
        size = max(np.ptp(box, axis=0).max(), np.ptp(other_box, axis=0).max())
        return float(np.linalg.norm(box.mean(axis=0) - other_box.mean(axis=0)) / size)

    def overlaps(self, other: FaceRecord) -> bool:
        """Return whether both records are of one face: in the same place at the same time."""
        return self.distance_to(other) < SAME_FACE_DISTANCE


@dataclass(frozen=True, eq=False)
class Finding:
    """What is at an entry's path now.

    Attributes
    ----------
    fingerprint
        That of the file there; None if it is missing or cannot be read.
    change
        How that file differs from the entry's content; empty if it does not, or if nobody knows.
    can_carry
        Whether it is the same picture or footage, so that the edits can be carried over.
    times
        If a clip has changed, the (T,) times of its frames now.
    elsewhere
        Other paths in the same folder that have the entry's content, if its own has not.
    """

    fingerprint: Fingerprint | None = None
    change: str = ""
    can_carry: bool = False
    times: np.ndarray | None = None
    elsewhere: tuple[Path, ...] = ()


@dataclass(frozen=True, eq=False)
class Entry:
    """One photo or clip of a project.

    Attributes
    ----------
    path
        The input's file, or its folder of frames.
    faces
        Its faces; None until it has been searched.
    chosen
        The index of the face that is shown and edited.
    approved
        Whether the user has approved the result.
    quality
        The chosen face's quality, from 0 to 1; None if it has not been rated.
    note
        The warnings, or the cause of a failure.
    ignores_mirror_flag
        Whether it is a video from a version 1 project whose points have yet to be converted; see
        `mirror_flag`.
    excluded
        Whether it is left out of exports. It stays in the list.
    uncertainty
        The chosen face's `summary` of its landmarks' expected errors in mm, or None. It is
        rated along with the quality.
    models
        By a face's index: the model that it has instead of the project's, such as a person's head.
    fingerprint
        The content that the faces were found in; None if that has not been recorded yet.
    changed
        Set if the file at `path` was found to have other content. This is not stored.
    """

    path: Path
    faces: tuple[FaceRecord, ...] | None = None
    chosen: int = 0
    approved: bool = False
    quality: float | None = None
    note: str = ""
    ignores_mirror_flag: bool = False
    excluded: bool = False
    uncertainty: float | None = None
    models: Mapping[int, ModelChoice] = field(default_factory=dict)
    fingerprint: Fingerprint | None = None
    changed: Finding | None = None

    @property
    def face(self) -> FaceRecord | None:
        """The chosen face, or None if there are no faces."""
        return self.faces[self.chosen] if self.faces else None

    @property
    def model(self) -> ModelChoice | None:
        """The chosen face's own model, or None if it has the project's."""
        return self.models.get(self.chosen)

    @property
    def state(self) -> str:
        """The review state: "untouched", "edited", "approved", "excluded" or "changed"."""
        if self.excluded:
            return "excluded"
        if self.changed:
            return "changed"
        if self.approved:
            return "approved"
        return "edited" if any(face.is_edited for face in self.faces or ()) else "untouched"

    @property
    def doubt(self) -> tuple[bool, float, float]:
        """A key that is highest for the entry that most needs a look.

        Those with a warning come first, by quality. The others follow by uncertainty.
        """
        if self.quality is None:
            return False, -1.0, -1.0
        has_warning = self.quality < WARNING_QUALITY
        return has_warning, 0.0 if has_warning else self.uncertainty or 0.0, -self.quality

    @property
    def holds_work(self) -> bool:
        """Whether dropping the entry would lose something that the user did."""
        is_edited = any(face.is_edited for face in self.faces or ())
        has_choice = bool(self.models or (self.faces and self.chosen))
        return self.approved or self.excluded or is_edited or has_choice

    def has_work_of(self, other: Entry) -> bool:
        """Return whether both entries have the same faces, edits and choices of the user."""
        faces = self.faces or ()
        other_faces = other.faces or ()
        return (
            self.approved == other.approved
            and self.excluded == other.excluded
            and self.chosen == other.chosen
            and self.models == other.models
            and len(faces) == len(other_faces)
            and all(map(FaceRecord.equals, faces, other_faces, strict=True))
        )

    def with_face(self, face: FaceRecord) -> Entry:
        """Return the entry with its chosen face replaced, and any approval withdrawn."""
        faces = list(self.faces or [face])
        chosen = self.chosen if self.faces else 0
        faces[chosen] = face
        return replace(self, faces=tuple(faces), chosen=chosen, approved=False)

    def with_model(self, model: ModelChoice | None) -> Entry:
        """Return the entry with the chosen face's own model set, and any approval withdrawn."""
        if model == self.model:
            return self
        models = {index: own for index, own in {**self.models, self.chosen: model}.items() if own}
        return replace(self, models=models, approved=False)

    def with_new_face(self, face: FaceRecord) -> Entry:
        """Return the entry with `face` added and chosen.

        It replaces a face in the same place, and inherits that face's edits.
        """
        faces = list(self.faces or ())
        index = next((k for k, old in enumerate(faces) if old.overlaps(face)), len(faces))
        if index < len(faces):
            earlier = faces[index].edits
            face = face.with_edits({k: face.edits_at(k).on_top_of(earlier[k]) for k in earlier})
        faces[index : index + 1] = [face]
        return replace(self, faces=tuple(faces), chosen=index, approved=False, note="")

    def with_detections(self, found: list[FaceRecord]) -> Entry:
        """Return the entry with its faces replaced by newly detected ones.

        Edits move to the detection in the same place. An edited face without such a match is kept.
        """
        faces: list[FaceRecord] = []
        chosen = 0
        unmatched = list(found)
        for index, old in enumerate(self.faces or ()):
            match = next((new for new in unmatched if new.overlaps(old)), None)
            if match is not None:
                unmatched.remove(match)
            if match is not None or old.is_edited:
                if index == self.chosen:
                    chosen = len(faces)
                faces.append(old if match is None else match.with_edits(old.edits))
        faces += unmatched
        if self.faces is None and self.chosen < len(faces):  # a manifest chose it beforehand
            chosen = self.chosen
        return replace(
            self, faces=tuple(faces), chosen=chosen, note="" if faces else "no face found"
        )
