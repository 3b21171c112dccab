"""Loading the session's current input in the background, and acting on what is found there."""

from dataclasses import replace
from pathlib import Path

from qtpy.QtCore import QObject

from ...core.errors import RffError, explain
from ...core.notes import collect_notes
from ...loading.entries import Loaded, load_entry
from ...project.identity import apply_finding
from ...project.records import Entry, Finding, ModelChoice
from .session import Session


class Opener(QObject):
    """Loads the input that `Session.show_entry` asks for, and stores the faces that it detects."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._missing: Path | None = None  # the current input, if its file was not there
        session.load_requested.connect(self._load)

    def _load(self, path: Path, detect: bool) -> None:
        session = self._session
        project = session.project
        self._missing = None
        project.apply_mirror_flags([path])
        entry = project.entries[path]
        settings = project.settings
        model = project.model
        pixels = project.in_memory.get(path)
        session.informed.emit(f"Opening {path.name}…")
        session.entry_changed.emit(path)

        def show_first_frames(loaded: Loaded) -> None:
            session.loading.run_on_gui_thread(lambda: session.show_loaded(loaded))

        def load() -> tuple[Loaded | str, list[str]]:
            with collect_notes() as notes:
                try:
                    loaded = load_entry(
                        entry,
                        settings,
                        model,
                        pixels,
                        detect=detect,
                        progress=session.loading.report,
                        on_preview=show_first_frames,
                    )
                except (RffError, OSError) as error:
                    return explain(error), notes
                return loaded, notes

        session.loading.submit(load, lambda outcome: self._on_loaded(entry, *outcome))

    def _on_loaded(self, requested: Entry, outcome: Loaded | str, notes: list[str]) -> None:
        """Show and fit a loaded input. If loading failed, `outcome` is the error's message."""
        session = self._session
        path = requested.path
        if isinstance(outcome, Loaded) and self.take_findings([(requested, outcome.finding)]):
            return
        entry = session.project.entries.get(path)
        if entry is None:
            return
        loaded = None
        problem = ""
        if isinstance(outcome, str):
            problem = outcome
            self._missing = None if path.exists() else path
            session.project.update(replace(entry, note=problem))
        elif not outcome.finding.change:  # otherwise a notice asks what to do
            loaded = outcome
            problem = outcome.problem
            self._store_model_and_faces(entry, outcome)
        session.informed.emit("; ".join(notes))
        session.show_loaded(loaded)
        session.entry_changed.emit(path)
        session.configured.emit()
        if problem:
            session.error_reported.emit(problem)
        elif loaded and not session.face:
            advice = (
                "Open a landmark file." if loaded.is_clip else "Draw a box, or click five points."
            )
            session.error_reported.emit(f"No face was found. {advice}")
        session.changed.emit(False)

    def _store_model_and_faces(self, entry: Entry, loaded: Loaded) -> None:
        """Store what loading has found: the model's fingerprint, and any detected faces."""
        project = self._session.project
        if loaded.model and not entry.model and project.model.fingerprint is None:
            project.model = ModelChoice.from_model(project.model.path, loaded.model)
        if loaded.found is None:
            return
        detected = entry.with_detections(loaded.found)
        if entry.faces is None:
            project.update(detected)
        else:  # detecting again replaces faces, so the user can undo it
            project.edit(detected)

    def take_findings(self, findings: list[tuple[Entry, Finding]]) -> bool:
        """Act on what is at these entries' paths; return whether that reloads the current one."""
        session = self._session
        project = session.project

        def identity_of_current() -> tuple[object, ...]:
            entry = project.entries.get(project.current) if project.current else None
            inputs = project.history.inputs_at(project.current)
            return project.current, inputs, bool(entry and entry.changed)

        before = identity_of_current()
        messages: list[str] = []
        for entry, finding in findings:
            messages += filter(None, [apply_finding(project, entry, finding)])
            if entry.changed or finding.change:
                session.entry_changed.emit(entry.path)
        if messages:
            session.list_changed.emit()
            others = f" The same goes for {len(messages) - 1} more." if messages[1:] else ""
            session.warned.emit(messages[0] + others)
        is_back = any(e.path == self._missing and found.fingerprint for e, found in findings)
        if identity_of_current() == before and not is_back:
            return False
        session.show_entry(project.current)
        return True
