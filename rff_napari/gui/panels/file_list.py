"""The list of inputs. Only the rows in sight are ever looked at, so its length costs nothing."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QLineEdit, QMenu, QTableView, QWidget

from ..state.inputs import Inputs
from ..state.listing import FILTERS, ORDERS
from .controls import button, chooser, row, stack

COLUMNS = tuple(ORDERS)
ON_SHOW = "▸ "
_ROOT = QModelIndex()
_ROLES = Qt.ItemDataRole
_FLAGS = QItemSelectionModel.SelectionFlag


class _Rows(QAbstractTableModel):
    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._listing, self._session = inputs.listing, inputs.session

    def rowCount(self, parent: Any = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._listing.paths)

    def columnCount(self, parent: Any = _ROOT) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Any, role: int = _ROLES.DisplayRole) -> Any:
        is_title = role == _ROLES.DisplayRole and orientation == Qt.Orientation.Horizontal
        return COLUMNS[section].capitalize() if is_title else None

    def data(self, index: Any, role: int = _ROLES.DisplayRole) -> Any:
        if role not in (_ROLES.DisplayRole, _ROLES.ToolTipRole):
            return None
        project = self._session.project
        entry = project.entries.get(self._listing.paths[index.row()])
        if entry is None:
            return None
        if role == _ROLES.ToolTipRole:
            return f"<p>{escape(entry.note or str(entry.path))}</p>"
        unrated = "failed" if entry.note else "…"
        quality = unrated if entry.quality is None else f"{entry.quality:.2f}"
        name = ON_SHOW + entry.path.name if entry.path == project.current else entry.path.name
        return (name, quality, entry.state)[index.column()]


class FileList(QTableView):
    """Each input's quality and state. The one on show has a mark, and is always selected."""

    def __init__(self, inputs: Inputs, fit_head: Callable[[list[Path]], None]) -> None:
        super().__init__()
        self._listing, self._session, self._rows = inputs.listing, inputs.session, _Rows(inputs)
        self._shown: Path | None = None
        self._listing.selected = self.selected_paths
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
        header.sectionClicked.connect(lambda column: self._listing.sort(COLUMNS[column]))
        self.menu = QMenu(self)
        actions: dict[str, Callable[[list[Path]], None]] = {
            "Exclude from exports": lambda paths: self._listing.exclude(paths, True),
            "Include again": lambda paths: self._listing.exclude(paths, False),
            "Remove from the list": self._listing.remove,
            "Fit one head to these…": fit_head,
        }
        for text, act in actions.items():
            self.menu.addAction(text).triggered.connect(lambda *_, a=act: a(self.selected_paths()))
        self.menu.addAction("Select all").triggered.connect(lambda *_: self.selectAll())
        self._listing.changed.connect(self._fill)
        self._session.entry_changed.connect(self._fill_row)
        self._session.configured.connect(self.viewport().update)

    def selected_paths(self) -> list[Path]:
        """In the list's order."""
        rows = sorted(index.row() for index in self.selectionModel().selectedRows())
        return [self._listing.paths[row] for row in rows]

    def mouseReleaseEvent(self, event: Any) -> None:
        """Whatever the button did, Approve must act on a row that is highlighted."""
        super().mouseReleaseEvent(event)
        self._show_selected()

    def contextMenuEvent(self, event: Any) -> None:
        """What can be done to the selected rows."""
        self._show_selected()
        self.menu.popup(event.globalPos())

    def _show_selected(self) -> None:
        paths, project = self.selected_paths(), self._session.project
        if paths and project.current not in paths:
            self._shown = paths[0]
            self._session.show_entry(paths[0])
        elif len(paths) == 1 and self._session.loaded is None and not self._session.loading.busy:
            self._session.show_entry(paths[0])  # it failed to load, and is tried again
        elif not paths:
            self._select_current()

    def resizeEvent(self, event: Any) -> None:
        """Keep the current row in sight when a clip's timeline takes some of the room."""
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())

    def _fill(self) -> None:
        self._rows.beginResetModel()
        self._rows.endResetModel()
        self._select_current()

    def _select_current(self) -> None:
        self._shown = self._session.project.current
        if self._shown in self._listing.rows:
            index = self._rows.index(self._listing.rows[self._shown], 0)
            self.selectionModel().setCurrentIndex(index, _FLAGS.ClearAndSelect | _FLAGS.Rows)

    def _fill_row(self, path: Path) -> None:
        if (row := self._listing.rows.get(path)) is not None:
            self._rows.dataChanged.emit(self._rows.index(row, 0), self._rows.index(row, 2))
        if path == self._session.project.current:
            self.viewport().update()
            if path != self._shown:
                self._select_current()


class FilterBar(QWidget):
    """Above the list: which rows it shows, and the menu for the selected ones."""

    def __init__(self, inputs: Inputs, files: FileList) -> None:
        super().__init__()
        self._listing = inputs.listing
        self.text = QLineEdit(placeholderText="Filter…", clearButtonEnabled=True)
        self.text.setToolTip("Show only the rows whose file name or warning has this text")
        self.text.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.text.textChanged.connect(self._filter)
        self.text.returnPressed.connect(self.text.clearFocus)
        self.kind = chooser("Show only the rows in this state", self._filter)
        self.kind.addItems(list(FILTERS))
        rows = button(
            "Selected", "Exclude or remove the selected rows, or fit a head", lambda: None
        )
        rows.setMenu(files.menu)
        stack(self, row(self.text, self.kind, rows))
        self._listing.changed.connect(self._show_filter)

    def _filter(self, *_: object) -> None:
        self._listing.filter(self.text.text(), self.kind.currentText())

    def _show_filter(self) -> None:
        self.kind.setCurrentText(self._listing.kind)
        if self.text.text() != self._listing.text:
            self.text.setText(self._listing.text)
