"""Fitting the identity of a clip's person to a few of its frames."""

import numpy as np

from ..core.landmarks import MEDIAPIPE_SCHEMES
from ..core.photo import Photo
from ..core.settings import Settings
from ..facemodel.head import whole_head
from ..facemodel.model import FaceModel
from ..fit.identity import fit_identity
from ..fit.initialization import initial_pose, start_joint_fit
from ..fit.joint import JointFit
from ..fit.multiview import PersonFit, fit_person
from ..fit.skin_alignment import MIN_MATCHES
from ..fit.skin_matching import SkinTemplate
from ..io.video import FrameSeeker, Source
from .track import Track

FRAMES_PER_LANDMARK_VIEW = 6  # nearer frames tell little more about the identity
LANDMARK_VIEWS_RANGE = (4, 24)  # frames that it is fitted to when only landmarks are used
MULTIVIEW_FRAMES_RANGE = (6, 12)  # frames whose pixels are used
FRAMES_PER_PIXEL_VIEW = 12
IDENTITY_ITERATIONS = 4
VIEW_CANDIDATES = 150  # frames among which those are chosen
MIN_VIEW_SPREAD = 12.0  # degrees between two frames, below which pixels hardly constrain depth
TEMPLATE_TOLERANCE = 0.3  # mm; where the fit of the template's frame stops
MAX_VIEW_ANGLE = 52.0  # degrees from the front


def fit_clip_person(
    track: Track, source: Source | None, model: FaceModel, settings: Settings
) -> PersonFit:
    """Fit the identity, and take a template of the skin to which every frame can be aligned.

    The identity is fitted to the pixels of diverse views if the head turns, else to the landmarks.
    """
    point_model = model.at_landmarks(track.scheme)

    def fit_to_landmarks(frames: list[int]) -> tuple[list[JointFit], np.ndarray]:
        views = [start_joint_fit(track.landmarks(frame), point_model, settings) for frame in frames]
        return views, fit_identity(views, model.identity_count, IDENTITY_ITERATIONS)

    seek = FrameSeeker(source, track.times) if source and settings.method == "default" else None
    frames, directions = _usable_frames(track, model, settings) if seek else ([], np.zeros((0, 3)))
    diverse = _most_diverse(frames, directions, int(track.found.sum()))
    # Other detectors' errors are not known, so in a turn their points would disagree with the skin.
    if seek and diverse and track.scheme in MEDIAPIPE_SCHEMES:
        views, _ = fit_to_landmarks(diverse)
        if person := fit_person([Photo(seek(frame)) for frame in diverse], views, model):
            return person
    count = np.clip(track.found.sum() // FRAMES_PER_LANDMARK_VIEW, *LANDMARK_VIEWS_RANGE)
    _, identity = fit_to_landmarks(evenly_spaced_frames(track, count))
    own_model = model.with_identity(identity).coarsened_like(model)
    if not (seek and frames) or diverse:
        return PersonFit(own_model)
    typical = frames[int((directions @ directions.mean(axis=0)).argmax())]
    fit = start_joint_fit(track.landmarks(typical), own_model.at_landmarks(track.scheme), settings)
    fit.run(TEMPLATE_TOLERANCE)
    head = whole_head(own_model).model
    skin = SkinTemplate.from_photo(Photo(seek(typical)), fit.pose, head, fit.coefficients)
    return PersonFit(own_model, skin if len(skin.corners) >= MIN_MATCHES else None)


def evenly_spaced_frames(track: Track, count: int) -> list[int]:
    """Return at most `count` of the frames that have the face, evenly spaced."""
    found = np.flatnonzero(track.found)
    return np.unique(found[np.linspace(0, len(found) - 1, count).astype(int)]).tolist()


def diverse_frames(track: Track, model: FaceModel, settings: Settings) -> list[int]:
    """Return frames whose viewing directions differ most, or none if the head hardly turns."""
    return _most_diverse(*_usable_frames(track, model, settings), int(track.found.sum()))


def _usable_frames(
    track: Track, model: FaceModel, settings: Settings
) -> tuple[list[int], np.ndarray]:
    """Return n frames that are not turned too far or covered, and their (n, 3) directions."""
    frames = np.array(evenly_spaced_frames(track, VIEW_CANDIDATES))
    point_model = model.at_landmarks(track.scheme)
    poses = [initial_pose(track.landmarks(frame), point_model, settings) for frame in frames]
    directions = np.array([pose.rotation[2] for pose in poses])
    usable = directions[:, 2] > np.cos(np.radians(MAX_VIEW_ANGLE))
    usable &= ~track.mouth_covered[frames]
    return frames[usable].tolist(), directions[usable]


def _most_diverse(frames: list[int], directions: np.ndarray, length: int) -> list[int]:
    """Choose among frames by farthest-point sampling of their directions, from the most frontal.

    `length` is the number of frames in the whole track.
    """
    if not frames or (directions @ directions.T).min() > np.cos(np.radians(MIN_VIEW_SPREAD)):
        return []
    chosen = [int(directions[:, 2].argmax())]
    while len(chosen) < np.clip(length // FRAMES_PER_PIXEL_VIEW, *MULTIVIEW_FRAMES_RANGE):
        chosen.append(int((directions @ directions[chosen].T).max(axis=1).argmin()))
    return sorted({frames[index] for index in chosen})
