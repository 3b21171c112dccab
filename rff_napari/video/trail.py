"""Following one face from frame to frame, for as long as it is surely the same."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..core.landmarks import COUNT, from_face_mesh
from ..core.photo import Photo
from ..detect.cover import Cover
from ..detect.networks import Look, Region, locate_mesh
from ..detect.opinion import Opinion
from ..detect.search import NO_FACE, PRESENT
from ..trust.evidence import Evidence
from ..trust.verdict import COVERED, MAX_DISAGREEMENT
from .resemblance import Appearance, stored_layout, unit

SETTLED = 0.06  # crop widths; after a larger move the network runs again on its new crop
MIRROR_EVERY = 25  # frames between mirrored passes, while nothing is in doubt
STILL = (
    4.0  # grey levels by which no cell of a `glance` changes while the appearance stays the same
)
FOREHEAD = 0.05  # crop widths by which its middle lies above that of the 68 landmarks
SURELY_PRESENT = 4.0  # log-odds
# The least resemblance to the frame before, across a cut; and to the past second, in a dissolve.
UNCUT, UNCHANGED, MEMORY = 0.75, 0.55, 25


@dataclass(frozen=True, eq=False)
class Sighting:
    """A face in one frame. `signature` is its appearance's, and `glance` that crop, tiny."""

    points: np.ndarray
    region: Region
    evidence: Evidence
    appearance: Appearance
    signature: np.ndarray
    glance: np.ndarray


def sight(photo: Photo, region: Region, before: Sighting | None, frame: int) -> Sighting | None:
    """The face near `region`, if there is one."""
    for _ in range(3):
        look, looked_at = locate_mesh(photo, region), region
        if look.presence < PRESENT:
            return None
        region = Region.around(look.mesh)
        if max(apart(region, looked_at), abs(region.side / looked_at.side - 1) / 2) < SETTLED:
            break
    disagreement = before.evidence.disagreement if before else np.inf
    if _needs_second_look(look, disagreement, frame):
        disagreement = Opinion.of(photo, looked_at, look).disagreement
        if disagreement > NO_FACE:
            return None
    points, cover = from_face_mesh(look.mesh), Cover.seen_in(look)
    evidence = Evidence(look.presence, disagreement, 0.0).with_cover(cover, points)
    glance = cv2.resize(look.crop[16:240:4, 16:240:4], (4, 4), interpolation=cv2.INTER_AREA)
    if before and cv2.norm(glance, before.glance, cv2.NORM_INF) < STILL:
        return replace(before, points=points, region=region, evidence=evidence)
    hiding = cover if evidence.covered > COVERED / 3 else None
    appearance = Appearance.seen_in(
        look, stored_layout(), hiding, before.appearance if before else None
    )
    return Sighting(points, region, evidence, appearance, appearance.signature(), glance)


def _needs_second_look(look: Look, disagreement: float, frame: int) -> bool:
    in_doubt = look.presence < SURELY_PRESENT or disagreement > 0.8 * MAX_DISAGREEMENT
    return in_doubt or frame % MIRROR_EVERY == 0


def apart(a: Region, b: Region) -> float:
    """The distance between two crops, in crop widths."""
    return float(np.hypot(a.x - b.x, a.y - b.y) / b.side)


class Trail:
    """The sightings of one face in consecutive frames, which may be added in either direction."""

    def __init__(self, frame: int, first: Sighting) -> None:
        self.first = self.last = first
        self.start, self.stop = frame, frame
        self._values, self._usual = array("d"), first.signature
        self.add(frame, first)

    def accepts(self, sighting: Sighting, neighbour: Sighting) -> bool:
        """Whether it can only be the face that `neighbour` showed a frame away."""
        return bool(
            sighting.signature @ neighbour.signature > UNCUT
            and self.resemblance(sighting) > UNCHANGED
        )

    def resemblance(self, sighting: Sighting) -> float:
        """To this face as it has lately been."""
        return float(sighting.signature @ unit(self._usual))

    def add(self, frame: int, sighting: Sighting) -> None:
        """The frame before the first, or the one after the last."""
        if frame < self.start:
            self.start, self.first = frame, sighting
        else:
            self.stop, self.last = frame + 1, sighting
        self._usual = self._usual + (sighting.signature - self._usual) / min(len(self), MEMORY)
        self._values.extend((frame, sighting.region.side, sighting.appearance.yaw))
        self._values.extend(sighting.evidence)
        self._values.frombytes(sighting.points.tobytes() + sighting.signature.tobytes())

    def __len__(self) -> int:
        return self.stop - self.start

    def finished(self) -> Stretch:
        """What is kept of it."""
        rows = np.array(self._values).reshape(len(self), -1)
        ends = np.cumsum([3, len(Evidence._fields), 3 * COUNT])
        facts, evidence, points, signatures = np.split(rows, ends, axis=1)
        frames, sides, yaws = facts.T
        kept = (part.astype(np.float32) for part in (sides, yaws, evidence, points, signatures))
        return Stretch(frames.astype(int), *kept)


@dataclass(frozen=True, eq=False)
class Stretch:
    """A row for each of n `frames`, in no order. `sides` are the crops'; `points` is (n, 204)."""

    frames: np.ndarray
    sides: np.ndarray
    yaws: np.ndarray
    evidence: np.ndarray
    points: np.ndarray
    signatures: np.ndarray

    def place(self, row: int) -> Region:
        """An upright crop around the face in one of its rows."""
        points = self.points[row].reshape(-1, 3)[:, :2]
        x, y = ((points.min(axis=0) + points.max(axis=0)) / 2).tolist()
        return Region(x, y - FOREHEAD * self.sides[row], float(self.sides[row]))

    def goes_on_in(self, other: Stretch) -> bool:
        """Whether `other` shows the same face in the same place in the next frame."""
        last, first = int(self.frames.argmax()), int(other.frames.argmin())
        return bool(
            other.frames[first] == self.frames[last] + 1
            and apart(other.place(first), self.place(last)) < 3 * SETTLED
            and self.signatures[last] @ other.signatures[first] > UNCUT
        )

    @staticmethod
    def joined(parts: list[Stretch]) -> Stretch:
        """All their rows."""
        return Stretch(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
