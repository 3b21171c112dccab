"""The far side's hair and ear in a clip, from the frame that faces the camera most.

Mirrored, a fringe would change sides as the head turns, and an ear would come and go. That frame,
the donor, is painted once, like a photo. Eyes, brows, cheeks and mouth are never taken from it.
"""

from __future__ import annotations

import cv2
import numpy as np

from ..core.landmark_indices import BROWS, LEFT_JAW_END
from ..render.depth import Canvas
from ..render.fields import LOG_OFFSET, blur, ramp, resample
from ..render.warp import Scene
from .warp_field import WarpField

# Degrees over which the donor fades in. Before that, the frame's own ear would show through it.
DONOR_YAW = (12.5, 18.0)
ABOVE_BROWS = (4.0, 12.0)  # mm over which it fades in on the forehead
FOREHEAD_X = (0.0, 20.0)  # mm from the midline over which it does so
INSIDE_JAW_END = (16.0, 7.0)  # mm, over which it fades in on the temple
BELOW_EARS_Y = (45.0, 15.0)  # mm; further down is the jaw, which moves
BESIDE_JAW = (-1.0, 3.0)  # mm outside the outline, over which it fades in there
ABOVE_SHOULDERS_Y = (110.0, 85.0)  # mm
BEYOND_HEAD = (40.0, 20.0)  # mm from the head, or from below its widest point; there it fades out
REPLACED_WEIGHT = 0.05  # of the donor, from which a pixel is no longer the frame's own


def donor_strength(scene: Scene) -> float:
    """Return how much a frame's donor counts, from 0 to 1; 0 if it has none.

    If the donor itself is turned into `DONOR_YAW`, the fade ends before that. Otherwise a whole
    shot could stay half faded.
    """
    if scene.donor is None:
        return 0.0
    start, end = DONOR_YAW
    lead = end - start if abs(scene.donor.pose.yaw) > start else 0
    return float(ramp(abs(scene.pose.yaw) + lead, start, end))


def blend_donor(
    image: np.ndarray,
    replaced: np.ndarray,
    donor: np.ndarray,
    warp_field: WarpField,
    canvas: Canvas,
) -> None:
    """Blend the far side of the `donor`'s picture into a frame's `image` and `replaced`, in place.

    Both pictures are (H, W, 3) uint8 on `canvas`. The donor's skin is matched to the frame's.
    """
    grid = warp_field.grid
    weight = resample(_donor_weight(warp_field), grid, canvas)
    on_face = resample((1 - warp_field.periphery_mask) * (1 - warp_field.neck_mask), grid, canvas)
    mask = (on_face > 0.5).view(np.uint8)
    own, theirs = (np.add(cv2.mean(picture, mask), LOG_OFFSET) for picture in (image, donor))
    matched = cv2.transform(donor, np.diag(own / theirs)[:3, :3])
    on_head = resample(warp_field.coverage, grid, canvas)
    matched = cv2.blendLinear(matched, donor, on_head, 1 - on_head)
    image[:] = cv2.blendLinear(matched, image, weight, 1 - weight)
    replaced |= weight > REPLACED_WEIGHT


def _donor_weight(warp_field: WarpField) -> np.ndarray:
    """Return the (G, G) blend weight of the donor."""
    scene = warp_field.scene
    x, y = warp_field.grid.axes()
    outward = x * scene.far_side
    y = y[:, None]
    brows = scene.landmarks[BROWS]
    brow_y = np.interp(x, *brows[brows[:, 0].argsort(), :2].T)
    forehead = ramp(brow_y - y, *ABOVE_BROWS)
    temple = ramp(float(scene.landmarks[LEFT_JAW_END, 0]) - outward, *INSIDE_JAW_END)
    zone = np.maximum(forehead, temple * ramp(y, *BELOW_EARS_Y))
    zone = np.maximum(zone, ramp(warp_field.outline_distance, *BESIDE_JAW))
    zone *= ramp(outward, *FOREHEAD_X) * ramp(y, *ABOVE_SHOULDERS_Y)
    zone *= ramp(np.minimum.accumulate(warp_field.outline_distance, axis=0), *BEYOND_HEAD)
    return donor_strength(scene) * blur(zone.astype(np.float32), 1)
