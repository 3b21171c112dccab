"""The table of commands, from which buttons, tooltips and key bindings are all made."""

from collections.abc import Callable
from dataclasses import dataclass

from .state.editor import Editor
from .state.inputs import Inputs


@dataclass(frozen=True)
class Command:
    """An action that a button or a key starts.

    Attributes
    ----------
    label
        The button's text, and the command's key in `COMMANDS`.
    key
        The shortcut in napari's notation, such as "Control-Z".
    purpose
        The tooltip's text.
    run
        The function that carries the command out.
    """

    label: str
    key: str
    purpose: str
    run: Callable[[Editor, Inputs], object]

    def start(self, inputs: Inputs) -> None:
        """Clear the last message, which concerns an earlier step, and carry the command out."""
        inputs.session.informed.emit("")
        self.run(inputs.editor, inputs)

    @property
    def shown_key(self) -> str:
        """The shortcut as users write it, such as "Ctrl+Z"."""
        return self.key.replace("Control", "Ctrl").replace("-", "+")


def _approve(editor: Editor, inputs: Inputs) -> None:
    """Approve the selected rows if there are several; else toggle this input and go on."""
    paths = inputs.listing.selected()
    if len(paths) > 1 and not editor.probing:
        inputs.listing.approve(paths)
        return
    editor.toggle_approved()
    if not editor.probing and editor.session.entry and editor.session.entry.approved:
        inputs.listing.step(1)


def _nudge_command(direction: str, dx: int, dy: int) -> Command:
    """Return the command for an arrow key, which moves the selection by (dx, dy) pixels."""
    return Command(
        label=f"Nudge {direction.lower()}",
        key=f"Control-Shift-{direction}",
        purpose=f"Nudge the selection alone {direction.lower()} by a pixel",
        run=lambda editor, _: editor.nudge(dx, dy),
    )


def _zoom_command(part: str, key: str, description: str) -> Command:
    """Return the command that zooms the canvas to a part of the photo."""
    return Command(
        label=part.capitalize(),
        key=key,
        purpose=f"Zoom to {description}, here and in the photos that follow",
        run=lambda editor, _: editor.zoom_requested.emit(part),
    )


_TABLE = [
    _zoom_command("face", "Shift-F", "the whole face"),
    _zoom_command("mouth", "Shift-M", "the mouth"),
    _zoom_command("eyes", "Shift-E", "the eyes"),
    _zoom_command("photo", "Shift-O", "the whole photo"),
    Command("Switch drag", "Q", "Switch between Correct and Probe",
            lambda editor, _: editor.set_probing(not editor.probing)),
    Command("Clear probes", "Shift-Q", "Remove every probe",
            lambda editor, _: editor.set_probes({})),
    Command("Undo", "Control-Z", "Take back the last change to this photo",
            lambda editor, _: editor.undo()),
    Command("Redo", "Control-Shift-Z", "Make that change again",
            lambda editor, _: editor.redo()),
    Command("Next suspect", "N", "Go to the landmark with the next largest expected error",
            lambda editor, _: editor.next_suspect()),
    Command("Snap", "G", "Pin the selection where the fitted model has it",
            lambda editor, _: editor.snap()),
    Command("Hide", "H", "Make the fit ignore the selection, or use it again; Delete does this too",
            lambda editor, _: editor.hide()),
    Command("Cancel", "Escape", "Give up a drag or the adding of a face, or else select nothing",
            lambda editor, _: editor.cancel()),
    Command("Reset", "U", "Put the selection back as detected; with none, every point",
            lambda editor, _: editor.reset()),
    _nudge_command("Left", -1, 0),
    _nudge_command("Right", 1, 0),
    _nudge_command("Up", 0, -1),
    _nudge_command("Down", 0, 1),
    Command("Previous", "PageUp", "Show the previous photo of the list",
            lambda _, inputs: inputs.listing.step(-1)),
    Command("Next", "PageDown", "Show the next photo of the list",
            lambda _, inputs: inputs.listing.step(1)),
    Command("Approve", "W", "Mark this photo as checked and go on, or withdraw that", _approve),
    Command("Suspect frame", "J", "Go to the next worst frame, by warnings and expected error",
            lambda editor, _: editor.next_suspect_frame()),
    Command("Carry", "K", "Hold this frame's corrections for so many frames before and after",
            lambda editor, _: editor.carry()),
]  # fmt: skip
COMMANDS = {command.label: command for command in _TABLE}
# Every key with its command. The landmarks layer handles Delete itself while it is selected.
KEYS = {command.key: command for command in _TABLE}
KEYS |= dict.fromkeys(("Delete", "Backspace"), COMMANDS["Hide"])
