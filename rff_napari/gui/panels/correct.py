"""The Correct tab: editing landmarks, choosing a face, and the list of photos."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QComboBox,
    QHeaderView,
    QSpinBox,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ...io.video import is_clip
from ..library import Library
from ..pointer import Pointer
from ..view import View
from .controls import action_button, button, on_plot_click, plot, row, stack

COLUMNS = ("name", "quality", "state")


class CorrectPanel(QWidget):
    """Buttons for the commands of the table, above the list."""

    def __init__(self, library: Library, pointer: Pointer, view: View) -> None:
        super().__init__()
        self._session, self._pointer = library.session, pointer
        self.faces = QComboBox(toolTip="The face to work on; each keeps its own edits")
        self.faces.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.faces.activated.connect(library.editor.choose_face)
        self.close_up = QCheckBox("Close-up", checked=True, toolTip="Crop the view to a small face")
        self.close_up.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.close_up.toggled.connect(view.set_close_up)
        self._placing = row(
            button(
                "Draw a box",
                "Add a face that was not found, by a box around it",
                lambda: self._place(True),
            ),
            button(
                "Click five points",
                "Add a face by its eye corners, nose tip and mouth corners",
                lambda: self._place(False),
            ),
        )
        self.timeline, self.files = Timeline(library), FileList(library)

        def buttons(*labels: str) -> QWidget:
            return row(*(action_button(label, library) for label in labels))

        stack(
            self,
            buttons("Undo", "Redo", "Next suspect"),
            buttons("Snap", "Hide", "Reset"),
            row(self.faces, self.close_up),
            self._placing,
            self.timeline,
            self.files,
            buttons("Previous", "Approve", "Next"),
            grow=(self.files,),
        )
        self._session.opened.connect(self._list_faces)
        self._session.loading.idle.connect(self._list_faces)
        self._list_faces()

    def _place(self, box: bool) -> None:
        self.close_up.setChecked(False)
        self._pointer.start_placing(box=box)

    def _list_faces(self) -> None:
        entry = self._session.entry
        count, clip = len(entry.faces or ()) if entry else 0, bool(entry and is_clip(entry.path))
        self.faces.clear()
        self.faces.addItems([f"Face {k + 1} of {count}" for k in range(count)] or ["No face"])
        if clip and count:
            self.faces.addItem("Follow another face")
        self.faces.setCurrentIndex(entry.chosen if entry else 0)
        self._placing.setVisible(not clip)
        self.close_up.setEnabled(not clip)


class FileList(QTableWidget):
    """Each input's fit quality and state."""

    def __init__(self, library: Library) -> None:
        super().__init__(0, len(COLUMNS))
        self._session, self._rows = library.session, dict[Path, int]()
        self.setToolTip("Click a photo to show it, or Quality to sort the worst first")
        self.setHorizontalHeaderLabels([name.capitalize() for name in COLUMNS])
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(70)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(22)
        header = self.horizontalHeader()
        header.setDefaultSectionSize(78)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.sectionClicked.connect(lambda column: library.sort(COLUMNS[column]))
        self.cellClicked.connect(lambda index, _: self._session.show_entry(list(self._rows)[index]))
        self._session.listed.connect(self._fill)
        self._session.entry_changed.connect(self._fill_row)

    def resizeEvent(self, event: Any) -> None:
        """Keep the current row in sight when a clip's timeline takes some of the room."""
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())

    def _fill(self) -> None:
        self._rows = {path: index for index, path in enumerate(self._session.project.entries)}
        self.setRowCount(len(self._rows))
        for path in self._rows:
            self._fill_row(path)

    def _fill_row(self, path: Path) -> None:
        if path not in self._rows:
            return
        entry, index = self._session.project.entries[path], self._rows[path]
        quality = f"{entry.quality:.2f}" if entry.quality else "failed" if entry.note else "…"
        for column, text in enumerate((path.name, quality, entry.state)):
            item = QTableWidgetItem(text)
            item.setToolTip(f"<p>{escape(entry.note or str(path))}</p>")
            self.setItem(index, column, item)
        if path == self._session.project.current:
            self.selectRow(index)


class Timeline(QWidget):
    """A clip's yaw and fit quality, with its bridged and corrected frames."""

    def __init__(self, library: Library) -> None:
        super().__init__()
        self._session = session = library.session
        tip = "Blue: yaw. Yellow: fit quality in %; 0 is a frame without a face. Click to go there"
        self.plot = plot(tip, 95)
        self._yaw, self._quality = self.plot.plot(pen="#19bfff"), self.plot.plot(pen="#ffd91a")
        self._edited = self.plot.plot(pen=None, symbol="s", symbolSize=5, symbolBrush="w")
        self._now = pg.InfiniteLine(pen="w")
        self.plot.addItem(self._now)
        on_plot_click(self.plot, session.show_frame)
        reach = QSpinBox(minimum=1, maximum=9999, value=library.editor.carry_frames, prefix="± ")
        reach.setToolTip("How many frames before and after get the corrections")
        reach.valueChanged.connect(lambda frames: setattr(library.editor, "carry_frames", frames))
        controls = row(
            action_button("Suspect frame", library), action_button("Carry", library), reach
        )
        stack(self, self.plot, controls, grow=(self.plot,))
        self.hide()
        session.opened.connect(self._draw)
        session.marked.connect(self._mark)

    def _draw(self) -> None:
        loaded = self._session.loaded
        verdict = loaded and loaded.verdict(self._session.face)
        self.setVisible(verdict is not None)
        if loaded and loaded.steady and verdict:
            self._yaw.setData(loaded.steady.yaw)
            self._quality.setData(100 * verdict.qualities)
            self._mark()

    def _mark(self) -> None:
        if self.isVisibleTo(self.parentWidget()) and self._session.face:
            frames = sorted(self._session.face.edits)
            self._edited.setData(frames, np.full(len(frames), 105))
            self._now.setValue(self._session.frame)
