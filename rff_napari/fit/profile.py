"""A head in profile, placed and fitted without landmarks.

The landmark network fails on two profiles in five, and is a centimetre off on the others. But the
face finder says roughly where the face is. Near there, for each of a few yaws, an exhaustive search
over roll, scale and position maximizes

    mean_i G(θ_i, x_i)

x_i is a point of the mesh's front edge in the photo, θ_i the direction of its normal, and G the
strength of the photo's edge with that normal there. Gauss-Newton steps then minimize

    Σ_i (w_i / σ)² c² log(1 + d_i² / c²) / 2 + ear term

d_i is the mm from the face's silhouette vertex i to the photo's edge, and w_i that edge's contrast
(see `outline`). σ is `PROFILE_EDGE_NOISE` and c is `PROFILE_CAUCHY_SCALE`. `image_terms` defines
the ear term. The yaw whose fit has the most support wins: support is the mean of
w_i / sqrt(1 + d_i² / c²), which is about the fraction of the silhouette that lies on an edge.
"""

from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np

from ..core.geometry import Pose
from ..core.landmark_indices import CHIN
from ..core.photo import Photo
from ..detect.networks import Region
from ..facemodel.model import WholeHead
from ..graphics.canvas import Canvas, Mesh
from ..graphics.fields import blur, image_gradients
from ..graphics.scene import Scene
from .estimate import ImageTerms
from .image_terms import image_terms
from .jacobian import RIGID_UNKNOWNS, apply_step, jacobian
from .linear import cauchy_divisor, solve_positive
from .outline import trace_outline

# The part of the silhouette that is used.
FRONT_EDGE_MIN_Y = -50.0  # mm
FRONT_EDGE_MAX_Z = 30.0  # mm; further back, the outline is that of hair or neck
CHIN_MARGIN = 4.0  # mm; the silhouette ends this far below the chin's landmark

# The search.
FULL_PROFILE_YAW = 88.0  # degrees
SEARCH_YAWS = (72.0, FULL_PROFILE_YAW, -72.0, -FULL_PROFILE_YAW)  # degrees
SEARCH_ROLLS = np.arange(-20.0, 21.0, 5.0)  # degrees
SEARCH_CROP_SPANS = 225 * 1.05 ** np.arange(-8, 6)  # mm that the finder's crop may span
SEARCH_SIZE = 224  # pixels; the side of the image that is searched
SEARCH_CROPS = 1.6  # that side, in sides of the finder's crop
MAX_SHIFT = 36  # pixels to either side
CENTRE_BEHIND_EDGE = 0.2  # sides of the finder's crop, which is centred on the cheek
EDGE_DIRECTIONS = 12  # over half a turn
HALF_STRENGTH_SLOPE = 4.0  # levels per pixel at which an edge has a strength of 0.5
SIDE_VIEW = Canvas(150, 300.0)

# The refinement.
PROFILE_EDGE_NOISE = 0.6  # mm
PROFILE_CAUCHY_SCALE = 1.5  # mm; an edge that is so far off has half the weight
STEP_DEVIATION = np.array([0.01, 0.02, 0.2, 0.1, 20.0, 20.0, 1.0])  # radians, log scale and mm
REFINEMENT_STEPS = 6
YAW_PENALTY = 0.003  # the support that a fit must gain for each degree away from the full profile


