"""A project's history: a set of revisions that only ever grows.

The latest value of a field is the one in effect. So two copies of a project are merged by taking
the union of their revisions, in any order and any number of times.
"""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ..core.settings import FIT_SETTINGS, Settings
from .locations import Locations
from .revisions import (
    EDIT_ACTIONS,
    IGNORES_MIRROR_FLAG,
    MODEL,
    PROJECT,
    REMOVED,
    REPLACES,
    Change,
    Revision,
    mentioning,
)
from .tracks import Tracks


class History:
    """All revisions and tracks of a project, indexed by input and by path.

    Attributes
    ----------
    revisions, ids
        The revisions in the order in which they were added here, which is not that of their times,
        and the set of their ids.
    tracks
        The tracks that the revisions refer to.
    locations
        Where each input is on this machine.
    irregular
        The inputs to replay at once: those that were removed, replace others or await conversion.
    """

    def __init__(self) -> None:
        self.revisions: list[Revision] = []
        self.ids: set[str] = set()
        self.tracks = Tracks()
        self.locations = Locations()
        self.irregular: set[str] = set()
        self._by_input: dict[str, list[Revision]] = defaultdict(list)
        self._changed_paths: dict[Path | None, None] = {}  # an ordered set

    def add(self, revisions: Iterable[Revision]) -> None:
        """Add revisions, skipping those that are already present."""
        added = []
        for revision in revisions:
            if revision.id not in self.ids:
                self.ids.add(revision.id)
                self._by_input[revision.input].append(revision)
                added.append(revision)
        self.revisions += added
        for kind in (REMOVED.kind, REPLACES, IGNORES_MIRROR_FLAG.kind):
            self.irregular.update(revision.input for revision in mentioning(kind, added))
        self._changed_paths |= dict.fromkeys(self.locations.update(added))
        if any(revision.input == PROJECT for revision in added):
            self._changed_paths[None] = None

    def pop_changed_paths(self) -> list[Path | None]:
        """Return the paths with new revisions since the last call; None stands for the project."""
        changed = list(self._changed_paths)
        self._changed_paths = {}
        return changed

    def inputs_at(self, path: Path | None) -> list[str]:
        """Return the ids of the inputs at `path`, or `[PROJECT]` for None."""
        return [PROJECT] if path is None else self.locations.inputs_at(path)

    def revisions_at(self, path: Path | None) -> list[Revision]:
        """Return the revisions of the inputs at `path`, or for None the project's, oldest first."""
        found = (
            revision for input_id in self.inputs_at(path) for revision in self._by_input[input_id]
        )
        return sorted(found, key=lambda revision: revision.order)

    def count_edits(self, input_ids: list[str]) -> int:
        """Return how many edits, undos and redos these inputs have."""
        return sum(r.action in EDIT_ACTIONS for each in input_ids for r in self._by_input[each])

    def last_fit_change_time(self) -> int:
        """Return when the model, or a setting that alters the fits, last changed; 0 if never."""
        return max(
            (
                revision.time
                for revision in self._by_input[PROJECT]
                if revision.action == "organize" and any(map(_alters_fits, revision.changes))
            ),
            default=0,
        )


def _alters_fits(change: Change) -> bool:
    """Return whether a change of the model or of a setting alters the results of fitting."""
    field, before, after = change
    if field == MODEL:  # filling in a missing fingerprint does not change the model
        is_filled_in = before and after and before.path == after.path and not before.fingerprint
        return not is_filled_in
    if field.of not in FIT_SETTINGS:
        return False
    if before is None:
        before = getattr(Settings, field.of)  # the default
    return after != before
