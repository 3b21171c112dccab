"""The gain that turns a face's light to the front, by regression from turned to frontal photos."""

import csv
from functools import cache

import cv2
import numpy as np

from rff_napari import frontalize, read_image
from rff_napari.picture import light
from rff_napari.picture.light import TABLE_COLUMNS, TABLE_ROWS, Light, standard_axes
from rff_napari.picture.mirror import mirrored_fill
from rff_napari.picture.symmetry import MirrorPairs
from rff_napari.picture.warp_field import WarpField
from rff_napari.render.depth import Canvas
from rff_napari.render.fields import blur, ramp

SMOOTHNESS = (4.0, 3.0, 15.0)  # for each table, the weight of a step between neighbours
SHRINKAGE = 0.1  # of a table's values, against that
LARGEST_GAIN = 0.6  # log; larger differences are hair or a changed expression
SHAPE = len(TABLE_ROWS), len(TABLE_COLUMNS)


def fitting_pairs(data):
    """The turned and frontal photos of every other person, from the first on."""
    for folder, groups in (("pairs", "london"), ("poses", "pan")):
        with (data / folder / "pairs.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["group"].startswith(groups)]
        people = sorted({row["person"] for row in rows})[::2]
        for row in rows:
            if row["person"] in people:
                yield data / folder / row["view"], data / folder / row["frontal"]


@cache
def scene_of(path):
    return frontalize(read_image(path)).scene


def _sides(path):
    return MirrorPairs(WarpField.over(scene_of(path), Canvas(1, 220.0)))


def _hats(places, count):
    """(n, count): the weights of a linear interpolation."""
    return np.maximum(1 - np.abs(places[:, None] - np.arange(count)), 0)


def equations(view, frontal):
    """One row for each cell of the face, and its wanted log gain."""
    sides, true = _sides(view), _sides(frontal)
    lamp, warp_field = Light(sides, mirrored_fill(sides)), sides.warp_field
    axes = (standard_axes(s.warp_field.scene, s.warp_field.grid) for s in (sides, true))
    cells = [np.interp(a, b, np.arange(len(b))) for a, b in zip(*axes, strict=True)]
    cells = np.float32(np.dstack(np.meshgrid(*cells)))
    wanted, behind = (
        cv2.remap(f, cells, None, cv2.INTER_LINEAR) for f in (true.level, true.warp_field.behind)
    )
    share = lamp.mirrored[..., None]
    shown = (1 - share) * sides.level + share * (sides.level[:, ::-1] + sides.light)
    gains = blur(wanted - shown - lamp.evening, 0.7).mean(axis=2)
    height = standard_axes(warp_field.scene, warp_field.grid)[1][:, None]
    used = (np.maximum(behind, warp_field.behind) < 0.3) & (height > -85) & (height < 100)
    used &= sides.eyes < 0.5  # or the tables would paint an iris
    columns, rows = lamp.table_places()[used].T
    hats = (_hats(rows, SHAPE[0])[..., None] * _hats(columns, SHAPE[1])[:, None]).reshape(
        len(rows), -1
    )
    local = np.c_[lamp.local_terms()[used], lamp.highlights()[used].mean(axis=1)]
    jacobian = np.hstack([max(lamp.strength, 0) * local, *(w * hats for w in lamp.table_weights())])
    jacobian = np.float32(jacobian * lamp.front[used, None])
    gains = gains[used] - gains[used].mean(axis=0)
    return jacobian - jacobian.mean(axis=0), gains.clip(-LARGEST_GAIN, LARGEST_GAIN)


def main(data):
    normal = right = 0.0
    for pair in fitting_pairs(data):
        jacobian, gains = equations(*pair)
        normal, right = normal + np.float64(jacobian.T @ jacobian), right + jacobian.T @ gains
    size = np.prod(SHAPE)
    unit = np.eye(size).reshape(*SHAPE, size)
    steps = np.vstack([np.diff(unit, axis=axis).reshape(-1, size) for axis in (0, 1)])
    penalty = steps.T @ steps + SHRINKAGE * np.eye(size)
    terms = len(normal) - 3 * size
    normal[terms:, terms:] += np.kron(np.diag(SMOOTHNESS), penalty)
    found = np.linalg.solve(normal, right).astype(np.float16)
    tables = np.dstack(found[terms:].reshape(3, *SHAPE))
    # Pointing'04's foreheads show its ceiling lamps, and would be dark under any other light.
    tables[..., 2] *= ramp(TABLE_ROWS, -75, -45)[:, None]
    np.savez_compressed(light.TABLE, coefficients=found[:terms], tables=tables)
    print(f"Wrote {light.TABLE.name}; the local terms' coefficients are {found[:terms]}")
