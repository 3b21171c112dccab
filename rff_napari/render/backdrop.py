"""Telling backdrop from skin by colour, where the mesh may overshoot the face."""

from __future__ import annotations

import numpy as np
from numba import njit

from .depth import Canvas
from .fields import ramp
from .warp import Scene, Warp

REACH = 12.0  # mm inside the mesh's outline, beyond which no backdrop is looked for
_AROUND = np.float32([[[0, 0, 0]], [[0, 0.7, -3]]])  # at a vertex, and just outside
_NOSE = np.float32([[0, -10, -15]])  # so that there is skin to compare with, however odd the fit


class BackdropJudge:
    """Compares colours with those of the face's middle and those beyond its far cheek."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        vertices = scene.mesh.vertices[:: len(scene.mesh.vertices) // 1000 + 1]
        near, y = -scene.far_side * vertices[:, 0], vertices[:, 1]
        inner = np.r_[vertices[(near > 5) & (near < 58) & (y > -65) & (y < 58)], _NOSE]
        # One from each cell of a grid, since a mesh is densest at the eyes and lips.
        cells = (inner[:, 0] // 14 * 100 + inner[:, 1] // 11).astype(int)
        self._skin = self._colours(inner[np.unique(cells, return_index=True)[1]][None])
        self._backdrop = _beyond_far_cheek(scene, vertices)

    def _colours(self, points: np.ndarray) -> np.ndarray:
        where = self._scene.pose.apply(points)[..., :2].astype(np.float32)
        return self._scene.photo.sample(where, 2 * self._scene.pose.scale).reshape(-1, 3)

    def of_colours(self, colours: np.ndarray) -> np.ndarray:
        """(n,) from 0 for skin to 1 for backdrop, for (n, 3) uint8 colours."""
        to_skin, to_backdrop = _nearest(colours, self._skin), _nearest(colours, self._backdrop)
        return ramp((to_skin - to_backdrop) / (to_skin + to_backdrop + 10), 0.0, 0.3)

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """The same for what the photo shows at (m, n, 3) frontal points."""
        return self.of_colours(self._colours(points)).reshape(points.shape[:2])


def find_backdrop(scene: Scene, canvas: Canvas, warp: Warp, inset: np.ndarray) -> np.ndarray:
    """(G, G): 1 where a cell near the outline looks more like the backdrop than like the face.

    `inset` is each cell's distance in mm from the mesh's outline in the photo.
    """
    verdict, judge = np.zeros(inset.shape, np.float32), BackdropJudge(scene)
    x, y = canvas.axes()
    far, y, vertices = x * scene.far_side, y[:, None], scene.mesh.vertices
    chin = vertices[:, 1].max()
    # The near side's eye and mouth are left out: teeth and eyes can be as white as a wall.
    exposed = (far > 4) | (y > chin - 22) | ((far > -20) & (y < -60)) | ((far > -8) & (y < 12))
    throat = (np.abs(x) < 30) & (y > 40) & (y < chin + 35)
    at_risk = np.where(warp.face, exposed & (inset < REACH), throat)
    verdict[at_risk] = judge.of_colours(warp.colours[at_risk])

    # From the front the underside of the chin is thinner than a cell, so its vertices are judged.
    underside = vertices[np.flatnonzero(vertices[:, 1] > chin - 12)]
    underside = underside[np.abs(underside[:, 0]) < 30]
    if len(underside):
        cells = np.rint(canvas.to_pixels(underside)).astype(int).clip(0, canvas.size - 1)
        seen = judge.of_points(underside + _AROUND).max(axis=0)
        np.maximum.at(verdict, (cells[:, 1], cells[:, 0]), seen)
    return verdict


def _beyond_far_cheek(scene: Scene, vertices: np.ndarray) -> np.ndarray:
    """(32, 3) colours from just outside the mesh, from the forehead round to the chin."""
    turned = vertices @ scene.pose.rotation[:2].T
    down = scene.pose.rotation[:2, 1]
    outward = down[::-1] * [scene.far_side, -scene.far_side]
    angles = np.radians(np.linspace(-50, 65, 16))[:, None]
    directions = np.cos(angles) * outward + np.sin(angles) * down
    tips = turned[(directions @ turned.T).argmax(axis=1)]
    where = scene.pose.scale * np.stack([tips + 5 * outward, tips + 12 * outward])
    where += scene.pose.translation[:2]
    return scene.photo.sample(where.astype(np.float32), 2 * scene.pose.scale).reshape(-1, 3)


@njit(cache=True, nogil=True, fastmath=True)
def _nearest(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Each RGB colour's distance to the nearest in the palette. Hue counts more than brightness."""
    channels, best = np.empty((3, len(colours)), np.float32), np.empty(len(colours), np.float32)
    for n in range(len(colours)):
        best[n] = 1e9
        for k in range(3):
            channels[k, n] = colours[n, k]
    for entry in palette:
        red, green, blue = np.float32(entry[0]), np.float32(entry[1]), np.float32(entry[2])
        for n in range(len(best)):
            r, g, b = channels[0, n] - red, channels[1, n] - green, channels[2, n] - blue
            best[n] = min(best[n], r * r + g * g + b * b - np.float32(0.28) * (r + g + b) ** 2)
    return np.sqrt(best)
