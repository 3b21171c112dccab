"""The frontal head on a coarse grid: its outline, its depth and its regions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from ..render.depth import Canvas
from ..render.fields import blur, ramp
from ..render.warp import NECK, Scene
from .surroundings import continued_depth

CELL = 2.5  # mm
MIN_EXTENT = 140.0  # mm, the face's width
BEHIND_THE_FACE = (50.0, 70.0)  # mm of depth, where the ears and the sides of the skull begin
OUTLINE_MARGIN = 1.0  # mm by which the head's pixels reach beyond the mesh
EAR_MARGIN = 1.6  # mm more at the ears, whose tips the rounding would cut


@dataclass(frozen=True, eq=False)
class Regions:
    """(G, G) float32 fields on a `grid` that is symmetric about the face's midline.

    `drawn` marks the mesh at twice that size, and `head` is the share of a cell that it covers.
    `depth` is that of the mesh and its surroundings in mm, and `around` of the surroundings alone.
    """

    scene: Scene
    grid: Canvas
    drawn: np.ndarray
    head: np.ndarray
    depth: np.ndarray
    around: np.ndarray

    @classmethod
    def over(cls, scene: Scene, canvas: Canvas) -> Self:
        """On a grid that holds the `canvas` and the face's whole width."""
        cells = 2 * math.ceil(max(canvas.extent + 2 * abs(canvas.x), MIN_EXTENT) / CELL / 2 + 0.5)
        grid = Canvas(cells, cells * CELL, y=CELL * round(canvas.y / CELL))
        fine = Canvas(2 * cells, grid.extent, y=grid.y).draw(scene.mesh).depth
        drawn = np.isfinite(fine).view(np.uint8)
        depth, head = (
            cv2.resize(field, (cells, cells), interpolation=cv2.INTER_AREA)
            for field in (cv2.copyTo(fine, drawn), np.float32(drawn))
        )
        around = continued_depth(scene, grid, depth / (head + 1e-6), head)
        return cls(scene, grid, drawn, head, depth + (1 - head) * around, around)

    @cached_property
    def outside(self) -> np.ndarray:
        """The mm outside the head's rounded outline, negative inside."""
        out, within = (
            cv2.distanceTransform(m, cv2.DIST_L2, 3) for m in (1 - self.drawn, self.drawn)
        )
        cells = cv2.resize(out - within, self.head.shape, interpolation=cv2.INTER_AREA) / 2
        at_ears = ramp(np.abs(self.grid.axes()[1] + 10), 45, 30)[:, None]
        return blur(cells, 0.8) * CELL - OUTLINE_MARGIN - EAR_MARGIN * at_ears

    @cached_property
    def along_turn(self) -> np.ndarray:
        """Each cell's mm toward the side that is turned away."""
        return self.scene.along_turn(self.grid)

    @cached_property
    def below_jaw(self) -> np.ndarray:
        """The mm below the jaw's line."""
        return self.scene.below_jaw(self.grid.axes()[1][:, None], self.depth)

    @cached_property
    def neck(self) -> np.ndarray:
        """From 0 on the face to 1 below it."""
        return ramp(self.below_jaw, *NECK)

    @cached_property
    def behind(self) -> np.ndarray:
        """From 0 on face and neck to 1 on the ears, the skull's sides and the surroundings."""
        far_back = ramp(self.depth, *BEHIND_THE_FACE) * (1 - self.neck)
        return blur(np.maximum(1 - self.head, far_back), 0.8)

    def region(self, landmarks: slice, margin: float) -> np.ndarray:
        """1 within a soft ellipse that lies `margin` mm around some of the 68 landmarks."""
        points, (x, y) = self.scene.landmarks[landmarks], self.grid.axes()
        (left, top, _), (right, bottom, _) = (
            points.min(axis=0).tolist(),
            points.max(axis=0).tolist(),
        )
        across = (x - (left + right) / 2) / ((right - left) / 2 + margin)
        down = (y - (top + bottom) / 2) / ((bottom - top) / 2 + margin)
        return ramp(np.sqrt(across**2 + down[:, None] ** 2), 1.15, 0.85)
