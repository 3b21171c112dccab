"""Running the flip check on a face whose 68 landmarks are already known.

Only the 68 are stored and exchanged, so the dense points and the evidence are measured again for
each photo. The crop snaps to a grid, so that editing a landmark hardly ever changes it, and the
photo's last result can be reused.
"""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..core.photo import Photo
from .flip_check import FlipCheck
from .networks import LANDMARK_EYE_CORNERS, MESH_SIZE, Region, networks_are_available

SIDE_STEPS_PER_OCTAVE = 12
POSITION_STEPS_PER_SIDE = 24
ANGLE_STEPS_PER_TURN = 72
HALF_DIAGONAL = 0.71  # crop widths from a crop's centre to its corners
MIN_CUTOUT_SIDE = 16  # pixels

_last_flip_check: WeakKeyDictionary[Photo, FlipCheck] = WeakKeyDictionary()


def redetect(photo: Photo, expected: np.ndarray, origin: np.ndarray) -> FlipCheck | None:
    """Return the flip check of the face at the `expected` points, or None without the weights.

    `expected` is (J, 3) in pixels, with the 68 landmarks first. The grid starts at the (2,)
    position `origin`, which should be a point on the face.
    """
    if not networks_are_available():
        return None
    region = _snap_to_grid(Region.around(expected, LANDMARK_EYE_CORNERS), origin)
    flip_check = _last_flip_check.get(photo)
    if flip_check is None or flip_check.region != region:
        flip_check = _last_flip_check[photo] = _flip_check_on_cutout(photo, region, origin)
    return flip_check


def _flip_check_on_cutout(photo: Photo, region: Region, origin: np.ndarray) -> FlipCheck:
    """Run the flip check on a cutout whose image pyramid is aligned with `origin`.

    So the result does not depend on where in the photo the face lies.
    """
    block = 2 ** math.ceil(math.log2(max(region.side / MESH_SIZE, 1)))
    radius = HALF_DIAGONAL * region.side
    centre = np.array([region.x, region.y])
    low = np.maximum(centre - radius - block, 0).astype(int)
    low += (origin.astype(int) - low) % block
    high = np.minimum(centre + radius + block, [photo.width, photo.height]).astype(int)
    if (high - low).min() < MIN_CUTOUT_SIDE:
        return FlipCheck.from_photo(photo, region)
    cutout = Photo(photo.pixels[low[1] : high[1], low[0] : high[0]])
    x, y = centre - low
    flip_check = FlipCheck.from_photo(cutout, replace(region, x=x, y=y))
    for network_pass in (flip_check.plain, flip_check.mirrored):
        network_pass.mesh[:, :2] += low
        network_pass.to_photo[:, 2] += low
    return replace(flip_check, region=region)


def _snap_to_grid(region: Region, origin: np.ndarray) -> Region:
    """Round a region's side, centre and angle to the grid that starts at `origin`."""
    side = 2 ** (round(math.log2(region.side) * SIDE_STEPS_PER_OCTAVE) / SIDE_STEPS_PER_OCTAVE)
    step = side / POSITION_STEPS_PER_SIDE
    x, y = (origin + step * np.rint(([region.x, region.y] - origin) / step)).tolist()
    angle_step = 2 * math.pi / ANGLE_STEPS_PER_TURN
    return Region(x, y, side, round(region.angle / angle_step) * angle_step)
