"""Telling the user, once for each project, that landmarks come from the older network."""

from qtpy.QtCore import QObject

from ...core.landmarks import OLDER_SCHEME
from ...detect.networks import older_network_is_in_use, older_network_notice
from ...project.project import Project
from .session import Session

MIXED_ADVICE = "Do not pool their results with others."
REPLACE_ADVICE = "Stages > Detect replaces them, and keeps your pins."


class NetworkNotice(QObject):
    """Warns when a project first has the older network's landmarks, and when it becomes mixed."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._project: Project | None = None
        self._schemes: set[str] = set()  # those that the project's faces have had
        self._text = ""  # the last warning
        session.opened.connect(self.check)

    def check(self) -> None:
        """Warn if there is cause. For a large project, that waits until all of it is replayed."""
        project = self._session.project
        if project is not self._project and not project.entries.is_replayed:
            return
        entries = [self._session.entry]
        if project is not self._project:
            self._project = project
            self._schemes = set()
            self._text = ""
            entries = list(project.entries.values())
        schemes = self._schemes | {
            entry.face.track.scheme for entry in entries if entry and entry.face
        }
        face = self._session.face
        if self._text and face and face.track.scheme != OLDER_SCHEME and not self._count_older()[0]:
            self._session.withdrawn.emit(self._text)
            self._text = ""
            schemes -= {OLDER_SCHEME}
        if schemes != self._schemes and OLDER_SCHEME in schemes:
            self._warn(is_first=OLDER_SCHEME not in self._schemes)
        self._schemes = schemes

    def _count_older(self) -> tuple[int, int]:
        """Return how many inputs have the older network's landmarks, and how many have any."""
        faces = [entry.face for entry in self._session.project.entries.values() if entry.face]
        return sum(face.track.scheme == OLDER_SCHEME for face in faces), len(faces)

    def _warn(self, *, is_first: bool) -> None:
        older, total = self._count_older()
        is_in_use = older_network_is_in_use()
        texts = [older_network_notice()] if is_first and is_in_use else []
        if older and (older < total or not is_in_use):
            texts.append(
                f"{older} of {total} inputs have landmarks from MediaPipe's older network."
            )
            texts.append(MIXED_ADVICE if is_in_use else f"{MIXED_ADVICE} {REPLACE_ADVICE}")
        if texts:
            self._text = " ".join(texts)
            self._session.warned.emit(self._text)
