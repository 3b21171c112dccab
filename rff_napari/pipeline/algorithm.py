"""The paper's Algorithm 1: landmarks → pose → shape → depth → warp."""

from dataclasses import replace

import numpy as np

from ..core.stopwatch import stage
from ..core.threads import one_thread
from ..graphics.canvas import Canvas
from ..picture.fill import paint
from ..render.depth import depth_map
from .assembly import assemble
from .fitted import Fit
from .job import Job
from .methods import PoseStage, fit_shape
from .result import Frontalization


def run(job: Job) -> Frontalization:
    """Frontalize the job's face, running every stage."""
    return render(job, fit(job))


def fit(job: Job, pose_stage: PoseStage | None = None) -> Fit:
    """Estimate the pose and then the shape: Algorithm 1 up to its model fitting.

    A `pose_stage` from an earlier run on the same landmarks is reused if it is given. Landmarks
    with pins are fitted without them first, since the pins' effects are counted from there.
    """
    unpinned = None
    if job.landmarks.pinned.any():
        unpinned = fit(replace(job, landmarks=job.landmarks.without_pins()))
    with one_thread(), stage("shape"):
        if pose_stage is None:
            pose_stage = PoseStage(job.landmarks, job.model, job.settings)
        shape = fit_shape(job, pose_stage, unpinned=unpinned.shape if unpinned else None)
        return replace(assemble(job, pose_stage, shape), unpinned=unpinned)


def render(job: Job, fitted: Fit, depth: np.ndarray | None = None) -> Frontalization:
    """Compute the frontal depth map and warp the photo through it: the rest of Algorithm 1.

    A `depth` map of the same fit, in the model's mm, is reused if it is given. A job without a
    photo gives a result without a picture.
    """
    canvas = Canvas(job.settings.size, job.settings.extent)
    with one_thread():
        if depth is None:
            with stage("depth"):
                depth = depth_map(fitted.face.mesh, canvas)
        with stage("warp"):
            picture = paint(fitted.face.scene, canvas, depth, job.settings) if job.photo else None
    return Frontalization(fitted, canvas, depth, picture, job.settings)
