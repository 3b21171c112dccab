"""The backdrop of the result tiles, with their captions and the depth map's scale."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QFont, QImage, QPainter

from .layout import CAPTION, SCALE_BAR, Box, Layout

BACKDROP, INK = QColor(27, 29, 35), QColor(225, 228, 233)  # the same in every theme
TITLES = {
    "frontal": "Frontal",
    "truth": "True frontal",
    "mesh": "Fitted mesh",
    "depth": "Depth, mm",
}
BAR = 9


def backdrop(layout: Layout, title: str, depth_layer: Any, ratio: float) -> np.ndarray:
    """RGBA at `ratio` pixels per screen pixel, clear over the photo except for its `title`."""
    height, width = np.rint(layout.canvas.size * ratio).astype(int).tolist()
    image = QImage(width, height, QImage.Format.Format_RGBA8888)
    image.fill(BACKDROP)
    painter, font = QPainter(image), QFont()
    font.setPixelSize(12)
    painter.scale(ratio, ratio)
    painter.setFont(font)
    painter.setPen(INK)
    painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_Clear)
    painter.fillRect(QRectF(0, 0, layout.photo.width, layout.photo.height), BACKDROP)
    painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_SourceOver)
    painter.fillRect(0, 0, painter.fontMetrics().horizontalAdvance(title) + 10, CAPTION, BACKDROP)
    _write(painter, CAPTION / 2, 5, title)
    for name, tile in layout.tiles.items():
        room = int(tile.width) + (SCALE_BAR if name == "depth" else 0) - 5
        text = painter.fontMetrics().elidedText(TITLES[name], Qt.TextElideMode.ElideRight, room)
        _write(painter, tile.top - CAPTION / 2, tile.left + 5, text)
    if "depth" in layout.tiles and depth_layer is not None:
        _scale(painter, layout.tiles["depth"], depth_layer)
    painter.end()
    content = image.constBits()
    if hasattr(content, "setsize"):  # PyQt's pointer does not know its length
        content.setsize(4 * height * width)
    return np.frombuffer(content, np.uint8).reshape(height, width, 4).copy()


def _write(painter: QPainter, middle: float, left: float, text: str) -> None:
    painter.drawText(QRectF(left, middle - 10, 2000, 20), Qt.AlignmentFlag.AlignVCenter, text)


def _scale(painter: QPainter, tile: Box, layer: Any) -> None:
    """It follows the layer's colours and limits, which are the user's to change."""
    (near, far), left = layer.contrast_limits, int(tile.left + tile.width + 2)
    top, length = int(tile.top + 8), max(int(tile.height - 16), 2)
    for row, colour in enumerate(layer.colormap.map(np.linspace(0, 1, length) ** layer.gamma)):
        painter.fillRect(left, top + row, BAR, 1, QColor.fromRgbF(*map(float, colour[:3])))
    step = next((s for s in (1, 2, 5, 10, 20, 40, 50) if s * length >= 22 * (far - near)), 100)
    for value in np.arange(np.ceil(near / step), far / step + 1e-9) * step:
        _write(
            painter, top + length * (value - near) / (far - near), left + BAR + 3, f"{value + 0:g}"
        )
