"""The results side by side, in a dock of their own below the canvas."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QPointF, QRectF, QSize, Qt, Signal
from qtpy.QtGui import QColor, QImage, QPainter, QPen
from qtpy.QtWidgets import QWidget

from ...pipeline.result import Frontalization
from ..canvas.display import Display
from ..canvas.drawing import to_world
from ..state.comparison import Comparison
from . import result_pictures
from .result_layout import CAPTION, SCALE_BAR, arrange

BACKDROP = QColor(27, 29, 35)  # the same in every theme
INK = QColor(225, 228, 233)
BOX = QColor(255, 60, 50)
CLOSEST = 45.0  # mm that the frontal image shows at least
BAR = 9  # pixels, the width of the depth's scale
TITLES = {"truth": "True frontal", "mouth": "Mouth crop", "mesh": "Mesh", "depth": "Depth, mm"}
COMPARED = "The red boxes are the mouths that are compared: they correlate at {:.2f} (ZNCC)"


class ResultsPanel(QWidget):
    """The frontal image shows the part of the face that the canvas is zoomed to.

    `mark` is one of `result_pictures.MARKS`, or None.
    """

    undocked = Signal()

    def __init__(self, display: Display, comparison: Comparison) -> None:
        super().__init__()
        self._display, self._session, self._comparison = display, display.session, comparison
        self.mark: str | None = None
        self.part = QRectF(0, 0, 1, 1)  # of the frontal image, as shares of its side
        self._pictures: dict[str, tuple[object, QImage]] = {}
        self.setMinimumSize(120, 120)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        for signal in (self._session.fitted, self._session.opened, display.camera.moved):
            signal.connect(self._refresh)
        comparison.changed.connect(self._refresh)
        display.rearranged.connect(self._refresh)
        display.caught_up.connect(self.update)
        display.layers.created.connect(self._on_created)

    def sizeHint(self) -> QSize:
        """A third of a small screen."""
        return QSize(600, 250)

    def event(self, event: Any) -> bool:
        """napari closes a dock by taking its widget out."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.undocked.emit()
        return bool(super().event(event))

    def set_mark(self, mark: str | None) -> None:
        """Tint or dot the frontal image."""
        self.mark = mark
        self.update()

    def _on_created(self, role: str) -> None:
        if role == "depth":
            events = self._display.layers.get(role).events
            for emitter in (events.colormap, events.contrast_limits, events.gamma):
                emitter.connect(self._refresh)

    def _refresh(self) -> None:
        result = self._session.shown
        if result and self._session.dragging:  # the other tiles catch up when the drag rests
            self.update(self.tiles()["frontal"].toAlignedRect())
            return
        if result:
            self.part = QRectF(0, 0, 1, 1) if self._display.is_3d else self._zoomed_part(result)
        self.update()

    def _zoomed_part(self, result: Frontalization) -> QRectF:
        camera, face, extent = self._display.camera, result.fit.face, result.canvas.extent
        span = np.sqrt(camera.size.prod()) / camera.zoom / face.pose.scale
        side = float(np.clip(span, CLOSEST, extent)) / extent
        distances = np.hypot(*(to_world(face.fitted) - camera.focus).T) / face.pose.scale
        weights = ~face.far_side / (distances + 15) ** 3 + 1e-12
        centre = (weights @ face.scene.landmarks / weights.sum())[:2] / extent + 0.5
        return QRectF(*np.clip(centre - side / 2, 0, 1 - side).tolist(), side, side)

    def tiles(self) -> dict[str, QRectF]:
        """Where each result lies now."""
        if not (self._session.shown and self._session.loaded):
            return {}
        large, small = ["frontal"], ["mesh", "depth"]
        if self._session.loaded.is_clip:
            large.append("mouth")
        if self._comparison.match:
            large.insert(1, "truth")
        footer = CAPTION if self._comparison.match else 0
        return arrange(self.width(), self.height() - footer, large, small)

    def paintEvent(self, event: Any) -> None:
        """Draw the latest result."""
        painter, result, loaded = QPainter(self), self._session.shown, self._session.loaded
        painter.fillRect(self.rect(), BACKDROP)
        painter.setPen(INK)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        if not (result and loaded):
            text = "The frontal image, the mesh and the depth map appear here."
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, text)
            return
        for name, tile in self.tiles().items():
            if self._session.dragging and not tile.intersects(QRectF(event.rect())):
                continue
            room = tile.width() + (SCALE_BAR if name == "depth" else 0)
            title = TITLES.get(name, f"Frontal: {loaded.path.name}")
            _write(painter, QRectF(tile.left(), tile.top() - CAPTION, room, CAPTION), title)
            picture = self._picture(name, result, round(tile.width() * self.devicePixelRatioF()))
            part = self.part if name == "frontal" else QRectF(0, 0, 1, 1)
            painter.drawImage(tile, picture, QRectF(*(picture.width() * v for v in part.getRect())))
            if name == "depth":
                self._draw_scale(painter, tile)
            elif name in ("frontal", "truth"):
                self._draw_marks(painter, name, result, tile, part)
        if match := self._comparison.match:
            footer = QRectF(0, self.height() - CAPTION, self.width(), CAPTION)
            _write(painter, footer, COMPARED.format(match.score))

    def _picture(self, name: str, result: Frontalization, side: int) -> QImage:
        """Made again only if something in it has changed."""
        colours = result_pictures.depth_colours(self._display.layers.get("depth"))
        truth, known = self._comparison.truth, self._pictures.get(name)
        bases = {"frontal": self.mark, "mesh": side, "depth": colours.key, "mouth": None}
        basis = (result, bases[name]) if name in bases else truth and truth[0]
        if known and known[0] == basis:
            return known[1]
        if name == "frontal":
            pixels = result_pictures.marked(result, self.mark)
        elif name == "mesh":
            pixels = result_pictures.shaded_head(result.fit.face, side)
        elif name == "depth":
            pixels = colours.applied_to(result.depth)
        else:
            pixels = (
                result_pictures.true_crop(*truth) if name == "truth" and truth else result.mouth
            )
        self._pictures[name] = basis, _image(pixels)
        return self._pictures[name][1]

    def _draw_marks(
        self, painter: QPainter, name: str, result: Frontalization, tile: QRectF, part: QRectF
    ) -> None:
        def placed(shares: np.ndarray) -> list[QPointF]:
            points = (shares - (part.left(), part.top())) * tile.width() / part.width()
            return [tile.topLeft() + QPointF(*point) for point in points.tolist()]

        match, truth, size = self._comparison.match, self._comparison.truth, result.canvas.size
        painter.save()
        painter.setClipRect(tile)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if match and truth:
            corner, side = result_pictures.true_window(truth[1])
            box = (match.true_box - corner) / side if name == "truth" else (match.box + 0.5) / size
            painter.setPen(QPen(BOX, 1.5))
            painter.drawPolygon(placed(box))
        if name == "frontal" and self.mark == "landmarks":
            painter.setPen(QPen(QColor(0, 242, 178), 4, cap=Qt.PenCapStyle.RoundCap))
            painter.drawPoints(placed((result.frontal_landmarks[:, :2] + 0.5) / size))
        painter.restore()

    def _draw_scale(self, painter: QPainter, tile: QRectF) -> None:
        colours = result_pictures.depth_colours(self._display.layers.get("depth"))
        bar = QRectF(tile.right() + 2, tile.top() + 8, BAR, max(tile.height() - 16, 2))
        painter.drawImage(bar, _image(colours.table[:, None]))
        near, far = colours.limits
        steps = (s for s in (1, 2, 5, 10, 20, 40, 50) if s * bar.height() >= 22 * (far - near))
        step = next(steps, 100)
        for value in np.arange(np.ceil(near / step), far / step + 1e-9) * step:
            middle = bar.top() + bar.height() * (value - near) / (far - near)
            place = QRectF(bar.right(), middle - CAPTION / 2, SCALE_BAR, CAPTION)
            _write(painter, place, f"{value:z.0f}")


def _write(painter: QPainter, place: QRectF, text: str) -> None:
    place = place.adjusted(4, 0, 0, 0)
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(place.width()))
    painter.drawText(place, Qt.AlignmentFlag.AlignVCenter, text)


def _image(pixels: np.ndarray) -> QImage:
    """From grey, RGB or RGBA uint8."""
    height, width, channels = np.atleast_3d(pixels).shape
    formats = {1: "Grayscale8", 3: "RGB888", 4: "RGBA8888"}
    kind = getattr(QImage.Format, f"Format_{formats[channels]}")
    content = pixels.tobytes()
    return QImage(content, width, height, channels * width, kind).copy()
