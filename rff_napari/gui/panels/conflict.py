"""The notice that someone else has moved one of the user's points."""

from __future__ import annotations

from pathlib import Path

from qtpy.QtWidgets import QWidget

from ...project.contents import listing
from ..state.editor import Editor
from .controls import button, highlight, note, row, stack


class ConflictNotice(QWidget):
    """It concerns one photo or clip at a time, the one on show if that has any such point."""

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor, self._session = editor, editor.session
        self._path: Path | None = None
        self.text = highlight(note(), "offer")
        self._answers = (
            button("Show", "Go to that point", self._show),
            button(
                "Take mine back", "Put your point back; theirs stays in the history", self._take
            ),
            button("Keep theirs", "Close this notice; yours stays in the history", self._accept),
        )
        stack(self, self.text, row(*self._answers), grow=(self.text,))
        for signal in (self._session.listed, self._session.entry_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self, *_: object) -> None:
        project = self._session.project
        conflicts = project.conflicts
        self._path = (
            project.current if project.current in conflicts else min(conflicts, default=None)
        )
        self.setVisible(self._path is not None)
        if self._path is None:
            return
        cases = conflicts[self._path]
        points = f"{self._path.name}: {listing(list(dict.fromkeys(map(str, cases))), 2, '; ')}."
        users = dict.fromkeys(case.by.user for case in cases if case.by.action != "convert")
        who = ["You, in another window," if u == project.user else _name(u) for u in users]
        if who:
            text = f"{listing(who, 2, ' and ')} changed what you had set in {points}"
            labels = "Take mine back", "Keep theirs"
        else:
            text = f"A copy from an earlier release has other places in {points}"
            labels = "Take the copy's", "Keep these"
        for answer, label in zip(self._answers[1:], labels, strict=True):
            answer.setText(label)
        if len(conflicts) > 1:
            text += f" There is more in {len(conflicts) - 1} of the other files."
        self.text.setText(text)

    def _show(self) -> None:
        if self._path:
            self._editor.show_conflict(self._path)

    def _take(self) -> None:
        if self._path:
            self._editor.take_back(self._path)

    def _accept(self) -> None:
        if path := self._path:
            self._session.project.accept(path)
            self._session.changed.emit(True)
            self._session.entry_changed.emit(path)


def _name(user: str) -> str:
    """Without the tag that tells users of one login name apart."""
    return f"The user {user.rpartition('#')[0]}"