@dataclass(eq=False)
class ProfileFit:
    """The fit of a `head` to the outline and the ear in a `photo` of a profile.

    It has the interface of a `JointFit`, so that `multiview` can adjust both. Its `parameters` are
    only the model's coefficients, since no detector is involved.
    """

    photo: Photo
    head: WholeHead
    pose: Pose
    parameters: np.ndarray
    image_terms: ImageTerms | None = None

    @property
    def coefficients(self) -> np.ndarray:
        """The model's (K,) shape and expression parameters."""
        return self.parameters

    @property
    def prior(self) -> np.ndarray:
        """The (K, K) precision of the parameters' standard normal prior."""
        return np.eye(len(self.parameters))

    @property
    def scene(self) -> Scene:
        """The head, with its current shape and pose, in the photo."""
        model = self.head.model
        vertices = model.vertices(self.parameters)
        landmarks = model.anchors_for("mediapipe").interpolate(vertices)
        return Scene(self.photo, Mesh(vertices, model.faces), self.pose, landmarks)

    def update_image_terms(self) -> float:
        """Find the outline and the ear again, near the mesh's. Returns the support, from 0 to 1."""
        scene = self.scene
        outline = trace_outline(scene)
        points = scene.mesh.vertices[outline.vertices]
        _, y, z = points.T
        max_y = scene.landmarks[CHIN, 1] + CHIN_MARGIN
        on_face = (z < FRONT_EDGE_MAX_Z) & (y > FRONT_EDGE_MIN_Y) & (y < max_y)
        residuals = outline.residuals(scene.to_camera(points))[on_face]
        support = outline.contrast[on_face] / cauchy_divisor(residuals, PROFILE_CAUCHY_SCALE)
        normals = np.c_[outline.normals[on_face], 0 * residuals]
        directions = normals * support[:, None] / PROFILE_EDGE_NOISE
        modes = self.head.model.at_vertices.modes[outline.vertices[on_face]]
        rows = jacobian(points[on_face], modes, self.pose.rotation, directions[:, None], 0)[:, 0]
        gradient = (residuals * support / PROFILE_EDGE_NOISE) @ rows
        ear = image_terms(scene, self.head, ["ear"])  # only that tells how far the head is turned
        self.image_terms = ImageTerms(rows.T @ rows + ear.normal, gradient + ear.gradient)
        return float(support.sum() / max(len(support), 1))

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return JᵀJ and Jᵀr of the latest image terms, without the prior.

        An outline hardly shows a turn, so the pose's step is damped by `STEP_DEVIATION`.
        """
        damping = np.diag(np.r_[STEP_DEVIATION**-2, np.zeros(len(self.parameters))])
        if self.image_terms is None:
            return damping, np.zeros(len(damping))
        return self.image_terms.normal + damping, self.image_terms.gradient.copy()

    def advance(self, step: np.ndarray) -> None:
        """Take a (7 + K,) step in the unknowns."""
        self.parameters = self.parameters + step[RIGID_UNKNOWNS:]
        self.pose = apply_step(self.pose, step)
        if self.image_terms:
            self.image_terms = self.image_terms.after_step(step)

    def refine_pose(self) -> float:
        """Refine the pose at a fixed shape. Returns the support that it then has, from 0 to 1."""
        rigid = slice(RIGID_UNKNOWNS)
        for _ in range(REFINEMENT_STEPS):
            self.update_image_terms()
            normal, gradient = self.normal_equations()
            step = solve_positive(normal[rigid, rigid], gradient[rigid])
            self.advance(np.r_[step, np.zeros(len(self.parameters))])
        return self.update_image_terms()


def place_profile(
    photo: Photo, crop: Region, head: WholeHead, coefficients: np.ndarray, perspective: float
) -> tuple[ProfileFit, float]:
    """Find the pose of the head with these coefficients, near the face finder's `crop`.

    Returns the best fit, and its support from 0 to 1.
    """
    to_photo = Region(crop.x, crop.y, SEARCH_CROPS * crop.side).to_photo(SEARCH_SIZE)
    edges = _edge_strengths(photo.crop(to_photo, SEARCH_SIZE))
    mesh = Mesh(head.model.vertices(coefficients), head.model.faces)
    chin_y = head.model.anchors_for("mediapipe").interpolate(mesh.vertices)[CHIN, 1]
    candidates = []
    for yaw in SEARCH_YAWS:
        roll, span, origin = _search_pose(edges, _front_edge(mesh, yaw, chin_y))
        x, y = to_photo @ [origin.real, origin.imag, 1]
        pose = Pose.from_angles(yaw, 0, roll, crop.side / span, (x, y, 0))
        fit = ProfileFit(photo, head, replace(pose, perspective=perspective), coefficients.copy())
        candidates.append((fit, fit.refine_pose()))
    return max(candidates, key=_penalized_support)


def _penalized_support(candidate: tuple[ProfileFit, float]) -> float:
    fit, support = candidate
    return support - YAW_PENALTY * abs(abs(fit.pose.yaw) - FULL_PROFILE_YAW)


def _edge_strengths(pixels: np.ndarray) -> np.ndarray:
    """Return G, (`EDGE_DIRECTIONS`, H, W) from 0 to 1: an edge's strength for each normal."""
    slope_x, slope_y = image_gradients(blur(pixels.astype(np.float32), 0.8))

    def slope_toward(angle: float) -> np.ndarray:
        by_channel = slope_x * np.cos(angle) + slope_y * np.sin(angle)
        return np.linalg.norm(by_channel, axis=2).astype(np.float32)

    strengths = []
    for angle in np.pi * np.arange(EDGE_DIRECTIONS) / EDGE_DIRECTIONS:
        excess = np.maximum(slope_toward(angle) - slope_toward(angle + np.pi / 2), 0)
        strengths.append(cv2.GaussianBlur(excess / (excess + HALF_STRENGTH_SLOPE), (0, 0), 0.8))
    return np.array(strengths)


