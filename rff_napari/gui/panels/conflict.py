"""The notice that someone else has moved one of the user's points."""

from pathlib import Path

from qtpy.QtWidgets import QWidget

from ...project.contents import listing
from ..state.editor import Editor
from .controls import button, highlight, note, row, stack


class ConflictNotice(QWidget):
    """Describes the conflicts of one photo or clip, and lets the user resolve them.

    It shows those of the current input if it has any, and is hidden while the project has none.
    """

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor = editor
        self._session = editor.session
        self._path: Path | None = None
        self.text = highlight(note(), "offer")
        show = button("Show", "Go to that point", self._show)
        tip = "Put your point back; theirs stays in the history"
        self._take_button = button("Take mine back", tip, self._take_back)
        tip = "Close this notice; yours stays in the history"
        self._keep_button = button("Keep theirs", tip, self._accept)
        stack(self, self.text, row(show, self._take_button, self._keep_button), grow=(self.text,))
        for signal in (self._session.list_changed, self._session.entry_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self, *_: object) -> None:
        project = self._session.project
        by_path = project.entries.conflicts
        self._path = project.current if project.current in by_path else min(by_path, default=None)
        self.setVisible(self._path is not None)
        if self._path is None:
            return
        conflicts = by_path[self._path]
        descriptions = list(dict.fromkeys(map(str, conflicts)))
        points = f"{self._path.name}: {listing(descriptions, 2, '; ')}."
        users = dict.fromkeys(each.by.user for each in conflicts if each.by.action != "convert")
        if users:
            who = [_user_label(user, project.user) for user in users]
            text = f"{listing(who, 2, ' and ')} changed what you had set in {points}"
            self._take_button.setText("Take mine back")
            self._keep_button.setText("Keep theirs")
        else:
            text = f"A copy from an earlier release has other positions for {points}"
            self._take_button.setText("Take the copy's")
            self._keep_button.setText("Keep these")
        if len(by_path) > 1:
            text += f" There is more in {len(by_path) - 1} of the other files."
        self.text.setText(text)

    def _show(self) -> None:
        if self._path:
            self._editor.show_conflict(self._path)

    def _take_back(self) -> None:
        if self._path:
            self._editor.restore_own_edits(self._path)

    def _accept(self) -> None:
        if path := self._path:
            self._session.project.accept(path)
            self._session.changed.emit(True)
            self._session.entry_changed.emit(path)


def _user_label(user: str, current_user: str) -> str:
    """Name a user in the notice, without the tag that tells users of one login name apart."""
    if user == current_user:
        return "You, in another window,"
    return f"The user {user.rpartition('#')[0]}"
