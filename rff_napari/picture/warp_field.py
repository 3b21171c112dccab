"""One backward warp for the head and its surroundings, which does not fold.

Where the camera saw the face well, a cell is sampled where its point of the mesh projects into the
photo. Where the mesh slopes away from the camera or is occluded, that would stretch the photo
without bound or fold it. There the positions are shifted along the direction of the turn, be that
yaw or pitch, by the least amount that keeps a minimum sampling density. The *density* is the mm
of the photo for each frontal mm: 1 keeps the scale, 0.5 stretches twofold, and below 0 is a fold.

Zhu et al. (CVPR 2015) likewise warp the face and its surroundings together.
"""

import math
from functools import cached_property

import cv2
import numpy as np

from ..core.compiling import fast_kernel
from ..graphics.fields import KERNEL_3X3, blur, image_gradients, lerp, ramp
from .regions import CELL_SIZE, INNER_LIP_LANDMARKS, Regions
from .silhouette import head_probability_map, shift_into_head
from .surroundings import find_depth_step

FAR_SIDE_HIDDEN_YAW = (20.0, 38.0)  # degrees

# Unfolding and smoothing.
MAX_DEPTH_SLOPE = 1.2  # up to which the warp follows the face as it slopes away from the camera
MIN_DENSITY_RANGE = (0.1, 0.8)  # bounds on the minimum density that this slope gives
OUTLINE_RADIUS = 75.0  # mm from the origin to the chin and to the cheeks' edges
MAX_PERSPECTIVE_STRETCH = 0.125  # the density that perspective may take away there
MIN_PARALLAX = 0.01  # below it, no step of a head is steep enough to matter
SMOOTHING_SIGMA = 3.0  # mm, where the warp does not follow the mesh
SMOOTHED_SHIFT = (0.2, 2)  # mm of unfolding shift from which the warp is smoothed
JAWLINE_SHIFT_WEIGHT = 1.5  # of the mean shift into the head, along the jawline
MOUTH_MARGIN = 4  # mm around the inner lips
OVERRIDING_SHIFT = (0, 0.5)  # mm of mean shift from which the warp overrides the depth map

# The surroundings.
BACK_OF_HEAD_ANGLE = (16.0, 30.0)  # degrees of turn from which the skull's back is skipped
ABOVE_SHOULDERS_Y = (90, 50)  # mm
BACK_HAIR_DEPTH = 50.0  # mm that hair may reach behind the neck, at a turn of 90°
BACK_HAIR_WIDTH = 20.0  # mm beside the outline into which that hair is foreshortened
BACK_HAIR_OFFSET = (20, 60)  # mm toward the near side, where it begins
BACK_HAIR_Y = (-80, -40)  # mm; it begins below the crown
PROTRUSION_DEPTH = 22.0  # mm by which glasses or a fringe may lie in front of the far outline
PROTRUSION_OFFSET = (0, 40)  # mm toward the far side, where they begin

# Confidence.
SHOWS_HEAD_PROBABILITY = (0.3, 0.7)
OCCLUDED_SHIFT = (5, 0)  # mm of unfolding shift; the confidence is 0 at the first
NO_CONFIDENCE_PROBABILITY = 0.6  # of showing the head
FULL_CONFIDENCE_PROBABILITY = 0.75
FULL_CONFIDENCE_INCREASE = 0.23  # added to that as the far side goes out of sight
CONFIDENCE_EROSION = 0.4  # the weight of the eroded confidence once the far side is hidden


