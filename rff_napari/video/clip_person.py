"""Learning a clip's person from a few of its frames."""

from __future__ import annotations

import numpy as np

from ..core.photo import Photo
from ..core.settings import Settings
from ..facemodel.model import FaceModel
from ..fit.identity import fit_identity
from ..fit.initialization import quick_start, rough_pose
from ..fit.joint import JointFit
from ..fit.multiview import PersonFit, fit_person
from ..io.video import FrameSeeker, Source
from ..trust.evidence import Evidence
from ..trust.quality import COVERED
from .track import Track

IDENTITY_FRAMES = 24
CANDIDATES = 150  # frames whose direction of view is looked at
VIEWS = 12
LEAST_TURN = 12.0  # degrees between two frames, below which the pixels say little about depth
MOST_TURN = 52.0  # degrees from the front


def fit_clip_person(
    track: Track, source: Source | None, model: FaceModel, settings: Settings
) -> PersonFit:
    """From the pixels of its most different views if the head turns, and else from landmarks."""
    points = model.at_landmarks(track.scheme)

    def fitted(frames: list[int]) -> tuple[list[JointFit], np.ndarray]:
        views = [quick_start(track.landmarks(frame), points, settings) for frame in frames]
        return views, fit_identity(views, model.identity_count)

    # Other detectors' errors are not known, so their points would disagree with the true pose.
    uses_pixels = settings.method == "default" and track.scheme == "mediapipe"
    if source and uses_pixels and (frames := different_views(track, model, settings)):
        seek = FrameSeeker(source, track.times)
        if person := fit_person([Photo(seek(frame)) for frame in frames], fitted(frames)[0], model):
            return person
    return PersonFit(model.with_identity(fitted(spread_frames(track, IDENTITY_FRAMES))[1]))


def spread_frames(track: Track, count: int) -> list[int]:
    """At most so many of the frames with the face, evenly spread."""
    found = np.flatnonzero(track.found)
    return np.unique(found[np.linspace(0, len(found) - 1, count).astype(int)]).tolist()


def different_views(track: Track, model: FaceModel, settings: Settings) -> list[int]:
    """The most frontal frame, and then each time the one least like those chosen.

    Empty if the head hardly turns.
    """
    frames, points = np.array(spread_frames(track, CANDIDATES)), model.at_landmarks(track.scheme)
    poses = [rough_pose(track.landmarks(frame), points, settings) for frame in frames]
    sights = np.array([pose.rotation[2] for pose in poses])
    usable = sights[:, 2] > np.cos(np.radians(MOST_TURN))
    if track.evidence is not None:
        usable &= ~(track.evidence[frames, Evidence._fields.index("covered")] > COVERED)
    frames, sights = frames[usable], sights[usable]
    if not frames.size or (sights @ sights.T).min() > np.cos(np.radians(LEAST_TURN)):
        return []
    chosen = [int(sights[:, 2].argmax())]
    while len(chosen) < VIEWS:
        chosen.append(int((sights @ sights[chosen].T).max(axis=1).argmin()))
    return np.unique(frames[chosen]).tolist()
