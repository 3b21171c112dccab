"""The list of inputs. Only the rows in sight are ever looked at, so its length costs nothing."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ..state.inputs import ORDERS, Inputs

COLUMNS = tuple(ORDERS)
_ROOT, _ROLES = QModelIndex(), Qt.ItemDataRole
_SELECT_ROW = (
    QItemSelectionModel.SelectionFlag.ClearAndSelect | QItemSelectionModel.SelectionFlag.Rows
)


class _Rows(QAbstractTableModel):
    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._inputs = inputs

    def rowCount(self, parent: Any = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._inputs.paths)

    def columnCount(self, parent: Any = _ROOT) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Any, role: int = _ROLES.DisplayRole) -> Any:
        is_title = role == _ROLES.DisplayRole and orientation == Qt.Orientation.Horizontal
        return COLUMNS[section].capitalize() if is_title else None

    def data(self, index: Any, role: int = _ROLES.DisplayRole) -> Any:
        if role not in (_ROLES.DisplayRole, _ROLES.ToolTipRole):
            return None
        entry = self._inputs.session.project.entries.get(self._inputs.paths[index.row()])
        if entry is None:
            return None
        if role == _ROLES.ToolTipRole:
            return f"<p>{escape(entry.note or str(entry.path))}</p>"
        unrated = "failed" if entry.note else "…"
        quality = unrated if entry.quality is None else f"{entry.quality:.2f}"
        return (entry.path.name, quality, entry.state)[index.column()]


class FileList(QTableView):
    """Each input's quality and state."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._inputs, self._session, self._rows = inputs, inputs.session, _Rows(inputs)
        self._shown: Path | None = None
        self.setModel(self._rows)
        self.setToolTip("Click a photo to show it, or Quality to sort the worst first")
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(50)
        self.setSizePolicy(self.sizePolicy().horizontalPolicy(), self.sizePolicy().Policy.Ignored)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(22)
        header = self.horizontalHeader()
        header.setDefaultSectionSize(78)
        header.setHighlightSections(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.sectionClicked.connect(lambda column: inputs.sort(COLUMNS[column]))
        self.clicked.connect(self._on_clicked)
        self._session.listed.connect(self._fill)
        self._session.entry_changed.connect(self._fill_row)

    def selected_paths(self) -> list[Path]:
        """In the list's order."""
        rows = sorted(index.row() for index in self.selectionModel().selectedRows())
        return [self._inputs.paths[row] for row in rows]

    def _on_clicked(self, index: Any) -> None:
        """A click that adds to the selection leaves the photo on show."""
        if self.selected_paths() == [path := self._inputs.paths[index.row()]]:
            self._session.show_entry(path)

    def resizeEvent(self, event: Any) -> None:
        """Keep the current row in sight when a clip's timeline takes some of the room."""
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())

    def _fill(self) -> None:
        self._shown = None
        self._rows.beginResetModel()
        self._rows.endResetModel()
        if self._session.project.current:
            self._fill_row(self._session.project.current)

    def _fill_row(self, path: Path) -> None:
        if (row := self._inputs.rows.get(path)) is not None:
            self._rows.dataChanged.emit(self._rows.index(row, 0), self._rows.index(row, 2))
            if path == self._session.project.current != self._shown:
                self._shown = path
                self.selectionModel().setCurrentIndex(self._rows.index(row, 0), _SELECT_ROW)
