"""The far side's hair and ear in a clip, from a nearby frame that faces the camera more.

Mirrored, a fringe would change sides as the head turns, and an ear would come and go. That frame,
the donor, is painted once, like a photo. Eyes, brows, cheeks and mouth are never taken from it.
"""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from ..core.landmark_indices import BROWS, LEFT_JAW_END
from ..core.settings import Settings
from ..graphics.canvas import Canvas
from ..graphics.fields import LOG_OFFSET, blur, ramp, resample
from ..graphics.scene import Scene
from ..render.depth import depth_map
from .compose import compose
from .warp_field import WarpField

# Degrees over which the donor fades in. Before that, the frame's own ear would show through it.
DONOR_YAW = (12.5, 18.0)
ABOVE_BROWS = (4.0, 12.0)  # mm over which it fades in on the forehead
HAIRLINE = (32.0, 45.0)  # mm above the brows
UNSEEN_CONFIDENCE = (0.6, 0.35)
FOREHEAD_X = (0.0, 20.0)  # mm from the midline over which it does so
INSIDE_JAW_END = (16.0, 7.0)  # mm, over which it fades in on the temple
BELOW_EARS_Y = (45.0, 15.0)  # mm; further down is the jaw, which moves
BESIDE_JAW = (-1.0, 3.0)  # mm outside the outline, over which it fades in there
ABOVE_SHOULDERS_Y = (110.0, 85.0)  # mm
BEYOND_HEAD = (40.0, 20.0)  # mm from the head, or from below its widest point; there it fades out
INSIDE_PHOTO = (0.0, 8.0)  # mm from the border of the donor's photo
TINT_DIFFERENCE = (0.6, 0.3)  # between the channels' log gains, around the head against on the face
MAX_GAIN_RATIO = 1.2  # between those two; more is another piece of backdrop, and not light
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


@dataclass(frozen=True, eq=False)
class DonorPicture:
    """A donor's (H, W, 3) uint8 `image`, and the (G, G) mask of what its photo has shown."""

    image: np.ndarray
    in_photo: np.ndarray


@lru_cache(4)
def _paint_donor(donor: Scene, canvas: Canvas, settings: Settings) -> DonorPicture:
    """Paint a donor with its surroundings. The result is cached, so it must not be changed."""
    warp_field = WarpField.from_scene(donor, canvas)
    image, _ = compose(warp_field, canvas, depth_map(donor.mesh, canvas), settings)
    return DonorPicture(image, ramp(warp_field.border_distance, *INSIDE_PHOTO))


def blend_donor(
    image: np.ndarray,
    replaced: np.ndarray,
    warp_field: WarpField,
    canvas: Canvas,
    settings: Settings,
) -> None:
    """Blend the donor's far side into a frame's (H, W, 3) `image` and `replaced`, in place.

    The donor's face and its surroundings are each matched in colour to the frame's, by the near
    side. If they need very different gains, it shows another scene, and is faded out.
    """
    scene = warp_field.scene
    strength = donor_strength(scene)
    if not (strength and scene.donor):
        return
    donor = _paint_donor(scene.donor, canvas, settings)
    zone = _donor_zone(warp_field) * donor.in_photo

    def gain(region: np.ndarray) -> np.ndarray:
        mask = (resample(region, warp_field.grid, canvas) > 0.5).view(np.uint8)
        own, theirs = (np.add(cv2.mean(p, mask)[:3], LOG_OFFSET) for p in (image, donor.image))
        return own / theirs

    on_face = gain((1 - warp_field.periphery_mask) * (1 - warp_field.neck_mask))
    near_side = cv2.flip(zone, 1) * np.minimum(donor.in_photo, warp_field.border_distance > 0)
    around = gain(near_side * (1 - warp_field.coverage))
    strength *= float(ramp(np.ptp(np.log(around / on_face)), *TINT_DIFFERENCE))
    around = around.clip(on_face / MAX_GAIN_RATIO, on_face * MAX_GAIN_RATIO)
    on_head = resample(warp_field.coverage, warp_field.grid, canvas)
    head, surroundings = (cv2.transform(donor.image, np.diag(g)) for g in (on_face, around))
    matched = cv2.blendLinear(head, surroundings, on_head, 1 - on_head)
    weight = resample(strength * zone, warp_field.grid, canvas)
    image[:] = cv2.blendLinear(matched, image, weight, 1 - weight)
    replaced |= weight > REPLACED_WEIGHT


def _donor_zone(warp_field: WarpField) -> np.ndarray:
    """Return a (G, G) mask of the cells that a donor may fill."""
    scene = warp_field.scene
    x, y = warp_field.grid.axes()
    outward = x * scene.far_side
    y = y[:, None]
    brows = scene.landmarks[BROWS]
    brow_y = np.interp(x, *brows[brows[:, 0].argsort(), :2].T)
    # Where the frame shows the forehead well it stays, since its wrinkles are expression.
    unseen = ramp(warp_field.confidence, *UNSEEN_CONFIDENCE)
    forehead = np.maximum(unseen * ramp(brow_y - y, *ABOVE_BROWS), ramp(brow_y - y, *HAIRLINE))
    temple = ramp(float(scene.landmarks[LEFT_JAW_END, 0]) - outward, *INSIDE_JAW_END)
    zone = np.maximum(forehead, temple * ramp(y, *BELOW_EARS_Y))
    zone = np.maximum(zone, ramp(warp_field.outline_distance, *BESIDE_JAW))
    zone *= ramp(outward, *FOREHEAD_X) * ramp(y, *ABOVE_SHOULDERS_Y)
    zone *= ramp(np.minimum.accumulate(warp_field.outline_distance, axis=0), *BEYOND_HEAD)
    return blur(zone.astype(np.float32), 1)
