"""The photo as one sheet, draped over the head: a warp that does not fold.

Where the camera saw the face well, the sheet lies on the mesh. Where the mesh falls away from the
camera or is hidden, the sheet lifts off, so that it is stretched by no more than a set amount. This
holds along the direction of the turn, be that yaw or pitch. Zhu et al. (CVPR 2015) likewise warp
the face and its surroundings together.
"""

from __future__ import annotations

import math
from functools import cached_property

import cv2
import numpy as np

from ..core.compiling import fast_kernel
from ..render.fields import NEIGHBOURS, blur, mix, ramp, slopes
from .regions import CELL, Regions
from .silhouette import head_chance, into_the_head
from .surroundings import depth_step

STEEPEST = 1.2  # the slope of depth down to which the sheet follows the face away from the camera
LEAST_DENSITY = (0.1, 0.8)  # bounds on the photo mm for a frontal mm that this slope gives
SMOOTHING = 3.0  # mm, where the sheet is off the face
BACK_OF_HEAD_SHOWS = (16.0, 30.0)  # degrees of turn over which the skull's back is passed over
FAR_SIDE_HIDDEN = (20.0, 38.0)  # degrees of yaw
FAR_RIM = (40.0, 57.0)  # mm from the midline
RIM_SMOOTHING = 25.0  # mm of height
HAIR_DEPTH = 50.0  # mm that hair may reach behind the neck, at a turn of 90°
HAIR_WIDTH = 20.0  # mm beside the outline into which that is foreshortened
PROTRUSION = 22.0  # mm of depth by which glasses or a fringe may lie before the far outline
FRAME_WIDTH = 7.0  # mm of border left out at a wide turn, which would bend a dark frame there


