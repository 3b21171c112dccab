"""Detections, and tracklets: one face in consecutive frames, while it is surely the same."""

from array import array
from dataclasses import dataclass

import numpy as np

from ..core.landmarks import LANDMARK_COUNT, from_face_mesh
from ..core.photo import Photo
from ..detect.cover import CoverMap
from ..detect.flip_check import FlipCheck
from ..detect.networks import NetworkPass, Region, locate_mesh
from ..detect.search import MAX_FACE_DISAGREEMENT, MIN_PRESENCE
from ..trust.evidence import Evidence
from ..trust.quality import LIPS_COVERED_FRACTION, MAX_DISAGREEMENT
from .resemblance import Appearance, normalize, stored_layout

MAX_PASSES = 3  # of the landmark network for one detection, without the flip check
CONVERGED_SHIFT = 0.06  # crop widths; after a larger move the network runs again on its new crop
MAX_FRAME_SHIFT = 3 * CONVERGED_SHIFT  # crop widths that a face may move at a segment boundary
CROP_CENTRE_RISE = 0.05  # crop widths by which a crop's centre lies above that of the 68 landmarks

FLIP_CHECK_INTERVAL = 25  # frames between flip checks while the detections are confident
CONFIDENT_PRESENCE = 4.0  # log-odds
CONFIDENT_DISAGREEMENT = 0.8 * MAX_DISAGREEMENT  # mm

# The fraction of the lips above which covered colours are not sampled.
PARTLY_COVERED = LIPS_COVERED_FRACTION / 3
MIN_FRAME_SIMILARITY = 0.75  # to the neighbouring frame; a cut falls below it
MIN_RECENT_SIMILARITY = 0.55  # to the running mean embedding; a dissolve falls below it
RUNNING_MEAN_FRAMES = 25  # about a second


@dataclass(frozen=True, eq=False)
class Detection:
    """A face in one frame.

    Attributes
    ----------
    points : (68, 3) landmarks in pixels.
    region : The landmark network's crop around the face.
    evidence : What the network found, for assessing the frame later.
    appearance, embedding : The face's appearance, and its (D,) unit vector.
    """

    points: np.ndarray
    region: Region
    evidence: Evidence
    appearance: Appearance
    embedding: np.ndarray


def detect_near(
    photo: Photo,
    region: Region,
    previous: Detection | None,
    frame: int,
    known: FlipCheck | None = None,
) -> Detection | None:
    """Detect the face near `region` in the frame with index `frame`, or return None.

    `previous` is the face's detection in a neighbouring frame. Its flip check is reused where that
    is safe, to save time. So is a `known` flip check of `region`.
    """
    for _ in range(MAX_PASSES):
        input_region = region
        if known and known.region is not input_region:
            known = None
        network_pass = known.plain if known else locate_mesh(photo, input_region)
        if network_pass.presence < MIN_PRESENCE:
            return None
        region = Region.around(network_pass.mesh)
        edge_shift = abs(region.side / input_region.side - 1) / 2
        if max(relative_distance(region, input_region), edge_shift) < CONVERGED_SHIFT:
            break

    disagreement = previous.evidence.disagreement if previous else np.inf
    if _needs_flip_check(network_pass, disagreement, frame):
        flip_check = known or FlipCheck.from_photo(photo, input_region, network_pass)
        disagreement = flip_check.disagreement
        if disagreement > MAX_FACE_DISAGREEMENT:
            return None
    points = from_face_mesh(network_pass.mesh)
    evidence = Evidence(network_pass.presence, disagreement, offset=0.0)
    cover = CoverMap.from_network_pass(network_pass) if network_pass.layers else None
    if cover:
        evidence = evidence.with_cover(cover, points)

    if previous and evidence.covered > PARTLY_COVERED:
        appearance = Appearance.from_network_pass(
            network_pass, stored_layout(), cover, previous.appearance
        )
    else:
        appearance = Appearance.from_network_pass(network_pass, stored_layout())
    return Detection(points, region, evidence, appearance, appearance.embedding())


def _needs_flip_check(network_pass: NetworkPass, disagreement: float, frame: int) -> bool:
    is_unsure = network_pass.presence < CONFIDENT_PRESENCE or disagreement > CONFIDENT_DISAGREEMENT
    return is_unsure or frame % FLIP_CHECK_INTERVAL == 0


