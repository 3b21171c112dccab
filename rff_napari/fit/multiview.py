"""One head from several views of a person, and the pose of that head in any further view.

`fit_person` is bundle adjustment on matched points of the skin. It minimizes

    Σ_vj ρ(‖C_vj (m_vj - project(T_v, k, x_j(a, e_v) + d_j))‖ / scale(T_v)) / σ²
        + Σ_v (λ_L landmarks_v + λ_O image_v) / V + Σ_q profile_q + priors on a, e_v, k and d_j

v, j, q     one of the V views, a point of the skin, and a profile (see `profile`)
a, k        the identity and the camera's perspective, which all views share
T_v, e_v    the view's pose and expression
x_j, d_j    the point on the model, and its offset from there
m_vj, C_vj  its match in the photo, and the directions in which that is certain (see `Matches`)
ρ(r), σ     the Cauchy loss c² log(1 + r² / c²) / 2 with c = `MATCH_CAUCHY_SCALE`, and `MATCH_NOISE`
landmarks_v the cost of the view's points in its `JointFit`
image_v     its image terms, from the second round on; for frames of one shot, only the outline term
λ_L, λ_O    `Weighting.landmarks` and `Weighting.image_terms`

The priors are Gaussian: that of the views' fits for a and e_v, `USUAL_PERSPECTIVE` as both mean
and deviation for k, and `OFFSET_DEVIATION` for d_j.

The detector's landmarks slide over a turning face, so their weight is small: they say where on the
skin the model's features lie, and the pixels say how it is turned.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT
from ..core.photo import Photo
from ..facemodel.head import whole_head
from ..facemodel.model import FaceModel, PointModel, WholeHead
from ..render.depth import Mesh
from ..render.warp import Scene
from .estimate import ImageTerms
from .image_terms import compute_image_terms, outline_terms
from .jacobian import RIGID_UNKNOWNS, apply_step, jacobian
from .joint import JointFit
from .linear import solve_positive
from .profile import ProfileFit
from .skin_matching import Matches, SkinTemplate

MATCHING_ROUNDS = 3
STEPS_PER_ROUND = 2  # of Gauss-Newton
MIN_MATCHES = 15  # in the average view; with fewer the pictures show too little skin
MATCH_NOISE = 0.3  # mm
MATCH_CAUCHY_SCALE = 0.3  # mm; a match that is so far off has half the weight
OFFSET_DEVIATION = np.array([1.5, 1.5, 2.0])  # mm in x, y and z
RELIEF_LENGTH_SCALE = 8.0  # mm over which the offsets in depth are correlated
RELIEF_NOISE = 0.5  # mm
USUAL_PERSPECTIVE = 1 / 1500  # per mm of the camera's distance
MIN_PERSPECTIVE = 1 / 50_000  # per mm

# Aligning one more view.
START_DEVIATION = np.array([0.05, 0.05, 0.05, 0.03, 2.0, 2.0, 2.0])  # radians, log scale and mm
ALIGNMENT_STEPS = 4
SKIN_POSE_WEIGHT = 1000.0  # relative to the landmarks
SKIN_EXPRESSION_WEIGHT = 0.1  # skin that moves far finds no match, so the landmarks lead


@dataclass(frozen=True)
class Weighting:
    """How much the views' landmarks and outlines count beside the matches of the skin.

    Attributes
    ----------
    landmarks, image_terms : float
        The number of photos that the landmarks, or the image terms, of all views together count as.
    same_shot : bool
        Whether the views are frames of one shot. Those share their light and their errors, so their
        matches are trusted to give the head a relief beyond the model's modes.
    """

    landmarks: float
    image_terms: float
    same_shot: bool


CLIP_WEIGHTING = Weighting(landmarks=0.25, image_terms=6.0, same_shot=True)


@dataclass(frozen=True, eq=False)
class PersonFit:
    """A `model` with one person's identity, their `skin` on it, and the camera's `perspective`."""

    model: FaceModel
    skin: SkinTemplate | None = None
    perspective: float = 0.0


@dataclass(frozen=True, eq=False)
class _MatchRows:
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


def _linearize_matches(
    matches: Matches, points: np.ndarray, modes: np.ndarray, pose: Pose, cauchy_scale: float
) -> _MatchRows:
    """Linearize the reprojection of (n, 3) frontal `points`, with the Cauchy weights held fixed."""
    differences = (matches.positions - pose.apply(points)[:, :2]) / pose.scale
    residuals = np.einsum("nmd,nd->nm", matches.directions[..., :2], differences)
    sqrt_weights = 1 / (MATCH_NOISE * np.sqrt(1 + np.square(residuals / cauchy_scale).sum(axis=1)))
    directions = matches.directions * sqrt_weights[:, None, None]
    rotated = points @ pose.rotation.T
    return _MatchRows(
        residuals * sqrt_weights[:, None],
        jacobian(points, modes, pose.rotation, directions, 0),
        directions @ pose.rotation,
        np.einsum("nmd,nd->nm", directions[..., :2], -rotated[:, :2] * rotated[:, 2:]),
    )


class _WeightedView(NamedTuple):
    """A view's `fit`, the `weight` of its normal equations, and its `matches` if it has any."""

    fit: JointFit | ProfileFit
    weight: float
    matches: Matches | None


