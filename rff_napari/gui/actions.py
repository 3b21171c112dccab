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


ACTIONS = {
    action.label: action
    for action in [
        Action("Switch drag", "Q", "Switch between Correct and Probe", lambda e, _: e.set_probing(not e.probing)),
        Action("Clear probes", "Shift-Q", "Remove every probe", lambda e, _: e.set_probes({})),
        Action("Undo", "Control-Z", "Take back the last change to this photo", lambda e, _: e.undo()),
        Action("Redo", "Control-Shift-Z", "Make that change again", lambda e, _: e.redo()),
        Action("Next suspect", "N", "Select the next landmark that the fit doubts most", lambda e, _: e.next_suspect()),
        Action("Snap", "G", "Pin the selection where the fitted model has it", lambda e, _: e.snap()),
        Action("Hide", "H", "Make the fit ignore the selection, or use it again; Delete does this too", lambda e, _: e.hide()),
        Action("Reset", "U", "Put the selection back as detected; with none, every point", lambda e, _: e.reset()),
        _nudge("Left", -1, 0),
        _nudge("Right", 1, 0),
        _nudge("Up", 0, -1),
        _nudge("Down", 0, 1),
        Action("Previous", "PageUp", "Show the previous photo of the list", lambda _, files: files.step(-1)),
        Action("Next", "PageDown", "Show the next photo of the list", lambda _, files: files.step(1)),
        Action("Approve", "W", "Mark this photo as checked and go on, or withdraw that", _approve),
        Action("Suspect frame", "J", "Go to the next frame that fits worst", lambda e, _: e.next_suspect_frame()),
        Action("Carry", "K", "Repeat this frame's corrections on its neighbours", lambda e, _: e.carry()),
    ]
}  # fmt: skip
