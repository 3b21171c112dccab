"""Fitting one head to the views of several photos or clips.

Each view with landmarks is first fitted alone. Unusable views and those of someone else are left
out, and the most diverse of the rest are chosen. These and any profiles are then fitted together,
with one identity. The mean expression of the resting views becomes the mean of the person's model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from .. import pipeline
from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, OLDER_SCHEME, Landmarks, pupil_distance
from ..core.notes import note
from ..core.photo import Photo
from ..core.settings import Settings
from ..core.threads import one_thread
from ..detect.networks import Region
from ..facemodel.head import whole_head
from ..facemodel.model import FaceModel, PersonFacts
from ..fit.identity import fit_identity
from ..fit.joint import JointFit
from ..fit.multiview import USUAL_PERSPECTIVE, Weighting, adjust_views
from ..fit.profile import ProfileFit, place_profile
from ..graphics.canvas import Mesh
from ..graphics.fields import ramp
from ..graphics.scene import Scene
from ..pipeline.fitted import Fit
from ..video.resemblance import normalize
from .rest import MAX_RESTING_ACTIVITY, activity, mean_measures, resting_mask
from .strangers import embedding, find_strangers
from .views import View

# A view with one of these flags would mislead the fit.
UNUSABLE_FLAGS = frozenset({"no_face", "unsure", "covered", "misfit", "tiny"})
MAX_VIEWS = 16  # with landmarks that are fitted together
MAX_PROFILES = 4
MIN_OUTLINE_MATCH = 0.7  # the fraction of a profile's outline that must lie on the photo's
RESTING_BONUS = 0.05  # in choosing views; it is added to a cosine between viewing directions

# The landmarks of all views together weigh as much as so many photos. The weight grows over its
# range as the largest angle between two views grows over the other.
LANDMARK_WEIGHT_RANGE = (1.0, 6.0)  # photos
VIEW_SPREAD_RANGE = (10.0, 60.0)  # degrees
IMAGE_TERM_FRACTION = 0.5  # of that weight, for the outline and ear terms
ADJUSTMENT_STEPS = 2  # of Gauss-Newton, after each round of matching

EXPRESSIVE_TEXTURE_WEIGHT = 0.05  # of a view that is not at rest
PROFILE_TEXTURE_WEIGHT = 0.2  # of a profile, whose yaw is known only roughly


@dataclass(frozen=True, eq=False)
class PosedView:
    """The head as one picture shows it.

    Attributes
    ----------
    scene : The picture, with the head's mesh and pose in it.
    vertices : (N, 3) frontal vertices in mm, with this view's expression.
    weight : Its weight in the texture: 1 for a resting face with landmarks, and less for others.
    """

    scene: Scene
    vertices: np.ndarray
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class OwnHead:
    """A person's `model`, whose mean is their resting head, and the `views` that it came from.

    `input_names` are those of the inputs that were not left out.
    """

    model: FaceModel
    views: list[PosedView]
    input_names: set[str]

    @property
    def true_scale(self) -> float:
        """The true millimetres in one of the model's, or 1 if the person's size is not known."""
        person = self.model.person
        if person is None or not person.eye_distance:
            return 1
        return person.eye_distance / pupil_distance(self.model.at_landmarks("mediapipe").neutral)


@dataclass(frozen=True, eq=False)
class _FittedView:
    """A view with landmarks, fitted alone. `activity` says how expressive its face is."""

    input_name: str
    photo: Photo
    landmarks: Landmarks
    fit: Fit
    activity: float


def fit_own_head(
    inputs: dict[str, list[View]],
    model: FaceModel,
    name: str,
    eye_distance: float | None = None,
    *,
    keep_all: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> OwnHead:
    """Fit one person's head to their views. An input that is left out gets a note.

    Parameters
    ----------
    inputs : The views of each photo or clip, by its name.
    model : The face model to fit, which must have identity modes.
    name : The name of the new model.
    eye_distance : The person's distance between the pupils in mm, if it is known.
    keep_all : Whether to keep the inputs that seem to show someone else.
    progress : Called with a short text as each step starts.
    """
    if not model.identity_count:
        raise RffError(f"the model {model.name} has no identity to fit; it is one person's already")
    with one_thread():
        views = _select_views(inputs, model, keep_all, progress)
        at_rest = _find_resting_views(views)
        identity, joint_fits, profiles = _fit_together(inputs, views, at_rest, model)
        resting_vertices = model.vertices(_mean_coefficients(joint_fits, at_rest))
        person_model = replace(model.with_identity(identity), name=name, mean=resting_vertices)
        facts = _person_facts(list(compress(views, at_rest)), person_model, eye_distance)
    posed_views = _posed_views(views, joint_fits, at_rest, profiles, model)
    input_names = {view.input_name for view in views}
    return OwnHead(replace(person_model, person=facts), posed_views, input_names)


def _select_views(
    inputs: dict[str, list[View]], model: FaceModel, keep_all: bool, progress: Callable[[str], None]
) -> list[_FittedView]:
    """Fit each view with landmarks alone, and return those that are to be fitted together."""
    views = []
    for name, input_views in inputs.items():
        progress(f"Fitting {name}…")
        views += _fit_usable_views(name, input_views, model)
    if views and not keep_all:
        views = _without_strangers(views)
    if not views:
        raise RffError("no input shows the whole face, turned by less than 60°")
    progress("Fitting the head…")
    return _most_diverse(views)


def _fit_usable_views(name: str, views: list[View], model: FaceModel) -> list[_FittedView]:
    """Fit those views of one input that have landmarks, and return the usable ones."""
    usable = []
    warnings = []
    for view in views:
        if isinstance(view.face, Landmarks):
            fit = pipeline.fit(pipeline.Job(view.photo, view.face, model, Settings()))
            if UNUSABLE_FLAGS.intersection(fit.quality_report.flags):
                warnings = fit.quality_report.warnings
            else:
                usable.append(_FittedView(name, view.photo, view.face, fit, activity(fit)))
    if warnings and not usable:
        note(f"{name} is left out: {'; '.join(warnings)}")
    return usable


def _without_strangers(views: list[_FittedView]) -> list[_FittedView]:
    """Leave out every input whose mean embedding is unlike those of the others."""
    names = list(dict.fromkeys(view.input_name for view in views))
    if len(names) == 1:
        return views
    view_embeddings = np.array([embedding(view.photo, view.fit.face.landmarks) for view in views])
    membership = np.array([[view.input_name == name for view in views] for name in names])
    input_embeddings = normalize(membership @ view_embeddings)
    left_out = [names[row] for row in find_strangers(input_embeddings)]
    for name in left_out:
        note(f"{name} is left out: it seems to show someone else")
    return [view for view in views if view.input_name not in left_out]


def _most_diverse(views: list[_FittedView]) -> list[_FittedView]:
    """Choose up to `MAX_VIEWS` by farthest-point sampling of their viewing directions.

    It starts from the most frontal view, and prefers resting views throughout.
    """
    directions = np.array([view.fit.face.pose.rotation[2] for view in views])
    bonus = RESTING_BONUS * resting_mask(np.array([view.activity for view in views]))
    chosen = [int((directions[:, 2] + bonus).argmax())]
    while len(chosen) < min(MAX_VIEWS, len(views)):
        novelty = bonus - (directions @ directions[chosen].T).max(axis=1)
        novelty[chosen] = -np.inf
        chosen.append(int(novelty.argmax()))
    return [views[index] for index in chosen]


def _find_resting_views(views: list[_FittedView]) -> np.ndarray:
    """Return an (n,) bool mask of the calmest views, with a note if even they are not at rest."""
    activities = np.array([view.activity for view in views])
    if activities.min() > MAX_RESTING_ACTIVITY:
        note("no input shows the face at rest, so the calmest expression stands in for that")
    return resting_mask(activities)


def _fit_together(
    inputs: dict[str, list[View]], views: list[_FittedView], at_rest: np.ndarray, model: FaceModel
) -> tuple[np.ndarray, list[JointFit], list[ProfileFit]]:
    """Fit one identity to the landmarks, then refine all fits by the pixels and the profiles.

    Returns the identity coefficients from the landmarks, and the refined fits of the `views` and of
    the profiles among the `inputs`.
    """
    joint_fits = [_start_joint_fit(view, model) for view in views]
    identity = fit_identity(joint_fits, model.identity_count)
    resting_expression = _mean_coefficients(joint_fits, at_rest)[len(identity) :]
    used_inputs = {view.input_name for view in views}
    profiles = _place_profiles(inputs, used_inputs, model, np.r_[identity, resting_expression])
    photos = [view.photo for view in views]
    adjust_views(photos, joint_fits, model, _weighting(joint_fits), profiles)
    return identity, joint_fits, profiles


def _start_joint_fit(view: _FittedView, model: FaceModel) -> JointFit:
    """Return a new fit to a view's landmarks and dense points, from the pose that it had alone."""
    shape = view.fit.shape
    point_model = model.fitted_at(view.landmarks.scheme, shape.dense)
    return JointFit(view.landmarks, point_model, Settings(), shape.final.pose, dense=shape.dense)


