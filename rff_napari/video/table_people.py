"""Assigning the rows of a landmark file to people, by their ids or else by their positions.

A face's position is (x, y, size) in pixels. Distances between positions are in face sizes, and a
face of twice the size is at a distance of 1.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import Landmarks
from ..core.notes import note
from ..io.landmark_files import LandmarkFile

SIZE_PER_RADIUS = 3.0  # a face's width over its landmarks' median distance from their centre
DUPLICATE_DISTANCE = 0.2  # face sizes; nearer rows of one frame are one face, listed twice
MAX_MOVE = 1.0  # face sizes that a person may move between two of their rows
# Added to the distance of a person who was absent in the previous frame, so that they are not
# matched to someone who passes their last position.
ABSENCE_COST = 0.5


def people_in_file(file: LandmarkFile, frames: np.ndarray) -> list[list[int]]:
    """Return each person's rows in the order of their frames, given the frame of each row.

    As with detected people, the first is the one whose face has the largest summed area.
    """
    positions = np.array(
        [_position(landmarks) if landmarks else (np.nan,) * 3 for landmarks in file.sets]
    )
    rows = [row for row in np.argsort(frames, kind="stable").tolist() if file.sets[row]]
    by_frame = [
        _without_duplicates(list(group), file, positions) for _, group in groupby(rows, frames.item)
    ]
    if file.labels.ids is not None:
        groups = _group_by_id(by_frame, file)
    elif file.labels.frames is None and len(np.unique(frames)) == len(frames):
        groups = [rows] if rows else []  # one set for each frame is one person
    else:
        groups = _group_by_position(by_frame, positions)
    # Rounded, so that faces of one size keep their order.
    return sorted(groups, key=lambda group: -float(f"{np.square(positions[group, 2]).sum():.4g}"))


def note_jumps(person: dict[int, Landmarks]) -> None:
    """Leave a note if a person's landmarks, given by frame, jump from one position to another.

    A tracker that loses a face may go on with another under the same id.
    """
    distances = [_distance_moved(*pair) for pair in pairwise(person.values())]
    jumps = np.array(list(person))[1:][np.greater(distances, MAX_MOVE)]
    if jumps.size:
        more = f" and {jumps.size - 1} more" if jumps.size > 1 else ""
        note(f"the landmarks jump in frame {jumps[0]}{more}, perhaps to another person")


def _distance_moved(before: Landmarks, after: Landmarks) -> np.ndarray:
    """Return the face sizes between two sets, judged by the landmarks that both have."""
    hidden = before.hidden | after.hidden
    first, second = (_position(replace(each, hidden=hidden)) for each in (before, after))
    return _distance(np.array(first), np.array(second))


def _position(landmarks: Landmarks) -> tuple[float, float, float]:
    """Return the x and y of the face's centre and its size, by medians to withstand outliers."""
    points = (
        landmarks.points[:, :2]
        if landmarks.hidden.all()
        else landmarks.points[~landmarks.hidden, :2]
    )
    x, y = np.median(points, axis=0)
    radius = float(np.median(np.hypot(points[:, 0] - x, points[:, 1] - y)))
    return x, y, max(SIZE_PER_RADIUS * radius, 1.0)


def _distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the distances in face sizes between two (..., 3) arrays of positions."""
    shift = np.linalg.norm(first[..., :2] - second[..., :2], axis=-1)
    sizes = first[..., 2], second[..., 2]
    return np.hypot(shift / np.maximum(*sizes), np.log2(sizes[0] / sizes[1]))


def _without_duplicates(rows: list[int], file: LandmarkFile, positions: np.ndarray) -> list[int]:
    """Return the rows of one frame, with only the first of any face that is listed twice."""
    ids = file.labels.ids
    kept: list[int] = []
    for row in rows:
        same_id = [other for other in kept if ids is None or ids[other] == ids[row]]
        duplicates = [
            other
            for other in same_id
            if _distance(positions[other], positions[row]) < DUPLICATE_DISTANCE
        ]
        if duplicates:
            if not np.array_equal(positions[duplicates[0]], positions[row]):
                note("a face is listed twice in a frame with other points; the first was used")
        elif same_id and ids is not None and ids[row]:
            raise RffError(
                f"{file.describe_row(same_id[0])} and {file.describe_row(row)} "
                f"give two faces of one frame the id {ids[row]}"
            )
        else:
            kept.append(row)
    return kept


def _group_by_id(by_frame: list[list[int]], file: LandmarkFile) -> list[list[int]]:
    """Return the rows of each id, in the order of the ids."""
    assert file.labels.ids is not None
    groups: dict[str, list[int]] = defaultdict(list)
    for rows in by_frame:
        for row in rows:
            groups[str(file.labels.ids[row])].append(row)
    if "" in groups:
        raise RffError(
            f"{file.describe_row(groups[''][0])} has landmarks but no id, as other rows have"
        )
    return [groups[name] for name in sorted(groups, key=lambda name: (len(name), name))]


def _group_by_position(by_frame: list[list[int]], positions: np.ndarray) -> list[list[int]]:
    """Return each person's rows, with the people ordered from left to right.

    The Hungarian algorithm matches each frame's faces to where the people were last seen.
    """
    from scipy.optimize import linear_sum_assignment

    groups: list[list[int]] = []
    previous_rows: list[int] = []
    for rows in by_frame:
        latest_rows = [group[-1] for group in groups]
        distances = _distance(positions[latest_rows][:, None], positions[rows])
        costs = distances + ABSENCE_COST * ~np.isin(latest_rows, previous_rows)[:, None]
        costs[distances > MAX_MOVE] = MAX_MOVE + ABSENCE_COST  # the cost of no match
        unmatched = dict(enumerate(rows))
        for person, face in zip(*linear_sum_assignment(costs), strict=True):
            if distances[person, face] <= MAX_MOVE:
                groups[person].append(unmatched.pop(face))
        groups += [[row] for row in unmatched.values()]
        previous_rows = rows
    if len(groups) > 1 and all(len(rows) == 1 for rows in by_frame):
        note(
            f"the face jumps, so the table was taken to hold {len(groups)} people; "
            "if they are one, add a column face_id of zeros"
        )
    return sorted(groups, key=lambda group: positions[group[0], 0])
