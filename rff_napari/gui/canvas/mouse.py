"""Turning what the mouse does on the canvas into edits."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...core.landmarks import FIVE_POINTS, LANDMARK_COUNT, MAX_COORDINATE
from ..state.editor import Editor
from . import drawing
from .display import Display
from .drawing import to_world

REACH, SLOP = 10.0, 2.5  # screen pixels: to grab a point; before a press becomes a drag
CLICKS = (
    "the outer corner of the eye on the left",
    "the outer corner of the eye on the right",
    "the tip of the nose",
    "the corner of the mouth on the left",
    "the corner of the mouth on the right",
)
Gesture = Generator[None, None, None]


class Mouse(QObject):
    """It acts while the selected layer would only pan, and otherwise leaves that layer its tool."""

    hovered = Signal(object)  # a landmark's index, or None

    def __init__(self, display: Display, editor: Editor) -> None:
        super().__init__()
        self._display, self._layers, self._viewer = display, display.layers, display.viewer
        self._editor, self._session = editor, editor.session
        self._placing: str | None = None
        self._clicked: list[np.ndarray] = []
        self._layers.created.connect(self._on_created)
        editor.selection_changed.connect(self._show_selection)
        self._session.opened.connect(self.stop_placing)
        self._viewer.mouse_move_callbacks.append(self._on_hover)
        self._viewer.mouse_drag_callbacks.append(self._on_press)

    def close(self) -> None:
        """Stop listening."""
        self._viewer.mouse_move_callbacks.remove(self._on_hover)
        self._viewer.mouse_drag_callbacks.remove(self._on_press)

    def _place(self, event: Any) -> np.ndarray:
        return np.array(event.position[-2:], float)

    def _is_ours(self) -> bool:
        active = self._viewer.layers.selection.active
        if self._viewer.dims.ndisplay == 3 or self._session.loaded is None:
            return False
        return active is None or active.mode == "pan_zoom" or bool(self._placing)

    def point_at(self, place: np.ndarray) -> int | None:
        """The nearest landmark within reach. One on the hidden side must be alone, or selected."""
        points, layer = self._display.pane.points(), self._layers.get("landmarks")
        if points is None or (layer is not None and not layer.visible):
            return None
        distances = np.hypot(*(points - place).T) * self._display.camera.zoom
        chosen = np.isin(np.arange(LANDMARK_COUNT), list(self._editor.selection))
        ranks = distances + REACH * (self._display.pane.far & ~chosen) - SLOP * chosen
        ranks[distances > REACH] = np.inf
        return int(ranks.argmin()) if np.isfinite(ranks.min()) else None

    def _on_hover(self, _: Any, event: Any) -> None:
        if not self._session.dragging:
            self.hovered.emit(self.point_at(self._place(event)) if self._is_ours() else None)

    def _on_press(self, _: Any, event: Any) -> Gesture:
        if event.button != 1 or not self._is_ours():
            return
        start, adding = self._place(event), "Shift" in event.modifiers
        index = None if self._placing else self.point_at(start)
        if self._placing == "box" or (adding and not self._placing):
            yield from self._without_panning(self._draw_box(event, start, index))
        elif index is not None:
            yield from self._without_panning(self._drag(event, start, index))
        else:
            pressed = np.array(event.pos)
            yield
            while event.type == "mouse_move":  # napari pans
                yield
            if np.hypot(*(event.pos - pressed)) < SLOP:
                self._click(start)

    def _without_panning(self, gesture: Gesture) -> Gesture:
        camera = self._viewer.scene.camera
        before, camera.mouse_pan = camera.mouse_pan, False
        try:
            yield from gesture
        finally:
            camera.mouse_pan = before

    def _has_moved(self, event: Any, start: np.ndarray) -> bool:
        return np.hypot(*(self._place(event) - start)) * self._display.camera.zoom > SLOP

    def _drag(self, event: Any, start: np.ndarray, index: int) -> Gesture:
        editor, session, points = self._editor, self._session, self._display.pane.points()
        if index not in editor.selection:
            editor.select([index])
        shown, chosen, is_moving = (session.loaded, session.frame), sorted(editor.selection), False
        yield
        while points is not None and shown == (session.loaded, session.frame):
            is_down, is_moving = (
                event.type == "mouse_move",
                is_moving or self._has_moved(event, start),
            )
            if is_moving:
                places = to_world(points + self._place(event) - start)
                moved = {j: (places[j, 0], places[j, 1]) for j in chosen}
                editor.move(moved, probe=editor.probing, finished=not is_down)
            elif not is_down:
                editor.select([index])
            if not is_down:
                return
            yield

    def _draw_box(self, event: Any, start: np.ndarray, index: int | None) -> Gesture:
        yield
        while event.type == "mouse_move":
            self._sketch([drawing.rectangle(start, self._place(event))])
            yield
        corners, editor = np.sort([start, self._place(event)], axis=0), self._editor
        points = self._display.pane.points()
        self._sketch([])
        if self._placing:
            self._finish_placing(corners)
        elif not self._has_moved(event, start):
            editor.select(editor.selection ^ (set() if index is None else {index}))
        elif points is not None:
            inside = ((points >= corners[0]) & (points <= corners[1])).all(axis=1)
            editor.select(editor.selection | set(np.flatnonzero(inside)))

    def _click(self, place: np.ndarray) -> None:
        if self._placing:
            self._clicked.append(place)
            self._prompt()
            return
        self._editor.select([])
        for index, (low, high) in self._display.pane.face_boxes().items():
            if ((place >= low) & (place <= high)).all():
                if self._display.camera.part == "photo":
                    self._display.camera.show("face")
                self._editor.choose_face(index)
                return

    def _sketch(self, vectors: list[np.ndarray]) -> None:
        self._display.pane.sketch = vectors
        self._display.show_lines()

    def start_placing(self, *, box: bool) -> None:
        """Let the user draw a box or click five points; the model supplies the rest."""
        if self._session.loaded:
            self._placing, self._clicked = "box" if box else "points", []
            self._viewer.layers.selection.active = self._layers.get("photo")
            if self._session.face:
                self._display.camera.show("photo")
            self._prompt()

    def stop_placing(self) -> None:
        """Without adding a face."""
        if self._placing:
            self._placing, self._clicked = None, []
            self._sketch([])
            self._session.informed.emit("")

    def _prompt(self) -> None:
        count, zoom = len(self._clicked), self._display.camera.zoom
        self._sketch([drawing.ring(place, 4 / zoom) for place in self._clicked])
        if self._placing == "box":
            self._session.informed.emit("Drag a box around the face, from the brows to the chin.")
        elif count < len(FIVE_POINTS):
            self._session.informed.emit(f"Click {count + 1} of 5: {CLICKS[count]}.")
        else:
            self._finish_placing(np.array(self._clicked))

    def _finish_placing(self, places: np.ndarray) -> None:
        box = self._placing == "box"
        self.stop_placing()
        self._editor.set_probing(False)
        self._editor.place_face(to_world(places), box=box)

    # napari's own tools, its Delete key and its console act on the layer itself.

    def _on_created(self, role: str) -> None:
        if role == "landmarks":
            layer = self._layers.get(role)
            layer.events.data.connect(self._on_data)
            layer.selected_data.events.items_changed.connect(self._on_selected)
            self._show_selection()

    def _on_selected(self, *_: Any) -> None:
        layer = self._layers.get("landmarks")
        if not self._layers.is_writing and layer is not None and len(layer.data) == LANDMARK_COUNT:
            self._editor.select(layer.selected_data)

    def _show_selection(self) -> None:
        layer = self._layers.get("landmarks")
        if layer is not None and set(layer.selected_data) != self._editor.selection:
            with self._layers.writing():
                layer.selected_data = self._editor.selection

    def _on_data(self, event: Any) -> None:
        """The 68 indices are never let to shift."""
        layer, action, marks = event.source, str(event.action), self._session.annotations()
        if self._layers.is_writing or marks is None:
            return
        if action == "changed" and np.shape(layer.data) == (LANDMARK_COUNT, 2):
            places = to_world(layer.data)
            moved = (np.abs(places - marks.points[:, :2]) > 1e-3).any(axis=1)
            usable = np.flatnonzero(moved & (np.abs(places) < MAX_COORDINATE).all(axis=1)).tolist()
            self._editor.move(
                {j: (places[j, 0], places[j, 1]) for j in usable}, probe=self._editor.probing
            )
        elif action == "removed":
            self._editor.select(
                index for index in event.data_indices if 0 <= index < LANDMARK_COUNT
            )
            self._editor.hide()
            self._show_selection()
        elif action in ("added", "changed"):
            self._session.informed.emit(
                "A face has these 68 landmarks; they can be moved or hidden."
            )
            self._session.marks_changed()
