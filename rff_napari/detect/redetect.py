"""The network's opinion of a face whose 68 landmarks are known.

Only the 68 are stored and exchanged, so the dense points and the rest are measured for each photo.
"""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..core.photo import Photo
from .flip_check import FlipCheck
from .networks import MESH_SIZE, Region, networks_are_available

# The crop snaps to a grid, so that an edited landmark hardly ever changes it.
SIDES_PER_DOUBLING, PLACES_PER_SIDE, ANGLES_PER_TURN = 12, 24, 72

_measured: WeakKeyDictionary[Photo, FlipCheck] = WeakKeyDictionary()


def redetect(photo: Photo, expected: np.ndarray, origin: np.ndarray) -> FlipCheck | None:
    """What it sees around these (J, 3) places, the 68 first; or None without the weights.

    The grid starts at `origin`, which should be a point on the face.
    """
    if not networks_are_available():
        return None
    region, known = _snapped(Region.around(expected, (36, 45)), origin), _measured.get(photo)
    if known is None or known.region != region:
        known = _measured[photo] = _measure(photo, region, origin)
    return known


def _measure(photo: Photo, region: Region, origin: np.ndarray) -> FlipCheck:
    """On a cut-out whose halved copies line up with `origin`, wherever that is in the photo."""
    block, reach = 2 ** math.ceil(math.log2(max(region.side / MESH_SIZE, 1))), 0.71 * region.side
    centre, size = np.array([region.x, region.y]), np.array([photo.width, photo.height])
    low = np.maximum(centre - reach - block, 0).astype(int)
    low += (origin.astype(int) - low) % block
    high = np.minimum(centre + reach + block, size).astype(int)
    if (high - low).min() < 16:
        return FlipCheck.of(photo, region)
    part, (x, y) = Photo(photo.pixels[low[1] : high[1], low[0] : high[0]]), centre - low
    seen = FlipCheck.of(part, replace(region, x=x, y=y))
    for network_pass in (seen.plain, seen.mirrored):
        network_pass.mesh[:, :2] += low
        network_pass.to_photo[:, 2] += low
    return replace(seen, region=region)


def _snapped(region: Region, origin: np.ndarray) -> Region:
    side = 2 ** (round(math.log2(region.side) * SIDES_PER_DOUBLING) / SIDES_PER_DOUBLING)
    step, turn = side / PLACES_PER_SIDE, 2 * math.pi / ANGLES_PER_TURN
    x, y = (origin + step * np.rint(([region.x, region.y] - origin) / step)).tolist()
    return Region(x, y, side, round(region.angle / turn) * turn)
