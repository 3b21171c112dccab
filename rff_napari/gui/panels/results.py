"""The panel that shows the results side by side, in a dock below the canvas."""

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
from .result_layout import CAPTION_HEIGHT, SCALE_BAR_WIDTH, arrange

BACKGROUND = QColor(27, 29, 35)  # the same in every theme
TEXT_COLOUR = QColor(225, 228, 233)
MOUTH_BOX_COLOUR = QColor(255, 60, 50)
LANDMARK_COLOUR = QColor(0, 242, 178)
MIN_FRONTAL_EXTENT = 45.0  # mm that the frontal tile shows at the closest zoom
FOCUS_SOFTENING = 15  # mm added to each distance, so that no one landmark decides the centre
COLOUR_BAR_WIDTH = 9  # pixels
TICK_STEPS = (1, 2, 5, 10, 20, 40, 50, 100)  # mm between the depth scale's numbers
MIN_TICK_SPACING = 22  # pixels
TITLES = {"truth": "True frontal", "mouth": "Mouth crop", "mesh": "Mesh", "depth": "Depth, mm"}
COMPARISON_FOOTER = (
    "The red boxes are the mouths that are compared: they correlate at {:.2f} (ZNCC)"
)


class ResultsPanel(QWidget):
    """Paints the frontal image, the mesh, the depth map and other results as tiles.

    The frontal tile follows the canvas: it shows the part of the face that is zoomed to there.

    Attributes
    ----------
    mark : str or None
        How the frontal image is marked; a value of `result_pictures.MARKS`.
    part : QRectF
        The visible part of the frontal image, in fractions of its side.
    """

    undocked = Signal()

    def __init__(self, display: Display, comparison: Comparison) -> None:
        super().__init__()
        self._display = display
        self._session = display.session
        self._comparison = comparison
        self.mark: str | None = None
        self.part = QRectF(0, 0, 1, 1)
        self._cache: dict[str, tuple[object, QImage]] = {}
        self.setMinimumSize(120, 120)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        for signal in (self._session.fitted, self._session.opened, display.camera.moved):
            signal.connect(self._refresh)
        comparison.changed.connect(self._refresh)
        display.rearranged.connect(self._refresh)
        display.caught_up.connect(self.update)
        display.layers.created.connect(self._on_created)

    def sizeHint(self) -> QSize:
        """Ask for about a third of a small screen."""
        return QSize(600, 250)

    def event(self, event: Any) -> bool:
        """Emit `undocked` when napari closes the dock, which it does by taking its widget out."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.undocked.emit()
        return bool(super().event(event))

    def set_mark(self, mark: str | None) -> None:
        """Mark the frontal image with a tint or the landmarks, or not at all for None."""
        self.mark = mark
        self.update()

    def _on_created(self, role: str) -> None:
        if role == "depth":
            events = self._display.layers.get(role).events
            for emitter in (events.colormap, events.contrast_limits, events.gamma):
                emitter.connect(self._refresh)

    def _refresh(self) -> None:
        result = self._session.shown
        if result and self._session.dragging:  # the other tiles catch up when the drag pauses
            self.update(self.tiles()["frontal"].toAlignedRect())
            return
        if result:
            self.part = QRectF(0, 0, 1, 1) if self._display.is_3d else self._zoomed_part(result)
        self.update()

    def _zoomed_part(self, result: Frontalization) -> QRectF:
        """Return the square of the frontal image that corresponds to the canvas's view.

        Its centre is a mean of the visible landmarks, weighted by their nearness to the focus.
        """
        camera = self._display.camera
        face = result.fit.face
        extent = result.canvas.extent
        span = np.sqrt(camera.size.prod()) / camera.zoom / face.pose.scale
        side = float(np.clip(span, MIN_FRONTAL_EXTENT, extent)) / extent
        distances = np.hypot(*(to_world(face.fitted) - camera.focus).T) / face.pose.scale
        weights = ~face.far_side / (distances + FOCUS_SOFTENING) ** 3 + 1e-12
        centre = (weights @ face.scene.landmarks / weights.sum())[:2] / extent + 0.5
        return QRectF(*np.clip(centre - side / 2, 0, 1 - side).tolist(), side, side)

    def tiles(self) -> dict[str, QRectF]:
        """Return each tile's rectangle by its name; there are none without a result."""
        if not (self._session.shown and self._session.loaded):
            return {}
        large = ["frontal"]
        small = ["mesh", "depth"]
        if self._session.loaded.is_clip:
            large.append("mouth")
        if self._comparison.match:
            large.insert(1, "truth")
        footer = CAPTION_HEIGHT if self._comparison.match else 0
        return arrange(self.width(), self.height() - footer, large, small)

    def paintEvent(self, event: Any) -> None:
        """Draw the latest result."""
        painter = QPainter(self)
        result = self._session.shown
        loaded = self._session.loaded
        painter.fillRect(self.rect(), BACKGROUND)
        painter.setPen(TEXT_COLOUR)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        if not (result and loaded):
            text = "The frontal image, the mesh and the depth map appear here."
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, text)
            return
        for name, tile in self.tiles().items():
            if self._session.dragging and not tile.intersects(QRectF(event.rect())):
                continue
            caption_width = tile.width() + (SCALE_BAR_WIDTH if name == "depth" else 0)
            title = TITLES.get(name, f"Frontal: {loaded.path.name}")
            _draw_text(
                painter,
                QRectF(tile.left(), tile.top() - CAPTION_HEIGHT, caption_width, CAPTION_HEIGHT),
                title,
            )
            picture = self._picture(name, result, round(tile.width() * self.devicePixelRatioF()))
            part = self.part if name == "frontal" else QRectF(0, 0, 1, 1)
            painter.drawImage(
                tile, picture, QRectF(*(picture.width() * value for value in part.getRect()))
            )
            if name == "depth":
                self._draw_scale(painter, tile)
            elif name in ("frontal", "truth"):
                self._draw_marks(painter, name, result, tile, part)
        if match := self._comparison.match:
            footer = QRectF(0, self.height() - CAPTION_HEIGHT, self.width(), CAPTION_HEIGHT)
            _draw_text(painter, footer, COMPARISON_FOOTER.format(match.score))

    def _picture(self, name: str, result: Frontalization, side: int) -> QImage:
        """Return a tile's image, rendering it again only if what it depends on has changed."""
        colours = result_pictures.depth_colours(self._display.layers.get("depth"))
        truth = self._comparison.truth
        key: object
        if name == "truth":
            key = truth[0] if truth else None
        else:
            options = {"frontal": self.mark, "mesh": side, "depth": colours.key, "mouth": None}
            key = (result, options[name])
        if name in self._cache and self._cache[name][0] == key:
            return self._cache[name][1]
        if name == "frontal":
            pixels = result_pictures.tinted_frontal(result, self.mark)
        elif name == "mesh":
            pixels = result_pictures.shaded_head(result.fit.face, side)
        elif name == "depth":
            pixels = colours.applied_to(result.depth)
        elif name == "truth" and truth:
            pixels = result_pictures.truth_crop(*truth)
        else:
            pixels = result.mouth
        image = _to_qimage(pixels)
        self._cache[name] = key, image
        return image

    def _draw_marks(
        self, painter: QPainter, name: str, result: Frontalization, tile: QRectF, part: QRectF
    ) -> None:
        """Draw the compared mouth's box, and the landmarks if asked for, on a tile."""

        def to_widget(fractions: np.ndarray) -> list[QPointF]:
            points = (fractions - (part.left(), part.top())) * tile.width() / part.width()
            return [tile.topLeft() + QPointF(*point) for point in points.tolist()]

        match = self._comparison.match
        truth = self._comparison.truth
        size = result.canvas.size
        painter.save()
        painter.setClipRect(tile)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if match and truth:
            corner, side = result_pictures.truth_window(truth[1])
            box = (match.true_box - corner) / side if name == "truth" else (match.box + 0.5) / size
            painter.setPen(QPen(MOUTH_BOX_COLOUR, 1.5))
            painter.drawPolygon(to_widget(box))
        if name == "frontal" and self.mark == "landmarks":
            painter.setPen(QPen(LANDMARK_COLOUR, 4, cap=Qt.PenCapStyle.RoundCap))
            painter.drawPoints(to_widget((result.frontal_landmarks[:, :2] + 0.5) / size))
        painter.restore()

    def _draw_scale(self, painter: QPainter, tile: QRectF) -> None:
        """Draw the colour bar and its numbers beside the depth tile."""
        colours = result_pictures.depth_colours(self._display.layers.get("depth"))
        bar = QRectF(tile.right() + 2, tile.top() + 8, COLOUR_BAR_WIDTH, max(tile.height() - 16, 2))
        painter.drawImage(bar, _to_qimage(colours.table[:, None]))
        near, far = colours.limits
        for step in TICK_STEPS:
            if step * bar.height() >= MIN_TICK_SPACING * (far - near):
                break
        for value in np.arange(np.ceil(near / step), far / step + 1e-9) * step:
            middle = bar.top() + bar.height() * (value - near) / (far - near)
            rect = QRectF(bar.right(), middle - CAPTION_HEIGHT / 2, SCALE_BAR_WIDTH, CAPTION_HEIGHT)
            _draw_text(painter, rect, f"{value:z.0f}")


def _draw_text(painter: QPainter, rect: QRectF, text: str) -> None:
    """Draw one line of text in a rectangle, shortened to fit."""
    rect = rect.adjusted(4, 0, 0, 0)
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(rect.width()))
    painter.drawText(rect, Qt.AlignmentFlag.AlignVCenter, text)


def _to_qimage(pixels: np.ndarray) -> QImage:
    """Copy a grey, RGB or RGBA uint8 array into a QImage."""
    height, width, channels = np.atleast_3d(pixels).shape
    formats = {1: "Grayscale8", 3: "RGB888", 4: "RGBA8888"}
    kind = getattr(QImage.Format, f"Format_{formats[channels]}")
    content = pixels.tobytes()
    return QImage(content, width, height, channels * width, kind).copy()
