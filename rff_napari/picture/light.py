"""Estimating the light from the photo, and relighting the face as if it faced the camera.

A head that turns under a lamp gets a bright and a dark side. Mirrored as they are, they would leave
a dark stripe down the middle. Light that turned with the head, as between synchronized cameras, is
alike on both sides and is left alone.

First both sides are brought to their mean. Then a log gain, linear in the lamp's strength, restores
the shading of a frontal face. It is a sum of local terms (normals, the difference between the
sides) and of three coarse tables over a standard face. `light.npz` holds their
coefficients, and `python -m training.calibrate light` fits them on the Face Research Lab London Set
(DeBruine and Jones, 2017; CC BY 4.0) and Pointing'04 (Gourier, Hall and Crowley, 2004).
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import cv2
import numpy as np

from ..graphics.canvas import Canvas
from ..graphics.fields import blur, image_gradients, ramp
from ..graphics.scene import CHIN_LANDMARK, Scene
from .regions import CELL_SIZE
from .symmetry import MirrorPairs

COEFFICIENTS_FILE = Path(__file__).with_name("light.npz")
RELIGHT_YAW = (4.0, 12.0)  # degrees over which relighting fades in
GAIN_DEPTH = (90.0, 55.0)  # mm; the gain is 0 at the first, and full at the second
GAIN_BELOW_CHIN = (55.0, 25.0)  # mm; the same toward the collar

# The robust fit of brightness against the normal's x.
MIN_PAIR_WEIGHT = 0.05
SLOPE_ITERATIONS = 4
SLOPE_OUTLIER = 0.25  # log brightness by which a pair must miss the slope to lose half its weight
SLOPE_RIDGE = 0.3  # draws the slope toward 0 if there are few pairs
NOTICEABLE_SLOPE = (0.08, 0.2)  # a smaller one is the face's own, or comes from the mesh's errors

LIGHT_SKIN_LOG_BRIGHTNESS = 4.95  # darker skin has a table of its own

# The standard face, on which the tables lie. Its features are the brows, the outer eye corners,
# the base of the nose, the two inner lips and the chin.
FEATURE_LANDMARKS = ([19, 24], [36, 45], [33], [62], [66], [8])
STANDARD_FEATURE_Y = (-55.0, -37.0, 8.0, 29.0, 30.0, 72.0)  # mm
STANDARD_EYE_CORNER_X = 45.0  # mm from the midline
TABLE_COLUMN_X = np.array([0, 3, 7, 12, 18, 25, 33, 42, 52, 63, 78.0])  # mm from the midline
TABLE_ROW_Y = np.r_[-100, -75, -64:81:6, 92, 110.0]  # mm


def standard_face_axes(scene: Scene, grid: Canvas) -> tuple[np.ndarray, np.ndarray]:
    """Return the x of each of the grid's columns and the y of each row on the standard face, in mm.

    x is scaled to match the outer eye corners, and y is warped piecewise to match the features.
    """
    x, y = grid.axes()
    landmarks = scene.landmarks
    feature_y = np.maximum.accumulate(
        [landmarks[indices, 1].sum() / len(indices) for indices in FEATURE_LANDMARKS]
    )
    strictly_increasing = feature_y + 0.01 * np.arange(len(feature_y))
    y_shifts = np.interp(y, strictly_increasing, STANDARD_FEATURE_Y - feature_y)
    eye_span = max(landmarks[45, 0] - landmarks[36, 0], 1)
    return x * 2 * STANDARD_EYE_CORNER_X / eye_span, y + y_shifts


@dataclass(frozen=True, eq=False)
class Light:
    """The light on a face, estimated from its mirror `pairs`."""

    pairs: MirrorPairs

    @cached_property
    def _normals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (G, G) components of the unit normal: outward, downward and forward."""
        depth = blur(np.minimum(self.pairs.warp_field.depth, GAIN_DEPTH[0]), 1.2)
        dx, dy = image_gradients(depth, CELL_SIZE)
        forward = 1 / np.sqrt(1 + dx**2 + dy**2)
        return np.abs(dx) * forward, dy * forward, forward

    @cached_property
    def _skin_weights(self) -> np.ndarray:
        """The (G, G) inlier weights of the face's pairs, without the neck's."""
        return self.pairs.inlier_weights * (1 - self.pairs.warp_field.neck_mask) + 1e-9

    @cached_property
    def slope(self) -> float:
        """The slope of log brightness against the normal's x; positive if the near side is bright.

        It is fitted to the pairs by iteratively reweighted least squares with Cauchy weights.
        """
        used = (self._skin_weights > MIN_PAIR_WEIGHT) & (self.pairs.far_mask > 0)
        weights = self._skin_weights[used]
        brightness_change = -self.pairs.log_difference[..., 1][used]
        normal_change = 2 * self._normals[0][used]
        slope = 0.0
        for _ in range(SLOPE_ITERATIONS):
            residuals = brightness_change - slope * normal_change
            weighted = weights * normal_change / (1 + np.square(residuals / SLOPE_OUTLIER))
            slope = float(weighted @ brightness_change / (weighted @ normal_change + SLOPE_RIDGE))
        return slope

    @cached_property
    def strength(self) -> float:
        """The part of the `slope` that the turn can have caused, which is at most sin(yaw)."""
        yaw = abs(self.pairs.warp_field.scene.pose.yaw)
        limit = math.sin(math.radians(yaw)) + 1e-9
        fade_in = ramp(yaw, *RELIGHT_YAW) * ramp(abs(self.slope), *NOTICEABLE_SLOPE)
        return float(fade_in * limit * math.tanh(self.slope / limit))

    @cached_property
    def balancing_log_gain(self) -> np.ndarray:
        """The (G, G, 3) log gain that brings the two sides toward their mean."""
        fraction = self.strength / self.slope if self.slope else 0.0
        return self.pairs.light_difference * (-fraction / 2)

    @cached_property
    def gain_mask(self) -> np.ndarray:
        """A (G, G) mask that is 1 on the face, and 0 from the ears and the collar on."""
        warp_field = self.pairs.warp_field
        _, y = warp_field.grid.axes()
        below_chin = y - float(warp_field.scene.landmarks[CHIN_LANDMARK, 1])
        above_collar = ramp(below_chin, *GAIN_BELOW_CHIN)[:, None]
        return blur(ramp(warp_field.depth, *GAIN_DEPTH) * above_collar, 1)

    def local_terms(self) -> np.ndarray:
        """Return (G, G, 4): the normal's components, and the far side's light minus the near's."""
        far_minus_near = self.pairs.light_difference[..., 1] * (2 * self.pairs.far_mask - 1)
        return cv2.merge([*self._normals, far_minus_near])

    def table_weights(self) -> np.ndarray:
        """Return the weights of the three tables.

        They are for a lamp on the near side, the same on dark skin, and a lamp on the far side.
        """
        skin = self._skin_weights
        log_brightness = np.vdot(skin, self.pairs.log_colours[..., 1]) / skin.sum()
        darkness = np.clip(LIGHT_SKIN_LOG_BRIGHTNESS - log_brightness, 0, 1)
        near_lamp = max(self.strength, 0)
        far_lamp = max(-self.strength, 0)
        return np.array([near_lamp, near_lamp * darkness, far_lamp])

    def table_coordinates(self) -> np.ndarray:
        """Return each cell's fractional column and row in the tables, as (G, G, 2)."""
        x, y = standard_face_axes(self.pairs.warp_field.scene, self.pairs.warp_field.grid)
        coordinates = np.empty((len(y), len(x), 2), np.float32)
        coordinates[..., 0] = np.interp(np.abs(x), TABLE_COLUMN_X, np.arange(len(TABLE_COLUMN_X)))
        coordinates[..., 1] = np.interp(y, TABLE_ROW_Y, np.arange(len(TABLE_ROW_Y)))[:, None]
        return coordinates

    def log_gain(self) -> np.ndarray:
        """Return the (G, G, 3) log gain that makes the light frontal.

        Its shading has a mean of 0 over the face, which so stays as bright as it was.
        """
        if not self.strength:
            return np.zeros_like(self.pairs.log_colours)
        coefficients, tables = _load_coefficients()
        table = tables @ self.table_weights().astype(np.float32)
        gain = cv2.remap(table, self.table_coordinates(), None, cv2.INTER_LINEAR)
        near_lamp = max(self.strength, 0)
        gain += cv2.transform(self.local_terms(), near_lamp * coefficients[None])
        warp_field = self.pairs.warp_field
        face = (1 - warp_field.periphery_mask) * (1 - warp_field.neck_mask) + 1e-9
        gain = (gain - np.vdot(face, gain) / face.sum())[..., None]
        return self.balancing_log_gain + gain * self.gain_mask[..., None]


@cache
def _load_coefficients() -> tuple[np.ndarray, np.ndarray]:
    """Return the (4,) coefficients of the local terms, and the (m, n, 3) tables."""
    with np.load(COEFFICIENTS_FILE) as stored:
        return stored["coefficients"].astype(np.float32), stored["tables"].astype(np.float32)
