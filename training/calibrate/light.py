"""Fit the gain that makes a face's light frontal, by regression from turned to frontal photos.

Each cell of a turned face gives one linear equation: the terms of `Light.log_gain` should add up to
the log ratio between the frontal photo and the turned one. The tables are regularized to be smooth.
"""

import csv
from functools import cache

import cv2
import numpy as np

from rff_napari import frontalize, read_image
from rff_napari.graphics.fields import blur, ramp
from rff_napari.picture.light import (
    COEFFICIENTS_FILE,
    TABLE_COLUMN_X,
    TABLE_ROW_Y,
    Light,
    standard_face_axes,
)
from rff_napari.picture.mirror import mirrored_fill
from rff_napari.picture.regions import WHOLE_HEAD
from rff_napari.picture.symmetry import MirrorPairs
from rff_napari.picture.warp_field import WarpField

TABLE_SHAPE = (len(TABLE_ROW_Y), len(TABLE_COLUMN_X))
TABLE_COUNT = 3
SMOOTHNESS = (4.0, 3.0, 15.0)  # for each table, the weight of a step between neighbours
SHRINKAGE = 0.1  # the weight of a table's values, relative to that
MAX_LOG_GAIN = 0.6  # larger differences are hair or a changed expression
FITTED_Y = (-85, 100)  # mm on the standard face
MAX_PERIPHERY = 0.3  # of the periphery mask, in either photo
MAX_EYE = 0.5  # of the eye mask; with the eyes, the tables would paint an iris
# The mm over which the far lamp's table fades in below the forehead. Pointing'04's foreheads show
# its ceiling lamps, and would be dark under any other light.
FAR_LAMP_Y = (-75, -45)


def training_pairs(data):
    """Yield the paths of the turned and frontal photos of every other person, from the first on."""
    for folder, group_prefix in (("pairs", "london"), ("poses", "pan")):
        with (data / folder / "pairs.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["group"].startswith(group_prefix)]
        people = sorted({row["person"] for row in rows})[::2]
        for row in rows:
            if row["person"] in people:
                yield data / folder / row["view"], data / folder / row["frontal"]


@cache
def _fit_scene(path):
    return frontalize(read_image(path)).scene


def _mirror_pairs(path):
    return MirrorPairs(WarpField.from_scene(_fit_scene(path), WHOLE_HEAD))


def _interpolation_weights(coordinates, count):
    """Return the (n, count) weights that interpolate `count` nodes linearly at n coordinates."""
    return np.maximum(1 - np.abs(coordinates[:, None] - np.arange(count)), 0)


def _corresponding_cells(warp_field, other):
    """Return the (G, G, 2) cell of `other` that shows each cell's point of the standard face."""
    axes = standard_face_axes(warp_field.scene, warp_field.grid)
    other_axes = standard_face_axes(other.scene, other.grid)
    columns, rows = (
        np.interp(axis, other_axis, np.arange(len(other_axis)))
        for axis, other_axis in zip(axes, other_axes, strict=True)
    )
    return np.float32(np.dstack(np.meshgrid(columns, rows)))


def _jacobian(light, used):
    """Return the derivatives of the `used` cells' log gain by the coefficients and the tables."""
    columns, rows = light.table_coordinates()[used].T
    row_weights = _interpolation_weights(rows, TABLE_SHAPE[0])
    column_weights = _interpolation_weights(columns, TABLE_SHAPE[1])
    bilinear = (row_weights[..., None] * column_weights[:, None]).reshape(len(rows), -1)
    local_terms = light.local_terms()[used]
    table_terms = [weight * bilinear for weight in light.table_weights()]
    jacobian = np.hstack([max(light.strength, 0) * local_terms, *table_terms])
    return np.float32(jacobian * light.gain_mask[used, None])


def equations(turned_path, frontal_path):
    """Return the Jacobian and the target log gains, with a row for each cell of the face.

    Both are centred, so that a difference of exposure between the photos does not count.
    """
    turned = _mirror_pairs(turned_path)
    frontal = _mirror_pairs(frontal_path)
    warp_field = turned.warp_field
    light = Light(turned)
    cells = _corresponding_cells(warp_field, frontal.warp_field)
    target = cv2.remap(frontal.log_colours, cells, None, cv2.INTER_LINEAR)
    frontal_periphery = cv2.remap(frontal.warp_field.periphery_mask, cells, None, cv2.INTER_LINEAR)

    fill = mirrored_fill(turned)
    weight = fill.weight[..., None] if fill else 0
    mirrored = turned.log_colours[:, ::-1] + turned.light_difference
    filled = (1 - weight) * turned.log_colours + weight * mirrored
    gains = blur(target - filled - light.balancing_log_gain, 0.7).mean(axis=2)

    y = standard_face_axes(warp_field.scene, warp_field.grid)[1][:, None]
    top, bottom = FITTED_Y
    used = np.maximum(frontal_periphery, warp_field.periphery_mask) < MAX_PERIPHERY
    used &= (y > top) & (y < bottom) & (turned.eye_mask < MAX_EYE)
    jacobian = _jacobian(light, used)
    gains = gains[used] - gains[used].mean(axis=0)
    return jacobian - jacobian.mean(axis=0), gains.clip(-MAX_LOG_GAIN, MAX_LOG_GAIN)


def _table_penalty():
    """Return the regularizer of all tables, as a block of the normal equations."""
    size = np.prod(TABLE_SHAPE)
    basis = np.eye(size).reshape(*TABLE_SHAPE, size)
    differences = np.vstack([np.diff(basis, axis=axis).reshape(-1, size) for axis in (0, 1)])
    return np.kron(np.diag(SMOOTHNESS), differences.T @ differences + SHRINKAGE * np.eye(size))


def main(data):
    """Fit the coefficients on the photos in the folder `data`, and write them into the package."""
    normal_matrix = 0.0
    right_side = 0.0
    for pair in training_pairs(data):
        jacobian, gains = equations(*pair)
        normal_matrix = normal_matrix + np.float64(jacobian.T @ jacobian)
        right_side = right_side + jacobian.T @ gains
    penalty = _table_penalty()
    local_count = len(normal_matrix) - len(penalty)
    normal_matrix[local_count:, local_count:] += penalty
    solution = np.linalg.solve(normal_matrix, right_side).astype(np.float16)
    coefficients = solution[:local_count]
    tables = np.dstack(solution[local_count:].reshape(TABLE_COUNT, *TABLE_SHAPE))
    tables[..., 2] *= ramp(TABLE_ROW_Y, *FAR_LAMP_Y)[:, None]
    np.savez_compressed(COEFFICIENTS_FILE, coefficients=coefficients, tables=tables)
    print(f"Wrote {COEFFICIENTS_FILE.name}; the local terms' coefficients are {coefficients}")