def fit_person(
    photos: list[Photo],
    views: list[JointFit],
    model: FaceModel,
    weighting: Weighting = CLIP_WEIGHTING,
    profiles: Sequence[ProfileFit] = (),
) -> PersonFit | None:
    """Fit one head to several photos by bundle adjustment.

    `views` are fits to the landmarks of the `photos`. They and the `profiles` must be fits of
    `model` that share one identity, and are advanced in place. Returns None if frames of one shot
    have too little detail in common.
    """
    front = int(np.argmax([view.pose.rotation[2, 2] for view in views]))
    reference = views[front]
    head = whole_head(model)
    view_weight = weighting.landmarks / len(views)
    for view in views:
        view.pose = replace(view.pose, perspective=USUAL_PERSPECTIVE)
    for round_number in range(MATCHING_ROUNDS):
        if round_number > 0:  # the outline is only found once the mesh's is close to it
            for photo, view in zip(photos, views, strict=True):
                view.image_terms = _weighted_image_terms(photo, view, head, weighting)
        for profile in profiles:
            profile.update_image_terms()
        skin = SkinTemplate.from_photo(
            photos[front], reference.pose, head.model, reference.coefficients
        )
        matches = [skin.match(photo, view.pose) for photo, view in zip(photos, views, strict=True)]
        if weighting.same_shot and np.mean([found.count for found in matches]) < MIN_MATCHES:
            return None
        weighted = [
            _WeightedView(view, view_weight, found)
            for view, found in zip(views, matches, strict=True)
        ]
        weighted += [_WeightedView(profile, 1.0, None) for profile in profiles]
        offsets = np.zeros((len(skin.corners), 3))
        for _ in range(STEPS_PER_ROUND):
            offsets, precisions = _adjust_bundle(weighted, skin.points, offsets)

    count = model.identity_count
    identity = reference.coefficients[:count]
    shift = skin.points.modes[..., :count] @ identity + offsets
    points = PointModel(
        skin.points.neutral + shift, skin.points.mean + shift, skin.points.modes[..., count:].copy()
    )
    person = model.with_identity(identity)
    if weighting.same_shot and model.person is None:
        person = _with_relief(person, points.neutral, offsets, precisions)
    return PersonFit(person, replace(skin, points=points), reference.pose.perspective)


def _weighted_image_terms(
    photo: Photo, view: JointFit, head: WholeHead, weighting: Weighting
) -> ImageTerms:
    """Return a view's image terms times λ_O / λ_L, since they are weighted with its landmarks."""
    mesh = Mesh(head.model.vertices(view.coefficients), head.model.faces)
    scene = Scene(photo, mesh, view.pose, view.model.points(view.coefficients)[:LANDMARK_COUNT])
    if weighting.same_shot:
        terms = outline_terms(scene, head)
    else:
        terms = compute_image_terms(scene, head, ear=True)
    weight = weighting.image_terms / weighting.landmarks
    return ImageTerms(weight * terms.normal, weight * terms.gradient)


def _view_columns(views: list[_WeightedView], identity_count: int) -> tuple[list[np.ndarray], int]:
    """Return where each view's unknowns lie among all the unknowns, and how many there are in all.

    The identity comes first, then the perspective, and then what is each view's alone.
    """
    sizes = [RIGID_UNKNOWNS + len(view.fit.parameters) - identity_count for view in views]
    bounds = identity_count + 1 + np.cumsum([0, *sizes])
    columns = [
        np.r_[start : start + RIGID_UNKNOWNS, :identity_count, start + RIGID_UNKNOWNS : end]
        for start, end in pairwise(bounds)
    ]
    return columns, bounds[-1]


