"""Similarity transforms in the package's one frame.

x points right, y down and z away from the camera. Pixel centres lie at whole numbers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

FLIP_X = np.array([-1.0, 1.0, 1.0])
Y_UP = np.array([1.0, -1.0, -1.0])  # to and from the y-up, z-forward frame of mesh files


@dataclass(frozen=True, eq=False)
class Pose:
    """The map `scale * rotation @ point + translation`.

    A head's pose takes the frontal face (mm) to the photo (pixels). Its angles are in degrees;
    the head is turned by yaw first, then pitch, then roll. With a `perspective`, which is 1 / the
    camera's distance in mm, x and y of the turned point are divided by 1 + perspective × z.
    """

    scale: float
    rotation: np.ndarray
    translation: np.ndarray
    perspective: float = 0.0

    @classmethod
    def from_angles(
        cls,
        yaw: float = 0.0,
        pitch: float = 0.0,
        roll: float = 0.0,
        scale: float = 1.0,
        translation: tuple[float, float, float] = (0.0, 0.0, 0.0),
    ) -> Pose:
        """A pose from angles in degrees."""
        about_y, about_x, about_z = np.diag(np.radians([-pitch, yaw, roll]))[[1, 0, 2]]
        rotation = rotation_by(about_z) @ rotation_by(about_x) @ rotation_by(about_y)
        return cls(scale, rotation, np.array(translation, float))

    @property
    def yaw(self) -> float:
        """Positive when the nose points to the image's left."""
        return math.degrees(math.atan2(-self.rotation[2, 0], self.rotation[2, 2]))

    @property
    def pitch(self) -> float:
        """Positive when the face looks up."""
        return -math.degrees(math.asin(min(max(self.rotation[2, 1], -1), 1)))

    @property
    def roll(self) -> float:
        """Positive when the head leans clockwise in the image."""
        return math.degrees(math.atan2(-self.rotation[0, 1], self.rotation[1, 1]))

    def apply(self, points: np.ndarray) -> np.ndarray:
        """Move (..., 3) points."""
        moved = points @ (self.scale * self.rotation.T)
        if self.perspective:
            moved[..., :2] /= 1 + self.perspective / self.scale * moved[..., 2:]
        return moved + self.translation

    def undo(self, points: np.ndarray) -> np.ndarray:
        """The (..., 3) points that `apply` moves to these."""
        turned = (points - self.translation) / self.scale
        turned[..., :2] *= 1 + self.perspective * turned[..., 2:]
        return turned @ self.rotation

    def inverse(self) -> Pose:
        """The pose that undoes this one, without its perspective."""
        back = self.rotation.T
        return Pose(1 / self.scale, back, -back @ self.translation / self.scale)


def rotation_by(vector: np.ndarray) -> np.ndarray:
    """The matrix that turns about `vector` by its length in radians (Rodrigues)."""
    x, y, z = vector.tolist()
    angle = math.sqrt(x * x + y * y + z * z)
    if angle < 1e-12:
        return np.eye(3)
    c, s, k = math.cos(angle), math.sin(angle) / angle, (1 - math.cos(angle)) / angle**2
    return np.array(
        [
            [c + k * x * x, k * x * y - s * z, k * x * z + s * y],
            [k * x * y + s * z, c + k * y * y, k * y * z - s * x],
            [k * x * z - s * y, k * y * z + s * x, c + k * z * z],
        ]
    )


def angle_between(a: Pose, b: Pose) -> float:
    """The turn from one pose to the other, in degrees."""
    cosine = (np.sum(a.rotation * b.rotation) - 1) / 2
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def align(source: np.ndarray, target: np.ndarray, weights: np.ndarray | None = None) -> Pose:
    """Horn's closed-form similarity from (J, 3) `source` to `target`. It never mirrors."""
    w = np.ones(len(source)) if weights is None else weights
    source_mean, target_mean = w @ source / w.sum(), w @ target / w.sum()
    x, y = source - source_mean, target - target_mean
    u, _, vt = np.linalg.svd((y.T * w) @ x)
    rotation = (u * [1, 1, np.sign(np.linalg.det(u @ vt))]) @ vt
    scale = float(np.sqrt((w @ y**2).sum() / (w @ x**2).sum()))
    return Pose(scale, rotation, target_mean - scale * rotation @ source_mean)
