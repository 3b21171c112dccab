"""Divides the results dock into square tiles, each with a caption above it."""

from qtpy.QtCore import QRectF

CAPTION_HEIGHT = 20  # pixels
TILE_GAP = 4  # pixels
SCALE_BAR_WIDTH = 44  # pixels beside the last tile, for the depth scale and its numbers
MIN_SMALL_RATIO = 0.55  # in a row, a small tile's least side as a fraction of a large one's


def arrange(width: int, height: int, large: list[str], small: list[str]) -> dict[str, QRectF]:
    """Return the rectangle of each named tile within `width` by `height` pixels.

    Of a row and a column, the one that gives the `large` tiles the most room is used.
    """
    layouts = [layout(width, height, large, small) for layout in (_row, _column)]
    return max(layouts, key=lambda tiles: tiles[large[0]].width())


def _row(width: int, height: int, large: list[str], small: list[str]) -> dict[str, QRectF]:
    """Put all tiles in one row."""
    available = width - SCALE_BAR_WIDTH - TILE_GAP * (len(large) + len(small) - 1)
    large_side = min(
        height - CAPTION_HEIGHT, available / (len(large) + MIN_SMALL_RATIO * len(small))
    )
    small_side = min(large_side, (available - large_side * len(large)) / len(small))
    tiles = {}
    left = 0.0
    for name in large + small:
        side = large_side if name in large else small_side
        tiles[name] = QRectF(left, CAPTION_HEIGHT, side, side)
        left += side + TILE_GAP
    return tiles


def _column(width: int, height: int, large: list[str], small: list[str]) -> dict[str, QRectF]:
    """Put the large tiles in a column, with a row of the small ones below it."""
    large_side = min(width, height / (len(large) + 1 / len(small)) - CAPTION_HEIGHT)
    small_side = (large_side - SCALE_BAR_WIDTH) / len(small)
    step = large_side + CAPTION_HEIGHT
    tiles = {
        name: QRectF(0, CAPTION_HEIGHT + k * step, large_side, large_side)
        for k, name in enumerate(large)
    }
    for k, name in enumerate(small):
        tiles[name] = QRectF(
            k * small_side, CAPTION_HEIGHT + len(large) * step, small_side, small_side
        )
    return tiles
