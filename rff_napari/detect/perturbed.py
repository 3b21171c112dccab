"""Running the landmark network on altered crops of one face, to see which points it is sure of.

Where the picture shows a point clearly, the network puts it in the same place whatever the crop and
the tone. Where it guesses, the point wanders.
"""

from weakref import WeakKeyDictionary

import cv2
import numpy as np
from scipy.linalg import hadamard

from ..core.landmarks import MIRROR, from_face_mesh
from ..core.photo import Photo
from .cover import CoverMap
from .networks import MESH_SIZE, Region, run_on_crop

PASSES = 8
# Each pass is altered by plus or minus each of these.
SHIFT = 0.016  # crop widths, along each axis
LOG_ZOOM = 0.04
ROLL = np.radians(3.6)
LOG_GAMMA = 0.35
BLUR = 1.5  # crop pixels; it is this or none
# The signs, as an orthogonal design: each alteration meets every other in all four combinations.
_SIGNS = hadamard(PASSES)[:, 1:]

Passes = tuple[np.ndarray, list[CoverMap]]
_last_passes: WeakKeyDictionary[Photo, tuple[Region, Passes]] = WeakKeyDictionary()


def perturbed_passes(photo: Photo, region: Region) -> Passes:
    """Return each pass's (68, 2) landmarks in pixels, and its cover map if the network has one.

    The photo's last result is reused, since a pin changes neither the photo nor the region.
    """
    last = _last_passes.get(photo)
    if last is None or last[0] != region:
        last = _last_passes[photo] = region, _run_passes(photo, region)
    return last[1]


def _run_passes(photo: Photo, region: Region) -> Passes:
    points = []
    covers = []
    for mirror, x, y, zoom, roll, gamma, blur in _SIGNS:
        altered = Region(
            region.x + x * SHIFT * region.side,
            region.y + y * SHIFT * region.side,
            region.side * np.exp(zoom * LOG_ZOOM),
            region.angle + roll * ROLL,
        )
        to_photo = altered.to_photo(MESH_SIZE, mirrored=mirror < 0)
        curve = 255 * np.linspace(0, 1, 256) ** np.exp(gamma * LOG_GAMMA)
        crop = cv2.LUT(photo.crop(to_photo, MESH_SIZE), np.rint(curve).astype(np.uint8))
        if blur < 0:
            crop = cv2.GaussianBlur(crop, (0, 0), BLUR)
        network_pass = run_on_crop(crop, to_photo)
        landmarks = from_face_mesh(network_pass.mesh)[:, :2]
        points.append(landmarks[MIRROR] if mirror < 0 else landmarks)
        if network_pass.layers:
            covers.append(CoverMap.from_network_pass(network_pass))
    return np.array(points), covers
