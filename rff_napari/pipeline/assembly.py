"""Turning the parameters that the fits found into a mesh, posed in its photo."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT, eye_distance, pupil_distance
from ..core.photo import BLANK
from ..core.threads import one_thread
from ..facemodel.head import whole_head
from ..facemodel.model import FaceModel
from ..fit.estimate import Estimate, Step
from ..fit.face import Face, meet_pins
from ..graphics.canvas import Mesh
from ..graphics.scene import Scene
from .fitted import Fit
from .job import FrameInfo, Job
from .methods import PoseStage

NO_OFFSETS = np.zeros((LANDMARK_COUNT, 3))


def assemble(job: Job, pose_stage: PoseStage, shape: Estimate, *, coarse: bool = False) -> Fit:
    """Build the posed mesh at the last step of the `shape` fit.

    With `coarse`, the mesh has fewer vertices and the measures read no pixels, as a preview needs.
    """
    step = shape.final
    # The paper's shape fit works on frontalized landmarks, and leaves the pose as it is.
    head_pose = pose_stage.head_pose if job.settings.method == "paper" else step.pose
    vertices_of = partial(_fitted_vertices, job, step, head_pose)
    face = place_face(job, vertices_of, head_pose, step.offsets, coarse=coarse)
    face = replace(face, pose_shifts=shape.pose_shifts)

    points = job.model.at_landmarks(job.landmarks.scheme)
    count = job.model.identity_count
    at_rest = points.neutral + points.modes[..., :count] @ step.coefficients[:count]

    frame_info = job.frame_info
    if frame_info is None and job.photo is None:
        frame_info = FrameInfo()
    reads_pixels = (
        job.photo is not None
        and job.landmarks.scheme == "mediapipe"
        and job.settings.method == "default"
        and not coarse
    )
    true_scale = _true_scale(job, at_rest)
    return Fit(pose_stage, shape, face, eye_distance(at_rest), frame_info, reads_pixels, true_scale)


def _true_scale(job: Job, at_rest: np.ndarray) -> float:
    """Return the true mm per mm of the (68, 3) landmarks `at_rest`, or 1 if that is not known."""
    true_distance = job.settings.eye_distance
    if not true_distance and job.model.person:
        true_distance = job.model.person.eye_distance
    return true_distance / pupil_distance(at_rest) if true_distance else 1.0


def _fitted_vertices(job: Job, step: Step, pose: Pose, model: FaceModel) -> np.ndarray:
    """Return a model's (N, 3) frontal vertices at a step of the fit, bent to meet the pins."""
    with one_thread():
        vertices = model.vertices(step.coefficients)
        if job.settings.method == "paper":
            vertices = step.pose.apply(vertices).astype(np.float32)  # its Ṽ = σ Q V̂ + d
        return meet_pins(vertices, pose, model.anchors_for(job.landmarks.scheme), job.landmarks)


def place_face(
    job: Job,
    vertices_of: Callable[[FaceModel], np.ndarray],
    pose: Pose,
    offsets: np.ndarray = NO_OFFSETS,
    *,
    coarse: bool = False,
) -> Face:
    """Put a face into the job's photo, in this `pose`.

    `vertices_of` returns the (N, 3) frontal vertices of a model. It is called at once for the
    coarse whole head, and for the job's model when the full mesh is first needed. With `coarse`,
    the face's mesh is the coarse model's. `offsets` becomes `Face.offsets`.
    """
    head = whole_head(job.model)
    scheme = job.landmarks.scheme
    head_vertices = vertices_of(head.model)
    landmarks = head.model.anchors_for(scheme).interpolate(head_vertices)
    head_mesh = Mesh(head_vertices, head.model.faces)
    in_clip = job.start is not None
    photo = BLANK if job.photo is None else job.photo
    scene = Scene(photo, head_mesh, pose, landmarks, head.is_borrowed, in_clip, job.donor)

    model = job.model.coarse if coarse else job.model
    vertices = head_vertices[: head.original_count] if coarse else partial(vertices_of, model)
    return Face(vertices, model.faces, model.anchors_for(scheme), scene, job.landmarks, offsets)