def _mean_coefficients(joint_fits: list[JointFit], mask: np.ndarray) -> np.ndarray:
    """Return the mean of the model's coefficients over the fits in an (n,) bool mask."""
    return np.mean([fit.coefficients for fit in joint_fits], axis=0, where=mask[:, None])


def _weighting(joint_fits: list[JointFit]) -> Weighting:
    """Weigh the views by their spread: those from one direction share the detector's errors."""
    directions = np.array([fit.pose.rotation[2] for fit in joint_fits])
    spread = np.degrees(np.arccos((directions @ directions.T).min().clip(-1, 1)))
    weight = float(np.interp(ramp(spread, *VIEW_SPREAD_RANGE), [0, 1], LANDMARK_WEIGHT_RANGE))
    return Weighting(weight, IMAGE_TERM_FRACTION * weight, stiffness=0, steps=ADJUSTMENT_STEPS)


def _place_profiles(
    inputs: dict[str, list[View]], used_inputs: set[str], model: FaceModel, coefficients: np.ndarray
) -> list[ProfileFit]:
    """Align the head with these `coefficients` to each profile, and return the best matches.

    A clip's profiles count only if the clip is among the `used_inputs`, by its other frames.
    """
    matches = []
    for name, views in inputs.items():
        if name not in used_inputs and len(views) != 1:
            continue
        for view in views:
            if not isinstance(view.face, Region):
                continue
            head = whole_head(model)
            fit, match = place_profile(view.photo, view.face, head, coefficients, USUAL_PERSPECTIVE)
            if match > MIN_OUTLINE_MATCH:
                matches.append((match, fit))
            elif name not in used_inputs:
                note(f"{name} is left out: neither landmarks nor a profile's outline were found")
    matches.sort(key=lambda pair: -pair[0])
    return [fit for _, fit in matches[:MAX_PROFILES]]


