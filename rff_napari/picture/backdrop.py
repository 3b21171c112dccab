"""Keeping the backdrop off the face, where the mesh overshoots the head's outline."""

from __future__ import annotations

import math

import cv2
import numpy as np

from ..core.compiling import fast_kernel
from ..render.fields import ramp
from ..render.warp import CAMERA_VIEW, Scene
from .outline import trace_outline

MARGIN = 1.5  # mm inside the outline, where no backdrop is mixed into a pixel any more
UNDERSIDE = 2.5  # mm more under the chin, where the outline bends too sharply to be followed
GROWTH = 3.0  # mm by which the head may reach beyond the mesh
# In mm, where on the head the outline is the face's own, or the near ear's.
CHIN, FAR_HALF, HAIRLINE, BEFORE_THE_SKULL = (-45, -30), (0, 15), (-85, -70), (90, 70)
NEAR_HALF, EAR_MIDDLE, EAR_REACH = (-20, -35), -10, (55, 45)
PLAIN_EDGE = (0, 0.4)  # contrast
INSET_REACH = 5  # pixels of `CAMERA_VIEW`; more than any margin that is kept from the outline


class Silhouette:
    """Where the head ends in the photo, on the side that it is turned to and at the near ear."""

    def __init__(self, scene: Scene, top: float = -np.inf) -> None:
        self._scene, self._inset = scene, None
        if not scene.turned:
            return
        outline = trace_outline(scene, top)
        x, y, z = scene.mesh.vertices[outline.vertices].T
        # Elsewhere the edge that was found is likely the hairline, or a collar.
        far = x * scene.far_side
        leading = np.maximum(ramp(far, *CHIN) * ramp(y, *HAIRLINE), ramp(far, *FAR_HALF))
        ear = ramp(far, *NEAR_HALF) * ramp(np.abs(y - EAR_MIDDLE), *EAR_REACH)
        leading = np.maximum(leading * ramp(z, *BEFORE_THE_SKULL), ear)
        self._sureness = scene.turned * leading * ramp(outline.contrast, *PLAIN_EDGE)
        self._normals = outline.normals
        downward = np.maximum(outline.normals @ scene.pose.rotation[:2, 1], 0)
        shifts = self._sureness * (np.minimum(outline.gaps, GROWTH) - UNDERSIDE * downward**2)
        self._points = outline.points + self._normals * shifts[:, None]
        corners = self._points / CAMERA_VIEW.mm_per_pixel + (CAMERA_VIEW.size - 1) / 2
        pixels = np.empty(scene.camera.depth.shape, np.float32)
        _signed_distance(corners, pixels, np.zeros(pixels.shape, np.bool_))
        self._inset = pixels * np.float32(CAMERA_VIEW.mm_per_pixel)

    def inset_at(self, posed: np.ndarray) -> np.ndarray:
        """The mm inside the outline, up to `INSET_REACH`, at (H, W, 2) places in `CAMERA_VIEW`."""
        if self._inset is None:
            return np.full(posed.shape[:2], 100, np.float32)
        return cv2.remap(self._inset, posed, None, cv2.INTER_LINEAR)

    def keep_inside(self, face: np.ndarray, posed: np.ndarray, source: np.ndarray) -> np.ndarray:
        """A warp's guard: what falls beyond the outline is read from just inside it."""
        if self._inset is None:
            return np.zeros_like(face)
        outline = self._points, self._normals, self._sureness
        steps = CAMERA_VIEW.mm_per_pixel, float(self._scene.pose.scale)
        moved, nearest = np.zeros_like(face), np.full(self._inset.shape, -1, np.int16)
        _pull_in((face, posed, source), self._inset, outline, steps, moved, nearest)
        return moved


@fast_kernel
def _signed_distance(corners: np.ndarray, out: np.ndarray, crossed: np.ndarray) -> None:
    """Each pixel's distance to a polygon, positive inside and clipped to `INSET_REACH`.

    A distance transform of the filled polygon would move in whole pixels as the head turns, and the
    fill's edge would jump with it. `crossed` is scratch space of the same shape, all False.
    """
    size = len(out)
    for row in range(size):
        for column in range(size):
            out[row, column] = INSET_REACH**2
    for i in range(len(corners)):
        x, y = corners[i - 1, 0], corners[i - 1, 1]
        dx, dy = corners[i, 0] - x, corners[i, 1] - y
        left, top = math.ceil(min(x, corners[i, 0])), math.ceil(min(y, corners[i, 1]))
        right, bottom = math.ceil(max(x, corners[i, 0])), math.ceil(max(y, corners[i, 1]))
        for row in range(max(top - INSET_REACH, 0), min(bottom + INSET_REACH, size)):
            if top <= row < bottom:
                column = max(math.ceil(x + dx * (row - y) / dy), 0)
                if column < size:
                    crossed[row, column] = not crossed[row, column]
            for column in range(max(left - INSET_REACH, 0), min(right + INSET_REACH, size)):
                u, v = column - x, row - y
                along = min(max((u * dx + v * dy) / (dx * dx + dy * dy + 1e-9), 0.0), 1.0)
                u, v = u - along * dx, v - along * dy
                out[row, column] = min(out[row, column], u * u + v * v)
    for row in range(size):
        sign = -1.0
        for column in range(size):
            if crossed[row, column]:  # the even-odd rule
                sign = -sign
            out[row, column] = sign * math.sqrt(out[row, column])


@fast_kernel
def _pull_in(
    warp: tuple[np.ndarray, np.ndarray, np.ndarray],
    inset: np.ndarray,
    outline: tuple[np.ndarray, np.ndarray, np.ndarray],
    steps: tuple[float, float],
    moved: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """Move each place along the normal of the outline's nearest point, and mark it as `moved`."""
    (face, posed, source), (points, normals, sureness), (mm_per_cell, scale) = warp, outline, steps
    last = len(inset) - 1
    for row in range(face.shape[0]):
        for column in range(face.shape[1]):
            u, v = posed[row, column, 0], posed[row, column, 1]
            if not (face[row, column] and 0 <= u < last and 0 <= v < last):
                continue
            cell = np.uint32(v + 0.5), np.uint32(u + 0.5)
            if inset[cell] > MARGIN + 1.5:
                continue
            u, v, least = (u - last / 2) * mm_per_cell, (v - last / 2) * mm_per_cell, 1e9
            for i in range(len(points) if nearest[cell] < 0 else 0):
                across, down = u - points[i, 0], v - points[i, 1]
                square = across * across + down * down
                if square < least:
                    least, nearest[cell] = square, i
            j = nearest[cell]
            out = (u - points[j, 0]) * normals[j, 0] + (v - points[j, 1]) * normals[j, 1] + MARGIN
            if out * sureness[j] > 0:
                moved[row, column] = True
                for k in range(2):
                    source[row, column, k] -= scale * out * sureness[j] * normals[j, k]
