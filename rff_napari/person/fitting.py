"""Fitting one head to the views of several inputs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from .. import pipeline
from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, Landmarks, pupil_distance
from ..core.notes import note
from ..core.photo import Photo
from ..core.settings import Settings
from ..core.threads import one_thread
from ..detect.networks import Region
from ..facemodel.head import whole_head
from ..facemodel.model import FaceModel, PersonFacts
from ..fit.identity import fit_identity
from ..fit.joint import JointFit
from ..fit.multiview import USUAL_PERSPECTIVE, Weighting, fit_person
from ..fit.profile import ProfileFit, place_profile
from ..pipeline.fitted import Fit
from ..render.depth import Mesh
from ..render.fields import ramp
from ..render.warp import Scene
from ..video.resemblance import unit
from .recognition import features, signature, strangers
from .rest import NOT_AT_REST, activity, resting, usual_measures
from .views import View

UNUSABLE = (
    "no_face",
    "unsure",
    "covered",
    "misfit",
    "tiny",
)  # flags of a view that would mislead the fit
MOST_VIEWS = 16  # that are fitted together
MOST_PROFILES = 4
LANDMARK_PHOTOS = (1.0, 6.0)  # that all landmarks count as, from one direction and from many
DIRECTIONS_APART = (10.0, 60.0)  # degrees between two views, over which that grows
OUTLINE_SHARE = 0.5  # of that, for outlines, ears and the symmetry of detail
RESTING_BONUS = 0.05  # in the cosine between two directions of view
LIVELY_WEIGHT = 0.05  # in the texture, of a view that is not at rest
PROFILE_WEIGHT = 0.2  # the same for a profile, whose turn is known only roughly
OUTLINE_FOUND = 0.7  # the share of a profile's outline that must lie on the photo's


@dataclass(frozen=True, eq=False)
class PosedView:
    """The head as one picture shows it: its (N, 3) frontal `vertices`, in a `scene`.

    `weight` is 1 for a resting face with landmarks, and less for one that is a worse texture.
    """

    scene: Scene
    vertices: np.ndarray
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class OwnHead:
    """A person's `model`, whose mean is their resting head, and the `views` that it came from."""

    model: FaceModel
    views: list[PosedView]

    @property
    def true_scale(self) -> float:
        """True mm for one of the model's; 1 if the person's size is not known."""
        known = self.model.person and self.model.person.eye_distance
        return known / pupil_distance(self.model.at_landmarks("mediapipe").neutral) if known else 1


@dataclass(frozen=True, eq=False)
class _Fitted:
    """A view with landmarks, fitted on its own."""

    name: str
    photo: Photo
    marks: Landmarks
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
    """`inputs` has the views of each photo or clip by its name. What is left out gets a note."""
    if not model.identity_count:
        raise RffError(f"the model {model.name} has no identity to fit; it is one person's already")
    with one_thread():
        fitted = _usable(inputs, model, progress)
        if fitted and not keep_all:
            fitted = _without_strangers(fitted)
        if not fitted:
            raise RffError("no input shows the whole face, turned by less than 60°")
        progress("Fitting the head…")
        fitted = _most_different(fitted)
        joints = [_joint(one, model) for one in fitted]
        identity = fit_identity(joints, model.identity_count)
        activities = np.array([one.activity for one in fitted])
        calm = resting(activities)
        if activities.min() > NOT_AT_REST:
            note("no input shows the face at rest, so the calmest expression stands in for that")

        def rest() -> np.ndarray:
            return np.mean([joint.coefficients for joint in joints], axis=0, where=calm[:, None])

        others = {one.name for one in fitted}
        profiles = _profiles(inputs, others, model, np.r_[identity, rest()[len(identity) :]])
        photos = [one.photo for one in fitted]
        fit_person(photos, joints, model, _weighting(joints), profiles)
        own = replace(model.with_identity(identity), name=name, mean=model.vertices(rest()))
        facts = PersonFacts(
            _at_rest(list(compress(fitted, calm)), own), eye_distance and float(eye_distance)
        )
        own = replace(own, person=facts)
    weights = np.where(calm, 1, LIVELY_WEIGHT).tolist()
    views = [_posed(*view, model) for view in zip(photos, joints, weights, strict=True)]
    return OwnHead(own, views + [_posed(p.photo, p, PROFILE_WEIGHT, model) for p in profiles])


