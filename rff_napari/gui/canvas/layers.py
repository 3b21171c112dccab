"""The plugin's layers, addressed by role so that the user may rename, move or delete them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cv2
import numpy as np
from napari.layers import Image
from qtpy.QtCore import QObject, Signal

ROLE = "rff_role"  # metadata key of a layer's role, which only the plugin's layers have
EXPORTER = "rff_exporter"  # metadata key of the function that saves the layer
FLAT_STYLE = {"blending": "translucent_no_depth"}
# The roles from the bottom up, as new layers are placed. The auxiliary ones come last.
LAYER_ORDER = (
    "photo", "mesh", "3D mesh", "landmarks", "3D landmarks", "depth", "frontal",
    "wire", "3D wire", "guides", "face numbers",
)  # fmt: skip
_COLOUR_PROPERTIES = ("face_color", "border_color", "edge_color")


class LayerSet(QObject):
    """Creates a role's layer when it is first shown or was deleted, and otherwise updates it."""

    created = Signal(str)  # with the new layer's role

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer = viewer
        self.exporter: Callable[..., list[str]] | None = None
        self._layers: dict[str, Any] = {}
        self._hidden_until_shown: set[str] = set()
        self._writing_depth = 0
        self.is_dragging = False  # while set, layers are updated in place where possible

    def get(self, role: str) -> Any:
        """Return the role's layer, or None if it is not in the viewer."""
        layer = self._layers.get(role)
        return layer if layer is not None and layer in self.viewer.layers else None

    @property
    def is_writing(self) -> bool:
        """Whether layer events now come from the plugin, not from the user."""
        return self._writing_depth > 0

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Mark the layer events within this context as caused by the plugin."""
        self._writing_depth += 1
        try:
            yield
        finally:
            self._writing_depth -= 1

    def show(self, role: str, kind: str, data: Any, style: dict[str, Any], **live: Any) -> Any:
        """Create or update the role's layer, and return it.

        Parameters
        ----------
        role
            One of `LAYER_ORDER`.
        kind
            The napari layer type: "image", "points", "surface" or "vectors".
        data
            The layer's data.
        style
            Properties that are set on creation only, and are the user's to change from then on.
        **live
            Properties that are set on every call.
        """
        if (layer := self.get(role)) is None:
            with self.writing():
                return self._create(role, kind, _copy_for_layer(role, data), style | live)
        with self.writing():
            should_be_visible = layer.visible or role in self._hidden_until_shown
            self._hidden_until_shown.discard(role)
            # A hidden layer is not sliced again, and napari then draws vectors that are gone.
            if not layer.visible and kind == "vectors" and len(data) != len(layer.data):
                layer.visible = True
            # napari's layer list would repaint the layer's row, which takes as long as the canvas.
            with self.viewer.layers.events.blocker():
                was_overwritten = (self.is_dragging or role == "guides") and _overwrite(
                    layer, data, live
                )
            if was_overwritten:
                live = {
                    name: value for name, value in live.items() if name not in _COLOUR_PROPERTIES
                }
            elif not _is_equal(layer.data, data):
                layer.data = _copy_for_layer(role, data)
            self.set(role, **live)
            if layer.visible != should_be_visible:
                layer.visible = should_be_visible
            return layer

    def set(self, role: str, **live: Any) -> None:
        """Set those properties of the role's layer that differ, if the layer exists."""
        if (layer := self.get(role)) is None:
            return
        with self.writing():
            for name, value in live.items():
                current = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
                if _is_equal(current, value):
                    continue
                if name == "affine" and isinstance(layer, Image):
                    # The setter redraws an image, which also puts it in its new position.
                    # The event would only make napari measure and slice every other layer.
                    with layer.events.affine.blocker():
                        layer.affine = value
                else:
                    setattr(layer, name, value)

    def _create(self, role: str, kind: str, data: Any, options: dict[str, Any]) -> Any:
        """Add a layer at its position in `LAYER_ORDER`.

        If one of the plugin's layers was active it stays so, unless the new one is the landmarks.
        """
        active = self.viewer.layers.selection.active
        metadata = {ROLE: role, EXPORTER: self.exporter}
        layer = getattr(self.viewer, f"add_{kind}")(
            data, name=role.removeprefix("3D "), metadata=metadata, **options
        )
        self._layers[role] = layer
        above = [self.get(other) for other in LAYER_ORDER[LAYER_ORDER.index(role) + 1 :]]
        indices = [self.viewer.layers.index(other) for other in above if other is not None]
        if indices:
            self.viewer.layers.move(len(self.viewer.layers) - 1, min(indices))
        if role != "landmarks" and active is not None and ROLE in active.metadata:
            self.viewer.layers.selection.active = active
        self.created.emit(role)
        return layer

    def hide_until_shown(self, *roles: str) -> None:
        """Hide these layers until their next `show`; creating them again would take seconds."""
        with self.writing():
            for role in roles:
                if (layer := self.get(role)) is not None and layer.visible:
                    layer.visible = False
                    self._hidden_until_shown.add(role)
                    self.set_thumbnail(role, None)

    def set_thumbnail(self, role: str, pixels: np.ndarray | None) -> None:
        """Set a layer's thumbnail from square uint8 RGB or RGBA pixels, or blank it for None.

        napari draws none for a hidden layer or a surface, and leaves the last one in place.
        """
        if (layer := self.get(role)) is None:
            return
        thumbnail = np.zeros_like(layer.thumbnail)
        if pixels is not None:
            small = cv2.resize(pixels, thumbnail.shape[1::-1], interpolation=cv2.INTER_AREA)
            thumbnail[..., 3] = 255
            thumbnail[..., : small.shape[2]] = small
        with self.writing():
            layer.thumbnail = thumbnail

    def remove(self, *roles: str) -> None:
        """Remove these roles' layers from the viewer."""
        with self.writing():
            for role in roles:
                if (layer := self.get(role)) is not None:
                    self.viewer.layers.remove(layer)
                self._layers.pop(role, None)
                self._hidden_until_shown.discard(role)

    def roles(self) -> list[str]:
        """Return the roles that have a layer in the viewer."""
        return [role for role in self._layers if self.get(role) is not None]


