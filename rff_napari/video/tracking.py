"""One person's landmarks in every frame of a clip."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from ..detect.faces import DECIMALS, SCHEMES
from ..detect.fan import measure_with_fan
from ..detect.networks import Region, locate_mesh
from ..detect.search import MAX_LEVELS, PRESENT, search_faces
from ..errors import NoFaceError
from ..io.video import read_frames
from ..landmarks import COUNT, Landmarks, from_face_mesh
from ..photo import Photo

THOROUGH_EVERY = 12  # while the face is lost, small faces are searched for in one frame of so many
REMEMBER_EVERY = 25
ALIKE = 0.45  # the Bhattacharyya distance of colours up to which a face may be the same one


@dataclass(frozen=True, eq=False)
class Track:
    """(T, 68, 3) `points`, NaN in frames without the face, at (T,) `times` in seconds."""

    points: np.ndarray
    times: np.ndarray
    scheme: str

    @property
    def found(self) -> np.ndarray:
        """(T,) bool."""
        return ~np.isnan(self.points[:, 0, 0])

    def landmarks(self, frame: int) -> Landmarks:
        """A frame's points as they were detected."""
        return Landmarks(self.points[frame], self.scheme)


class Tracker:
    """Follows a face from frame to frame, and after losing it does not settle for another."""

    def __init__(self, number: int) -> None:
        self._number = number
        self._region: Region | None = None
        self._others: list[Region] = []
        self._colours: np.ndarray | None = None
        self._frame = self._lost_for = 0

    def follow(self, photo: Photo) -> tuple[np.ndarray, Region] | None:
        """The face's 478 points and its crop in the next frame, if it is there."""
        self._frame += 1
        found = self._measure(photo, self._region) if self._region else None
        if found and not self._is_ours(photo, found[1]):
            found = None
        if not found and (region := self._search(photo)):
            found = self._measure(photo, region)
        self._lost_for = 0 if found else self._lost_for + 1
        if found:
            self._region = found[1]
            if self._colours is None or self._frame % REMEMBER_EVERY == 0:
                self._colours = _colours(photo, found[1])
        return found

    @staticmethod
    def _measure(photo: Photo, region: Region) -> tuple[np.ndarray, Region] | None:
        for _ in range(3):  # more than one pass only after a fast move
            mesh, presence = locate_mesh(photo, region)
            if presence < PRESENT:
                return None
            previous, region = region, Region.around(mesh)
            if max(_apart(region, previous), abs(region.side / previous.side - 1) / 2) < 0.06:
                break
        return mesh, region

    def _search(self, photo: Photo) -> Region | None:
        thorough = self._region is None or self._lost_for % THOROUGH_EVERY == 0
        if self._region is None and self._lost_for > THOROUGH_EVERY:
            thorough = self._lost_for % THOROUGH_EVERY == 0
        faces = list(search_faces(photo, MAX_LEVELS if thorough else 2))
        last = self._region
        if last is None:
            ours = faces[self._number - 1 : self._number]
        else:
            ours = sorted(
                (f for f in faces if self._is_ours(photo, f)), key=lambda f: _apart(f, last)
            )
        if ours or last:
            others = [face for face in faces if face not in ours[:1]]
            unseen = [old for old in self._others if not any(map(old.holds_same_face, faces))]
            # A lone stranger is judged by colour afresh each time; it may be ours in other light.
            if self._others or len(faces) > 1:
                self._others = (others + unseen)[:32]
        return ours[0] if ours else None

    def _is_ours(self, photo: Photo, face: Region) -> bool:
        if self._region is None or self._colours is None:
            return True
        distance = _apart(face, self._region)
        if not self._lost_for and distance < 0.15:
            return True
        if any(_apart(face, other) < distance for other in self._others):
            return False
        difference = cv2.compareHist(
            self._colours, _colours(photo, face), cv2.HISTCMP_BHATTACHARYYA
        )
        return bool(difference < ALIKE * (1.5 if distance < 0.5 else 1))


def _apart(a: Region, b: Region) -> float:
    """The distance between two crops, in crop widths."""
    return float(np.hypot(a.x - b.x, a.y - b.y) / b.side)


def _colours(photo: Photo, face: Region) -> np.ndarray:
    patch = photo.crop(face.to_photo(64), 64)[14:50, 18:46]
    return cv2.calcHist([patch], [0, 1, 2], None, [8, 8, 8], [0, 256] * 3)


def track_face(
    path: Path, detector: str, number: int = 1, progress: Callable[[int], None] = lambda _: None
) -> Track:
    """Follow the face with this number, counted from 1 in the first frame that has so many."""
    tracker, times, values = Tracker(number), array("d"), array("d")
    for time, pixels in read_frames(path):
        photo, points = Photo(pixels), np.full((COUNT, 3), np.nan)
        if found := tracker.follow(photo):
            mesh, region = found
            points = measure_with_fan(photo, region) if detector == "fan" else from_face_mesh(mesh)
        times.append(time)
        values.frombytes(points.round(DECIMALS).tobytes())
        progress(len(times))
    track = Track(np.frombuffer(values).reshape(-1, COUNT, 3), np.array(times), SCHEMES[detector])
    if not track.found.any():
        which = "face" if number == 1 else f"face {number}"
        raise NoFaceError(f"no {which} was found in any of the {len(times)} frames")
    return track
