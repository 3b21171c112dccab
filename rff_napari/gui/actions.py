"""The one table of commands: their buttons' labels, keys and tooltips."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .editor import Editor
from .library import Library


@dataclass(frozen=True)
class Action:
    """A command. `key` is written as napari writes keys."""

    label: str
    key: str
    purpose: str
    run: Callable[[Editor, Library], object]

    @property
    def shown_key(self) -> str:
        """The key as users write it."""
        return self.key.replace("Control", "Ctrl").replace("-", "+")


def _approve(editor: Editor, library: Library) -> None:
    editor.toggle_approved()
    if editor.session.entry and editor.session.entry.approved:
        library.step(1)


def _nudge(way: str, dx: int, dy: int) -> Action:
    purpose = f"Nudge the selection {way.lower()} by a pixel"
    return Action(
        f"Nudge {way.lower()}", f"Control-Shift-{way}", purpose, lambda e, _: e.nudge(dx, dy)
    )


_TABLE = [
    Action("Switch drag", "Q", "Switch between Correct and Probe",
           lambda editor, _: editor.set_probing(not editor.probing)),
    Action("Clear probes", "Shift-Q", "Remove every probe",
           lambda editor, _: editor.set_probes({})),
    Action("Undo", "Control-Z", "Take back the last change to this photo",
           lambda editor, _: editor.undo()),
    Action("Redo", "Control-Shift-Z", "Make that change again",
           lambda editor, _: editor.redo()),
    Action("Next suspect", "N", "Select the next landmark that the fit doubts most",
           lambda editor, _: editor.next_suspect()),
    Action("Snap", "G", "Pin the selection where the fitted model has it",
           lambda editor, _: editor.snap()),
    Action("Hide", "H", "Make the fit ignore the selection, or use it again; Delete does this too",
           lambda editor, _: editor.hide()),
    Action("Reset", "U", "Put the selection back as detected; with none, every point",
           lambda editor, _: editor.reset()),
    _nudge("Left", -1, 0), _nudge("Right", 1, 0), _nudge("Up", 0, -1), _nudge("Down", 0, 1),
    Action("Previous", "PageUp", "Show the previous photo of the list",
           lambda _, library: library.step(-1)),
    Action("Next", "PageDown", "Show the next photo of the list",
           lambda _, library: library.step(1)),
    Action("Approve", "W", "Mark this photo as checked and go on, or withdraw that", _approve),
    Action("Suspect frame", "J", "Go to the next frame that fits worst",
           lambda editor, _: editor.next_suspect_frame()),
    Action("Carry", "K", "Repeat this frame's corrections on its neighbours",
           lambda editor, _: editor.carry()),
]  # fmt: skip
ACTIONS = {action.label: action for action in _TABLE}
