"""Opening photos, clips, projects, landmark files, samples and face models in a session."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from qtpy.QtCore import QObject, Signal

from ...batch.manifest import is_manifest, read_manifest
from ...core.errors import RffError
from ...core.notes import collect_notes
from ...core.settings import Settings
from ...facemodel.load import load_model
from ...facemodel.model import FaceModel
from ...io import images, landmark_files, video
from ...io.samples import sample
from ...loading.sources import faces_from_file, media_files
from ...project import in_memory
from ...project.contents import SUFFIX, Contents, ModelChoice
from ...project.preferences import remember_model, remembered_model
from ...project.project import Project
from ...project.projectfile import conflicted_copies
from ...project.records import Entry, FaceRecord
from ...project.recovery import Offer
from .editor import Editor
from .faces import add_face
from .listing import Listing

# The suffixes of the files that the dock can open.
OPENABLE = (SUFFIX, *images.SUFFIXES, *video.SUFFIXES, *landmark_files.SUFFIXES)


class Inputs(QObject):
    """Opens what the user chooses, and adds it to the session's project.

    Attributes
    ----------
    listing : Listing
        The rows of the list of inputs.
    sample_opened : Signal(str)
        Fires with a sample's name when it has become the current input.
    """

    sample_opened = Signal(str)

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self.editor = editor
        self.session = editor.session
        self.listing = Listing(self.session)
        self._model_worker = self.session.new_worker()
        self._after_load: Callable[[], None] | None = None
        self._sample_paths: set[Path] = set()
        self._settings_before_sample: tuple[Project, Settings] | None = None
        self.session.opening.connect(self._on_opening)
        self.session.loading.idle.connect(self._run_after_load)

    def _on_opening(self, path: Path) -> None:
        """Keep the settings when a sample opens, and restore them when another input does.

        So settings that were only tried on a sample do not affect the user's own data.
        """
        project = self.session.project
        saved_project, saved_settings = self._settings_before_sample or (None, project.settings)
        if path in self._sample_paths:
            if saved_project is not project:
                self._settings_before_sample = project, project.settings
            return
        self._settings_before_sample = None
        if saved_project is project and saved_settings != project.settings:
            project.settings = saved_settings
            self.session.configured.emit()

    def open(self, paths: list[Path]) -> None:
        """Open photos, clips, folders, a project, a manifest, or the current input's landmarks."""
        self.session.attempt(lambda: self._open(paths))

    def _open(self, paths: list[Path]) -> None:
        media_paths: list[Path] = []
        landmark_paths: list[Path] = []
        for path in paths:
            suffix = path.suffix.lower()
            if not path.exists():
                raise RffError(f"{path} does not exist")
            if path.is_dir():
                found = list(media_files(path))
                if not found:
                    raise RffError(f"the folder {path} holds no photos or videos")
                media_paths += found
            elif suffix == SUFFIX:
                self._open_project(Project.open(path), copies=conflicted_copies(path))
            elif suffix == ".csv" and is_manifest(path):
                self.use_project(Project(read_manifest(path)))
            elif suffix in landmark_files.SUFFIXES:
                landmark_paths.append(path)
            else:
                media_paths.append(path)
        if media_paths:
            self.add(media_paths)
        if landmark_paths:
            if self.session.project.current is None:
                raise RffError("open a photo first, then its landmarks")
            self.when_loaded(lambda: self._import_landmarks(landmark_paths[0]))

    def use_project(self, project: Project | None = None) -> None:
        """Switch to `project`, or to an empty one with the default settings, in Correct mode."""
        self.editor.set_probing(False)
        self.listing.filter()
        if project is None:
            project = Project(Contents(model=ModelChoice(remembered_model())))
        self.session.warned.emit("")
        self.session.use_project(project)

    def _open_project(self, project: Project, *, copies: Sequence[Path] = ()) -> None:
        """Switch to a project, and warn if its file is damaged or has conflicted `copies`."""
        self.use_project(project)
        if project.damage:
            advice = " Save what was read under a new name." if project.entries else ""
            self.session.warned.emit(f"{project.damage}.{advice}")
        elif copies:
            advice = "Open > Merge a copy adds its edits."
            self.session.warned.emit(f"A sync client seems to have left {copies[0].name}. {advice}")

    def add(self, paths: list[Path]) -> None:
        """Add the user's photos and clips, and show the first. A folder is one clip of frames.

        Samples that the user has only looked at leave the project.
        """
        project = self.session.project
        for path in self._sample_paths & project.entries.keys():
            if not project.entries[path].holds_work:
                project.remove(path)
        self.editor.set_probing(False)
        self._show_added(project.add(paths)[0])

    def add_array(self, name: str, pixels: in_memory.InMemoryPixels) -> None:
        """Add a photo or a stack of frames that is in memory and has no file."""
        project = self.session.project
        path = in_memory.new_input_path(name, pixels, project.path, project.entries)
        project.in_memory[path] = pixels
        self.add([path])

    def _show_added(self, path: Path) -> None:
        """Show an input that is new in the list, and clear the list's filter."""
        self._after_load = None
        self.listing.filter()
        self.session.list_changed.emit()
        self.session.show_entry(path)

    def when_loaded(self, action: Callable[[], None]) -> None:
        """Run `action` as soon as the current input is on show, which may be at once."""
        self._after_load = action
        if not self.session.loading.busy:
            self._run_after_load()

    def _run_after_load(self) -> None:
        action = self._after_load
        self._after_load = None
        if action and self.session.loaded:
            self.session.attempt(action)

    def _import_landmarks(self, file: Path) -> None:
        """Read a landmark file in the background, and add its faces to the input on show."""
        session = self.session
        loaded = session.loaded
        if loaded is None:
            return
        size = loaded.photo.width, loaded.photo.height
        detector = session.project.settings.detector
        pixels = session.project.in_memory.get(loaded.path)

        def read() -> tuple[list[FaceRecord], list[str]]:
            with collect_notes() as notes:
                if pixels is not None:
                    in_memory.write_all({loaded.path: pixels})
                return [*faces_from_file(file, loaded.path, size, detector).values()], notes

        def add_faces(faces_and_notes: tuple[list[FaceRecord], list[str]]) -> None:
            faces, notes = faces_and_notes
            add_face(self.editor, *faces)
            message = f"The landmarks are now those of {file.name}; Ctrl+Z takes that back"
            session.informed.emit("; ".join([*notes, message]))

        session.loading.submit(read, add_faces)

    def open_sample(self, name: str) -> None:
        """Open a sample with its stored landmarks, so that it needs no detector."""
        files = sample(name)
        project = self.session.project
        (path,) = project.add([files.photo])
        self._sample_paths.add(path)
        if project.entries[path].faces is None:
            face = faces_from_file(files.landmarks, path, (1, 1), "mediapipe", 1)[1]
            project.update(Entry(path, (FaceRecord(face.track),)))
        self._show_added(path)
        self.sample_opened.emit(name)

    def restore(self, offer: Offer) -> None:
        """Open the autosaved work that an earlier session left behind."""
        project = Project.open(offer.project)
        if offer.is_unnamed:
            project.file = None
        for path in in_memory.never_written(project.entries):
            if not project.entries[path].holds_work:
                project.remove(path)
        if project.file is None:
            project.autosave()  # under this dock's name, before the old record is deleted
        if not (project.damage and offer.is_unnamed):
            offer.withdraw()
        self._open_project(project)

    def relocate(self, new_path: Path) -> None:
        """Tell the project where the current input's file has moved to, and load it from there."""
        project = self.session.project
        old_path = project.current
        if old_path is None:
            return
        succeeded = self.session.attempt(lambda: project.relocate(old_path, new_path))
        if succeeded and project.current:
            self._show_added(project.current)

    def use_model(self, path: Path | None, *, remember: bool = True) -> None:
        """Load a face model, or with None the built-in one, and switch to it if that works.

        With `remember`, new projects start with it too. A person's own head is never remembered,
        since the next project is likely of someone else.
        """
        self.session.informed.emit("Loading the face model…")
        if path is not None:
            path = path.resolve()

        def switch(model: FaceModel) -> None:
            self.session.project.model = ModelChoice.from_model(path, model)
            self.session.informed.emit("")
            if remember and not model.person:
                self.session.attempt(lambda: remember_model(path))
            self.session.configured.emit()
            self.session.show_entry(self.session.project.current)

        self._model_worker.submit(lambda: load_model(path), switch)
