"""Lists for choosing one of the user's own layers as the image, or as its landmarks."""

from typing import Any

from qtpy.QtWidgets import QWidget

from ..canvas.own_layers import OwnLayers
from .controls import dropdown, row, stack


class LayerPickers(QWidget):
    """Two drop-down lists of the user's layers, hidden while there are none.

    The first item of each is its title, so item `i` is layer `i - 1`.
    """

    def __init__(self, own_layers: OwnLayers) -> None:
        super().__init__()
        self._own_layers = own_layers
        self._images = list[Any]()
        self._points = list[Any]()
        self.image = dropdown(
            "Fit one of your Image layers: a picture, or a stack", self._use_image
        )
        tip = "Take a Points layer of 68 iBUG points, for a stack in each frame, as the landmarks"
        self.points = dropdown(tip, self._use_points)
        stack(self, row(self.image, self.points))
        self.refresh()

    def refresh(self) -> None:
        """Fill the lists again, after the layers changed or another input was opened."""
        self._images = self._own_layers.images()
        self._points = self._own_layers.points()
        for box, title, layers in (
            (self.image, "Image layer…", self._images),
            (self.points, "Points layer…", self._points),
        ):
            box.clear()
            box.addItems([title, *(layer.name for layer in layers)])
            box.setEnabled(bool(layers))
        if (shown := self._own_layers.current_image()) is not None:
            self.image.setCurrentIndex(1 + self._images.index(shown))
        self.setVisible(bool(self._images or self._points))

    def _use_image(self, index: int) -> None:
        if index:
            self._own_layers.use_image(self._images[index - 1])

    def _use_points(self, index: int) -> None:
        if index:
            self._own_layers.use_points(self._points[index - 1])
