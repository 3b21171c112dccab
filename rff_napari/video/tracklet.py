"""Following one face from frame to frame, for as long as it is surely the same."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..core.landmarks import LANDMARK_COUNT, from_face_mesh
from ..core.photo import Photo
from ..detect.cover import CoverMap
from ..detect.flip_check import FlipCheck
from ..detect.networks import NetworkPass, Region, locate_mesh
from ..detect.search import NO_FACE, PRESENT
from ..trust.evidence import Evidence
from ..trust.quality import COVERED, MAX_DISAGREEMENT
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
class Detection:
    """A face in one frame. `signature` is its appearance's, and `glance` that crop, tiny."""

    points: np.ndarray
    region: Region
    evidence: Evidence
    appearance: Appearance
    signature: np.ndarray
    glance: np.ndarray


def detect_near(
    photo: Photo, region: Region, before: Detection | None, frame: int
) -> Detection | None:
    """The face near `region`, if there is one."""
    for _ in range(3):
        network_pass, looked_at = locate_mesh(photo, region), region
        if network_pass.presence < PRESENT:
            return None
        region = Region.around(network_pass.mesh)
        if max(apart(region, looked_at), abs(region.side / looked_at.side - 1) / 2) < SETTLED:
            break
    disagreement = before.evidence.disagreement if before else np.inf
    if _needs_second_look(network_pass, disagreement, frame):
        disagreement = FlipCheck.of(photo, looked_at, network_pass).disagreement
        if disagreement > NO_FACE:
            return None
    points, cover = from_face_mesh(network_pass.mesh), CoverMap.seen_in(network_pass)
    evidence = Evidence(network_pass.presence, disagreement, 0.0).with_cover(cover, points)
    glance = cv2.resize(network_pass.crop[16:240:4, 16:240:4], (4, 4), interpolation=cv2.INTER_AREA)
    if before and cv2.norm(glance, before.glance, cv2.NORM_INF) < STILL:
        return replace(before, points=points, region=region, evidence=evidence)
    hiding = cover if evidence.covered > COVERED / 3 else None
    appearance = Appearance.seen_in(
        network_pass, stored_layout(), hiding, before.appearance if before else None
    )
    return Detection(points, region, evidence, appearance, appearance.signature(), glance)


def _needs_second_look(network_pass: NetworkPass, disagreement: float, frame: int) -> bool:
    in_doubt = network_pass.presence < SURELY_PRESENT or disagreement > 0.8 * MAX_DISAGREEMENT
    return in_doubt or frame % MIRROR_EVERY == 0


def apart(a: Region, b: Region) -> float:
    """The distance between two crops, in crop widths."""
    return float(np.hypot(a.x - b.x, a.y - b.y) / b.side)


class TrackletBuilder:
    """The sightings of one face in consecutive frames, which may be added in either direction."""

    def __init__(self, frame: int, first: Detection) -> None:
        self.first = self.last = first
        self.start, self.stop = frame, frame
        self._values, self._usual = array("d"), first.signature
        self.add(frame, first)

    def accepts(self, detection: Detection, neighbour: Detection) -> bool:
        """Whether it can only be the face that `neighbour` showed a frame away."""
        return bool(
            detection.signature @ neighbour.signature > UNCUT
            and self.resemblance(detection) > UNCHANGED
        )

    def resemblance(self, detection: Detection) -> float:
        """To this face as it has lately been."""
        return float(detection.signature @ unit(self._usual))

    def add(self, frame: int, detection: Detection) -> None:
        """The frame before the first, or the one after the last."""
        if frame < self.start:
            self.start, self.first = frame, detection
        else:
            self.stop, self.last = frame + 1, detection
        self._usual = self._usual + (detection.signature - self._usual) / min(len(self), MEMORY)
        self._values.extend((frame, detection.region.side, detection.appearance.yaw))
        self._values.extend(detection.evidence)
        self._values.frombytes(detection.points.tobytes() + detection.signature.tobytes())

    def __len__(self) -> int:
        return self.stop - self.start

    def finished(self) -> Tracklet:
        """What is kept of it."""
        rows = np.array(self._values).reshape(len(self), -1)
        ends = np.cumsum([3, len(Evidence._fields), 3 * LANDMARK_COUNT])
        facts, evidence, points, signatures = np.split(rows, ends, axis=1)
        frames, sides, yaws = facts.T
        kept = (part.astype(np.float32) for part in (sides, yaws, evidence, points, signatures))
        return Tracklet(frames.astype(int), *kept)


@dataclass(frozen=True, eq=False)
class Tracklet:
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

    def goes_on_in(self, other: Tracklet) -> bool:
        """Whether `other` shows the same face in the same place in the next frame."""
        last, first = int(self.frames.argmax()), int(other.frames.argmin())
        return bool(
            other.frames[first] == self.frames[last] + 1
            and apart(other.place(first), self.place(last)) < 3 * SETTLED
            and self.signatures[last] @ other.signatures[first] > UNCUT
        )

    @staticmethod
    def joined(parts: list[Tracklet]) -> Tracklet:
        """All their rows."""
        return Tracklet(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
