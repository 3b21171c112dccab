"""Opening napari with the dock."""

from __future__ import annotations

import gc
import os
from pathlib import Path

import napari

from .dock import dock_of


def launch(file: Path | None, model: Path | None, detector: str | None) -> None:
    """Show `file`, or else the sample, and run until the window is closed."""
    # opencv-python, which face-alignment installs, points Qt at plugins for another Qt.
    if "cv2" in Path(os.environ.get("QT_QPA_PLATFORM_PLUGIN_PATH", "")).parts:
        del os.environ["QT_QPA_PLATFORM_PLUGIN_PATH"]
        os.environ.pop("QT_QPA_FONTDIR", None)
    dock = dock_of(napari.Viewer(title="rff", show=False))
    gc.freeze()  # napari collects garbage whenever a layer goes, and need not walk all its modules
    window = dock.window()
    window.resize(window.screen().availableSize())  # the docks share out the room at this size
    window.showMaximized()
    if file:
        dock.inputs.open([file])
    if detector:
        dock.session.configure(detector=detector)
    if not file:
        dock.editor.set_probing(True)
        dock.inputs.open_sample("portrait")
    if model:
        dock.inputs.use_model(model, remember=False)
    napari.run()
