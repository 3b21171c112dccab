"""Showing in this window what other windows have changed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from ...project.project import Project
from ...project.records import Entry
from .session import Session


@contextmanager
def taking_in(session: Session) -> Iterator[None]:
    """Bring the views up to date with what a file adds to the project within the block."""
    project = session.project
    path, count, choices = project.current, len(project.entries), _choices(project)
    entry = project.entries.get(path) if path else None
    try:
        yield
    finally:
        arrived = project.take_arrived()
        if len(project.entries) != count or not arrived <= project.entries.keys():
            session.listed.emit()
        for other in arrived:
            session.entry_changed.emit(other)
        if path in arrived or (arrived and not count):
            _follow(session, entry)
        if changed := [name for name, now in _choices(project).items() if now != choices[name]]:
            session.rerun(set(changed))
            names = ", ".join(changed).replace("_", " ")
            session.informed.emit(f"Changed in another window: {names}.")


def _choices(project: Project) -> dict[str, Any]:
    return asdict(project.settings) | {"model": project.model}


def _follow(session: Session, before: Entry | None) -> None:
    """Another window has changed, moved or removed the current entry."""
    entries, current = session.project.entries, session.project.current
    now = entries.get(before.path) if before else None
    if before is None or now is None:
        session.show_entry(current if current in entries else next(iter(entries), None))
    elif session.loaded and not now.has_work_of(before):
        session.catch_up(before)
        session.informed.emit(f"{now.path.name} was changed in another window.")
    elif before.face and not (now.face and now.face.has_track_of(before.face)):
        session.show_entry(current)  # it is being loaded with the face that it had
