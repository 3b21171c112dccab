"""The image terms: what the photo adds to a fit beyond its landmarks.

Their cost is the sum of the term in `symmetry` and these two:

    outline     Σ_i (w_i / σ_outline)² ρ(d_i; c_i)
    ear         (w_ear / σ_ear)² (‖δ - m‖² + m_x²) / 2

ρ(r; c)     the Cauchy loss c² log(1 + r² / c²) / 2
σ, c, w     a `*_NOISE` constant, a `*_CAUCHY_SCALE` constant, and a weight of about 0 to 1
d_i         the mm from silhouette vertex i to the photo's edge, along its normal (see `outline`)
δ           the shift in mm from the mesh's near ear to the photo's (see `ear`)
m, m_x      the mean movement of that ear in the photo's plane, and of its shape along the head's x

Each term is linearized at the current fit, with the Cauchy weights held fixed, and returned as
normal equations. A profile photo has an outline term of its own, in `profile`.
"""

from collections.abc import Collection

import numpy as np

from ..core.landmark_indices import (
    CHIN,
    LEFT_JAW_END,
    RIGHT_BROW_MIDDLE,
)
from ..facemodel.model import WholeHead
from ..graphics.fields import ramp
from ..graphics.scene import Scene
from .ear import ear_vertices, find_ear
from .estimate import ImageTerms
from .jacobian import RIGID_UNKNOWNS, Rows, vertex_jacobian
from .linear import cauchy_divisor
from .outline import Outline, neck_membership, trace_outline
from .symmetry import symmetry_rows

KINDS = ("outline", "symmetry", "ear")

# The outline term. Positions are on the frontal head, where y grows downward and z backward.
OUTLINE_NOISE = 1.8  # mm
FACE_CAUCHY_SCALE = 2.0  # mm; an edge of the face that is so far off has half the weight
NECK_AND_EAR_CAUCHY_SCALE = 5.0  # mm
CHEEK_OUTLINE_Z = (50, 40)  # mm; the face's outline fades in over this range, toward the front
FOREHEAD_OUTLINE_Y = (-21, -13)  # mm from the brows; the face's outline fades in below the hair
EAR_OUTLINE_MIN_Y = -42  # mm
EAR_OUTLINE_MAX_Z = 105  # mm
EAR_OUTLINE_CLEARANCE = 3  # mm by which an ear's outline lies outside the end of the jaw
# The lower bound of the neck outline that is used, in mm below the chin. Its weight is 0 below the
# first value, where a collar may be, and full above the second.
COLLAR = (54, 46)
COLLAR_SLOPE = 0.4  # mm by which that bound rises for each mm of z: a collar is higher at the back
BEARD_EDGE_WEIGHT = 0.5  # of an edge of the face whose inner side does not look like skin

# The ear term.
EAR_NOISE = 1.5  # mm
EAR_VISIBLE_YAW = (12.0, 25.0)  # degrees over which the near ear comes into full view
EAR_VERTEX_STRIDE = 8  # one vertex in so many is enough for the ear's mean movement


def image_terms(scene: Scene, head: WholeHead, kinds: Collection[str] = KINDS) -> ImageTerms:
    """Return these terms, linearized at the fit in `scene`, whose mesh is a shape of `head`."""
    builders = {"outline": _outline_rows, "symmetry": symmetry_rows, "ear": _ear_rows}
    size = RIGID_UNKNOWNS + len(head.model.modes)
    normal = np.zeros((size, size))
    gradient = np.zeros(size)
    for rows, residuals in filter(None, (builders[kind](scene, head) for kind in kinds)):
        normal += rows.T @ rows
        gradient += residuals @ rows
    return ImageTerms(normal, gradient)


def _outline_rows(scene: Scene, head: WholeHead) -> Rows:
    """Return the rows that move cheek, lips, chin, neck and ear onto their edges in the photo."""
    outline = trace_outline(scene)
    points = scene.mesh.vertices[outline.vertices]
    sqrt_weights, on_face = _outline_weights(scene, outline, points)
    sqrt_weights *= outline.contrast / OUTLINE_NOISE * (outline.vertices < head.original_count)
    residuals = outline.residuals(scene.to_camera(points))
    cauchy_scales = np.interp(on_face, [0, 1], [NECK_AND_EAR_CAUCHY_SCALE, FACE_CAUCHY_SCALE])
    sqrt_weights /= cauchy_divisor(residuals, cauchy_scales)
    kept = np.flatnonzero(sqrt_weights)
    directions = np.c_[outline.normals, np.zeros(len(points))][kept] * sqrt_weights[kept, None]
    rows = vertex_jacobian(scene, head, outline.vertices[kept], directions)
    return rows, (residuals * sqrt_weights)[kept]


def _outline_weights(
    scene: Scene, outline: Outline, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Weight the outline's (n, 3) frontal `points` by where they lie. Hair and collars get 0.

    Returns the (n,) weights, and from 0 to 1 whether each point lies on the face.
    """
    landmarks = scene.landmarks
    x, y, z = points.T
    on_neck = neck_membership(scene, points)
    below_hair = ramp(y - landmarks[RIGHT_BROW_MIDDLE, 1], *FOREHEAD_OUTLINE_Y)
    on_face = (1 - on_neck) * ramp(z, *CHEEK_OUTLINE_Z) * below_hair
    beside_jaw = np.abs(x) > landmarks[LEFT_JAW_END, 0] + EAR_OUTLINE_CLEARANCE
    in_ear_box = beside_jaw & (y > EAR_OUTLINE_MIN_Y) & (z < EAR_OUTLINE_MAX_Z)
    on_ear = (1 - on_neck) * (1 - on_face) * in_ear_box
    above_collar = ramp(y + COLLAR_SLOPE * z - landmarks[CHIN, 1], *COLLAR)
    weights = on_face * np.maximum(outline.skin, BEARD_EDGE_WEIGHT)
    weights += (on_neck * above_collar + on_ear) * outline.skin
    return weights, on_face


def _ear_rows(scene: Scene, head: WholeHead) -> Rows | None:
    """Return three rows that move the near ear as a whole onto the photo's, if it is in view."""
    ear = ear_vertices(scene)
    ear[head.original_count :] = False
    visibility = float(ramp(abs(scene.pose.yaw), *EAR_VISIBLE_YAW))
    if not visibility or not ear.any():
        return None
    shift, confidence = find_ear(scene, ear)
    sqrt_weight = visibility * confidence / EAR_NOISE
    sample = np.flatnonzero(ear)[::EAR_VERTEX_STRIDE]
    # One view cannot tell an ear that lies further back from one that stands out, so the third row
    # keeps the shape from moving the ear along the head's x.
    directions = [*np.eye(3)[:2], scene.pose.rotation[:, 0]]
    rows = np.array(
        [
            vertex_jacobian(scene, head, sample, np.tile(direction, (len(sample), 1))).mean(axis=0)
            for direction in directions
        ]
    )
    rows[2, :RIGID_UNKNOWNS] = 0
    return sqrt_weight * rows, sqrt_weight * np.r_[shift, 0]