def _person_facts(
    resting_views: list[_FittedView], model: FaceModel, eye_distance: float | None
) -> PersonFacts:
    """Measure the resting face with the person's own `model`.

    This is done in each way of measuring, since those differ by more than a small expression does.
    """

    def measure(settings: Settings, *, with_pixels: bool) -> dict[str, float]:
        jobs = [
            pipeline.Job(view.photo if with_pixels else None, view.landmarks, model, settings)
            for view in resting_views
        ]
        return mean_measures([pipeline.fit(job) for job in jobs])

    resting_measures = {
        "pixels": measure(Settings(), with_pixels=True),
        "landmarks": measure(Settings(), with_pixels=False),
        "paper": measure(Settings(method="paper"), with_pixels=True),
    }
    if any(view.landmarks.scheme == OLDER_SCHEME for view in resting_views):
        resting_measures = {f"older {way}": values for way, values in resting_measures.items()}
    return PersonFacts(resting_measures, None if eye_distance is None else float(eye_distance))


def _posed_views(
    views: list[_FittedView],
    joint_fits: list[JointFit],
    at_rest: np.ndarray,
    profiles: list[ProfileFit],
    model: FaceModel,
) -> list[PosedView]:
    """Return the head as posed in each view and then in each profile, with its texture weight."""
    head = whole_head(model).model

    def posed(photo: Photo, fit: JointFit | ProfileFit, weight: float) -> PosedView:
        coarse_vertices = head.vertices(fit.coefficients)
        landmarks = head.anchors_for("mediapipe").interpolate(coarse_vertices)[:LANDMARK_COUNT]
        scene = Scene(photo, Mesh(coarse_vertices, head.faces), fit.pose, landmarks)
        return PosedView(scene, model.vertices(fit.coefficients), weight)

    weights = np.where(at_rest, 1, EXPRESSIVE_TEXTURE_WEIGHT).tolist()
    with_landmarks = [
        posed(view.photo, fit, weight)
        for view, fit, weight in zip(views, joint_fits, weights, strict=True)
    ]
    return with_landmarks + [posed(fit.photo, fit, PROFILE_TEXTURE_WEIGHT) for fit in profiles]
