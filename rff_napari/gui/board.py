"""Where things lie in the viewer, and what they look like. Plain arrays in, plain arrays out.

napari's world is the photo's pixels as (row, column). The other views are tiles around it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..landmarks import COUNT
from ..render.raster import vertex_normals
from ..result import Frontalization

GAP = 0.015  # between tiles, as a share of the board's height
CLOSE_UP = 1.8  # face sizes
# From rejected to trusted; the bluish green stays apart from red for colour-blind eyes.
WEIGHT_COLOURS = np.array([[0.95, 0.15, 0.1], [1.0, 0.85, 0.1], [0.0, 0.95, 0.7]])
GREY = (0.6, 0.6, 0.6, 0.5)
HEAD_CENTRE, HEAD_SIDE = (0, -5, 55), 290  # mm: what the mesh's tile shows


def to_world(points: np.ndarray) -> np.ndarray:
    """(..., 2) as (row, column) from x, y[, z], and back."""
    return np.array(points[..., 1::-1], float)


def to_world_3d(points: np.ndarray) -> np.ndarray:
    """(..., 3) as (toward the viewer, row, column)."""
    return points[..., ::-1] * [-1, 1, 1]


def weight_colours(trust: np.ndarray | None) -> np.ndarray:
    """(68, 4): from red for no weight to green for full weight; grey if hidden or unknown."""
    if trust is None:
        return np.tile(GREY, (COUNT, 1))
    channels = [np.interp(trust, [0.05, 0.4, 0.8], channel) for channel in WEIGHT_COLOURS.T]
    return np.where(trust[:, None] > 0, np.stack([*channels, np.ones(COUNT)], axis=1), GREY)


@dataclass(frozen=True)
class Tile:
    """A square of the world."""

    top: float
    left: float
    side: float

    def placing(self, size: int) -> dict[str, Any]:
        """The scale and translate of a layer whose `size` pixels are to fill the tile."""
        step = self.side / size
        return {"scale": (step, step), "translate": (self.top + step / 2, self.left + step / 2)}

    def place(self, points: np.ndarray, size: int) -> np.ndarray:
        """World positions of (x, y) pixels of an image that fills the tile."""
        return (to_world(points) + 0.5) * self.side / size + [self.top, self.left]


@dataclass(frozen=True)
class Board:
    """The part of the photo on show, and the tiles beside it."""

    top: int
    left: int
    height: int
    width: int

    @classmethod
    def around(cls, shape: tuple[int, int], face: np.ndarray | None) -> Board:
        """The whole photo; or, given a small face's (2, 2) bounds, a close-up of that."""
        height, width = shape
        side = max(shape) if face is None else max(round(CLOSE_UP * np.ptp(face, axis=0).max()), 16)
        if face is None or side > 0.8 * max(shape):
            return cls(0, 0, height, width)
        rows, columns = min(side, height), min(side, width)
        x, y = face.mean(axis=0) - [0, 0.08 * side]  # the landmarks end at the brows
        top, left = np.clip([y - rows / 2, x - columns / 2], 0, [height - rows, width - columns])
        return cls(int(top), int(left), rows, columns)

    def crop(self, pixels: np.ndarray) -> np.ndarray:
        """The part on show."""
        return pixels[self.top : self.top + self.height, self.left : self.left + self.width]

    def tiles(self) -> dict[str, Tile]:
        """The frontal image beside the photo, and a row of smaller views under both."""
        gap, top, left = GAP * self.height, self.top - 0.5, self.left - 0.5
        small = min((self.width + self.height - gap) / 3, 0.75 * self.height)
        row = {
            name: Tile(top + self.height + gap, left + place * (small + gap), small)
            for place, name in enumerate(["mesh", "depth", "truth"])
        }
        return {"frontal": Tile(top, left + self.width + gap, self.height), **row}

    def bounds(self) -> np.ndarray:
        """(2, 2): the low and high corner of everything, in the world."""
        ends = [(tile.top + tile.side, tile.left + tile.side) for tile in self.tiles().values()]
        return np.array([(self.top, self.left), np.max(ends, axis=0)])


def flat_mesh(result: Frontalization, tile: Tile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mesh as posed in the photo, for a 2D layer: vertices, far-to-near faces, and shading."""
    turned = result.vertices @ result.pose.rotation.T.astype(np.float32)
    facing = -vertex_normals(turned, result.faces)[:, 2]
    faces = result.faces[facing[result.faces].max(axis=1) > -0.1]  # the rest lies behind these
    faces = faces[np.argsort(-turned[faces[:, 0], 2])]
    centre = result.pose.rotation @ HEAD_CENTRE
    placed = tile.place(turned - centre + HEAD_SIDE / 2, HEAD_SIDE)
    return placed, faces, 0.15 + 0.8 * facing.clip(0, 1) ** 1.5
