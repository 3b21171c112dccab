"""What the layers look like. Plain arrays in, plain arrays out.

napari's world is the photo's pixels as (row, column).
"""

from __future__ import annotations

import numpy as np

from ...core.landmarks import LANDMARK_COUNT
from ...pipeline.result import Frontalization
from ...render.depth import Mesh
from ...render.raster import vertex_normals
from ...render.warp import CAMERA_VIEW, HIDDEN_GAP, Scene

# From rejected to trusted; the bluish green stays apart from red for colour-blind eyes.
WEIGHT_COLOURS = np.array([[0.95, 0.15, 0.1], [1.0, 0.85, 0.1], [0.0, 0.95, 0.7]])
GREY = (0.6, 0.6, 0.6, 0.5)
WIRE = {"edge_color": "#19bfff", "vector_style": "line", "opacity": 0.8}
WIRE_SPACING = 9.0  # mm

_CHAINS = [
    range(17), range(17, 22), range(22, 27), range(27, 31), range(31, 36),
    [*range(36, 42), 36], [*range(42, 48), 42], [*range(48, 60), 48], [*range(60, 68), 60],
]  # fmt: skip
LINKS = np.vstack([np.c_[list(chain)[:-1], list(chain)[1:]] for chain in _CHAINS])
_CIRCLE = np.c_[np.cos(_turns := np.linspace(0, 2 * np.pi, 20, endpoint=False)), np.sin(_turns)]


def to_world(points: np.ndarray) -> np.ndarray:
    """(..., 2) as (row, column) from x, y[, z], and back."""
    return np.array(points[..., 1::-1], float)


def to_world_3d(points: np.ndarray) -> np.ndarray:
    """(..., 3) as (toward the viewer, row, column)."""
    return points[..., ::-1] * [-1, 1, 1]


def weight_colours(trust: np.ndarray | None) -> np.ndarray:
    """(68, 4): from red for no weight to green for full weight; grey if hidden or unknown."""
    if trust is None:
        return np.tile(GREY, (LANDMARK_COUNT, 1))
    channels = [np.interp(trust, [0.05, 0.4, 0.8], channel) for channel in WEIGHT_COLOURS.T]
    return np.where(
        trust[:, None] > 0, np.stack([*channels, np.ones(LANDMARK_COUNT)], axis=1), GREY
    )


def loop(corners: np.ndarray) -> np.ndarray:
    """(n, 2, 2) vectors around a polygon."""
    return np.stack([corners, np.roll(corners, -1, axis=0) - corners], axis=1)


def ring(centre: np.ndarray, radius: float) -> np.ndarray:
    """The vectors of a circle."""
    return loop(centre + radius * _CIRCLE)


def rectangle(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The vectors of the box between two corners."""
    return loop(np.array([one, [one[0], other[1]], other, [other[0], one[1]]]))


def between(ends: np.ndarray) -> np.ndarray:
    """The vectors from the first to the second of (n, 2, D) `ends`."""
    return np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1)


def diamond(centre: np.ndarray, radius: float) -> np.ndarray:
    """The vectors of a square that stands on a corner."""
    return loop(centre + radius * _CIRCLE[::5])


def mesh_on_photo(result: Frontalization) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a 2D layer: all vertices in the photo, all faces from far to near, and their shading."""
    posed = result.pose.apply(result.vertices).astype(np.float32)
    facing = -vertex_normals(posed, result.faces)[:, 2]
    return to_world(posed), result.faces[np.argsort(-posed[result.faces[:, 0], 2])], shade(facing)


def shade(facing: np.ndarray) -> np.ndarray:
    """From 0 to 1, by the cosine between a normal and the view."""
    return 0.15 + 0.8 * facing.clip(0, 1) ** 1.5


def contours(mesh: Mesh, axes: tuple[int, ...] = (0, 1), lift: float = 0.0) -> np.ndarray:
    """(n, 2, 3) mm: the segments in which planes across these `axes` cut the frontal mesh.

    Its triangles are too many to see through. `lift` raises the lines off the surface.
    """
    corners = (mesh.vertices + lift * vertex_normals(mesh.vertices, mesh.faces))[mesh.faces]
    segments = []
    for axis in axes:
        levels = corners[..., axis] / WIRE_SPACING + 1e-3
        planes = np.floor(levels.max(axis=1))
        while (cut := levels.min(axis=1) < planes).any():
            heights, points = levels[cut] - planes[cut, None], corners[cut]
            ahead, next_points = np.roll(heights, -1, axis=1), np.roll(points, -1, axis=1)
            crosses = (heights < 0) != (ahead < 0)
            shares = (heights[crosses] / (heights - ahead)[crosses])[:, None]
            ends = points[crosses] + shares * (next_points - points)[crosses]
            segments.append(ends.reshape(-1, 2, 3))
            planes -= 1
    return np.concatenate(segments)


def wire_on_photo(scene: Scene) -> np.ndarray:
    """The vectors of those `contours` that the camera sees."""
    ends = contours(scene.mesh)
    middles = CAMERA_VIEW.to_pixels(scene.seen(ends.mean(axis=1)))
    columns, rows = np.rint(middles[:, :2]).astype(int).clip(0, CAMERA_VIEW.size - 1).T
    seen = middles[:, 2] < scene.camera.depth[rows, columns] + 2 * HIDDEN_GAP
    return between(to_world(scene.pose.apply(ends[seen])))
