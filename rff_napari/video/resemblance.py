"""An appearance embedding that tells the people of one clip apart.

Colours are sampled at fixed points of the frontalized face and hair, and are projected linearly,
together with the face's shape. This is no face recognition: it relies on hair, skin and light,
which stay the same within a clip. The projection in `resemblance.npz` weighs what differs between
people against what pose, expression and camera change. `python -m training.resemblance` fits it, on
the faces that `detect.cover` credits.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import cv2
import numpy as np

from ..core.geometry import FLIP_X, align
from ..core.landmark_indices import NOSE_BRIDGE
from ..core.landmarks import ALL_MIRROR, LANDMARK_COUNT, MIRROR, with_dense
from ..detect.cover import CoverMap
from ..detect.networks import NetworkPass, to_crop_pixels

TABLE = Path(__file__).with_name("resemblance.npz")
SAMPLING_SIZE = 52  # pixels of about 4.5 mm; the side of the crop in which colours are sampled
ONE_SIDED_DEPTH = 20.0  # mm nearer to the camera than the midline; from there one side is read
COVERED_PROBABILITY = 0.25  # above this a sample counts as covered
# Sample points in mm on the right half of an average head: above the forehead, and around the ear.
HAIR_POINTS = np.array(
    [[x, y, z + x * x / 90] for x in (-8, -28, -48) for y, z in ((-92, 5), (-105, 20), (-115, 45))]
    + [[-75, -55, 60], [-78, -30, 65], [-75, 50, 90]]
)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where colours are sampled on the right half of a face.

    Attributes
    ----------
    neutral : (J, 3) landmarks and dense points of an average face, in mm.
    blends : (G, J) weights that give each of G sample points from those J.
    """

    neutral: np.ndarray
    blends: np.ndarray

    @cached_property
    def positions(self) -> np.ndarray:
        """The (3, G + hair points) sample positions on the average face, in mm."""
        return np.vstack([self.blends @ self.neutral, HAIR_POINTS]).T


@dataclass(frozen=True, eq=False)
class Appearance:
    """What a face looks like in one picture, with its two sides merged into one.

    Attributes
    ----------
    colours : (G + hair points, 3) log RGB values at the layout's sample points.
    shape : (n, 3) frontal landmarks of the right half and the midline, each plus its mirror image.
    yaw : The head's yaw in degrees.
    """

    colours: np.ndarray
    shape: np.ndarray
    yaw: float

    @classmethod
    def from_network_pass(
        cls,
        network_pass: NetworkPass,
        layout: Layout,
        cover: CoverMap | None = None,
        previous: Appearance | None = None,
    ) -> Appearance:
        """Sample the face of a network pass, and favour the side that is nearer to the camera.

        Given a `cover` and a `previous` appearance, the shape and the covered colours are copied
        from that.
        """
        points = with_dense(network_pass.mesh)
        pose = align(layout.neutral, points)
        halves = (points, HAIR_POINTS), (points[ALL_MIRROR], HAIR_POINTS * FLIP_X)
        in_photo = np.array(
            [np.vstack([layout.blends @ face, pose.apply(hair)])[:, :2] for face, hair in halves]
        )
        right, left = _sample_log_colours(network_pass, in_photo)
        x, y, _ = layout.positions
        right_weight = np.clip(0.5 - x * pose.rotation[2, 0] / (2 * ONE_SIDED_DEPTH), 0, 1)[:, None]
        colours = left + right_weight * (right - left)
        frontal = pose.inverse().apply(points[:LANDMARK_COUNT])
        shape = (frontal + frontal[MIRROR] * FLIP_X)[layout.neutral[:LANDMARK_COUNT, 0] < 1]
        if cover and previous:
            covered = cover.at(in_photo).max(axis=0) > COVERED_PROBABILITY
            covered &= y > layout.neutral[NOSE_BRIDGE, 1]
            colours[covered] = previous.colours[covered]
            shape = previous.shape
        return cls(colours, shape, pose.yaw)

    def features(self) -> np.ndarray:
        """Return one vector of the skin's colour, shading and hair relative to it, and shape."""
        face = self.colours[: -len(HAIR_POINTS)]
        hair = self.colours[-len(HAIR_POINTS) :]
        skin = np.sort(face, axis=0)[len(face) // 2]  # the median of each channel
        shading = face.sum(axis=1) - skin.sum()
        return np.concatenate([skin, shading, (hair - skin).ravel(), self.shape.ravel()])

    def embedding(self) -> np.ndarray:
        """Return the embedding, a short unit vector. The dot product of two is their similarity."""
        projection = _projection()
        return normalize(self.features() @ projection["weights"] - projection["centre"])


def _sample_log_colours(network_pass: NetworkPass, positions: np.ndarray) -> np.ndarray:
    """Return the (m, n, 3) log RGB of the downscaled crop at (m, n, 2) positions in the photo."""
    small = cv2.resize(cv2.pyrDown(cv2.pyrDown(network_pass.crop)), (SAMPLING_SIZE, SAMPLING_SIZE))
    in_small = to_crop_pixels(positions, network_pass.to_photo, SAMPLING_SIZE)
    colours = cv2.remap(small, in_small, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.log(colours + np.float32(8))


def normalize(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors to length 1 along the last axis. Zero vectors stay zero."""
    return vectors / (np.sqrt(np.square(vectors).sum(axis=-1, keepdims=True)) + 1e-12)


@cache
def stored_layout() -> Layout:
    """Return the layout that the stored projection was fitted with."""
    return Layout(_projection()["neutral"], _projection()["blends"])


@cache
def _projection() -> dict[str, np.ndarray]:
    with np.load(TABLE) as stored:
        return {name: stored[name].astype(float) for name in stored}
