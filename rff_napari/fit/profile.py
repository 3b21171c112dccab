"""A head in profile, placed and fitted by its outline alone.

The landmark network fails on two profiles in five, and is a centimetre off on the others. But the
face finder says roughly where the face is. Near there, the head's own front edge is tried at many
poses, and the one that lies best along the photo's edges is refined.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np

from ..core.geometry import Pose
from ..core.photo import Photo
from ..detect.networks import Region
from ..facemodel.model import WholeHead
from ..render.depth import Canvas, Mesh
from ..render.fields import blur, slopes
from ..render.warp import Scene
from .estimate import ImageTerms
from .image_terms import ear_terms
from .jacobian import RIGID_UNKNOWNS, apply_step, jacobian
from .linear import solve_positive
from .outline import trace_outline

YAWS = (72.0, 88.0, -72.0, -88.0)  # degrees
ROLLS = np.arange(-20.0, 21.0, 5.0)  # degrees
CROP_MM = 225 * 1.05 ** np.arange(-8, 6)  # that the finder's crop may span
SEARCH_SIZE = 224  # pixels
SEARCH_CROPS = 1.6  # how many of the finder's crops those span
SHIFTS = 36  # pixels to either side
DIRECTIONS = 12  # of edges that are told apart
CLEAR_EDGE = 4.0  # levels per pixel at which an edge counts half
HEIGHTS = (-50.0, 4.0)  # mm; the edge runs from this height to this far below the chin
FRONT_DEPTH = 30.0  # mm; further back, the outline is that of hair or neck
EDGE_NOISE = 0.6  # mm
EDGE_OUTLIER = 1.5  # mm at which an edge counts half
STEP_SPREAD = np.array([0.01, 0.02, 0.2, 0.1, 20.0, 20.0, 1.0])  # radians, log scale and mm
TURN_PRIOR = 0.003  # the share of outline that a degree away from the full profile must gain
ALIGNING_STEPS = 6
SIDE_VIEW = Canvas(150, 300.0)


@dataclass(eq=False)
class ProfileFit:
    """A view with the unknowns of a `JointFit`, whose only evidence is the `photo`'s outline."""

    photo: Photo
    head: WholeHead
    pose: Pose
    parameters: np.ndarray
    image_terms: ImageTerms | None = None

    @property
    def coefficients(self) -> np.ndarray:
        """(K,): the model's."""
        return self.parameters

    @property
    def prior(self) -> np.ndarray:
        """Their precision."""
        return np.eye(len(self.parameters))

    @property
    def scene(self) -> Scene:
        """The head in the photo."""
        model = self.head.model
        vertices = model.vertices(self.parameters)
        marks = model.anchors_for("mediapipe").pick(vertices)
        return Scene(self.photo, Mesh(vertices, model.faces), self.pose, marks)

    def trace(self) -> float:
        """Find the outline near the mesh's. Returns the share of the face's that lies on it."""
        scene = self.scene
        outline = trace_outline(scene)
        points = scene.mesh.vertices[outline.vertices]
        _, y, z = points.T
        face = (z < FRONT_DEPTH) & (y > HEIGHTS[0]) & (y < scene.landmarks[8, 1] + HEIGHTS[1])
        to_edge = (outline.points - scene.seen(points)[:, :2]) * outline.normals
        gaps = (outline.gaps + to_edge.sum(axis=1))[face]
        support = outline.contrast[face] / np.hypot(1, gaps / EDGE_OUTLIER)
        pulls = np.c_[outline.normals[face], 0 * gaps] * support[:, None] / EDGE_NOISE
        modes = self.head.model.at_vertices.modes[outline.vertices[face]]
        rows = jacobian(points[face], modes, self.pose.rotation, pulls[:, None], 0)[:, 0]
        ear = ear_terms(scene, self.head)  # it alone tells how far the head is turned
        gradient = gaps * support / EDGE_NOISE @ rows
        self.image_terms = ImageTerms(rows.T @ rows + ear.normal, gradient + ear.gradient)
        return float(support.sum() / max(len(support), 1))

    def equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the latest `trace`. An outline hardly shows a turn, so that is damped."""
        damping = np.diag(np.r_[STEP_SPREAD**-2, np.zeros(len(self.parameters))])
        if self.image_terms is None:
            return damping, np.zeros(len(damping))
        return self.image_terms.normal + damping, self.image_terms.gradient.copy()

    def advance(self, step: np.ndarray) -> None:
        """Take a step in the unknowns."""
        self.parameters, self.pose = (
            self.parameters + step[RIGID_UNKNOWNS:],
            apply_step(self.pose, step),
        )
        self.image_terms = self.image_terms and self.image_terms.after(step)

    def align(self) -> float:
        """Refine the pose alone. Returns the share of the outline that then lies on the photo's."""
        for _ in range(ALIGNING_STEPS):
            self.trace()
            normal, gradient = self.equations()
            step = solve_positive(
                normal[:RIGID_UNKNOWNS, :RIGID_UNKNOWNS], gradient[:RIGID_UNKNOWNS]
            )
            self.advance(np.r_[step, np.zeros(len(self.parameters))])
        return self.trace()