class WarpField(Regions):
    """Where each cell of the grid is read in the photo, and how well the camera saw it."""

    @cached_property
    def far_side_hidden(self) -> float:
        """From 0 to 1 as the far side of the head goes out of sight."""
        return float(ramp(abs(self.scene.pose.yaw), *FAR_SIDE_HIDDEN))

    @cached_property
    def _along_photo(self) -> np.ndarray:
        """The mm along the turn at which each cell's point lies in the photo."""
        return (
            math.cos(self.scene.angle) * self.along_turn - math.sin(self.scene.angle) * self.depth
        )

    @cached_property
    def lag(self) -> np.ndarray:
        """The mm in the photo from each cell's point to what the sheet shows in its place."""
        cosine, sine = math.cos(self.scene.angle), math.sin(self.scene.angle)
        low, high = LEAST_DENSITY
        on_face = min(max(cosine - STEEPEST * sine, low), high)
        # What the face hides is not stretched over the gap, which would draw out ears and collars.
        least = on_face + (high * cosine - on_face) * self.neck
        least += (1 - least) * self.behind * (self.along_turn > 0)
        lag, (dx, dy) = np.zeros_like(least), self.scene.turn
        fields = [self._along_photo, least, lag]
        if abs(dy) > abs(dx):
            fields, dx, dy = [field.T for field in fields], dy, dx
        fields = [field[:, :: 1 if dx > 0 else -1] for field in fields]
        places, least, swept = map(np.ascontiguousarray, fields)
        _sweep(places, least * np.float32(CELL / abs(dx)), dy / abs(dx), swept)
        fields[2][:] = swept
        return lag

    @cached_property
    def _jaw(self) -> np.ndarray:
        """1 along the jaw's line, where the underside of the chin is squeezed."""
        neck = blur(self.neck, 1.2)
        return 4 * neck * (1 - neck)

    @cached_property
    def _far_rim(self) -> np.ndarray:
        return ramp(self.grid.axes()[0] * self.scene.turn[0], *FAR_RIM) * (1 - self.far_side_hidden)

    @cached_property
    def _loose(self) -> np.ndarray:
        return np.maximum(np.maximum(self.behind, self._jaw), ramp(blur(self.lag, 1.2), 0.2, 2))

    @cached_property
    def _draped(self) -> np.ndarray:
        x, y = self.grid.axes()
        depth = self.depth - self.lag / (math.sin(self.scene.angle) + 1e-6)
        # Were the far rim stretched more at the jaw than at the cheekbone, it would bulge there.
        upright = cv2.GaussianBlur(depth, (1, 0), 1, sigmaY=RIM_SMOOTHING / CELL)
        depth += self._far_rim * (upright - depth)
        places = blur(self.scene.project(x, y[:, None], depth), 0.5)
        return mix(places, blur(places, SMOOTHING / CELL), self._loose)

    @cached_property
    def _head_chance(self) -> np.ndarray:
        return head_chance(self.scene, self._draped)

    @cached_property
    def places(self) -> np.ndarray:
        """(G, G, 2): where the head's cells are read, in mm in the photo's plane."""
        if not self.far_side_hidden:
            return self._draped
        share = min(2 * self.far_side_hidden, 1) * (1 - self.behind * (self.along_turn > 0))
        # The corner between chin and neck is rounded off in the chance, so it is always avoided.
        return into_the_head(self.scene, self._head_chance, self._draped, share, 1.5 * self._jaw)

    @cached_property
    def mouth(self) -> np.ndarray:
        """1 between the lips. The mesh has a cliff there, which would tear the teeth."""
        return self.region(slice(60, 68), 4)

    @cached_property
    def lifted(self) -> np.ndarray:
        """From 0 where the depth map alone decides a pixel's place to 1 where `places` does."""
        lifted = np.minimum(
            np.maximum(self._loose, self.neck) + self._jaw + self.mouth + self._far_rim, 1
        )
        if self.places is self._draped:
            return lifted
        return np.maximum(
            lifted, ramp(cv2.magnitude(*cv2.split(self.places - self._draped)), 0, 0.5)
        )

    @cached_property
    def step(self) -> np.ndarray:
        """The mm of depth from the head's rim to where the surroundings clear the photo's head."""
        return depth_step(self.scene, self.grid, self.around, self.head)

    @cached_property
    def outer_places(self) -> np.ndarray:
        """(G, G, 2): where the surroundings are read. The back of the head is passed over."""
        shows = ramp(math.degrees(self.scene.angle), *BACK_OF_HEAD_SHOWS)
        if not shows:
            return self._draped
        y = self.grid.axes()[1][:, None]
        above_shoulders = ramp(y, 90, 50)
        # Hair at the back of the head would stand out from the near side like a wing.
        hair = ramp(-self.along_turn, 20, 60) * (1 - np.exp(self.outside.clip(0) / -HAIR_WIDTH))
        hair *= HAIR_DEPTH * math.sin(self.scene.angle) ** 2 * above_shoulders * ramp(y, -80, -40)
        protruding = (
            PROTRUSION * self.far_side_hidden * above_shoulders * ramp(self.along_turn, 0, 40)
        )
        depth = float(shows) * (self.step.clip(0) + hair - protruding)
        return self._draped + cv2.merge(
            [depth * k for k in self.scene.pose.rotation[:2, 2].tolist()]
        )

    @cached_property
    def _chance(self) -> np.ndarray:
        return self.scene.in_camera_view(self._head_chance, self.places)[..., 0]

    @cached_property
    def shows_head(self) -> np.ndarray:
        """From 0 to 1. On the parts of the mesh that are hidden, the sheet shows surroundings."""
        return ramp(self._chance, 0.3, 0.7) * blur(self.head, 0.7)

    @cached_property
    def confidence(self) -> np.ndarray:
        """From 0 to 1: photo mm for a frontal mm, and less where hidden or near the outline."""
        across, down = slopes(self._along_photo, CELL)
        density = (across * self.scene.turn[0] + down * self.scene.turn[1]).clip(0, 1)
        seen = (
            density
            * ramp(self.lag, 5, 0)
            * ramp(self._chance, 0.6, 0.75 + 0.23 * self.far_side_hidden)
        )
        # An edge that hides a part, such as the nose's, may lie further on than the mesh's.
        return blur(seen + 0.4 * self.far_side_hidden * (cv2.erode(seen, NEIGHBOURS) - seen), 1)

    def _shown(self, head: np.ndarray) -> np.ndarray:
        if self.outer_places is self.places:
            return self.places
        return mix(self.outer_places, self.places, head)

    @cached_property
    def colours(self) -> np.ndarray:
        """(G, G, 3) float32."""
        return self.scene.read(self._shown(self.head), CELL).astype(np.float32)

    @cached_property
    def inset(self) -> np.ndarray:
        """The mm by which each cell is read inside the photo's border."""
        pose, photo = self.scene.pose, self.scene.photo
        half = (np.array([photo.width, photo.height]) - 1) / 2
        (x, y), (width, height) = (
            np.array([half - pose.translation[:2], half]) / pose.scale
        ).tolist()
        # The head's rim goes by its own place, even if what adjoins it lies far outside the photo.
        across, down = cv2.split(self._shown(cv2.dilate(self.head, NEIGHBOURS)))
        frame = FRAME_WIDTH * self.far_side_hidden * (1 - cv2.dilate(self.head, NEIGHBOURS))
        return np.minimum(width - abs(across - x), height - abs(down - y)) - frame


@fast_kernel
def _sweep(places: np.ndarray, least: np.ndarray, slope: float, lag: np.ndarray) -> None:
    """The least `lag` by which `places + lag` grows by `least` a column, on lines of a `slope`."""
    rows, columns = places.shape
    for column in range(1, columns):
        for row in range(rows):
            before = row - slope
            if 0 <= before <= rows - 1:
                i = min(int(before), rows - 2)
                upper = places[i, column - 1] + lag[i, column - 1]
                lower = places[i + 1, column - 1] + lag[i + 1, column - 1]
                wanted = upper + (before - i) * (lower - upper) + least[row, column]
                lag[row, column] = max(wanted - places[row, column], 0.0)
            else:
                lag[row, column] = lag[row, column - 1]
