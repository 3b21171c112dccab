"""How points move in the camera's frame with the unknowns of a fit.

A step in the unknowns is a vector of 7 + K numbers:

    [0:3]   a rotation vector about the camera's axes, in radians
    [3]     the change in log scale
    [4:7]   a translation in mm
    [7:]    the changes in the model's K coefficients

The Jacobian is that of a scaled orthographic camera: it leaves a pose's perspective out.
"""

import math

import numpy as np

from ..core.geometry import Pose, rotation_from_vector
from ..facemodel.model import WholeHead
from ..graphics.scene import Scene

RIGID_UNKNOWNS = 7  # rotation, log scale and translation, which come before the coefficients

Rows = tuple[np.ndarray, np.ndarray]  # a weighted (n, 7 + K) Jacobian, and the (n,) residuals


def jacobian(
    points: np.ndarray,
    modes: np.ndarray,
    rotation: np.ndarray,
    directions: np.ndarray,
    extra_columns: int,
) -> np.ndarray:
    """Return the mm that each point moves along each of its directions, per unit of each unknown.

    Parameters
    ----------
    points : (n, 3) array
        Frontal points in mm.
    modes : (n, 3, K) array
        The model's modes at those points.
    rotation : (3, 3) array
        From the frontal frame into the camera's.
    directions : (n, m, 3) array
        In the camera's frame. A direction's length scales its row, and so acts as a weight.
    extra_columns : int
        How many uninitialized columns to append, for the caller to fill.

    Returns
    -------
    (n, m, 7 + K + extra_columns) array
    """
    column_count = RIGID_UNKNOWNS + modes.shape[2] + extra_columns
    rows = np.empty((len(points), directions.shape[1], column_count))
    rotated = points @ rotation.T
    rows[..., :3] = np.cross(rotated[:, None], directions)
    rows[..., 3] = np.vecdot(rotated[:, None], directions)
    rows[..., 4:RIGID_UNKNOWNS] = directions
    rows[..., RIGID_UNKNOWNS : RIGID_UNKNOWNS + modes.shape[2]] = directions @ rotation @ modes
    return rows


def vertex_jacobian(
    scene: Scene, head: WholeHead, vertices: np.ndarray, directions: np.ndarray
) -> np.ndarray:
    """Return the (n, 7 + K) Jacobian of n vertices, each along one of the (n, 3) `directions`."""
    points = scene.mesh.vertices[vertices].astype(float)
    modes = head.model.at_vertices.modes[vertices].astype(float)
    return jacobian(points, modes, scene.pose.rotation, directions[:, None], 0)[:, 0]


def apply_step(pose: Pose, step: np.ndarray) -> Pose:
    """Return the pose after a step in the unknowns, of which it uses the first seven."""
    return Pose(
        pose.scale * math.exp(step[3]),
        rotation_from_vector(step[:3]) @ pose.rotation,
        pose.translation + step[4:RIGID_UNKNOWNS] * pose.scale,
        pose.perspective,
    )


def rolled_camera_axes(pose: Pose) -> np.ndarray:
    """Return the camera's axes, rolled along with the head, as the rows of a (3, 3) array."""
    x, y = (pose.rotation[:2, 1] / (np.hypot(*pose.rotation[:2, 1]) + 1e-12)).tolist()
    return np.array([[y, -x, 0], [x, y, 0], [0, 0, 1]])
