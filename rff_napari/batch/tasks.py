"""The data of a run: its tasks, the recipe that applies to all of them, and their outcomes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ..core.digest import digest
from ..core.errors import RffError
from ..core.notes import collect_notes
from ..core.settings import Settings
from ..core.version import RESULTS_VERSION
from ..export.kinds import RUN_TABLE_PART, Export
from ..io.frame_folders import frame_files
from ..io.landmark_folders import numbered_landmark_files
from ..io.video import is_clip
from ..loading.sources import is_landmark_file
from ..project.records import Entry, FaceRecord, ModelChoice
from ..video.table_tracks import is_sequence


@dataclass(frozen=True)
class Recipe:
    """The options that apply to every task of a run.

    Attributes
    ----------
    folder
        The output folder.
    exports, settings, model
        What to write, and how to compute it.
    fps
        The frame rate to which clips are resampled; None keeps their own.
    overwrite
        Whether to redo outputs that are up to date, and to replace files that no run wrote.
    clip_processes
        How many processes share the work on one long clip.
    """

    folder: Path
    exports: tuple[Export, ...] = (Export("frontal"),)
    settings: Settings = field(default_factory=Settings)
    model: ModelChoice = field(default_factory=ModelChoice)
    fps: float | None = None
    overwrite: bool = False
    clip_processes: int = 1

    def __post_init__(self) -> None:
        exports = (RUN_TABLE_PART if export.kind == "table" else export for export in self.exports)
        object.__setattr__(self, "exports", tuple(exports))

    @property
    def options_key(self) -> str:
        """A digest of the options that make two faces' results comparable."""
        return digest([RESULTS_VERSION, asdict(self.settings), self.model.fingerprint])

    @property
    def writes_table(self) -> bool:
        """Whether the run ends by joining its faces' rows into one table."""
        return RUN_TABLE_PART in self.exports


@dataclass(frozen=True, eq=False)
class AllFaces:
    """The extra data of a task that is for all faces of its input.

    Attributes
    ----------
    prefix
        Followed by a face's number, this is the stem of a face that is not in `stems`.
    records
        The faces that a project already has, by number.
    stems
        The stems that faces already have, as from an earlier run, by number.
    """

    prefix: Path = Path()
    records: Mapping[int, FaceRecord] = field(default_factory=dict)
    stems: Mapping[int, Path] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Task:
    """The work for one face of one input, or for all of its faces.

    Attributes
    ----------
    source
        The photo, video, folder of frames or landmark file.
    stem
        The path after which the outputs are named, relative to the output folder.
    number
        The face's number, counted from 1.
    record, landmark_file
        The face from a project, or a file with its landmarks. Without either, it is detected.
    problem
        Why planning found the task to be impossible, if it did. The task then fails with this.
    everyone
        Set if the task is for all faces. `stem` and `number` are then those of the first.
    entry
        The project's entry that the task comes from, if any. The input must still have its content.
    """

    source: Path
    stem: Path
    number: int = 1
    record: FaceRecord | None = None
    landmark_file: Path | None = None
    problem: str = ""
    everyone: AllFaces | None = None
    entry: Entry | None = None

    def for_face(self, number: int) -> Task:
        """Return the task for one of all faces, as if only that face had been asked for.

        A task for a single face returns itself.
        """
        if self.everyone is None:
            return self
        prefix = self.everyone.prefix
        stems = {**self.everyone.stems, 1: self.stem}
        stem = stems.get(number) or prefix.with_name(f"{prefix.name}{number}")
        record = None if self.landmark_file else self.everyone.records.get(number)
        return replace(self, stem=stem, number=number, record=record, everyone=None)

    def model(self, recipe: Recipe) -> ModelChoice:
        """Return the face's own model if the project gives it one, and otherwise the recipe's."""
        return self.entry.models.get(self.number - 1, recipe.model) if self.entry else recipe.model

    @property
    def has_pictures(self) -> bool:
        """Whether the input is a photo or clip, rather than a landmark file."""
        return not is_landmark_file(self.source)

    @property
    def detects(self) -> bool:
        """Whether the task has pictures to read, but no landmarks for them."""
        return (
            self.source.exists() and self.has_pictures and not (self.record or self.landmark_file)
        )

    @cached_property
    def is_clip(self) -> bool:
        """Whether the input is a clip, or a landmark file with several frames."""
        if self.has_pictures:
            return is_clip(self.source)
        with (
            suppress(RffError),
            collect_notes(),
        ):  # errors and notes are reported when the task runs
            return is_sequence(self.source)
        return False

    def key(self, recipe: Recipe) -> str:
        """Return a digest of all that the results depend on.

        Input files count by their name, size and modification time.
        """
        files = frame_files(self.source) if self.source.is_dir() else [self.source]
        if self.landmark_file:
            files += numbered_landmark_files(self.landmark_file) or [self.landmark_file]
        signatures = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        parameters = [
            RESULTS_VERSION,
            asdict(recipe.settings),
            self.model(recipe).fingerprint,
            recipe.fps,
            self.number,
        ]
        return digest([parameters, signatures, self.record])


@dataclass(frozen=True)
class Outcome:
    """The result of a task.

    `state` is "done", "kept" (already up to date) or "failed". `reason` holds the warnings or the
    cause of the failure, and `files` the paths that were written.
    """

    state: str
    reason: str = ""
    files: tuple[str, ...] = ()
