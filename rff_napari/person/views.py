"""The photos and frames that a person's head is fitted to."""

from __future__ import annotations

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
from ..fit.initialization import rough_pose
from ..io.video import FrameSeeker, Source
from ..video.clip_person import different_views, spread_frames
from ..video.track import Track

PROFILE_YAW = 62.0  # degrees from which the landmarks are too far off to be used
CROP_MM = 225.0  # that the detector's crop spans
HEAD_CROPS = 2.2  # how many of the detector's crops hold the whole head
LARGEST_SIDE = 1400  # pixels of that which are kept, so that many large photos fit in memory
RESTING_FRAMES = 6  # of a clip, with the lips closest together
CANDIDATES = 150  # frames among which those are looked for


@dataclass(frozen=True, eq=False)
class View:
    """A picture of the head, with its landmarks; or for a profile, with the finder's crop."""

    photo: Photo
    face: Landmarks | Region


def photo_view(photo: Photo, marks: Landmarks | None, model: FaceModel) -> View:
    """With these landmarks, or else of the largest face."""
    if marks is None:
        with suppress(NoFaceError):
            marks = detect_face(photo, "mediapipe")
    if marks is None:
        if (crop := likeliest_crop(photo)) is None:
            raise NoFaceError("no face was found")
        return _cut_out(photo, crop, None)
    points = marks.points[~marks.hidden, :2]
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    pose = rough_pose(marks, model.at_landmarks(marks.scheme), Settings())
    crop = Region(x, y, CROP_MM * pose.scale)
    view = _cut_out(photo, crop, marks)
    is_profile = abs(pose.yaw) > PROFILE_YAW and not marks.pinned.any()
    found = likeliest_crop(view.photo) if is_profile else None
    return replace(view, face=found) if found else view


def clip_views(source: Source, track: Track, model: FaceModel) -> list[View]:
    """Its most different directions of view, and frames in which the face is likely at rest."""
    frames = np.array(spread_frames(track, CANDIDATES))
    points = track.points[frames, :, :2]
    opening = np.linalg.norm(points[:, 62] - points[:, 66], axis=1)
    opening /= np.linalg.norm(points[:, 27] - points[:, 33], axis=1)
    resting = frames[opening.argsort()[:RESTING_FRAMES]].tolist()
    seek = FrameSeeker(source, track.times)
    return [
        photo_view(Photo(seek(frame)), track.landmarks(frame), model)
        for frame in sorted({*resting, *different_views(track, model, Settings())})
    ]


def _cut_out(photo: Photo, crop: Region, marks: Landmarks | None) -> View:
    """The head's part of the photo, made smaller by a whole factor if it is very large."""
    reach, middle = HEAD_CROPS * crop.side / 2, np.array([crop.x, crop.y])
    corner = (middle - reach).clip(0).astype(int)
    right, bottom = (middle + reach).astype(int)
    step = int(2 * reach // LARGEST_SIDE) + 1
    part = photo.pixels[corner[1] : bottom, corner[0] : right]
    height, width = np.array(part.shape[:2]) // step
    if min(height, width) < 2:
        raise NoFaceError("its landmarks lie outside the picture")
    whole_cells = part[: height * step, : width * step]
    small = Photo(cv2.resize(whole_cells, (width, height), interpolation=cv2.INTER_AREA))
    origin = corner + (step - 1) / 2
    if marks is None:
        x, y = (middle - origin) / step
        return View(small, Region(x, y, crop.side / step))
    return View(small, replace(marks, points=(marks.points - [*origin, 0]) / step))
