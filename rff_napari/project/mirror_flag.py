"""Converting the points that a version 1 project holds for a video with a mirror flag.

Such a project's frames were only rotated, by the angle that FFmpeg reads from the display matrix.
They are now mirrored too, as a player shows them, which also swaps a face's left and right.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.landmarks import MIRROR
from ..io.video import mirrored_axis
from .edits import Edits
from .records import Entry, FaceRecord


def with_mirror_flag(entry: Entry) -> Entry:
    """The entry with its points in the frames as they are read now. The video must be readable."""
    entry, mirror = replace(entry, ignores_mirror_flag=False), mirrored_axis(entry.path)
    if mirror is None:
        return entry
    faces = tuple(_mirrored(face, *mirror) for face in entry.faces or ())
    return replace(entry, faces=faces, quality=None)


def _mirrored(face: FaceRecord, axis: int, length: int) -> FaceRecord:
    def moved(points: np.ndarray) -> np.ndarray:
        points = points.copy()
        points[..., axis] = (length - 1 - points[..., axis]).round(3)
        return points

    other, edits = MIRROR.tolist(), {}
    for frame, own in face.edits.items():
        pins = {other[j]: tuple(moved(np.array(place))) for j, place in own.pins.items()}
        edits[frame] = Edits(
            Edits().pin(pins).pins,
            frozenset(other[j] for j in own.hidden),
            {other[j]: count for j, count in own.reach.items()},
            frozenset(other[j] for j in own.ends),
        )
    track = replace(face.track, points=moved(face.track.points[:, MIRROR]))
    return FaceRecord(track, edits, face.origin)
