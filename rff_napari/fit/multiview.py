"""One head from several views of a person, and the pose of that head in any further view.

This is bundle adjustment on matched points of the skin. The unknowns are the identity a, the
perspective k, each view's pose and expression e_v, and an offset d_j of each point from the model:

    minimise  Σ_vj ρ(match_vj − project(pose_v, k, point_j(a, e_v) + d_j))
              + Σ_v (outline_v + landmarks_v) + priors on a, k, e_v and d_j

where ρ is the Cauchy loss. The detector's landmarks slide over a turning face, so their weight is
small: they say where on the skin the model's features lie, and the pixels say how it is turned.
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

ROUNDS = 3  # of matching
STEPS = 2  # of Gauss-Newton after each
LEAST_MATCHES = 15  # in the average view; with fewer the pictures show too little skin
MATCH_NOISE = 0.3  # mm
MATCH_OUTLIER = 0.3  # mm; a match that is so far off counts half
OFFSET_SPREAD = np.array([1.5, 1.5, 2.0])  # mm
RELIEF_WIDTH = 8.0  # mm over which the offsets in depth are alike
RELIEF_NOISE = 0.5  # mm
USUAL_PERSPECTIVE = 1 / 1500  # per mm; also its spread
LEAST_PERSPECTIVE = 1 / 50_000  # per mm

# Aligning one more view.
START_SPREAD = np.array([0.05, 0.05, 0.05, 0.03, 2.0, 2.0, 2.0])  # radians, log scale and mm
ALIGNING_STEPS = 4
POSE_WEIGHT = 1000.0  # of the skin against the landmarks
EXPRESSION_WEIGHT = 0.1  # the same; skin that moves far finds no match, so the landmarks lead


@dataclass(frozen=True)
class Weighting:
    """As how many photos the `landmarks` of all views count together, and their `outlines`.

    Frames of `one_shot` share their light and their errors, so their skin is believed more: it
    gives the head a relief beyond the model's modes.
    """

    landmarks: float
    outlines: float
    one_shot: bool


FRAMES = Weighting(landmarks=0.25, outlines=6.0, one_shot=True)


@dataclass(frozen=True, eq=False)
class PersonFit:
    """A `model` with this person's identity, their `skin` on it, and the camera's `perspective`."""

    model: FaceModel
    skin: SkinTemplate | None = None
    perspective: float = 0.0


@dataclass(frozen=True, eq=False)
class _Equations:
    """One view's weighted (n, 2) `gaps`, and their derivatives.

    `rows` is (n, 2, RIGID + K), `by_offset` (n, 2, 3), and `by_perspective` (n, 2).
    """

    gaps: np.ndarray
    rows: np.ndarray
    by_offset: np.ndarray
    by_perspective: np.ndarray

    @classmethod
    def of(
        cls, matches: Matches, points: np.ndarray, modes: np.ndarray, pose: Pose, outlier: float
    ) -> _Equations:
        misses = (matches.places - pose.apply(points)[:, :2]) / pose.scale
        gaps = np.einsum("nmd,nd->nm", matches.pulls[..., :2], misses)
        roots = 1 / (MATCH_NOISE * np.sqrt(1 + np.square(gaps / outlier).sum(axis=1)))
        pulls, turned = matches.pulls * roots[:, None, None], points @ pose.rotation.T
        return cls(
            gaps * roots[:, None],
            jacobian(points, modes, pose.rotation, pulls, 0),
            pulls @ pose.rotation,
            np.einsum("nmd,nd->nm", pulls[..., :2], -turned[:, :2] * turned[:, 2:]),
        )


def fit_person(
    photos: list[Photo],
    views: list[JointFit],
    model: FaceModel,
    weighting: Weighting = FRAMES,
    profiles: Sequence[ProfileFit] = (),
) -> PersonFit | None:
    """Refine `views`, which are fits to these photos' landmarks, and `profiles`.

    All are fits of `model`, and share one identity. None if frames of one shot have too little
    detail in common.
    """
    front, whole = int(np.argmax([view.pose.rotation[2, 2] for view in views])), whole_head(model)
    head = whole.model
    for view in views:
        view.pose = replace(view.pose, perspective=USUAL_PERSPECTIVE)
    for done in range(ROUNDS):
        if done:  # the outline is looked for close to the mesh's
            for photo, view in zip(photos, views, strict=True):
                view.image_terms = _image_terms(photo, view, whole, weighting)
        for profile in profiles:
            profile.trace()
        skin = SkinTemplate.seen_in(
            photos[front], views[front].pose, head, views[front].coefficients
        )
        matches = [skin.match(photo, view.pose) for photo, view in zip(photos, views, strict=True)]
        if weighting.one_shot and np.mean([found.count for found in matches]) < LEAST_MATCHES:
            return None
        share, offsets = weighting.landmarks / len(views), np.zeros((len(skin.corners), 3))
        terms = [_Term(view, share, found) for view, found in zip(views, matches, strict=True)]
        terms += [_Term(profile, 1.0, None) for profile in profiles]
        for _ in range(STEPS):
            offsets, precisions = _step(terms, skin.points, offsets)
    count = model.identity_count
    identity = views[front].coefficients[:count]
    shift = skin.points.modes[..., :count] @ identity + offsets
    points = PointModel(
        skin.points.neutral + shift, skin.points.mean + shift, skin.points.modes[..., count:].copy()
    )
    person = model.with_identity(identity)
    if weighting.one_shot and model.person is None:
        person = _with_relief(person, points.neutral, offsets, precisions)
    return PersonFit(person, replace(skin, points=points), views[front].pose.perspective)


def _image_terms(photo: Photo, view: JointFit, head: WholeHead, weighting: Weighting) -> ImageTerms:
    """Scaled up, since it is added to the equations of the view's landmarks."""
    mesh = Mesh(head.model.vertices(view.coefficients), head.model.faces)
    scene = Scene(photo, mesh, view.pose, view.model.points(view.coefficients)[:LANDMARK_COUNT])
    found = (
        outline_terms(scene, head)
        if weighting.one_shot
        else compute_image_terms(scene, head, ear=True)
    )
    weight = weighting.outlines / weighting.landmarks
    return ImageTerms(weight * found.normal, weight * found.gradient)


