"""The plugin's layers, known by role, whatever the user renames, moves or deletes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

ROLE = "rff_role"
EXPORTER = "rff_exporter"
# The roles from the bottom up, as new layers are placed.
STACK = (
    "photo", "true frontal", "fitted mesh", "depth map", "frontal", "occlusion",
    "frontal landmarks", "mouth boxes", "face numbers", "residuals", "landmarks", "probes",
    "new face", "textured mesh", "3D landmarks",
)  # fmt: skip


class LayerSet(QObject):
    """Makes a layer when its role is first shown or was deleted, and otherwise updates it."""

    created = Signal(str)

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self.exporter: Callable[..., list[str]] | None = None
        self._layers: dict[str, Any] = {}
        self._writing = 0
        self.hurried = False  # set during a drag
        self._own: set[str] = set()  # the roles whose arrays are copies

    def remove_leftovers(self) -> None:
        """Take out the layers of a dock that was closed."""
        with self.writing():
            for layer in list(self.viewer.layers):
                if ROLE in layer.metadata and layer is not self.get(layer.metadata[ROLE]):
                    self.viewer.layers.remove(layer)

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
        """`style` is set once and is the user's from then on; `live` is kept up to date.

        With `data` None, an existing layer keeps its data.
        """
        with self.writing():
            layer = self.get(role)
            if layer is None:
                return None if data is None else self._create(role, kind, data, style | live)
            if data is not None and not (self.hurried and self._overwrite(role, data)):
                layer.data = data
                self._own.discard(role)
            for name, value in live.items():
                if not _same(getattr(layer, name), value):
                    setattr(layer, name, value)
            return layer

    def _overwrite(self, role: str, data: Any) -> bool:
        """Change a layer's arrays in place. Assigning `data` makes napari measure every layer
        again and draw a thumbnail, which takes longer than the fit."""
        layer = self._layers[role]
        old, new = (parts if isinstance(parts, tuple) else (parts,) for parts in (layer.data, data))
        if not all(isinstance(part, np.ndarray) for part in (*old, *new)):
            return False
        if role not in self._own or [a.shape for a in old] != [a.shape for a in new]:
            copies = tuple(part.copy() for part in new)  # a result's own arrays must not change
            layer.data = copies if isinstance(data, tuple) else copies[0]
            self._own.add(role)
        elif not all(map(np.array_equal, old, new)):
            for target, source in zip(old, new, strict=True):
                target[...] = source
            layer.refresh(thumbnail=False, extent=False)
        return True

    def _create(self, role: str, kind: str, data: Any, options: dict[str, Any]) -> Any:
        active, metadata = (
            self.viewer.layers.selection.active,
            {ROLE: role, EXPORTER: self.exporter},
        )
        layer = getattr(self.viewer, f"add_{kind}")(data, name=role, metadata=metadata, **options)
        self._layers[role] = layer
        self._own.discard(role)
        covering = [self.get(other) for other in STACK[STACK.index(role) + 1 :]]
        places = [self.viewer.layers.index(other) for other in covering if other is not None]
        if places:
            self.viewer.layers.move(len(self.viewer.layers) - 1, min(places))
        if active is not None and ROLE in active.metadata:
            self.viewer.layers.selection.active = active
        self.created.emit(role)
        return layer

    def remove(self, *roles: str) -> None:
        """Take these roles' layers out of the viewer."""
        with self.writing():
            for role in roles:
                if (layer := self.get(role)) is not None:
                    self.viewer.layers.remove(layer)
                self._layers.pop(role, None)

    def roles(self) -> list[str]:
        """The roles that have a layer."""
        return [role for role in self._layers if self.get(role) is not None]


def _same(current: Any, wanted: Any) -> bool:
    """napari stores some numbers as float32."""
    if np.shape(current) == np.shape(wanted) and np.asarray(wanted).dtype.kind == "f":
        return bool(np.allclose(current, wanted, rtol=1e-6, atol=1e-6))
    return bool(np.array_equal(current, wanted))
