"""One head from several views of a person.

`fit_person` is bundle adjustment on matched points of the skin. It minimizes

    Σ_vj ρ(‖C_vj (m_vj - project(T_v, k, x_j(a, e_v) + d_j))‖ / scale(T_v)) / σ²
        + Σ_v (λ_L landmarks_v + λ_O image_v) / V + Σ_q profile_q + λ_A ‖a - a₀‖² / 2
        + priors on a, e_v, k and d_j

v, j, q     one of the V views, a point of the skin, and a profile (see `profile`)
a, k        the identity and the camera's perspective, which all views share
T_v, e_v    the view's pose and expression
x_j, d_j    the point on the model, and its offset from there
a₀          the identity that the landmarks alone gave
m, C, ρ, σ  as in `skin_alignment`
landmarks_v the cost of the view's points in its `JointFit`
image_v     its image terms, from the second round on
λ           the three weights of a `Weighting`

The priors are Gaussian: that of the views' fits for a and e_v, `USUAL_PERSPECTIVE` as both mean
and deviation for k, and `OFFSET_DEVIATION` for d_j.

The detector's landmarks slide over a turning face, so their weight is small: they say where on the
skin the model's features lie, and the pixels say how it is turned.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.landmarks import LANDMARK_COUNT
from ..core.photo import Photo
from ..facemodel.head import whole_head
from ..facemodel.model import FaceModel, PointModel, WholeHead
from ..graphics.canvas import Mesh
from ..graphics.scene import Scene
from .estimate import ImageTerms
from .image_terms import KINDS, image_terms
from .jacobian import RIGID_UNKNOWNS
from .joint import JointFit
from .linear import solve_positive
from .profile import ProfileFit
from .relief import OFFSET_DEVIATION, with_relief
from .skin_alignment import MATCH_CAUCHY_SCALE, MIN_MATCHES, linearize_matches
from .skin_matching import Matches, SkinTemplate

MATCHING_ROUNDS = 3
USUAL_PERSPECTIVE = 1 / 1500  # per mm of the camera's distance
MIN_PERSPECTIVE = 1 / 50_000  # per mm


@dataclass(frozen=True)
class Weighting:
    """How much the views' landmarks and outlines count beside the matches of the skin.

    Attributes
    ----------
    landmarks, image_terms : float
        The number of photos that the landmarks, or the image terms, of all views together count as.
    stiffness : float
        How firmly the identity is held to that of the landmarks, per squared standard deviation.
    steps : int
        The Gauss-Newton steps after each round of matching.
    kinds : tuple of str
        The image terms that are used.
    """

    landmarks: float
    image_terms: float
    stiffness: float
    steps: int
    kinds: tuple[str, ...] = KINDS


# In frames of one shot, speech, highlights and glasses move many matches alike, which the matches'
# noise does not express. Left free, the identity's finer modes would explain all that as dents.
CLIP_WEIGHTING = Weighting(
    landmarks=1.5, image_terms=6.0, stiffness=3.0, steps=1, kinds=("outline",)
)


@dataclass(frozen=True, eq=False)
class PersonFit:
    """A `model` with one person's identity, their `skin` on it, and the camera's `perspective`."""

    model: FaceModel
    skin: SkinTemplate | None = None
    perspective: float = 0.0


class _WeightedView(NamedTuple):
    """A view's `fit`, the `weight` of its normal equations, and its `matches` if it has any."""

    fit: JointFit | ProfileFit
    weight: float
    matches: Matches | None


@dataclass(frozen=True, eq=False)
class Bundle:
    """The outcome of `adjust_views`.

    Attributes
    ----------
    front, skin : The index of the most frontal view, and the template that was made of it.
    matches : The template's matches in each view.
    offsets : (n, 3) mm by which its points lie off the model.
    """

    front: int
    skin: SkinTemplate
    matches: list[Matches]
    offsets: np.ndarray


