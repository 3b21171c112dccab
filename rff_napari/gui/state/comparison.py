"""Comparing the result with a true frontal photo, live."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...core.photo import Photo
from ...detect.faces import detect_face
from ...evaluate.zncc import MouthMatch, match_mouths
from ...io.images import read_image
from ...io.landmark_files import read_landmarks
from .session import Session


class Comparison(QObject):
    """The true view given for each input, and the mouth's match with the one on show."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._worker = session, session.new_worker()
        self._truths: dict[Path, tuple[Photo, np.ndarray]] = {}
        self.match: MouthMatch | None = None
        session.fitted.connect(self._score)
        session.opened.connect(self._score)

    @property
    def truth(self) -> tuple[Photo, np.ndarray] | None:
        """The true view of the input on show, and its landmarks."""
        return self._truths.get(self._session.loaded.path) if self._session.loaded else None

    def use(self, path: Path | None, landmarks: Path | None = None) -> None:
        """Compare the current input with this photo, or with none."""
        current, detector = self._session.project.current, self._session.project.settings.detector
        if current is None:
            return
        if path is None:
            self._truths.pop(current, None)
            self._score()
            return

        def work() -> tuple[Photo, np.ndarray]:
            photo = Photo(read_image(path))
            stored = (
                landmarks and read_landmarks(landmarks, (photo.width, photo.height), "mediapipe")[0]
            )
            return photo, (stored or detect_face(photo, detector)).points

        def store(truth: tuple[Photo, np.ndarray]) -> None:
            self._truths[current] = truth
            self._score()

        self._worker.submit(work, store)

    def _score(self) -> None:
        if self._session.dragging:  # a preview is not held against the true view
            return
        result, truth, before = self._session.shown, self.truth, self.match
        self.match = None
        if result and truth:
            # The mesh's own landmarks place the box, so that a rejected point does not move it.
            points = result.canvas.to_pixels(
                result.fit.face.anchors.pick(result.fit.face.mesh.vertices)
            )
            self.match = match_mouths(Photo(result.painted.image), points, *truth)
        if before or self.match:
            self.changed.emit()
