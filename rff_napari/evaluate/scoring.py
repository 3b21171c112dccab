"""Frontalizing a turned view with every method, and scoring each result against the true view."""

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
from ..graphics.canvas import Canvas
from ..io.images import read_image
from ..io.movie import frame_period
from ..io.video import is_clip, read_frames
from ..picture.fill import paint
from ..render.depth import depth_map
from ..video.clip_tracking import track_face
from ..video.smoothed_track import smooth_track
from .pairs import Pair
from .zncc import match_faces, match_mouths

Variant = tuple[str, str]  # a method and a fill

UNTOUCHED_PHOTO = "untouched photo"
RIGID_HEAD = "rigid head on 2D points (our version)"
DEFAULT_VARIANT = ("default", "auto")
LABEL_COLUMNS = ["group", "person", "view", "frame", "yaw"]  # the first columns of the CSV files
MAX_TIME_OFFSET = 0.75  # frame periods between two frames that count as simultaneous
# The rows of the tables by method. The untouched photo must come first, and the default last.
VARIANTS = [
    (UNTOUCHED_PHOTO, "none"),
    *product((RIGID_HEAD, "least squares", "paper", "default"), ("none", "soft", "hard")),
    DEFAULT_VARIANT,
]


@dataclass(frozen=True, eq=False)
class FrameScores:
    """The scores of one photo, or of one frame of a clip.

    Attributes
    ----------
    pair, frame
        The pair, and the index of the frame in its view; 0 for a photo.
    yaw
        The view's yaw in degrees, as the default method estimates it.
    scores, face_scores
        The ZNCC of the mouth and of the whole face, by variant; 0 if no face was found in a result.
    pictures
        The view, the default variant's result and the true view, each with its landmarks.
    measures
        By name: the mm in the view, the mm in the true view, and whether either is unseen.
    """

    pair: Pair
    frame: int
    yaw: float
    scores: dict[Variant, float]
    face_scores: dict[Variant, float]
    pictures: list[tuple[Photo, np.ndarray]]
    measures: dict[str, tuple[float, float, bool]]

    @property
    def labels(self) -> list[object]:
        """The cells under `LABEL_COLUMNS`."""
        pair = self.pair
        return [pair.group, pair.person, str(pair.view), self.frame, round(self.yaw, 2)]


def score_pair(
    pair: Pair, model: FaceModel, settings: Settings, every: int = 1
) -> Iterator[FrameScores]:
    """Yield the scores of a pair of photos, or those of the frames of a pair of clips.

    Of a clip, one frame in `every` is scored, provided that both clips have a face at its time.
    """
    if is_clip(pair.view) != is_clip(pair.frontal):
        raise RffError("a pair is two photos or two clips, not one of each")
    if is_clip(pair.view):
        yield from _score_clips(pair, model, settings, every)
    else:
        yield _score_photos(pair, model, settings)


def _score_photos(pair: Pair, model: FaceModel, settings: Settings) -> FrameScores:
    view = Photo(read_image(pair.view))
    truth = Photo(read_image(pair.frontal))
    job = pipeline.Job(view, detect_face(view, settings.detector), model, settings)
    true_job = pipeline.Job(truth, detect_face(truth, settings.detector), model, settings)
    return _score_frame(pair, 0, job, job, true_job, true_job.landmarks.points)


