"""The tracks that a project's revisions refer to, in their stored form."""

import hashlib
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..core.digest import LENGTH, digest
from ..core.landmarks import LANDMARK_COUNT
from ..video.track import Track

NUMBER = np.dtype("<f8")

_ids: WeakKeyDictionary[Track, str] = WeakKeyDictionary()


def track_id(track: Track) -> str:
    """Return the digest of a track. It is stored, so how it is computed is part of the format."""
    if track not in _ids:
        _ids[track] = digest([track.scheme, track.points, track.times, track.evidence])
    return _ids[track]


class StoredTrack(NamedTuple):
    """A `Track` with its arrays as bytes."""

    scheme: str
    points: bytes
    times: bytes
    evidence: bytes | None

    @classmethod
    def of(cls, track: Track) -> StoredTrack:
        """Return the stored form of a track."""
        points, times = (array.astype(NUMBER).tobytes() for array in (track.points, track.times))
        evidence = None if track.evidence is None else track.evidence.astype(NUMBER).tobytes()
        return cls(track.scheme, points, times, evidence)

    def decoded(self) -> Track:
        """Return the track. Raise `ValueError` if the sizes of its arrays do not agree."""
        times = np.frombuffer(self.times, NUMBER).copy()
        points = np.frombuffer(self.points, NUMBER).reshape(len(times), LANDMARK_COUNT, 3).copy()
        evidence = None
        if self.evidence is not None:
            evidence = np.frombuffer(self.evidence, NUMBER).reshape(len(times), -1).copy()
        return Track(points, times, self.scheme, evidence)

    def has_id(self, name: str) -> bool:
        """Return whether `name` is this track's `track_id`. A photo's is not decoded for that."""
        shape = f"(1, {LANDMARK_COUNT}, 3)"
        as_photo = f"[{self.scheme!a},{shape}".encode(), self.points, b"(1,)", self.times, b"None,]"
        quick = hashlib.sha256(b"".join(as_photo)).hexdigest()[:LENGTH]
        return (self.evidence is None and quick == name) or track_id(self.decoded()) == name


class Tracks:
    """A project's tracks by their ids. Each is decoded when it is first asked for."""

    def __init__(self) -> None:
        self.stored: dict[str, StoredTrack] = {}
        self._decoded: dict[str, Track] = {}

    def __getitem__(self, name: str) -> Track:
        if name not in self._decoded:
            self._decoded[name] = self.stored[name].decoded()
            _ids[self._decoded[name]] = name
        return self._decoded[name]

    def add(self, track: Track) -> str:
        """Add a track if it is new, and return its id."""
        name = track_id(track)
        if name not in self.stored:
            self.stored[name] = StoredTrack.of(track)
            self._decoded[name] = track
        return name
