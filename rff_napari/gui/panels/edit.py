"""The Edit tab: editing landmarks, the view, choosing a face, and the list of photos."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QWidget

from ..canvas.display import Display
from ..canvas.mouse import Mouse
from ..state.inputs import Inputs
from .controls import button, chooser, command_button, row, stack
from .file_list import FileList, FilterBar
from .result_pictures import MARKS
from .results import ResultsPanel
from .timeline import Timeline
from .undo import UndoBar

OVERLAYS = {"No overlay": None, "Mesh as wire": "wire", "Mesh shaded": "shading"}


class EditPanel(QWidget):
    """Buttons for the commands of the table, above the list."""

    def __init__(
        self,
        inputs: Inputs,
        mouse: Mouse,
        display: Display,
        results: ResultsPanel,
        fit_head: Callable[[list[Path]], None],
    ) -> None:
        super().__init__()
        self._session, self._display = inputs.session, display
        tip = "The face to work on; each keeps its own edits. A click on a face chooses it too"
        self.faces = chooser(tip, inputs.editor.choose_face)
        self.overlay = chooser(
            "Lay the fitted mesh over the photo",
            lambda k: display.set_overlay([*OVERLAYS.values()][k]),
        )
        self.overlay.addItems(list(OVERLAYS))
        self.marks = chooser(
            "Mark the frontal image: what is not the photo's own, what the camera did not see",
            lambda k: results.set_mark([None, *MARKS.values()][k]),
        )
        self.marks.addItems(["No marks", *MARKS])
        display.rearranged.connect(self._show_overlay)
        tip = "Add a face that was not found, by a box around it"
        box = button("Draw a box", tip, lambda: mouse.start_placing(box=True))
        tip = "Add a face by its eye corners, nose tip and mouth corners"
        self._placing = (
            box,
            button("Click five points", tip, lambda: mouse.start_placing(box=False)),
        )
        self.timeline, self.files = Timeline(inputs), FileList(inputs, fit_head)
        self.undo, self.filter = UndoBar(inputs), FilterBar(inputs, self.files)

        tip = "Fit one person's own head to the selected rows; Ctrl or Shift selects several"
        head = button("Fit head…", tip, lambda: fit_head(self.files.selected_paths()))

        def buttons(*labels: str) -> QWidget:
            return row(*(command_button(label, inputs) for label in labels))

        stack(
            self,
            self.undo,
            buttons("Next suspect", "Snap", "Hide", "Reset"),
            buttons("Face", "Mouth", "Eyes", "Photo"),
            row(self.overlay, self.marks),
            row(self.faces, *self._placing, self.timeline.curve),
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
        """The mesh's layer can be shown and hidden in napari's list too."""
        results = self._display.results
        style = "wire" if results.wire else "shading" if "mesh" in results.visible else None
        self.overlay.setCurrentIndex(list(OVERLAYS.values()).index(style))

    def _list_faces(self) -> None:
        entry, loaded = self._session.entry, self._session.loaded
        count, clip = len(entry.faces or ()) if entry else 0, bool(loaded and loaded.is_clip)
        self.faces.clear()
        self.faces.addItems(
            [f"Face {k + 1}" if clip else f"Face {k + 1} of {count}" for k in range(count)]
            or ["No face"]
        )
        if clip and count:
            self.faces.addItem("Follow another face")
        self.faces.setCurrentIndex(entry.chosen if entry and count else 0)
        for widget in self._placing:
            widget.setVisible(not clip)
