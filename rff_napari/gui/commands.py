"""The one table of commands: their buttons' labels, keys and tooltips."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .state.editor import Editor
from .state.inputs import Inputs


@dataclass(frozen=True)
class Command:
    """`key` is written as napari writes keys."""

    label: str
    key: str
    purpose: str
    run: Callable[[Editor, Inputs], object]

    @property
    def shown_key(self) -> str:
        """The key as users write it."""
        return self.key.replace("Control", "Ctrl").replace("-", "+")


def _approve(editor: Editor, inputs: Inputs) -> None:
    if len(paths := inputs.listing.selected()) > 1 and not editor.probing:
        inputs.listing.approve(paths)
        return
    editor.toggle_approved()
    if not editor.probing and editor.session.entry and editor.session.entry.approved:
        inputs.listing.step(1)


def _nudge(way: str, dx: int, dy: int) -> Command:
    purpose = f"Nudge the selection {way.lower()} by a pixel"
    return Command(
        f"Nudge {way.lower()}", f"Control-Shift-{way}", purpose, lambda e, _: e.nudge(dx, dy)
    )


def _zoom(part: str, key: str, what: str) -> Command:
    purpose = f"Zoom to {what}, here and in the photos that follow"
    return Command(part.capitalize(), key, purpose, lambda e, _: e.look_at_part.emit(part))


_TABLE = [
    _zoom("face", "Shift-F", "the whole face"), _zoom("mouth", "Shift-M", "the mouth"),
    _zoom("eyes", "Shift-E", "the eyes"), _zoom("photo", "Shift-O", "the whole photo"),
    Command("Switch drag", "Q", "Switch between Correct and Probe",
            lambda editor, _: editor.set_probing(not editor.probing)),
    Command("Clear probes", "Shift-Q", "Remove every probe",
            lambda editor, _: editor.set_probes({})),
    Command("Undo", "Control-Z", "Take back the last change to this photo",
            lambda editor, _: editor.undo()),
    Command("Redo", "Control-Shift-Z", "Make that change again",
            lambda editor, _: editor.redo()),
    Command("Next suspect", "N", "Go to the next landmark that the fit doubts most",
            lambda editor, _: editor.next_suspect()),
    Command("Snap", "G", "Pin the selection where the fitted model has it",
            lambda editor, _: editor.snap()),
    Command("Hide", "H", "Make the fit ignore the selection, or use it again; Delete does this too",
            lambda editor, _: editor.hide()),
    Command("Reset", "U", "Put the selection back as detected; with none, every point",
            lambda editor, _: editor.reset()),
    _nudge("Left", -1, 0), _nudge("Right", 1, 0), _nudge("Up", 0, -1), _nudge("Down", 0, 1),
    Command("Previous", "PageUp", "Show the previous photo of the list",
            lambda _, inputs: inputs.listing.step(-1)),
    Command("Next", "PageDown", "Show the next photo of the list",
            lambda _, inputs: inputs.listing.step(1)),
    Command("Approve", "W", "Mark this photo as checked and go on, or withdraw that", _approve),
    Command("Suspect frame", "J", "Go to the next frame that fits worst",
            lambda editor, _: editor.next_suspect_frame()),
    Command("Carry", "K", "Hold this frame's corrections for so many frames before and after",
            lambda editor, _: editor.carry()),
]  # fmt: skip
COMMANDS = {command.label: command for command in _TABLE}
