"""Choosing one of the user's own layers as the image, or as its landmarks."""

from __future__ import annotations

from typing import Any

from qtpy.QtWidgets import QWidget

from ..canvas.own_layers import OwnLayers
from .controls import chooser, row, stack


class LayerPickers(QWidget):
    """Hidden while the viewer has no such layers."""

    def __init__(self, own: OwnLayers) -> None:
        super().__init__()
        self._own = own
        self._images, self._points = list[Any](), list[Any]()
        self.image = chooser("Fit one of your Image layers: a picture, or a stack", self._use_image)
        tip = "Take a Points layer of 68 iBUG points, for a stack in each frame, as the landmarks"
        self.points = chooser(tip, self._use_points)
        stack(self, row(self.image, self.points))
        self.refresh()

    def refresh(self) -> None:
        """After layers came, went or were renamed, or another input was opened."""
        self._images, self._points = self._own.images(), self._own.points()
        for box, title, layers in (
            (self.image, "Image layer…", self._images),
            (self.points, "Points layer…", self._points),
        ):
            box.clear()
            box.addItems([title, *(layer.name for layer in layers)])
            box.setEnabled(bool(layers))
        if (shown := self._own.on_show()) is not None:
            self.image.setCurrentIndex(1 + self._images.index(shown))
        self.setVisible(bool(self._images or self._points))

    def _use_image(self, index: int) -> None:
        if index:
            self._own.use_image(self._images[index - 1])

    def _use_points(self, index: int) -> None:
        if index:
            self._own.use_points(self._points[index - 1])
