"""From the numbers that the fits found to a mesh in its scene."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT, Landmarks, eye_distance, pupil_distance
from ..core.photo import BLANK
from ..core.threads import one_thread
from ..facemodel.head import whole_head
from ..facemodel.model import FaceModel
from ..fit.estimate import Estimate, Step
from ..fit.face import Face, meet_pins
from ..render.depth import Mesh
from ..render.warp import Scene
from .fitted import Fit
from .job import FrameInfo, Job
from .methods import Method, PoseStage, method_of

NO_OFFSETS = np.zeros((LANDMARK_COUNT, 3))


def assemble(job: Job, pose: PoseStage, shape: Estimate, *, coarse: bool = False) -> Fit:
    """The mesh and its pose at the last step of the shape fit."""
    method, step = method_of(job), shape.final
    head_pose = method.head_pose(pose, step)
    shaped = partial(_shaped, method, step, head_pose, job.landmarks)
    face = place_face(job, shaped, head_pose, step.offsets, coarse=coarse)
    points, count = job.model.at_landmarks(job.landmarks.scheme), job.model.identity_count
    person = points.neutral + points.modes[..., :count] @ step.coefficients[:count]
    frame_info = job.frame_info or (None if job.photo else FrameInfo())
    is_detected = job.landmarks.scheme == "mediapipe" and job.settings.method == "default"
    reads_pixels = bool(job.photo) and is_detected and not coarse
    own = job.model.person
    pupils = job.settings.eye_distance or (own and own.eye_distance)
    true_scale = pupils / pupil_distance(person) if pupils else 1.0
    return Fit(pose, shape, face, eye_distance(person), frame_info, reads_pixels, true_scale)


def _shaped(
    method: Method, step: Step, pose: Pose, marks: Landmarks, model: FaceModel
) -> np.ndarray:
    with one_thread():
        vertices = method.frontal(step, model.vertices(step.coefficients))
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
    mesh, in_clip = Mesh(rough, head.model.faces), job.start is not None
    scene = Scene(job.photo or BLANK, mesh, pose, marks, head.is_borrowed, in_clip)
    vertices = rough[: head.own] if coarse else partial(shaped, model)
    return Face(vertices, model.faces, model.anchors_for(scheme), scene, job.landmarks, offsets)
