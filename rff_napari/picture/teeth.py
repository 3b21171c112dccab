"""Keeping the lips from showing twice, where they hide a part of the mouth's inside."""

import numpy as np

from ..render.depth import Canvas
from ..render.warp import HIDDEN_GAP, Scene

SQUEEZE = 0.25  # photo pixels for each frontal one, at the least


def unfold_mouth(scene: Scene, canvas: Canvas, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`depth` with the teeth brought out from behind the near lip, and where they were hidden."""
    (left, top, _), (right, bottom, _) = (f(scene.landmarks[48:], axis=0) for f in (np.min, np.max))
    x, y = canvas.axes()
    rows, columns = (
        np.flatnonzero((y > top) & (y < bottom)),
        np.flatnonzero((x > left - 3) & (x < right + 3) & (x * scene.far_side < 0)),
    )
    hidden, (sine, _, cosine) = np.zeros(depth.shape, bool), np.abs(scene.pose.rotation[2])
    if sine < 0.05 or not rows.size or not columns.size:
        return depth, hidden
    box = np.ix_(rows, columns[:: scene.far_side])  # from the near corner to the midline
    fall = (1 - SQUEEZE) * cosine / sine * canvas.mm_per_pixel * np.arange(len(columns))
    unfolded, old = depth.copy(), depth[box]
    unfolded[box] = np.where(np.isfinite(old), np.fmin.accumulate(old - fall, axis=1) + fall, old)
    hidden[box] = old > unfolded[box] + HIDDEN_GAP
    return unfolded, hidden
