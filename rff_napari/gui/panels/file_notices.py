"""The notices that an input's file has changed, and that the project has a copy with other work."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QWidget

from ...loading.changes import change_message
from ..state.checking import Checker
from ..state.inputs import Inputs
from ..state.saving import Saver
from .controls import button, highlight, note, row, stack


class ChangedFileNotice(QWidget):
    """Names a changed file, preferably the current one, and asks what becomes of its edits."""

    def __init__(self, inputs: Inputs, checker: Checker, locate: Callable[[Path], None]) -> None:
        super().__init__()
        self._inputs = inputs
        self._checker = checker
        self._path = Path()
        self.text = highlight(note(), "warning")
        tip = "Move the landmarks and pins to the new size and times. Approval is withdrawn"
        self.carry = button("Carry over", tip, lambda: self._answer(carry=True))
        tip = "Search this file afresh. Undo takes that back"
        anew = button("Start anew", tip, lambda: self._answer(carry=False))
        tip = "Say where the earlier file is now"
        find = button("Locate…", tip, lambda: locate(self._path))
        stack(self, self.text, row(self.carry, anew, find), grow=(self.text,))
        for signal in (inputs.session.list_changed, inputs.session.entry_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self, *_: object) -> None:
        project = self._inputs.session.project
        changed = project.entries.changed
        paths = [
            path
            for path in changed
            if path == project.current or not project.entries[path].excluded
        ]
        self.setVisible(bool(paths))
        if not paths:
            return
        self._path = project.current if project.current in paths else paths[0]
        text = f"{change_message(self._path, changed[self._path].change)}."
        if len(paths) > 1:
            text += f" {len(paths)} files have changed; select rows to answer for several."
        self.text.setText(text)
        can_carry = changed[self._path].can_carry
        self.carry.setText("Carry over" if can_carry else "Keep anyway")
        # Without a fingerprint the change is only inferred, so the user has the last word.
        self.carry.setVisible(can_carry or not project.entries[self._path].fingerprint)

    def _answer(self, *, carry: bool) -> None:
        """Answer for the named file, and for selected ones that have the same choices."""
        changed = self._inputs.session.project.entries.changed
        selected = self._inputs.listing.selected()
        paths = [path for path in selected if path in changed] if self._path in selected else []
        alike = [path for path in paths if changed[path].can_carry == changed[self._path].can_carry]
        self._checker.answer(alike or [self._path], carry=carry)


class CopyNotice(QWidget):
    """Offers to merge a copy of the project that lies beside it, such as a sync client leaves."""

    def __init__(self, inputs: Inputs, checker: Checker, saver: Saver) -> None:
        super().__init__()
        self._session = inputs.session
        self._checker = checker
        self._saver = saver
        self.text = highlight(note(), "offer")
        merge = button("Merge", "Add its changes. The copy stays as it is", self._merge)
        ignore = button("Ignore", "Do not mention it again until it changes", self._ignore)
        stack(self, self.text, row(merge, ignore), grow=(self.text,))
        checker.copies_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        copy = next(iter(self._checker.copies), None)
        self.setVisible(copy is not None)
        if copy:
            self.text.setText(f"{copy.name} is a copy of this project with changes that it lacks.")

    def _merge(self) -> None:
        self._session.attempt(lambda: self._saver.merge(next(iter(self._checker.copies))))
        self._checker.look_for_copies()

    def _ignore(self) -> None:
        self._session.project.ignore_copy(next(iter(self._checker.copies.values())))
        self._session.changed.emit(True)
        self._checker.look_for_copies()
