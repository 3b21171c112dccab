"""Telling backdrop from skin by colour, where the mesh may overshoot the face."""

from __future__ import annotations

import numpy as np
from numba import njit

from .depth import Canvas
from .fields import ramp
from .warp import Scene, Warp

REACH = 12.0  # mm inside the mesh's outline, beyond which no backdrop is looked for


def find_backdrop(scene: Scene, canvas: Canvas, warp: Warp, inset: np.ndarray) -> np.ndarray:
    """(G, G): 1 where a cell near the outline looks more like the backdrop than like the face.

    `inset` is each cell's distance in mm from the mesh's outline in the photo.
    """
    verdict = np.zeros(inset.shape, np.float32)
    skin = warp.colours[warp.face & (inset > REACH + 2) & ~warp.hidden]
    if not len(skin):
        return verdict
    skin = skin[np.linspace(0, len(skin) - 1, 48).astype(int)]
    backdrop = _beyond_far_cheek(scene)

    def judge(colours: np.ndarray) -> np.ndarray:
        to_skin, to_backdrop = _nearest(colours, skin), _nearest(colours, backdrop)
        return ramp((to_skin - to_backdrop) / (to_skin + to_backdrop + 10), 0.0, 0.3)

    x, y = canvas.axes()
    y, vertices = y[:, None], scene.mesh.vertices
    chin = vertices[:, 1].max()
    # The near side's eye and mouth are left out: teeth and eyes can be as white as a wall.
    exposed = (x * scene.far_side > 4) | (y > chin - 22) | (y < -60) | ((np.abs(x) < 8) & (y < 12))
    throat = (np.abs(x) < 30) & (y > 40) & (y < chin + 35)
    at_risk = np.where(warp.face, exposed & (inset < REACH), throat)
    verdict[at_risk] = judge(warp.colours[at_risk])

    # From the front the underside of the chin is thinner than a cell, so its vertices are judged.
    underside = vertices[(vertices[:, 1] > chin - 12) & (np.abs(vertices[:, 0]) < 30)]
    if len(underside):
        where = scene.pose.apply(underside)[None, :, :2].astype(np.float32)
        cells = np.rint(canvas.to_pixels(underside)).astype(int).clip(0, canvas.size - 1)
        seen = judge(scene.photo.sample(where, 2 * scene.pose.scale)[0])
        np.maximum.at(verdict, (cells[:, 1], cells[:, 0]), seen)
    return verdict


def _beyond_far_cheek(scene: Scene) -> np.ndarray:
    """(32, 3) colours from just outside the mesh, from the forehead round to the chin."""
    turned = (
        scene.mesh.vertices[:: len(scene.mesh.vertices) // 1000 + 1] @ scene.pose.rotation[:2].T
    )
    down = scene.pose.rotation[:2, 1]
    outward = down[::-1] * [scene.far_side, -scene.far_side]
    angles = np.radians(np.linspace(-50, 65, 16))[:, None]
    directions = np.cos(angles) * outward + np.sin(angles) * down
    tips = turned[(directions @ turned.T).argmax(axis=1)]
    where = scene.pose.scale * np.stack([tips + 5 * outward, tips + 12 * outward])
    where += scene.pose.translation[:2]
    return scene.photo.sample(where.astype(np.float32), 2 * scene.pose.scale).reshape(-1, 3)


@njit(cache=True, nogil=True)
def _nearest(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Each RGB colour's distance to the nearest in the palette. Hue counts more than brightness."""
    distances = np.empty(len(colours), np.float32)
    for n in range(len(colours)):
        best = 1e9
        for k in range(len(palette)):
            r = float(colours[n, 0]) - float(palette[k, 0])
            g = float(colours[n, 1]) - float(palette[k, 1])
            b = float(colours[n, 2]) - float(palette[k, 2])
            best = min(best, r * r + g * g + b * b - 0.28 * (r + g + b) ** 2)
        distances[n] = np.sqrt(best)
    return distances
