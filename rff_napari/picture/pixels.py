"""Compiled loops that apply the coarse grid's fields to each pixel of the picture."""

import math

import numpy as np

from ..core.compiling import fast_kernel, inner_kernel, kernel

OWN_PLACE = 1.0  # mm, the precision of the fit, within which a pixel is read from its own place
OWN_PLACE_IN_MOUTH = 2.5  # mm more, where the mesh's depth is itself a guess

# The channels that `move_places` reads. Distances are in widths of their edge.
PLACE = 0  # x and y
OUTER_PLACE = 2  # x and y
LIFTED = 4
OUTSIDE = 5
MOUTH = 6

# The channels that `blend_layers` reads.
OWN_GAIN = 0  # RGB
OTHER_GAIN = 3  # RGB
SHARE = 6
WITHIN_SEAM = 7
OTHER_INSET = 8
INSET = 9
PLAIN = 10  # RGB
LAYER_CHANNELS = 13


@inner_kernel
def _fields_of_row(grid: tuple[np.ndarray, ...], row: int) -> None:
    """Interpolate between two of the grid's rows.

    `grid` holds the fields, the places of the canvas's rows and columns in them, and a buffer.
    """
    fields, rows, _, line = grid
    i = np.uint32(rows[row])
    down, upper, lower, out = (
        rows[row] - np.float32(i),
        fields[i].ravel(),
        fields[i + 1].ravel(),
        line.ravel(),
    )
    for k in range(len(upper)):
        out[k] = upper[k] + down * (lower[k] - upper[k])


@inner_kernel
def _field(line: np.ndarray, cell: float, k: int) -> float:
    """The `k`th field of that row, between two cells."""
    j = np.uint32(cell)
    return line[j, k] + (cell - np.float32(j)) * (line[j + np.uint32(1), k] - line[j, k])


@inner_kernel
def _share(distance: float) -> np.float32:
    """The part of a pixel that lies within an edge, at a `distance` in widths of that edge."""
    return min(max(distance + np.float32(0.5), np.float32(0)), np.float32(1))


@kernel
def move_places(
    grid: tuple[np.ndarray, ...], places: np.ndarray, moved: np.ndarray, edge: np.ndarray
) -> int:
    """Move the `places` to the sheet's, and list the pixels on the outline in `edge`.

    A row of `edge` has the pixel's row and column, its place in the surroundings, and their share.
    """
    _, rows, columns, line = grid
    count = 0
    for row in range(len(rows)):
        _fields_of_row(grid, row)
        for column in range(len(columns)):
            cell, place = columns[column], places[row, column]
            outside, shift = _share(_field(line, cell, OUTSIDE)), 0.0
            du, dv = _field(line, cell, PLACE) - place[0], _field(line, cell, PLACE + 1) - place[1]
            if outside == 1 or math.isnan(du):
                first = OUTER_PLACE if outside == 1 else PLACE
                place[0], place[1] = _field(line, cell, first), _field(line, cell, first + 1)
            else:
                gap, lifted = math.sqrt(du * du + dv * dv), _field(line, cell, LIFTED)
                place[0], place[1] = place[0] + lifted * du, place[1] + lifted * dv
                shift = lifted * gap
            moved[row, column] = (
                outside > 0 or shift > OWN_PLACE + _field(line, cell, MOUTH) * OWN_PLACE_IN_MOUTH
            )
            if 0 < outside < 1:
                edge[count, 0], edge[count, 1], edge[count, 4] = row, column, outside
                edge[count, 2], edge[count, 3] = (
                    _field(line, cell, OUTER_PLACE),
                    _field(line, cell, OUTER_PLACE + 1),
                )
                count += 1
    return count


@fast_kernel
def blend_layers(
    own: np.ndarray,
    other: np.ndarray,
    grid: tuple[np.ndarray, ...],
    image: np.ndarray,
    replaced: np.ndarray,
) -> None:
    """Lay the `own` pixels over the plain fill, and the `other` side's over those."""
    _, rows, columns, line = grid
    for row in range(len(rows)):
        _fields_of_row(grid, row)
        for column in range(len(columns)):
            cell = columns[column]
            share, inside = _field(line, cell, SHARE), _share(_field(line, cell, INSET))
            if share:
                share *= _share(
                    min(_field(line, cell, WITHIN_SEAM), _field(line, cell, OTHER_INSET))
                )
            replaced[row, column] |= share > 0.1 or inside < 0.9
            for k in range(3):
                value = _field(line, cell, OWN_GAIN + k) * own[row, column, k]
                if inside < 1:
                    value += (1 - inside) * (_field(line, cell, PLAIN + k) - value)
                if share:
                    value += share * (
                        _field(line, cell, OTHER_GAIN + k) * other[row, column, k] - value
                    )
                image[row, column, k] = np.uint8(min(max(value + 0.5, 0), 255))
