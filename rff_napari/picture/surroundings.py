"""A depth for what lies around the head: hair, shoulders and backdrop.

The depth of the head's rim is continued smoothly. But the photo also shows parts of the skull and
neck that lie behind the frontal outline. They must be left out, or the head comes out too wide. So
there is a step at the outline, to the depth at which the surroundings clear the photo's head too.
"""

import math

import cv2
import numpy as np

from ..render.depth import Canvas
from ..render.fields import NEIGHBOURS, blur, slopes, spread
from ..render.warp import Scene

SEARCH_DEPTHS = np.arange(0, 120, 6, dtype=np.float32)  # mm


def _rim(head: np.ndarray) -> np.ndarray:
    return (head < 1) & (cv2.dilate(head, NEIGHBOURS) > 0)


def continued_depth(scene: Scene, grid: Canvas, depth: np.ndarray, head: np.ndarray) -> np.ndarray:
    """(G, G) mm. `head` is the share of each cell that the mesh covers; `depth` is 0 off it."""
    # On a plane of this slope, the photo keeps its scale.
    plane = -math.tan(scene.angle / 2) * scene.along_turn(grid)
    return spread(cv2.dilate(depth, NEIGHBOURS) - plane, _rim(head).astype(np.float32)) + plane


def depth_step(scene: Scene, grid: Canvas, continued: np.ndarray, head: np.ndarray) -> np.ndarray:
    """(G, G) mm to add to the `continued` depth; negative on the side that is turned away."""
    (x, y), rim = grid.axes(), np.nonzero(_rim(head))
    step, weights = np.zeros((2, *head.shape), np.float32)
    if not rim[0].size:
        return step
    # A change of depth moves a point along the turn, so it helps only where the outline crosses it.
    across, down = (slope[rim] for slope in slopes(blur(head, 2)))
    crossing = (across * scene.turn[0] + down * scene.turn[1]) / (np.hypot(across, down) + 1e-6)
    tried = continued[rim][:, None] + np.outer(np.sign(crossing), SEARCH_DEPTHS)
    places = scene.project(x[rim[1], None], y[rim[0], None], tried)
    covered = scene.in_camera_view(scene.silhouette, places).sum(axis=1)
    step[rim], weights[rim] = np.sign(crossing) * SEARCH_DEPTHS[1] * covered, crossing**2 + 0.01
    return blur(cv2.dilate(spread(step, weights), NEIGHBOURS, iterations=2), 2)
