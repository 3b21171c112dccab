"""Landmarks for the faces in a photo, by either detector. MediaPipe finds the faces for both."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ..core.errors import NoFaceError
from ..core.landmarks import LANDMARK_COUNT, OLDER_SCHEME, Landmarks
from ..core.photo import Photo
from .fan import detect_with_fan, fan_network
from .flip_check import FlipCheck
from .networks import CROP_MARGIN, Region, networks, older_network_is_in_use, propose_faces
from .search import QUARTER_TURNS, best_first, search_faces, verify_face

SCHEMES = {"mediapipe": "mediapipe", "fan": "ibug"}  # the landmark convention of each detector
DECIMALS = 3  # what project files keep, so that a stored detection gives the same pixels
BOX_THRESHOLD = 0.3  # the finder's least score in a box that the user drew
NO_FACE_FOUND = "no face was found; give its landmarks, or place them by hand"


def prepare(detector: str) -> None:
    """Load a detector now, so that missing weights are reported once and not for every photo."""
    if detector == "fan":
        fan_network()
    networks()


def scheme_of_array(detector: str) -> str:
    """Return the scheme of 3D landmarks that a program passes in, as this process would detect."""
    if detector == "mediapipe" and older_network_is_in_use():
        return OLDER_SCHEME
    return SCHEMES[detector]


def _landmarks(photo: Photo, face: FlipCheck, detector: str) -> Landmarks:
    if detector == "fan":
        return Landmarks(detect_with_fan(photo, face.region).round(DECIMALS), SCHEMES["fan"])
    return Landmarks(face.points[:LANDMARK_COUNT].round(DECIMALS), networks().scheme)


def detect_faces(photo: Photo, detector: str) -> list[Landmarks]:
    """Return the landmarks of every face, roughly from the largest to the smallest."""
    return [_landmarks(photo, face, detector) for face in search_faces(photo)]


def detect_face(photo: Photo, detector: str, number: int = 1) -> Landmarks:
    """Return the landmarks of the face with this number, counted from 1.

    The faces after it are not searched for. Raises `NoFaceError` if there is no such face.
    """
    faces = list(islice(search_faces(photo), max(number, 1)))
    if not faces:
        raise NoFaceError(NO_FACE_FOUND)
    if len(faces) != number:
        raise NoFaceError(f"there is no face {number}: {len(faces)} found, counted from 1")
    return _landmarks(photo, faces[-1], detector)


def detect_in_box(photo: Photo, corners: np.ndarray, detector: str) -> Landmarks | None:
    """Return the landmarks of the face in the box with these (n, 2) corners, or None."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    x, y = (low + high) / 2
    return detect_in_region(photo, Region(x, y, CROP_MARGIN * float((high - low).max())), detector)


def detect_in_region(photo: Photo, crop: Region, detector: str) -> Landmarks | None:
    """Return the landmarks of the face that roughly fills a crop, or None."""
    turned = [replace(crop, angle=crop.angle + angle) for angle in QUARTER_TURNS]
    proposals = [face for region in turned for face in propose_faces(photo, region, BOX_THRESHOLD)]
    for region in [*best_first(proposals), crop]:
        face = verify_face(photo, region)
        if face and face.region.holds_same_face(crop):
            return _landmarks(photo, face, detector)
    return None
