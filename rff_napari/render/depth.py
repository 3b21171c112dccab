"""The frontal depth map of a mesh."""

import numpy as np

from ..graphics.canvas import Canvas, Mesh


def depth_map(mesh: Mesh, canvas: Canvas) -> np.ndarray:
    """Return the mesh's depth on `canvas`, as (size, size) float32 mm; NaN off the mesh."""
    depth = canvas.draw(mesh).depth
    depth[np.isinf(depth)] = np.nan
    return depth
