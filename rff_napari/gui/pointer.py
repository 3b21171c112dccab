"""Turning what the mouse does on the layers into edits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from ..landmarks import COUNT, FIVE_POINTS, MAX_COORDINATE, NAMES
from .board import to_world
from .editor import Editor
from .layerset import ROLE, LayerSet

_DRAGGABLE = ("landmarks", "probes")
_PLACING = "new face"


class Pointer(QObject):
    """napari does the selecting and dragging; this listens, and never lets the 68 indices shift."""

    hovered = Signal(object)  # a landmark's index, or None

    def __init__(self, layers: LayerSet, editor: Editor) -> None:
        super().__init__()
        self.layers, self.viewer = layers, layers.viewer
        self.editor, self.session = editor, editor.session
        self._dragged: list[int] = []
        self._before = np.zeros((COUNT, 2))
        self._links: list[tuple[Any, Callable[..., None]]] = []
        layers.created.connect(self._on_created)
        editor.mode_changed.connect(self.activate)
        editor.selection_changed.connect(self._show_selection)
        self.session.opened.connect(self._on_opened)
        self.viewer.mouse_move_callbacks.append(self._on_hover)
        self.viewer.mouse_drag_callbacks.append(self._on_press)
        self._link(self.viewer.layers.selection.events.active, self._on_active)

    def _link(self, emitter: Any, slot: Callable[..., None]) -> None:
        emitter.connect(slot)
        self._links.append((emitter, slot))

    def close(self) -> None:
        """Stop listening, and lock the points, since nothing would keep an edit."""
        for emitter, slot in self._links:
            emitter.disconnect(slot)
        self.viewer.mouse_move_callbacks.remove(self._on_hover)
        self.viewer.mouse_drag_callbacks.remove(self._on_press)
        for layer in filter(None, map(self.layers.get, _DRAGGABLE)):
            layer.editable = False

    @property
    def _layer(self) -> Any:
        return self.layers.get(_DRAGGABLE[self.editor.probing])

    def activate(self) -> None:
        """Make the layer of the current kind of drag the one that the mouse acts on."""
        if (layer := self._layer) is not None and self.viewer.dims.ndisplay == 2:
            with self.layers.writing():
                self.viewer.layers.selection.active = layer
                layer.visible, layer.mode = True, "select"
            self._show_selection()

    def _on_opened(self) -> None:
        self._dragged = []
        self.layers.remove(_PLACING)
        self.activate()

    def _on_created(self, role: str) -> None:
        if role in _DRAGGABLE:
            layer = self.layers.get(role)
            self._link(layer.events.data, self._on_data)
            self._link(layer.events.set_data, self._on_redrawn)
            self._link(layer.selected_data.events.items_changed, self._on_selected)
            self.activate()

    def _on_active(self, event: Any) -> None:
        role = event.value and event.value.metadata.get(ROLE)
        if role in _DRAGGABLE and not self.layers.is_writing and self._layer is not event.value:
            QTimer.singleShot(0, self._follow_active)  # not in the midst of a layer's removal

    def _follow_active(self) -> None:
        active = self.viewer.layers.selection.active
        if (
            active is not None
            and self._layer is not None
            and active.metadata.get(ROLE) in _DRAGGABLE
        ):
            self.editor.set_probing(active.metadata[ROLE] == "probes")

    def _on_selected(self, *_: Any) -> None:
        if (
            not self.layers.is_writing
            and self._layer is not None
            and len(self._layer.data) == COUNT
        ):
            self.editor.select(self._layer.selected_data)

    def _show_selection(self) -> None:
        with self.layers.writing():
            for layer in filter(None, map(self.layers.get, _DRAGGABLE)):
                wanted = self.editor.selection if layer is self._layer else set()
                if set(layer.selected_data) != wanted:
                    layer.selected_data = wanted

    def _point_at(self, position: Any) -> int | None:
        layer = self._layer
        if layer is None or self.viewer.dims.ndisplay == 3:
            return None
        index = layer.get_value(position, world=True)
        return index if index is not None and index < COUNT else None

    def _on_hover(self, _: Any, event: Any) -> None:
        if not self.session.dragging:
            self.hovered.emit(self._point_at(event.position))

    def _on_press(self, _: Any, event: Any) -> None:
        """A press on a landmark grabs it, even if another of the plugin's layers was selected."""
        active = self.viewer.layers.selection.active
        is_ours = active is None or active.metadata.get(ROLE) not in (None, _PLACING)
        if is_ours and active is not self._layer and self._point_at(event.position) is not None:
            self.activate()

    def _on_redrawn(self, event: Any) -> None:
        """napari reports a drag's moves only as redraws."""
        if self._dragged and not self.layers.is_writing:
            self._move(event.source, self._dragged, finished=False)

    def _on_data(self, event: Any) -> None:
        if self.layers.is_writing:
            return
        layer, action, indices = event.source, str(event.action), list(event.data_indices)
        if action == "changing":
            self._before = layer.data.copy()
            # Assigning to `data` names all 68 points too, but has no mouse behind it.
            self._dragged = indices if set(indices) == set(layer.selected_data) else []
        elif action == "changed" and np.shape(layer.data) == (COUNT, 2):
            self._dragged = []
            moved = np.flatnonzero((layer.data != self._before).any(axis=1)).tolist()
            self._move(layer, moved, finished=True)
        elif action == "removed":
            self.editor.select(index for index in indices if 0 <= index < COUNT)
            self.editor.hide()
            self._show_selection()
        elif action in ("added", "changed"):
            self._dragged = []
            self.session.informed.emit(
                "A face has these 68 landmarks; they can be moved or hidden."
            )
            self.session.marks_changed()

    def _move(self, layer: Any, indices: list[int], *, finished: bool) -> None:
        places = to_world(layer.data)
        points = {
            j: (places[j, 0], places[j, 1])
            for j in indices
            if np.abs(places[j]).max() < MAX_COORDINATE
        }
        self.editor.move(points, probe=layer.metadata[ROLE] == "probes", finished=finished)

    def start_placing(self, *, box: bool) -> None:
        """Let the user draw a box or click five points; the model supplies the rest."""
        loaded = self.session.loaded
        if loaded is None:
            return
        self.layers.remove(_PLACING)
        if box:
            style = {"ndim": 2, "edge_color": "yellow", "face_color": "transparent"}
            layer = self.layers.show(_PLACING, "shapes", [], style)
            self.session.informed.emit("Drag a box around the face, from the brows to the chin.")
        else:
            style = {"ndim": 2, "face_color": "yellow", "size": 1, "canvas_size_limits": (8, 8)}
            layer = self.layers.show(_PLACING, "points", np.empty((0, 2)), style)
            self._prompt(0)
        self._link(layer.events.data, self._on_placed)
        self.viewer.layers.selection.active = layer
        layer.mode = "add_rectangle" if box else "add"

    def _prompt(self, clicked: int) -> None:
        side = ["on the left", "on the right", "", "on the left", "on the right"][clicked]
        what = NAMES[FIVE_POINTS[clicked]].replace("right ", "").replace("left ", "")
        self.session.informed.emit(f"Click {clicked + 1} of 5: {what} {side}")

    def _on_placed(self, event: Any) -> None:
        if str(event.action) != "added":
            return
        data = event.source.data
        box = isinstance(data, list)
        if not box and len(data) < len(FIVE_POINTS):
            self._prompt(len(data))
            return
        self.editor.set_probing(False)
        self.editor.place_face(to_world(data[-1] if box else data[: len(FIVE_POINTS)]), box=box)
        QTimer.singleShot(0, lambda: self.layers.remove(_PLACING))
