"""Telling apart the people in a landmark file: by their ids, or else by their places."""

from __future__ import annotations

from collections import defaultdict
from itertools import groupby

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import Landmarks
from ..core.notes import note
from ..io.landmark_files import LandmarkFile

SIZE_PER_RADIUS = 3.0  # a face's width over its landmarks' median distance from their centre
# Distances between faces are in face sizes; a face of twice the size is at a distance of 1.
SAME_FACE = 0.2  # two rows of one frame that lie this near are one face, listed twice
SAME_PERSON = 1.0  # the most that a person moves between two of their rows
ABSENCE_COST = 0.5  # so that who has left does not take the face of someone who passes their place


def people_in_file(file: LandmarkFile, frames: np.ndarray) -> list[list[int]]:
    """Each person's rows by rising frame, given each row's frame.

    As with detected people, the first is the one whose face has the largest summed area.
    """
    places = np.array([_place(marks) if marks else (np.nan,) * 3 for marks in file.sets])
    rows = [row for row in np.argsort(frames, kind="stable").tolist() if file.sets[row]]
    by_frame = [
        _without_repeats(list(group), file, places) for _, group in groupby(rows, frames.item)
    ]
    if file.labels.ids is not None:
        groups = _group_by_id(by_frame, file)
    elif file.labels.frames is None and len(np.unique(frames)) == len(frames):
        groups = [rows] if rows else []  # one set for each frame is one person
    else:
        groups = _group_by_place(by_frame, places)
    # Rounded, so that faces of one size keep their order.
    return sorted(groups, key=lambda own: -float(f"{np.square(places[own, 2]).sum():.4g}"))


def note_jumps(person: dict[int, Landmarks]) -> None:
    """A tracker that loses a face may go on with another, under the same id."""
    places = np.array([_place(marks) for marks in person.values()])
    jumps = np.array(list(person))[1:][_distance(places[:-1], places[1:]) > SAME_PERSON]
    if jumps.size:
        more = f" and {jumps.size - 1} more" if jumps.size > 1 else ""
        note(f"the landmarks jump in frame {jumps[0]}{more}, perhaps to another person")


def _place(marks: Landmarks) -> tuple[float, float, float]:
    """The x and y of the face's centre, and its size, by medians to withstand outliers."""
    points = marks.points[:, :2] if marks.hidden.all() else marks.points[~marks.hidden, :2]
    x, y = np.median(points, axis=0)
    radius = float(np.median(np.hypot(points[:, 0] - x, points[:, 1] - y)))
    return x, y, max(SIZE_PER_RADIUS * radius, 1.0)


def _distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between (..., 3) places."""
    shift = np.linalg.norm(first[..., :2] - second[..., :2], axis=-1)
    sizes = first[..., 2], second[..., 2]
    return np.hypot(shift / np.maximum(*sizes), np.log2(sizes[0] / sizes[1]))


def _without_repeats(rows: list[int], file: LandmarkFile, places: np.ndarray) -> list[int]:
    """The first row of each face in one frame."""
    ids, kept = file.labels.ids, list[int]()
    for row in rows:
        rivals = [other for other in kept if ids is None or ids[other] == ids[row]]
        twins = [other for other in rivals if _distance(places[other], places[row]) < SAME_FACE]
        if twins:
            if not np.array_equal(places[twins[0]], places[row]):
                note("a face is listed twice in a frame with other points; the first was used")
        elif rivals and ids is not None and ids[row]:
            raise RffError(
                f"{file.name_of(rivals[0])} and {file.name_of(row)} "
                f"give two faces of one frame the id {ids[row]}"
            )
        else:
            kept.append(row)
    return kept


def _group_by_id(by_frame: list[list[int]], file: LandmarkFile) -> list[list[int]]:
    """In the order of the ids."""
    assert file.labels.ids is not None
    groups: dict[str, list[int]] = defaultdict(list)
    for rows in by_frame:
        for row in rows:
            groups[str(file.labels.ids[row])].append(row)
    if "" in groups:
        raise RffError(f"{file.name_of(groups[''][0])} has landmarks but no id, as other rows have")
    return [groups[name] for name in sorted(groups, key=lambda name: (len(name), name))]


def _group_by_place(by_frame: list[list[int]], places: np.ndarray) -> list[list[int]]:
    """Each frame's faces go to the people last seen nearest to them. From left to right."""
    from scipy.optimize import linear_sum_assignment

    groups: list[list[int]] = []
    previous: list[int] = []
    for rows in by_frame:
        latest = [own[-1] for own in groups]
        distances = _distance(places[latest][:, None], places[rows])
        costs = distances + ABSENCE_COST * ~np.isin(latest, previous)[:, None]
        costs[distances > SAME_PERSON] = SAME_PERSON + ABSENCE_COST  # the cost of no match
        unmatched = dict(enumerate(rows))
        for person, face in zip(*linear_sum_assignment(costs), strict=True):
            if distances[person, face] <= SAME_PERSON:
                groups[person].append(unmatched.pop(face))
        groups += [[row] for row in unmatched.values()]
        previous = rows
    if len(groups) > 1 and all(len(rows) == 1 for rows in by_frame):
        note(
            f"the face jumps, so the table was taken to hold {len(groups)} people; "
            "if they are one, add a column face_id of zeros"
        )
    return sorted(groups, key=lambda own: places[own[0], 0])