def _score_clips(
    pair: Pair, model: FaceModel, settings: Settings, every: int
) -> Iterator[FrameScores]:
    """Score frames of the view against the frames of the frontal clip that are nearest in time."""
    track = track_face(pair.view, settings.detector)
    true_track = track_face(pair.frontal, settings.detector)
    smoothed = smooth_track(track, model, settings, source=pair.view)
    true_smoothed = smooth_track(true_track, model, settings, source=pair.frontal)
    true_times = true_track.times - true_track.times[0]
    max_offset = MAX_TIME_OFFSET * frame_period(true_times)
    true_frames = read_frames(pair.frontal)
    last_read = -1
    for frame, (time, pixels) in enumerate(read_frames(pair.view)):
        offsets = np.abs(true_times - (time - track.times[0]))
        nearest = int(offsets.argmin())
        both_have_face = track.found[frame] and true_track.found[nearest]
        if frame % every or not both_have_face or offsets[nearest] > max_offset:
            continue
        while last_read < nearest:
            truth = Photo(next(true_frames)[1])
            last_read += 1
        baseline_job = pipeline.Job(Photo(pixels), track.landmarks(frame), model, settings)
        default_job = smoothed.job(frame, Photo(pixels), smoothed.landmarks(frame), settings)
        true_job = true_smoothed.job(nearest, truth, true_smoothed.landmarks(nearest), settings)
        true_points = true_track.points[nearest]
        yield _score_frame(pair, frame, baseline_job, default_job, true_job, true_points)


def _score_frame(
    pair: Pair,
    frame: int,
    baseline_job: pipeline.Job,
    default_job: pipeline.Job,
    true_job: pipeline.Job,
    true_points: np.ndarray,
) -> FrameScores:
    """Render every variant of one view, and score it against the true view.

    The default method runs `default_job`, which in a clip is smoothed over time. The other methods
    run `baseline_job`, which is the frame on its own.
    """
    settings = baseline_job.settings
    view = baseline_job.photo or BLANK
    view_points = baseline_job.landmarks.points
    truth = true_job.photo or BLANK
    fit = pipeline.fit(default_job)
    true_fit = pipeline.fit(true_job)
    measures = {
        name: (value, true_fit.measures[name], fit.unseen[name] or true_fit.unseen[name])
        for name, value in fit.measures.items()
    }
    faces = {"default": fit.face, **_fit_baselines(baseline_job)}
    canvas = Canvas(settings.size, settings.extent)
    depths = {method: depth_map(face.mesh, canvas) for method, face in faces.items()}
    scores = dict.fromkeys(VARIANTS, 0.0)
    face_scores = dict.fromkeys(VARIANTS, 0.0)

    def score(variant: Variant, image: Photo, points: np.ndarray) -> None:
        scores[variant] = match_mouths(image, points, truth, true_points).score
        face_scores[variant] = match_faces(image, points, truth, true_points)

    score(VARIANTS[0], view, view_points)
    for method, fill in VARIANTS[1:]:
        fill_settings = replace(settings, fill=fill, background="photo")
        result = Photo(paint(faces[method].scene, canvas, depths[method], fill_settings).image)
        try:
            # Detected afresh, as in the paper, so that no method is scored by its own landmarks.
            points = detect_face(result, settings.detector).points
            score((method, fill), result, points)
        except NoFaceError:
            points = canvas.to_pixels(fit.face.frontal_landmarks)
    # The loop ends on the default variant, so `result` and `points` are the default's.
    pictures = [(view, view_points), (result, points), (truth, true_points)]
    return FrameScores(pair, frame, fit.face.pose.yaw, scores, face_scores, pictures, measures)


def _fit_baselines(job: pipeline.Job) -> dict[str, Face]:
    """Fit the methods that the default is compared with, and return their faces by name."""
    paper = replace(job.settings, method="paper")
    least_squares = replace(paper, estimator="least-squares")
    return {
        "least squares": pipeline.fit(replace(job, settings=least_squares)).face,
        "paper": pipeline.fit(replace(job, settings=paper)).face,
        RIGID_HEAD: _fit_rigid_head(job, least_squares),
    }


def _fit_rigid_head(job: pipeline.Job, least_squares: Settings) -> Face:
    """Pose the mean head by the 2D landmarks, as in Hassner's and Banerjee's methods."""
    landmarks_2d = replace(job.landmarks, points=job.landmarks.points * [1, 1, np.nan])
    pose = rigid_pose(landmarks_2d, job.model.at_landmarks(landmarks_2d.scheme), least_squares)
    return pipeline.place_face(job, lambda model: model.mean, pose)
