"""The frontal head on a coarse grid: its outline, its depth, and masks of its parts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from ..graphics.canvas import Canvas
from ..graphics.fields import blur, ramp
from ..graphics.scene import NECK_BELOW_JAW, Scene
from .surroundings import extrapolate_depth

CELL_SIZE = 2.5  # mm
MIN_GRID_EXTENT = 140.0  # mm, the face's width
WHOLE_HEAD = Canvas(1, 220.0)  # for a grid over the whole head where no picture is painted
PERIPHERY_DEPTH = (50.0, 70.0)  # mm, where the ears and the sides of the skull begin
OUTLINE_MARGIN = 1.0  # mm by which the head's pixels reach beyond the mesh
EAR_MARGIN = 1.6  # mm more at the ears, whose tips the smoothing of the outline would cut
EAR_CENTRE_Y = -10  # mm
EAR_MARGIN_BAND = (45, 30)  # mm above or below the ears' centre, within which that is added
ELLIPSE_EDGE = (1.15, 0.85)  # radii; the soft edge of an `ellipse_mask`

# Parts of the 68 landmarks.
EYE_LANDMARKS = {-1: slice(36, 42), 1: slice(42, 48)}  # by the sign of the eye's x
INNER_LIP_LANDMARKS = slice(60, 68)


@dataclass(frozen=True, eq=False)
class Regions:
    """The head of a scene, as (G, G) float32 fields on a coarse frontal grid.

    Attributes
    ----------
    scene
        The photo and the head that was fitted to it.
    grid
        The grid. It is symmetric about the face's midline, so flipping a field mirrors it.
    fine_mask
        (2G, 2G) uint8: 1 on the mesh, at twice the grid's resolution.
    coverage
        The fraction of each cell that the mesh covers.
    depth
        The depth in mm of the mesh and, beyond it, of the surroundings.
    surroundings_depth
        The depth in mm of the surroundings alone.
    """

    scene: Scene
    grid: Canvas
    fine_mask: np.ndarray
    coverage: np.ndarray
    depth: np.ndarray
    surroundings_depth: np.ndarray

    @classmethod
    def from_scene(cls, scene: Scene, canvas: Canvas) -> Self:
        """Rasterize the head on a grid that holds `canvas`, its mirror image and the face."""
        extent = max(canvas.extent + 2 * abs(canvas.x), MIN_GRID_EXTENT)
        size = 2 * math.ceil(extent / CELL_SIZE / 2 + 0.5)
        grid = Canvas(size, size * CELL_SIZE, y=CELL_SIZE * round(canvas.y / CELL_SIZE))
        fine_depth = Canvas(2 * size, grid.extent, y=grid.y).draw(scene.mesh).depth
        fine_mask = np.isfinite(fine_depth).view(np.uint8)
        weighted_depth, coverage = (
            cv2.resize(field, (size, size), interpolation=cv2.INTER_AREA)
            for field in (cv2.copyTo(fine_depth, fine_mask), np.float32(fine_mask))
        )
        mesh_depth = weighted_depth / (coverage + 1e-6)
        surroundings_depth = extrapolate_depth(scene, grid, mesh_depth, coverage)
        depth = weighted_depth + (1 - coverage) * surroundings_depth
        return cls(scene, grid, fine_mask, coverage, depth, surroundings_depth)

    @cached_property
    def outline_distance(self) -> np.ndarray:
        """The signed distance in mm to the head's smoothed outline, negative inside."""
        outside = cv2.distanceTransform(1 - self.fine_mask, cv2.DIST_L2, 3)
        inside = cv2.distanceTransform(self.fine_mask, cv2.DIST_L2, 3)
        cells = cv2.resize(outside - inside, self.coverage.shape, interpolation=cv2.INTER_AREA) / 2
        _, y = self.grid.axes()
        at_ears = ramp(np.abs(y - EAR_CENTRE_Y), *EAR_MARGIN_BAND)[:, None]
        return blur(cells, 0.8) * CELL_SIZE - OUTLINE_MARGIN - EAR_MARGIN * at_ears

    @cached_property
    def along_turn(self) -> np.ndarray:
        """Each cell's coordinate in mm along the turn, positive where the head is turned away."""
        return self.scene.along_turn(self.grid)

    @cached_property
    def below_jaw(self) -> np.ndarray:
        """Each cell's distance in mm below the jawline, negative above it."""
        _, y = self.grid.axes()
        return self.scene.below_jaw(y[:, None], self.depth)

    @cached_property
    def neck_mask(self) -> np.ndarray:
        """A mask that is 0 on the face and 1 below the jawline."""
        return ramp(self.below_jaw, *NECK_BELOW_JAW)

    @cached_property
    def periphery_mask(self) -> np.ndarray:
        """A mask of the ears, the skull's sides and the surroundings; 0 on face and neck."""
        far_back = ramp(self.depth, *PERIPHERY_DEPTH) * (1 - self.neck_mask)
        return blur(np.maximum(1 - self.coverage, far_back), 0.8)

    def ellipse_mask(self, landmarks: slice, margin: float) -> np.ndarray:
        """Return a soft ellipse that fills the box of some landmarks, widened by `margin` mm."""
        points = self.scene.landmarks[landmarks]
        left, top, _ = points.min(axis=0).tolist()
        right, bottom, _ = points.max(axis=0).tolist()
        x, y = self.grid.axes()
        unit_x = (x - (left + right) / 2) / ((right - left) / 2 + margin)
        unit_y = (y - (top + bottom) / 2) / ((bottom - top) / 2 + margin)
        return ramp(np.sqrt(unit_x**2 + unit_y[:, None] ** 2), *ELLIPSE_EDGE)
