"""Showing in this window what other windows have changed in the project's file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from ...project.project import Project
from ...project.records import Entry
from .session import Session


@contextmanager
def showing_incoming_changes(session: Session) -> Iterator[None]:
    """Wrap a save or a merge, and then update the views with what it has read from the file."""
    project = session.project
    old_path = project.current
    old_entry = project.entries.get(old_path) if old_path else None
    old_count = len(project.entries)
    old_settings = _settings_and_model(project)
    try:
        yield
    finally:
        changed_paths = project.pop_incoming_paths()
        if len(project.entries) != old_count or not changed_paths <= project.entries.keys():
            session.list_changed.emit()
        for path in changed_paths:
            session.entry_changed.emit(path)
        if old_path in changed_paths or (changed_paths and old_count == 0):
            _update_current_entry(session, old_entry)
        new_settings = _settings_and_model(project)
        changed_names = [name for name in new_settings if new_settings[name] != old_settings[name]]
        if changed_names:
            session.rerun(set(changed_names))
            names = ", ".join(changed_names).replace("_", " ")
            session.informed.emit(f"Changed in another window: {names}.")


def _settings_and_model(project: Project) -> dict[str, Any]:
    return asdict(project.settings) | {"model": project.model}


def _update_current_entry(session: Session, old: Entry | None) -> None:
    """Update the views after another window has changed, moved or removed the entry `old`."""
    entries = session.project.entries
    current = session.project.current
    new = entries.get(old.path) if old else None
    if old is None or new is None:
        session.show_entry(current if current in entries else next(iter(entries), None))
    elif old.fingerprint and new.fingerprint != old.fingerprint:  # another file has replaced it
        session.show_entry(current)
    elif session.loaded and not new.has_work_of(old):
        session.refresh(old)
        session.informed.emit(f"{new.path.name} was changed in another window.")
    elif old.face and not (new.face and new.face.has_track_of(old.face)):
        session.show_entry(current)  # it is still being loaded, with its old face