def _overwrite(layer: Any, data: Any, live: dict[str, Any]) -> bool:
    """Overwrite a layer's data and colours in place, and return whether their shapes allowed it.

    Assigning `data` makes napari measure every layer again and draw a thumbnail, which takes
    longer than the fit.
    """
    pairs = [(layer.data, data)]
    pairs += [(getattr(layer, name), live[name]) for name in _COLOUR_PROPERTIES if name in live]
    if not all(isinstance(old, np.ndarray) and old.shape == np.shape(new) for old, new in pairs):
        return False
    if not all(_is_equal(old, new) for old, new in pairs):
        for old, new in pairs:
            old[...] = new
        layer.refresh(thumbnail=False, extent=False, highlight=False)
    return True


def _copy_for_layer(role: str, data: Any) -> Any:
    """Copy an array, so that `_overwrite` cannot change a result's own.

    The photo is not copied: it is large, and is never overwritten.
    """
    return data.copy() if isinstance(data, np.ndarray) and role != "photo" else data


def _is_equal(current: Any, wanted: Any) -> bool:
    """Return whether a layer's property already has the wanted value.

    Floats are compared with a tolerance, since napari stores some as float32. Anything but an
    array, a float or a bool must be the same object.
    """
    if current is wanted:
        return True
    if isinstance(wanted, tuple) or not isinstance(wanted, np.ndarray | float | bool):
        return False
    if np.shape(current) == np.shape(wanted) and np.asarray(wanted).dtype.kind == "f":
        return bool(np.allclose(current, wanted, rtol=1e-6, atol=1e-9, equal_nan=True))
    return np.shape(current) == np.shape(wanted) and bool(np.array_equal(current, wanted))
