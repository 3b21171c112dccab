"""The pose in which a person's skin lies on that of a photo, from the matches of `skin_matching`.

It minimizes the matches' reprojection error over the pose T and the expression e:

    Σ_j ρ(‖C_j (m_j - project(T, x_j(e)))‖ / scale(T)) / σ²

x_j         a point of the skin on the person's model
m_j, C_j    its match in the photo, and the directions in which that is certain (see `Matches`)
ρ(r), σ     the Cauchy loss c² log(1 + r² / c²) / 2 with c = `MATCH_CAUCHY_SCALE`, and `MATCH_NOISE`
"""

from dataclasses import dataclass

import numpy as np

from ..core.geometry import Pose
from ..core.photo import Photo
from .estimate import ImageTerms
from .jacobian import RIGID_UNKNOWNS, apply_step, jacobian
from .linear import solve_positive
from .skin_matching import Matches, SkinTemplate

MATCH_NOISE = 0.3  # mm
MATCH_CAUCHY_SCALE = 0.3  # mm; a match that is so far off has half the weight
MIN_MATCHES = 15  # with fewer, a picture shows too little of the skin
START_DEVIATION = np.array([0.05, 0.05, 0.05, 0.03, 2.0, 2.0, 2.0])  # radians, log scale and mm
ALIGNMENT_STEPS = 3
SKIN_POSE_WEIGHT = 1000.0  # relative to the landmarks
SKIN_EXPRESSION_WEIGHT = 0.2  # skin that moves far finds no match, so the landmarks lead


@dataclass(frozen=True, eq=False)
class MatchRows:
    """One view's weighted reprojection residuals, and the Jacobians of the projections.

    Attributes
    ----------
    residuals : (n, 2) array
    by_view : (n, 2, 7 + K) array
        By the view's rigid unknowns and the model's coefficients.
    by_offset : (n, 2, 3) array
        By each point's own offset.
    by_perspective : (n, 2) array
    """

    residuals: np.ndarray
    by_view: np.ndarray
    by_offset: np.ndarray
    by_perspective: np.ndarray


def linearize_matches(
    matches: Matches, points: np.ndarray, modes: np.ndarray, pose: Pose, cauchy_scale: float
) -> MatchRows:
    """Linearize the reprojection of (n, 3) frontal `points`, with the Cauchy weights held fixed."""
    differences = (matches.positions - pose.apply(points)[:, :2]) / pose.scale
    residuals = np.einsum("nmd,nd->nm", matches.directions[..., :2], differences)
    sqrt_weights = 1 / (MATCH_NOISE * np.sqrt(1 + np.square(residuals / cauchy_scale).sum(axis=1)))
    directions = matches.directions * sqrt_weights[:, None, None]
    rotated = points @ pose.rotation.T
    return MatchRows(
        residuals * sqrt_weights[:, None],
        jacobian(points, modes, pose.rotation, directions, 0),
        directions @ pose.rotation,
        np.einsum("nmd,nd->nm", directions[..., :2], -rotated[:, :2] * rotated[:, 2:]),
    )


def align_to_skin(
    photo: Photo, skin: SkinTemplate, start: Pose, expression: np.ndarray
) -> tuple[Pose, ImageTerms] | None:
    """Find the pose in which the person's skin lies on a photo's.

    The pose has a prior of `START_DEVIATION` about `start`. That of the expression is standard
    normal.

    Returns the pose, and image terms that hold a `JointFit` there if it starts from that pose and
    from the (K,) `expression`. Returns None if too little of the skin matches.
    """
    matches = skin.match(photo, start)
    if matches.count < MIN_MATCHES:
        return None
    pose = start
    count = len(expression)
    size = RIGID_UNKNOWNS + count
    rigid = slice(RIGID_UNKNOWNS)
    shape = slice(RIGID_UNKNOWNS, None)
    prior = np.r_[START_DEVIATION**-2, np.ones(count)]
    unknowns = np.r_[np.zeros(RIGID_UNKNOWNS), expression]
    for steps_left in reversed(range(ALIGNMENT_STEPS)):
        points = skin.points.points(unknowns[shape])
        cauchy_scale = MATCH_CAUCHY_SCALE * 2**steps_left  # lenient while the pose is far off
        linear = linearize_matches(matches, points, skin.points.modes, pose, cauchy_scale)
        rows = linear.by_view.reshape(-1, size)
        gradient = linear.residuals.ravel() @ rows - prior * unknowns
        step = solve_positive(rows.T @ rows + np.diag(prior), gradient)
        pose = apply_step(pose, step)
        unknowns = unknowns + step

    # Pose and expression get separate weights. The pose's block is what the matches say about it
    # once the expression is marginalized out.
    information = rows.T @ rows
    coupling = information[shape, rigid]
    explained = coupling.T @ np.linalg.solve(information[shape, shape] + np.eye(count), coupling)
    normal = np.zeros((size, size))
    normal[rigid, rigid] = SKIN_POSE_WEIGHT * (information[rigid, rigid] - explained)
    if skin.spans_turn:  # otherwise the landmarks do not slide, and tell the expression better
        normal[shape, shape] = SKIN_EXPRESSION_WEIGHT * information[shape, shape]
    return pose, ImageTerms(normal, normal[:, shape] @ (unknowns[shape] - expression))
