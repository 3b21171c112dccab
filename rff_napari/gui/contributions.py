"""What napari calls through the manifest: the reader, the writers and the samples."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer

from ..core.errors import RffError
from ..io.images import read_image
from ..io.samples import sample
from .canvas.layers import EXPORTER, ROLE
from .dock import SAMPLE, dock_of
from .state.exporter import KINDS


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]]:
    """Projects and landmark files open in the dock, which makes the layers."""

    def read(paths: str | list[str]) -> list[Any]:
        viewer = napari.current_viewer()
        if viewer is None:
            raise RffError(f"{paths} opens in a napari window only")
        dock_of(viewer).inputs.open(
            [Path(p) for p in (paths if isinstance(paths, list) else [paths])]
        )
        return [(None,)]

    return read


def _write(layer_type: str, path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    metadata = attributes.get("metadata", {})
    if metadata.get(ROLE) in KINDS:
        return list(metadata[EXPORTER](metadata[ROLE], Path(path)))
    # napari may pick this writer by the file's ending alone, so other layers go to its own.
    layer = napari.layers.Layer.create(data, attributes, layer_type)
    return list(napari.save_layers(path, [layer], plugin="napari"))


def write_surface(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save the fitted mesh in 3D, with its texture."""
    return _write("surface", path, data, attributes)


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save the frontal image or the depth map."""
    return _write("image", path, data, attributes)


def write_points(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save the landmarks with their depth and corrections."""
    return _write("points", path, data, attributes)


def _sample(name: str) -> list[Any]:
    """An image layer, which the dock then takes over."""
    if viewer := napari.current_viewer():
        QTimer.singleShot(0, lambda: dock_of(viewer))
    return [(read_image(sample(name).photo), {"name": name, "metadata": {SAMPLE: name}}, "image")]


def sample_portrait() -> list[Any]:
    """The astronaut, turned by 30°."""
    return _sample("portrait")


def sample_turned() -> list[Any]:
    """A rendered head, turned by 30°."""
    return _sample("turned")


def sample_frontal() -> list[Any]:
    """The same face from the front."""
    return _sample("frontal")


def sample_astronaut() -> list[Any]:
    """scikit-image's photo."""
    return _sample("astronaut")
