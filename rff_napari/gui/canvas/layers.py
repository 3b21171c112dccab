"""The plugin's layers, known by role, whatever the user renames, moves or deletes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QObject, Signal

ROLE = "rff_role"
EXPORTER = "rff_exporter"
FLAT = {"blending": "translucent_no_depth"}
# The roles from the bottom up, as new layers are placed. The auxiliary ones come last.
STACK = (
    "photo", "mesh", "3D mesh", "landmarks", "3D landmarks", "depth", "frontal",
    "wire", "3D wire", "guides", "face numbers",
)  # fmt: skip
_COLOURS = ("face_color", "border_color", "edge_color")


class LayerSet(QObject):
    """Makes a layer when its role is first shown or was deleted, and otherwise updates it."""

    created = Signal(str)

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self.exporter: Callable[..., list[str]] | None = None
        self._layers: dict[str, Any] = {}
        self._put_away: set[str] = set()
        self._writing = 0
        self.hurried = False  # set while a point is moving

    def get(self, role: str) -> Any:
        """The layer, or None if it is not in the viewer."""
        layer = self._layers.get(role)
        return layer if layer is not None and layer in self.viewer.layers else None

    @property
    def is_writing(self) -> bool:
        """Whether layer events now come from the plugin, not from the user."""
        return self._writing > 0

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Mark layer events as the plugin's own."""
        self._writing += 1
        try:
            yield
        finally:
            self._writing -= 1

    def show(self, role: str, kind: str, data: Any, style: dict[str, Any], **live: Any) -> Any:
        """`style` is set once and is the user's from then on; `live` is kept up to date."""
        if (layer := self.get(role)) is None:
            with self.writing():
                return self._create(role, kind, _copied(role, data), style | live)
        with self.writing():
            is_wanted = layer.visible or role in self._put_away
            self._put_away.discard(role)
            # A hidden layer is not sliced again, and napari then draws vectors that are gone.
            if not layer.visible and kind == "vectors" and len(data) != len(layer.data):
                layer.visible = True
            # The list would paint the layer's row again, which takes as long as the canvas does.
            with self.viewer.layers.events.blocker():
                is_done = (self.hurried or role == "guides") and _overwrite(layer, data, live)
            if is_done:
                live = {name: value for name, value in live.items() if name not in _COLOURS}
            elif not _same(layer.data, data):
                layer.data = _copied(role, data)
            self.set(role, **live)
            if layer.visible != is_wanted:
                layer.visible = is_wanted
            return layer

    def set(self, role: str, **live: Any) -> None:
        """Change what differs, if the layer is there."""
        with self.writing():
            for name, value in live.items() if (layer := self.get(role)) is not None else ():
                now = getattr(layer, name)
                if _same(now.affine_matrix if name == "affine" else now, value):
                    continue
                # These are placed anew when they are redrawn, which the setter sees to.
                # The event would only make napari measure and slice every other layer.
                is_quiet = name == "affine" and isinstance(layer, Image)
                with layer.events.affine.blocker() if is_quiet else nullcontext():
                    setattr(layer, name, value)

    def _create(self, role: str, kind: str, data: Any, options: dict[str, Any]) -> Any:
        active = self.viewer.layers.selection.active
        metadata = {ROLE: role, EXPORTER: self.exporter}
        layer = getattr(self.viewer, f"add_{kind}")(
            data, name=role.removeprefix("3D "), metadata=metadata, **options
        )
        self._layers[role] = layer
        covering = [self.get(other) for other in STACK[STACK.index(role) + 1 :]]
        places = [self.viewer.layers.index(other) for other in covering if other is not None]
        if places:
            self.viewer.layers.move(len(self.viewer.layers) - 1, min(places))
        if role != "landmarks" and active is not None and ROLE in active.metadata:
            self.viewer.layers.selection.active = active
        self.created.emit(role)
        return layer

    def as_displayed(self, vertices: np.ndarray) -> np.ndarray:
        """napari 0.9 does not transpose a surface that has just as many axes as are displayed."""
        displayed = self.viewer.dims.displayed  # too few before the first layer in 3D is there
        is_known = len(displayed) == vertices.shape[1]
        return vertices[:, np.argsort(np.argsort(displayed))] if is_known else vertices

    def put_away(self, *roles: str) -> None:
        """Hide these layers until they are next shown; making them anew would take seconds."""
        with self.writing():
            for role in roles:
                if (layer := self.get(role)) is not None and layer.visible:
                    layer.visible = False
                    self._put_away.add(role)

    def remove(self, *roles: str) -> None:
        """Take these roles' layers out of the viewer."""
        with self.writing():
            for role in roles:
                if (layer := self.get(role)) is not None:
                    self.viewer.layers.remove(layer)
                self._layers.pop(role, None)
                self._put_away.discard(role)

    def roles(self) -> list[str]:
        """The roles that have a layer."""
        return [role for role in self._layers if self.get(role) is not None]


def _overwrite(layer: Any, data: Any, live: dict[str, Any]) -> bool:
    """Change a layer's array and colours in place, if their shapes allow. Assigning `data` makes
    napari measure every layer again and draw a thumbnail, which takes longer than the fit."""
    pairs = [(layer.data, data), *((getattr(layer, n), live[n]) for n in _COLOURS if n in live)]
    if not all(isinstance(old, np.ndarray) and old.shape == np.shape(new) for old, new in pairs):
        return False
    if not all(_same(old, new) for old, new in pairs):
        for old, new in pairs:
            old[...] = new
        layer.refresh(thumbnail=False, extent=False, highlight=False)
    return True


def _copied(role: str, data: Any) -> Any:
    """What may be overwritten must not be a result's own array. A photo is large, and never is."""
    return data.copy() if isinstance(data, np.ndarray) and role != "photo" else data


def _same(current: Any, wanted: Any) -> bool:
    """napari stores some numbers as float32."""
    if current is wanted:
        return True
    if isinstance(wanted, tuple) or not isinstance(wanted, np.ndarray | float | bool):
        return False
    if np.shape(current) == np.shape(wanted) and np.asarray(wanted).dtype.kind == "f":
        return bool(np.allclose(current, wanted, rtol=1e-6, atol=1e-9, equal_nan=True))
    return np.shape(current) == np.shape(wanted) and bool(np.array_equal(current, wanted))
