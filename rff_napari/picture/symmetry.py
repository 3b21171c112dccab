"""Comparing each point of the face with its mirror point, to tell light from detail."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..render.fields import NEIGHBOURS, blur, masked_blur, ramp, spread
from .eyes import EYE_MARGIN, EYES
from .regions import CELL
from .warp_field import WarpField

BLACK = 8.0  # added before taking logarithms, so that noise in the dark stays small
COMPARABLE = (0.08, 0.3)  # the far point's confidence from which a pair is compared
OUTLIER = 0.35  # log colour by which a pair must be unusual to lose half its weight
TINT = 0.25  # likewise, for the difference between its channels
LIGHT_WIDTH = 3.5  # mm; finer differences between the sides are detail, and not light
UNLIKE = (0.08, 0.25)  # log colour by which details differ


def differs(difference: np.ndarray) -> np.ndarray:
    """(G, G) from 0 to 1: whether (G, G, 3) log colours differ at a cell or its neighbours."""
    mean = cv2.transform(np.abs(difference), np.full((1, 3), 1 / 3))
    return blur(cv2.dilate(ramp(mean, *UNLIKE), NEIGHBOURS), 0.8)


@dataclass(frozen=True, eq=False)
class MirrorPairs:
    """Fields on the `warp_field`'s grid. The far side is the one that is turned from the camera."""

    warp_field: WarpField

    @cached_property
    def far(self) -> np.ndarray:
        """(G,) 1 in the far side's columns."""
        return (self.warp_field.grid.axes()[0] * self.warp_field.scene.far_side > 0).astype(
            np.float32
        )

    def of_pairs(self, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, the values of its pair's far point and near point."""
        half = len(field) // 2
        left, right = field[:, :half], field[:, half:]
        pair = cv2.hconcat([left, cv2.flip(left, 1)]), cv2.hconcat([cv2.flip(right, 1), right])
        return (pair[1], pair[0]) if self.warp_field.scene.far_side > 0 else pair

    @cached_property
    def seen(self) -> np.ndarray:
        """The far point's confidence; somewhat more where the near point is seen no better."""
        far, near = self.of_pairs(self.warp_field.confidence)
        # Neck and ears are fitted less well than the face, and a turn makes that show.
        loose = self.of_pairs(np.maximum(self.warp_field.neck, self.warp_field.behind))[0]
        return (
            2 * far / (1 + near) * (1 - min(abs(self.warp_field.scene.pose.yaw) / 50, 0.8) * loose)
        )

    @cached_property
    def level(self) -> np.ndarray:
        """(G, G, 3): each cell's own log colour."""
        return cv2.log(self.warp_field.colours + BLACK)

    @cached_property
    def difference(self) -> np.ndarray:
        """(G, G, 3): each cell's log colour less that of its mirror point."""
        return self.level - cv2.flip(self.level, 1)

    @cached_property
    def eyes(self) -> np.ndarray:
        """1 on both eyes."""
        return self.of_pairs(
            self.warp_field.region(EYES[self.warp_field.scene.far_side], EYE_MARGIN)
        )[0]

    @cached_property
    def compared(self) -> np.ndarray:
        """From 0 to 1: both points show the face. The eyes count little, since gaze differs."""
        shown = (1 - self.warp_field.behind) * ramp(self.warp_field.inset, 0, CELL)
        both = np.minimum(shown, cv2.flip(shown, 1))
        return both * ramp(self.seen, *COMPARABLE) * (1 - 0.9 * self.eyes)

    @cached_property
    def weights(self) -> np.ndarray:
        """From 0 to 1: the points are `compared`, and differ only as light can make them."""
        red, green, blue = cv2.split(self.difference)
        tint = np.maximum(np.abs(red - green), np.abs(blue - green))
        weights = self.compared / (1 + np.square(np.square(tint / TINT)))
        usual = masked_blur(green, weights, 3 * LIGHT_WIDTH / CELL)
        return weights / (1 + np.square(np.square((green - usual) / OUTLIER)))

    @cached_property
    def light(self) -> np.ndarray:
        """(G, G, 3): the smooth part of the `difference`, continued over the whole grid."""
        smooth = masked_blur(self.difference, self.weights, LIGHT_WIDTH / CELL)
        return spread(smooth, self.weights, fade=0.05)

    @cached_property
    def unlike(self) -> np.ndarray:
        """From 0 to 1: the two points show different things, whatever the light."""
        return differs(self.difference - self.light)
