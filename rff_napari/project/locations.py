"""Where a project's inputs are on this machine.

An input has an id, one content, and every path that anybody has given it. It is at the latest path
that has its content here, since a colleague may keep the photos elsewhere.

Windows that add one file independently give it several ids, so the inputs at one path count as one
if their contents agree. If they differ, the input whose content is there takes the path. The others
are displaced: they are not listed until their files turn up.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from ..io.fingerprint import has_content
from .revisions import REPLACES, Revision

Order = tuple[int, str]  # see `Revision.order`
UNKNOWN = "unknown"  # in place of the digest of an input that was replaced before it had one


class Locations:
    """The paths and content digests of all inputs, from the revisions that set them."""

    def __init__(self) -> None:
        self._paths: dict[str, list[tuple[Order, Path]]] = defaultdict(list)  # latest first
        self._digests: dict[str, tuple[Order, str]] = {}  # the earliest that each input was given
        self._by_digest: dict[str, list[str]] = defaultdict(list)
        self._place: dict[str, Path] = {}
        self._placed_at: dict[Path, list[str]] = defaultdict(list)  # with the displaced inputs
        self._winner: dict[Path, str | None] = {}  # the digest in use, where contents differ
        self._replaced: set[str] = set()
        self._recalled: dict[Path, list[str]] = {}  # see `recall`

    def update(self, revisions: Iterable[Revision]) -> list[Path]:
        """Take in new revisions, and return the paths whose inputs they concern."""
        touched: dict[str, None] = {}  # ordered sets
        moved: dict[str, None] = {}
        for revision in revisions:
            input_id = revision.input
            touched[input_id] = None
            if path := revision.new_path:
                self._paths[input_id].append((revision.order, path))
                moved[input_id] = None
            if digest := revision.new_digest:
                given = revision.order, digest
                self._digests[input_id] = min(given, self._digests.get(input_id, given))
                self._by_digest[digest].append(input_id)
                moved[input_id] = None
            if revision.mentions(REPLACES):
                self._replaced.update(replaced_by(revision))
                moved[input_id] = None
        changed = []
        # Those that never moved go first, since the others must see which paths are taken.
        for input_id in sorted(moved, key=lambda input_id: len(self._paths[input_id]) > 1):
            if old := self._place.pop(input_id, None):
                self._placed_at[old].remove(input_id)
                changed.append(old)
            if self._paths[input_id]:
                self._place[input_id] = path = self._find(input_id)
                self._placed_at[path].append(input_id)
        changed += [self._place[input_id] for input_id in touched if input_id in self._place]
        if self._winner and moved:
            for path in changed:
                self._winner.pop(path, None)
        return changed

    def _find(self, input_id: str) -> Path:
        """Return the latest of an input's paths that has its content, or else its latest."""
        paths = self._paths[input_id]
        if len(paths) == 1:
            return paths[0][1]
        paths.sort(reverse=True)
        latest = paths[0][1]
        earlier = [(path, left) for (left, _), (_, path) in pairwise(paths) if path.exists()]
        if not earlier:
            return latest
        if digest := self.digest_of(input_id):
            candidates = [latest, *(path for path, _ in earlier)]
            return next((path for path in candidates if has_content(path, digest)), latest)
        if latest.exists():
            return latest
        # Without a digest, a path counts as taken if another input came there after this one left.
        free = (
            path
            for path, left in earlier
            if all(self._paths[other][0][0] < left for other in self._placed_at[path])
        )
        return next(free, latest)

    def path_of(self, input_id: str) -> Path | None:
        """Return where an input is, or None if it has no path."""
        return self._place.get(input_id)

    def digest_of(self, input_id: str) -> str | None:
        """Return the digest of an input's content, or None if it has no fingerprint yet."""
        return self._digests[input_id][1] if input_id in self._digests else None

    def inputs_at(self, path: Path) -> list[str]:
        """Return the ids of the inputs at `path`, without the displaced ones.

        The first is the one to record edits for: the oldest of those whose content is known.
        """
        placed = self._placed_at.get(path, [])
        if len(placed) < 2:
            return list(placed)
        placed.sort(key=lambda each: (each not in self._digests, self._paths[each][-1]))
        if recalled := [each for each in placed if each in self._recalled.get(path, ())]:
            return recalled
        contents = {
            each: self.digest_of(each) or (UNKNOWN if each in self._replaced else None)
            for each in sorted(placed, key=lambda each: self._paths[each][0], reverse=True)
        }
        digests = list(dict.fromkeys(filter(None, contents.values())))
        if len(digests) < 2:
            return list(placed)
        if path not in self._winner:
            fallback = UNKNOWN if UNKNOWN in digests else digests[0]
            self._winner[path] = next((d for d in digests if has_content(path, d)), fallback)
        return [each for each in placed if contents[each] in (None, self._winner[path])]

    def recall(self, path: Path, input_ids: list[str]) -> None:
        """List these displaced inputs at `path` again, whatever file is there; [] ends that."""
        self._recalled.pop(path, None)
        if input_ids:
            self._recalled[path] = input_ids

    def look_again(self, path: Path) -> None:
        """Decide anew which of the inputs at `path` has the file that is there."""
        self._winner.pop(path, None)

    def added_time(self, path: Path) -> int:
        """Return when the earliest of the inputs at `path` was added, displaced or not."""
        return min([self._paths[each][-1][0][0] for each in self._placed_at[path]], default=0)

    def lost(self, digest: str) -> list[str]:
        """Return the inputs with this content that are displaced, or whose path lacks it."""
        return [
            each
            for each in dict.fromkeys(self._by_digest.get(digest, ()))
            if self.digest_of(each) == digest
            and (path := self.path_of(each))
            and not (
                (each in self.inputs_at(path) or path in self._recalled)
                and has_content(path, digest)
            )
        ]


def replaced_by(revision: Revision) -> list[str]:
    """Return the ids of the inputs that a revision's input has taken the place of."""
    fields = (change.field for change in revision.changes if change.field.kind == REPLACES)
    return [input_id for field in fields for input_id in field.of.split()]
