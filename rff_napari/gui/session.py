"""What the dock is working on. Layers and panels are only views of it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Signal

from .. import pipeline
from ..errors import RffError, explain
from ..evaluate.outliers import displaced
from ..io.video import is_clip
from ..landmarks import Landmarks
from ..project.loading import Loaded, load_entry
from ..project.preferences import remembered_model
from ..project.project import Project
from ..project.records import Edits, Entry, FaceRecord, Point
from ..project.storage import Contents, ModelChoice
from ..result import Frontalization
from .lane import Lane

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


class Session(QObject):
    """The project, the input and frame on show, the probes, and the latest result."""

    listed = Signal()  # the project or its list of entries changed
    entry_changed = Signal(object)  # with its path
    opened = Signal()  # another picture or face is on show
    marked = Signal()  # its landmarks, or the frame, changed
    fitted = Signal()  # `shown` changed
    configured = Signal()  # the settings or the model changed
    informed = Signal(str)
    complained = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.project = Project(Contents(model=ModelChoice(remembered_model())))
        self.loaded: Loaded | None = None
        self.frame = 0
        self.probes: dict[int, Point] = {}
        self.held: dict[int, Point] = {}  # pins under a mouse button that is still down
        self.dragging = False
        self.computed: Computed | None = None
        self.shown: Frontalization | None = None  # the computed result, or an iteration of it
        self.lanes: list[Lane] = []
        self.loading, self.fitting = self.new_lane(), self.new_lane()
        self._notices = _Notices(self.informed.emit)
        _LOG.addHandler(self._notices)
        _LOG.setLevel(min(_LOG.getEffectiveLevel(), logging.INFO))

    def new_lane(self) -> Lane:
        """A lane that reports to the dock and closes with it."""
        lane = Lane()
        lane.failed.connect(self.complained)
        lane.progressed.connect(self.informed)
        self.lanes.append(lane)
        return lane

    @property
    def entry(self) -> Entry | None:
        """The entry on show."""
        return self.project.entries.get(self.loaded.path) if self.loaded else None

    @property
    def face(self) -> FaceRecord | None:
        """Its chosen face, if it can be fitted."""
        if not (self.loaded and self.entry and self.entry.face):
            return None
        ready = self.loaded.steady or len(self.entry.face.track.times) == 1
        return self.entry.face if ready else None

    @property
    def edits(self) -> Edits:
        """The stored edits of the face in this frame."""
        return self.face.edits_at(self.frame) if self.face else Edits()

    def annotations(self) -> Landmarks | None:
        """The landmarks with their corrections and without probes: what is saved and exported."""
        if not (self.loaded and self.face):
            return None
        base = self.loaded.base_landmarks(self.face, self.frame)
        return self.edits.pin(self.held).applied_to(base)

    def use_project(self, project: Project) -> None:
        """Switch projects. The old one was autosaved, and stays on offer if it has no file."""
        self.project.recovery.release()
        self.project = project
        self.configured.emit()
        self.listed.emit()
        self.show_entry(project.current or next(iter(project.entries), None))

    def show_entry(self, path: Path | None, *, detect: bool = False) -> None:
        """Load an entry and fit it; with `detect`, search it for faces again."""
        if path != self.project.current:
            self.frame = 0
        self.project.current = path
        self.loading.cancel()
        self._forget_picture()
        if path is None:
            self.opened.emit()
            return
        entry, settings, model = (
            self.project.entries[path],
            self.project.settings,
            self.project.model,
        )
        self.informed.emit(f"Opening {path.name}…")
        self.entry_changed.emit(path)

        def work() -> Loaded | str:
            def progress(frame: int) -> None:
                self.loading.report(f"Following the face: frame {frame}")

            try:
                return load_entry(entry, settings, model, detect=detect, progress=progress)
            except (RffError, OSError) as error:
                return explain(error)

        self.loading.submit(work, lambda loaded: self._on_loaded(path, loaded))

    def _forget_picture(self) -> None:
        self.fitting.cancel()
        self.loaded = self.computed = self.shown = None
        self.probes, self.held, self.dragging = {}, {}, False

    def _on_loaded(self, path: Path, loaded: Loaded | str) -> None:
        entry = self.project.entries[path]
        if isinstance(loaded, str):
            self.project.update(replace(entry, note=loaded))
        else:
            self.loaded = loaded
            self.frame = min(self.frame, len(loaded.frame_times()) - 1)
            if loaded.model:
                self.project.model = ModelChoice.of(self.project.model.path, loaded.model)
            if loaded.found is not None:
                store = self.project.update if entry.faces is None else self.project.edit
                store(entry.with_detections(loaded.found))
        self.informed.emit("")
        self.entry_changed.emit(path)
        self.configured.emit()
        self.opened.emit()
        if problem := loaded if isinstance(loaded, str) else loaded.problem:
            self.complained.emit(problem)
        elif not self.face:
            remedy = (
                "Open a landmark file." if is_clip(path) else "Draw a box, or click five points."
            )
            self.complained.emit(f"No face was found. {remedy}")
        if self.loaded and self.loaded.found is not None:
            self.autosave()
        self.refit()

    def show_frame(self, frame: int) -> None:
        """Go to a frame of the clip."""
        if self.loaded and frame != self.frame and 0 <= frame < len(self.loaded.frame_times()):
            self.frame, self.probes, self.held = frame, {}, {}
            self.marks_changed()

    def commit(self, entry: Entry) -> None:
        """Store a user's change as one step of undo, and autosave it."""
        before = self.entry
        self.project.edit(entry)
        self.after_change(before)

    def after_change(self, before: Entry | None) -> None:
        """Autosave the entry on show, and bring the views up to date with it."""
        self.autosave()
        if not (self.loaded and self.entry):
            return
        self.entry_changed.emit(self.entry.path)
        old, new = (entry and entry.face and entry.face.track for entry in (before, self.entry))
        if old is new:
            self.marks_changed()
        elif is_clip(self.entry.path):
            self.show_entry(self.entry.path)
        else:
            loaded = self.loaded
            self._forget_picture()
            self.loaded = loaded
            self.opened.emit()
            self.refit()

    def marks_changed(self) -> None:
        """Show the landmarks as they are now, and fit them."""
        self.marked.emit()
        self.refit()

    def autosave(self) -> None:
        """Write the project. If that fails the edits stay in memory for the next write."""
        known = len(self.project.entries)
        try:
            self.project.autosave()
        except (RffError, OSError) as error:
            self.complained.emit(f"Not saved: {explain(error)}. Your edits are kept; try Save as.")
        if len(self.project.entries) != known:  # another window added some
            self.listed.emit()

    def configure(self, **changes: Any) -> None:
        """Change settings, and rerun the stages that depend on them."""
        self.project.settings = replace(self.project.settings, **changes)
        self.autosave()
        self.configured.emit()
        current = self.project.current
        if "detector" in changes or (
            current and is_clip(current) and _TRACK_SETTINGS & set(changes)
        ):
            self.show_entry(current, detect="detector" in changes)
        else:
            self.refit()

    def refit(self, force: str = "warp") -> None:
        """Fit in the background. Stages before `force` are kept if nothing changed for them."""
        marks, loaded, frame, old = self.annotations(), self.loaded, self.frame, self.computed
        if marks is None or loaded is None or loaded.model is None:
            return
        marks, settings = displaced(marks, self.probes), self.project.settings
        dragging, is_clean = self.dragging, not (self.probes or self.dragging)

        def work() -> Computed:
            done = compute()
            done.result.measured  # noqa: B018 (the detector is asked here, not on the GUI's thread)
            return done

        def compute() -> Computed:
            job = loaded.job(marks, frame, settings)
            if dragging:
                alike = old and old.job.model is job.model and old.job.settings == settings
                recent = old.result.fit if old and alike else None
                return Computed(job, pipeline.preview(job, recent), is_exact=False)
            if old and old.is_exact:
                return Computed(job, pipeline.rerun(job, old.job, old.result, force))
            return Computed(job, pipeline.run(job))

        self.fitting.submit(work, lambda computed: self._on_fitted(computed, is_clean))

    def _on_fitted(self, computed: Computed, is_clean: bool) -> None:
        self.computed = computed
        if is_clean and self.loaded and self.entry:
            score = (self.loaded.verdict(self.face) or computed.result).quality
            self.project.update(replace(self.entry, quality=round(score, 3), note=""))
            self.entry_changed.emit(self.entry.path)
        self._show(computed.result)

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
        for lane in self.lanes:
            lane.close()
        _LOG.removeHandler(self._notices)
        self.project.recovery.release()