def place_profile(
    photo: Photo, crop: Region, head: WholeHead, coefficients: np.ndarray, perspective: float
) -> tuple[ProfileFit, float]:
    """The head with these coefficients near the finder's `crop`, and what `align` returned."""
    region = Region(crop.x, crop.y, SEARCH_CROPS * crop.side)
    edges = _edge_strengths(photo.crop(region.to_photo(SEARCH_SIZE), SEARCH_SIZE))
    mesh, fits = Mesh(head.model.vertices(coefficients), head.model.faces), []
    chin = head.model.anchors_for("mediapipe").pick(mesh.vertices)[8, 1]
    for yaw in YAWS:
        curve = _front_edge(mesh, yaw, chin)
        roll, span, shift = _best_pose(edges, curve)
        x, y = region.to_photo(SEARCH_SIZE) @ [shift.real, shift.imag, 1]
        pose = Pose.from_angles(yaw, 0, roll, crop.side / span, (x, y, 0))
        fit = ProfileFit(photo, head, replace(pose, perspective=perspective), coefficients.copy())
        fits.append((fit, fit.align()))
    return max(fits, key=lambda pair: pair[1] - TURN_PRIOR * abs(abs(pair[0].pose.yaw) - YAWS[1]))


def _edge_strengths(pixels: np.ndarray) -> np.ndarray:
    """(DIRECTIONS, H, W) from 0 to 1: how clear an edge is whose normal has each direction."""
    across, down = slopes(blur(pixels.astype(np.float32), 0.8))
    strengths = []
    for angle in np.pi * np.arange(DIRECTIONS) / DIRECTIONS:
        normal, along = (
            np.linalg.norm(across * np.cos(a) + down * np.sin(a), axis=2).astype(np.float32)
            for a in (angle, angle + np.pi / 2)
        )
        clear = np.maximum(normal - along, 0)
        strengths.append(cv2.GaussianBlur(clear / (clear + CLEAR_EDGE), (0, 0), 0.8))
    return np.array(strengths)


def _front_edge(mesh: Mesh, yaw: float, chin: float) -> np.ndarray:
    """(n,) mm as x + iy, from the brow to the chin, when the head is turned by `yaw`."""
    covered = np.isfinite(SIDE_VIEW.draw(mesh, Pose.from_angles(yaw).rotation).depth)
    x, y = SIDE_VIEW.axes()
    front = x[covered.argmax(axis=1)] if yaw > 0 else x[::-1][covered[:, ::-1].argmax(axis=1)]
    curve = blur(front[:, None], 0.8)[:, 0] + 1j * y
    return curve[(y > HEIGHTS[0]) & (y < chin - HEIGHTS[1])]


def _best_pose(edges: np.ndarray, curve: np.ndarray) -> tuple[float, float, complex]:
    """The roll, the mm that the crop spans, and the pixel at which the mesh's origin lies."""
    padded = np.pad(edges, ((0, 0), (SHIFTS, SHIFTS), (SHIFTS, SHIFTS)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * SHIFTS + 1,) * 2, (1, 2))
    best, found = -1.0, (0.0, 0.0, 0j)
    for roll, span in product(ROLLS, CROP_MM):
        turned = curve * np.exp(1j * np.radians(roll)) * SEARCH_SIZE / (SEARCH_CROPS * span)
        # The finder's crop is centred on the cheek, about a fifth of it behind the front edge.
        middle = (1 + 1j) * SEARCH_SIZE / 2 - turned.mean()
        middle += np.sign(curve.mean().real) * 0.2 * SEARCH_SIZE / SEARCH_CROPS
        normals = np.rint(np.angle(1j * np.gradient(turned)) * DIRECTIONS / np.pi).astype(int)
        columns, rows = np.rint([(turned + middle).real, (turned + middle).imag]).astype(int)
        scores = windows[normals % DIRECTIONS, rows, columns].mean(axis=0)
        if scores.max() > best:
            down, across = np.array(np.unravel_index(scores.argmax(), scores.shape)) - SHIFTS
            best, found = scores.max(), (roll, span, middle + across + 1j * down)
    return found
