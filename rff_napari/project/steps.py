"""The labels of undo and redo steps."""

from collections.abc import Iterable

from ..core.landmarks import LABELS
from .revisions import Change

# By the kind of field that changed: the step's name if it was set, and if it was cleared.
# If several kinds changed, the first one listed here names the step.
STEP_NAMES = {
    "faces": ("new landmarks", "new landmarks"),
    "chosen": ("choice of face", "choice of face"),
    "model": ("choice of head", "choice of head"),
    "reach": ("carry", "reset"),
    "pin": ("pin", "reset"),
    "hidden": ("hide", "unhide"),
    "ends": ("reset", "reset"),
    "excluded": ("exclusion", "inclusion"),
    "approved": ("approval", "withdrawal"),
}


def step_name(changes: Iterable[Change]) -> str:
    """Return a label for these changes, such as "pin: chin", "hide: 3 points" or "approval"."""
    changes = list(changes)
    for kind, (name_if_set, name_if_cleared) in STEP_NAMES.items():
        if matching := [change for change in changes if change.field.kind == kind]:
            is_cleared = all(change.after is None for change in matching)
            name = name_if_cleared if is_cleared else name_if_set
            points = {change.field.landmark for change in matching}
            return name + landmarks_suffix(point for point in points if point is not None)
    return "edit"


def landmarks_suffix(landmarks: Iterable[int]) -> str:
    """Return the suffix of a label for these landmarks: ": chin", ": 3 points", or "" for none."""
    points = list(landmarks)
    if len(points) > 1:
        return f": {len(points)} points"
    return f": {LABELS[points[0]].partition(' ')[2]}" if points else ""
