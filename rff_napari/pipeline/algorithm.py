"""The paper's Algorithm 1: landmarks → pose → shape → depth → warp."""

from __future__ import annotations

import numpy as np

from ..core.stopwatch import stage
from ..core.threads import one_thread
from ..picture.fill import paint
from ..render.depth import Canvas, depth_map
from .assembly import assemble
from .fitted import Fit
from .job import Job
from .methods import PoseStage, method_of
from .result import Frontalization


def run(job: Job) -> Frontalization:
    """Frontalize."""
    return render(job, fit(job))


def fit(job: Job, pose: PoseStage | None = None) -> Fit:
    """Estimate the `pose`, unless it is given, and then the shape."""
    with one_thread(), stage("shape"):
        pose = pose or PoseStage(job.landmarks, job.model, job.settings)
        shape = method_of(job).fit_shape(job, pose)
        return assemble(job, pose, shape)


def render(job: Job, fitted: Fit, depth: np.ndarray | None = None) -> Frontalization:
    """Compute the frontal `depth` map, unless it is given, and warp the photo through it."""
    canvas = Canvas(job.settings.size, job.settings.extent)
    with one_thread():
        if depth is None:
            with stage("depth"):
                depth = depth_map(fitted.face.mesh, canvas)
        with stage("warp"):
            picture = paint(fitted.face.scene, canvas, depth, job.settings) if job.photo else None
    return Frontalization(fitted, canvas, depth, picture, job.settings)
