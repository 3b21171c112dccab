"""Reading the light from the photo, and bringing it to the front.

A head that turns under a lamp gets a bright and a dark side, and highlights where it faces the
camera. Mirrored as they are, they would leave a dark stripe down the middle. Light that turned with
the head, as between synchronized cameras, is alike on both sides and is left alone.

First both sides are brought to their mean. Then a log gain, linear in the lamp's strength, restores
the shading of a frontal face. `light.npz` holds its coefficients, and `python -m scripts.calibrate
light` fits them on the Face Research Lab London Set (DeBruine and Jones, 2017; CC BY 4.0) and
Pointing'04 (Gourier, Hall and Crowley, 2004).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import cv2
import numpy as np

from ..render.depth import Canvas
from ..render.fields import blur, ramp, slopes
from ..render.warp import Scene
from .mirror import MirrorFill
from .regions import CELL
from .symmetry import MirrorPairs

TABLE = Path(__file__).with_name("light.npz")
FRONTAL = (4.0, 12.0)  # degrees of yaw; nearer the front, the light is the photo's own
NOTICEABLE = (0.08, 0.2)  # a slope below this is the face's own, or comes from the mesh's errors
SLOPE_OUTLIER = 0.25  # log brightness by which a pair must miss the slope to lose half its weight
LIGHT_SKIN = 4.95  # log brightness; highlights stand out more on darker skin
HIGHLIGHT_WIDTH = 10.0  # mm of skin that a highlight is compared with
SHININESS = 5.0  # how fast a highlight falls off with the cosine between normal and camera
FRONT = (90.0, 55.0)  # mm of depth over which the gain ends
COLLAR = (55.0, 25.0)  # mm below the chin, likewise
# The tables lie on a standard face, with these mm of height at the landmarks of `FEATURES`.
FEATURES = ([19, 24], [36, 45], [33], [62], [66], [8])
FEATURE_HEIGHTS = (-55.0, -37.0, 8.0, 29.0, 30.0, 72.0)
EYE_CORNER = 45.0  # mm from its midline
TABLE_COLUMNS = np.array([0, 3, 7, 12, 18, 25, 33, 42, 52, 63, 78.0])
TABLE_ROWS = np.r_[-100, -75, -64:81:6, 92, 110.0]


def standard_axes(scene: Scene, grid: Canvas) -> tuple[np.ndarray, np.ndarray]:
    """The x of each column and the y of each row on the standard face, in mm."""
    (x, y), marks = grid.axes(), scene.landmarks
    heights = np.maximum.accumulate([marks[points, 1].sum() / len(points) for points in FEATURES])
    shifts = np.interp(y, heights + 0.01 * np.arange(len(heights)), FEATURE_HEIGHTS - heights)
    return x * 2 * EYE_CORNER / max(marks[45, 0] - marks[36, 0], 1), y + shifts


@dataclass(frozen=True, eq=False)
class Light:
    """The light on a face whose `sides` have been compared, and whose `mirror` fill is known."""

    sides: MirrorPairs
    mirror: MirrorFill | None

    @property
    def mirrored(self) -> np.ndarray:
        """(G, G): each cell's share from the other side."""
        return self.mirror.share if self.mirror else np.zeros_like(self.sides.warp_field.head)

    @cached_property
    def _normals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The unit normal's parts: outward, downward and forward."""
        depth = blur(np.minimum(self.sides.warp_field.depth, FRONT[0]), 1.2)
        across, down = slopes(depth, CELL)
        forward = 1 / np.sqrt(1 + across**2 + down**2)
        return np.abs(across) * forward, down * forward, forward

    @cached_property
    def _skin(self) -> np.ndarray:
        return self.sides.weights * (1 - self.sides.warp_field.neck) + 1e-9

    @cached_property
    def slope(self) -> float:
        """Of log brightness against the normal's x; positive if the near side is the bright one."""
        weights = self._skin
        used = (weights > 0.05) & (self.sides.far > 0)
        rise, run, weights = (
            -self.sides.difference[..., 1][used],
            2 * self._normals[0][used],
            weights[used],
        )
        slope = 0.0
        for _ in range(4):
            robust = weights * run / (1 + np.square((rise - slope * run) / SLOPE_OUTLIER))
            slope = float(robust @ rise / (robust @ run + 0.3))
        return slope

    @cached_property
    def strength(self) -> float:
        """The part of the `slope` that the turn can have brought in."""
        yaw = abs(self.sides.warp_field.scene.pose.yaw)
        turn = math.sin(math.radians(yaw)) + 1e-9
        share = ramp(yaw, *FRONTAL) * ramp(abs(self.slope), *NOTICEABLE)
        return float(share * turn * math.tanh(self.slope / turn))

    @cached_property
    def evening(self) -> np.ndarray:
        """(G, G, 3): the log gain that brings the two sides toward their mean."""
        share = self.strength / self.slope if self.slope else 0.0
        return self.sides.light * (-share / 2)

    @cached_property
    def front(self) -> np.ndarray:
        """(G, G): 1 on the face, and 0 from the ears and the collar on."""
        warp_field = self.sides.warp_field
        below_chin = warp_field.grid.axes()[1] - float(warp_field.scene.landmarks[8, 1])
        return blur(ramp(warp_field.depth, *FRONT) * ramp(below_chin, *COLLAR)[:, None], 1)

    def highlights(self) -> np.ndarray:
        """(G, G, 3): by how much skin that faces the camera is brighter than its surroundings."""
        sides, (outward, down, forward) = self.sides, self._normals
        x, y, z = sides.warp_field.scene.pose.rotation[2].tolist()
        facing = np.exp(SHININESS * (abs(x) * outward - y * down + z * forward - 1))
        facing *= (1 - sides.eyes) * (1 - sides.warp_field.region(slice(48, 60), 3))
        facing *= 1 - sides.far * (1 - self.mirrored)
        level = sides.of_pairs(sides.level)[1]
        return blur(
            np.maximum(level - blur(level, HIGHLIGHT_WIDTH / CELL), 0) * facing[..., None], 0.7
        )

    def local_terms(self) -> np.ndarray:
        """(G, G, 4): the normal's parts, and the difference between the sides."""
        return cv2.merge([*self._normals, self.sides.light[..., 1] * (2 * self.sides.far - 1)])

    def table_weights(self) -> np.ndarray:
        """(3,): of the tables for a lamp on the near side, for dark skin, and for the far side."""
        level = np.vdot(self._skin, self.sides.level[..., 1]) / self._skin.sum()
        near = max(self.strength, 0)
        return np.array([near, near * np.clip(LIGHT_SKIN - level, 0, 1), max(-self.strength, 0)])

    def table_places(self) -> np.ndarray:
        """(G, G, 2): each cell's column and row in the tables."""
        x, y = standard_axes(self.sides.warp_field.scene, self.sides.warp_field.grid)
        places = np.empty((len(y), len(x), 2), np.float32)
        places[..., 0] = np.interp(np.abs(x), TABLE_COLUMNS, np.arange(len(TABLE_COLUMNS)))
        places[..., 1] = np.interp(y, TABLE_ROWS, np.arange(len(TABLE_ROWS)))[:, None]
        return places

    def log_gain(self) -> np.ndarray:
        """(G, G, 3). It leaves the face as bright as it was."""
        if not self.strength:
            return np.zeros_like(self.sides.level)
        coefficients, tables = _stored()
        table = tables @ self.table_weights().astype(np.float32)
        gain = cv2.remap(table, self.table_places(), None, cv2.INTER_LINEAR)
        near = max(self.strength, 0)
        gain += cv2.transform(self.local_terms(), near * coefficients[None, :-1])
        face = (1 - self.sides.warp_field.behind) * (1 - self.sides.warp_field.neck) + 1e-9
        gain = (gain - np.vdot(face, gain) / face.sum())[..., None]
        if near:
            gain = gain + near * coefficients[-1] * self.highlights()
        return self.evening + gain * self.front[..., None]


@cache
def _stored() -> tuple[np.ndarray, np.ndarray]:
    with np.load(TABLE) as stored:
        return stored["coefficients"].astype(np.float32), stored["tables"].astype(np.float32)
