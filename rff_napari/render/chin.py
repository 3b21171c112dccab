"""Keeping the underside of the chin off the backdrop.

No landmark and no outline says how fast the chin recedes toward the throat. Where the model's
recedes too slowly, a turned photo has backdrop there, which would show as a bright patch.
"""

from dataclasses import replace

import numpy as np

from .backdrop import BackdropJudge
from .fields import ramp
from .warp import Scene

MIN_YAW = 20.0  # degrees
PUSHES = np.arange(0, 25, 3, dtype=np.float32)  # mm
DIRECTION = np.array([0, -0.2, 1])  # back, and a little up
MARGIN = np.array([0, 0.7, -3])  # mm: the photo is read this far outside the surface
HEIGHT, HALF_WIDTH = 20.0, 45.0  # mm: the part that gives way


def tuck_chin(scene: Scene) -> Scene:
    """The scene with the chin's underside pushed back as little as puts it on skin, if need be."""
    vertices = scene.mesh.vertices
    if abs(scene.pose.yaw) < MIN_YAW:
        return scene
    bottom = vertices[:, 1].max()
    low = np.flatnonzero(vertices[:, 1] > bottom - HEIGHT)
    x, y, _ = vertices[low].T
    share = ramp(y, bottom - HEIGHT, bottom - 6) * ramp(np.abs(x), HALF_WIDTH, 10.0)
    watched = (share > 0.5) & (np.abs(x + 4 * scene.far_side) < 8)
    if not watched.any():
        return scene
    moves = share[:, None] * DIRECTION
    tried = vertices[low[watched]] + MARGIN + PUSHES[:, None, None] * moves[watched]
    on_backdrop = BackdropJudge(scene).of_points(tried).mean(axis=1)
    # A beard or a hand may look like backdrop at any depth; then there is nothing to gain.
    odds = np.exp(-(on_backdrop + 0.002 * PUSHES) / 0.008)  # a soft choice does not jump in a clip
    push = float(odds @ PUSHES / odds.sum()) * ramp(abs(scene.pose.yaw), MIN_YAW, 25) - 3
    if push <= 0:
        return scene
    tucked = vertices.copy()
    tucked[low] += 1.15 * push * moves
    return replace(scene, mesh=replace(scene.mesh, vertices=tucked))
