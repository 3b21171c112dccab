"""Storing the inputs' ratings, and computing those of the photos that are not on show."""

from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, QTimer

from ... import pipeline
from ...core.errors import explain
from ...core.settings import Settings
from ...io import images
from ...loading.entries import load_entry
from ...project.records import Entry, FaceRecord, Finding, ModelChoice
from ...trust.uncertainty import summary
from .computed import rating_of, rounded
from .opening import Opener
from .session import Session

SCAN_LIMIT = 100  # entries that are looked through in one go for one that needs a rating
RATING_DELAY_MS = 30  # before each photo, and between checks of whether the session is idle


class Rater(QObject):
    """Fits the unrated photos one by one, and stores their quality and warnings for the list.

    It goes through the list whenever the list or the settings change, and returns to an entry that
    has lost its rating by an edit. Clips and inputs in memory are rated only when they are shown.
    """

    def __init__(self, session: Session, opener: Opener) -> None:
        super().__init__()
        self._opener = opener
        self._session = session
        self._worker = session.new_worker()
        self._queue: deque[Path] = deque()
        self._rated_since = 0  # the project's value when the queue was filled
        self._timer = QTimer(self, interval=RATING_DELAY_MS, singleShot=True)
        self._timer.timeout.connect(self._rate_next)
        self._worker.idle.connect(self._timer.start)
        session.list_changed.connect(self._restart)
        session.configured.connect(self._on_configured)
        session.entry_changed.connect(self._on_entry_changed)
        session.opened.connect(self._timer.start)
        session.rated.connect(self._on_rated)

    def _on_rated(self, face: FaceRecord, rating: dict[str, Any]) -> None:
        """Store a new rating with the entry on show, unless its face has changed since."""
        entry = self._session.entry
        if entry and entry.face is face and any(getattr(entry, k) != v for k, v in rating.items()):
            self._store(replace(entry, **rating))

    def _store(self, entry: Entry) -> None:
        """Store an entry whose rating is new. That is no undo step."""
        self._session.project.update(entry)
        self._session.entry_changed.emit(entry.path)
        self._session.changed.emit(False)

    def _restart(self) -> None:
        self._rated_since = self._session.project.entries.rated_since
        self._queue = deque(self._session.project.entries)
        self._timer.start()

    def _on_configured(self) -> None:
        """Start again if the change of settings has made the stored ratings out of date."""
        if self._rated_since != self._session.project.entries.rated_since:
            self._restart()

    def _on_entry_changed(self, path: Path) -> None:
        entry = self._session.project.entries.get(path)
        if entry and entry.quality is None:
            self._queue.appendleft(path)

    def _pop_unrated_photo(self) -> Entry | None:
        """Take the next photo that needs a rating off the queue. The current input stays on it."""
        project = self._session.project
        postponed = None
        found = None
        for _ in range(min(len(self._queue), SCAN_LIMIT)):
            path = self._queue.popleft()
            entry = project.entries.get(path)
            if entry and _lacks_rating(entry):
                if path == project.current:
                    postponed = path
                elif path.suffix.lower() in images.SUFFIXES and path not in project.in_memory:
                    found = entry
                    break
        if self._queue and found is None:
            self._timer.start()
        if postponed is not None:
            self._queue.appendleft(postponed)
        return found

    def _rate_next(self) -> None:
        """Rate one photo in the background, or try again later if the session is busy."""
        session = self._session
        project = session.project
        if session.dragging or session.loading.busy or session.fitting.busy:
            self._timer.start()
        elif not self._worker.busy and (entry := self._pop_unrated_photo()):
            settings = project.settings
            model = project.model

            def store(outcome: tuple[Entry, Finding]) -> None:
                rated, finding = outcome
                if session.project.entries.get(entry.path) is not entry:
                    self._on_entry_changed(entry.path)
                    return
                inputs = project.history.inputs_at(entry.path)
                self._opener.take_findings([(entry, finding)])
                is_same_input = inputs == project.history.inputs_at(entry.path)
                if is_same_input and not finding.change and entry.path != project.current:
                    self._store(rated)

            self._worker.submit(lambda: _rate_photo(entry, settings, model), store)


def _lacks_rating(entry: Entry) -> bool:
    """Return whether an entry has not failed, but lacks its quality or its uncertainty."""
    if entry.changed:
        return False
    if entry.quality is None:
        return not entry.note
    return entry.quality > 0 and entry.uncertainty is None


def _rate_photo(entry: Entry, settings: Settings, model: ModelChoice) -> tuple[Entry, Finding]:
    """Return the entry with its faces and rating or a note on why that failed, and its finding."""
    try:
        loaded = load_entry(entry, settings, model)
        detected = entry if loaded.found is None else entry.with_detections(loaded.found)
        if detected.face is None or loaded.finding.change:
            return replace(detected, note=loaded.problem or "no face found"), loaded.finding
        landmarks = detected.face.edits_at(0).applied_to(detected.face.detected())
        fit = pipeline.fit(loaded.job(landmarks, 0, settings))
        uncertainty = rounded(summary(fit.landmark_uncertainty))
        rated = replace(detected, uncertainty=uncertainty, **rating_of(fit.quality_report))
        return rated, loaded.finding
    except Exception as error:  # noted in the list, so that the photo is not tried for ever
        return replace(entry, note=explain(error)), Finding()
