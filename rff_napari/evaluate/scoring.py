"""Running every method on a pair and scoring its mouth and its whole face."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .. import pipeline
from ..core.errors import NoFaceError, RffError
from ..core.photo import BLANK, Photo
from ..core.settings import Settings
from ..detect.faces import detect_face
from ..facemodel.model import FaceModel
from ..fit.face import Face
from ..fit.initialization import rigid_pose
from ..io.images import read_image
from ..io.movie import frame_period
from ..io.video import is_clip, read_frames
from ..picture.fill import paint
from ..render.depth import Canvas, depth_map
from ..video.clip_tracking import track_face
from ..video.smoothed_track import smooth_track
from .pairs import Pair
from .zncc import match_faces, match_mouths

PHOTO, RIGID_HEAD = "untouched photo", "rigid head on 2D points (our version)"
BEST = ("default", "auto")
# The method and fill of each row of the first table.
VARIANTS = [
    (PHOTO, "none"),
    *product((RIGID_HEAD, "least squares", "paper", "default"), ("none", "soft", "hard")),
    BEST,
]


@dataclass(frozen=True, eq=False)
class Scored:
    """A picture's scores by variant, with the view, the default's result and the truth.

    `measures` holds each measure in the view and in the frontal one, and whether either is unseen.
    """

    pair: Pair
    frame: int
    yaw: float
    scores: dict[tuple[str, str], float]
    face_scores: dict[tuple[str, str], float]
    pictures: list[tuple[Photo, np.ndarray]]  # each with its landmarks
    measures: dict[str, tuple[float, float, bool]]


def score_pair(
    pair: Pair, model: FaceModel, settings: Settings, every: int = 1
) -> Iterator[Scored]:
    """The scores of two photos, or of every so-manyth frame that has a face in both clips."""
    if is_clip(pair.view) != is_clip(pair.frontal):
        raise RffError("a pair is two photos or two clips, not one of each")
    if not is_clip(pair.view):
        view, truth = Photo(read_image(pair.view)), Photo(read_image(pair.frontal))
        marks, true_marks = (detect_face(photo, settings.detector) for photo in (view, truth))
        job = pipeline.Job(view, marks, model, settings)
        frontal = pipeline.Job(truth, true_marks, model, settings)
        yield _score(pair, 0, job, job, frontal, true_marks.points)
        return
    track, true_track = (track_face(path, settings.detector) for path in (pair.view, pair.frontal))
    smoothed = smooth_track(track, model, settings, source=pair.view)
    true_steady = smooth_track(true_track, model, settings, source=pair.frontal)
    true_times = true_track.times - true_track.times[0]
    true_frames, at = read_frames(pair.frontal), -1
    for frame, (time, pixels) in enumerate(read_frames(pair.view)):
        gaps = np.abs(true_times - (time - track.times[0]))
        nearest = int(gaps.argmin())
        usable = track.found[frame] and true_track.found[nearest]
        if frame % every or not usable or gaps[nearest] > 0.75 * frame_period(true_times):
            continue
        while at < nearest:
            at, truth = at + 1, Photo(next(true_frames)[1])
        alone = pipeline.Job(Photo(pixels), track.landmarks(frame), model, settings)
        steadied = smoothed.job(frame, Photo(pixels), smoothed.landmarks(frame), settings)
        frontal = true_steady.job(nearest, truth, true_steady.landmarks(nearest), settings)
        yield _score(pair, frame, alone, steadied, frontal, true_track.points[nearest])


def _score(
    pair: Pair,
    frame: int,
    alone: pipeline.Job,
    default: pipeline.Job,
    frontal: pipeline.Job,
    true_points: np.ndarray,
) -> Scored:
    paper, view = replace(alone.settings, method="paper"), alone.photo or BLANK
    plain = replace(paper, estimator="least-squares")
    fit, true_fit, truth = pipeline.fit(default), pipeline.fit(frontal), frontal.photo or BLANK
    measures = {
        name: (value, true_fit.measures[name], fit.unseen[name] or true_fit.unseen[name])
        for name, value in fit.measures.items()
    }
    faces = {
        "least squares": pipeline.fit(replace(alone, settings=plain)).face,
        "paper": pipeline.fit(replace(alone, settings=paper)).face,
        "default": fit.face,
        RIGID_HEAD: _rigid_head(alone, plain),
    }
    canvas = Canvas(alone.settings.size, alone.settings.extent)
    scores, face_scores = dict.fromkeys(VARIANTS, 0.0), dict.fromkeys(VARIANTS, 0.0)

    def score(variant: tuple[str, str], picture: Photo, points: np.ndarray) -> None:
        scores[variant] = match_mouths(picture, points, truth, true_points).score
        face_scores[variant] = match_faces(picture, points, truth, true_points)

    score(VARIANTS[0], view, alone.landmarks.points)
    depths = {method: depth_map(face.mesh, canvas) for method, face in faces.items()}
    for method, fill in VARIANTS[1:]:
        settings = replace(alone.settings, fill=fill, background="photo")
        picture = Photo(paint(faces[method].scene, canvas, depths[method], settings).image)
        try:  # located afresh, as in the paper, so that no method is scored by its own landmarks
            points = detect_face(picture, settings.detector).points
            score((method, fill), picture, points)
        except NoFaceError:
            points = canvas.to_pixels(faces["default"].frontal_landmarks)
    pictures = [(view, alone.landmarks.points), (picture, points), (truth, true_points)]
    return Scored(pair, frame, faces["default"].pose.yaw, scores, face_scores, pictures, measures)


def _rigid_head(job: pipeline.Job, least_squares: Settings) -> Face:
    """The idea of Hassner's and Banerjee's methods: one generic head, posed by 2D points."""
    flat = replace(job.landmarks, points=job.landmarks.points * [1, 1, np.nan])
    pose = rigid_pose(flat, job.model.at_landmarks(flat.scheme), least_squares)
    return pipeline.place_face(job, lambda model: model.mean, pose)
