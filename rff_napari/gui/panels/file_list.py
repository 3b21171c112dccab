"""The list of inputs, and its filter bar. Qt reads only the visible rows, so it may be long."""

from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QLineEdit, QMenu, QTableView, QWidget

from ..state.inputs import Inputs
from ..state.listing import FILTERS, ORDERS
from .controls import button, dropdown, row, stack

COLUMNS = tuple(ORDERS)
TITLES = ("Name", "Quality", "± mm", "State")
WIDTHS = (0, 56, 50, 76)  # pixels; the name takes the rest
CURRENT_MARKER = "▸ "
_ROOT = QModelIndex()
_ROLES = Qt.ItemDataRole
_FLAGS = QItemSelectionModel.SelectionFlag


class _ListModel(QAbstractTableModel):
    """Presents the listed entries to Qt as rows of name, quality, uncertainty and state."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._listing = inputs.listing
        self._session = inputs.session

    def rowCount(self, parent: Any = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._listing.paths)

    def columnCount(self, parent: Any = _ROOT) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Any, role: int = _ROLES.DisplayRole) -> Any:
        is_title = role == _ROLES.DisplayRole and orientation == Qt.Orientation.Horizontal
        return TITLES[section] if is_title else None

    def data(self, index: Any, role: int = _ROLES.DisplayRole) -> Any:
        if role not in (_ROLES.DisplayRole, _ROLES.ToolTipRole):
            return None
        project = self._session.project
        entry = project.entries.get(self._listing.paths[index.row()])
        if entry is None:
            return None
        if role == _ROLES.ToolTipRole:
            text = entry.changed.change if entry.changed else entry.note or str(entry.path)
            head = f"<p>Head: {escape(entry.model.name)}</p>" if entry.model else ""
            return f"<p>{escape(text)}</p>{head}"
        if entry.changed:
            quality = ""
        elif entry.quality is not None:
            quality = f"{entry.quality:.2f}"
        elif entry.note:
            quality = "failed"
        else:
            quality = "…"
        name = entry.path.name
        if entry.path == project.current:
            name = CURRENT_MARKER + name
        uncertainty = f"{entry.uncertainty:.1f}" if entry.uncertainty else ""
        return (name, quality, uncertainty, entry.state)[index.column()]


class FileList(QTableView):
    """A table of each input's quality and state. The current one is marked and always selected."""

    def __init__(self, inputs: Inputs, fit_head: Callable[[list[Path]], None]) -> None:
        super().__init__()
        self._listing = inputs.listing
        self._session = inputs.session
        self._model = _ListModel(inputs)
        self._selected_current: Path | None = None  # the current input when it was last selected
        self._listing.selected = self.selected_paths
        self.setModel(self._model)
        self.setToolTip(
            "Click a photo to show it. Click Quality, or ± mm for the landmarks' expected error, "
            "to sort the worst first"
        )
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWordWrap(False)  # or a long name would be cut at its first space
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setMinimumHeight(50)
        self.setSizePolicy(self.sizePolicy().horizontalPolicy(), self.sizePolicy().Policy.Ignored)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(22)
        header = self.horizontalHeader()
        for column, width in enumerate(WIDTHS):
            header.resizeSection(column, width)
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
        for text, action in actions.items():
            self.menu.addAction(text).triggered.connect(
                lambda *_, action=action: action(self.selected_paths())
            )
        self.menu.addAction("Select all").triggered.connect(lambda *_: self.selectAll())
        self._listing.changed.connect(self._reset_rows)
        self._session.entry_changed.connect(self._update_row)
        self._session.configured.connect(self.viewport().update)

    def selected_paths(self) -> list[Path]:
        """Return the paths of the selected rows, in the list's order."""
        rows = sorted(index.row() for index in self.selectionModel().selectedRows())
        return [self._listing.paths[row] for row in rows]

    def mouseReleaseEvent(self, event: Any) -> None:
        """Show a selected row after any click, so that Approve acts on a highlighted one."""
        super().mouseReleaseEvent(event)
        self._show_selected()

    def contextMenuEvent(self, event: Any) -> None:
        """Open the menu of actions for the selected rows."""
        self._show_selected()
        self.menu.popup(event.globalPos())

    def _show_selected(self) -> None:
        """Make sure that the current input is among the selected rows."""
        paths = self.selected_paths()
        project = self._session.project
        if paths and project.current not in paths:
            self._selected_current = paths[0]
            self._session.show_entry(paths[0])
        elif len(paths) == 1 and self._session.loaded is None and not self._session.loading.busy:
            self._session.show_entry(paths[0])  # it failed to load, and is tried again
        elif not paths:
            self._select_current()

    def resizeEvent(self, event: Any) -> None:
        """Keep the current row in sight when a clip's timeline takes some of the room."""
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())

    def _reset_rows(self) -> None:
        self._model.beginResetModel()
        self._model.endResetModel()
        self._select_current()

    def _select_current(self) -> None:
        self._selected_current = self._session.project.current
        if self._selected_current in self._listing.rows:
            index = self._model.index(self._listing.rows[self._selected_current], 0)
            self.selectionModel().setCurrentIndex(index, _FLAGS.ClearAndSelect | _FLAGS.Rows)

    def _update_row(self, path: Path) -> None:
        if (row := self._listing.rows.get(path)) is not None:
            last = self._model.index(row, len(COLUMNS) - 1)
            self._model.dataChanged.emit(self._model.index(row, 0), last)
        if path == self._session.project.current:
            self.viewport().update()
            if path != self._selected_current:
                self._select_current()


class FilterBar(QWidget):
    """The bar above the list: a text filter, a state filter, and the menu for selected rows."""

    def __init__(self, inputs: Inputs, files: FileList) -> None:
        super().__init__()
        self._listing = inputs.listing
        self.text = QLineEdit(placeholderText="Filter…", clearButtonEnabled=True)
        self.text.setToolTip("Show only the rows whose file name or warning has this text")
        self.text.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.text.textChanged.connect(self._filter)
        self.text.returnPressed.connect(self.text.clearFocus)
        self.kind = dropdown("Show only the rows in this state", self._filter)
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
        self.kind.setCurrentText(self._listing.filter_name)
        if self.text.text() != self._listing.text:
            self.text.setText(self._listing.text)
