"""Fitting the identity of a clip's person to a few of its frames."""

from __future__ import annotations

import numpy as np

from ..core.landmarks import MEDIAPIPE_SCHEMES
from ..core.photo import Photo
from ..core.settings import Settings
from ..facemodel.model import FaceModel
from ..fit.identity import fit_identity
from ..fit.initialization import initial_pose, start_joint_fit
from ..fit.joint import JointFit
from ..fit.multiview import PersonFit, fit_person
from ..io.video import FrameSeeker, Source
from ..trust.evidence import Evidence
from ..trust.quality import LIPS_COVERED_FRACTION
from .track import Track

LANDMARK_FIT_FRAMES = 24  # frames that the identity is fitted to when only landmarks are used
MULTIVIEW_FRAMES = 12  # the most frames whose pixels are used
VIEW_CANDIDATES = 150  # frames among which those are chosen
MIN_VIEW_SPREAD = 12.0  # degrees between two frames, below which pixels hardly constrain depth
MAX_VIEW_ANGLE = 52.0  # degrees from the front


def fit_clip_person(
    track: Track, source: Source | None, model: FaceModel, settings: Settings
) -> PersonFit:
    """Fit the identity to the pixels of diverse views if the head turns, else to the landmarks."""
    point_model = model.at_landmarks(track.scheme)

    def fit_to_landmarks(frames: list[int]) -> tuple[list[JointFit], np.ndarray]:
        views = [start_joint_fit(track.landmarks(frame), point_model, settings) for frame in frames]
        return views, fit_identity(views, model.identity_count)

    # Other detectors' errors are not known, so their points would disagree with the true pose.
    uses_pixels = settings.method == "default" and track.scheme in MEDIAPIPE_SCHEMES
    if source and uses_pixels and (frames := diverse_frames(track, model, settings)):
        seek = FrameSeeker(source, track.times)
        photos = [Photo(seek(frame)) for frame in frames]
        views, _ = fit_to_landmarks(frames)
        if person := fit_person(photos, views, model):
            return person
    _, identity = fit_to_landmarks(evenly_spaced_frames(track, LANDMARK_FIT_FRAMES))
    return PersonFit(model.with_identity(identity))


def evenly_spaced_frames(track: Track, count: int) -> list[int]:
    """Return at most `count` of the frames that have the face, evenly spaced."""
    found = np.flatnonzero(track.found)
    return np.unique(found[np.linspace(0, len(found) - 1, count).astype(int)]).tolist()


def diverse_frames(track: Track, model: FaceModel, settings: Settings) -> list[int]:
    """Return frames whose viewing directions differ most, or none if the head hardly turns.

    This is farthest-point sampling from the most frontal frame. It leaves out frames that are
    turned too far or have a covered mouth.
    """
    frames = np.array(evenly_spaced_frames(track, VIEW_CANDIDATES))
    point_model = model.at_landmarks(track.scheme)
    poses = [initial_pose(track.landmarks(frame), point_model, settings) for frame in frames]
    directions = np.array([pose.rotation[2] for pose in poses])
    usable = directions[:, 2] > np.cos(np.radians(MAX_VIEW_ANGLE))
    if track.evidence is not None:
        usable &= ~(
            track.evidence[frames, Evidence._fields.index("covered")] > LIPS_COVERED_FRACTION
        )
    frames = frames[usable]
    directions = directions[usable]
    if not frames.size or (directions @ directions.T).min() > np.cos(np.radians(MIN_VIEW_SPREAD)):
        return []
    chosen = [int(directions[:, 2].argmax())]
    while len(chosen) < MULTIVIEW_FRAMES:
        chosen.append(int((directions @ directions[chosen].T).max(axis=1).argmin()))
    return np.unique(frames[chosen]).tolist()
