"""Opening things, and stepping through them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from qtpy.QtCore import QObject, Signal

from ...batch.manifest import is_manifest, read_manifest
from ...core.errors import RffError
from ...core.notes import collecting
from ...core.settings import Settings
from ...facemodel.load import load_model
from ...facemodel.model import FaceModel
from ...io import images, landmark_files, video
from ...io.samples import sample
from ...project import in_memory
from ...project.contents import SUFFIX, Contents, ModelChoice
from ...project.preferences import remember_model, remembered_model
from ...project.project import Project
from ...project.projectfile import conflicted_copies
from ...project.records import Entry, FaceRecord
from ...project.recovery import Offer
from ...project.sources import faces_from_file, media_files
from .editor import Editor
from .listing import Listing

OPENABLE = (SUFFIX, *images.SUFFIXES, *video.SUFFIXES, *landmark_files.SUFFIXES)


class Inputs(QObject):
    """The project's photos and clips, as the user opens and walks them."""

    sample_opened = Signal(str)

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self.editor, self.session = editor, editor.session
        self.listing = Listing(self.session)
        self._modelling = self.session.new_worker()
        self._after_load: Callable[[], None] | None = None
        self._samples: set[Path] = set()
        self._before_sample: tuple[Project, Settings] | None = None
        self.session.opening.connect(self._on_opening)
        self.session.loading.idle.connect(self._on_loaded)

    def _on_opening(self, path: Path) -> None:
        """Settings that were tried on a sample stay with it."""
        project = self.session.project
        before = self._before_sample
        if path in self._samples:
            if before is None or before[0] is not project:
                self._before_sample = project, project.settings
            return
        self._before_sample = None
        if before and before[0] is project and before[1] != project.settings:
            project.settings = before[1]
            self.session.configured.emit()

    def open(self, paths: list[Path]) -> None:
        """Open photos, clips, folders, a project, a manifest, or the shown photo's landmarks."""
        self.session.attempt(lambda: self._open(paths))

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
                self._open_project(Project.open(path), copies=conflicted_copies(path))
            elif suffix == ".csv" and is_manifest(path):
                self.use_project(Project(read_manifest(path)))
            else:
                (marks if suffix in landmark_files.SUFFIXES else media).append(path)
        if media:
            self.add(media)
        if marks:
            if self.session.project.current is None:
                raise RffError("open a photo first, then its landmarks")
            self.when_loaded(lambda: self._apply(marks[0]))

    def use_project(self, project: Project | None = None) -> None:
        """Or else an empty one, with the default settings. The user's own data opens in Correct."""
        self.editor.set_probing(False)
        self.listing.filter()
        project = project or Project(Contents(model=ModelChoice(remembered_model())))
        self.session.warned.emit("")
        self.session.use_project(project)

    def _open_project(self, project: Project, *, copies: Sequence[Path] = ()) -> None:
        self.use_project(project)
        if project.damage:
            advice = " Save what was read under a new name." if project.entries else ""
            self.session.warned.emit(f"{project.damage}.{advice}")
        elif copies:
            remedy = "Open > Merge a copy adds its edits."
            self.session.warned.emit(f"A sync client seems to have left {copies[0].name}. {remedy}")

    def add(self, paths: list[Path]) -> None:
        """Add the user's photos and clips, and show the first. A folder is one clip of frames."""
        project = self.session.project
        for path in self._samples & project.entries.keys():
            if not project.entries[path].holds_work:  # it was only looked at
                project.remove(path)
        self.editor.set_probing(False)
        self._show(project.add(paths)[0])

    def add_array(self, name: str, pixels: in_memory.Lent) -> None:
        """Add a picture or a stack that has no file."""
        project = self.session.project
        path = in_memory.place_for(name, pixels, project.path, project.entries)
        project.in_memory[path] = pixels
        self.add([path])

    def _show(self, path: Path) -> None:
        self._after_load = None
        self.listing.filter()
        self.session.listed.emit()
        self.session.show_entry(path)

    def when_loaded(self, action: Callable[[], None]) -> None:
        """Do something with the current input, as soon as it is on show."""
        self._after_load = action
        if not self.session.loading.busy:
            self._on_loaded()

    def _on_loaded(self) -> None:
        action, self._after_load = self._after_load, None
        if action and self.session.loaded:
            self.session.attempt(action)

    def _apply(self, file: Path) -> None:
        session, loaded = self.session, self.session.loaded
        if loaded is None:
            return
        size, detector = (
            (loaded.photo.width, loaded.photo.height),
            session.project.settings.detector,
        )
        pixels = session.project.in_memory.get(loaded.path)

        def work() -> tuple[list[FaceRecord], list[str]]:
            with collecting() as notes:
                if pixels is not None:
                    in_memory.write_all({loaded.path: pixels})
                return [*faces_from_file(file, loaded.path, size, detector).values()], notes

        def use(found: tuple[list[FaceRecord], list[str]]) -> None:
            self.editor.add_face(*found[0])
            done = f"The landmarks are now those of {file.name}; Ctrl+Z takes that back"
            session.informed.emit("; ".join([*found[1], done]))

        session.loading.submit(work, use)

    def open_sample(self, name: str) -> None:
        """Open a sample with its stored landmarks, which needs no detector."""
        chosen, project = sample(name), self.session.project
        (path,) = project.add([chosen.photo])
        self._samples.add(path)
        if project.entries[path].faces is None:
            face = faces_from_file(chosen.landmarks, path, (1, 1), "mediapipe", 1)[1]
            project.update(Entry(path, (FaceRecord(face.track),)))
        self._show(path)
        self.sample_opened.emit(name)

    def restore(self, offer: Offer) -> None:
        """Take up work that was left behind."""
        project = Project.open(offer.project)
        if offer.is_unnamed:
            project.file = None
        for path in in_memory.never_written(project.entries):
            if not project.entries[path].holds_work:
                project.remove(path)
        if project.file is None:
            project.autosave()  # under this dock's name, before the old record goes
        if not (project.damage and offer.is_unnamed):
            offer.withdraw()
        self._open_project(project)

    def relocate(self, new: Path) -> None:
        """Say where the current input has moved to."""
        project, old = self.session.project, self.session.project.current
        if old and self.session.attempt(lambda: project.relocate(old, new)) and project.current:
            self._show(project.current)

    def use_model(self, path: Path | None, *, remember: bool = True) -> None:
        """Load a face model, and switch to it if that works."""
        self.session.informed.emit("Loading the face model…")
        path = path and path.resolve()

        def switch(model: FaceModel) -> None:
            self.session.project.model = ModelChoice.of(path, model)
            self.session.informed.emit("")
            if remember and not model.person:  # the next project is likely of someone else
                self.session.attempt(lambda: remember_model(path))
            self.session.configured.emit()
            self.session.show_entry(self.session.project.current)

        self._modelling.submit(lambda: load_model(path), switch)
