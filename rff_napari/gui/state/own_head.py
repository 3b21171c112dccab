"""Fitting a person's own head to some of the project's inputs, in the background."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...core.errors import RffError
from ...core.notes import collect_notes
from ...export.own_head import write_head
from ...facemodel.native import built_in_model
from ...loading.person_inputs import Input, collect_views
from ...person.fitting import fit_own_head
from .session import Session


@dataclass(frozen=True, eq=False)
class FittedHead:
    """A person's own head at rest, textured for the 3D view.

    Attributes
    ----------
    file
        The face model's file.
    paths
        The inputs that it was fitted to, without those that were left out.
    vertices
        (N, 3) positions in mm.
    faces
        (F, 3) vertex indices of the triangles.
    texture
        (size, size, 3) uint8 RGB.
    pixels
        (N, 2) x, y of each vertex in `texture`, in pixels.
    report
        A sentence for the user on how many views were used, and what was left out.
    """

    file: Path
    paths: list[Path]
    vertices: np.ndarray
    faces: np.ndarray
    texture: np.ndarray
    pixels: np.ndarray
    report: str


class HeadFitter(QObject):
    """Fits a head, and keeps it in `head` for the 3D view until the user takes it or closes it.

    The signal `changed` fires when `head` is replaced.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._worker = session.new_worker()
        self.head: FittedHead | None = None

    def fit(self, paths: list[Path], file: Path) -> None:
        """Fit one head to the chosen face of each of these inputs, with its corrections.

        The model is written to `file`, and its textured mesh beside it.
        """
        project = self._session.project
        progress = self._worker.report
        names = [path.name for path in paths]
        inputs = []
        for entry in (project.entries[path] for path in paths):
            is_name_unique = names.count(entry.path.name) == 1
            name = entry.path.name if is_name_unique else str(entry.path)
            inputs.append(Input(name, project.in_memory.get(entry.path, entry.path), entry))
        model_choice = project.model
        eye_distance = project.settings.eye_distance

        def fit_and_write() -> FittedHead:
            model = model_choice.load()
            if not model.identity_count:  # it has no shape parameters to fit
                model = built_in_model()
            with collect_notes() as notes:
                try:
                    views = collect_views(inputs, model, progress)
                    head = fit_own_head(views, model, file.stem, eye_distance, progress=progress)
                except RffError as error:
                    raise RffError("; ".join([*notes, str(error)])) from error
            noun = "view" if len(head.views) == 1 else "views"
            report = "; ".join([f"{file.name} is fitted to {len(head.views)} {noun}", *notes]) + "."
            vertices = head.true_scale * head.model.mean
            texture, pixels = write_head(head, file)
            used = [
                path
                for path, given in zip(paths, inputs, strict=True)
                if given.name in head.input_names
            ]
            return FittedHead(file, used, vertices, head.model.faces, texture, pixels, report)

        def finish(head: FittedHead) -> None:
            self._session.informed.emit("")
            self.show(head)

        self._worker.submit(fit_and_write, finish)

    def show(self, head: FittedHead | None) -> None:
        """Show this head in the 3D view; with None, stop showing one."""
        if head is not self.head:
            self.head = head
            self.changed.emit()
