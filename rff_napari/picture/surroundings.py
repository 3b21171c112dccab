"""A depth for the head's surroundings: hair, shoulders and backdrop.

The depth at the head's outline is extrapolated smoothly. But the photo also shows parts of the
skull and neck that lie behind the frontal outline. They must be skipped, or the head comes out too
wide. So the depth has a step at the outline, large enough that the surroundings are sampled
outside the head's silhouette in the photo.
"""

import math

import cv2
import numpy as np

from ..graphics.canvas import Canvas
from ..graphics.fields import KERNEL_3X3, blur, image_gradients, push_pull_fill
from ..graphics.scene import Scene

SEARCH_SPACING = 6  # mm
SEARCH_DEPTHS = np.arange(0, 120, SEARCH_SPACING, dtype=np.float32)  # mm; the steps that are tried
MIN_STEP_WEIGHT = 0.01  # of a cell where the outline runs along the turn


def _rim_mask(coverage: np.ndarray) -> np.ndarray:
    """Return a (G, G) bool mask of the cells on the head's outline and just outside it."""
    return (coverage < 1) & (cv2.dilate(coverage, KERNEL_3X3) > 0)


def extrapolate_depth(
    scene: Scene, grid: Canvas, depth: np.ndarray, coverage: np.ndarray
) -> np.ndarray:
    """Continue the depth at the head's outline over the whole grid, and return it as (G, G) mm.

    `depth` is the mesh's, and 0 off it. `coverage` is the fraction of each cell on the mesh.
    """
    # On a plane of this slope, the warp keeps the photo's scale.
    plane = -math.tan(scene.turn_angle / 2) * scene.along_turn(grid)
    rim = _rim_mask(coverage).astype(np.float32)
    return push_pull_fill(cv2.dilate(depth, KERNEL_3X3) - plane, rim) + plane


def find_depth_step(
    scene: Scene, grid: Canvas, surroundings_depth: np.ndarray, coverage: np.ndarray
) -> np.ndarray:
    """Return the (G, G) mm to add to `surroundings_depth` so that it clears the silhouette.

    The step is searched for at each cell of the outline, and then spread over the grid. It is
    negative on the side that is turned away.
    """
    rim = np.nonzero(_rim_mask(coverage))
    rows, columns = rim
    step, weights = np.zeros((2, *coverage.shape), np.float32)
    if not rows.size:
        return step
    # A change of depth moves a point along the turn, so it helps only where the outline crosses
    # that direction. `cosine` is that between the turn and the outline's inward normal.
    dx, dy = (gradient[rim] for gradient in image_gradients(blur(coverage, 2)))
    turn_x, turn_y = scene.turn_direction
    cosine = (dx * turn_x + dy * turn_y) / (np.hypot(dx, dy) + 1e-6)
    trial_depths = surroundings_depth[rim][:, None] + np.outer(np.sign(cosine), SEARCH_DEPTHS)
    x, y = grid.axes()
    positions = scene.project(x[columns, None], y[rows, None], trial_depths)
    trials_on_head = scene.sample_camera_view(scene.silhouette, positions).sum(axis=1)
    step[rim] = np.sign(cosine) * SEARCH_SPACING * trials_on_head
    weights[rim] = cosine**2 + MIN_STEP_WEIGHT
    return blur(cv2.dilate(push_pull_fill(step, weights), KERNEL_3X3, iterations=2), 2)
