"""How the canvas is divided: the photo's pane, and a strip of results that zooming leaves alone.

Everything here is in screen pixels, as (row, column).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

CAPTION, GAP, SCALE_BAR = 20, 4, 44
WIDE = 1.35  # from this shape on, the strip stands on the right instead of lying below
STRIP = 0.42  # of the canvas, at most


@dataclass(frozen=True)
class Box:
    """A rectangle on the screen."""

    top: float
    left: float
    height: float
    width: float

    @property
    def corner(self) -> np.ndarray:
        """(2,): top and left."""
        return np.array([self.top, self.left], float)

    @property
    def size(self) -> np.ndarray:
        """(2,): height and width."""
        return np.array([self.height, self.width], float)

    def holds(self, place: np.ndarray) -> bool:
        """Whether a point lies inside."""
        return bool(((place >= self.corner) & (place <= self.corner + self.size)).all())


@dataclass(frozen=True)
class Layout:
    """The `canvas`, the `photo`'s part of it, and square `tiles` with a caption above each."""

    canvas: Box
    photo: Box
    tiles: dict[str, Box]

    @classmethod
    def of(cls, size: tuple[int, int], *, results: bool = True, truth: bool = False) -> Layout:
        """With a `truth`, that gets a large tile beside the frontal image."""
        height, width = max(size[0], 120), max(size[1], 120)
        canvas = Box(0, 0, height, width)
        if not results:
            return cls(canvas, canvas, {})
        large = ["frontal", "truth"][: 1 + truth]
        if width > WIDE * height:
            room = height - (len(large) + 1) * (CAPTION + GAP) + SCALE_BAR / 2
            side = int(min(STRIP * width, room / (len(large) + 0.5)))
            left, small, step = width - side - GAP, (side - SCALE_BAR) // 2, side + CAPTION + GAP
            tiles = {
                name: Box(CAPTION + k * step, left, side, side) for k, name in enumerate(large)
            }
            for k, name in enumerate(("mesh", "depth")):
                tiles[name] = Box(CAPTION + len(large) * step, left + k * small, small, small)
            return cls(canvas, Box(0, 0, height, left - GAP), tiles)
        room = width - SCALE_BAR - (len(large) + 1) * GAP
        side = int(min(STRIP * height - CAPTION, room / (2.45 if truth else 2.1)))
        top, left = height - side, len(large) * (side + GAP)
        tiles = {name: Box(top, k * (side + GAP), side, side) for k, name in enumerate(large)}
        rest = width - left - SCALE_BAR
        small = min((side - CAPTION) // 2, rest) if truth else min(rest // 2, side)
        tiles["mesh"] = Box(top, left, small, small)
        place = (top + small + CAPTION, left) if truth else (top, left + small)
        tiles["depth"] = Box(*place, small, small)
        return cls(canvas, Box(0, 0, top - CAPTION, width), tiles)


@dataclass(frozen=True)
class Viewport:
    """The camera: the world's point at the canvas's `centre`, and screen pixels per world unit.

    The world is the photo's pixels.
    """

    layout: Layout
    centre: tuple[float, float]
    zoom: float

    def to_world(self, screen: np.ndarray) -> np.ndarray:
        """(..., 2)."""
        return (screen - self.layout.canvas.size / 2) / self.zoom + self.centre

    def to_screen(self, world: np.ndarray) -> np.ndarray:
        """(..., 2)."""
        return (world - self.centre) * self.zoom + self.layout.canvas.size / 2

    @property
    def focus(self) -> np.ndarray:
        """The point in the middle of the photo's pane."""
        return self.to_world(self.layout.photo.size / 2)

    def focused(self, point: np.ndarray, zoom: float) -> Viewport:
        """With another `focus`."""
        row, column = point + (self.layout.canvas.size - self.layout.photo.size) / 2 / zoom
        return Viewport(self.layout, (float(row), float(column)), float(zoom))

    def placing(self, box: Box, pixels: float, corner: np.ndarray | float = 0.0) -> np.ndarray:
        """(3, 3): the affine by which `pixels` of a layer, from `corner` on, fill a box's width."""
        step = box.width / self.zoom / pixels
        affine = np.diag([step, step, 1.0])
        affine[:2, 2] = self.to_world(box.corner) + (0.5 - corner) * step
        return affine
