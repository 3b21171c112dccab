"""Where each landmark belongs: a small diagram of its part of the face, and a line of words."""

from typing import Any

import numpy as np
from qtpy.QtCore import QLineF, QPointF
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from ...core.landmarks import MIRROR
from ...core.pins import PART_OF
from ...io.landmark_files import read_landmarks
from ...io.samples import sample
from ..canvas.drawing import LINKS
from .controls import PLOT_BACKGROUND, PLOT_TEXT, PLOT_YELLOW

WIDTH = 72  # pixels
MARGIN = 6  # pixels
POINT_RADIUS = 1.3  # pixels
MARKED_RADIUS = 3.5  # pixels
# For the person's right side and the midline. The left side mirrors these.
_PLACES = {
    0: "Edge of the face, level with the eyes",
    **dict.fromkeys(range(1, 8), "Along the jaw, evenly spaced from ear to chin"),
    8: "Lowest point of the chin",
    17: "Outer end of the brow",
    18: "Brow's upper edge, between middle and outer end",
    19: "Middle of the brow's upper edge",
    20: "Brow's upper edge, between middle and inner end",
    21: "Inner end of the brow",
    27: "Ridge of the nose, between the eyes",
    28: "Ridge of the nose, a third of the way down",
    29: "Ridge of the nose, two thirds down",
    30: "Tip of the nose",
    31: "Base of the nose, outside the nostril",
    32: "Base of the nose, below the nostril",
    33: "Where the nose meets the upper lip",
    36: "Where the lids meet, toward the ear",
    37: "Edge of the upper lid, outer third",
    38: "Edge of the upper lid, inner third",
    39: "Where the lids meet, toward the nose",
    40: "Edge of the lower lid, inner third",
    41: "Edge of the lower lid, outer third",
    48: "Outer corner, where the lips meet",
    49: "Upper lip's top edge, between corner and peak",
    50: "Peak of the upper lip's top edge",
    51: "Dip in the middle of the upper lip's top edge",
    57: "Middle of the lower lip's bottom edge",
    58: "Lower lip's bottom edge, beside the middle",
    59: "Lower lip's bottom edge, near the corner",
    60: "Corner of the gap between the lips",
    61: "Upper lip's inner edge, beside the middle",
    62: "Middle of the upper lip's inner edge",
    66: "Middle of the lower lip's inner edge",
    67: "Lower lip's inner edge, beside the middle",
}


def place_of(index: int) -> str:
    """Say in words where a landmark belongs."""
    return _PLACES[index if index in _PLACES else MIRROR[index]]


class LandmarkDiagram(QWidget):
    """Draws the sample's part of the face that a landmark belongs to, with that landmark marked."""

    def __init__(self) -> None:
        super().__init__()
        self.index: int | None = None
        (landmarks,) = read_landmarks(sample("astronaut").landmarks, (1, 1), "mediapipe")
        self._points = landmarks.points[:, :2] if landmarks else np.zeros((0, 2))
        self.setFixedWidth(WIDTH)
        self.setToolTip("Where this landmark lies among its neighbours, as you face the person")
        self.hide()

    def mark(self, index: int | None) -> None:
        """Show the diagram of this landmark, or hide it for None."""
        if index != self.index:
            self.index = index
            self.setVisible(index is not None)
            self.update()

    def paintEvent(self, _: Any) -> None:
        """Draw the part's contours and points, as large as they fit."""
        if self.index is None:
            return
        in_part = PART_OF[self.index] == PART_OF
        low, high = self._points[in_part].min(axis=0), self._points[in_part].max(axis=0)
        size = np.array([self.width(), self.height()])
        points = (
            size / 2
            + (self._points - (low + high) / 2) * ((size - 2 * MARGIN) / (high - low)).min()
        )
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), QColor(PLOT_BACKGROUND))
        painter.setPen(QColor(PLOT_TEXT).darker(150))
        for ends in points[LINKS[in_part[LINKS[:, 0]]]]:
            painter.drawLine(QLineF(*ends.ravel()))
        painter.setBrush(QColor(PLOT_TEXT))
        for point in points[in_part]:
            painter.drawEllipse(QPointF(*point), POINT_RADIUS, POINT_RADIUS)
        painter.setBrush(QColor(PLOT_YELLOW))
        painter.drawEllipse(QPointF(*points[self.index]), MARKED_RADIUS, MARKED_RADIUS)
        painter.end()
