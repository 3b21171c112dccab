"""Fit the pitch terms of the table of MediaPipe's errors.

The objective is least squares: the differences between the points detected in one person's views,
in the head's frame, are regressed on the differences of their `view_terms`.

A render's pose is known. The poses of the Pointing'04 people come from one head fitted to the
pixels of all their views. The two sources are fitted apart, and the results averaged.
"""

import numpy as np

from rff_napari import load_model, read_image
from rff_napari.core.geometry import FLIP_X
from rff_napari.core.landmarks import ALL_MIRROR, LANDMARK_COUNT, Landmarks
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from rff_napari.detect.search import search_faces
from rff_napari.fit.detector_errors import TABLE, YAW_TERMS, view_terms
from rff_napari.fit.identity import fit_identity
from rff_napari.fit.initialization import start_joint_fit
from rff_napari.fit.multiview import Weighting, adjust_views

from .common import in_parallel, pointing_series, write_table
from .renders import PEOPLE_COUNT, renders_of

MIRRORED_SIGNS = np.array([1, 1, -1])  # of the pitch terms, in a mirror image
MAX_DETECTION_ERROR = 8.0  # mm, on average; a detection that is further off has missed the face


def _to_head_frame(detected, pose, inner_depth):
    """Transform (J, 3) detected points to the head's frame, in mm.

    The detector does not know the distance from the camera, so the mean depth of the inner
    landmarks is first set to the true one, `inner_depth`.
    """
    shifted = detected + [0, 0, inner_depth - detected[17:LANDMARK_COUNT, 2].mean()]
    return pose.inverse().apply(shifted)


def _rendered_views(data, number):
    """Return a rendered person's poses, and the points detected in each, less the expression."""
    renders = renders_of(data, number)
    poses = []
    points = []
    for render in renders:
        detected = _to_head_frame(
            render.detected.mean(axis=0), render.pose, render.projected[17:, 2].mean()
        )
        if np.abs(detected[17:LANDMARK_COUNT] - render.truth[17:]).mean() < MAX_DETECTION_ERROR:
            detected[:LANDMARK_COUNT] -= render.truth - renders[0].truth
            poses.append(render.pose)
            points.append(detected)
    return poses, points


def _photographed_views(files):
    """Return the fitted poses of a series of photos, and the points detected in each."""
    model = load_model()
    photos = [Photo(read_image(file)) for file in files]
    landmark_model = model.at_landmarks("mediapipe")
    detections = [next(search_faces(p)).points for p in photos]
    views = [
        start_joint_fit(Landmarks(points[:LANDMARK_COUNT]), landmark_model, Settings())
        for points in detections
    ]
    fit_identity(views, model.identity_count)
    # The poses must come from the pixels, since the landmarks' errors are what is sought.
    weighting = Weighting(landmarks=0.25, image_terms=6.0, stiffness=0, steps=2, kinds=("outline",))
    adjust_views(photos, views, model, weighting)
    depths = [
        view.pose.apply(landmark_model.points(view.coefficients))[17:, 2].mean() for view in views
    ]
    poses = [view.pose for view in views]
    return poses, list(map(_to_head_frame, detections, poses, depths, strict=True))


def _fit_pitch_terms(people):
    """Return the (J, 3, 3) symmetric bias per pitch term, from each person's (poses, points)."""
    terms = [np.array([view_terms(pose) for pose in poses]) for poses, _ in people]
    terms, points = (
        np.concatenate([person - np.mean(person, axis=0) for person in values])
        for values in (terms, [points for _, points in people])
    )
    fitted = np.linalg.lstsq(terms[:, 1:], points.reshape(len(points), -1))[0]
    bias = fitted[YAW_TERMS - 1 :].T.reshape(-1, 3, 3)
    return (bias + bias[ALL_MIRROR] * FLIP_X[:, None] * MIRRORED_SIGNS) / 2


def main(data):
    """Fit the pitch terms on the evaluation data in `data`, and write them into the table."""
    with np.load(TABLE) as stored:
        table = dict(stored)
    rendered = in_parallel(_rendered_views, [(data, number) for number in range(PEOPLE_COUNT)])
    real = in_parallel(_photographed_views, [(files,) for files in pointing_series(data)])
    pitch = (_fit_pitch_terms(rendered) + _fit_pitch_terms(real)) / 2
    write_table(TABLE, table | {"bias": np.dstack([table["bias"][..., :YAW_TERMS], pitch])})
