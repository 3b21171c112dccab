"""Comparing each point of the face with its mirror point, to tell light from detail.

The difference of log colour within a pair has a smooth part, which is taken to be the light's, and
a remainder, which is detail that only one side has, such as a mole or a hand.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..graphics.fields import KERNEL_3X3, LOG_OFFSET, blur, masked_blur, push_pull_fill, ramp
from .eyes import EYE_MASK_MARGIN
from .regions import CELL_SIZE, EYE_LANDMARKS
from .warp_field import WarpField

COMPARABLE_CONFIDENCE = (0.08, 0.3)  # of the far point, from which a pair is compared
EYE_DISCOUNT = 0.9  # the fraction of their weight that the eyes lose
BRIGHTNESS_OUTLIER = 0.35  # log colour by which a pair must be unusual to lose half its weight
TINT_OUTLIER = 0.25  # the same for the difference between a pair's channels
LIGHT_SIGMA = 3.5  # mm; finer differences between the sides are detail, and not light
LIGHT_FADE = 0.05  # lost by the extrapolated light each time its distance doubles
MISMATCH_DIFFERENCE = (0.08, 0.25)  # log colour from which two points do not match


def mismatch_mask(log_difference: np.ndarray) -> np.ndarray:
    """Return a (G, G) mask of the cells at or next to a large (G, G, 3) `log_difference`."""
    mean = cv2.transform(np.abs(log_difference), np.full((1, 3), 1 / 3))
    return blur(cv2.dilate(ramp(mean, *MISMATCH_DIFFERENCE), KERNEL_3X3), 0.8)


@dataclass(frozen=True, eq=False)
class MirrorPairs:
    """Each cell of a warp field, compared with its mirror cell across the face's midline.

    Fields are float32 on the warp field's grid, and (G, G) unless they say otherwise.
    """

    warp_field: WarpField

    @cached_property
    def far_mask(self) -> np.ndarray:
        """A (G,) mask of the columns on the side that is turned away from the camera."""
        x, _ = self.warp_field.grid.axes()
        return (x * self.warp_field.scene.far_side > 0).astype(np.float32)

    def far_and_near(self, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two symmetric fields: the far half of `field` on both sides, and the near half."""
        half = len(field) // 2
        left = field[:, :half]
        right = field[:, half:]
        from_left = cv2.hconcat([left, cv2.flip(left, 1)])
        from_right = cv2.hconcat([cv2.flip(right, 1), right])
        if self.warp_field.scene.far_side > 0:
            return from_right, from_left
        return from_left, from_right

    @cached_property
    def far_confidence(self) -> np.ndarray:
        """The confidence of each pair's far point, raised where the near point's is low too."""
        far, near = self.far_and_near(self.warp_field.confidence)
        return 2 * far / (1 + near)

    @cached_property
    def log_colours(self) -> np.ndarray:
        """Each cell's own log colour, (G, G, 3)."""
        return cv2.log(self.warp_field.colours + LOG_OFFSET)

    @cached_property
    def log_difference(self) -> np.ndarray:
        """Each cell's log colour minus that of its mirror cell, (G, G, 3)."""
        return self.log_colours - cv2.flip(self.log_colours, 1)

    @cached_property
    def eye_mask(self) -> np.ndarray:
        """A mask of the far eye and of its mirror image."""
        far_eye = EYE_LANDMARKS[self.warp_field.scene.far_side]
        mask, _ = self.far_and_near(self.warp_field.ellipse_mask(far_eye, EYE_MASK_MARGIN))
        return mask

    @cached_property
    def comparable(self) -> np.ndarray:
        """A mask of the pairs whose points both show the face or neck, and were seen well enough.

        The eyes count little, since a mirrored eye looks the other way.
        """
        in_photo = ramp(self.warp_field.border_distance, 0, CELL_SIZE)
        shows_face = (1 - self.warp_field.periphery_mask) * in_photo
        both = np.minimum(shows_face, cv2.flip(shows_face, 1))
        well_seen = ramp(self.far_confidence, *COMPARABLE_CONFIDENCE)
        return both * well_seen * (1 - EYE_DISCOUNT * self.eye_mask)

    @cached_property
    def inlier_weights(self) -> np.ndarray:
        """Robust weights: 1 for a `comparable` pair that differs only as light can make it."""
        red, green, blue = cv2.split(self.log_difference)
        tint = np.maximum(np.abs(red - green), np.abs(blue - green))
        weights = self.comparable / (1 + np.square(np.square(tint / TINT_OUTLIER)))
        local_mean = masked_blur(green, weights, 3 * LIGHT_SIGMA / CELL_SIZE)
        return weights / (1 + np.square(np.square((green - local_mean) / BRIGHTNESS_OUTLIER)))

    @cached_property
    def light_difference(self) -> np.ndarray:
        """The smooth part of `log_difference`, extrapolated over the whole grid, (G, G, 3)."""
        smooth = masked_blur(self.log_difference, self.inlier_weights, LIGHT_SIGMA / CELL_SIZE)
        return push_pull_fill(smooth, self.inlier_weights, fade=LIGHT_FADE)

    @cached_property
    def detail_mismatch(self) -> np.ndarray:
        """A mask of the pairs whose points show different things, whatever the light."""
        return mismatch_mask(self.log_difference - self.light_difference)
