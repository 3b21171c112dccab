"""The photos and frames that a person's head is fitted to."""

from contextlib import suppress
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..core.errors import NoFaceError
from ..core.landmarks import Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.faces import detect_face
from ..detect.networks import Region
from ..detect.search import likeliest_crop
from ..facemodel.model import FaceModel
from ..fit.initialization import initial_pose
from ..io.video import FrameSeeker, Source
from ..video.clip_person import diverse_frames, evenly_spaced_frames
from ..video.track import Track

PROFILE_YAW = 62.0  # degrees from which the landmarks are too far off to be used
CROP_SIDE_MM = 225.0  # what the detector's crop spans on an average face
HEAD_CROP_WIDTHS = 2.2  # the side of a cutout that holds the whole head, in widths of that crop
MAX_CUTOUT_SIDE = 1400  # pixels; larger cutouts are downscaled, so that many fit in memory
RESTING_FRAMES = 6  # frames of a clip with the lips closest together
RESTING_CANDIDATES = 150  # frames among which those are looked for


@dataclass(frozen=True, eq=False)
class View:
    """A cutout of the head. `face` is its landmarks, or for a profile the finder's crop."""

    photo: Photo
    face: Landmarks | Region


def photo_view(photo: Photo, landmarks: Landmarks | None, model: FaceModel) -> View:
    """Return the view of the face with these `landmarks`, or if they are None, of the largest face.

    A face that has no landmarks, or is turned too far for them and has no pins, becomes a profile.
    """
    if landmarks is None:
        with suppress(NoFaceError):
            landmarks = detect_face(photo, "mediapipe")
    if landmarks is None:
        if (crop := likeliest_crop(photo)) is None:
            raise NoFaceError("no face was found")
        return _cut_out(photo, crop, None)
    points = landmarks.points[~landmarks.hidden, :2]
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    pose = initial_pose(landmarks, model.at_landmarks(landmarks.scheme), Settings())
    crop = Region(x, y, CROP_SIDE_MM * pose.scale)
    view = _cut_out(photo, crop, landmarks)
    is_profile = abs(pose.yaw) > PROFILE_YAW and not landmarks.pinned.any()
    if is_profile and (profile_crop := likeliest_crop(view.photo)):
        return replace(view, face=profile_crop)
    return view


def clip_views(source: Source, track: Track, model: FaceModel) -> list[View]:
    """Return a clip's most diverse views, and those in which the face is likely at rest."""
    frames = np.array(evenly_spaced_frames(track, RESTING_CANDIDATES))
    points = track.points[frames, :, :2]
    # The gap between the lips, relative to the length of the nose.
    opening = np.linalg.norm(points[:, 62] - points[:, 66], axis=1)
    opening /= np.linalg.norm(points[:, 27] - points[:, 33], axis=1)
    resting = frames[opening.argsort()[:RESTING_FRAMES]].tolist()
    seek = FrameSeeker(source, track.times)
    return [
        photo_view(Photo(seek(frame)), track.landmarks(frame), model)
        for frame in sorted({*resting, *diverse_frames(track, model, Settings())})
    ]


def _cut_out(photo: Photo, crop: Region, landmarks: Landmarks | None) -> View:
    """Cut the head out of the photo, downscaled by an integer factor if it is very large."""
    half_side = HEAD_CROP_WIDTHS * crop.side / 2
    centre = np.array([crop.x, crop.y])
    corner = (centre - half_side).clip(0).astype(int)
    right, bottom = (centre + half_side).astype(int)
    factor = int(2 * half_side // MAX_CUTOUT_SIDE) + 1
    cutout = photo.pixels[corner[1] : bottom, corner[0] : right]
    height, width = np.array(cutout.shape[:2]) // factor
    if min(height, width) < 2:
        raise NoFaceError("its landmarks lie outside the picture")
    whole_cells = cutout[: height * factor, : width * factor]
    small = Photo(cv2.resize(whole_cells, (width, height), interpolation=cv2.INTER_AREA))
    origin = corner + (factor - 1) / 2
    if landmarks is None:
        x, y = (centre - origin) / factor
        return View(small, Region(x, y, crop.side / factor))
    points = (landmarks.points - [*origin, 0]) / factor
    detected = None if landmarks.detected is None else (landmarks.detected - [*origin, 0]) / factor
    return View(small, replace(landmarks, points=points, detected=detected, shared={}))
