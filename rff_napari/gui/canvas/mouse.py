"""Turns mouse input on the canvas into edits: dragging, selecting, and adding a face.

A gesture is a generator, as napari's drag callbacks are: it runs up to its first `yield` on the
press, and is resumed for each move and for the release, with `event` updated in place.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...core.landmarks import FIVE_POINTS, LANDMARK_COUNT, MAX_COORDINATE
from ..state.editor import Editor
from ..state.faces import choose_face, place_face
from . import drawing
from .display import Display
from .drawing import to_world

GRAB_RADIUS = 10.0  # screen pixels within which a press grabs a landmark
DRAG_THRESHOLD = 2.5  # screen pixels that the mouse must move before a press becomes a drag
LEFT_BUTTON = 1
# Any of these keys makes a drag move its point alone, since desktops reserve one or another.
ALONE_KEYS = ("Control", "Meta", "Alt")
CLICK_RING_RADIUS = 4  # screen pixels, of the ring around each of the five clicked points
MIN_MOVE = 1e-3  # photo pixels; a landmark that napari's tools moved by less is unchanged
FIVE_POINT_PROMPTS = (
    "the outer corner of the eye on the left",
    "the outer corner of the eye on the right",
    "the tip of the nose",
    "the corner of the mouth on the left",
    "the corner of the mouth on the right",
)
Gesture = Generator[None]


class Mouse(QObject):
    """Handles the mouse in the 2D view, unless the active layer has a tool other than pan/zoom."""

    hovered = Signal(object)  # a landmark's index, or None

    def __init__(self, display: Display, editor: Editor) -> None:
        super().__init__()
        self._display = display
        self._layers = display.layers
        self._viewer = display.viewer
        self._editor = editor
        self._session = editor.session
        self._placing: str | None = None  # "box" or "points" while a face is being added
        self._clicked: list[np.ndarray] = []
        self._is_cancelled = False  # whether the gesture in progress was given up
        editor.cancelled.connect(self._cancel)
        self._layers.created.connect(self._on_created)
        editor.selection_changed.connect(self._show_selection)
        self._session.opened.connect(self.stop_placing)
        self._viewer.mouse_move_callbacks.append(self._on_hover)
        self._viewer.mouse_drag_callbacks.append(self._on_press)

    def close(self) -> None:
        """Remove the mouse callbacks from the viewer."""
        self._viewer.mouse_move_callbacks.remove(self._on_hover)
        self._viewer.mouse_drag_callbacks.remove(self._on_press)

    def _cancel(self) -> None:
        self._is_cancelled = True
        self.stop_placing()
        self._show_sketch([])

    def _position(self, event: Any) -> np.ndarray:
        """Return the event's (row, column) in the photo."""
        return np.array(event.position[-2:], float)

    def _handles_mouse(self) -> bool:
        """Return whether mouse input is now meant for the plugin, and not for a napari tool."""
        active = self._viewer.layers.selection.active
        if self._viewer.dims.ndisplay == 3 or self._session.loaded is None:
            return False
        return active is None or active.mode == "pan_zoom" or bool(self._placing)

    def point_at(self, position: np.ndarray) -> int | None:
        """Return the index of the landmark within `GRAB_RADIUS` of a world position, or None.

        The nearest wins, with a slight preference for selected ones. An unselected landmark on the
        far side wins only if no other is in reach.
        """
        points = self._display.pane.points()
        layer = self._layers.get("landmarks")
        if points is None or (layer is not None and not layer.visible):
            return None
        distances = np.hypot(*(points - position).T) * self._display.camera.zoom
        selected = np.isin(np.arange(LANDMARK_COUNT), list(self._editor.selection))
        is_behind = self._display.pane.far_side & ~selected
        costs = distances + GRAB_RADIUS * is_behind - DRAG_THRESHOLD * selected
        costs[distances > GRAB_RADIUS] = np.inf
        return int(costs.argmin()) if np.isfinite(costs.min()) else None

    def _on_hover(self, _: Any, event: Any) -> None:
        if not self._session.dragging:
            self.hovered.emit(
                self.point_at(self._position(event)) if self._handles_mouse() else None
            )

    def _on_press(self, _: Any, event: Any) -> Gesture:
        """Start the gesture that a press calls for: a box, a landmark drag, or a pan or click."""
        if event.button != LEFT_BUTTON or not self._handles_mouse():
            return
        start = self._position(event)
        self._is_cancelled = False
        selects = "Shift" in event.modifiers
        index = None if self._placing else self.point_at(start)
        if self._placing == "box" or (selects and not self._placing):
            yield from self._without_panning(event, self._draw_box(event, start, index))
        elif index is not None:
            yield from self._without_panning(event, self._drag(event, start, index))
        else:
            pressed = np.array(event.pos)
            yield
            while event.type == "mouse_move":  # napari pans
                yield
            if np.hypot(*(event.pos - pressed)) < DRAG_THRESHOLD:
                self._click(start)

    def _without_panning(self, event: Any, gesture: Gesture) -> Gesture:
        """Run a gesture with napari's panning switched off, until it ends or is cancelled."""
        camera = self._viewer.scene.camera
        before = camera.mouse_pan
        camera.mouse_pan = False
        try:
            for _ in gesture:
                yield
                if self._is_cancelled:
                    gesture.close()
                    while event.type == "mouse_move":  # or the rest of the move would pan
                        yield
        finally:
            camera.mouse_pan = before

    def _has_moved(self, event: Any, start: np.ndarray) -> bool:
        return (
            np.hypot(*(self._position(event) - start)) * self._display.camera.zoom > DRAG_THRESHOLD
        )

    def _drag(self, event: Any, start: np.ndarray, index: int) -> Gesture:
        """Drag the selection by landmark `index`. A click without a move selects only that one.

        The gesture ends early if another photo or frame is shown meanwhile.
        """
        editor = self._editor
        session = self._session
        points = self._display.pane.points()
        session.informed.emit("")
        if index not in editor.selection:
            editor.select([index])
        shown_at_press = (session.loaded, session.frame)
        selected = sorted(editor.selection)
        is_moving = False
        yield
        while points is not None and shown_at_press == (session.loaded, session.frame):
            is_down = event.type == "mouse_move"
            is_moving = is_moving or self._has_moved(event, start)
            if is_moving:
                positions = to_world(points + self._position(event) - start)
                moved = {j: (positions[j, 0], positions[j, 1]) for j in selected}
                alone = any(key in event.modifiers for key in ALONE_KEYS)
                editor.move(moved, probe=editor.probing, finished=not is_down, alone=alone)
            elif not is_down:
                editor.select([index])
            if not is_down:
                return
            yield

    def _draw_box(self, event: Any, start: np.ndarray, index: int | None) -> Gesture:
        """Draw a box that adds a face or selects what is in it. A click toggles `index`."""
        yield
        while event.type == "mouse_move":
            self._show_sketch([drawing.rectangle(start, self._position(event))])
            yield
        corners = np.sort([start, self._position(event)], axis=0)
        editor = self._editor
        points = self._display.pane.points()
        self._show_sketch([])
        if self._placing:
            self._finish_placing(corners)
        elif not self._has_moved(event, start):
            editor.select(editor.selection ^ (set() if index is None else {index}))
        elif points is not None:
            inside = ((points >= corners[0]) & (points <= corners[1])).all(axis=1)
            in_sight = inside & ~self._display.pane.far_side
            editor.select(np.flatnonzero(in_sight if in_sight.any() else inside))

    def _click(self, position: np.ndarray) -> None:
        """Take the next of the five points, or else deselect all and choose the clicked face."""
        if self._placing:
            self._clicked.append(position)
            self._prompt()
            return
        self._editor.select([])
        for index, (low, high) in self._display.pane.face_boxes().items():
            if ((position >= low) & (position <= high)).all():
                if self._display.camera.part == "photo":
                    self._display.camera.show("face")
                choose_face(self._editor, index)
                return

    def _show_sketch(self, vectors: list[np.ndarray]) -> None:
        self._display.pane.sketch = vectors
        self._display.show_guides()

    def start_placing(self, *, box: bool) -> None:
        """Let the user add a face by a box or by five clicks; the model supplies the rest."""
        if self._session.loaded:
            self._placing = "box" if box else "points"
            self._clicked = []
            self._viewer.layers.selection.active = self._layers.get("photo")
            if self._session.face:
                self._display.camera.show("photo")
            self._prompt()

    def stop_placing(self) -> None:
        """Leave the mode that `start_placing` began, without adding a face."""
        if self._placing:
            self._placing = None
            self._clicked = []
            self._show_sketch([])
            self._session.informed.emit("")

    def _prompt(self) -> None:
        """Tell the user what to do next, or add the face once all five points are clicked."""
        count = len(self._clicked)
        zoom = self._display.camera.zoom
        self._show_sketch(
            [drawing.ring(position, CLICK_RING_RADIUS / zoom) for position in self._clicked]
        )
        if self._placing == "box":
            self._session.informed.emit(
                "Drag a box around the face, from the brows to the chin. Escape cancels."
            )
        elif count < len(FIVE_POINTS):
            self._session.informed.emit(
                f"Click {count + 1} of 5: {FIVE_POINT_PROMPTS[count]}. Escape cancels."
            )
        else:
            self._finish_placing(np.array(self._clicked))

    def _finish_placing(self, positions: np.ndarray) -> None:
        """Add a face from a box's two corners or the five points, in world coordinates."""
        box = self._placing == "box"
        self.stop_placing()
        self._editor.set_probing(False)
        place_face(self._editor, to_world(positions), box=box)

    # napari's own tools, its Delete key and its console act on the layer itself.

    def _on_created(self, role: str) -> None:
        if role == "landmarks":
            layer = self._layers.get(role)
            layer.events.data.connect(self._on_data)
            layer.selected_data.events.items_changed.connect(self._on_selected)
            self._show_selection()

    def _on_selected(self, *_: Any) -> None:
        """Take over a selection that was made on the layer."""
        layer = self._layers.get("landmarks")
        if not self._layers.is_writing and layer is not None and len(layer.data) == LANDMARK_COUNT:
            self._editor.select(layer.selected_data)

    def _show_selection(self) -> None:
        """Copy the editor's selection to the layer."""
        layer = self._layers.get("landmarks")
        if layer is not None and set(layer.selected_data) != self._editor.selection:
            with self._layers.writing():
                layer.selected_data = self._editor.selection

    def _on_data(self, event: Any) -> None:
        """Turn a direct change of the landmarks layer into an edit.

        The 68 indices must never shift, so a removed point is hidden and an added one is dropped.
        """
        layer = event.source
        action = str(event.action)
        landmarks = self._session.annotations()
        if self._layers.is_writing or landmarks is None:
            return
        if action == "changed" and np.shape(layer.data) == (LANDMARK_COUNT, 2):
            positions = to_world(layer.data)
            moved = (np.abs(positions - landmarks.points[:, :2]) > MIN_MOVE).any(axis=1)
            usable = np.flatnonzero(
                moved & (np.abs(positions) < MAX_COORDINATE).all(axis=1)
            ).tolist()
            self._editor.move(
                {j: (positions[j, 0], positions[j, 1]) for j in usable},
                probe=self._editor.probing,
                alone=True,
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
            self._session.refit_and_redraw()
