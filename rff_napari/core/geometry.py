"""Similarity transforms in the coordinate frame that the whole package uses.

x points right, y down and z away from the camera. Pixel centres lie at whole numbers.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

FLIP_X = np.array([-1.0, 1.0, 1.0])  # multiply points by this to mirror them left to right
# Multiply points by this to convert to or from the y-up, z-forward frame of mesh files.
Y_UP = np.array([1.0, -1.0, -1.0])


@dataclass(frozen=True, eq=False)
class Pose:
    """A head's pose: the similarity transform ``scale * rotation @ point + translation``.

    It takes points of the frontal face, in mm, into the photo, in pixels. In both, x points right,
    y down and z away from the camera. The head is turned by yaw first, then pitch, then roll.

    Attributes
    ----------
    scale : float
        Pixels per mm.
    rotation : numpy.ndarray
        (3, 3) rotation matrix.
    translation : numpy.ndarray
        (3,) position of the face's origin in the photo, in pixels.
    perspective : float
        1 / the camera's distance in mm. Between the rotation and the scale, x and y are divided by
        ``1 + perspective * z``. It is 0, which means no perspective, except in a clip in which the
        head turns.
    yaw, pitch, roll : float
        The rotation as angles in degrees. Positive yaw turns the nose to the image's left, positive
        pitch looks up, and positive roll leans clockwise.

    Examples
    --------
    >>> pose = Pose.from_angles(yaw=30, scale=2)
    >>> round(pose.yaw)
    30
    >>> pose.apply(np.array([0.0, 10.0, 0.0])).tolist()
    [0.0, 20.0, 0.0]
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
        """Build a pose from angles.

        Parameters
        ----------
        yaw, pitch, roll : float
            The angles in degrees.
        scale : float
            Pixels per mm.
        translation : tuple of float
            (x, y, z) in pixels.

        Returns
        -------
        Pose
            A pose without perspective.
        """
        about_x, about_y, about_z = np.diag(np.radians([-pitch, yaw, roll]))
        rotation = (
            rotation_from_vector(about_z)
            @ rotation_from_vector(about_x)
            @ rotation_from_vector(about_y)
        )
        return cls(scale, rotation, np.array(translation, float))

    @property
    def yaw(self) -> float:
        """The yaw in degrees, positive when the nose points to the image's left."""
        return math.degrees(math.atan2(-self.rotation[2, 0], self.rotation[2, 2]))

    @property
    def pitch(self) -> float:
        """The pitch in degrees, positive when the face looks up."""
        return -math.degrees(math.asin(min(max(self.rotation[2, 1], -1), 1)))

    @property
    def roll(self) -> float:
        """The roll in degrees, positive when the head leans clockwise in the image."""
        return math.degrees(math.atan2(-self.rotation[0, 1], self.rotation[1, 1]))

    def apply(self, points: np.ndarray) -> np.ndarray:
        """Transform points from the frontal face into the photo.

        Parameters
        ----------
        points : numpy.ndarray
            (..., 3) points in mm.

        Returns
        -------
        numpy.ndarray
            (..., 3) points in pixels.
        """
        transformed = points @ (self.scale * self.rotation.T)
        if self.perspective:
            transformed[..., :2] /= 1 + self.perspective / self.scale * transformed[..., 2:]
        return transformed + self.translation

    def undo(self, points: np.ndarray) -> np.ndarray:
        """Transform points from the photo back to the frontal face; the exact inverse of `apply`.

        Parameters
        ----------
        points : numpy.ndarray
            (..., 3) points in pixels.

        Returns
        -------
        numpy.ndarray
            (..., 3) points in mm.
        """
        rotated = (points - self.translation) / self.scale
        rotated[..., :2] *= 1 + self.perspective * rotated[..., 2:]
        return rotated @ self.rotation

    def inverse(self) -> Pose:
        """Return the inverse similarity transform.

        Returns
        -------
        Pose
            The transform from pixels to mm. It ignores `perspective`; `undo` does not.
        """
        inverse_rotation = self.rotation.T
        return Pose(
            1 / self.scale, inverse_rotation, -inverse_rotation @ self.translation / self.scale
        )


def rotation_from_vector(vector: np.ndarray) -> np.ndarray:
    """Return the (3, 3) matrix of a (3,) rotation vector, by Rodrigues' formula.

    The vector's direction is the axis, and its length is the angle in radians.
    """
    return cv2.Rodrigues(vector)[0]


def angle_between(a: Pose, b: Pose) -> float:
    """Return the angle of the rotation from one pose to the other, in degrees."""
    cosine = (np.sum(a.rotation * b.rotation) - 1) / 2
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def align(source: np.ndarray, target: np.ndarray) -> Pose:
    """Fit the similarity transform from `source` to `target`, both (J, 3), in Horn's closed form.

    The result is never a reflection.
    """
    source_mean = source.mean(axis=0, dtype=float)
    target_mean = target.mean(axis=0, dtype=float)
    x = source - source_mean
    y = target - target_mean
    u, _, vt = np.linalg.svd(y.T @ x)
    rotation = (u * [1, 1, np.sign(np.linalg.det(u @ vt))]) @ vt
    scale = float(np.linalg.norm(y) / np.linalg.norm(x))
    return Pose(scale, rotation, target_mean - scale * rotation @ source_mean)
