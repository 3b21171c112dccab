"""Opening a napari window with the dock in it, for `rff gui`."""

import gc
import os
from pathlib import Path

import napari

from .dock import dock_of


def launch(file: Path | None, model: Path | None, detector: str | None) -> None:
    """Show `file`, or else the sample, and run until the window is closed.

    `model` and `detector`, if given, replace the project's face model and detector.
    """
    _unset_opencv_qt_paths()
    dock = dock_of(napari.Viewer(title="rff", show=False))
    gc.freeze()  # napari collects garbage whenever a layer is removed; spare it all its modules
    window = dock.window()
    window.resize(window.screen().availableSize())  # Qt divides the space among docks at this size
    window.showMaximized()

    def apply_options() -> None:
        if detector:
            dock.session.configure(detector=detector)
        if model:
            dock.inputs.use_project_model(model)

    if file:
        dock.inputs.open([file], then=apply_options)
    else:
        apply_options()
        dock.editor.set_probing(True)
        dock.inputs.open_sample("portrait")
    napari.run()


def _unset_opencv_qt_paths() -> None:
    """Stop opencv-python, which face-alignment installs, from pointing Qt at foreign plugins."""
    if "cv2" in Path(os.environ.get("QT_QPA_PLATFORM_PLUGIN_PATH", "")).parts:
        del os.environ["QT_QPA_PLATFORM_PLUGIN_PATH"]
        os.environ.pop("QT_QPA_FONTDIR", None)