def _adjust_bundle(
    views: list[_WeightedView], points: PointModel, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Advance all views by one Gauss-Newton step.

    The points' offsets are eliminated one by one, by a Schur complement. Returns the new (n, 3)
    offsets in mm, and their (n, 3, 3) precisions.
    """
    count = points.identity_count  # also the perspective's column
    first = views[0].fit
    view_columns, size = _view_columns(views, count)

    # The priors on the identity, the perspective and the offsets.
    normal = np.zeros((size, size))
    gradient = np.zeros(size)
    normal[:count, :count] = first.prior[:count, :count]
    gradient[:count] = -first.prior[:count, :count] @ first.coefficients[:count]
    normal[count, count] = USUAL_PERSPECTIVE**-2
    gradient[count] = (USUAL_PERSPECTIVE - first.pose.perspective) * USUAL_PERSPECTIVE**-2
    offset_precisions = np.tile(np.diag(OFFSET_DEVIATION**-2), (len(offsets), 1, 1))
    offset_gradients = -offsets * OFFSET_DEVIATION**-2
    coupling = np.zeros((len(offsets), 3, size))

    expression = slice(RIGID_UNKNOWNS + count, None)  # with the detector's errors
    for (fit, weight, matches), columns in zip(views, view_columns, strict=True):
        view_normal, view_gradient = (weight * part for part in fit.normal_equations())
        view_normal[expression, expression] += fit.prior[count:, count:]
        view_gradient[expression] -= fit.prior[count:, count:] @ fit.parameters[count:]
        normal[np.ix_(columns, columns)] += view_normal
        gradient[columns] += view_gradient
        if matches is None:
            continue

        positions = points.points(fit.coefficients) + offsets
        linear = _linearize_matches(matches, positions, points.modes, fit.pose, MATCH_CAUCHY_SCALE)
        rows = np.dstack([linear.by_view, linear.by_perspective])
        used = np.r_[columns[: linear.by_view.shape[2]], count]
        flat_rows = rows.reshape(-1, len(used))
        normal[np.ix_(used, used)] += flat_rows.T @ flat_rows
        gradient[used] += linear.residuals.ravel() @ flat_rows
        offset_precisions += linear.by_offset.mT @ linear.by_offset
        offset_gradients += np.einsum("nmd,nm->nd", linear.by_offset, linear.residuals)
        coupling[..., used] += linear.by_offset.mT @ rows

    whitening = np.linalg.inv(np.linalg.cholesky(offset_precisions))
    white_coupling = (whitening @ coupling).reshape(-1, size)
    white_gradient = (whitening @ offset_gradients[..., None]).ravel()
    step = solve_positive(
        normal - white_coupling.T @ white_coupling, gradient - white_gradient @ white_coupling
    )
    perspective = max(first.pose.perspective + step[count], MIN_PERSPECTIVE)
    for (fit, _, _), columns in zip(views, view_columns, strict=True):
        fit.pose = replace(fit.pose, perspective=perspective)
        fit.advance(step[columns])
    offset_steps = whitening.mT @ (white_gradient - white_coupling @ step).reshape(-1, 3, 1)
    return offsets + offset_steps[..., 0], offset_precisions


def _with_relief(
    model: FaceModel, positions: np.ndarray, offsets: np.ndarray, precisions: np.ndarray
) -> FaceModel:
    """Return the model with the offsets in depth spread over it by Gaussian-process regression.

    The (n, 3) `offsets` and their (n, 3, 3) `precisions` were found at the (n, 3) `positions`.
    """

    def covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        squared = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
        return OFFSET_DEVIATION[2] ** 2 * np.exp(-squared / (2 * RELIEF_LENGTH_SCALE**2))

    variances = np.linalg.inv(precisions)[:, 2, 2] + RELIEF_NOISE**2
    weights = np.linalg.solve(covariance(positions, positions) + np.diag(variances), offsets[:, 2])
    mean = model.mean.copy()
    mean[:, 2] += covariance(model.mean, positions.astype(np.float32)) @ weights
    return replace(model, mean=mean)


def align_to_skin(
    photo: Photo, skin: SkinTemplate, start: Pose, expression: np.ndarray
) -> tuple[Pose, ImageTerms]:
    """Find the pose in which the person's skin lies on a photo's.

    It minimizes the module's first sum for this one view, over pose and expression. The pose has a
    prior of `START_DEVIATION` about `start`, and the expression a standard normal one.

    Returns the pose, and image terms that hold a `JointFit` there if it starts from that pose and
    from the (K,) `expression`. If nothing matches, the pose is `start` and the terms are zero.
    """
    matches = skin.match(photo, start)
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
        linear = _linearize_matches(matches, points, skin.points.modes, pose, cauchy_scale)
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
    normal[shape, shape] = SKIN_EXPRESSION_WEIGHT * information[shape, shape]
    return pose, ImageTerms(normal, normal[:, shape] @ (unknowns[shape] - expression))
