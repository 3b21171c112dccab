"""The Edit tab: editing landmarks, the view, choosing a face, and the list of photos."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QWidget

from ..canvas.display import Display
from ..canvas.mouse import Mouse
from ..state.faces import choose_face
from ..state.inputs import Inputs
from .controls import button, command_button, dropdown, row, stack
from .file_list import FileList, FilterBar
from .result_pictures import MARKS
from .results import ResultsPanel
from .timeline import Timeline
from .undo import UndoBar

OVERLAYS = {"No overlay": None, "Mesh as wire": "wire", "Mesh shaded": "shading"}


class EditPanel(QWidget):
    """The editing and view buttons, a clip's timeline, and the list of inputs below them."""

    def __init__(
        self,
        inputs: Inputs,
        mouse: Mouse,
        display: Display,
        results: ResultsPanel,
        fit_head: Callable[[list[Path]], None],
    ) -> None:
        super().__init__()
        self._session = inputs.session
        self._display = display
        tip = "The face to work on; each keeps its own edits. A click on a face chooses it too"
        self.faces = dropdown(tip, lambda index: choose_face(inputs.editor, index))
        self.overlay = dropdown(
            "Lay the fitted mesh over the photo",
            lambda index: display.set_overlay([*OVERLAYS.values()][index]),
        )
        self.overlay.addItems(list(OVERLAYS))
        self.marks = dropdown(
            "Mark the frontal image: what is not the photo's own, what the camera did not see",
            lambda index: results.set_mark([None, *MARKS.values()][index]),
        )
        self.marks.addItems(["No marks", *MARKS])
        display.rearranged.connect(self._show_overlay)
        tip = "Add a face that was not found, by a box around it"
        draw_box = button("Draw a box", tip, lambda: mouse.start_placing(box=True))
        tip = "Add a face by its eye corners, nose tip and mouth corners"
        click_points = button("Click five points", tip, lambda: mouse.start_placing(box=False))
        self._add_face_buttons = (draw_box, click_points)
        self.timeline = Timeline(inputs)
        self.files = FileList(inputs, fit_head)
        self.undo = UndoBar(inputs)
        self.filter = FilterBar(inputs, self.files)

        tip = "Fit one person's own head to the selected rows; Ctrl or Shift selects several"
        head = button("Fit head…", tip, lambda: fit_head(self.files.selected_paths()))

        def command_row(*labels: str) -> QWidget:
            return row(*(command_button(label, inputs) for label in labels))

        stack(
            self,
            self.undo,
            command_row("Next suspect", "Snap", "Hide", "Reset"),
            command_row("Face", "Mouth", "Eyes", "Photo"),
            row(self.overlay, self.marks),
            row(self.faces, *self._add_face_buttons, self.timeline.curve),
            self.timeline,
            self.filter,
            self.files,
            row(*(command_button(name, inputs) for name in ("Previous", "Approve", "Next")), head),
            grow=(self.files,),
        )
        self._session.opened.connect(self._list_faces)
        self._session.loading.idle.connect(self._list_faces)
        self._list_faces()

    def _show_overlay(self) -> None:
        """Update the overlay list, since the mesh can also be shown in napari's layer list."""
        results = self._display.results
        style = None
        if results.wire:
            style = "wire"
        elif "mesh" in results.visible:
            style = "shading"
        self.overlay.setCurrentIndex(list(OVERLAYS.values()).index(style))

    def _list_faces(self) -> None:
        """Fill the list of faces, and offer to add one by hand unless the input is a clip."""
        entry = self._session.entry
        loaded = self._session.loaded
        count = len(entry.faces) if entry and entry.faces else 0
        is_clip = loaded is not None and loaded.is_clip
        numbers = range(1, count + 1)
        if count == 0:
            items = ["No face"]
        elif is_clip:
            items = [*(f"Face {number}" for number in numbers), "Follow another face"]
        else:
            items = [f"Face {number} of {count}" for number in numbers]
        self.faces.clear()
        self.faces.addItems(items)
        self.faces.setCurrentIndex(entry.chosen if entry and count else 0)
        for widget in self._add_face_buttons:
            widget.setVisible(not is_clip)
