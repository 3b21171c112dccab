"""Converting the points that a version 1 project holds for a video with a mirror flag.

Such a project's frames were only rotated, by the angle that FFmpeg reads from the display matrix.
They are now mirrored too, as a player shows them, which also swaps a face's left and right.
"""

from dataclasses import replace

import numpy as np

from ..core.landmarks import MIRROR
from ..io.video import mirrored_axis
from .edits import Edits
from .records import Entry, FaceRecord


def with_mirror_flag(entry: Entry) -> Entry:
    """Return the entry with its points converted to the frames as they are read now.

    Raise `RffError` if the video cannot be read.
    """
    entry = replace(entry, ignores_mirror_flag=False)
    mirror = mirrored_axis(entry.path)
    if mirror is None:
        return entry
    faces = tuple(_mirror_face(face, *mirror) for face in entry.faces or ())
    return replace(entry, faces=faces, quality=None)


def _mirror_face(face: FaceRecord, axis: int, length: int) -> FaceRecord:
    """Flip a face's track and edits along `axis` (0 is x, 1 is y) of `length` pixels."""

    def flip(points: np.ndarray) -> np.ndarray:
        points = points.copy()
        points[..., axis] = (length - 1 - points[..., axis]).round(3)
        return points

    opposite = MIRROR.tolist()  # each landmark's counterpart on the other side of the face
    edits = {}
    for frame, old in face.edits.items():
        pins = {opposite[j]: tuple(flip(np.array(position))) for j, position in old.pins.items()}
        edits[frame] = Edits(
            pins=Edits().pin(pins).pins,
            hidden=frozenset(opposite[j] for j in old.hidden),
            reach={opposite[j]: count for j, count in old.reach.items()},
            ends=frozenset(opposite[j] for j in old.ends),
        )
    track = replace(face.track, points=flip(face.track.points[:, MIRROR]))
    return FaceRecord(track, edits, face.origin)