class _Term(NamedTuple):
    """A `view`, the `weight` of its own equations, and its skin's `matches` if it has any."""

    view: JointFit | ProfileFit
    weight: float
    matches: Matches | None


def _step(
    terms: list[_Term], points: PointModel, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Advance the views. Returns the new (n, 3) offsets, and their (n, 3, 3) precisions.

    The unknowns are the identity, the perspective, and then each view's own. The offsets are
    eliminated point by point (a Schur complement).
    """
    count, first = points.identity_count, terms[0].view
    ends = (
        count
        + 1
        + np.cumsum([0] + [RIGID_UNKNOWNS + len(term.view.parameters) - count for term in terms])
    )
    size = ends[-1]
    normal, gradient = np.zeros((size, size)), np.zeros(size)
    normal[:count, :count] = first.prior[:count, :count]
    gradient[:count] = -first.prior[:count, :count] @ first.coefficients[:count]
    normal[count, count] = USUAL_PERSPECTIVE**-2
    gradient[count] = (USUAL_PERSPECTIVE - first.pose.perspective) * USUAL_PERSPECTIVE**-2
    precisions = np.tile(np.diag(OFFSET_SPREAD**-2), (len(offsets), 1, 1))
    pulls, coupling = -offsets * OFFSET_SPREAD**-2, np.zeros((len(offsets), 3, size))

    columns = [
        np.r_[at : at + RIGID_UNKNOWNS, :count, at + RIGID_UNKNOWNS : end]
        for at, end in pairwise(ends)
    ]
    for (view, weight, matched), chosen in zip(terms, columns, strict=True):
        block, pull = (weight * part for part in view.equations())
        block[RIGID_UNKNOWNS + count :, RIGID_UNKNOWNS + count :] += view.prior[count:, count:]
        pull[RIGID_UNKNOWNS + count :] -= view.prior[count:, count:] @ view.parameters[count:]
        normal[np.ix_(chosen, chosen)] += block
        gradient[chosen] += pull
        if matched is None:
            continue

        places = points.points(view.coefficients) + offsets
        found = _Equations.of(matched, places, points.modes, view.pose, MATCH_OUTLIER)
        rows = np.dstack([found.rows, found.by_perspective])
        used = np.r_[chosen[: found.rows.shape[2]], count]
        flat = rows.reshape(-1, len(used))
        normal[np.ix_(used, used)] += flat.T @ flat
        gradient[used] += found.gaps.ravel() @ flat
        precisions += found.by_offset.mT @ found.by_offset
        pulls += np.einsum("nmd,nm->nd", found.by_offset, found.gaps)
        coupling[..., used] += found.by_offset.mT @ rows

    whiten = np.linalg.inv(np.linalg.cholesky(precisions))
    coupled, pulled = (whiten @ coupling).reshape(-1, size), (whiten @ pulls[..., None]).ravel()
    step = solve_positive(normal - coupled.T @ coupled, gradient - pulled @ coupled)
    perspective = max(first.pose.perspective + step[count], LEAST_PERSPECTIVE)
    for (view, _, _), chosen in zip(terms, columns, strict=True):
        view.pose = replace(view.pose, perspective=perspective)
        view.advance(step[chosen])
    return offsets + (whiten.mT @ (pulled - coupled @ step).reshape(-1, 3, 1))[..., 0], precisions


def _with_relief(
    model: FaceModel, places: np.ndarray, offsets: np.ndarray, precisions: np.ndarray
) -> FaceModel:
    """The model with the points' offsets in depth, spread by Gaussian-process regression."""

    def covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        squares = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
        return OFFSET_SPREAD[2] ** 2 * np.exp(-squares / (2 * RELIEF_WIDTH**2))

    noise = np.linalg.inv(precisions)[:, 2, 2] + RELIEF_NOISE**2
    weights = np.linalg.solve(covariance(places, places) + np.diag(noise), offsets[:, 2])
    mean = model.mean.copy()
    mean[:, 2] += covariance(model.mean, places.astype(np.float32)) @ weights
    return replace(model, mean=mean)


def align_to_skin(
    photo: Photo, skin: SkinTemplate, start: Pose, expression: np.ndarray
) -> tuple[Pose, ImageTerms]:
    """The pose in which the person's skin lies on a photo's, and the clues that hold a fit there.

    The clues are for a fit that starts from that pose and from `expression`. Where nothing
    matches, the pose is `start` and the clues are empty.
    """
    matches, pose, count = skin.match(photo, start), start, len(expression)
    prior = np.r_[START_SPREAD**-2, np.ones(count)]
    unknowns = np.r_[np.zeros(RIGID_UNKNOWNS), expression]
    for left in reversed(range(ALIGNING_STEPS)):
        points, outlier = skin.points.points(unknowns[RIGID_UNKNOWNS:]), MATCH_OUTLIER * 2**left
        found = _Equations.of(matches, points, skin.points.modes, pose, outlier)
        rows = found.rows.reshape(-1, RIGID_UNKNOWNS + count)
        gradient = found.gaps.ravel() @ rows - prior * unknowns
        step = solve_positive(rows.T @ rows + np.diag(prior), gradient)
        pose, unknowns = apply_step(pose, step), unknowns + step
    data, normal = rows.T @ rows, np.zeros((RIGID_UNKNOWNS + count, RIGID_UNKNOWNS + count))
    own, coupling = data[RIGID_UNKNOWNS:, RIGID_UNKNOWNS:], data[RIGID_UNKNOWNS:, :RIGID_UNKNOWNS]
    explained = coupling.T @ np.linalg.solve(own + np.eye(count), coupling)
    normal[:RIGID_UNKNOWNS, :RIGID_UNKNOWNS] = POSE_WEIGHT * (
        data[:RIGID_UNKNOWNS, :RIGID_UNKNOWNS] - explained
    )
    normal[RIGID_UNKNOWNS:, RIGID_UNKNOWNS:] = EXPRESSION_WEIGHT * own
    return pose, ImageTerms(
        normal, normal[:, RIGID_UNKNOWNS:] @ (unknowns[RIGID_UNKNOWNS:] - expression)
    )
