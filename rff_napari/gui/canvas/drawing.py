"""Geometry and colours for the layers, as functions from arrays to arrays.

World coordinates are napari's: the photo's pixels as (row, column). "Vectors" are the data of a
napari Vectors layer: an (n, 2, D) array of each line segment's start and its offset to the end.
"""

import numpy as np

from ...core.landmarks import LANDMARK_COUNT
from ...graphics.canvas import Mesh
from ...graphics.raster import vertex_normals
from ...graphics.scene import CAMERA_VIEW, Scene
from ...graphics.warp import OCCLUSION_TOLERANCE
from ...pipeline.result import Frontalization

# From rejected to trusted; the bluish green stays apart from red for colour-blind eyes.
WEIGHT_COLOURS = np.array([[0.95, 0.15, 0.1], [1.0, 0.85, 0.1], [0.0, 0.95, 0.7]])
WEIGHT_STOPS = (0.05, 0.4, 0.8)  # the relative weights at which those colours are reached
# From sure to doubtful. They are unlike the weights' colours, so that the two cannot be confused.
ERROR_COLOURS = np.array([[0.25, 0.6, 1.0], [1.0, 0.95, 1.0], [1.0, 0.1, 0.8]])
ERROR_STOPS = (2.0, 4.0, 7.0)  # mm of expected error at which those colours are reached
GREY = (0.6, 0.6, 0.6, 0.5)
WIRE_STYLE = {"edge_color": "#19bfff", "vector_style": "line", "opacity": 0.8}
WIRE_SPACING = 9.0  # mm between the planes that cut the mesh

# The iBUG contours: jaw, two brows, nose bridge, nostrils, two eyes, outer and inner lips.
_CHAINS = [
    range(17), range(17, 22), range(22, 27), range(27, 31), range(31, 36),
    [*range(36, 42), 36], [*range(42, 48), 42], [*range(48, 60), 48], [*range(60, 68), 60],
]  # fmt: skip
# (n, 2) indices of the landmarks that are neighbours on a contour.
LINKS = np.vstack([np.c_[list(chain)[:-1], list(chain)[1:]] for chain in _CHAINS])
_ANGLES = np.linspace(0, 2 * np.pi, 20, endpoint=False)
_CIRCLE = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]


def to_world(points: np.ndarray) -> np.ndarray:
    """Convert (..., 2 or 3) points x, y[, z] to (..., 2) row, column. It also converts back."""
    return np.array(points[..., 1::-1], float)


def to_world_3d(points: np.ndarray) -> np.ndarray:
    """Convert (..., 3) points x, y, z to (toward the viewer, row, column)."""
    return points[..., ::-1] * [-1, 1, 1]


def weight_colours(weights: np.ndarray | None) -> np.ndarray:
    """Return (68, 4) RGBA colours for (68,) relative weights, from red near 0 to green at 1.

    A hidden landmark, whose weight is 0, is grey. So are all if `weights` is None.
    """
    if weights is None:
        return np.tile(GREY, (LANDMARK_COUNT, 1))
    channels = [np.interp(weights, WEIGHT_STOPS, channel) for channel in WEIGHT_COLOURS.T]
    colours = np.stack([*channels, np.ones(LANDMARK_COUNT)], axis=1)
    return np.where(weights[:, None] > 0, colours, GREY)


def error_colours(uncertainty: np.ndarray | None) -> np.ndarray:
    """Return (68, 4) RGBA colours for (68,) expected errors in mm, or grey for None."""
    if uncertainty is None:
        return np.tile(GREY, (LANDMARK_COUNT, 1))
    channels = [np.interp(uncertainty, ERROR_STOPS, channel) for channel in ERROR_COLOURS.T]
    return np.stack([*channels, np.ones(LANDMARK_COUNT)], axis=1)


def polygon(corners: np.ndarray) -> np.ndarray:
    """Return the (n, 2, 2) vectors around a closed polygon with (n, 2) `corners`."""
    return np.stack([corners, np.roll(corners, -1, axis=0) - corners], axis=1)


def ring(centre: np.ndarray, radius: float) -> np.ndarray:
    """Return the vectors of a circle."""
    return polygon(centre + radius * _CIRCLE)


def rectangle(corner: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """Return the vectors of the axis-aligned box between two opposite corners."""
    return polygon(np.array([corner, [corner[0], opposite[1]], opposite, [opposite[0], corner[1]]]))


def segment_vectors(ends: np.ndarray) -> np.ndarray:
    """Convert (n, 2, D) pairs of end points to vectors."""
    return np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1)


def diamond(centre: np.ndarray, radius: float) -> np.ndarray:
    """Return the vectors of a square that stands on a corner."""
    return polygon(centre + radius * _CIRCLE[::5])


def mesh_on_photo(result: Frontalization) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the posed mesh as the data of a 2D Surface layer.

    Returns
    -------
    vertices : (V, 2) array
        In world coordinates.
    faces : (F, 3) array
        Sorted from far to near, so that nearer triangles are painted last.
    shading : (V,) array
        Each vertex's brightness, from 0 to 1.
    """
    posed = result.pose.apply(result.vertices).astype(np.float32)
    facing = -vertex_normals(posed, result.faces)[:, 2]
    far_to_near = np.argsort(-posed[result.faces[:, 0], 2])
    return to_world(posed), result.faces[far_to_near], shade(facing)


def shade(facing: np.ndarray) -> np.ndarray:
    """Return a brightness from 0 to 1 for each cosine between a normal and the view direction."""
    return 0.15 + 0.8 * facing.clip(0, 1) ** 1.5


def contours(mesh: Mesh, axes: tuple[int, ...] = (0, 1), lift: float = 0.0) -> np.ndarray:
    """Return the (n, 2, 3) end points, in mm, of the lines where planes cut the mesh.

    They stand in for a wireframe, whose triangles are too dense to see through. The planes are
    perpendicular to `axes` and `WIRE_SPACING` apart. `lift` raises the lines by so many mm.
    """
    corners = (mesh.vertices + lift * vertex_normals(mesh.vertices, mesh.faces))[mesh.faces]
    segments = []
    for axis in axes:
        # Planes lie at whole levels. Each round cuts every triangle with its next lower plane.
        levels = corners[..., axis] / WIRE_SPACING + 1e-3
        planes = np.floor(levels.max(axis=1))
        while (cut := levels.min(axis=1) < planes).any():
            heights = levels[cut] - planes[cut, None]
            points = corners[cut]
            next_heights = np.roll(heights, -1, axis=1)
            next_points = np.roll(points, -1, axis=1)
            crosses = (heights < 0) != (next_heights < 0)
            fractions = (heights[crosses] / (heights - next_heights)[crosses])[:, None]
            ends = points[crosses] + fractions * (next_points - points)[crosses]
            segments.append(ends.reshape(-1, 2, 3))
            planes -= 1
    return np.concatenate(segments)


def wire_on_photo(scene: Scene) -> np.ndarray:
    """Return the vectors, in world coordinates, of the `contours` that the camera can see."""
    ends = contours(scene.mesh)
    midpoints = CAMERA_VIEW.to_pixels(scene.to_camera(ends.mean(axis=1)))
    columns, rows = np.rint(midpoints[:, :2]).astype(int).clip(0, CAMERA_VIEW.size - 1).T
    visible = midpoints[:, 2] < scene.camera_raster.depth[rows, columns] + 2 * OCCLUSION_TOLERANCE
    return segment_vectors(to_world(scene.pose.apply(ends[visible])))
