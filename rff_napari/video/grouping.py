"""Joining the stretches in which a face was followed into people, and numbering those."""

from __future__ import annotations

import numpy as np

from ..core.landmarks import LANDMARK_COUNT
from ..detect.faces import DECIMALS
from ..trust.evidence import Evidence
from .resemblance import unit
from .track import Track
from .tracklet import Tracklet

SAME_PERSON = 0.55  # the resemblance that one pair of different people in a hundred reaches
TURNS = (20.0, 40.0)  # degrees of yaw; views are compared within and across these three classes
NEARBY = 0.1  # what being in the same place adds, which decides between lookalikes
BRIEFLY = 1.0  # seconds; whoever is hidden no longer than this still counts as being there
OVERLAPPING = 0.55  # the nearness of two heads of which one hides a part of the other
GLIMPSE = 0.2  # seconds; what is seen for less is seldom a face, and gets no number


class TrackletGroup:
    """Stretches that never overlap in time."""

    def __init__(self, first: Tracklet, frames: int) -> None:
        self.tracklets: list[Tracklet] = []
        self.sides = np.zeros(frames)
        self._views = np.zeros_like(_views(first))
        self.add(first)

    def add(self, tracklet: Tracklet) -> None:
        """Take a stretch for this person's."""
        self.tracklets.append(tracklet)
        self.sides[tracklet.frames] = tracklet.sides
        self._views += _views(tracklet)

    def resemblance(self, tracklet: Tracklet) -> float:
        """Of the best pair of views; none if both are in one frame."""
        if self.sides[tracklet.frames].any():
            return -1.0
        return float((unit(self._views) @ unit(_views(tracklet)).T).max())

    def nearness(self, tracklet: Tracklet) -> float:
        """From 1 down to 0: how near it lies to where this person was at the nearest time."""
        middle = tracklet.frames.mean()
        own = min(self.tracklets, key=lambda other: np.abs(other.frames - middle).min())
        row = np.abs(own.frames - middle).argmin()
        theirs = tracklet.points[np.abs(tracklet.frames - own.frames[row]).argmin()]
        shift = (own.points[row] - theirs).reshape(-1, 3)[:, :2].mean(axis=0)
        return float(np.exp(-np.hypot(*shift) / own.sides[row]))

    def track(self, times: np.ndarray) -> Track:
        """Over the whole clip."""
        points = np.full((len(times), LANDMARK_COUNT, 3), np.nan)
        evidence = np.full((len(times), len(Evidence._fields)), np.nan)
        for tracklet in self.tracklets:
            points[tracklet.frames] = tracklet.points.reshape(-1, LANDMARK_COUNT, 3)
            evidence[tracklet.frames] = tracklet.evidence
        return Track(points.round(DECIMALS, points), times, "mediapipe", evidence.round(DECIMALS))

    def prominence(self, times: np.ndarray) -> float:
        """The face's area, summed over the frames."""
        seen = np.flatnonzero(self.sides)
        counts = np.where(np.diff(times[seen]) <= BRIEFLY, np.diff(seen), 1)
        return float(self.sides[seen] ** 2 @ np.r_[counts, 1])


def _views(tracklet: Tracklet) -> np.ndarray:
    """(3, signature): the sum of the signatures in each class of yaw."""
    classes = np.searchsorted(TURNS, np.abs(tracklet.yaws))
    return (classes == np.arange(len(TURNS) + 1)[:, None]) @ tracklet.signatures


def people_in(tracklets: list[Tracklet], times: np.ndarray) -> list[TrackletGroup]:
    """The most prominent first. Long stretches are placed first, since they are known best."""
    people: list[TrackletGroup] = []
    for tracklet in sorted(tracklets, key=lambda tracklet: -len(tracklet.frames)):
        alike = [(p, r) for p in people if (r := p.resemblance(tracklet)) > SAME_PERSON]
        if alike:
            best = max(alike, key=lambda pair: pair[1] + NEARBY * pair[0].nearness(tracklet))
            best[0].add(tracklet)
        else:
            people.append(TrackletGroup(tracklet, len(times)))
    people.sort(key=lambda person: -person.prominence(times))
    least = min(np.searchsorted(times, times[0] + GLIMPSE), len(times) / 2)
    others = [p for p in people[1:] if (p.sides > 0).sum() >= least]
    return people[:1] + [p for p in others if not _is_a_crossing(p, people, times)]


def _is_a_crossing(person: TrackletGroup, people: list[TrackletGroup], times: np.ndarray) -> bool:
    """While two heads overlap, they can look like a third person."""
    seen = times[person.sides > 0]
    if seen[-1] - seen[0] > BRIEFLY:
        return False
    around = (times > seen[0] - BRIEFLY) & (times < seen[-1] + BRIEFLY)
    near = [
        other.sides[around] > 0
        for other in people
        if other is not person and min(map(other.nearness, person.tracklets)) > OVERLAPPING
    ]
    return bool(near) and bool((np.sum(near, axis=0) > 1).any())
