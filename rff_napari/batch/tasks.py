"""What a run is asked to do, and what came of it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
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
    """What applies to every input of a run. `clip_processes` is how many processes share one long clip."""

    folder: Path
    exports: tuple[Export, ...] = (Export("frontal"),)
    settings: Settings = field(default_factory=Settings)
    model: ModelChoice = field(default_factory=ModelChoice)
    fps: float | None = None
    overwrite: bool = False
    clip_processes: int = 1


@dataclass(frozen=True, eq=False)
class Everyone:
    """What a task needs to do every face of its input, each by its number.

    A project has `records` of some. An earlier run may have given them `stems`; the others' are
    the `prefix` and the number.
    """

    prefix: Path = Path()
    records: Mapping[int, FaceRecord] = field(default_factory=dict)
    stems: Mapping[int, Path] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Task:
    """One face of one input, or the first and with it `everyone`.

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
    everyone: Everyone | None = None

    def for_face(self, number: int) -> Task:
        """The task of one of `everyone`, as it would be if only that face were asked for."""
        if self.everyone is None:
            return self
        prefix, stems = self.everyone.prefix, {**self.everyone.stems, 1: self.stem}
        stem = stems.get(number) or prefix.with_name(f"{prefix.name}{number}")
        record = None if self.landmark_file else self.everyone.records.get(number)
        return replace(self, stem=stem, number=number, record=record, everyone=None)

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
