"""Opening photos, clips, projects, landmark files, samples and face models in a session."""

import gc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtCore import QObject, Signal

from ...batch.manifest import is_manifest, read_manifest
from ...core.errors import RffError
from ...core.notes import collect_notes
from ...core.settings import Settings
from ...facemodel.load import load_model
from ...facemodel.model import FaceModel
from ...io import images, landmark_files, video
from ...io.landmark_folders import numbered_landmark_files
from ...io.samples import sample
from ...loading.changes import examine
from ...loading.sources import faces_from_file, media_files
from ...project import in_memory
from ...project.contents import SUFFIX, Contents, normal_path
from ...project.identity import relocate
from ...project.preferences import remember_model, remembered_model
from ...project.project import Project
from ...project.records import Entry, FaceRecord, Finding, ModelChoice
from ...project.recovery import Offer
from .editor import Editor
from .faces import add_face
from .listing import Listing

# The suffixes of the files that the dock can open.
OPENABLE = (SUFFIX, *images.SUFFIXES, *video.SUFFIXES, *landmark_files.SUFFIXES)

ADD_TO_PROJECT = "Add to it"
NEW_PROJECT = "New project"
DROP_EDITS = "Drop the edits"

# Shows a question with a button for each answer, and returns the chosen one, or None for Cancel.
Ask = Callable[[str, list[str]], str | None]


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

    def __init__(self, editor: Editor, ask: Ask) -> None:
        super().__init__()
        self._ask = ask
        self.editor = editor
        self.session = editor.session
        self.listing = Listing(self.session)
        self._project_worker = self.session.new_worker()
        self._model_worker = self.session.new_worker()
        self._after_load: Callable[[], None] | None = None
        self._sample_paths: set[Path] = set()
        self._settings_before_sample: tuple[Project, Settings] | None = None
        self.session.opening.connect(self._on_opening)
        self.session.loading.idle.connect(self._run_after_load)

    @property
    def is_opening(self) -> bool:
        """Whether a project is being read."""
        return self._project_worker.busy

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

    def open(self, paths: list[Path], then: Callable[[], None] = lambda: None) -> None:
        """Open photos, clips, folders, a project, a manifest, or the current input's landmarks.

        A project is read in the background. `then` is called once everything is listed.
        """
        self.session.attempt(lambda: self._open(paths, then))

    def _open(self, paths: list[Path], then: Callable[[], None]) -> None:
        media_paths: list[Path] = []
        landmark_paths: list[Path] = []
        for path in paths:
            suffix = path.suffix.lower()
            if not path.exists():
                raise RffError(f"{path} does not exist")
            if path.is_dir():
                found = list(media_files(path))
                if not (found or numbered_landmark_files(path)):
                    raise RffError(f"the folder {path} holds no photos or videos")
                if not found:
                    landmark_paths.append(path)
                media_paths += found
            elif suffix == SUFFIX:
                others = [other for other in paths if other.suffix.lower() != SUFFIX]
                self._open_project(path, partial(self.open, others, then))
                return
            elif suffix == ".csv" and is_manifest(path):
                self.use_project(Project(read_manifest(path)))
            elif suffix in landmark_files.SUFFIXES:
                landmark_paths.append(path)
            else:
                media_paths.append(path)
        if any(path.is_dir() for path in paths) and not self._choose_project_for(media_paths):
            return
        if media_paths:
            self.add(media_paths)
        if landmark_paths:
            self.open_landmarks(landmark_paths[0])
        then()

    def open_landmarks(self, path: Path) -> None:
        """Give the current input the landmarks in a file, or in a folder of its frames' files."""
        if self.session.project.current is None:
            self.session.error_reported.emit("open a photo first, then its landmarks")
        else:
            self.when_loaded(lambda: self._import_landmarks(path))

    def _choose_project_for(self, paths: list[Path]) -> bool:
        """Ask whether a folder's files join a saved project or a new one; False for neither."""
        project = self.session.project
        count = sum(normal_path(path) not in project.entries for path in paths)
        if not (project.path and project.entries and count):
            return True
        files = "1 file" if count == 1 else f"{count} files"
        answer = self._ask(
            f"Add {files} to the project {project.path.name}, or start a new project?",
            [ADD_TO_PROJECT, NEW_PROJECT],
        )
        return self.use_project() if answer == NEW_PROJECT else answer == ADD_TO_PROJECT

    def may_leave_project(self) -> bool:
        """Return whether all edits are on disk after a last attempt, or the user gives them up."""
        self.session.changed.emit(False)
        question = (
            "Some edits could not be written anywhere, and exist only in this window. To keep "
            "them, cancel, and then free some space or use Save as…."
        )
        return self.session.project.is_safe or self._ask(question, [DROP_EDITS]) == DROP_EDITS

    def use_project(self, project: Project | None = None) -> bool:
        """Switch to `project`, or to an empty one, in Correct mode; False if the user declines."""
        if not self.may_leave_project():
            return False
        self._project_worker.cancel()
        self.editor.set_probing(False)
        self.listing.filter()
        if project is None:
            project = Project(Contents(model=ModelChoice(remembered_model())))
        self.session.warned.emit("")
        self.session.use_project(project)
        return True

    def _open_project(
        self, path: Path, then: Callable[[], None], *, may_be_missing: bool = False
    ) -> None:
        """Read a project and make its copies in the background, switch to it, and call `then`."""

        def read() -> Project:
            project = Project.open(path, may_be_missing=may_be_missing)
            if project.storage.saved:
                project.storage.saved.prepare()
            if not project.entries.is_replayed:  # each collection would scan a large history
                gc.freeze()
            return project

        def show(project: Project) -> None:
            if self._use_opened(project):
                then()

        self.session.informed.emit(f"Opening {path.name}…")
        self._project_worker.submit(read, show)

    def _use_opened(self, project: Project) -> bool:
        """Do as `use_project`, and tell the user what was wrong with the project's file."""
        self.session.informed.emit("")
        if not self.use_project(project):
            return False
        if project.damage:
            advice = " Save what was read under a new name." if project.entries else ""
            self.session.warned.emit(f"{project.damage}.{advice}")
        elif project.restored:
            self.session.warned.emit(project.restored)
        return True

    def add(self, paths: list[Path]) -> None:
        """Add the user's photos and clips, and show the first. A folder is one clip of frames.

        Samples that the user has only looked at leave the project.
        """
        project = self.session.project
        for path in self._sample_paths & project.entries.keys():
            if not project.entries[path].holds_work:
                project.remove(path)
        self.editor.set_probing(False)
        if project.entries and any(normal_path(path) not in project.entries for path in paths):
            with suppress(RffError):  # loading an input reports a model that is gone
                self._leave_head_with_its_rows()
        self._show_added(project.add(paths)[0])

    def _leave_head_with_its_rows(self) -> None:
        """If the project's model is a person's head, give it to the listed inputs alone."""
        project = self.session.project
        head = project.model
        if not (head.path and head.load().person):
            return
        for entry in list(project.entries.values()):
            project.update(replace(entry, models={entry.chosen: head, **entry.models}))
        project.model = ModelChoice(remembered_model())
        self.session.warned.emit(
            f"The head {head.path.name} stays with the earlier rows. To give it to others of that "
            "person, select them and choose it in Stages."
        )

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
            if loaded.is_clip and notes:  # a clip is loaded again, which clears the messages
                session.warned.emit(f"{file.name}: {'; '.join(notes)}")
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
        if not offer.is_unnamed:
            self._open_project(offer.project, lambda: None, may_be_missing=True)
            return

        def read() -> Project:
            project = Project.open(offer.project)
            project.storage.saved = None
            for path in in_memory.never_written(project.entries):
                if not project.entries[path].holds_work:
                    project.remove(path)
            return project

        def show(project: Project) -> None:
            # It is autosaved under this dock's name before the old record is deleted.
            if self._use_opened(project) and project.is_safe and not project.damage:
                offer.withdraw()
                self.session.list_changed.emit()

        self._project_worker.submit(read, show)

    def relocate(self, new_path: Path, old_path: Path | None = None) -> None:
        """Tell the project where an input has moved to, by default the current one, and show it.

        A file with other content is refused, unless the edits could be carried over to it.
        """
        project = self.session.project
        old_path = old_path or project.current
        if old_path is None:
            return
        entry = project.entries[old_path]

        def move(finding: Finding) -> None:
            if finding.change and not finding.can_carry:
                raise RffError(f"Not located: {new_path.name} is another file; {finding.change}.")
            if self.session.project is project and old_path in project.entries:
                relocate(project, old_path, new_path)
                self._show_added(normal_path(new_path))

        self._project_worker.submit(
            lambda: examine(replace(entry, path=new_path, changed=None)),
            lambda finding: self.session.attempt(lambda: move(finding)),
        )

    def use_model(self, path: Path | None, rows: list[Path] | None = None) -> None:
        """Load a face model, or with None the built-in one, and use it if that works.

        A person's own head goes to the chosen faces of `rows`, by default the selected ones. Any
        other model becomes that of the project and of new projects, and replaces those rows' heads.
        """
        project = self.session.project
        if rows is None:
            rows = self.listing.selected() or [*filter(None, [project.current])]

        def use(model: FaceModel, choice: ModelChoice) -> None:
            head = choice if model.person else None
            for entry in [project.entries[row] for row in rows if row in project.entries]:
                project.edit(entry.with_model(head))
                self.session.entry_changed.emit(entry.path)
            if not (head and rows):
                project.model = choice
            if not head:
                self.session.attempt(lambda: remember_model(choice.path))

        self._load_model(path, use)

    def use_project_model(self, path: Path) -> None:
        """Make any model that of this project alone, for the rows that have none of their own."""

        def use(_: FaceModel, choice: ModelChoice) -> None:
            self.session.project.model = choice

        self._load_model(path, use)

    def _load_model(self, path: Path | None, use: Callable[[FaceModel, ModelChoice], None]) -> None:
        """Load a model in the background, pass it to `use`, and load the current input again."""
        self.session.informed.emit("Loading the face model…")
        if path is not None:
            path = path.resolve()

        def switch(model: FaceModel) -> None:
            self.session.informed.emit("")
            use(model, ModelChoice.from_model(path, model))
            self.session.configured.emit()
            self.session.show_entry(self.session.project.current)

        self._model_worker.submit(lambda: load_model(path), switch)
