"""Which of the project's inputs the list shows, in which order; excluding and removing some."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Signal

from ...io.video import natural_order
from ...project.contents import listing
from ...project.records import Entry
from .session import Session

STATES = ("untouched", "edited", "approved", "excluded")
WARNED = 0.5  # the quality below which a result has a warning
ORDERS: dict[str, Callable[[Entry], Any]] = {
    "name": lambda entry: natural_order(entry.path),
    "quality": lambda entry: (-1 if entry.note else 2) if entry.quality is None else entry.quality,
    "state": lambda entry: STATES.index(entry.state),
}


def _has_state(state: str) -> Callable[[Entry], bool]:
    return lambda entry: entry.state == state


FILTERS: dict[str, Callable[[Entry], bool]] = {
    "All": lambda _: True,
    "Warned of": lambda entry: ORDERS["quality"](entry) < WARNED,
    **{state.capitalize(): _has_state(state) for state in STATES},
}


class Listing(QObject):
    """`paths` are those that passed the filter when it was set, so no row goes while in use."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.text, self.kind = session, "", "All"
        self.paths: list[Path] = []
        self.selected: Callable[[], list[Path]] = list  # the view says which rows are
        self.rows: dict[Path, int] = {}
        session.listed.connect(self._refresh)
        session.entry_changed.connect(self._on_changed)

    def _passes(self, entry: Entry) -> bool:
        text = self.text.strip().casefold()
        return FILTERS[self.kind](entry) and text in f"{entry.path.name}\n{entry.note}".casefold()

    def _refresh(self) -> None:
        entries, is_open = self._session.project.entries, (self.text, self.kind) == ("", "All")
        self.paths = [path for path, entry in entries.items() if is_open or self._passes(entry)]
        self.rows = {path: row for row, path in enumerate(self.paths)}
        self.changed.emit()

    def _on_changed(self, path: Path) -> None:
        """A photo that is rated later may turn out to pass."""
        entry = self._session.project.entries.get(path)
        if entry and path not in self.rows and self._passes(entry):
            self.rows[path] = len(self.paths)
            self.paths.append(path)
            self.changed.emit()

    def filter(self, text: str = "", kind: str = "All") -> None:
        """By a text in the name or the warnings, and by one of `FILTERS`."""
        if (text, kind) != (self.text, self.kind) or kind != "All":
            self.text, self.kind = text, kind
            self._refresh()

    def sort(self, column: str) -> None:
        """Order the list by one of `ORDERS`; quality puts the worst first."""
        self._session.project.sort(ORDERS[column])
        self._session.listed.emit()

    def step(self, by: int) -> None:
        """Show a later or an earlier row. From an entry that is filtered out, show the first."""
        current = self._session.project.current
        row = self.rows[current] + by if current in self.rows else 0
        if 0 <= row < len(self.paths):
            self._session.show_entry(self.paths[row])

    def approve(self, paths: list[Path]) -> None:
        """Mark all of these as checked."""
        session = self._session
        for path in paths:
            session.project.edit(replace(session.project.entries[path], approved=True))
            session.entry_changed.emit(path)
        session.changed.emit(True)

    def exclude(self, paths: list[Path], excluded: bool) -> None:
        """Leave these out of every export, or take them in again. Their edits stay."""
        session = self._session
        for path in paths:
            if session.project.entries[path].excluded != excluded:
                session.project.edit(replace(session.project.entries[path], excluded=excluded))
                session.entry_changed.emit(path)
        session.changed.emit(True)

    def remove(self, paths: list[Path]) -> None:
        """Take these off the list; the files stay. Those that hold work are excluded instead."""
        session, project = self._session, self._session.project
        entries = [replace(project.entries[path], excluded=False) for path in paths]
        kept = [entry.path for entry in entries if entry.holds_work]
        gone = [entry.path for entry in entries if not entry.holds_work]
        self.exclude(kept, True)
        self.exclude(gone, False)
        row = self.rows.get(project.current or Path(), 0)
        neighbours = self.paths[row:] + self.paths[:row][::-1]
        for path in gone:
            project.remove(path)
        session.listed.emit()
        session.changed.emit(True)
        if project.current not in project.entries:
            left = (path for path in [*neighbours, *project.entries] if path in project.entries)
            session.show_entry(next(left, None))
        if kept:
            names = listing([path.name for path in kept], 3)
            session.warned.emit(f"Excluded and not removed, so that their edits are kept: {names}.")
