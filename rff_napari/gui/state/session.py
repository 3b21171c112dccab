"""What the dock is working on. Layers and panels are only views of it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from ... import pipeline
from ...core.errors import RffError, explain
from ...core.landmarks import Landmarks
from ...core.notes import collecting
from ...core.stopwatch import timing
from ...pipeline.result import Frontalization
from ...project.contents import Contents, ModelChoice
from ...project.edits import Edits, Point
from ...project.loading import Loaded, load_entry
from ...project.preferences import remembered_model
from ...project.project import Project
from ...project.records import Entry, FaceRecord
from ...video.clip_quality import ClipQualityReport
from .background import Worker, return_free_memory
from .probes import Probes

_TRACK_SETTINGS = {"estimator", "noise_floor", "stiffness", "smoothing"}
_LOG = logging.getLogger("rff_napari")


class _Notices(logging.Handler):
    """Passes on what the package logs about one-time waits: fetching, converting, compiling."""

    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__(logging.INFO)
        self._show = show

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(RuntimeError):  # Qt has deleted the session
            self._show(record.getMessage())


@dataclass(frozen=True, eq=False)
class Computed:
    """A result with the job that gave it. While the mouse is down it is only a preview."""

    job: pipeline.Job
    result: Frontalization
    is_exact: bool = True
    seconds: dict[str, float] = field(default_factory=dict)  # of each stage, when it last ran


class Session(QObject):
    """The project, the input and frame on show, the probes, and the latest result."""

    listed = Signal()  # the project or its list of entries changed
    entry_changed = Signal(object)  # with its path
    changed = Signal(bool)  # there is something to save; True if the user did it
    opening = Signal(object)  # the path that is about to be loaded
    opened = Signal()  # another picture or face is on show
    marked = Signal()  # its landmarks, or the frame, changed
    fitted = Signal()  # `shown` changed
    judged = Signal()  # a clip's `quality_report` changed
    configured = Signal()  # the settings or the model changed
    informed = Signal(str)
    complained = Signal(str)
    warned = Signal(str)  # of the project's file, until the user closes it; empty if all is well

    def __init__(self) -> None:
        super().__init__()
        self.project = Project(Contents(model=ModelChoice(remembered_model())))
        self.loaded: Loaded | None = None
        self.frame = 0
        self.probes = Probes()
        self.held: dict[int, Point] = {}  # pins under a mouse button that is still down
        self.dragging = False
        self.computed: Computed | None = None
        self.shown: Frontalization | None = None  # the computed result, or an iteration of it
        self.quality_report: ClipQualityReport | None = None
        self.workers: list[Worker] = []
        self.loading, self.fitting, self._judging = (self.new_worker() for _ in range(3))
        self._notices = _Notices(self.informed.emit)
        _LOG.addHandler(self._notices)
        _LOG.setLevel(min(_LOG.getEffectiveLevel(), logging.INFO))

    def new_worker(self) -> Worker:
        """A worker that reports to the dock and closes with it."""
        worker = Worker()
        worker.failed.connect(self.complained)
        worker.progressed.connect(self.informed)
        self.workers.append(worker)
        return worker

    def attempt(self, action: Callable[[], object]) -> bool:
        """Do something that bad input can make fail, and say so if it does."""
        try:
            action()
        except (RffError, OSError) as error:
            self.complained.emit(explain(error))
            return False
        return True

    @property
    def entry(self) -> Entry | None:
        """The entry on show."""
        return self.project.entries.get(self.loaded.path) if self.loaded else None

    @property
    def face(self) -> FaceRecord | None:
        """Its chosen face, if it can be fitted."""
        if self.loaded and self.loaded.partial_face:
            return self.loaded.partial_face
        if not (self.loaded and self.entry and self.entry.face):
            return None
        smoothed, face = self.loaded.smoothed, self.entry.face
        return face if len(face.track.times) == (len(smoothed.points) if smoothed else 1) else None

    @property
    def edits(self) -> Edits:
        """What is stored for the face in this very frame."""
        return self.face.edits_at(self.frame) if self.face else Edits()

    @property
    def is_bridged(self) -> bool:
        """Whether the person is missing from the frame on show."""
        smoothed = self.loaded and self.loaded.smoothed
        return bool(smoothed and not smoothed.track.found[self.frame])

    def annotations(self) -> Landmarks | None:
        """The landmarks with their corrections and without probes: what is saved and exported."""
        if not (self.loaded and (face := self.face)):
            return None
        edits = self.loaded.edits_in_effect(face).get(self.frame, Edits())
        return edits.pin(self.held).applied_to(self.loaded.base_landmarks(face, self.frame))

    def use_project(self, project: Project) -> None:
        """Switch projects. The old one stays on offer if it has no file."""
        self.changed.emit(False)
        self.project.recovery.release()
        self.project = project
        project.recovery.claim()
        self.configured.emit()
        self.listed.emit()
        self.show_entry(project.current or next(iter(project.entries), None))

    def show_entry(self, path: Path | None, *, detect: bool = False) -> None:
        """Load an entry and fit it; with `detect`, search it for faces again."""
        project = self.project
        if path != project.current:
            self.frame = 0
        project.current = path
        self.loading.cancel()
        self._forget_picture()
        self.changed.emit(False)
        if path is None or path not in project.entries:
            self.opened.emit()
            return
        self.opening.emit(path)
        project.apply_mirror_flags([path])
        entry, settings, model = project.entries[path], project.settings, project.model
        in_memory = project.in_memory.get(path)
        self.informed.emit(f"Opening {path.name}…")
        self.entry_changed.emit(path)

        def glimpse(loaded: Loaded) -> None:
            self.loading.hand_over(lambda: self._on_glimpsed(loaded))

        def work() -> tuple[Loaded | str, list[str]]:
            with collecting() as notes:
                try:
                    return load_entry(
                        entry,
                        settings,
                        model,
                        in_memory,
                        detect=detect,
                        progress=self.loading.report,
                        glimpse=glimpse,
                    ), notes
                except (RffError, OSError) as error:
                    return explain(error), notes

        self.loading.submit(work, lambda done: self._on_loaded(path, *done))

    def _forget_picture(self) -> None:
        self.fitting.cancel()
        self._judging.cancel()
        self.loaded = self.computed = self.shown = self.quality_report = None
        self.probes, self.held, self.dragging = Probes(), {}, False

    def _on_glimpsed(self, loaded: Loaded) -> None:
        self._forget_picture()
        self.loaded = loaded
        self.frame = min(self.frame, len(loaded.frame_times()) - 1)
        self.opened.emit()
        self.refit()
        self._judge()

    def _on_loaded(self, path: Path, loaded: Loaded | str, notes: list[str]) -> None:
        if (entry := self.project.entries.get(path)) is None:
            return
        self._forget_picture()
        if isinstance(loaded, str):
            self.project.update(replace(entry, note=loaded))
        else:
            self.loaded = loaded
            self.frame = min(self.frame, len(loaded.frame_times()) - 1)
            if loaded.model and self.project.model.fingerprint is None:
                self.project.model = ModelChoice.of(self.project.model.path, loaded.model)
            if loaded.found is not None:
                store = self.project.update if entry.faces is None else self.project.edit
                store(entry.with_detections(loaded.found))
        self.informed.emit("; ".join(notes))
        self.entry_changed.emit(path)
        self.configured.emit()
        self.opened.emit()
        if problem := loaded if isinstance(loaded, str) else loaded.problem:
            self.complained.emit(problem)
        elif self.loaded and not self.face:
            remedy = "Draw a box, or click five points."
            self.complained.emit(
                f"No face was found. {'Open a landmark file.' if self.loaded.is_clip else remedy}"
            )
        self.changed.emit(False)
        self.refit()
        self._judge()

    def show_frame(self, frame: int) -> None:
        """Go to a frame of the clip."""
        if self.loaded and frame != self.frame and 0 <= frame < len(self.loaded.frame_times()):
            self.frame, self.probes, self.held, self.dragging = frame, Probes(), {}, False
            self.marks_changed()

    def commit(self, entry: Entry) -> None:
        """Store a user's change as one step of undo, and autosave it."""
        if self.loaded and self.loaded.partial_face:
            self.complained.emit("Not changed: this clip can be corrected once it is tracked.")
            self.marks_changed()
            return
        before = self.entry
        self.project.edit(entry)
        self.after_change(before)

    def after_change(self, before: Entry | None) -> None:
        """Autosave the entry on show, and bring the views up to date with it."""
        self.changed.emit(True)
        self.catch_up(before)

    def catch_up(self, before: Entry | None) -> None:
        """Bring the views up to date with the entry on show, which was `before`."""
        loaded, entry = self.loaded, self.entry
        if loaded is None or entry is None or loaded.partial_face:
            return
        self.entry_changed.emit(entry.path)
        old, new = before and before.face, entry.face
        if old is new or (old and new and old.has_track_of(new)):
            self.marks_changed()
            self._judge()
        elif loaded.is_clip:
            self.show_entry(entry.path)
        else:
            self._forget_picture()
            self.loaded = loaded
            self.opened.emit()
            self.refit()

    def marks_changed(self) -> None:
        """Show the landmarks as they are now, and fit them."""
        self.refit()
        self.marked.emit()

    def configure(self, **changes: Any) -> None:
        """Change settings, and rerun the stages that depend on them."""
        self.project.settings = replace(self.project.settings, **changes)
        self.changed.emit(True)
        self.rerun(set(changes), detect="detector" in changes)

    def rerun(self, changed: set[str], *, detect: bool = False) -> None:
        """Run the stages that depend on these settings, or on the model."""
        self.configured.emit()
        is_tracked = self.loaded is None or self.loaded.is_clip
        if detect or "model" in changed or (is_tracked and _TRACK_SETTINGS & changed):
            self.show_entry(self.project.current, detect=detect)
        else:
            self.refit()

    def refit(self, force: str = "warp") -> None:
        """Fit in the background. Stages before `force` are kept if nothing changed for them."""
        marks, loaded, frame, old = self.annotations(), self.loaded, self.frame, self.computed
        if marks is None or loaded is None or loaded.model is None:
            return
        marks, settings = self.probes.applied_to(marks), self.project.settings
        dragging, face = self.dragging, None if self.probes or self.dragging else self.face

        def work() -> Computed:
            job = loaded.job(marks, frame, settings)
            if dragging:
                alike = old and old.job.model is job.model and old.job.settings == settings
                recent = old.result.fit if old and alike else None
                return Computed(job, pipeline.preview(job, recent), is_exact=False)
            with timing() as seconds:
                if old and old.is_exact:
                    result = pipeline.rerun(job, old.job, old.result, force)
                else:
                    result = pipeline.run(job)
                # What the panels read is computed here, and not on the GUI's thread.
                _ = result.fit.rigid, result.measured
            _ = loaded.is_clip and result.mouth
            return Computed(job, result, seconds=(old.seconds if old else {}) | seconds)

        self.fitting.submit(work, lambda computed: self._on_fitted(computed, face))

    def _on_fitted(self, computed: Computed, face: FaceRecord | None) -> None:
        self.computed = computed
        self._show(computed.result)
        if computed.is_exact:
            QTimer.singleShot(0, return_free_memory)  # once the result before is gone
        if self.loaded and not self.loaded.is_clip and face:
            self._store_quality(face, computed.result.quality, computed.result.warnings)

    def _judge(self) -> None:
        loaded, face = self.loaded, self.face
        if loaded and loaded.smoothed and face:

            def store(quality_report: ClipQualityReport) -> None:
                self.quality_report = quality_report
                self.judged.emit()
                self._store_quality(face, quality_report.quality, quality_report.warnings)

            self._judging.submit(lambda: loaded.quality_report(face), store)

    def _store_quality(self, face: FaceRecord, quality: float, warnings: list[str]) -> None:
        entry, quality, note = self.entry, round(quality, 3), "; ".join(warnings)
        if entry and entry.face is face and (entry.quality, entry.note) != (quality, note):
            self.project.update(replace(entry, quality=quality, note=note))
            self.entry_changed.emit(entry.path)
            self.changed.emit(False)

    def replay(self, iteration: int) -> None:
        """Show the result as it stood at an iteration of the two fits."""
        if done := self.computed:
            self.fitting.submit(
                lambda: pipeline.replay(done.job, done.result.fit, iteration), self._show
            )

    def _show(self, result: Frontalization) -> None:
        self.shown = result
        self.fitted.emit()

    def close(self) -> None:
        """Stop all work. Every finished edit is on disk already."""
        for worker in self.workers:
            worker.close()
        _LOG.removeHandler(self._notices)
        self.project.recovery.release()
