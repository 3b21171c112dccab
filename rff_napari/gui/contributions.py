"""The reader, the writers and the samples that napari calls through `napari.yaml`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer

from ..core.errors import RffError
from ..io.images import read_image
from ..io.samples import sample
from .canvas.layers import EXPORTER, ROLE
from .dock import SAMPLE_KEY, dock_of
from .state.exporter import EXPORT_KIND_BY_ROLE


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]]:
    """Return a reader that opens projects and landmark files in the dock."""

    def read(paths: str | list[str]) -> list[Any]:
        viewer = napari.current_viewer()
        if viewer is None:
            raise RffError(f"{paths} opens in a napari window only")
        names = paths if isinstance(paths, list) else [paths]
        dock_of(viewer).inputs.open([Path(name) for name in names])
        return [(None,)]  # tells napari to add no layer; the dock makes them

    return read


def _write_layer(layer_type: str, path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save one of the plugin's layers with its exporter, and return the paths written."""
    metadata = attributes.get("metadata", {})
    if metadata.get(ROLE) in EXPORT_KIND_BY_ROLE:
        save_layer = metadata[EXPORTER]
        return list(save_layer(metadata[ROLE], Path(path)))
    # napari may pick this writer by the file's suffix alone, so other layers go to its own writer.
    layer = napari.layers.Layer.create(data, attributes, layer_type)
    return list(napari.save_layers(path, [layer], plugin="napari"))


def write_surface(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save the fitted mesh in 3D, with its texture."""
    return _write_layer("surface", path, data, attributes)


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save the frontal image or the depth map."""
    return _write_layer("image", path, data, attributes)


def write_points(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save the landmarks with their depth and corrections."""
    return _write_layer("points", path, data, attributes)


def _sample_layer(name: str) -> list[Any]:
    """Return a sample as napari's layer data, and open the dock, which takes the layer over."""
    if viewer := napari.current_viewer():
        QTimer.singleShot(0, lambda: dock_of(viewer))
    pixels = read_image(sample(name).photo)
    return [(pixels, {"name": name, "metadata": {SAMPLE_KEY: name}}, "image")]


def sample_portrait() -> list[Any]:
    """Return the sample of the astronaut, turned by 30°."""
    return _sample_layer("portrait")


def sample_turned() -> list[Any]:
    """Return the sample of a rendered head, turned by 30°."""
    return _sample_layer("turned")


def sample_frontal() -> list[Any]:
    """Return the sample of the rendered head, seen from the front."""
    return _sample_layer("frontal")


def sample_astronaut() -> list[Any]:
    """Return scikit-image's photo of the astronaut."""
    return _sample_layer("astronaut")
