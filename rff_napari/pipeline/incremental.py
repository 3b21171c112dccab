"""Results that reuse an earlier one, so that the window can answer an edit at once."""

from dataclasses import replace

from ..core.threads import one_thread
from ..fit.estimate import Estimate
from .algorithm import fit, render, run
from .assembly import assemble, place_face
from .fitted import Fit
from .job import Job
from .methods import PoseStage, fit_shape
from .result import Frontalization

PREVIEW_SIZE = 192  # pixels
# The stages in order, each with the settings that it is the first to use.
STAGE_SETTINGS = {
    "pose": ("estimator", "noise_floor"),
    "shape": ("method", "stiffness", "eye_distance"),
    "depth": ("size", "extent"),
    "warp": ("fill", "background", "even_light"),
}


def preview(job: Job, recent: Fit | None = None) -> Frontalization:
    """Return a small, coarse result for one step of a drag.

    Both fits continue from `recent`, the fit of the step before, if it is given.
    """
    job = replace(job, settings=replace(job.settings, size=min(job.settings.size, PREVIEW_SIZE)))
    warm_start = recent.pose_stage.latest_step if recent else None
    pose_stage = PoseStage(job.landmarks, job.model, job.settings, warm_start)
    with one_thread():
        shape = fit_shape(job, pose_stage, recent.shape if recent else None)
        return render(job, assemble(job, pose_stage, shape, coarse=True))


def rerun(job: Job, old_job: Job, old: Frontalization, force: str = "warp") -> Frontalization:
    """Frontalize, reusing those stages of `old`, the result of `old_job`, that no change affects.

    The stage that `force` names, and every later one, is run again in any case.
    """
    first_stale = next(
        stage
        for stage, names in STAGE_SETTINGS.items()
        if stage == force
        or any(getattr(job.settings, name) != getattr(old_job.settings, name) for name in names)
    )
    same_input = (
        job.photo is old_job.photo
        and job.model is old_job.model
        and job.landmarks.equals(old_job.landmarks)
    )
    if not same_input or first_stale == "pose":
        return run(job)
    if first_stale == "shape":
        return render(job, fit(job, old.fit.pose_stage))
    if first_stale == "depth":
        return render(job, old.fit)
    return render(job, old.fit, old.model_depth)


def replay(job: Job, finished: Fit, iteration: int) -> Frontalization:
    """Return the result as it stood at an iteration of a `finished` fit.

    Iterations count from 0 through the pose fit, and on through the shape fit. During the pose fit,
    the mesh is the model's mean face.
    """
    pose_iterations = len(finished.rigid.trace)
    rigid = Estimate(finished.rigid.trace[: iteration + 1])
    pose_stage = replace(finished.pose_stage, precomputed=rigid)
    shape_iteration = max(iteration - pose_iterations, 0)
    shape = replace(finished.shape, trace=finished.shape.trace[: shape_iteration + 1])
    if iteration >= pose_iterations:
        return render(job, assemble(job, pose_stage, shape))
    face = place_face(job, lambda model: model.mean, pose_stage.head_pose)
    mean_fit = replace(finished, pose_stage=pose_stage, shape=shape, face=face, reads_pixels=False)
    return render(job, mean_fit)
