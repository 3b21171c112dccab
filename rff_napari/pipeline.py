"""The paper's Algorithm 1, stage by stage: landmarks → pose → shape → depth → warp."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from .fit.em import fit_deformable, fit_rigid
from .fit.estimate import Estimate, Step
from .fit.face import Face, meet_pins
from .fit.joint import JointFit
from .fit.lift import with_depth
from .fit.outline import find_outline
from .geometry import Pose
from .landmarks import Landmarks, eye_distance, require_spread
from .photo import Photo
from .render.depth import Canvas, Mesh, depth_map
from .render.fill import paint
from .render.mouth import mouth_crop
from .render.warp import Scene
from .result import Fit, Frontalization
from .settings import Settings
from .shapemodel import FaceModel

PREVIEW_SIZE = 192
# Each stage, with the settings that it is the first to use.
STAGES = {
    "pose": ("estimator", "noise_floor"),
    "shape": ("method", "stiffness"),
    "depth": ("size", "extent"),
    "warp": ("fill", "background", "even_light"),
}


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a result depends on."""

    photo: Photo
    landmarks: Landmarks
    model: FaceModel
    settings: Settings


def run(job: Job) -> Frontalization:
    """Frontalize."""
    return render(job, fit(job))


def preview(job: Job, recent: Fit | None = None) -> Frontalization:
    """A small result for one step of a drag. Both fits start from `recent`, a step before."""
    settings = replace(job.settings, size=min(job.settings.size, PREVIEW_SIZE))
    small = replace(job, model=job.model.coarse, settings=settings)
    warm_pose, warm_shape = (recent.rigid.final, recent.shape.final) if recent else (None, None)
    with one_thread():
        rigid = estimate_pose(job.landmarks, job.model, settings, warm_pose)
        fitted = assemble(small, rigid, estimate_shape(job, rigid, warm_shape))
    return render(small, fitted)


def mouth(job: Job, pose: Pose, coefficients: np.ndarray) -> np.ndarray:
    """The (96, 96) uint8 mouth crop of a clip's frame, whose fit is known to lie near this one."""
    small = replace(job, model=job.model.coarse)
    if job.settings.method == "paper":
        fitted = fit(small)
    else:
        points = job.model.at_landmarks(job.landmarks.scheme)
        shape = JointFit(job.landmarks, points, job.settings, pose, coefficients).run(0.3)
        fitted = assemble(small, Estimate(trace=[]), shape)  # the pose stage is not needed
    scene = Scene(job.photo, fitted.face.mesh, fitted.face.pose)
    return mouth_crop(scene, fitted.mouth, job.settings)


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
        rigid = rigid or estimate_pose(job.landmarks, job.model, job.settings)
        return assemble(job, rigid, estimate_shape(job, rigid))


def render(job: Job, fitted: Fit, depth: np.ndarray | None = None) -> Frontalization:
    """The depth stage, unless its result is given, and the warp."""
    canvas = Canvas(job.settings.size, job.settings.extent)
    scene = Scene(job.photo, fitted.face.mesh, fitted.face.pose)
    with one_thread():
        depth = depth_map(scene.mesh, canvas) if depth is None else depth
        picture = paint(scene, canvas, depth, job.settings)
    return Frontalization(fitted, scene, canvas, depth, picture, job.settings)


def estimate_pose(
    marks: Landmarks, model: FaceModel, settings: Settings, warm: Step | None = None
) -> Estimate:
    """Algorithm 2. Its poses map the photo's landmarks onto the frontal face."""
    require_spread(marks.points[~marks.hidden])
    points = model.as_detected(marks.scheme)
    return fit_rigid(with_depth(marks, points, settings), points, settings, warm)


def estimate_shape(job: Job, rigid: Estimate, warm: Step | None = None) -> Estimate:
    """Algorithm 3 on the frontalized landmarks, or the default's fit in the camera's frame."""
    points, to_front = job.model.at_landmarks(job.landmarks.scheme), rigid.final.pose
    if job.settings.method == "paper":
        marks = with_depth(job.landmarks, points, job.settings)
        frontalized = replace(marks, points=to_front.apply(marks.points))
        return fit_deformable(frontalized, points, job.settings, warm)
    start = (warm.pose, warm.coefficients) if warm else (to_front.inverse(), None)
    joint = JointFit(job.landmarks, points, job.settings, *start)
    if job.model.identity_count:  # a face whose identity is fixed cannot yield to the outline
        joint.run(tolerance=0.5, iterations=0 if warm else 25)
        joint.outline = find_outline(job.photo, job.model, joint.pose, joint.coefficients)
    return joint.run(iterations=3 if warm else 25 if joint.outline is None else 8)


def assemble(job: Job, rigid: Estimate, shape: Estimate) -> Fit:
    """The mesh and its pose at the last step of each estimate."""
    vertices, pose = job.model.vertices(shape.final.coefficients), shape.final.pose
    if job.settings.method == "paper":
        vertices, pose = pose.apply(vertices).astype(np.float32), rigid.final.pose.inverse()
    anchors = job.model.anchors_for(job.landmarks.scheme)
    mesh = Mesh(meet_pins(vertices, pose, anchors, job.landmarks), job.model.faces)
    points, known = job.model.at_landmarks(job.landmarks.scheme), job.model.identity_count
    person = points.neutral + points.modes[..., :known] @ shape.final.coefficients[:known]
    return Fit(rigid, shape, Face(mesh, pose, anchors, job.landmarks), eye_distance(person))


def replay(job: Job, done: Fit, iteration: int) -> Frontalization:
    """The result as it stood at an iteration, counted on through both fits."""
    in_pose = len(done.rigid.trace)
    rigid = Estimate(done.rigid.trace[: iteration + 1])
    shape = Estimate(done.shape.trace[: max(iteration - in_pose, 0) + 1])
    if iteration >= in_pose:
        return render(job, assemble(job, rigid, shape))
    mesh, anchors = Mesh(job.model.mean, job.model.faces), done.face.anchors
    face = Face(mesh, rigid.final.pose.inverse(), anchors, job.landmarks)
    return render(job, Fit(rigid, shape, face, done.eye_distance))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS on one thread: faster on small matrices, and the same bits in any process."""
    return _thread_pools().limit(limits=1, user_api="blas")
