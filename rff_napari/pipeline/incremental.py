"""Results for the window that start from an earlier one."""

from __future__ import annotations

from dataclasses import replace

from ..core.threads import one_thread
from ..fit.estimate import Estimate
from .algorithm import fit, render, run
from .assembly import assemble, place_face
from .fitted import Fit
from .job import Job
from .methods import PoseStage, method_of
from .result import Frontalization

PREVIEW_SIZE = 192
# Each stage, with the settings that it is the first to use.
STAGES = {
    "pose": ("estimator", "noise_floor"),
    "shape": ("method", "stiffness", "eye_distance"),
    "depth": ("size", "extent"),
    "warp": ("fill", "background", "even_light"),
}


def preview(job: Job, recent: Fit | None = None) -> Frontalization:
    """A small result for one step of a drag. Both fits start from `recent`, a step before."""
    job = replace(job, settings=replace(job.settings, size=min(job.settings.size, PREVIEW_SIZE)))
    pose = PoseStage(job.landmarks, job.model, job.settings, recent.rigid.final if recent else None)
    with one_thread():
        shape = method_of(job).fit_shape(job, pose, recent.shape if recent else None)
        return render(job, assemble(job, pose, shape, coarse=True))


def rerun(job: Job, old_job: Job, old: Frontalization, force: str = "warp") -> Frontalization:
    """Frontalize, keeping the stages of `old` that come before any change and before `force`."""
    first = next(
        stage
        for stage, names in STAGES.items()
        if stage == force
        or any(getattr(job.settings, n) != getattr(old_job.settings, n) for n in names)
    )
    same_input = job.photo is old_job.photo and job.model is old_job.model
    if not (same_input and job.landmarks.equals(old_job.landmarks)) or first == "pose":
        return run(job)
    if first == "shape":
        return render(job, fit(job, old.fit.pose_stage))
    return render(job, old.fit, None if first == "depth" else old.model_depth)


def replay(job: Job, done: Fit, iteration: int) -> Frontalization:
    """The result as it stood at an iteration, counted on through both fits."""
    in_pose = len(done.rigid.trace)
    pose = replace(done.pose_stage, given=Estimate(done.rigid.trace[: iteration + 1]))
    shape = replace(done.shape, trace=done.shape.trace[: max(iteration - in_pose, 0) + 1])
    if iteration >= in_pose:
        return render(job, assemble(job, pose, shape))
    face = place_face(job, lambda model: model.mean, pose.head_pose)
    return render(job, replace(done, pose_stage=pose, shape=shape, face=face, reads_pixels=False))
