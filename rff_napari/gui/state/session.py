"""The session: what the dock is working on. The layers and the panels are only views of it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from ... import pipeline
from ...core.errors import RffError, explain
from ...core.landmarks import Landmarks
from ...core.settings import TRACK_SETTINGS
from ...loading.entries import Loaded
from ...pipeline.result import Frontalization
from ...project.contents import Contents
from ...project.edits import Edits
from ...project.preferences import remembered_model
from ...project.project import Project
from ...project.records import Entry, FaceRecord, ModelChoice
from ...video.clip_quality import ClipQualityReport
from .background import LogForwarder, Worker, release_free_memory
from .computed import Computed, compute_exact, compute_preview, rating_of, rounded
from .probes import Probes

_PACKAGE_LOG = logging.getLogger("rff_napari")


class Session(QObject):
    """Holds the project, the input and frame on show, the probes and the latest result.

    Loading and fitting run in the background. The attributes change on the GUI thread only, and
    the signals tell the views when to read them again.

    Attributes
    ----------
    project : Project
        The inputs with their edits, the settings and the choice of model.
    loaded : Loaded or None
        The pixels and the model of the input on show; None while it loads, or if there is none.
    frame : int
        The frame on show; 0 for a photo.
    probes : Probes
        The trial outliers in this frame.
    dragging : bool
        Whether landmarks are being dragged. Results are then previews.
    dragged : Edits
        The pins that are being dragged, and are not yet in the project.
    computed : Computed or None
        The latest result.
    shown : Frontalization or None
        What the views draw: the latest result, or the iteration of it that `replay` chose.
    quality_report : ClipQualityReport or None
        The quality of a clip's frames.
    loading, fitting : Worker
        The threads that load inputs and fit faces. `workers` lists every thread of the dock.
    list_changed : Signal()
        Fires when the project is replaced, or entries are added, removed, moved or sorted.
    entry_changed : Signal(Path)
        Fires with an entry's path when its faces, edits, state or rating may have changed, and
        when it starts and finishes loading.
    changed : Signal(bool)
        Fires when the project may have something to save: with True for a change by the user.
    opening : Signal(Path)
        Fires with an entry's path just before it is loaded.
    load_requested : Signal(Path, bool)
        Asks the `Opener` to load that entry, and says whether to search it for faces again.
    rated : Signal(FaceRecord, dict)
        Fires with a face and its new "quality", "note" or "uncertainty", which the `Rater` stores.
    opened : Signal()
        Fires when another input or face is on show, before it is fitted, and as more of a clip is
        tracked. It also fires, with `loaded` None, if loading failed or there is no input.
    landmarks_changed : Signal()
        Fires when the landmarks, the probes or the frame have changed, at each step of a drag too,
        and when a refused edit has to be drawn back. The new fit has not arrived yet.
    fitted : Signal()
        Fires when `shown` is new: a preview, an exact result or a replayed iteration.
    clip_assessed : Signal()
        Fires when a clip's `quality_report` is new, which follows loading it and each edit.
    configured : Signal()
        Fires when the settings or the model may have changed, and after each input is loaded.
    informed : Signal(str)
        Fires with progress or another message for the user. An empty one clears the last.
    error_reported : Signal(str)
        Fires with an error message for the user.
    warned : Signal(str)
        Fires with a warning about the project or its file, which stays until the user closes it.
        An empty one clears it.
    withdrawn : Signal(str)
        Fires with the text of an earlier warning or message whose cause is gone.
    """

    list_changed = Signal()
    entry_changed = Signal(object)
    changed = Signal(bool)
    opening = Signal(object)
    load_requested = Signal(object, bool)
    rated = Signal(object, dict)
    opened = Signal()
    landmarks_changed = Signal()
    fitted = Signal()
    clip_assessed = Signal()
    configured = Signal()
    informed = Signal(str)
    error_reported = Signal(str)
    warned = Signal(str)
    withdrawn = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.project = Project(Contents(model=ModelChoice(remembered_model())))
        self.loaded: Loaded | None = None
        self.frame = 0
        self.probes = Probes()
        self.dragged = Edits()
        self.dragging = False
        self.computed: Computed | None = None
        self.shown: Frontalization | None = None
        self.quality_report: ClipQualityReport | None = None
        self._annotations: tuple[object, Landmarks] | None = None  # with what they came from
        self.workers: list[Worker] = []
        self.loading = self.new_worker()
        self.fitting = self.new_worker()
        self._assessing = self.new_worker()
        self._log_handler = LogForwarder(self.informed.emit)
        _PACKAGE_LOG.addHandler(self._log_handler)
        _PACKAGE_LOG.setLevel(min(_PACKAGE_LOG.getEffectiveLevel(), logging.INFO))

    def new_worker(self) -> Worker:
        """Return a worker that shows its progress and errors in the dock, and closes with it."""
        worker = Worker()
        worker.failed.connect(self.error_reported)
        worker.progressed.connect(self.informed)
        self.workers.append(worker)
        return worker

    def attempt(self, action: Callable[[], object]) -> bool:
        """Run `action`, show the error if bad input makes it fail, and return whether it worked."""
        try:
            action()
        except (RffError, OSError) as error:
            self.error_reported.emit(explain(error))
            return False
        return True

    @property
    def entry(self) -> Entry | None:
        """The project's entry for the input on show."""
        return self.project.entries.get(self.loaded.path) if self.loaded else None

    @property
    def model(self) -> ModelChoice:
        """The face model of the current input: its own, or else the project's."""
        project = self.project
        entry = project.entries.get(project.current) if project.current else None
        return entry.model if entry and entry.model else project.model

    @property
    def face(self) -> FaceRecord | None:
        """The chosen face of the input on show, or None if it has none that can be fitted."""
        if self.loaded and self.loaded.partial_face:
            return self.loaded.partial_face
        if not (self.loaded and self.entry and self.entry.face):
            return None
        face = self.entry.face
        frame_count = len(self.loaded.smoothed.points) if self.loaded.smoothed else 1
        return face if len(face.track.times) == frame_count else None

    @property
    def edits(self) -> Edits:
        """The edits stored for this frame, without the pins that other frames imply."""
        return self.face.edits_at(self.frame) if self.face else Edits()

    @property
    def is_bridged(self) -> bool:
        """Whether the person is missing from the frame on show."""
        if not (self.loaded and self.loaded.smoothed):
            return False
        return not self.loaded.smoothed.track.found[self.frame]

    def annotations(self) -> Landmarks | None:
        """Return the landmarks as they are saved and exported: with corrections, without probes.

        Pins that are still being dragged are included. Without a face, the result is None.
        """
        if not (self.loaded and (face := self.face)):
            return None
        state = self.loaded, face, self.frame, self.dragged
        if self._annotations is None or self._annotations[0] != state:  # each view asks for them
            edits = (
                self.loaded.edits_in_effect(face).get(self.frame, Edits()).pin(self.dragged.pins)
            )
            edits = replace(edits, shared={**edits.shared, **self.dragged.shared})
            self._annotations = (
                state,
                edits.applied_to(self.loaded.base_landmarks(face, self.frame)),
            )
        return self._annotations[1]

    def use_project(self, project: Project) -> None:
        """Switch to another project. If the old one has no file, its work can still be restored."""
        self.changed.emit(False)
        self.project.storage.recovery.release()
        self.project = project
        project.storage.recovery.claim()
        self.configured.emit()
        self.list_changed.emit()
        self.show_entry(project.current or next(iter(project.entries), None))

    def show_entry(self, path: Path | None, *, detect: bool = False) -> None:
        """Load an entry in the background and fit it; with `detect`, search it for faces again."""
        project = self.project
        if path != project.current:
            self.frame = 0
        project.current = path
        self.loading.cancel()
        self._unload()
        self.changed.emit(False)
        if path is None or path not in project.entries:
            self.opened.emit()
            return
        self.opening.emit(path)
        self.load_requested.emit(path, detect)

    def _unload(self) -> None:
        """Drop the input on show and its results, and cancel the work on them."""
        self.fitting.cancel()
        self._assessing.cancel()
        self.loaded = None
        self._annotations = None
        self.computed = None
        self.shown = None
        self.quality_report = None
        self._clear_probes_and_drag()

    def _clear_probes_and_drag(self) -> None:
        self.probes = Probes()
        self.dragged = Edits()
        self.dragging = False

    def show_loaded(self, loaded: Loaded | None) -> None:
        """Show and fit an input, or a clip's first frames while the rest is being tracked."""
        self._unload()
        self.loaded = loaded
        if loaded:
            self.frame = min(self.frame, len(loaded.frame_times()) - 1)
        self.opened.emit()
        self.refit()
        self._assess_clip()

    def show_frame(self, frame: int) -> None:
        """Go to a frame of the clip, which clears the probes."""
        if self.loaded and frame != self.frame and 0 <= frame < len(self.loaded.frame_times()):
            self.frame = frame
            self.informed.emit("")
            self._clear_probes_and_drag()
            self.refit_and_redraw()

    def commit(self, entry: Entry) -> None:
        """Store the user's change to the entry on show as one undo step, and autosave it."""
        if self.loaded and self.loaded.partial_face:
            self.error_reported.emit("Not changed: this clip can be corrected once it is tracked.")
            self.refit_and_redraw()
            return
        previous = self.entry
        self.project.edit(entry)
        self.save_and_refresh(previous)

    def save_and_refresh(self, previous: Entry | None) -> None:
        """Autosave after the user has changed the entry on show from `previous`, and `refresh`."""
        self.changed.emit(True)
        self.refresh(previous)

    def refresh(self, previous: Entry | None) -> None:
        """Update the fit and the views after the entry on show has changed from `previous`."""
        loaded = self.loaded
        entry = self.entry
        if loaded is None or entry is None or loaded.partial_face:
            return
        self.entry_changed.emit(entry.path)
        old_face = previous.face if previous else None
        new_face = entry.face
        if previous and (previous.model, previous.fingerprint) != (entry.model, entry.fingerprint):
            self.show_entry(entry.path)
        elif old_face is new_face or (old_face and new_face and old_face.has_track_of(new_face)):
            self.refit_and_redraw()
            self._assess_clip()
        elif loaded.is_clip:  # the new face's track has to be smoothed
            self.show_entry(entry.path)
        else:  # another face in the same photo
            self.show_loaded(loaded)

    def refit_and_redraw(self) -> None:
        """Start fitting the landmarks as they are now, and have the views redraw them."""
        self.refit()
        self.landmarks_changed.emit()

    def configure(self, **changes: Any) -> None:
        """Change settings, and rerun the stages that depend on them.

        Another detector searches the current input again, unless it is approved or has given faces.
        """
        project = self.project
        names = {name for name in changes if changes[name] != getattr(project.settings, name)}
        if not names:
            return
        project.settings = replace(project.settings, **changes)
        self.informed.emit("")
        self.changed.emit(True)
        entry = project.entries.get(project.current) if project.current else None
        is_settled = entry and (
            entry.approved or any(f.origin == "given" for f in entry.faces or ())
        )
        self.rerun(names, detect="detector" in names and not is_settled)
        if entry and is_settled and "detector" in names:
            self.warned.emit(
                f"{entry.path.name} keeps its landmarks; Stages > Detect replaces them."
            )

    def rerun(self, names: set[str], *, detect: bool = False) -> None:
        """Rerun the stages that depend on the settings in `names`, which may also hold "model"."""
        self.configured.emit()
        may_be_clip = self.loaded is None or self.loaded.is_clip
        if detect or "model" in names or (may_be_clip and set(TRACK_SETTINGS) & names):
            self.show_entry(self.project.current, detect=detect)
        else:
            self.refit()

    def refit(self, force: str = "warp") -> None:
        """Fit the landmarks with their probes in the background; during a drag, as a preview.

        The stages are "pose", "shape", "depth" and "warp". Those before `force` are reused if
        nothing has changed for them.
        """
        annotations = self.annotations()
        loaded = self.loaded
        if annotations is None or loaded is None or loaded.model is None:
            return
        # The work runs on another thread, so it gets the values of this moment.
        landmarks = self.probes.applied_to(annotations)
        frame = self.frame
        settings = self.project.settings
        previous = self.computed
        dragging = self.dragging
        face_to_rate = None if self.probes or dragging else self.face

        def compute() -> Computed:
            job = loaded.job(landmarks, frame, settings)
            if dragging:
                return compute_preview(job, previous)
            return compute_exact(job, previous, force, with_mouth=loaded.is_clip)

        self.fitting.submit(compute, lambda computed: self._on_fitted(computed, face_to_rate))

    def _on_fitted(self, computed: Computed, face_to_rate: FaceRecord | None) -> None:
        """Show a result, and for a photo announce its quality as that of `face_to_rate`."""
        self.computed = computed
        self._show_result(computed.result)
        if computed.is_exact:
            QTimer.singleShot(0, release_free_memory)  # once the previous result has been freed
        if self.loaded and not self.loaded.is_clip and face_to_rate:
            self.rated.emit(face_to_rate, rating_of(computed.result.fit.quality_report))

    def _assess_clip(self) -> None:
        """Compute the quality report in the background, if a clip with a face is on show."""
        loaded = self.loaded
        face = self.face
        if not (loaded and loaded.smoothed and face):
            return

        def store(report: ClipQualityReport) -> None:
            self.quality_report = report
            self.clip_assessed.emit()
            self.rated.emit(face, rating_of(report) | {"uncertainty": rounded(report.uncertainty)})

        self._assessing.submit(lambda: loaded.quality_report(face), store)

    def replay(self, iteration: int) -> None:
        """Show the result as it stood at an iteration, counted through the pose and shape fits."""
        if computed := self.computed:
            self.fitting.submit(
                lambda: pipeline.replay(computed.job, computed.result.fit, iteration),
                self._show_result,
            )

    def _show_result(self, result: Frontalization) -> None:
        self.shown = result
        self.fitted.emit()

    def close(self) -> None:
        """Stop all work. Every finished edit is on disk already."""
        for worker in self.workers:
            worker.close()
        _PACKAGE_LOG.removeHandler(self._log_handler)
        self.project.storage.recovery.release()