def relative_distance(region: Region, reference: Region) -> float:
    """Return the distance between two crops' centres, in widths of the `reference`."""
    return float(np.hypot(region.x - reference.x, region.y - reference.y) / reference.side)


class TrackletBuilder:
    """Collects the detections of one face in consecutive frames, forwards or backwards.

    It spans the frames `range(start, stop)`, whose outermost detections are `first` and `last`.
    """

    def __init__(self, frame: int, first: Detection) -> None:
        self.first = self.last = first
        self.start = self.stop = frame
        self._rows = array("d")  # flat, since whole detections would take far more memory
        self._mean_embedding = first.embedding
        self.add(frame, first)

    def accepts(self, detection: Detection, neighbour: Detection) -> bool:
        """Return whether `detection` is surely the face that `neighbour` shows one frame away."""
        return bool(
            detection.embedding @ neighbour.embedding > MIN_FRAME_SIMILARITY
            and self.similarity(detection) > MIN_RECENT_SIMILARITY
        )

    def similarity(self, detection: Detection) -> float:
        """Return the cosine similarity of a detection to this face's running mean embedding."""
        return float(detection.embedding @ normalize(self._mean_embedding))

    def add(self, frame: int, detection: Detection) -> None:
        """Add the detection of the frame before the first, or of the one after the last."""
        if frame < self.start:
            self.start = frame
            self.first = detection
        else:
            self.stop = frame + 1
            self.last = detection
        change = detection.embedding - self._mean_embedding
        self._mean_embedding = self._mean_embedding + change / min(len(self), RUNNING_MEAN_FRAMES)
        self._rows.extend((frame, detection.region.side, detection.appearance.yaw))
        self._rows.extend(detection.evidence)
        self._rows.frombytes(detection.points.tobytes() + detection.embedding.tobytes())

    def __len__(self) -> int:
        return self.stop - self.start

    def build(self) -> Tracklet:
        """Return the detections so far as a `Tracklet`."""
        rows = np.array(self._rows).reshape(len(self), -1)
        column_ends = np.cumsum([3, len(Evidence._fields), 3 * LANDMARK_COUNT])
        scalars, evidence, points, embeddings = np.split(rows, column_ends, axis=1)
        frames, sides, yaws = scalars.T
        floats = (part.astype(np.float32) for part in (sides, yaws, evidence, points, embeddings))
        return Tracklet(frames.astype(int), *floats)


@dataclass(frozen=True, eq=False)
class Tracklet:
    """The detections of one face in n frames. The rows are in no particular order.

    Attributes
    ----------
    frames : (n,) frame indices.
    sides : (n,) sides of the face's crops, in pixels.
    yaws : (n,) degrees.
    evidence : n rows of `Evidence`.
    points : (n, 204) flattened (68, 3) landmarks, in pixels.
    embeddings : (n, D) unit vectors of the face's appearance.
    """

    frames: np.ndarray
    sides: np.ndarray
    yaws: np.ndarray
    evidence: np.ndarray
    points: np.ndarray
    embeddings: np.ndarray

    def region(self, row: int) -> Region:
        """Return an upright crop around the face in one of the rows."""
        points = self.points[row].reshape(-1, 3)[:, :2]
        x, y = ((points.min(axis=0) + points.max(axis=0)) / 2).tolist()
        return Region(x, y - CROP_CENTRE_RISE * self.sides[row], float(self.sides[row]))

    def is_continued_by(self, other: Tracklet) -> bool:
        """Return whether `other` starts in the next frame, with the same face in the same spot."""
        last = int(self.frames.argmax())
        first = int(other.frames.argmin())
        return bool(
            other.frames[first] == self.frames[last] + 1
            and relative_distance(other.region(first), self.region(last)) < MAX_FRAME_SHIFT
            and self.embeddings[last] @ other.embeddings[first] > MIN_FRAME_SIMILARITY
        )

    @staticmethod
    def concatenate(parts: list[Tracklet]) -> Tracklet:
        """Return one tracklet with the rows of all `parts`."""
        arrays_by_field = zip(*(vars(part).values() for part in parts), strict=True)
        return Tracklet(*map(np.concatenate, arrays_by_field))
