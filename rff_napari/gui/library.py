"""Opening things, stepping through them, and rating the photos that are not on show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from .. import pipeline
from ..batch.manifest import is_manifest, read_manifest
from ..errors import RffError, explain
from ..facemodel.load import load_model
from ..io import images, landmark_files, video
from ..project.loading import load_entry
from ..project.preferences import remember_model
from ..project.project import Project
from ..project.records import Entry, FaceRecord
from ..project.recovery import Offer
from ..project.sources import face_from_file, media_files
from ..project.storage import SUFFIX, ModelChoice, read_project
from ..samples import sample
from .editor import Editor

OPENABLE = (SUFFIX, *images.SUFFIXES, *video.SUFFIXES, *landmark_files.SUFFIXES)


class Library(QObject):
    """The project's inputs, as the user opens and walks them."""

    sample_opened = Signal(str)

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self.editor, self.session = editor, editor.session
        self._rating, self._modelling = self.session.new_lane(), self.session.new_lane()
        self._after_load: Path | None = None
        self._samples: set[Path] = set()
        self._timer = QTimer(self, interval=30, singleShot=True)
        self._timer.timeout.connect(self._rate_next)
        self._rating.idle.connect(self._timer.start)
        self.session.listed.connect(self._timer.start)
        self.session.loading.idle.connect(self._on_loaded)

    def attempt(self, action: Callable[[], object]) -> bool:
        """Do something that bad input can make fail, and say so if it does."""
        try:
            action()
        except (RffError, OSError) as error:
            self.session.complained.emit(explain(error))
            return False
        return True

    def open(self, paths: list[Path]) -> None:
        """Open photos, clips, folders, a project, a manifest, or the shown photo's landmarks."""
        self.attempt(lambda: self._open(paths))

    def _open(self, paths: list[Path]) -> None:
        media, marks = list[Path](), list[Path]()
        for path in paths:
            suffix = path.suffix.lower()
            if not path.exists():
                raise RffError(f"{path} does not exist")
            if path.is_dir():
                found = list(media_files(path))
                if not found:
                    raise RffError(f"the folder {path} holds no photos or videos")
                media += found
            elif suffix == SUFFIX:
                self.session.use_project(Project.open(path))
            elif suffix == ".csv" and is_manifest(path):
                self.session.use_project(Project(read_manifest(path)))
            else:
                (marks if suffix in landmark_files.SUFFIXES else media).append(path)
        if media:
            self._drop_untouched_samples()
            self.add(media)
        if marks:
            if self.session.project.current is None:
                raise RffError("open a photo first, then its landmarks")
            self._after_load = marks[0]
            if not self.session.loading.busy:
                self._on_loaded()

    def _drop_untouched_samples(self) -> None:
        """A sample that was only looked at does not belong in the user's list or project."""
        entries = self.session.project.entries
        for path in self._samples & entries.keys():
            if not entries[path].holds_work:
                del entries[path]

    def add(self, paths: list[Path]) -> None:
        """Add photos and clips, and show the first. A folder here is one clip of frames."""
        self._after_load = None
        known = self.session.project.add(paths)
        self.session.listed.emit()
        self.session.show_entry(known[0])

    def _on_loaded(self) -> None:
        """Apply the landmark file that was waiting for its photo."""
        file, loaded, self._after_load = self._after_load, self.session.loaded, None
        if file and loaded:
            size, detector = (
                (loaded.photo.width, loaded.photo.height),
                self.session.project.settings.detector,
            )
            self.session.loading.submit(
                lambda: face_from_file(file, loaded.path, size, detector), self.editor.add_face
            )

    def open_sample(self, name: str) -> None:
        """Open a sample with its stored landmarks, which needs no detector."""
        chosen, project = sample(name), self.session.project
        (path,) = project.add([chosen.photo])
        self._samples.add(path)
        if project.entries[path].faces is None:
            face = face_from_file(chosen.landmarks, path, (1, 1), "mediapipe")
            project.update(Entry(path, (FaceRecord(face.track),)))
        self.add([path])
        self.sample_opened.emit(name)

    def restore(self, offer: Offer) -> None:
        """Take up work that was left behind."""
        project = Project(read_project(offer.project), None if offer.is_unnamed else offer.project)
        project.autosave()  # under this dock's name, before the old record goes
        offer.withdraw()
        self.session.use_project(project)

    def save_as(self, path: Path) -> None:
        """Give the project a file. From then on every edit is saved there."""
        path = path if path.suffix.lower() == SUFFIX else path.with_name(path.name + SUFFIX)
        before = self.session.entry
        if self.attempt(lambda: self.session.project.save(path)):
            self.session.listed.emit()
            self.session.after_change(before)
            self.session.informed.emit(f"Saved {path.name}; further edits are saved as you go.")

    def relocate(self, new: Path) -> None:
        """Say where the current input has moved to."""
        project, old = self.session.project, self.session.project.current
        if old and self.attempt(lambda: project.relocate(old, new)):
            self.session.autosave()
            self.session.listed.emit()
            self.session.show_entry(project.current)

    def use_model(self, path: Path | None, *, remember: bool = True) -> None:
        """Load a face model, and switch to it if that works."""
        self.session.informed.emit("Loading the face model…")
        path = path and path.resolve()

        def switch(choice: ModelChoice) -> None:
            self.session.project.model = choice
            self.session.informed.emit("")
            if remember:
                self.attempt(lambda: remember_model(path))
            self.session.autosave()
            self.session.configured.emit()
            self.session.show_entry(self.session.project.current)

        self._modelling.submit(lambda: ModelChoice.of(path, load_model(path)), switch)

    def step(self, by: int) -> None:
        """Show a later or an earlier entry of the list."""
        paths, current = list(self.session.project.entries), self.session.project.current
        if current in paths and 0 <= (index := paths.index(current) + by) < len(paths):
            self.session.show_entry(paths[index])

    def sort(self, column: str) -> None:
        """Order the list by "name", "state" or "quality", the last with the worst first."""
        project = self.session.project
        keys: dict[str, Callable[[Entry], Any]] = {
            "name": lambda entry: video.natural_order(entry.path),
            "state": lambda entry: ["untouched", "edited", "approved"].index(entry.state),
            "quality": lambda entry: (
                (0 if entry.note else 2) if entry.quality is None else entry.quality
            ),
        }
        project.entries = {e.path: e for e in sorted(project.entries.values(), key=keys[column])}
        self.session.listed.emit()

    def _rate_next(self) -> None:
        """Fit one more photo of the list, unless the user is waiting for something."""
        session, project = self.session, self.session.project
        waiting = (
            entry
            for path, entry in project.entries.items()
            if entry.quality is None and not entry.note and path != project.current
            if path.suffix.lower() in images.SUFFIXES
        )
        if self._rating.busy or (entry := next(waiting, None)) is None:
            return
        if session.dragging or session.loading.busy:
            self._timer.start()
            return
        settings, model = project.settings, project.model

        def work() -> Entry:
            try:
                loaded = load_entry(entry, settings, model)
                rated = entry if loaded.found is None else entry.with_detections(loaded.found)
                if rated.face is None:
                    return replace(rated, note=loaded.problem or "no face found")
                marks = rated.face.edits_at(0).applied_to(rated.face.detected())
                fit = pipeline.fit(loaded.job(marks, 0, settings))
                return replace(rated, quality=round(fit.inspection.verdict.quality, 3))
            except Exception as error:  # noted in the list, so that it is not tried for ever
                return replace(entry, note=explain(error))

        def store(rated: Entry) -> None:
            if session.project.entries.get(entry.path) is entry and entry.path != project.current:
                session.project.update(rated)
                session.entry_changed.emit(entry.path)

        self._rating.submit(work, store)
