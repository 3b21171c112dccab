"""The pitch terms of the table of MediaPipe's errors, from renders and from real people.

A render's pose is known. Those of the Pointing'04 people come from one head fitted to the pixels
of all their views. The two sources count alike.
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
from rff_napari.fit.initialization import quick_start
from rff_napari.fit.multiview import fit_person

from .common import in_parallel, pointing_series, write_table
from .renders import PEOPLE, renders_of

MIRRORED_SIGNS = np.array([1, 1, -1])  # of the pitch terms, in a mirror image
LOST = 8.0  # mm; a detection so far from the truth has missed the face


def _on_head(detected, pose, inner_depth):
    """In the head's frame. The distance from the camera is unknown, and is set to the true one."""
    shifted = detected + [0, 0, inner_depth - detected[17:LANDMARK_COUNT, 2].mean()]
    return pose.inverse().apply(shifted)


def _rendered(data, number):
    renders, poses, points = renders_of(data, number), [], []
    for render in renders:
        seen = _on_head(render.detected.mean(axis=0), render.pose, render.projected[17:, 2].mean())
        if np.abs(seen[17:LANDMARK_COUNT] - render.truth[17:]).mean() < LOST:
            seen[:LANDMARK_COUNT] -= render.truth - renders[0].truth
            poses.append(render.pose)
            points.append(seen)
    return poses, points


def _photographed(files):
    model, photos = load_model(), [Photo(read_image(file)) for file in files]
    marks, found = model.at_landmarks("mediapipe"), [next(search_faces(p)).points for p in photos]
    views = [quick_start(Landmarks(points[:LANDMARK_COUNT]), marks, Settings()) for points in found]
    fit_identity(views, model.identity_count)
    if fit_person(photos, views, model) is None:
        raise SystemExit(f"the skin of {files[0].name} was not matched in the other views")
    depths = [view.pose.apply(marks.points(view.coefficients))[17:, 2].mean() for view in views]
    poses = [view.pose for view in views]
    return poses, list(map(_on_head, found, poses, depths))


def _pitch_terms(people):
    """(J, 3, 3), by regression on the differences between one person's views."""
    terms = [np.array([view_terms(pose) for pose in poses]) for poses, _ in people]
    terms, points = (
        np.concatenate([own - np.mean(own, axis=0) for own in values])
        for values in (terms, [points for _, points in people])
    )
    fitted = np.linalg.lstsq(terms[:, 1:], points.reshape(len(points), -1))[0]
    bias = fitted[YAW_TERMS - 1 :].T.reshape(-1, 3, 3)
    return (bias + bias[ALL_MIRROR] * FLIP_X[:, None] * MIRRORED_SIGNS) / 2


def main(data):
    with np.load(TABLE) as stored:
        table = dict(stored)
    rendered = in_parallel(_rendered, [(data, number) for number in range(PEOPLE)])
    real = in_parallel(_photographed, [(files,) for files in pointing_series(data)])
    pitch = (_pitch_terms(rendered) + _pitch_terms(real)) / 2
    write_table(TABLE, table | {"bias": np.dstack([table["bias"][..., :YAW_TERMS], pitch])})
