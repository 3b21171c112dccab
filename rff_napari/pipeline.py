"""The paper's Algorithm 1, stage by stage: landmarks → pose → shape → depth → warp."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .facemodel.head import whole_head
from .fit.em import fit_deformable, fit_rigid
from .fit.estimate import Estimate, Step
from .fit.face import Face, meet_pins
from .fit.joint import JointFit
from .fit.lift import with_depth
from .fit.whole import fit_photo, refit
from .geometry import Pose
from .landmarks import COUNT, Landmarks, eye_distance, require_spread
from .photo import Photo
from .render.depth import Canvas, Mesh, depth_map
from .render.fill import paint
from .render.warp import Scene
from .result import Fit, Frontalization, Known
from .settings import Settings
from .shapemodel import FaceModel
from .threads import one_thread

PREVIEW_SIZE = 192
FRAME_TOLERANCE = 0.3  # mm
BLANK = Photo(np.zeros((8, 8, 3), np.uint8))
NO_OFFSETS = np.zeros((COUNT, 3))
# Each stage, with the settings that it is the first to use.
STAGES = {
    "pose": ("estimator", "noise_floor"),
    "shape": ("method", "stiffness"),
    "depth": ("size", "extent"),
    "warp": ("fill", "background", "even_light"),
}


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a result depends on.

    A clip's frame has a `start`: a pose and free unknowns that its fit is known to lie near.
    """

    photo: Photo | None
    landmarks: Landmarks
    model: FaceModel
    settings: Settings
    start: tuple[Pose, np.ndarray] | None = None
    known: Known | None = None


def run(job: Job) -> Frontalization:
    """Frontalize."""
    return render(job, fit(job))


def preview(job: Job, recent: Fit | None = None) -> Frontalization:
    """A small result for one step of a drag. Both fits start from `recent`, a step before."""
    settings = replace(job.settings, size=min(job.settings.size, PREVIEW_SIZE))
    warm_pose, warm_shape = (recent.rigid.final, recent.shape) if recent else (None, None)
    with one_thread():
        rigid = estimate_pose(job.landmarks, job.model, settings, warm_pose)
        fitted = assemble(job, rigid, estimate_shape(job, rigid, warm_shape), coarse=True)
    return render(replace(job, settings=settings), fitted)


def rerun(job: Job, old_job: Job, old: Frontalization, force: str = "warp") -> Frontalization:
    """Frontalize, keeping the stages of `old` that come before any change and before `force`."""
    changed = [
        stage
        for stage, names in STAGES.items()
        if stage == force
        or any(getattr(job.settings, n) != getattr(old_job.settings, n) for n in names)
    ]
    same_input = job.photo is old_job.photo and job.model is old_job.model
    if not (same_input and job.landmarks.equals(old_job.landmarks)) or changed[0] == "pose":
        return run(job)
    if changed[0] == "shape":
        return render(job, fit(job, old.fit.rigid))
    return render(job, old.fit, None if changed[0] == "depth" else old.depth)


def fit(job: Job, rigid: Estimate | None = None) -> Fit:
    """The pose stage, unless its result is given, and the shape stage."""
    with one_thread():
        if job.start and job.settings.method != "paper":
            marks, points = job.landmarks, job.model.at_landmarks(job.landmarks.scheme)
            shape = JointFit(marks, points, job.settings, *job.start).run(FRAME_TOLERANCE)
            return assemble(
                job, rigid or partial(estimate_pose, marks, job.model, job.settings), shape
            )
        rigid = rigid or estimate_pose(job.landmarks, job.model, job.settings)
        return assemble(job, rigid, estimate_shape(job, rigid))


def render(job: Job, fitted: Fit, depth: np.ndarray | None = None) -> Frontalization:
    """The depth stage, unless its result is given, and the warp."""
    canvas, scene = Canvas(job.settings.size, job.settings.extent), fitted.face.scene
    with one_thread():
        depth = depth_map(fitted.face.mesh, canvas) if depth is None else depth
        picture = paint(scene, canvas, depth, job.settings) if job.photo else None
    return Frontalization(fitted, canvas, depth, picture, job.settings)


