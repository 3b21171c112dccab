"""The list of a project's inputs: filtering, sorting, and operations on several rows."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Signal

from ...io.frame_folders import natural_order
from ...project.contents import listing
from ...project.records import Entry
from ...trust.quality import WARNING_QUALITY
from .session import Session

STATES = ("untouched", "edited", "approved", "changed", "excluded")  # in the order of sorting
MAX_NAMES_IN_MESSAGE = 3


def _quality_key(entry: Entry) -> float:
    """Return the entry's quality from 0 to 1, or -1 if it failed, or 2 if it is not yet rated."""
    if entry.quality is not None:
        return entry.quality
    return -1 if entry.note else 2


def _state_filter(state: str) -> Callable[[Entry], bool]:
    return lambda entry: entry.state == state


# The sort key of each column.
ORDERS: dict[str, Callable[[Entry], Any]] = {
    "name": lambda entry: natural_order(entry.path),
    "quality": _quality_key,
    "uncertainty": lambda entry: -(entry.uncertainty or 0),
    "state": lambda entry: STATES.index(entry.state),
}
# The test that an entry must pass, by the filter's label.
FILTERS: dict[str, Callable[[Entry], bool]] = {
    "All": lambda _: True,
    "Warned of": lambda entry: _quality_key(entry) < WARNING_QUALITY,
    **{state.capitalize(): _state_filter(state) for state in STATES},
}


class Listing(QObject):
    """The rows of the list of inputs.

    Attributes
    ----------
    paths : list of Path
        The input in each row. One that stops passing the filter stays until the list is rebuilt,
        so that no row vanishes while the user works on it.
    rows : dict of Path to int
        The row of each path.
    text, kind : str
        The filter: a text to search for, and a key of `FILTERS`.
    selected : callable
        Returns the paths of the selected rows. The list's widget sets it.
    changed : Signal()
        Fires when `paths` is rebuilt or grows.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.text = ""
        self.filter_name = "All"
        self.paths: list[Path] = []
        self.rows: dict[Path, int] = {}
        self.selected: Callable[[], list[Path]] = list
        session.list_changed.connect(self._rebuild)
        session.entry_changed.connect(self._on_entry_changed)

    def _passes_filter(self, entry: Entry) -> bool:
        text = self.text.strip().casefold()
        return (
            FILTERS[self.filter_name](entry)
            and text in f"{entry.path.name}\n{entry.note}".casefold()
        )

    def _rebuild(self) -> None:
        entries = self._session.project.entries
        if (self.text, self.filter_name) == ("", "All"):
            self.paths = list(entries)
        else:
            self.paths = [path for path, entry in entries.items() if self._passes_filter(entry)]
        self.rows = {path: row for row, path in enumerate(self.paths)}
        self.changed.emit()

    def _on_entry_changed(self, path: Path) -> None:
        """Append an entry that has come to pass the filter, such as a photo that was just rated."""
        entry = self._session.project.entries.get(path)
        if entry and path not in self.rows and self._passes_filter(entry):
            self.rows[path] = len(self.paths)
            self.paths.append(path)
            self.changed.emit()

    def filter(self, text: str = "", kind: str = "All") -> None:
        """List only the entries that pass `FILTERS[kind]`, with `text` in their name or warnings.

        Without arguments, it clears the filter.
        """
        if (text, kind) != (self.text, self.filter_name) or kind != "All":
            self.text = text
            self.filter_name = kind
            self._rebuild()

    def sort(self, column: str) -> None:
        """Sort the list by a key of `ORDERS`; a rating puts the worst first, and shows it."""
        session = self._session
        entries = session.project.entries
        entries.sort(lambda path: ORDERS[column](entries[path]))
        session.list_changed.emit()
        is_rating = column in ("quality", "uncertainty")
        if is_rating and self.paths and self.paths[0] != session.project.current:
            session.show_entry(self.paths[0])

    def step(self, offset: int) -> None:
        """Show the input `offset` rows on, or the first if the current one is filtered out."""
        current = self._session.project.current
        row = self.rows[current] + offset if current in self.rows else 0
        if 0 <= row < len(self.paths):
            self._session.show_entry(self.paths[row])

    def approve(self, paths: list[Path]) -> None:
        """Mark these inputs as checked."""
        session = self._session
        for path in [path for path in paths if path not in session.project.entries.changed]:
            session.project.edit(replace(session.project.entries[path], approved=True))
            session.entry_changed.emit(path)
        session.changed.emit(True)

    def exclude(self, paths: list[Path], excluded: bool) -> None:
        """Leave these inputs out of every export, or include them again. Their edits stay."""
        session = self._session
        for path in paths:
            if session.project.entries[path].excluded != excluded:
                session.project.edit(replace(session.project.entries[path], excluded=excluded))
                session.entry_changed.emit(path)
        session.changed.emit(True)

    def remove(self, paths: list[Path]) -> None:
        """Take these inputs off the list; their files stay.

        Those that hold the user's work, other than being excluded, are excluded instead.
        """
        session = self._session
        project = session.project
        entries = [replace(project.entries[path], excluded=False) for path in paths]
        kept = [entry.path for entry in entries if entry.holds_work]
        removed = [entry.path for entry in entries if not entry.holds_work]
        self.exclude(kept, True)
        self.exclude(removed, False)
        # If the current input is removed, the next row is shown, or else the one before.
        row = self.rows.get(project.current, 0) if project.current else 0
        neighbours = self.paths[row:] + self.paths[:row][::-1]
        for path in removed:
            project.remove(path)
        session.list_changed.emit()
        session.changed.emit(True)
        if project.current not in project.entries:
            candidates = [*neighbours, *project.entries]
            session.show_entry(next((path for path in candidates if path in project.entries), None))
        if kept:
            names = listing([path.name for path in kept], MAX_NAMES_IN_MESSAGE)
            session.warned.emit(f"Excluded and not removed, so that their edits are kept: {names}.")
