"""Scoring the result against a true frontal photo, again after every fit."""

from pathlib import Path

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...core.photo import Photo
from ...detect.faces import detect_face
from ...evaluate.zncc import MouthMatch, match_mouths
from ...io.images import read_image
from ...io.landmark_files import read_landmarks
from .session import Session

TrueView = tuple[Photo, np.ndarray]  # a frontal photo, and its (68, 3) landmarks in pixels


class Comparison(QObject):
    """Keeps the true frontal view given for each input, and scores the result's mouth against it.

    Attributes
    ----------
    match : MouthMatch or None
        The ZNCC match of the two mouths; None without a result or a true view.
    changed : Signal()
        Fires when `match` is computed again or cleared.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._worker = session.new_worker()
        self._true_views: dict[Path, TrueView] = {}
        self.match: MouthMatch | None = None
        session.fitted.connect(self._update_match)
        session.opened.connect(self._update_match)

    @property
    def truth(self) -> TrueView | None:
        """The true view of the input on show, if it has one."""
        loaded = self._session.loaded
        return self._true_views.get(loaded.path) if loaded else None

    def use(self, path: Path | None, landmark_file: Path | None = None) -> None:
        """Make the photo at `path` the current input's true view; with None, stop comparing.

        The photo's landmarks are read from `landmark_file`, or else detected.
        """
        current = self._session.project.current
        detector = self._session.project.settings.detector
        if current is None:
            return
        if path is None:
            self._true_views.pop(current, None)
            self._update_match()
            return

        def load() -> TrueView:
            photo = Photo(read_image(path))
            landmarks = None
            if landmark_file:
                size = photo.width, photo.height
                landmarks = read_landmarks(landmark_file, size, "mediapipe")[0]
            if landmarks is None:
                landmarks = detect_face(photo, detector)
            return photo, landmarks.points

        def store(true_view: TrueView) -> None:
            self._true_views[current] = true_view
            self._update_match()

        self._worker.submit(load, store)

    def _update_match(self) -> None:
        if self._session.dragging:  # a preview is not scored
            return
        result = self._session.shown
        truth = self.truth
        previous_match = self.match
        self.match = None
        if result and truth:
            # The mesh's landmarks place the mouth's box, so that an outlier does not move it.
            face = result.fit.face
            points = result.canvas.to_pixels(face.anchors.interpolate(face.mesh.vertices))
            self.match = match_mouths(Photo(result.painted.image), points, *truth)
        if previous_match or self.match:
            self.changed.emit()
