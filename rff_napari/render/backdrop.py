"""Telling backdrop from skin by colour, where the mesh may overshoot the face."""

from __future__ import annotations

import numpy as np
from numba import njit

from .depth import Canvas
from .fields import ramp
from .warp import Scene, Warp

REACH = 12.0  # mm inside the mesh's outline, beyond which no backdrop is looked for
_AROUND = np.array([[[0, 0, 0]], [[0, 0.7, -3]]])  # at a vertex, and just outside
RAYS = 16


class BackdropJudge:
    """Compares colours with those of the face's middle and those beyond its far cheek."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        turn = np.ascontiguousarray(scene.pose.rotation[:2])
        places = _palette_places(scene.mesh.vertices, turn, scene.far_side)
        self._backdrop, self._skin = np.split(self._read(places), [2 * RAYS])

    def _read(self, turned: np.ndarray) -> np.ndarray:
        """The colours at (n, 2) mm in the photo's plane."""
        pose = self._scene.pose
        where = (turned * pose.scale + pose.translation[:2]).astype(np.float32)
        return self._scene.photo.sample(where[None], 2 * pose.scale)[0]

    def of_colours(self, colours: np.ndarray) -> np.ndarray:
        """(n,) from 0 for skin to 1 for backdrop, for (n, 3) uint8 colours."""
        to_skin, to_backdrop = _nearest(colours, self._skin), _nearest(colours, self._backdrop)
        return ramp((to_skin - to_backdrop) / (to_skin + to_backdrop + 10), 0.0, 0.3)

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """The same for what the photo shows at (m, n, 3) frontal points."""
        turned = points.reshape(-1, 3) @ self._scene.pose.rotation[:2].T
        return self.of_colours(self._read(turned)).reshape(points.shape[:2])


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


@njit(cache=True, nogil=True)
def _palette_places(vertices: np.ndarray, turn: np.ndarray, far_side: int) -> np.ndarray:
    """(n, 2) mm in the photo's plane: 2 × `RAYS` places on the backdrop, then those on skin.

    The first lie just outside the mesh, from the forehead round to the chin. The others are one
    from each cell of a grid on the near side, since a mesh is densest at the eyes and lips.
    """
    places, taken = np.zeros((2 * RAYS + 49, 2)), np.zeros((4, 12), np.bool_)
    count, reach = 2 * RAYS + 1, np.full(RAYS, -np.inf)  # the origin is on skin in any fit
    out_u, out_v = far_side * turn[1, 1], -far_side * turn[0, 1]
    angles = np.radians(np.linspace(-50, 65, RAYS))
    rays_u = np.cos(angles) * out_u + np.sin(angles) * turn[0, 1]
    rays_v = np.cos(angles) * out_v + np.sin(angles) * turn[1, 1]
    for x, y, z in vertices[:: len(vertices) // 1000 + 1]:
        u = turn[0, 0] * x + turn[0, 1] * y + turn[0, 2] * z
        v = turn[1, 0] * x + turn[1, 1] * y + turn[1, 2] * z
        for k in range(RAYS):
            if u * rays_u[k] + v * rays_v[k] > reach[k]:
                reach[k] = u * rays_u[k] + v * rays_v[k]
                places[k, 0], places[k, 1] = u + 5 * out_u, v + 5 * out_v
                places[RAYS + k, 0], places[RAYS + k, 1] = u + 12 * out_u, v + 12 * out_v
        column, row = (-far_side * x - 5) / 13.5, (y + 65) / 10.3
        if 0 <= column < 4 and 0 <= row < 12 and not taken[int(column), int(row)]:
            taken[int(column), int(row)] = True
            places[count, 0], places[count, 1] = u, v
            count += 1
    return places[:count]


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
