"""Compiled loops that apply the coarse grid's fields to each pixel of the picture.

The fields are stacked as channels and upsampled bilinearly, one row at a time. Each loop takes
them as `grid`, a tuple of:

- the (G, G, C) float32 fields;
- the (H,) fractional grid row of each of the picture's rows;
- the (W,) fractional grid column of each of its columns;
- a (G, C) float32 buffer for one interpolated row.

Signed distances are in widths of the anti-aliased edge that they describe.
"""

import math

import numpy as np

from ..core.compiling import fast_kernel, inner_kernel, kernel

MEASURED_TOLERANCE = 1.0  # mm, the fit's precision; a pixel that is shifted less counts as measured
MOUTH_EXTRA_TOLERANCE = 2.5  # mm more between the lips, where the mesh's depth is itself a guess
MAX_MEASURED_MIRROR_WEIGHT = 0.1  # a pixel with more of its mirror image counts as replaced
MIN_MEASURED_IN_PHOTO = 0.9  # and so does one with a smaller fraction inside the photo's border

# The channels that `warp_positions` reads; see `WarpField`.
HEAD_POSITION = 0  # x and y
SURROUNDINGS_POSITION = 2  # x and y
OVERRIDE_WEIGHT = 4
OUTLINE_DISTANCE = 5
MOUTH_MASK = 6

# The columns of the list of outline pixels that it writes.
EDGE_ROW = 0
EDGE_COLUMN = 1
EDGE_POSITION = 2  # x and y, in the surroundings
EDGE_WEIGHT = 4  # of the surroundings
EDGE_VALUES = 5

# The channels that `blend_layers` reads.
DIRECT_GAIN = 0  # RGB
MIRRORED_GAIN = 3  # RGB
MIRROR_WEIGHT = 6
SEAM_DISTANCE = 7
MIRRORED_BORDER_DISTANCE = 8
BORDER_DISTANCE = 9
BORDER_FILL = 10  # RGB
LAYER_CHANNELS = 13


@inner_kernel
def _interpolate_row(grid: tuple[np.ndarray, ...], row: int) -> None:
    """Fill the buffer with the fields at one of the picture's rows."""
    fields, rows, _, line = grid
    i = np.uint32(rows[row])
    fraction = rows[row] - np.float32(i)
    upper = fields[i].ravel()
    lower = fields[i + 1].ravel()
    out = line.ravel()
    for k in range(len(upper)):
        out[k] = upper[k] + fraction * (lower[k] - upper[k])


@inner_kernel
def _sample(line: np.ndarray, cell: float, k: int) -> float:
    """Return channel `k` of the buffer at the fractional column `cell`."""
    j = np.uint32(cell)
    return line[j, k] + (cell - np.float32(j)) * (line[j + np.uint32(1), k] - line[j, k])


@inner_kernel
def _coverage(distance: float) -> np.float32:
    """Return the fraction of a pixel on an edge's positive side, from its signed `distance`."""
    return min(max(distance + np.float32(0.5), np.float32(0)), np.float32(1))


@kernel
def warp_positions(
    grid: tuple[np.ndarray, ...], positions: np.ndarray, moved: np.ndarray, edge: np.ndarray
) -> int:
    """Move each pixel's position toward the warp field's, and return the outline's pixel count.

    Parameters
    ----------
    positions
        (H, W, 2) mm: where the depth map projects each pixel, NaN off the mesh. Updated in place.
    moved
        (H, W) bool output: the pixel is not sampled where the depth map projects it.
    edge
        (H × W, `EDGE_VALUES`) output. Its first rows list the pixels that the outline crosses.
    """
    _, rows, columns, line = grid
    count = 0
    for row in range(len(rows)):
        _interpolate_row(grid, row)
        for column in range(len(columns)):
            cell = columns[column]
            position = positions[row, column]
            outside = _coverage(_sample(line, cell, OUTLINE_DISTANCE))
            shift = 0.0
            dx = _sample(line, cell, HEAD_POSITION) - position[0]
            dy = _sample(line, cell, HEAD_POSITION + 1) - position[1]
            if outside == 1 or math.isnan(dx):
                channel = SURROUNDINGS_POSITION if outside == 1 else HEAD_POSITION
                position[0] = _sample(line, cell, channel)
                position[1] = _sample(line, cell, channel + 1)
            else:
                distance = math.sqrt(dx * dx + dy * dy)
                weight = _sample(line, cell, OVERRIDE_WEIGHT)
                position[0] += weight * dx
                position[1] += weight * dy
                shift = weight * distance
            moved[row, column] = outside > 0 or shift > (
                MEASURED_TOLERANCE + _sample(line, cell, MOUTH_MASK) * MOUTH_EXTRA_TOLERANCE
            )
            if 0 < outside < 1:
                edge[count, EDGE_ROW] = row
                edge[count, EDGE_COLUMN] = column
                edge[count, EDGE_POSITION] = _sample(line, cell, SURROUNDINGS_POSITION)
                edge[count, EDGE_POSITION + 1] = _sample(line, cell, SURROUNDINGS_POSITION + 1)
                edge[count, EDGE_WEIGHT] = outside
                count += 1
    return count


@fast_kernel
def blend_layers(
    direct: np.ndarray,
    mirrored: np.ndarray,
    grid: tuple[np.ndarray, ...],
    image: np.ndarray,
    replaced: np.ndarray,
) -> None:
    """Blend the `direct` layer over the border fill, and the `mirrored` layer over that.

    The layers are (H, W, 3) uint8, and each is multiplied by its gain. The result is written to
    `image`, and the pixels that come from a fill are added to the (H, W) bool mask `replaced`.
    """
    _, rows, columns, line = grid
    for row in range(len(rows)):
        _interpolate_row(grid, row)
        for column in range(len(columns)):
            cell = columns[column]
            mirror_weight = _sample(line, cell, MIRROR_WEIGHT)
            in_photo = _coverage(_sample(line, cell, BORDER_DISTANCE))
            if mirror_weight:
                to_seam = _sample(line, cell, SEAM_DISTANCE)
                to_border = _sample(line, cell, MIRRORED_BORDER_DISTANCE)
                mirror_weight *= _coverage(min(to_seam, to_border))
            replaced[row, column] |= (
                mirror_weight > MAX_MEASURED_MIRROR_WEIGHT or in_photo < MIN_MEASURED_IN_PHOTO
            )
            for k in range(3):
                value = _sample(line, cell, DIRECT_GAIN + k) * direct[row, column, k]
                if in_photo < 1:
                    value += (1 - in_photo) * (_sample(line, cell, BORDER_FILL + k) - value)
                if mirror_weight:
                    gain = _sample(line, cell, MIRRORED_GAIN + k)
                    value += mirror_weight * (gain * mirrored[row, column, k] - value)
                image[row, column, k] = np.uint8(min(max(value + 0.5, 0), 255))
