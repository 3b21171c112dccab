"""What a run is asked to do, and what came of it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

from ..core.digest import digest
from ..core.errors import RffError
from ..core.notes import collecting
from ..core.settings import Settings
from ..export.kinds import Export
from ..io.video import frame_files, is_clip
from ..project.contents import ModelChoice
from ..project.records import FaceRecord
from ..project.sources import is_landmark_file
from ..video.table_tracks import is_sequence

RESULTS = 7  # raise it when the same settings start to give other results, so that runs redo them


@dataclass(frozen=True)
class Recipe:
    """What applies to every input of a run. `crew` is how many processes share one long clip."""

    folder: Path
    exports: tuple[Export, ...] = (Export("frontal"),)
    settings: Settings = field(default_factory=Settings)
    model: ModelChoice = field(default_factory=ModelChoice)
    fps: float | None = None
    overwrite: bool = False
    crew: int = 1


@dataclass(frozen=True, eq=False)
class Task:
    """One face of one input.

    Its files are named after `stem`, which is relative to the output folder. Its landmarks come
    from `record`, or else from `landmark_file`, or else from detecting the face with this `number`.
    A task that planning found to be impossible fails with its `problem`.
    """

    source: Path
    stem: Path
    number: int = 1
    record: FaceRecord | None = None
    landmark_file: Path | None = None
    problem: str = ""

    @property
    def has_pictures(self) -> bool:
        """Whether the input is more than a landmark file."""
        return not is_landmark_file(self.source)

    @cached_property
    def is_clip(self) -> bool:
        """A landmark file is one if it holds several frames."""
        if self.has_pictures:
            return is_clip(self.source)
        with suppress(RffError), collecting():  # both are reported when the task is carried out
            return is_sequence(self.source)
        return False

    def key(self, recipe: Recipe) -> str:
        """Changes whenever the results would."""
        files = frame_files(self.source) if self.source.is_dir() else [self.source]
        files += [self.landmark_file] if self.landmark_file else []
        stamps = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        facts = [
            RESULTS,
            asdict(recipe.settings),
            recipe.model.fingerprint,
            recipe.fps,
            self.number,
        ]
        return digest([facts, stamps, self.record])


@dataclass(frozen=True)
class Outcome:
    """`state` is "done", "kept" (up to date) or "failed"; `reason` is the cause or a warning."""

    state: str
    reason: str = ""
    files: tuple[str, ...] = ()