class WarpField(Regions):
    """Where each cell of the grid is sampled in the photo, and how well the camera saw it.

    Fields are (G, G) float32, and positions are (G, G, 2) mm in the photo's plane. At a small turn,
    `head_positions` and `surroundings_positions` are one array, which callers test with `is`.
    """

    @cached_property
    def far_side_hidden(self) -> float:
        """A weight that goes from 0 to 1 as the far side of the head turns out of sight."""
        return float(ramp(abs(self.scene.pose.yaw), *FAR_SIDE_HIDDEN_YAW))

    @cached_property
    def _projected_along_turn(self) -> np.ndarray:
        """The coordinate in mm, along the turn, at which each cell's point lies in the photo."""
        angle = self.scene.turn_angle
        return math.cos(angle) * self.along_turn - math.sin(angle) * self.depth

    def _min_density(self) -> np.ndarray:
        """Return the lowest sampling density along the turn that each cell may have."""
        cosine = math.cos(self.scene.turn_angle)
        sine = math.sin(self.scene.turn_angle)
        low, high = MIN_DENSITY_RANGE
        on_face = min(max(cosine - MAX_DEPTH_SLOPE * sine, low), high)
        # What the face occludes is not stretched over the gap, which would draw out ears and
        # collars. So the neck has a density of its own, and the far periphery keeps its scale.
        density = on_face + (high * cosine - on_face) * self.neck_mask
        density += (1 - density) * self.periphery_mask * (self.along_turn > 0)
        return density

    @cached_property
    def unfolding_shift(self) -> np.ndarray:
        """The mm in the photo by which each cell is sampled past its own point, along the turn.

        It is 0 where the warp follows the mesh, and large where the mesh is occluded.
        """
        min_density = self._min_density()
        shift = np.zeros_like(min_density)
        # The sweep runs from left to right, so take views in which the turn points that way.
        views = [self._projected_along_turn, min_density, shift]
        dx, dy = self.scene.turn_direction
        if abs(dy) > abs(dx):
            views = [view.T for view in views]
            dx, dy = dy, dx
        if dx <= 0:
            views = [view[:, ::-1] for view in views]
        projected, min_density, swept_shift = map(np.ascontiguousarray, views)
        min_steps = min_density * np.float32(CELL_SIZE / abs(dx))
        _sweep_shifts(projected, min_steps, dy / abs(dx), swept_shift)
        views[2][:] = swept_shift  # writes through to `shift`
        return shift

    @cached_property
    def _jawline_mask(self) -> np.ndarray:
        """A mask of the jawline, where the underside of the chin is compressed."""
        neck = blur(self.neck_mask, 1.2)
        return 4 * neck * (1 - neck)

    @cached_property
    def _smoothing_weight(self) -> np.ndarray:
        """Where the warp is smoothed: on the periphery, the jawline and the unfolded parts."""
        unfolded = ramp(blur(self.unfolding_shift, 1.2), *SMOOTHED_SHIFT)
        return np.maximum(np.maximum(self.periphery_mask, self._jawline_mask), unfolded)

    def _scale_depth(self, depth: np.ndarray) -> np.ndarray:
        """Return `depth` with its steps flattened, for the scale that perspective gives each cell.

        From a near camera, the chin hides the top of the neck, and the cheeks hide the ears' roots.
        If the scale followed those steps in depth, the warp would fold there.
        """
        pose = self.scene.pose
        turn_x, turn_y, _ = pose.rotation[2].tolist()
        distances = CELL_SIZE * np.arange(len(depth), dtype=np.float32)[:, None]
        for turned_away in (turn_y, -turn_x, -turn_y, turn_x):  # down, left, up and right
            # The mm that each mm of depth hides. A side that is turned to the camera hides less.
            parallax = float(pose.perspective) * OUTLINE_RADIUS + min(turned_away, 0)
            if parallax > MIN_PARALLAX:
                allowed = distances * (MAX_PERSPECTIVE_STRETCH / parallax)
                depth = allowed + np.minimum.accumulate(depth - allowed)
            depth = np.rot90(depth)
        return depth

    @cached_property
    def _unfolded_positions(self) -> np.ndarray:
        """Each cell's projection into the photo, unfolded and smoothed."""
        # A smaller depth moves a point's projection along the turn.
        depth = self.depth - self.unfolding_shift / (math.sin(self.scene.turn_angle) + 1e-6)
        x, y = self.grid.axes()
        positions = blur(self.scene.project(x, y[:, None], depth, self._scale_depth(depth)), 0.5)
        smoothed = blur(positions, SMOOTHING_SIGMA / CELL_SIZE)
        return lerp(positions, smoothed, self._smoothing_weight)

    @cached_property
    def _head_probability_map(self) -> np.ndarray:
        return head_probability_map(self.scene, self._unfolded_positions)

    @cached_property
    def head_positions(self) -> np.ndarray:
        """Where the head's cells are sampled. At a wide turn, they are moved off the backdrop."""
        if not self.far_side_hidden:
            return self._unfolded_positions
        far_periphery = self.periphery_mask * (self.along_turn > 0)
        strength = min(2 * self.far_side_hidden, 1) * (1 - far_periphery)
        # The probability map rounds off the corner between chin and neck, so the jawline is
        # always moved.
        min_weight = JAWLINE_SHIFT_WEIGHT * self._jawline_mask
        return shift_into_head(
            self.scene, self._head_probability_map, self._unfolded_positions, strength, min_weight
        )

    @cached_property
    def mouth_mask(self) -> np.ndarray:
        """A mask of the mouth's inside, where a jump in the mesh's depth would tear the teeth."""
        return self.ellipse_mask(INNER_LIP_LANDMARKS, MOUTH_MARGIN)

    @cached_property
    def override_weight(self) -> np.ndarray:
        """How far `head_positions` overrides the full-resolution depth map, from 0 to 1.

        At 0, a pixel is sampled where the depth map projects it; at 1, where this field says.
        """
        weight = np.maximum(self._smoothing_weight, self.neck_mask)
        weight = np.minimum(weight + self._jawline_mask + self.mouth_mask, 1)
        if self.head_positions is self._unfolded_positions:
            return weight
        mean_shift = cv2.magnitude(*cv2.split(self.head_positions - self._unfolded_positions))
        return np.maximum(weight, ramp(mean_shift, *OVERRIDING_SHIFT))

    @cached_property
    def depth_step(self) -> np.ndarray:
        """The step in mm from the outline's depth to one that clears the head in the photo."""
        return find_depth_step(self.scene, self.grid, self.surroundings_depth, self.coverage)

    @cached_property
    def surroundings_positions(self) -> np.ndarray:
        """Where the surroundings are sampled. The back of the head is skipped."""
        angle = self.scene.turn_angle
        back_shows = ramp(math.degrees(angle), *BACK_OF_HEAD_ANGLE)
        if not back_shows:
            return self._unfolded_positions
        y = self.grid.axes()[1][:, None]
        above_shoulders = ramp(y, *ABOVE_SHOULDERS_Y)
        # Hair at the back of the head would stick out from the near side like a wing.
        beside_head = 1 - np.exp(self.outline_distance.clip(0) / -BACK_HAIR_WIDTH)
        hair_depth = ramp(-self.along_turn, *BACK_HAIR_OFFSET) * beside_head
        hair_depth *= (
            BACK_HAIR_DEPTH * math.sin(angle) ** 2 * above_shoulders * ramp(y, *BACK_HAIR_Y)
        )
        on_far_side = ramp(self.along_turn, *PROTRUSION_OFFSET)
        protrusion = PROTRUSION_DEPTH * self.far_side_hidden * above_shoulders * on_far_side
        extra_depth = float(back_shows) * (self.depth_step.clip(0) + hair_depth - protrusion)
        depth_axis = self.scene.pose.rotation[:2, 2].tolist()  # as it lies in the photo
        return self._unfolded_positions + cv2.merge([extra_depth * k for k in depth_axis])

    @cached_property
    def _head_probability(self) -> np.ndarray:
        """The probability that the photo shows the head at each of the `head_positions`."""
        sampled = self.scene.sample_camera_view(self._head_probability_map, self.head_positions)
        return sampled[..., 0]

    @cached_property
    def shows_head(self) -> np.ndarray:
        """A mask of the cells that show the head. Occluded ones may show surroundings instead."""
        return ramp(self._head_probability, *SHOWS_HEAD_PROBABILITY) * blur(self.coverage, 0.7)

    @cached_property
    def confidence(self) -> np.ndarray:
        """How well the camera saw each cell, from 0 to 1.

        It is the mesh's sampling density, lowered where a cell is occluded or near the silhouette.
        """
        dx, dy = image_gradients(self._projected_along_turn, CELL_SIZE)
        turn_x, turn_y = self.scene.turn_direction
        density = (dx * turn_x + dy * turn_y).clip(0, 1)
        visible = ramp(self.unfolding_shift, *OCCLUDED_SHIFT)
        full = FULL_CONFIDENCE_PROBABILITY + FULL_CONFIDENCE_INCREASE * self.far_side_hidden
        on_head = ramp(self._head_probability, NO_CONFIDENCE_PROBABILITY, full)
        confidence = density * visible * on_head
        # An occluding edge, such as the nose's, may lie further out than the mesh's.
        erosion = CONFIDENCE_EROSION * self.far_side_hidden
        return blur(confidence + erosion * (cv2.erode(confidence, KERNEL_3X3) - confidence), 1)

    def _blended_positions(self, head_weight: np.ndarray) -> np.ndarray:
        """Return the head's positions where `head_weight` is 1, and the surroundings' at 0."""
        if self.surroundings_positions is self.head_positions:
            return self.head_positions
        return lerp(self.surroundings_positions, self.head_positions, head_weight)

    @cached_property
    def colours(self) -> np.ndarray:
        """The warped photo at the grid's resolution, as (G, G, 3) float32 RGB."""
        positions = self._blended_positions(self.coverage)
        return self.scene.sample_photo(positions, CELL_SIZE).astype(np.float32)

    @cached_property
    def border_distance(self) -> np.ndarray:
        """The mm from each cell's position to the photo's border, negative outside the photo."""
        pose = self.scene.pose
        photo = self.scene.photo
        half_size = (np.array([photo.width, photo.height]) - 1) / 2
        centre_x, centre_y = ((half_size - pose.translation[:2]) / pose.scale).tolist()
        half_width, half_height = (half_size / pose.scale).tolist()
        # The outline's cells count as head, since the surroundings beside them may be sampled far
        # outside the photo.
        head = cv2.dilate(self.coverage, KERNEL_3X3)
        x, y = cv2.split(self._blended_positions(head))
        return np.minimum(half_width - abs(x - centre_x), half_height - abs(y - centre_y))


@fast_kernel
def _sweep_shifts(
    projected: np.ndarray, min_steps: np.ndarray, slope: float, shift: np.ndarray
) -> None:
    """Write the least `shift` for which `projected + shift` grows by `min_steps` in each column.

    The growth is measured along lines that descend by `slope` rows for each column.
    """
    rows, columns = projected.shape
    for column in range(1, columns):
        for row in range(rows):
            previous_row = row - slope
            if 0 <= previous_row <= rows - 1:
                i = min(int(previous_row), rows - 2)
                upper = projected[i, column - 1] + shift[i, column - 1]
                lower = projected[i + 1, column - 1] + shift[i + 1, column - 1]
                required = upper + (previous_row - i) * (lower - upper) + min_steps[row, column]
                shift[row, column] = max(required - projected[row, column], 0.0)
            else:
                shift[row, column] = shift[row, column - 1]
