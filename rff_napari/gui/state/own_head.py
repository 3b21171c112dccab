"""Fitting a person's own head to some entries of the list."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...core.errors import RffError
from ...core.notes import collecting
from ...export.own_head import write_head
from ...facemodel.native import built_in_model
from ...person.fitting import fit_own_head
from ...project.person_inputs import Input, views_of
from .session import Session


@dataclass(frozen=True, eq=False)
class FittedHead:
    """The model in `file` at rest: (N, 3) `vertices` in mm, which lie at `pixels` of `texture`."""

    file: Path
    vertices: np.ndarray
    faces: np.ndarray
    texture: np.ndarray
    pixels: np.ndarray
    report: str


class HeadFitter(QObject):
    """Keeps the latest `head`, for the 3D view, until the user takes it or closes it."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._worker = session, session.new_worker()
        self.head: FittedHead | None = None

    def fit(self, paths: list[Path], file: Path) -> None:
        """Fit the chosen face of these entries, with its corrections, and write the files."""
        project, report = self._session.project, self._worker.report
        entries = [project.entries[path] for path in paths]
        names = [path.name for path in paths]
        inputs = [
            Input(
                entry.path.name if names.count(entry.path.name) == 1 else str(entry.path),
                project.in_memory.get(entry.path, entry.path),
                entry.face,
            )
            for entry in entries
        ]
        choice, pupils = project.model, project.settings.eye_distance

        def work() -> FittedHead:
            model = choice.load()
            model = model if model.identity_count else built_in_model()
            with collecting() as notes:
                try:
                    views = views_of(inputs, model, report)
                    head = fit_own_head(views, model, file.stem, pupils, progress=report)
                except RffError as error:
                    raise RffError("; ".join([*notes, str(error)])) from error
            count = f"{len(head.views)} {'view' if len(head.views) == 1 else 'views'}"
            text = "; ".join([f"{file.name} is fitted to {count}", *notes]) + "."
            mesh = head.true_scale * head.model.mean, head.model.faces
            return FittedHead(file, *mesh, *write_head(head, file), text)

        def finish(head: FittedHead) -> None:
            self._session.informed.emit("")
            self.show(head)

        self._worker.submit(work, finish)

    def show(self, head: FittedHead | None) -> None:
        """Put a head on show, or none."""
        if head is not self.head:
            self.head = head
            self.changed.emit()