def _at_rest(views: list[_Fitted], model: FaceModel) -> dict[str, dict[str, float]]:
    """The measures by each way of measuring, since those differ by more than a small expression."""
    default, paper = Settings(), Settings(method="paper")
    ways = {
        "pixels": [pipeline.Job(view.photo, view.marks, model, default) for view in views],
        "landmarks": [pipeline.Job(None, view.marks, model, default) for view in views],
        "paper": [pipeline.Job(view.photo, view.marks, model, paper) for view in views],
    }
    return {way: usual_measures(list(map(pipeline.fit, jobs))) for way, jobs in ways.items()}


def _usable(
    inputs: dict[str, list[View]], model: FaceModel, progress: Callable[[str], None]
) -> list[_Fitted]:
    fitted = []
    for name, views in inputs.items():
        progress(f"Fitting {name}…")
        own, warnings = [], []
        for view in views:
            if isinstance(view.face, Landmarks):
                fit = pipeline.fit(pipeline.Job(view.photo, view.face, model, Settings()))
                if set(UNUSABLE) & set(fit.quality_report.flags):
                    warnings = fit.quality_report.warnings
                else:
                    own.append(_Fitted(name, view.photo, view.face, fit, activity(fit)))
        if warnings and not own:
            note(f"{name} is left out: {'; '.join(warnings)}")
        fitted += own
    return fitted


def _without_strangers(fitted: list[_Fitted]) -> list[_Fitted]:
    names = list(dict.fromkeys(one.name for one in fitted))
    if len(names) == 1:
        return fitted
    signatures = np.array([signature(*features(one.photo, one.marks)) for one in fitted])
    of_input = np.array([[one.name == name for one in fitted] for name in names])
    unlike = [names[row] for row in strangers(unit(np.tensordot(of_input, signatures, 1)))]
    for name in unlike:
        note(f"{name} is left out: it seems to show someone else")
    return [one for one in fitted if one.name not in unlike]


def _most_different(fitted: list[_Fitted]) -> list[_Fitted]:
    """Resting views first, from the most frontal one on, and each time from a new direction."""
    sights = np.array([one.fit.face.pose.rotation[2] for one in fitted])
    bonus = RESTING_BONUS * resting(np.array([one.activity for one in fitted]))
    chosen = [int((sights[:, 2] + bonus).argmax())]
    while len(chosen) < min(MOST_VIEWS, len(fitted)):
        novelty = bonus - (sights @ sights[chosen].T).max(axis=1)
        novelty[chosen] = -np.inf
        chosen.append(int(novelty.argmax()))
    return [fitted[index] for index in chosen]


def _joint(one: _Fitted, model: FaceModel) -> JointFit:
    shape = one.fit.shape
    points = model.fitted_at(one.marks.scheme, shape.dense)
    return JointFit(one.marks, points, Settings(), shape.final.pose, dense=shape.dense)


def _weighting(joints: list[JointFit]) -> Weighting:
    """Views from one direction share the detector's errors, and so count as one."""
    sights = np.array([joint.pose.rotation[2] for joint in joints])
    apart = np.degrees(np.arccos((sights @ sights.T).min().clip(-1, 1)))
    photos = float(np.interp(ramp(apart, *DIRECTIONS_APART), [0, 1], LANDMARK_PHOTOS))
    return Weighting(photos, OUTLINE_SHARE * photos, one_shot=False)


def _profiles(
    inputs: dict[str, list[View]], used: set[str], model: FaceModel, start: np.ndarray
) -> list[ProfileFit]:
    """Those whose outline is found. A clip's count only if its other frames are `used`."""
    found = []
    for name, views in inputs.items():
        for view in views if name in used or len(views) == 1 else []:
            if isinstance(view.face, Region):
                head = whole_head(model)
                fit, share = place_profile(view.photo, view.face, head, start, USUAL_PERSPECTIVE)
                if share > OUTLINE_FOUND:
                    found.append((share, fit))
                elif name not in used:
                    note(
                        f"{name} is left out: neither landmarks nor a profile's outline were found"
                    )
    return [fit for _, fit in sorted(found, key=lambda pair: -pair[0])[:MOST_PROFILES]]


def _posed(photo: Photo, fit: JointFit | ProfileFit, weight: float, model: FaceModel) -> PosedView:
    head = whole_head(model).model
    coarse = head.vertices(fit.coefficients)
    marks = head.anchors_for("mediapipe").pick(coarse)[:LANDMARK_COUNT]
    scene = Scene(photo, Mesh(coarse, head.faces), fit.pose, marks)
    return PosedView(scene, model.vertices(fit.coefficients), weight)
