"""Dividing the results' dock into square tiles, each with a caption above it."""

from __future__ import annotations

from qtpy.QtCore import QRectF

CAPTION = 20  # pixels
GAP = 4
SCALE_BAR = 44  # beside the last tile
SMALL = 0.55  # the least side of a small tile, against a large one's


def arrange(width: int, height: int, large: list[str], small: list[str]) -> dict[str, QRectF]:
    """In a row, a column, or a row that ends in a column: whichever gives the largest tiles."""
    plans = [plan(width, height, large, small) for plan in (_row, _row_and_column, _column)]
    return max(plans, key=lambda tiles: tiles[large[0]].width())


def _row(width: int, height: int, large: list[str], small: list[str]) -> dict[str, QRectF]:
    room = width - SCALE_BAR - GAP * (len(large) + len(small) - 1)
    side = min(height - CAPTION, room / (len(large) + SMALL * len(small)))
    little = min(side, (room - side * len(large)) / len(small))
    tiles, left = {}, 0.0
    for name in large + small:
        own = side if name in large else little
        tiles[name] = QRectF(left, CAPTION, own, own)
        left += own + GAP
    return tiles


def _row_and_column(
    width: int, height: int, large: list[str], small: list[str]
) -> dict[str, QRectF]:
    side = min(height - CAPTION, (width - SCALE_BAR) / (len(large) + 1 / len(small)) - GAP)
    little = (side + CAPTION) / len(small) - CAPTION
    tiles = {name: QRectF(k * (side + GAP), CAPTION, side, side) for k, name in enumerate(large)}
    for k, name in enumerate(small):
        top = CAPTION + k * (little + CAPTION)
        tiles[name] = QRectF(len(large) * (side + GAP), top, little, little)
    return tiles


def _column(width: int, height: int, large: list[str], small: list[str]) -> dict[str, QRectF]:
    side = min(width, height / (len(large) + 1 / len(small)) - CAPTION)
    little, step = (side - SCALE_BAR) / len(small), side + CAPTION
    tiles = {name: QRectF(0, CAPTION + k * step, side, side) for k, name in enumerate(large)}
    for k, name in enumerate(small):
        tiles[name] = QRectF(k * little, CAPTION + len(large) * step, little, little)
    return tiles
