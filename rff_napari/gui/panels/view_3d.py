"""The controls of the 3D view."""

from functools import partial

from qtpy.QtWidgets import QWidget

from ..canvas.display import Display
from ..canvas.head_view import DIRECTIONS, STYLES
from .controls import button, dropdown, row, stack

TIPS = {
    "Front": "Look at the face from the front",
    "Side": "Look at its profile",
    "As photo": "Look from where the camera was",
}


class View3dBar(QWidget):
    """Buttons for the view direction and a list of styles, visible while napari is in 3D."""

    def __init__(self, display: Display) -> None:
        super().__init__()
        self._display = display
        self.style_choice = dropdown(
            "Draw the head with its texture, as a wire, or both", self._set_style
        )
        self.style_choice.addItems(STYLES)
        views = (
            button(name, TIPS[name], partial(display.head_view.look, name)) for name in DIRECTIONS
        )
        stack(self, row(*views, self.style_choice))
        self.hide()
        display.rearranged.connect(lambda: self.setVisible(display.is_3d))

    def _set_style(self, index: int) -> None:
        self._display.head_view.style = STYLES[index]
        self._display.show_result()
