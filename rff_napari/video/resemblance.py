"""Telling the people of one clip apart, by their frontalized faces.

It is no face recognition: it leans on hair, skin and light, which stay the same within a clip.
`resemblance.npz` weighs what differs between people against what pose, expression and camera
change; `python -m scripts.resemblance` fits it, on the faces that `detect.cover` credits.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import cv2
import numpy as np

from ..core.geometry import FLIP_X, align
from ..core.landmarks import ALL_MIRROR, LANDMARK_COUNT, MIRROR, with_dense
from ..detect.cover import CoverMap
from ..detect.networks import NetworkPass, in_crop

TABLE = Path(__file__).with_name("resemblance.npz")
SIZE = 52  # pixels of the crop as it is read, about 4.5 mm each
ONE_SIDED = 20.0  # mm nearer to the camera than the midline, from where one side alone is read
# In mm on the right half of a usual head: above the forehead, and around the ear.
HAIR = np.array(
    [[x, y, z + x * x / 90] for x in (-8, -28, -48) for y, z in ((-92, 5), (-105, 20), (-115, 45))]
    + [[-75, -55, 60], [-78, -30, 65], [-75, 50, 90]]
)


@dataclass(frozen=True, eq=False)
class Layout:
    """A usual face's `neutral` points, and (G, points) `blends` of them on its right half."""

    neutral: np.ndarray
    blends: np.ndarray

    @cached_property
    def places(self) -> np.ndarray:
        """(3, G + hair) mm."""
        return np.vstack([self.blends @ self.neutral, HAIR]).T


@dataclass(frozen=True, eq=False)
class Appearance:
    """A face's (G + hair, 3) log `colours` and frontal `shape`, both sides made one; its `yaw`."""

    colours: np.ndarray
    shape: np.ndarray
    yaw: float

    @classmethod
    def seen_in(
        cls,
        network_pass: NetworkPass,
        layout: Layout,
        cover: CoverMap | None = None,
        before: Appearance | None = None,
    ) -> Appearance:
        """What is `cover`ed is taken to be as it was `before`."""
        points = with_dense(network_pass.mesh)
        pose = align(layout.neutral, points)
        sides = np.array(
            [
                np.vstack([layout.blends @ side, pose.apply(hair)])[:, :2]
                for side, hair in ((points, HAIR), (points[ALL_MIRROR], HAIR * FLIP_X))
            ]
        )
        small = cv2.resize(cv2.pyrDown(cv2.pyrDown(network_pass.crop)), (SIZE, SIZE))
        places = in_crop(sides, network_pass.to_photo, SIZE)
        read = cv2.remap(small, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        right, left = np.log(read + np.float32(8))
        x, y, _ = layout.places
        share = np.clip(0.5 - x * pose.rotation[2, 0] / (2 * ONE_SIDED), 0, 1)[:, None]
        colours, shape = (
            left + share * (right - left),
            pose.inverse().apply(points[:LANDMARK_COUNT]),
        )
        shape = (shape + shape[MIRROR] * FLIP_X)[layout.neutral[:LANDMARK_COUNT, 0] < 1]
        if cover and before:
            lost = (cover.at(sides).max(axis=0) > 0.25) & (y > layout.neutral[27, 1])
            colours[lost], shape = before.colours[lost], before.shape
        return cls(colours, shape, pose.yaw)

    def features(self) -> np.ndarray:
        """The skin's colour, and against it the face's light and shade and the hair; the shape."""
        face, hair = self.colours[: -len(HAIR)], self.colours[-len(HAIR) :]
        skin = np.sort(face, axis=0)[len(face) // 2]
        parts = skin, face.sum(axis=1) - skin.sum(), (hair - skin).ravel(), self.shape.ravel()
        return np.concatenate(parts)

    def signature(self) -> np.ndarray:
        """A short unit vector. The product of two says how alike the faces are, up to 1."""
        table = _table()
        return unit(self.features() @ table["weights"] - table["centre"])


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scaled to length 1 along the last axis; zeros stay so."""
    return vectors / (np.sqrt(np.square(vectors).sum(axis=-1, keepdims=True)) + 1e-12)


@cache
def stored_layout() -> Layout:
    """The one that the table was fitted with."""
    return Layout(_table()["neutral"], _table()["blends"])


@cache
def _table() -> dict[str, np.ndarray]:
    with np.load(TABLE) as stored:
        return {name: stored[name].astype(float) for name in stored}