def adjust_views(
    photos: list[Photo],
    views: list[JointFit],
    model: FaceModel,
    weighting: Weighting,
    profiles: Sequence[ProfileFit] = (),
) -> Bundle:
    """Fit one head to several photos by bundle adjustment.

    `views` are fits to the landmarks of the `photos`. They and the `profiles` must be fits of
    `model` that share one identity, and are advanced in place.
    """
    front = int(np.argmax([view.pose.rotation[2, 2] for view in views]))
    reference = views[front]
    start = reference.coefficients[: model.identity_count].copy()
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
        weighted = [
            _WeightedView(view, view_weight, found)
            for view, found in zip(views, matches, strict=True)
        ]
        weighted += [_WeightedView(profile, 1.0, None) for profile in profiles]
        offsets = np.zeros((len(skin.corners), 3))
        for _ in range(weighting.steps):
            offsets = _adjust_bundle(weighted, skin.points, offsets, start, weighting.stiffness)
    return Bundle(front, skin, matches, offsets)


def fit_person(photos: list[Photo], views: list[JointFit], model: FaceModel) -> PersonFit | None:
    """Fit one head to frames of one shot, as `adjust_views` does, and give it a relief.

    Returns None if the frames have too little detail in common.
    """
    bundle = adjust_views(photos, views, model, CLIP_WEIGHTING)
    if np.mean([found.count for found in bundle.matches]) < MIN_MATCHES:
        return None
    reference = views[bundle.front]
    on_model = bundle.skin.points
    count = model.identity_count
    identity = reference.coefficients[:count]
    shift = on_model.modes[..., :count] @ identity + bundle.offsets
    points = PointModel(
        on_model.neutral + shift, on_model.mean + shift, on_model.modes[..., count:].copy()
    )
    person = model.with_identity(identity)
    if model.person is None:
        rows = [
            linearize_matches(
                found,
                points.points(view.coefficients[count:]),
                points.modes[..., :0],
                view.pose,
                MATCH_CAUCHY_SCALE,
            )
            for view, found in zip(views, bundle.matches, strict=True)
        ]
        person = with_relief(person, points.neutral, bundle.offsets, rows, bundle.front)
    skin = replace(bundle.skin, points=points, spans_turn=True)
    return PersonFit(person.coarsened_like(model), skin, reference.pose.perspective)


def _weighted_image_terms(
    photo: Photo, view: JointFit, head: WholeHead, weighting: Weighting
) -> ImageTerms:
    """Return a view's image terms times λ_O / λ_L, since they are weighted with its landmarks."""
    mesh = Mesh(head.model.vertices(view.coefficients), head.model.faces)
    scene = Scene(photo, mesh, view.pose, view.model.points(view.coefficients)[:LANDMARK_COUNT])
    terms = image_terms(scene, head, weighting.kinds)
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
    views: list[_WeightedView],
    points: PointModel,
    offsets: np.ndarray,
    start: np.ndarray,
    stiffness: float,
) -> np.ndarray:
    """Advance all views by one Gauss-Newton step.

    The points' offsets are eliminated one by one, by a Schur complement. Returns the new (n, 3)
    offsets in mm. `start` and `stiffness` are a₀ and λ_A.
    """
    count = points.identity_count  # also the perspective's column
    first = views[0].fit
    view_columns, size = _view_columns(views, count)

    # The priors on the identity, the perspective and the offsets.
    normal = np.zeros((size, size))
    gradient = np.zeros(size)
    normal[:count, :count] = first.prior[:count, :count] + stiffness * np.eye(count)
    gradient[:count] = -first.prior[:count, :count] @ first.coefficients[:count]
    gradient[:count] -= stiffness * (first.coefficients[:count] - start)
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
        linear = linearize_matches(matches, positions, points.modes, fit.pose, MATCH_CAUCHY_SCALE)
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
    return offsets + offset_steps[..., 0]
