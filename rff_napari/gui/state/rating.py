"""Rating the photos that are not on show, one by one, while the user waits for nothing."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from pathlib import Path

from qtpy.QtCore import QObject, QTimer

from ... import pipeline
from ...core.errors import explain
from ...core.settings import Settings
from ...io import images
from ...project.contents import ModelChoice
from ...project.loading import load_entry
from ...project.records import Entry
from .session import Session


class Rater(QObject):
    """Walks the list whenever it or the settings change, and returns to edited entries."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._worker = session, session.new_worker()
        self._waiting: deque[Path] = deque()
        self._rated_since = 0
        self._timer = QTimer(self, interval=30, singleShot=True)
        self._timer.timeout.connect(self._rate_next)
        self._worker.idle.connect(self._timer.start)
        session.listed.connect(self._start_over)
        session.configured.connect(self._on_configured)
        session.entry_changed.connect(self._on_changed)
        session.opened.connect(self._timer.start)

    def _start_over(self) -> None:
        self._rated_since = self._session.project.rated_since
        self._waiting = deque(self._session.project.entries)
        self._timer.start()

    def _on_configured(self) -> None:
        if self._rated_since != self._session.project.rated_since:
            self._start_over()

    def _on_changed(self, path: Path) -> None:
        entry = self._session.project.entries.get(path)
        if entry and entry.quality is None:
            self._waiting.appendleft(path)

    def _next(self) -> Entry | None:
        project, on_show, found = self._session.project, [], None
        while self._waiting and found is None:
            entry = project.entries.get(path := self._waiting.popleft())
            if entry and entry.quality is None and not entry.note:
                if path == project.current:
                    on_show = [path]
                elif path.suffix.lower() in images.SUFFIXES and path not in project.in_memory:
                    found = entry
        self._waiting.extendleft(on_show)
        return found

    def _rate_next(self) -> None:
        session, project = self._session, self._session.project
        if session.dragging or session.loading.busy or session.fitting.busy:
            self._timer.start()
        elif not self._worker.busy and (entry := self._next()):
            settings, model = project.settings, project.model

            def store(rated: Entry) -> None:
                if (
                    session.project.entries.get(entry.path) is entry
                    and entry.path != project.current
                ):
                    session.project.update(rated)
                    session.entry_changed.emit(entry.path)
                    session.changed.emit(False)

            self._worker.submit(lambda: _rated(entry, settings, model), store)


def _rated(entry: Entry, settings: Settings, model: ModelChoice) -> Entry:
    try:
        loaded = load_entry(entry, settings, model)
        rated = entry if loaded.found is None else entry.with_detections(loaded.found)
        if rated.face is None:
            return replace(rated, note=loaded.problem or "no face found")
        marks = rated.face.edits_at(0).applied_to(rated.face.detected())
        quality_report = pipeline.fit(loaded.job(marks, 0, settings)).quality_report
        return replace(
            rated, quality=round(quality_report.quality, 3), note="; ".join(quality_report.warnings)
        )
    except Exception as error:  # noted in the list, so that it is not tried for ever
        return replace(entry, note=explain(error))