def estimate_pose(
    marks: Landmarks, model: FaceModel, settings: Settings, warm: Step | None = None
) -> Estimate:
    """Algorithm 2. Its poses map the photo's landmarks onto the frontal face."""
    require_spread(marks.points[~marks.hidden])
    points = model.as_detected(marks.scheme)
    # A few pins can take their depth from the pose of a moment ago, which the others hold.
    known = warm.pose.inverse() if warm and marks.has_depth.mean() > 0.5 else None
    return fit_rigid(with_depth(marks, points, settings, known), points, settings, warm)


def estimate_shape(job: Job, rigid: Estimate, warm: Estimate | None = None) -> Estimate:
    """Algorithm 3 on the frontalized landmarks, or the default's fit in the camera's frame."""
    marks, model, settings, to_front = job.landmarks, job.model, job.settings, rigid.final.pose
    if settings.method == "paper":
        points = model.at_landmarks(marks.scheme)
        marks = with_depth(marks, points, settings)
        frontalized = replace(marks, points=to_front.apply(marks.points))
        return fit_deformable(frontalized, points, settings, warm.final if warm else None)
    if warm:
        return refit(marks, model, settings, warm)
    if job.photo is None:
        return JointFit(marks, model.at_landmarks(marks.scheme), settings, to_front.inverse()).run()
    return fit_photo(job.photo, marks, model, whole_head(model), settings, to_front.inverse())


def assemble(
    job: Job, rigid: Estimate | Callable[[], Estimate], shape: Estimate, *, coarse: bool = False
) -> Fit:
    """The mesh and its pose at the last step of each estimate."""
    step, is_paper = shape.final, job.settings.method == "paper"
    pose = rigid.final.pose.inverse() if is_paper and not callable(rigid) else step.pose
    points, known = job.model.at_landmarks(job.landmarks.scheme), job.model.identity_count
    person = points.neutral + points.modes[..., :known] @ step.coefficients[:known]
    shaped = partial(_shaped, step, is_paper, pose, job.landmarks)
    face = place_face(job, shaped, pose, step.offsets, coarse=coarse)
    return Fit(
        rigid, shape, face, eye_distance(person), job.known or (None if job.photo else Known())
    )


def _shaped(
    step: Step, is_paper: bool, pose: Pose, marks: Landmarks, model: FaceModel
) -> np.ndarray:
    with one_thread():
        vertices = model.vertices(step.coefficients)
        if is_paper:
            vertices = step.pose.apply(vertices).astype(np.float32)
        return meet_pins(vertices, pose, model.anchors_for(marks.scheme), marks)


def place_face(
    job: Job,
    shaped: Callable[[FaceModel], np.ndarray],
    pose: Pose,
    offsets: np.ndarray = NO_OFFSETS,
    *,
    coarse: bool = False,
) -> Face:
    """The face in its scene. `shaped` gives the vertices of the model, or of its whole head."""
    head, scheme = whole_head(job.model), job.landmarks.scheme
    model, rough = job.model.coarse if coarse else job.model, shaped(head.model)
    marks = head.model.anchors_for(scheme).pick(rough)
    scene = Scene(job.photo or BLANK, Mesh(rough, head.model.faces), pose, marks, head.is_borrowed)
    vertices = rough[: head.own] if coarse else partial(shaped, model)
    return Face(vertices, model.faces, model.anchors_for(scheme), scene, job.landmarks, offsets)


def replay(job: Job, done: Fit, iteration: int) -> Frontalization:
    """The result as it stood at an iteration, counted on through both fits."""
    in_pose = len(done.rigid.trace)
    rigid = Estimate(done.rigid.trace[: iteration + 1])
    shape = Estimate(done.shape.trace[: max(iteration - in_pose, 0) + 1])
    if iteration >= in_pose:
        return render(job, assemble(job, rigid, shape))
    face = place_face(job, lambda model: model.mean, rigid.final.pose.inverse())
    return render(job, Fit(rigid, shape, face, done.eye_distance, done.known))