def _front_edge(mesh: Mesh, yaw: float, chin_y: float) -> np.ndarray:
    """Return the silhouette from brow to chin at this `yaw`, as (n,) complex x + iy in mm."""
    inside = np.isfinite(SIDE_VIEW.draw(mesh, Pose.from_angles(yaw).rotation).depth)
    x, y = SIDE_VIEW.axes()
    front = x[inside.argmax(axis=1)] if yaw > 0 else x[::-1][inside[:, ::-1].argmax(axis=1)]
    curve = blur(front[:, None], 0.8)[:, 0] + 1j * y
    return curve[(y > FRONT_EDGE_MIN_Y) & (y < chin_y + CHIN_MARGIN)]


def _search_pose(edges: np.ndarray, curve: np.ndarray) -> tuple[float, float, complex]:
    """Find where the `_front_edge` lies best on the `_edge_strengths`.

    Returns the roll in degrees, the mm that the finder's crop spans, and the pixel x + iy of the
    searched image at which the mesh's origin lies.
    """
    padded = np.pad(edges, ((0, 0), (MAX_SHIFT, MAX_SHIFT), (MAX_SHIFT, MAX_SHIFT)))
    side = 2 * MAX_SHIFT + 1
    windows = np.lib.stride_tricks.sliding_window_view(padded, (side, side), (1, 2))
    best_score = -1.0
    best = (0.0, 0.0, 0j)
    for roll, span in product(SEARCH_ROLLS, SEARCH_CROP_SPANS):
        posed = curve * np.exp(1j * np.radians(roll)) * SEARCH_SIZE / (SEARCH_CROPS * span)
        origin = (1 + 1j) * SEARCH_SIZE / 2 - posed.mean()
        origin += np.sign(curve.mean().real) * CENTRE_BEHIND_EDGE * SEARCH_SIZE / SEARCH_CROPS
        normals = np.rint(np.angle(1j * np.gradient(posed)) * EDGE_DIRECTIONS / np.pi).astype(int)
        columns, rows = np.rint([(posed + origin).real, (posed + origin).imag]).astype(int)
        scores = windows[normals % EDGE_DIRECTIONS, rows, columns].mean(axis=0)
        if scores.max() > best_score:
            dy, dx = np.array(np.unravel_index(scores.argmax(), scores.shape)) - MAX_SHIFT
            best_score = scores.max()
            best = (roll, span, origin + dx + 1j * dy)
    return best
