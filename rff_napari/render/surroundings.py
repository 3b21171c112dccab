"""A depth for what lies around the head: hair, shoulders and backdrop.

A turned photo shows parts of the skull and neck that lie behind the frontal outline. They must be
left out, or the head comes out too wide. So a point that lies some distance outside the frontal
outline is read from the same distance outside the photo's outline.
"""

import math

import numpy as np

from ..core.compiling import kernel
from ..core.geometry import Pose
from .depth import Canvas, Mesh
from .fields import blur

STEP, TOP, SLICES = 4.0, -200.0, 100  # mm: the head is cut into level slices
NECK, COLLAR = 55.0, 80.0  # mm: where the search for the neck's narrowest slice starts and ends
# The mm of depth by which the photo is read further out, by height. An ear must not show twice.
CLEARANCE = ([-60, -35, 0, 20], [0, 4, 4, 0])
SMOOTHING = 7.0  # mm
FURTHER = np.arange(0.0, 60.0, 2.5)  # mm of depth that are tried


def outline_slices(mesh: Mesh, yaw: float) -> np.ndarray:
    """(SLICES, 2, 2): for each side (-x, +x), the frontal outline's |x| and the depth beyond it."""
    sine = math.copysign(max(abs(math.sin(math.radians(yaw))), 0.03), yaw)
    cosine = math.sqrt(1 - sine**2)
    reach = np.full((SLICES, 2, 2), -np.inf)
    slices = np.floor((mesh.vertices[:, 1] - TOP) / STEP).astype(np.int32)
    _reach(mesh.vertices, mesh.faces, slices, sine, cosine, reach)
    drawn = np.flatnonzero(np.isfinite(reach[:, 0, 0]))
    if not drawn.size:
        return np.zeros((SLICES, 2, 2))
    reach = reach[drawn[np.searchsorted(drawn, np.arange(SLICES)).clip(max=len(drawn) - 1)]]
    neck, collar = (int((y - TOP) / STEP) for y in (NECK, COLLAR))
    neck += int(reach[neck:collar, :, 0].sum(axis=1).argmin())
    reach[neck:] = np.maximum.accumulate(reach[neck:])
    width, turned = reach[..., 0], reach[..., 1]
    beyond = ((turned - width * cosine) / abs(sine)).astype(np.float32)
    beyond = np.maximum(beyond, blur(beyond[:, None], SMOOTHING / STEP)[:, 0])
    beyond += np.interp(TOP + STEP * np.arange(SLICES), *CLEARANCE)[:, None]
    return np.stack([width, beyond * np.sign([-sine, sine])], axis=2)


def past_the_head(
    slices: np.ndarray, head: np.ndarray, view: Canvas, pose: Pose, share: float
) -> np.ndarray:
    """The near side's slices, moved back by a `share` of what clears the `head` in `view`.

    A nod slants the slices in the photo, so that one may end in front of another.
    """
    near = int(pose.yaw > 0)
    points = np.empty((SLICES, len(FURTHER), 3))
    points[..., 0] = (2 * near - 1) * slices[:, near, :1]
    points[..., 1] = TOP + STEP * np.arange(SLICES)[:, None]
    points[..., 2] = slices[:, near, 1:] + FURTHER + FURTHER[1]
    pixels = np.rint(view.to_pixels(points.reshape(-1, 3), pose.rotation)).astype(int)
    columns, rows, _ = pixels.clip(0, view.size - 1).T
    steps = np.cumprod(head[rows, columns].reshape(SLICES, -1), axis=1).sum(axis=1)
    moved = slices.copy()
    moved[:, near, 1] += share * FURTHER[1] * blur(steps[:, None].astype(np.float32), 1.5)[:, 0]
    return moved


@kernel
def _reach(
    vertices: np.ndarray,
    faces: np.ndarray,
    slices: np.ndarray,
    sine: float,
    cosine: float,
    reach: np.ndarray,
) -> None:
    """How far out each slice reaches to each side: from the front, and in the turned view."""
    for index in range(len(faces)):
        for corner in range(3):  # of an edge's two faces, one runs down it
            a, b = faces[index, corner], faces[index, corner - 1]
            for n in range(max(slices[a] + 1, 0), min(slices[b] + 1, SLICES)):
                share = (TOP + STEP * n - vertices[a, 1]) / (vertices[b, 1] - vertices[a, 1])
                x = vertices[a, 0] + share * (vertices[b, 0] - vertices[a, 0])
                u = x * cosine + (vertices[a, 2] + share * (vertices[b, 2] - vertices[a, 2])) * sine
                reach[n, 0, 0], reach[n, 0, 1] = max(reach[n, 0, 0], -x), max(reach[n, 0, 1], -u)
                reach[n, 1, 0], reach[n, 1, 1] = max(reach[n, 1, 0], x), max(reach[n, 1, 1], u)


def with_surroundings(
    x: np.ndarray, y: np.ndarray, depth: np.ndarray, slices: np.ndarray, yaw: float
) -> np.ndarray:
    """`depth`, whose columns and rows lie at `x` and `y`, continued where it is not finite."""
    _continue(x, y, out := depth.copy(), slices, math.tan(math.radians(min(max(yaw, -90), 90)) / 2))
    return out


@kernel
def _continue(
    x: np.ndarray, y: np.ndarray, out: np.ndarray, slices: np.ndarray, slope: float
) -> None:
    for row in range(len(y)):
        place = min(max((y[row] - TOP) / STEP, 0.0), SLICES - 1.001)
        i, down = int(place), place - int(place)
        for column in range(len(x)):
            if not math.isfinite(out[row, column]):
                side = int(x[column] > 0)
                width = slices[i, side, 0] * (1 - down) + slices[i + 1, side, 0] * down
                beyond = slices[i, side, 1] * (1 - down) + slices[i + 1, side, 1] * down
                out[row, column] = beyond + (x[column] - width * (2 * side - 1)) * slope
                if row and y[row] > COLLAR and abs(x[column]) < width - 3:  # the neck goes on
                    out[row, column] = out[row - 1, column]
