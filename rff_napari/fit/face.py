"""A fitted face: the mesh, its pose, and how well it explains the landmarks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import Landmarks
from ..facemodel.model import Anchors
from ..graphics.canvas import Mesh
from ..graphics.scene import CAMERA_VIEW, Scene

PIN_FALLOFF = 6.0  # mm over which a pin's displacement of the mesh falls by a factor of e
PIN_SOFTENING = 0.01  # mm²; rounds the tip of that displacement
PIN_REGULARIZATION = 1e-3  # keeps pins that coincide solvable
# Mm behind the visible surface from which a landmark is occluded. Less may be a corner of the mouth
# or an eye that lies in its own fold.
OCCLUSION_DEPTH = 10.0
MAX_RESIDUAL = 10.0  # mm; no landmark counts for more in `residual_mm`, since the fit rejects it


@dataclass(frozen=True, eq=False)
class Face:
    """A frontal mesh, posed in a photo, with the landmarks that it was fitted to.

    Attributes
    ----------
    vertices : (N, 3) array, or a function that returns it
        The frontal mesh in mm. A function defers the work, since a mouth crop needs only the
        scene's coarse head.
    triangles : (F, 3) int array
        The mesh's vertex indices.
    anchors : Anchors
        Where the 68 landmarks lie on the mesh.
    scene : Scene
        The photo, the pose and the coarse whole head.
    given : Landmarks
        The fit's input, in the photo's pixels.
    offsets : (68, 3) array
        The frontal mm from the anchors to where the detector is expected to report them.
    pose_shifts : (68, 3) array or None
        As in `Estimate`.
    """

    vertices: np.ndarray | Callable[[], np.ndarray]
    triangles: np.ndarray
    anchors: Anchors
    scene: Scene
    given: Landmarks
    offsets: np.ndarray
    pose_shifts: np.ndarray | None = None

    @cached_property
    def mesh(self) -> Mesh:
        """The frontal mesh in mm."""
        return Mesh(self.vertices() if callable(self.vertices) else self.vertices, self.triangles)

    @property
    def pose(self) -> Pose:
        """The transform from the frontal mesh into the photo."""
        return self.scene.pose

    @cached_property
    def fitted(self) -> np.ndarray:
        """The mesh's (68, 3) landmarks, in the photo's pixels."""
        return self.pose.apply(self.scene.landmarks)

    @cached_property
    def expected(self) -> np.ndarray:
        """The (68, 3) pixels at which the detector would report the mesh's landmarks."""
        return self.pose.apply(self.scene.landmarks + self.offsets)

    @cached_property
    def landmarks(self) -> np.ndarray:
        """The (68, 3) given landmarks in pixels, with the mesh's depth where they had none.

        A pin's depth passes over to the mesh's as its strength grows.
        """
        points = np.where(np.isnan(self.given.points), self.fitted, self.given.points)
        points[:, 2] += self.given.pin_strength * (self.fitted - points)[:, 2]
        return points

    @cached_property
    def frontal_landmarks(self) -> np.ndarray:
        """The given x and y at the mesh's depth, turned to the front: (68, 3) in mm.

        A hidden landmark is replaced by the mesh's.
        """
        points = np.c_[self.given.corrected_by(self.pose_shifts).points[:, :2], self.fitted[:, 2]]
        return self.pose.undo(np.where(self.given.hidden[:, None], self.fitted, points))

    @cached_property
    def far_side(self) -> np.ndarray:
        """A (68,) bool mask of the landmarks that the head itself occludes."""
        positions = CAMERA_VIEW.to_pixels(self.scene.to_camera(self.scene.landmarks))
        columns, rows = np.rint(positions[:, :2]).astype(int).clip(0, CAMERA_VIEW.size - 1).T
        return positions[:, 2] - self.scene.camera_raster.depth[rows, columns] > OCCLUSION_DEPTH

    @property
    def residual(self) -> float:
        """The root-mean-square mm between the given and the `expected` landmarks."""
        return residual_mm(self.given, self.expected, self.pose)


def residual_mm(given: Landmarks, fitted: np.ndarray, pose: Pose) -> float:
    """Return the root-mean-square mm from the `given` landmarks to the (68, 3) `fitted` pixels.

    Distances are taken in the photo's plane and capped at `MAX_RESIDUAL`. Hidden landmarks are
    left out.
    """
    residuals = (given.points - fitted)[~given.hidden, :2] / pose.scale
    return float(capped_rms(np.hypot(*residuals.T)))


def capped_rms(distances: np.ndarray) -> np.ndarray:
    """Return the root mean square over the last axis, with each capped at `MAX_RESIDUAL` mm."""
    return np.sqrt(np.square(np.minimum(distances, MAX_RESIDUAL)).mean(axis=-1))


def meet_pins(
    vertices: np.ndarray, pose: Pose, anchors: Anchors, landmarks: Landmarks
) -> np.ndarray:
    """Return the (N, 3) frontal `vertices`, bent locally so that the mesh meets every pin.

    What the model could not reach is spread by radial basis functions. A vertex at v moves by

        u(v) = Σ_p α_p exp(-sqrt(‖v - c_p‖² + ε) / ℓ),   where the α_p solve   u(c_p) + λ α_p = g_p

    c_p is the anchor of pin p on the mesh, and u(c_p) is interpolated from its triangle's corners.
    g_p is the mm from the anchor to the pin, parallel to the photo's plane, times the pin's
    strength. ℓ is `PIN_FALLOFF`, ε is `PIN_SOFTENING` and λ is `PIN_REGULARIZATION`.
    """
    pins = np.flatnonzero(landmarks.pinned & ~landmarks.hidden)
    if not landmarks.pinned.any() or not landmarks.pin_strength.any():
        return vertices
    pin_anchors = anchors[pins]
    centres = pin_anchors.interpolate(vertices).astype(np.float32)
    pixel_residuals = landmarks.points[pins, :2] - pose.apply(centres)[:, :2]
    residuals = pixel_residuals @ pose.rotation[:2] / pose.scale
    residuals *= landmarks.pin_strength[pins, None]
    squared = np.einsum("nd,nd->n", vertices, vertices)[:, None] - vertices @ (2 * centres.T)
    distances = np.sqrt(np.abs(squared + (centres**2).sum(axis=1)) + PIN_SOFTENING)
    basis = np.exp(distances / -PIN_FALLOFF)
    at_pins = pin_anchors.interpolate(basis) + PIN_REGULARIZATION * np.eye(len(pins))
    return vertices + basis @ np.linalg.solve(at_pins, residuals).astype(np.float32)
