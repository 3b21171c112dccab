"""Grouping tracklets into people by appearance, and numbering the people.

The clustering is greedy. From the longest tracklet down, each joins the most similar person who is
not in any of its frames, or else starts a new person.
"""

import numpy as np

from ..core.landmarks import LANDMARK_COUNT, OLDER_SCHEME
from ..detect.faces import DECIMALS
from ..detect.networks import networks
from ..trust.evidence import Evidence
from .resemblance import normalize
from .track import Track
from .tracklet import Tracklet

SAME_PERSON = 0.55  # the similarity that one pair of different people in a hundred reaches
YAW_BIN_EDGES = (20.0, 40.0)  # degrees; embeddings are averaged within each of the three bins
PROXIMITY_WEIGHT = 0.1  # times the proximity is added to the similarity, to separate lookalikes
BRIEF_DURATION = 1.0  # seconds; whoever is hidden no longer than this still counts as present
OVERLAP_PROXIMITY = 0.55  # the proximity of two heads of which one hides a part of the other
MIN_DURATION = 0.2  # seconds; what is seen for less is seldom a face, and gets no number


class TrackletGroup:
    """The tracklets of one person, which never overlap in time.

    `sides` is the (T,) side in pixels of the face's crop in each frame, 0 where the person is away.
    """

    def __init__(self, first: Tracklet, frame_count: int) -> None:
        self.tracklets: list[Tracklet] = []
        self.sides = np.zeros(frame_count)
        self._embeddings = np.zeros_like(_embeddings_by_yaw(first))
        self.add(first)

    def add(self, tracklet: Tracklet) -> None:
        """Assign a tracklet to this person."""
        self.tracklets.append(tracklet)
        self.sides[tracklet.frames] = tracklet.sides
        self._embeddings += _embeddings_by_yaw(tracklet)

    def similarity(self, tracklet: Tracklet) -> float:
        """Return the best cosine similarity of any two yaw bins, or -1 if both share a frame."""
        if self.sides[tracklet.frames].any():
            return -1.0
        similarities = normalize(self._embeddings) @ normalize(_embeddings_by_yaw(tracklet)).T
        return float(similarities.max())

    def proximity(self, tracklet: Tracklet) -> float:
        """Return how near a tracklet is to this person at the nearest time, from 1 down to 0."""
        middle = tracklet.frames.mean()
        nearest = min(self.tracklets, key=lambda other: np.abs(other.frames - middle).min())
        row = np.abs(nearest.frames - middle).argmin()
        other_points = tracklet.points[np.abs(tracklet.frames - nearest.frames[row]).argmin()]
        shift = (nearest.points[row] - other_points).reshape(-1, 3)[:, :2].mean(axis=0)
        return float(np.exp(-np.hypot(*shift) / nearest.sides[row]))

    def track(self, times: np.ndarray) -> Track:
        """Return the person's track over the whole clip, whose frames are at `times`."""
        points = np.full((len(times), LANDMARK_COUNT, 3), np.nan)
        evidence = np.full((len(times), len(Evidence._fields)), np.nan)
        for tracklet in self.tracklets:
            points[tracklet.frames] = tracklet.points.reshape(-1, LANDMARK_COUNT, 3)
            evidence[tracklet.frames] = tracklet.evidence
        points.round(DECIMALS, out=points)
        scheme = networks().scheme
        # The limits of the evidence are those of the default network.
        return Track(
            points, times, scheme, None if scheme == OLDER_SCHEME else evidence.round(DECIMALS)
        )

    def prominence(self, times: np.ndarray) -> float:
        """Return the area of the face's crop summed over the frames, brief absences included."""
        present = np.flatnonzero(self.sides)
        counts = np.where(np.diff(times[present]) <= BRIEF_DURATION, np.diff(present), 1)
        return float(self.sides[present] ** 2 @ np.r_[counts, 1])


def _embeddings_by_yaw(tracklet: Tracklet) -> np.ndarray:
    """Return the (3, D) sums of a tracklet's embeddings in each yaw bin."""
    bins = np.searchsorted(YAW_BIN_EDGES, np.abs(tracklet.yaws))
    return (bins == np.arange(len(YAW_BIN_EDGES) + 1)[:, None]) @ tracklet.embeddings


def group_into_people(tracklets: list[Tracklet], times: np.ndarray) -> list[TrackletGroup]:
    """Return the people, the most prominent first, without those who are likely spurious."""
    people: list[TrackletGroup] = []
    # Long tracklets go first, since their appearance is known best.
    for tracklet in sorted(tracklets, key=lambda tracklet: -len(tracklet.frames)):
        if person := _best_match(people, tracklet):
            person.add(tracklet)
        else:
            people.append(TrackletGroup(tracklet, len(times)))
    people.sort(key=lambda person: -person.prominence(times))
    min_frames = min(np.searchsorted(times, times[0] + MIN_DURATION), len(times) / 2)
    others = [
        person
        for person in people[1:]
        if (person.sides > 0).sum() >= min_frames and not _is_crossing(person, people, times)
    ]
    return people[:1] + others


def _best_match(people: list[TrackletGroup], tracklet: Tracklet) -> TrackletGroup | None:
    """Return the person whom a tracklet shows, or None if nobody is similar enough."""
    scores = {}
    for person in people:
        similarity = person.similarity(tracklet)
        if similarity > SAME_PERSON:
            scores[person] = similarity + PROXIMITY_WEIGHT * person.proximity(tracklet)
    return max(scores, key=lambda person: scores[person], default=None)


def _is_crossing(person: TrackletGroup, people: list[TrackletGroup], times: np.ndarray) -> bool:
    """Return whether a briefly seen `person` is only two other heads that overlap."""
    present = times[person.sides > 0]
    if present[-1] - present[0] > BRIEF_DURATION:
        return False
    window = (times > present[0] - BRIEF_DURATION) & (times < present[-1] + BRIEF_DURATION)
    neighbours_present = [
        other.sides[window] > 0
        for other in people
        if other is not person and min(map(other.proximity, person.tracklets)) > OVERLAP_PROXIMITY
    ]
    if not neighbours_present:
        return False
    return bool((np.sum(neighbours_present, axis=0) > 1).any())
