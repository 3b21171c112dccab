"""The expected errors of the landmarks on show, and going from one suspect to the next."""

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...core.landmark_indices import JAW
from ...trust.uncertainty import summary
from .computed import rounded
from .session import Session

JAW_PRIORITY = 0.5  # its points mostly slide along the outline, and no measure uses them


class Suspects(QObject):
    """Computes the expected errors after each exact fit, so that they never delay its result.

    Attributes
    ----------
    uncertainty : (68,) array or None
        The latest expected errors in mm. During a drag they are those from before it.
    changed : Signal()
        Fires when `uncertainty` is new.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._worker = session.new_worker()
        self.uncertainty: np.ndarray | None = None
        self._visited_points: set[int] = set()
        self._visited_frames: set[int] = set()
        self._frame = 0  # the one that `_visited_points` belongs to
        session.opened.connect(self._forget)
        session.landmarks_changed.connect(self._worker.cancel)
        session.fitted.connect(self._compute)

    def _forget(self) -> None:
        self._worker.cancel()
        self.uncertainty = None
        self._visited_points = set()
        self._visited_frames = set()

    def _compute(self) -> None:
        session = self._session
        computed = session.computed
        if not (computed and computed.is_exact and session.shown is computed.result):
            return
        is_rated = session.loaded and not (session.loaded.is_clip or session.probes)
        face = session.face

        def store(uncertainty: np.ndarray) -> None:
            if session.computed is not computed:
                return
            self.uncertainty = uncertainty
            self.changed.emit()
            if is_rated:
                session.rated.emit(face, {"uncertainty": rounded(summary(uncertainty))})

        self._worker.submit(lambda: computed.result.landmark_uncertainty, store)

    def next_point(self, among: np.ndarray) -> int | None:
        """Return the most uncertain of these landmarks that has not been visited or edited.

        Those behind the head or outside the picture are left out, since nobody can place them.
        """
        session = self._session
        if session.computed is None:
            return None
        if session.frame != self._frame:
            self._frame = session.frame
            self._visited_points = set()
        result = session.computed.result
        face = result.fit.face
        is_skipped = (
            face.given.pinned | face.given.hidden | face.far_side | result.fit.outside_picture
        )
        doubt = result.landmark_uncertainty
        doubt[JAW] *= JAW_PRIORITY
        ranked = among[np.argsort(-doubt[among], kind="stable")]
        return _visit_next(ranked[~is_skipped[ranked]].tolist(), self._visited_points)

    def next_frame(self) -> int | None:
        """Return the most doubtful frame of the clip that has not been visited or edited."""
        face = self._session.face
        report = self._session.quality_report
        if not (face and report):
            return None
        ranked = [frame for frame in report.frames_by_doubt().tolist() if frame not in face.edits]
        return _visit_next(ranked, self._visited_frames)


def _visit_next(ranked: list[int], visited: set[int]) -> int | None:
    """Return the first of `ranked` that is not in `visited`, and add it there.

    After the last, it starts again. The result is None only if `ranked` is empty.
    """
    if visited.issuperset(ranked):
        visited.clear()
    found = next((item for item in ranked if item not in visited), None)
    if found is not None:
        visited.add(found)
    return found
