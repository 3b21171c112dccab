"""Naming a step of undo."""

from __future__ import annotations

from collections.abc import Iterable

from ..core.landmarks import LABELS
from .history import Change

# By the kind of field that changed: the step's name if it was set, and if it was cleared.
# Of several kinds, the first names the step.
NAMES = {
    "faces": ("new landmarks", "new landmarks"),
    "chosen": ("choice of face", "choice of face"),
    "reach": ("carry", "reset"),
    "pin": ("pin", "reset"),
    "hidden": ("hide", "unhide"),
    "ends": ("reset", "reset"),
    "excluded": ("exclusion", "inclusion"),
    "approved": ("approval", "withdrawal"),
}


def step_name(changes: Iterable[Change]) -> str:
    """Such as "pin: chin", "hide: 3 points" or "approval"."""
    changes = list(changes)
    for kind, names in NAMES.items():
        if own := [change for change in changes if change.field.kind == kind]:
            name = names[all(change.after is None for change in own)]
            points = {change.field.landmark for change in own}
            return name + of_points(point for point in points if point is not None)
    return "edit"


def of_points(landmarks: Iterable[int]) -> str:
    """The end of such a name."""
    points = list(landmarks)
    if len(points) > 1:
        return f": {len(points)} points"
    return f": {LABELS[points[0]].partition(' ')[2]}" if points else ""
