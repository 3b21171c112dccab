"""A fitted face: the mesh, its pose, and how well it explains the landmarks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import Landmarks
from ..facemodel.model import Anchors
from ..render.depth import Mesh
from ..render.warp import CAMERA_VIEW, Scene

PIN_REACH = 6.0  # mm
BEHIND = 10.0  # mm behind the surface that is seen; less is a corner that lies in its own fold
OUTLIER = 10.0  # mm; no landmark counts for more in the residual, since the fit rejects it


@dataclass(frozen=True, eq=False)
class Face:
    """A frontal mesh in mm and its `anchors`, in a `scene` with the photo and the pose.

    The detector is expected to put the `given` landmarks (68, 3) mm of `offsets` from the anchors.
    The `vertices` may be left to a function, since a mouth crop needs only the scene's coarse head.
    """

    vertices: np.ndarray | Callable[[], np.ndarray]
    triangles: np.ndarray
    anchors: Anchors
    scene: Scene
    given: Landmarks
    offsets: np.ndarray

    @cached_property
    def mesh(self) -> Mesh:
        """Frontal, in mm."""
        return Mesh(self.vertices() if callable(self.vertices) else self.vertices, self.triangles)

    @property
    def pose(self) -> Pose:
        """Puts the mesh into the photo."""
        return self.scene.pose

    @cached_property
    def fitted(self) -> np.ndarray:
        """(68, 3): the mesh's landmarks in the photo."""
        return self.pose.apply(self.scene.landmarks)

    @cached_property
    def expected(self) -> np.ndarray:
        """(68, 3): where the detector would report those."""
        return self.pose.apply(self.scene.landmarks + self.offsets)

    @cached_property
    def landmarks(self) -> np.ndarray:
        """(68, 3): the given landmarks, with the mesh's depth where they had none."""
        return np.where(np.isnan(self.given.points), self.fitted, self.given.points)

    @cached_property
    def frontal_landmarks(self) -> np.ndarray:
        """(68, 3) mm: the given x and y at the mesh's depth, turned to the front."""
        points = np.c_[self.given.points[:, :2], self.fitted[:, 2]]
        return self.pose.undo(np.where(self.given.hidden[:, None], self.fitted, points))

    @cached_property
    def far_side(self) -> np.ndarray:
        """(68,) bool: the landmarks that the head itself hides from the camera."""
        places = CAMERA_VIEW.to_pixels(self.scene.seen(self.scene.landmarks))
        columns, rows = np.rint(places[:, :2]).astype(int).clip(0, CAMERA_VIEW.size - 1).T
        return places[:, 2] - self.scene.camera.depth[rows, columns] > BEHIND

    @property
    def residual(self) -> float:
        """See `residual_mm`."""
        return residual_mm(self.given, self.expected, self.pose)


def residual_mm(given: Landmarks, fitted: np.ndarray, pose: Pose) -> float:
    """The root-mean-square distance, in the photo's plane, of the landmarks in use from the fit."""
    gaps = (given.points - fitted)[~given.hidden, :2] / pose.scale
    return float(np.sqrt(np.minimum((gaps**2).sum(axis=1), OUTLIER**2).mean()))


def meet_pins(vertices: np.ndarray, pose: Pose, anchors: Anchors, marks: Landmarks) -> np.ndarray:
    """Bend the mesh locally, by what the model could not reach, so that it meets every pin."""
    pins = np.flatnonzero(marks.pinned & ~marks.hidden)
    if not pins.size:
        return vertices
    at_pins = anchors[pins]
    centres = at_pins.pick(vertices).astype(np.float32)
    gaps = (marks.points[pins, :2] - pose.apply(centres)[:, :2]) @ pose.rotation[:2] / pose.scale
    squares = np.einsum("nd,nd->n", vertices, vertices)[:, None] - vertices @ (2 * centres.T)
    influence = np.exp(np.sqrt(np.abs(squares + (centres**2).sum(axis=1)) + 0.01) / -PIN_REACH)
    pulls = np.linalg.solve(at_pins.pick(influence) + 1e-3 * np.eye(len(pins)), gaps)
    return vertices + influence @ pulls.astype(np.float32)
